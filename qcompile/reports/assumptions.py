"""What a page's figures rest on."""

from collections.abc import Iterable, Iterator
from dataclasses import asdict

from qcompile.exhibits import Completion
from qcompile.ir.arrays import Bits
from qcompile.ir.kernel.file import KernelFile
from qcompile.ir.problem import NettingSet, Portfolio, Problem
from qcompile.parsing.faults import listed
from qcompile.phrases import amount, counted, joined, percent
from qcompile.reports.answer import remarks
from qcompile.reports.wording import flattened, machine_name
from qcompile.results import BookSummary, Estimate, Result
from qcompile.results.book_lines import portfolio_lines

_COPULAS = {"gaussian": "Gaussian", "nig": "normal inverse Gaussian", "student_t": "Student t"}


def assumptions(result: Result, problem: Problem, done: Completion) -> dict[str, list[str]]:
    """Sentences under their headings."""
    book = problem.book
    model: Iterable[str] = ()
    if not isinstance(book, KernelFile):
        model = _market(book) if isinstance(book, NettingSet) else _copula(problem, book)
    built = (f"In the fault-tolerant build, {each}" for each in done.warnings)
    groups = {
        "Warnings": [*result.warnings, *built],
        "What was read": list(what_was_read(result.book)),
        "The model": [*model, *_pins(problem)],
        "How the figures were found": list(_methods(result, done)),
        "The machine": list(_machine(done)),
        "The machine model leaves out": _omissions(done),
        "Left out of this page": done.left_out,
    }
    return {heading: lines for heading, lines in groups.items() if lines}


def what_was_read(book: BookSummary) -> Iterator[str]:
    if book.operations is not None:
        yield f"A kernel of {counted(book.operations, 'operation')}."
        return
    if book.obligors is None:
        yield f"A netting set of {counted(book.trades or 0, 'trade')}."
        return
    yield from portfolio_lines(
        book,
        f"{book.obligors:,} obligor{'s' * (book.obligors != 1)}"
        f"{f' from {book.tape}' if book.tape else ''}, with a total exposure of "
        f"{amount(book.total_exposure or 0.0, 6)} and an expected loss of "
        f"{amount(book.expected_loss or 0.0, 6)} at the stated PDs.",
    )


def _copula(problem: Problem, book: Portfolio) -> Iterator[str]:
    model, copula = problem.model, problem.model.copula
    name = _COPULAS.get(copula.type, copula.type.replace("_", " "))
    parameters = joined([f"{key} {amount(value)}" for key, value in copula.parameters])
    kind = "factor" if model.factor_correlation is None else "correlated factor"
    yield (
        f"A {name} copula{f' ({parameters})' if parameters else ''} on "
        f"{counted(len(model.factors), kind)}: {listed(model.factors)}."
    )
    yield (
        f"PDs refer to {book.horizon:g} year{'s' * (book.horizon != 1)}. "
        f"Exposures {'and losses given default ' * (book.lgd_sd is None)}are fixed."
    )
    yield from _features(book)
    for measure in problem.measures:
        if ends := measure.option("base_correlation"):
            yield (
                f"“{measure.name}” takes rho as {amount(ends[0])} up to its attachment and "
                f"{amount(ends[1])} up to its detachment, in place of the book's."
            )
    if model.thresholds == "calibrated":
        yield "Default thresholds are calibrated, so each obligor keeps its stated PD."
    else:
        yield "Default thresholds are nominal, so an obligor's PD may differ from the stated one."
    if not model.normalize_weights:
        yield "Factor weights are used as given, without scaling to unit variance."


def _features(book: Portfolio) -> Iterator[str]:
    def held(rows: Bits) -> str:
        return counted(int(book.count[rows].sum()), "position")

    if book.lgd_sd is not None:
        yield (
            f"The loss given default of {held(book.lgd_sd > 0)} is a beta variable, independent "
            "of all else."
        )
    if book.borrower is not None:
        named = book.borrower >= 0
        borrowers = counted(len(set(book.borrower[named].tolist())), "borrower")
        yield f"{held(named)} belong to {borrowers}. A borrower's positions default together."
    if book.short is not None:
        yield (
            f"The book is short in {held(book.short)}, so a loss may be negative. Total exposure "
            "is gross, and whoever sold the protection never defaults."
        )
    if moves := book.migration:
        yield (
            f"The rating of {held(moves.rating >= 0)} migrates once, at the horizon, among "
            f"{listed(moves.states)}. The value in each state is fixed, and an upgrade is a gain."
        )
    if book.curves:
        years = listed((f"{year:g}" for year in book.curves.years), 12)
        yield (
            f"PDs follow curves with points at these years: {years}. The hazard is constant "
            "between points and after the last."
        )


def _market(book: NettingSet) -> Iterator[str]:
    market, party = book.market, book.counterparty
    drift = "the zero rates" if market.drift is None else percent(market.drift)
    yield (
        f"One underlying in geometric Brownian motion from {amount(market.spot, 6)}, with a "
        f"volatility of {percent(market.volatility)}, growing at {drift}."
    )
    hazard = "bootstrapped from CDS spreads"
    hazard = hazard if party.hazard_rate is None else f"of {percent(party.hazard_rate)}"
    yield f"The counterparty has a hazard rate {hazard}, and recovers {percent(party.recovery)}."
    yield "Its default is independent of the underlying, and there is no collateral."


def _pins(problem: Problem) -> Iterator[str]:
    if pins := [f"{name} {text}" for name, text in flattened(asdict(problem.pins))]:
        yield f"Pinned in the spec: {', '.join(pins)}."


def _methods(result: Result, done: Completion) -> Iterator[str]:
    yield from remarks(result)
    if isinstance(result, Estimate):
        yield "No circuit was executed. The model's values are computed classically."
    elif done.builds:
        yield "Gate counts are of the fault-tolerant build, which was compiled for this page."
    yield "The gates of A and Q are counted exactly. A depth marked ≤ is an upper bound."
    yield (
        "The iterates and shots of a cost are means over seeded runs on the emulator, which draws "
        "shots from the circuit's amplitude and is not execution. So totals and runtimes are "
        "estimates."
    )
    yield (
        "Errors add in absolute value. Each is measured against the unrounded model, bounded, or "
        "estimated."
    )
    if any(each.crossover for each in done.builds.values()):
        yield (
            "Classical methods were timed on the computer that made this result. Their sampling, "
            "but not their set-up, was scaled to other tolerances. A closed form is listed only "
            "where it was measured to meet the tolerance. Quantum runtimes are projections."
        )
    if estimator := getattr(result, "estimator", None):
        yield f"The estimator is {estimator}, and the seed {getattr(result, 'seed', 0)}."


def _machine(done: Completion) -> Iterator[str]:
    machine = done.machine
    if machine is None or not done.builds:
        return
    yield (
        f"{machine_name(machine.name)} follows the {machine.model} model, with a physical "
        f"error rate of {machine.error_rate:g}, a cycle of {machine.cycle_time_us:g} µs and a "
        f"reaction time of {machine.reaction_time_us:g} µs."
    )
    yield (
        f"A job may fail with a probability of at most {percent(machine.failure_budget)}. That "
        "comes on top of the chance that an interval misses, which its confidence states."
    )
    if machine.code_distance:
        yield f"Its code distance is fixed at {machine.code_distance}."
    if machine.max_qubits:
        yield f"It has at most {machine.max_qubits:,} physical qubits."


def _omissions(done: Completion) -> list[str]:
    codes = (each.surface_code for each in done.builds.values() if each.surface_code)
    return list(dict.fromkeys(line for code in codes for line in code.omits))
