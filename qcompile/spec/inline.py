"""Obligors listed in the spec itself."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from qcompile import limits
from qcompile.parsing.document import Document
from qcompile.parsing.faults import listed, refuse
from qcompile.parsing.values import OBLIGOR_LABELS, label
from qcompile.spec.keys import Obligor
from qcompile.spec.rows import BASEL, Labels, Mask, Rows, Vectors


@dataclass
class _Listed:
    document: Document
    fields: list[str]
    faults: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def flag(
        self, rows: Mask, field: str | None, problem: Callable[[int], str], hint: str = ""
    ) -> None:
        for row in np.flatnonzero(rows).tolist():
            key = ("portfolio", row, field) if field else ("portfolio", row)
            self.faults.append(self.document.fault(key, f"{problem(row)}. {hint}".strip()))

    def lacks(self, rows: Mask, group: Sequence[str]) -> None:
        hint = f"Give one of: {listed(group)}." if len(group) > 1 else "Give one."
        self.flag(rows, None, lambda _: f"this obligor has no {group[0]}", hint)

    def row(self, row: int) -> str:
        return self.document.place(("portfolio", row)).removeprefix(f"{self.document.name}, ")

    def place(self, row: int, field: str) -> str:
        return self.document.place(("portfolio", row, field))

    def groupable(self) -> Sequence[str]:
        return self.fields


def inline_rows(
    obligors: list[Obligor], document: Document, factors: Sequence[str], by: Collection[str]
) -> Rows:
    """The obligors as columns. `factors` are the names in `model.factors`, if it gives any."""
    used = set().union(*(obligor.model_fields_set for obligor in obligors))
    columns = {
        name: [getattr(obligor, name) for obligor in obligors]
        for name in Obligor.model_fields
        if name in used
    }
    numbers, labels = {}, {}
    vectors: dict[str, tuple[Vectors, ...]] = {}
    for name, cells in columns.items():
        if name in OBLIGOR_LABELS:
            labels[name] = Labels.of(cells)
        elif name in ("weights", "loadings"):
            vectors[name] = (_by_factor(name, cells, document, factors),)
        elif name != "name":
            if tables := tuple(_tables(cells)):
                vectors[name] = tables
            if any(single := [isinstance(cell, float | int | str) for cell in cells]):
                numbers[name] = np.array(
                    [
                        (BASEL if cell == "basel" else cell) if is_single else None
                        for cell, is_single in zip(cells, single, strict=True)
                    ],
                    float,
                )
    plain = [name for name in columns if name not in vectors]
    groups = {name: Labels.of(list(map(_word, columns[name]))) for name in by if name in plain}
    return Rows(len(obligors), _Listed(document, plain), numbers, labels, vectors, groups)


def _word(cell: Any) -> str | None:
    if isinstance(cell, float):
        return f"{cell:.12g}"
    return None if cell is None else label(cell)


def _tables(cells: list[Any]) -> Iterator[Vectors]:
    """One table for the lists, one for the mappings and one for the curves."""
    for form in (list, dict, tuple):
        if (given := np.array([isinstance(cell, form) for cell in cells])).any():
            written = [cell for cell in cells if isinstance(cell, form)]
            yield Vectors.listed(written, np.where(given, np.cumsum(given) - 1, -1))


def _by_factor(key: str, cells: list[Any], document: Document, factors: Sequence[str]) -> Vectors:
    given = {row: weights for row, weights in enumerate(cells) if weights}
    keyed = [name for weights in given.values() if isinstance(weights, dict) for name in weights]
    lists = {row: weights for row, weights in given.items() if isinstance(weights, list)}
    if keyed and lists and not factors:
        raise document.error(
            ("portfolio", min(lists), key),
            f"some {key} are lists and some go by name. List the names in model.factors.",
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
                ("portfolio", row, key),
                f"the list has {len(weights)} entries, but the factors number {width}.",
            )
            for row, weights in lists.items()
            if len(weights) != width
        ]
    )
    table = np.full((len(cells), len(names) or width), np.nan)
    for row, weights in given.items():
        if isinstance(weights, dict):
            table[row] = [weights.get(name, 0.0) for name in names]
        else:
            table[row] = weights + [0.0] * (table.shape[1] - width)
    return Vectors.of(table, names or None)
