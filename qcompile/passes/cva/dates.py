"""The dates that the date register holds, and the sizes that the price register may take."""

from dataclasses import dataclass

import numpy as np

from qcompile import limits
from qcompile.classical.cva.profile import Exposures, Profile, exposure_profile
from qcompile.errors import InputError
from qcompile.ir.arrays import Floats
from qcompile.ir.charges import Error
from qcompile.ir.kernel.kernel import Kernel
from qcompile.passes.candidate import CvaCandidate

MOST_CHOSEN_QUBITS, _MOST_PINNED_QUBITS = 18, 22
"""The most qubits of the date and the price together, as chosen and as pinned. A rotation has an
angle for each of their values.
"""


@dataclass(frozen=True, eq=False)
class Schedule:
    """The dates of `profile` in a register of `bits` qubits. Spare values have no probability."""

    profile: Profile
    bits: int

    def padded(self, rows: Floats) -> Floats:
        """Return a row for each value of the register, with zeros for the spare values."""
        return np.concatenate([rows, np.zeros((2**self.bits - len(rows), *rows.shape[1:]))])

    def repeated(self, rows: Floats) -> Floats:
        """Return a row for each value of the register, repeating rows for the spare values.

        A rotation by such a table does not depend on any spare qubit.
        """
        period = 2 ** bits_for(len(rows))
        return rows[np.arange(2**self.bits) % period % len(rows)]


def bits_for(count: int) -> int:
    return (count - 1).bit_length()


def time_qubits(candidate: CvaCandidate) -> int:
    """Return the size of the date register: as pinned, or else the least that holds all dates."""
    return candidate.pins.time_qubits or bits_for(candidate.estimand.exposures.profile.times.size)


def price_qubits(
    candidate: CvaCandidate, schedule: Schedule, most_in_all: int = MOST_CHOSEN_QUBITS
) -> range:
    """Return the sizes to try for the price register, the smallest first."""
    pinned = candidate.pins.price_qubits
    if pinned is None:
        return range(1, max(min(most_in_all - schedule.bits, limits.PRICE_QUBITS), 1) + 1)
    if schedule.bits + pinned > _MOST_PINNED_QUBITS:
        raise InputError(
            f"circuit.price_qubits: {pinned} price qubits and {schedule.bits} time qubits make too "
            f"large a table; the limit is {_MOST_PINNED_QUBITS} in all.\nPin fewer of either."
        )
    return range(pinned, pinned + 1)


def scheduled(candidate: CvaCandidate, bits: int) -> tuple[CvaCandidate, Schedule]:
    """Return the candidate and its dates in a register of `bits` qubits.

    If the dates are too many, 2^bits coarser ones stand in. The change in the CVA is then charged
    to `dates`, with a warning.
    """
    subject: Exposures = candidate.estimand.exposures
    wanted = subject.profile.times.size
    if wanted <= 2**bits:
        return candidate, Schedule(subject.profile, bits)
    coarse = exposure_profile(subject.netting_set, 2**bits)
    shift = coarse.cva - subject.profile.cva
    warning = (
        f"the date register holds {2**bits} dates in place of the measure's {wanted}, which moves "
        f"the CVA by {shift:+.3g}. All of them need time_qubits: {bits_for(wanted)}."
    )
    candidate = candidate.charged(Error("dates", abs(shift), "measured")).warning(warning)
    return candidate, Schedule(coarse, bits)


def ancilla(chances: Floats) -> Floats:
    """Return the table of a qubit that is 1 with these chances, flattened into an address."""
    ones = chances.ravel()
    return np.column_stack([1 - ones, ones])


def discretisation_error(profile: Profile, exposure: Floats) -> float:
    """Return the error in the CVA from a rule that gives this expected `exposure` on each date.

    The dates' errors add in absolute value, so that none can cancel another.
    """
    return float(profile.weights @ np.abs(exposure - profile.expected_exposure))


def discretised(
    candidate: CvaCandidate, kernel: Kernel, error: float, constants: dict[str, float]
) -> CvaCandidate:
    """Return the candidate with this exact kernel, its `error` charged and its report begun.

    `constants` holds the scaling constant of each ancilla.
    """
    change = candidate.valued(kernel).charged(Error("discretisation", error, "measured"))
    date, price, *_ = kernel.draws
    report = {
        "time_qubits": date.result.width,
        "price_qubits": price.result.width,
        "discretisation_error": change.budget.spent,
        "circuit_error": 0.0,
        "kl_divergence": 0.0,
        "rotation_errors": dict.fromkeys(constants, 0.0),
        "scaling_constants": constants,
        "amplitude_error": 0.0,
        "amplitude_error_bound": 0.0,
    }
    return change.reporting(**report)
