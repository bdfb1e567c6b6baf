"""Execution on Aer's ideal state-vector simulator."""

import math
import zlib
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from qcompile import progress
from qcompile.accuracy.estimand import Estimand
from qcompile.accuracy.loss_estimands import LossEstimand
from qcompile.backends.backend import Backend, Encoded
from qcompile.backends.diagonals import with_diagonals
from qcompile.backends.schmidt import Split
from qcompile.errors import DoesNotFit, InputError, RunError
from qcompile.estimators import Noise, Request, Sampler
from qcompile.estimators.amplitude import LEAST_EPSILON
from qcompile.fourier.compiling import TERM_BITS, NoFourierForm, check_served, fourier_form
from qcompile.fourier.lowering import turns_of, width_of
from qcompile.ir.arrays import Floats, Ints
from qcompile.ir.block import Op
from qcompile.ir.circuit import Circuit, Program
from qcompile.ir.phase_estimation import canonical_program, window_program
from qcompile.ir.problem import Pins
from qcompile.ir.walk import native_gates
from qcompile.ir.window import Window
from qcompile.passes.compilation import Compilation
from qcompile.passes.goal import Goal
from qcompile.passes.pipeline import compile_estimand
from qcompile.phrases import joined

MOST_QUBITS = 24
_MOST_SECONDS = 1800
_SECONDS_A_GATE, _SECONDS_AN_AMPLITUDE = 1e-5, 3e-9
_GATES_A_JOB = 20_000
_PASSES_A_TURN = 16
"""Of the Fourier form's Q: four Hadamards and four diagonals, forwards and backwards."""
_WHAT_TO_TRY = (
    "Use --backend emulator, which takes any width, or use estimate for the cost alone. "
    "A looser accuracy or fewer obligors make the circuit smaller."
)


class AerBackend(Backend):
    name = "aer"
    note = "The circuits were executed on Aer's ideal simulator."

    def __init__(self, seed: int) -> None:
        """Each measure has its own stream, so its price does not depend on what else is run."""
        self._rng = cache(
            lambda name: np.random.default_rng([seed, zlib.crc32(name.encode(errors="replace"))])
        )
        self._in_fourier_form: dict[str, None] = {}

    def compiled(self, measure: str, estimand: Estimand, pins: Pins, goal: Goal) -> Compilation:
        """Where the usual circuit is too wide or too slow, this gives the Fourier form."""
        goal, slow, refusal = replace(goal, aim="simulation"), None, InputError()
        try:
            usual = compile_estimand(estimand, pins, goal)
        except DoesNotFit as error:
            refusal = error
        else:
            if usual.is_certain:
                return usual
            circuit = usual.circuit
            if circuit.width > MOST_QUBITS:
                fault = _too_wide(circuit.width)
                refusal = InputError(f"measure {measure}: {fault}.\n{_WHAT_TO_TRY}")
            elif _too_slow(circuit.width, _own_power(usual), _passes(circuit)):
                slow = usual
            else:
                return usual
        try:
            form = _fourier_form(check_served(estimand, pins), pins, goal)
        except NoFourierForm as cause:
            if slow:  # Its sampler refuses it, unless `estimator.epsilon` makes it quick.
                return slow
            fault, _, mend = str(refusal).partition("\n")
            why = f"The Fourier form, which runs large books on Aer, {cause}."
            refusal.args = (f"{fault} {why}\n{mend}",)
            raise refusal from None
        self._in_fourier_form[measure] = None
        names = joined(list(self._in_fourier_form))
        self.note = (
            f"{AerBackend.note} For {names} it ran the Fourier form, with exact "
            "rotations, which is not the circuit that compile writes or estimate counts."
        )
        return form

    def sampler(self, encoded: Encoded) -> Sampler:
        measure = encoded.measure
        try:
            circuit = encoded.circuit
        except NoFourierForm as cause:
            raise InputError(
                f"measure {measure}: the Fourier form {cause}.\n{_WHAT_TO_TRY}"
            ) from None
        sampler = AerSampler(circuit, self._rng(measure), measure)
        sampler.check_size(circuit.width, _likely_power(encoded.amplitude, encoded.epsilon))
        return sampler


def _fourier_form(estimand: LossEstimand, pins: Pins, goal: Goal) -> Compilation:
    """Its gates are counted and not built, since a book that is too large would take minutes."""
    obligors, most = len(estimand.start.obligors), min(pins.max_qubits or MOST_QUBITS, MOST_QUBITS)
    if (least := width_of(obligors, TERM_BITS.start)) > most:
        raise NoFourierForm(f"takes {least} qubits or more")
    form = fourier_form(estimand, pins, goal, most - width_of(obligors, 0))
    width, passes = width_of(obligors, form.term_bits), _PASSES_A_TURN * turns_of(obligors)
    if fault := _too_slow(width, _own_power(form), passes):
        raise NoFourierForm(f"is too slow: {fault}")
    return form


def _own_power(compiled: Compilation) -> int:
    kernel = compiled.kernel
    epsilon = max(compiled.kernel_tolerance / abs(kernel.scale), LEAST_EPSILON)
    return _likely_power(min(max(kernel.amplitude_at(compiled.kernel_value), 0), 1), epsilon)


def _likely_power(amplitude: float, epsilon: float) -> int:
    return math.ceil(math.sqrt(amplitude * (1 - amplitude) + epsilon) / epsilon / 4)


def _passes(circuit: Circuit) -> int:
    """Return the most passes over the state that an iterate takes."""
    return sum(1 for _ in with_diagonals(native_gates(circuit.iterate, "nisq")))


