"""Obligors listed in the spec itself."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from qcompile import limits
from qcompile.parsing.document import Document
from qcompile.parsing.faults import listed, refuse
from qcompile.parsing.values import OBLIGOR_NUMBERS
from qcompile.spec.keys import Obligor
from qcompile.spec.rows import BASEL, Labels, Mask, Rows, Weights


@dataclass
class _Listed:
    document: Document
    faults: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def flag(
        self, rows: Mask, field: str | None, problem: Callable[[int], str], mend: str = ""
    ) -> None:
        for row in np.flatnonzero(rows).tolist():
            key = ("portfolio", row, field) if field else ("portfolio", row)
            self.faults.append(self.document.fault(key, f"{problem(row)}. {mend}".strip()))

    def lacks(self, rows: Mask, group: Sequence[str]) -> None:
        mend = f"Give one of: {listed(group)}." if len(group) > 1 else "Give one."
        self.flag(rows, None, lambda _: f"this obligor has no {group[0]}", mend)


def inline_rows(obligors: list[Obligor], document: Document, factors: Sequence[str]) -> Rows:
    """The obligors as columns. `factors` are the names in `model.factors`, if it gives any."""
    numbers, labels = {}, {}
    for name in OBLIGOR_NUMBERS:
        cells = [getattr(obligor, name) for obligor in obligors]
        if any(cell is not None for cell in cells):
            numbers[name] = np.array([BASEL if cell == "basel" else cell for cell in cells], float)
    for name in ("rating", "sector"):
        cells = [getattr(obligor, name) for obligor in obligors]
        codes = {word: code for code, word in enumerate(dict.fromkeys(filter(None, cells)))}
        if codes:
            labels[name] = Labels(np.array([codes.get(cell, -1) for cell in cells]), tuple(codes))
    weights = _weights(obligors, document, factors)
    return Rows(len(obligors), _Listed(document), numbers, labels, weights)


def _weights(obligors: list[Obligor], document: Document, factors: Sequence[str]) -> Weights | None:
    given = {row: obligor.weights for row, obligor in enumerate(obligors) if obligor.weights}
    if not given:
        return None
    keyed = [name for weights in given.values() if isinstance(weights, dict) for name in weights]
    lists = {row: weights for row, weights in given.items() if isinstance(weights, list)}
    if keyed and lists and not factors:
        raise document.error(
            ("portfolio", min(lists), "weights"),
            "some weights are lists and some go by name. List the names in model.factors.",
        )
    names = tuple(dict.fromkeys([*factors, *keyed]))
    width = len(factors) or len(names) or len(lists[min(lists)])
    if max(width, len(names)) > limits.FACTORS:
        raise document.error(
            ("portfolio",), f"has more than the limit of {limits.FACTORS} factors."
        )
    refuse(
        [
            document.fault(
                ("portfolio", row, "weights"),
                f"the list has {len(weights)} entries, but the factors number {width}.",
            )
            for row, weights in lists.items()
            if len(weights) != width
        ]
    )
    table = np.full((len(obligors), len(names) or width), np.nan)
    for row, weights in given.items():
        if isinstance(weights, dict):
            table[row] = [weights.get(name, 0.0) for name in names]
        else:
            table[row] = weights + [0.0] * (table.shape[1] - width)
    return Weights(table, names or None)
