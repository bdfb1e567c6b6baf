"""The checks of a circuit's gates against the kernel that it was lowered from."""

from collections.abc import Iterator

from qcompile.ir.circuit import Circuit
from qcompile.ir.counts import Meter
from qcompile.ir.kernel.kernel import Kernel
from qcompile.progress import Advance, task
from qcompile.results.verified import Check
from qcompile.verification.faults import Fault
from qcompile.verification.listing import Listing
from qcompile.verification.reflection import reflection_checks, single_bits
from qcompile.verification.walk import Walk
from qcompile.verification.whole import is_small, state_checks, superposed

FEWEST_PATHS = 16
MOST_PATHS = 2**16
_USUAL_PATHS = range(128, 2048)
_USUAL_BITS = 2**26


def usual_paths(width: int) -> int:
    """Fewer in a wider circuit, which bounds the memory."""
    return min(max(_USUAL_BITS // width, _USUAL_PATHS.start), _USUAL_PATHS.stop)


def gate_checks(
    kernel: Kernel, circuit: Circuit, amplitude: float | None, paths: int | None, seed: int
) -> tuple[list[Check], list[str]]:
    """Return the checks of A and Q, and what could not be checked at this size.

    `amplitude` is the chance of the good outcome that the compiler reports, if that is exact.
    """
    listing, meter = Listing(circuit), Meter(circuit.target)
    paths = paths or usual_paths(circuit.width)
    with task("Verifying", 3 * meter.gates(circuit.body).gates) as advance:
        checks = outcomes(path_checks(listing, kernel, paths, seed, advance))
    is_stopped, unchecked = not checks[-1].passed, []
    if is_small(circuit, meter.gates(circuit.iterate).gates):
        checks += outcomes(state_checks(listing, kernel, amplitude))
    else:
        unchecked.append(
            f"The full state, of up to 2^{superposed(circuit):,} amplitudes. "
            f"A fault that none of the {paths:,} sampled paths meets is missed."
        )
    if is_stopped:
        unchecked.append("The paths stop at their first fault, so the later gates were not read.")
    drawn = len(circuit.drawn)
    if skipped := drawn - single_bits(drawn):
        unchecked.append(f"The reflection on {skipped:,} of its {drawn:,} single bits.")
    return checks, unchecked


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
    listing: Listing, kernel: Kernel, paths: int, seed: int, advance: Advance
) -> Iterator[Check]:
    yield from Walk(listing, kernel, paths, seed, advance).checks()
    yield from reflection_checks(listing, seed)