def _too_wide(width: int) -> str:
    return f"the circuit takes {width:,} qubits, and Aer can simulate {MOST_QUBITS}"


def _too_slow(width: int, power: int, passes: int) -> str | None:
    """Say how long so many iterates would take, each of so many passes, if that is too long."""
    seconds = power * passes * (_SECONDS_A_GATE + _SECONDS_AN_AMPLITUDE * 2**width)
    if seconds <= _MOST_SECONDS:
        return None
    return f"{power:,} iterates on {width} qubits would take Aer about {seconds / 3600:,.1f} hours"


class AerSampler:
    """Aer applies every gate of Q^k A, and the shots are drawn from the state that it ends in.

    A higher power carries on from the state that a lower one left, so no iterate is run twice.
    """

    noise: Noise | None = None

    def __init__(self, circuit: Circuit, rng: np.random.Generator, label: str = "") -> None:
        self._circuit, self._rng, self._label = circuit, rng, label
        self._chances: dict[int, float] = {}
        self._states: dict[int, Any] = {}
        self._iterate: Any = None

    @cached_property
    def _passes(self) -> int:
        return _passes(self._circuit)

    def check_size(self, width: int, power: int) -> None:
        fault = _too_wide(width) if width > MOST_QUBITS else _too_slow(width, power, self._passes)
        if fault:
            raise InputError(f"measure {self._label}: {fault}.\n{_WHAT_TO_TRY}")

    def sample(self, requests: Sequence[Request]) -> list[int]:
        for power in sorted({each.power for each in requests if not each.phases}):
            if power not in self._chances:
                self._chances[power] = self._good(self._state_at(power))
        chances = [
            self._phased(each.phases) if each.phases else self._chances[each.power]
            for each in requests
        ]
        return self._rng.binomial([each.shots for each in requests], chances).tolist()

    def phase_estimate(self, bits: int, shots: int) -> dict[int, int]:
        return self._read(canonical_program(self._circuit, bits), shots)

    def window_estimate(self, window: Window, shots: int) -> dict[int, int]:
        return self._read(window_program(self._circuit, window), shots)

    def _read(self, program: Program, shots: int) -> dict[int, int]:
        """Each part runs on its own qubits alone, and the few that stand for all the others."""
        from qiskit.quantum_info import Statevector

        from qcompile.backends.qiskit_circuits import narrowed

        self.check_size(program.width, 0)
        self.check_size(self._circuit.width + 2, sum(part.times for part in program.parts))
        state, steps = np.eye(1, 2**program.width, dtype=complex)[0], {}
        for ops, times in program.parts:
            if id(ops) not in steps:
                steps[id(ops)] = self._flat(ops, program.width)
            step = steps[id(ops)]
            wires = sorted({step.find_bit(q).index for each in step.data for q in each.qubits})
            if wires:
                split = Split(state, wires)
                self.check_size(split.width, times)
                part = narrowed(step, wires, split.width)
                state = split.joined(self._evolve(Statevector(split.state), part, times).data)
        law = _outcomes(Statevector(state), program.registers[program.measured])
        counts = self._rng.multinomial(shots, law)
        return {outcome: count for outcome, count in enumerate(counts.tolist()) if count}

    def _state_at(self, power: int) -> Any:
        if not self._states:
            self._states[0] = self._evolve(None, self._flat(self._circuit.prepare), 1)
        start = max(known for known in self._states if known <= power)
        if power > start:
            self.check_size(self._circuit.width, power - start)
            self._iterate = self._iterate or self._flat(self._circuit.iterate)
            state = self._evolve(self._states[start], self._iterate, power - start)
            self._states = {0: self._states[0], start: self._states[start], power: state}
        return self._states[power]

    def _phased(self, phases: Sequence[float]) -> float:
        pairs = zip(phases[::2], phases[1::2], strict=True)
        layers = [op for pair in pairs for op in self._circuit.layer(*pair)]
        return self._good(self._evolve(self._state_at(0), self._flat(layers), 1))

    def _good(self, state: Any) -> float:
        return float(_outcomes(state, self._circuit.objective)[-1])

    def _flat(self, ops: Sequence[Op], width: int | None = None) -> Any:
        from qcompile.backends.qiskit_circuits import fused

        return fused(ops, width or self._circuit.width)

    def _evolve(self, state: Any, step: Any, times: int) -> Any:
        from qiskit_aer import AerSimulator

        # Aer's own fusion makes dense matrices of diagonals, which doubles their time.
        fuses = "diagonal" not in step.count_ops()
        simulator = AerSimulator(method="statevector", enable_truncation=False, fusion_enable=fuses)
        batch = max(_GATES_A_JOB // (len(step) + 1) >> max(step.num_qubits - 14, 0), 1)
        with progress.task("Simulating", times) as advance:
            for done in range(0, times, batch):
                job = step.copy_empty_like()
                if state is not None:
                    job.set_statevector(state / np.linalg.norm(state.data))
                for _ in range(min(batch, times - done)):
                    job.compose(step, inplace=True, copy=False)
                job.save_statevector()
                result = simulator.run(job, shots=1).result()
                if not result.success:
                    raise RunError(f"measure {self._label}: Aer failed: {result.status}")
                state = result.get_statevector()
                advance(min(batch, times - done))
        return state


def _outcomes(state: Any, wires: Ints) -> Floats:
    chances = state.probabilities(wires.tolist())
    return chances / chances.sum()
