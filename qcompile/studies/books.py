"""Changes to a whole portfolio: its size, its PDs and its correlations."""

from dataclasses import replace

import numpy as np

from qcompile import limits
from qcompile.errors import InputError
from qcompile.ir.arrays import Floats, Ints
from qcompile.ir.problem import Grouping, Measure, Migration, PdCurves, Portfolio, Problem
from qcompile.studies.columns import unit_of


def resized(problem: Problem, obligors: int) -> Problem:
    """The problem on a book of so many obligors, with the same mix.

    With n = q N + r, each of the N obligors is taken q times, and r more are taken at even steps
    through the book, ranked by factor weights and then by expected loss. Ranking makes the sample
    stratified, whatever pattern the tape's own order has. The cost is one sort of the rows.

    A book with borrowers is only copied whole, and each copy has borrowers of its own.
    Every sum of money in a measure keeps its share of total exposure.
    """
    book = problem.book
    assert isinstance(book, Portfolio)
    if obligors == book.obligors:
        return problem
    copies, rest = divmod(obligors, book.obligors)
    new = _sampled(book, copies, rest) if book.borrower is None else _copied(book, copies, rest)
    both_exposed = book.total_exposure and new.total_exposure
    growth = new.total_exposure / book.total_exposure if both_exposed else 1.0
    return replace(problem, book=new, measures=tuple(_scaled(m, growth) for m in problem.measures))


def _sampled(book: Portfolio, copies: int, rest: int) -> Portfolio:
    rank = np.lexsort((book.signs * book.loss * book.pd, book.direction))
    taken = np.floor(np.cumsum(book.count[rank]) * float(rest) / book.obligors + 0.5)
    count = copies * book.count.astype(np.int64)
    count[rank] += np.diff(taken, prepend=0).astype(np.int64)
    return _taken(book, np.flatnonzero(count), count[count > 0])


def _copied(book: Portfolio, copies: int, rest: int) -> Portfolio:
    assert book.borrower is not None
    named, free = np.flatnonzero(book.borrower >= 0), np.flatnonzero(book.borrower < 0)
    if rest or copies * len(named) > limits.ROWS:
        raise InputError(
            f"obligors: a book with borrowers grows only by whole copies, up to {limits.ROWS:,} "
            "rows, since a sample would part a borrower's positions.\n"
            f"Give a multiple of {book.obligors:,}."
        )
    rows = np.append(np.tile(named, copies), free)
    count = np.append(np.tile(book.count[named], copies), copies * book.count[free])
    ids = np.add.outer(np.arange(copies) * (book.borrower.max() + 1), book.borrower[named])
    return replace(_taken(book, rows, count), borrower=np.append(ids, book.borrower[free]))


def _taken(book: Portfolio, rows: Ints, count: Ints) -> Portfolio:
    names = ("exposure", "lgd", "pd", "rho", "direction", "short", "borrower", "lgd_sd")
    columns = {name: own[rows] for name in names if (own := getattr(book, name)) is not None}
    if moves := book.migration:
        columns["migration"] = replace(moves, rating=moves.rating[rows], losses=moves.losses[rows])
    if book.curves:
        columns["curves"] = replace(book.curves, index=book.curves.index[rows])
    groupings = tuple(_regrouped(grouping, rows) for grouping in book.groupings)
    return replace(book, count=count, groupings=groupings, **columns)


def _regrouped(grouping: Grouping, rows: Ints) -> Grouping:
    used, index = np.unique(grouping.index[rows], return_inverse=True)
    return Grouping(grouping.by, tuple(grouping.names[group] for group in used), index)


def _scaled(measure: Measure, growth: float) -> Measure:
    def grown(money: float) -> float:
        # A threshold that should be whole must not fall just below a possible loss.
        return float(f"{money * growth:.14g}")

    accuracy = measure.accuracy
    if accuracy.absolute and unit_of(measure.type) == "money":
        accuracy = replace(accuracy, absolute=grown(accuracy.absolute))
    return replace(
        measure,
        accuracy=accuracy,
        threshold=grown(measure.threshold),
        attach=grown(measure.attach),
        detach=grown(measure.detach),
    )


def stressed(
    problem: Problem, pd_multiplier: float, rho_multiplier: float
) -> tuple[Problem, list[str]]:
    """The problem with every PD and every correlation multiplied, and any warning."""
    book = problem.book
    assert isinstance(book, Portfolio)
    pd, rho = book.pd * pd_multiplier, book.rho * rho_multiplier
    bases = [end for m in problem.measures for end in m.option("base_correlation") or ()]
    if (highest := max([book.rho.max(), *bases])) * rho_multiplier >= 1:
        raise InputError(
            f"rho_multiplier: {rho_multiplier:g} takes a correlation to "
            f"{highest * rho_multiplier:.4g}.\nKeep it below {1 / highest:.4g}."
        )
    capped = int(book.count[pd > 1].sum())
    warnings = [f"pd_multiplier: {capped:,} of the PDs would pass 1, and are held there."]
    new = replace(book, pd=np.minimum(pd, 1.0), rho=rho)
    if book.migration and pd_multiplier != 1:
        new = replace(new, migration=_riskier(book.migration, pd_multiplier))
    if book.curves and pd_multiplier != 1:
        new = replace(new, curves=_steeper(book.curves, book.pd, book.horizon, pd_multiplier))
    measures = tuple(_correlated(measure, rho_multiplier) for measure in problem.measures)
    return replace(problem, book=new, measures=measures), warnings if capped else []


def _riskier(moves: Migration, multiplier: float) -> Migration:
    """The other states share what is left in their old proportions."""
    matrix = moves.matrix.copy()
    alive = matrix[:-1, :-1]
    alive += np.diag(alive.sum(axis=1) == 0)
    matrix[:-1, -1] = np.minimum(multiplier * matrix[:-1, -1], 1.0)
    alive *= ((1 - matrix[:-1, -1]) / alive.sum(axis=1))[:, None]
    return replace(moves, matrix=matrix)


def _steeper(curves: PdCurves, pd: Floats, horizon: float, multiplier: float) -> PdCurves:
    """Each curve's hazard is scaled throughout, so that its PD at the horizon is multiplied."""
    old = np.zeros((len(curves.pds), 1))
    old[curves.index, 0] = pd
    with np.errstate(divide="ignore", invalid="ignore"):
        new = np.log1p(-np.minimum(multiplier * old, 1.0))
        hazards = np.log1p(-curves.pds) * np.where(old > 0, new / np.log1p(-old), multiplier)
    # A PD of 1 has no finite hazard, and is given a flat one; a PD of 0 stays 0.
    hazards = np.where(old == 1, new * curves.years / horizon, np.where(curves.pds > 0, hazards, 0))
    return replace(curves, pds=-np.expm1(hazards))


def _correlated(measure: Measure, multiplier: float) -> Measure:
    options = dict(measure.options)
    if ends := options.get("base_correlation"):
        options["base_correlation"] = tuple(end * multiplier for end in ends)
    return replace(measure, options=tuple(options.items()))
