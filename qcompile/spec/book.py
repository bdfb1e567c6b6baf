"""From rows as written to the Portfolio."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from qcompile.errors import InputError
from qcompile.ir.arrays import Floats
from qcompile.ir.problem import Portfolio
from qcompile.parsing.document import Document
from qcompile.parsing.faults import error_for, listed, suggest
from qcompile.spec import keys, obligors
from qcompile.spec.borrowers import with_borrowers
from qcompile.spec.curves import curves_of
from qcompile.spec.factors import Factors, factors_of
from qcompile.spec.groupings import grouping_of
from qcompile.spec.matrices.transitions import read_transitions
from qcompile.spec.migration import migration_of, starting_states
from qcompile.spec.rows import Rows
from qcompile.spec.spellings import with_spellings


def groups_wanted(spec: keys.Spec) -> dict[str, int]:
    """Each distinct `by`, with the first measure that has it."""
    wanted: dict[str, int] = {}
    for index, measure in enumerate(spec.measures):
        if by := getattr(measure, "by", None):
            wanted.setdefault(by, index)
    return wanted


def book_of(
    rows: Rows, spec: keys.Spec, ratings: Mapping[str, Any] | None, document: Document
) -> tuple[Portfolio, Factors]:
    """The book and its factors. All that is wrong with the rows is refused at once."""
    settings = spec.portfolio if isinstance(spec.portfolio, keys.Tape) else keys.Tape(file=())
    origin, horizon = rows.origin, spec.horizon
    transitions = read_transitions(spec.migration, horizon, document) if spec.migration else None
    rows = obligors.with_defaults(rows, settings.defaults)
    rows = with_spellings(rows, "borrower", settings.spellings)
    if settings.spellings or not (spec.model.factors or rows.has("loadings")):
        rows = with_spellings(rows, "sector", settings.spellings)
    state = starting_states(rows, transitions, ratings is not None)
    lgd = obligors.lgds(rows)
    moving = np.zeros(rows.size, bool) if state is None else state >= 0
    rows, pd = obligors.pds(rows, lgd, horizon, ratings, moving)
    if transitions:
        pd = np.where(moving, transitions.matrix[state, -1], pd)
    curves, pd = curves_of(rows, pd, lgd, horizon)
    exposure, short = obligors.positions(rows)
    count = obligors.counts(rows)
    if settings.exposure_per == "row":
        rows, exposure = obligors.shared_out(rows, exposure, count)
    migration = None
    if transitions and state is not None:
        migration, exposure, lgd = migration_of(rows, transitions, state, exposure, lgd)
        origin.warnings += transitions.warnings
    lgd_sd = obligors.lgd_deviations(rows, lgd)
    try:
        factors = factors_of(rows, settings.defaults.weights, spec.model, document)
    except InputError as error:
        raise _refusal([str(error), *origin.faults], rows) from None
    book = Portfolio(
        exposure,
        lgd,
        pd,
        _rho(rows, pd, horizon, factors),
        count,
        factors.direction,
        factors.weights,
        horizon,
        short=short,
        lgd_sd=lgd_sd,
        migration=migration,
        curves=curves,
    )
    if not origin.faults:
        book = with_borrowers(book, rows)
    if origin.faults:
        raise _refusal(origin.faults, rows)
    if not count.any():
        raise document.error(("portfolio",), "has no obligors: every count is 0.")
    if transitions and not moving.any():
        raise document.error(
            ("migration",),
            f"no obligor migrates. Give each a rating ({listed(transitions.states[:-1], 8)}) with "
            "values or a duration, or remove this key.",
        )
    return _grouped(book, rows, spec, document), factors


def _rho(rows: Rows, pd: Floats, horizon: float, factors: Factors) -> Floats:
    rho = obligors.rhos(rows, pd, horizon)
    return rho if factors.rho is None else np.where(np.isnan(factors.rho), rho, factors.rho)


def _grouped(book: Portfolio, rows: Rows, spec: keys.Spec, document: Document) -> Portfolio:
    groupings = []
    for by, index in groups_wanted(spec).items():
        if (column := rows.labels.get(by, rows.groups.get(by))) is None:
            hint = suggest(by, rows.origin.groupable(), "The book has")
            raise document.error(
                ("measures", index, "by"), f"no field or column is so named. {hint}"
            )
        groupings.append(grouping_of(by, column))
    return replace(book, groupings=tuple(groupings)) if groupings else book


def _refusal(faults: list[str], rows: Rows) -> InputError:
    """The faults, then the doubts about the tape, which are often their cause."""
    return InputError("\n".join([str(error_for(faults)), *rows.origin.warnings]))
