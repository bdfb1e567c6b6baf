"""What the caps on qubits and on a shot's T gates allow an estimator, and what they refuse."""

from collections.abc import Sequence
from functools import cached_property
from itertools import count

from qcompile.errors import DoesNotFit
from qcompile.estimators import NO_LIMIT, ShotLimit
from qcompile.ir.circuit import Circuit, Program
from qcompile.ir.counts import Meter
from qcompile.ir.phase_estimation import (
    canonical_program,
    rotation_t_bound,
    window_t_bound,
    window_width,
)
from qcompile.ir.problem import Pins
from qcompile.ir.window import Window

_LEAST_PHASE_BITS = 2
_TUNING_T = 6 * rotation_t_bound(1e-9)
"""What `elf` may add to an iterate: each of its two reflections takes up to three rotations."""


def is_capped(pins: Pins) -> bool:
    return pins.max_qubits is not None or pins.max_gates is not None


def check_caps(pins: Pins, measure: str, what: str, qubits: int, t_count: int) -> None:
    """Raise DoesNotFit if `what`, a shot of so many qubits and T gates, passes a cap."""
    is_wide = pins.max_qubits is not None and qubits > pins.max_qubits
    is_long = pins.max_gates is not None and t_count > pins.max_gates
    faults, options = [], []
    if is_wide:
        faults.append(f"{qubits:,} qubits, and the cap is {pins.max_qubits:,}")
        options.append(f"--max-qubits {qubits}")
    if is_long:
        faults.append(f"{t_count:,} T gates, and the cap is {pins.max_gates:,}")
        options.append(f"--max-gates {t_count}")
    if faults:
        raise DoesNotFit(
            f"measure {measure}: {what} takes {'; and '.join(faults)}.\n"
            f"The least that would do is {' '.join(options)}.",
            qubits=qubits if is_wide else None,
            gates=t_count if is_long else None,
        )


def check_shortest(pins: Pins, measure: str, shots: Sequence[tuple[int, int]]) -> None:
    """Raise DoesNotFit unless all these shots, given as qubits and T gates, fit the caps."""
    if shots:
        qubits, t_count = map(max, zip(*shots, strict=True))
        check_caps(pins, measure, "the least shot that its estimator needs", qubits, t_count)


def t_count_of(program: Program, meter: Meter) -> int:
    return sum(meter.gates(ops).t_count * times for ops, times in program.parts)


class ShotSizer:
    """Sizes the shots that an estimator can run on one circuit, against the caps in `pins`."""

    def __init__(self, circuit: Circuit, pins: Pins, method: str) -> None:
        self.circuit, self._pins, self._method = circuit, pins, method
        self._meter = Meter(circuit.target)

    @cached_property
    def shortest(self) -> tuple[int, int]:
        """The qubits and T gates of the shortest shot with which the estimator can finish."""
        if self._method == "canonical":
            return self.of_canonical(_LEAST_PHASE_BITS)
        return self.circuit.width, self._prepare_t

    @cached_property
    def limit(self) -> ShotLimit:
        """The longest shots that fit. The shortest must."""
        most, power, bits = self._pins.max_gates, NO_LIMIT.power, NO_LIMIT.phase_bits
        if most is not None:
            each = self._iterate_t + _TUNING_T * (self._method == "elf")
            power = (most - self._prepare_t) // each if each else power
        if self._method == "canonical":
            longer = count(_LEAST_PHASE_BITS + 1)
            bits = next(n for n in longer if n > bits or not self._fits(*self.of_canonical(n))) - 1
        return ShotLimit(power, bits, self._admits)

    def of_canonical(self, bits: int) -> tuple[int, int]:
        program = canonical_program(self.circuit, bits)
        return program.width, t_count_of(program, self._meter) if self._pins.max_gates else 0

    def _admits(self, window: Window) -> bool:
        own = window_t_bound(self.circuit, window)
        t_count = self._prepare_t + window.iterates * self._iterate_t + own
        return self._fits(window_width(self.circuit, window), t_count)

    def _fits(self, qubits: int, t_count: int) -> bool:
        pins = self._pins
        return qubits <= (pins.max_qubits or qubits) and t_count <= (pins.max_gates or t_count)

    @cached_property
    def _prepare_t(self) -> int:
        return self._meter.gates(self.circuit.prepare).t_count

    @cached_property
    def _iterate_t(self) -> int:
        return self._meter.gates(self.circuit.iterate).t_count
