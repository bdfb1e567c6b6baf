"""All the checks of one compiled circuit."""

from collections.abc import Iterator

from qcompile.backends.backend import Encoded
from qcompile.ir.counts import Meter
from qcompile.passes.candidate import Candidate
from qcompile.progress import Advance, task
from qcompile.results import Check, VerifiedCircuit
from qcompile.verification.faults import Fault, require
from qcompile.verification.listing import Listing
from qcompile.verification.reflection import reflection_checks, single_bits
from qcompile.verification.walk import Walk
from qcompile.verification.whole import is_small, state_checks, superposed

FEWEST_PATHS = 16
MOST_PATHS = 2**16
_USUAL_PATHS = range(128, 2048)
_USUAL_BITS = 2**26
_ROUNDING = 1e-9


def usual_paths(width: int) -> int:
    """Fewer in a wider circuit, which bounds the memory."""
    return min(max(_USUAL_BITS // width, _USUAL_PATHS.start), _USUAL_PATHS.stop)


def verify_candidate(
    measure: str, candidate: Candidate, paths: int | None, seed: int
) -> VerifiedCircuit:
    circuit, expectation = candidate.lowered, candidate.expectation
    listing, meter = Listing(circuit), Meter(circuit.target)
    paths = paths or usual_paths(circuit.width)
    with task(f"Verifying {measure}", 3 * meter.gates(circuit.body).gates) as advance:
        groups = [
            outcomes(_value_checks(candidate)),
            outcomes(path_checks(listing, candidate, paths, seed, advance)),
        ]
    unchecked = []
    if is_small(circuit, meter.gates(circuit.iterate).gates):
        groups.append(outcomes(state_checks(listing, expectation, _amplitude(candidate))))
    else:
        unchecked.append(
            f"The full state, of up to 2^{superposed(circuit):,} amplitudes. "
            f"A fault that none of the {paths:,} sampled paths meets is missed."
        )
    checks = tuple(check for group in groups for check in group)
    if not groups[1][-1].passed:
        unchecked.append("The paths stop at their first fault, so the later gates were not read.")
    return VerifiedCircuit(
        measure,
        candidate.estimand.name,
        circuit.width,
        all(check.passed for check in checks),
        checks,
        (*unchecked, *_limits(candidate)),
    )


def outcomes(checks: Iterator[Check]) -> list[Check]:
    """The checks that pass, and then the first that fails."""
    found = []
    try:
        for check in checks:
            found.append(check)
    except Fault as fault:
        found.append(Check(fault.check, False, str(fault)))
    return found


def path_checks(
    listing: Listing, candidate: Candidate, paths: int, seed: int, advance: Advance
) -> Iterator[Check]:
    yield from Walk(listing, candidate.expectation, paths, seed, advance).checks()
    yield from reflection_checks(listing, seed)


def _value_checks(candidate: Candidate) -> Iterator[Check]:
    """An exact value is read afresh, since the last passes claim to leave it unchanged."""
    estimand, expectation = candidate.estimand, candidate.expectation
    value = (
        estimand.read_exactly(expectation) if candidate.valuation.exact else candidate.valuation
    ).value
    rounding = _ROUNDING * (abs(value) + abs(expectation.scale))
    reported = candidate.valuation.value
    is_reported = abs(value - reported) <= rounding
    require(
        is_reported, "value", f"the circuit encodes {value:.8g}, not the reported {reported:.8g}"
    )
    is_within = (
        abs(value - estimand.reference.value)
        <= candidate.error + estimand.reference.half_width + rounding
    )
    detail = (
        f"{value:.6g} is {'' if is_within else 'not '}within its errors, {candidate.error:.2g}, "
        f"of the unrounded model's {estimand.reference.value:.6g}"
    )
    yield Check("value", is_within, detail)


def _amplitude(candidate: Candidate) -> float | None:
    if not candidate.valuation.exact:
        return None
    return Encoded("", candidate, 0.0).amplitude


def _limits(candidate: Candidate) -> Iterator[str]:
    drawn = len(candidate.lowered.drawn)
    if single_bits(drawn) < drawn:
        yield f"The reflection on {drawn - single_bits(drawn):,} of its {drawn:,} single bits."
    if candidate.estimand.level is not None:
        yield "The search's other thresholds, whose circuits differ in the sum and the comparison."
    if not (candidate.valuation.exact and candidate.estimand.reference.exact):
        yield "The value exactly: at this size the classical engine only estimates it."
