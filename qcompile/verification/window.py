"""What a window's shot adds to A and Q: the loading, the signs and powers, and the transform."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from random import Random

import numpy as np

from qcompile.ir.arrays import Bits, Ints, to_bits, to_integers
from qcompile.ir.block import Op
from qcompile.ir.circuit import Circuit, Program
from qcompile.ir.gates import Gate
from qcompile.ir.phase_estimation import rotation_precision
from qcompile.ir.walk import native_gates
from qcompile.ir.window import Window
from qcompile.results.verified import Check, VerifiedCircuit
from qcompile.verification.checks import outcomes
from qcompile.verification.faults import ANGLE_TOLERANCE, phases_agree, require
from qcompile.verification.simulation.paths import Paths
from qcompile.verification.simulation.rows import packed, unpacked
from qcompile.verification.simulation.runs import ONE_QUBIT, Run, amplitudes_after
from qcompile.verification.simulation.state import State

_PATTERNS = 256


def with_window(
    verified: VerifiedCircuit, circuit: Circuit, window: Window, program: Program, seed: int
) -> VerifiedCircuit:
    """Add the checks of a shot to those of its A and Q."""
    checks = outcomes(_Shot(circuit, window, program, seed).checks())
    passed = verified.passed and all(check.passed for check in checks)
    return replace(verified, passed=passed, checks=(*verified.checks, *checks))


class _Shot:
    def __init__(self, circuit: Circuit, window: Window, program: Program, seed: int) -> None:
        self._circuit, self._window, self._program, self._seed = circuit, window, program, seed
        self._rng = np.random.default_rng(seed)
        self._readout = program.registers[program.measured]
        self._position = self._readout[::-1][: window.fine_bits + window.coarse_bits]
        self._precision = rotation_precision(window) if program.target == "ft" else 0.0

    def checks(self) -> Iterator[Check]:
        prepare, loading, *_, renumbering, transform = self._program.parts
        is_once = all(part.times == 1 for part in (prepare, loading, renumbering, transform))
        is_a = list(prepare.ops) == self._circuit.prepare
        require(is_once and is_a, "window", "the shot does not hold A and its own parts once each")
        codes, miss = self._loaded(loading.ops, renumbering.ops)
        self._check_powers(codes)
        worst = max(self._transform_errors(transform.ops))
        yield Check(
            "window",
            True,
            f"its amplitudes are within {miss:.1g} of the prolate window's, its "
            f"{self._window.iterates:,} iterates turn each position as they should, and each of "
            f"the transform's {len(self._readout)} qubits is within {worst:.1g}",
        )

    def _gates(self, ops: Sequence[Op]) -> Iterator[Gate]:
        return native_gates(ops, self._program.target)

    def _loaded(self, loading: Sequence[Op], renumbering: Sequence[Op]) -> tuple[Ints, float]:
        """What the coarse wires hold at each step while they control, and the window's error."""
        window, width = self._window, self._program.width
        fine, coarse = np.split(self._position, [window.fine_bits])
        gates, flat = list(self._gates(loading)), set(fine.tolist())
        on_fine = sorted(gate for gate in gates if flat & set(gate.qubits))
        require(on_fine == [Gate("h", (w,)) for w in sorted(flat)], "window", "a step is not flat")
        state = State([0] * width, np.ones(1, dtype=complex), 2 ** (window.coarse_bits + 1))
        state.run(gate for gate in gates if gate.qubits[0] not in flat)
        state.rows += [state.rows[wire] for wire in coarse]
        state.run(self._gates(renumbering))
        others = np.setdiff1d(np.arange(width), coarse)
        require(not state.bits(others).any(), "window", "its loading changes another qubit")
        steps = to_integers(state.bits(coarse).T)
        codes, found = (
            np.zeros(2 ** len(coarse), dtype=np.int64),
            np.zeros(2 ** len(coarse), complex),
        )
        codes[steps] = to_integers(unpacked(state.rows[width:], state.size).T)
        found[steps] = state.amplitudes
        wanted = np.pad(window.heights, (0, len(found) - window.steps))
        miss = float(np.linalg.norm(found * np.exp(-1j * np.angle(found @ wanted)) - wanted))
        allowed = ANGLE_TOLERANCE + len(found) * self._precision
        require(miss <= allowed, "window", f"its amplitudes are off by {miss:.2g}")
        return codes[: window.steps], miss

    def _check_powers(self, codes: Ints) -> None:
        """Follow the state's angle, in multiples of theta: Q adds 2, and a sign negates it."""
        window = self._window
        steps = np.arange(_PATTERNS) % window.steps
        fine = self._rng.integers(2**window.fine_bits, size=_PATTERNS)
        held = to_bits(codes[steps] << window.fine_bits | fine, len(self._position))
        angles = np.ones(_PATTERNS, dtype=np.int64)
        for ops, times in self._program.parts[2:-2]:
            if ops is self._circuit.iterate:
                angles += 2 * times
            else:
                angles *= np.where(self._mirrored(ops, held), -1, 1) ** times
        wanted = window.length - 1 - 2 * (steps << window.fine_bits | fine)
        require((angles == wanted).all(), "window", "a position is turned by the wrong power of Q")

    def _mirrored(self, ops: Sequence[Op], held: Bits) -> Bits:
        """Where the gates put a sign on the good outcome. They may do nothing else."""
        objective, size = self._circuit.objective, 2 * _PATTERNS
        paths = Paths([0] * self._program.width, size, Random(self._seed))
        bad = self._rng.integers(2 ** len(objective) - 1, size=_PATTERNS)
        read = to_bits(np.append(bad, np.full(_PATTERNS, -1)), len(objective))
        for wires, bits in ((self._position, np.vstack([held, held])), (objective, read)):
            for wire, column in zip(wires.tolist(), bits.T, strict=True):
                paths.rows[wire] = packed(column)
        before = paths.rows.copy()
        on_bad, on_good = paths.follow(self._gates(ops)).imag.reshape(2, -1)
        mirrored = np.cos(on_good - on_bad) < 0
        is_sign = phases_agree(np.append(on_bad, on_good + np.pi * mirrored))
        require(is_sign and paths.rows == before, "window", "a control does more than mirror")
        return mirrored

    def _transform_errors(self, ops: Sequence[Op]) -> Iterator[float]:
        """Each wire in turn must undo the phase of the bits read before it, and then take H."""
        wires = self._readout.tolist()
        known = self._rng.random((len(wires), _PATTERNS)) < 0.5
        runs: list[Run] = [[] for _ in wires]
        bit = 0
        for name, qubits, angle in self._gates(ops):
            is_next = qubits[-1] in wires[bit:] and (name in ONE_QUBIT or name == "cx")
            bit = wires.index(qubits[-1]) if is_next else bit
            is_read = set(qubits[:-1]) <= set(wires[:bit])
            require(is_next and is_read, "window", f"the transform has a stray {name}")
            runs[bit].append((name, angle, packed(known[wires.index(qubits[0])])))
        for bit, run in enumerate(runs):
            turn = np.exp(1j * np.pi * (2.0 ** (np.arange(bit) - bit) @ known[:bit]))
            zero, one = (amplitudes_after(run, row, _PATTERNS) for row in (0, 2**_PATTERNS - 1))
            miss = float(np.abs(zero[1] + turn * one[1]).max() / np.sqrt(2))
            allowed = ANGLE_TOLERANCE + (bit + 2) * self._precision
            require(miss <= allowed, "window", f"bit {bit} of the transform is off by {miss:.2g}")
            yield miss
