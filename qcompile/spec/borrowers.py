"""Rows that share a borrower, and so must agree on all that decides its fate."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from qcompile.ir.arrays import Floats, Ints
from qcompile.ir.problem import Portfolio
from qcompile.parsing.faults import quoted
from qcompile.spec.rows import Mask, Rows

_ROUNDING = 1e-9
_HINT = (
    "A borrower's rows share one latent variable. Give them the same {}, or different borrowers."
)


def with_borrowers(book: Portfolio, rows: Rows) -> Portfolio:
    """The book with its borrowers. Rows that agree but for rounding are made to agree exactly."""
    if not (named := rows.gives("borrower")).any():
        return book
    column, own = rows.labels["borrower"], np.arange(rows.size)
    firsts = np.full(len(column.names) + 1, rows.size)
    np.minimum.at(firsts, column.codes, own)
    first = np.where(named, firsts[column.codes], own)
    flagged = np.zeros(rows.size, bool)

    def check(what: str, differs: Mask, shown: Callable[[int], str] | None = None) -> None:
        def problem(row: int) -> str:
            other = int(first[row])
            here, there = (shown(row), shown(other)) if shown else ("one", "another")
            said = f"the {what} {here} here, but {there}" if shown else f"other {what} here than"
            return f"{column.quoted(row)} has {said} at {rows.origin.row(other)}"

        rows.origin.flag(differs & ~flagged, "borrower", problem, _HINT.format(what))
        flagged[differs] = True

    if moves := book.migration:
        states = (*map(quoted, moves.states), "none")
        check("rating", moves.rating != moves.rating[first], lambda row: states[moves.rating[row]])
    check("PD", _apart(book.pd, book.pd[first]), lambda row: f"{book.pd[row]:.10g}")
    if curves := book.curves:
        check("PDs by years", _vectors_apart(curves.pds, curves.index, first))
        curves = replace(curves, index=curves.index[first])
    turned = _vectors_apart(book.weights, book.direction, first)
    check("loadings", rows.gives("loadings") & (turned | _apart(book.rho, book.rho[first])))
    check("rho", _apart(book.rho, book.rho[first]), lambda row: f"{book.rho[row]:.10g}")
    check("weights or sectors", turned)
    shared = {name: getattr(book, name)[first] for name in ("pd", "rho", "direction")}
    return replace(book, borrower=column.codes.astype(np.int64), curves=curves, **shared)


def _apart(ours: Floats, theirs: Floats) -> Mask:
    return np.abs(ours - theirs) > _ROUNDING * np.abs(theirs)


def _vectors_apart(table: Floats, index: Ints, first: Ints) -> Mask:
    apart = index != index[first]
    apart[apart] = _apart(table[index[apart]], table[index[first[apart]]]).any(axis=1)
    return apart
