"""Sampled paths through A, and then through Q, at any width."""

from collections.abc import Iterator
from random import Random

import numpy as np

from qcompile.ir.arrays import Bits, Floats
from qcompile.ir.gates import Gate
from qcompile.ir.kernel.arithmetic import Add, Lookup, WeightedSum
from qcompile.ir.kernel.evaluator import is_good
from qcompile.ir.kernel.kernel import Kernel
from qcompile.ir.kernel.operation import Computation, Draw, Operation
from qcompile.ir.kernel.seeded import Decode, Seeded
from qcompile.ir.kernel.trained import Trained
from qcompile.progress import Advance
from qcompile.results.verified import Check
from qcompile.verification import trained
from qcompile.verification.faults import ANGLE_TOLERANCE, largest_turn, phases_agree, require
from qcompile.verification.gradients import gradient_infidelity, kicked_phases
from qcompile.verification.listing import GateStream, Listing, Segment
from qcompile.verification.path_choice import LEAST_AMPLITUDE, covering_paths
from qcompile.verification.simulation.paths import Paths
from qcompile.verification.simulation.rows import packed, unpacked
from qcompile.verification.simulation.runs import Amplitudes

_GATES_A_REPORT = 2**14
_CHECKS: dict[type[Operation], str] = {
    Lookup: "combined factors",
    Decode: "seeded bits",
    Seeded: "seeded bits",
    WeightedSum: "sum",
    Add: "sum",
}
"""The name of an operation's check. That of any other computation is `payoff`."""


def folded(angles: Floats) -> Floats:
    """Return the half-angles in [0, pi/2] that give the same probabilities."""
    return np.abs((angles + np.pi / 2) % np.pi - np.pi / 2)


class Walk:
    """A takes each path from zero to bits x that the kernel allows, and is held to the kernel.

    Q's first half takes x back to bits y on the drawn wires, zero on only some paths, since the
    reflection sees every y. Its second half must be A's gates again and take y to x, with the
    conjugate amplitude.
    """

    def __init__(
        self, listing: Listing, kernel: Kernel, size: int, seed: int, advance: Advance
    ) -> None:
        self._listing, self._circuit, self._advance = listing, listing.circuit, advance
        self._rng = np.random.default_rng(seed)
        self._paths = Paths([0] * self._circuit.width, size, Random(seed))
        self._kernel, self._values = kernel, covering_paths(kernel, size, self._rng)
        self._owners = {
            wire: (draw, bit)
            for draw in kernel.draws
            for bit, wire in enumerate(self._circuit.registers[draw.result.name].tolist())
        }
        self._drawn: dict[int, int] = {}
        """The row x of each drawn wire, before the sum overwrites it."""
        self._signs: dict[Segment, list[int]] = {}
        self._digests: dict[GateStream, int] = {}
        self._worst = 0.0

    def checks(self) -> Iterator[Check]:
        """Each check as it passes. The first that fails raises a `Fault`."""
        infidelity = gradient_infidelity(self._listing, self._paths)
        if len(self._circuit.gradients):
            detail = (
                f"{len(self._circuit.gradients):,} qubits, with an infidelity of {infidelity:.1g}"
            )
            yield Check("gradients", True, detail)
        start = self._paths.rows.copy()
        yield from self._prepare()
        yield self._oracle()
        yield from self._round_trip(start)

    def _prepare(self) -> Iterator[Check]:
        """Each register is read as soon as it is defined, since it may be undone soon after."""
        steps, done = self._listing.steps, 0
        for operation in self._kernel.operations:
            start, done = done, self._circuit.defined_by[operation.result.name]
            for step in steps[start:done]:
                self._do(step)
            self._check_result(operation)
        for step in steps[done:]:
            self._do(step)
        for name in dict.fromkeys(_CHECKS.values()):
            own = [each for each in self._kernel.operations if _CHECKS.get(type(each)) == name]
            if numbers := [each for each in own if each.result.type == "uint"]:
                last = self._values.integer(numbers[-1].bits)
                reach = f"{numbers[-1].result.name} from {last.min():,} to {last.max():,}"
                yield Check(name, True, f"{len(own):,} right, with {reach}")
            elif own:
                yield Check(name, True, f"{len(own):,} right on {self._paths.size:,} seeds")
        detail = f"{len(self._drawn):,} random qubits, each within {self._worst:.1g} rad of the"
        yield Check("rotations", True, f"{detail} kernel's angle")
        good = self._good()
        wrong = np.count_nonzero(good != is_good(self._kernel, self._values))
        require(not wrong, "payoff", f"the objective is wrong on {wrong:,} paths")
        yield Check(
            "payoff", True, f"right on {good.sum():,} good paths and {(~good).sum():,} others"
        )

    def _check_result(self, operation: Operation) -> None:
        name, _, width = operation.result
        wires = self._circuit.registers[name]
        if isinstance(operation, Computation):
            check = _CHECKS.get(type(operation), "payoff")
            require(len(wires) == width, check, f"{name} has {len(wires):,} qubits, not {width:,}")
            wrong = (self._paths.bits(wires) != self._values.registers[name]).any(axis=0).sum()
            require(not wrong, check, f"{name} is wrong on {wrong:,} paths")
        else:
            undrawn = width - len(self._drawn.keys() & wires.tolist())
            require(not undrawn, "rotations", f"{undrawn:,} bits of {name} are never drawn")

    def _owner(self, wire: int) -> tuple[Draw, int]:
        require(wire in self._owners, "rotations", f"the kernel has no draw on qubit {wire}")
        return self._owners[wire]

    def _angle(self, wire: int) -> Floats:
        draw, bit = self._owner(wire)
        return draw.angles(self._values, slice(bit, bit + 1))[0]

    def _describe(self, wire: int) -> str:
        draw, bit = self._owner(wire)
        return f"bit {bit} of {draw.result.name}"

    def _do(self, step: Segment) -> None:
        paths, gates = self._paths, self._read(step.done)
        is_fresh = not any(paths.rows[wire] or wire in self._drawn for wire in step.draws)
        require(is_fresh, "work qubits", f"{step} draws on a qubit that is not zero")
        if step.kind == "phased":
            self._do_phased(step, gates)
        elif step.kind == "trained":
            self._do_trained(step, gates)
        else:
            logs = paths.follow(gates, step.draws, self._draw_rotated)
            is_even = step.kind == "rotation" or phases_agree(logs.imag)
            require(is_even, "phases", f"{step} leaves a phase that differs between paths")
        for wire in step.draws:
            bits = self._bits(paths.rows[wire])
            if wire not in self._drawn:
                self._draw(wire, bits * np.pi / 2)
            is_kept = paths.rows[wire] == self._drawn[wire]
            require(is_kept, "rotations", f"{self._describe(wire)} changes after its draw")

    def _draw_rotated(self, wire: int, amplitudes: Amplitudes) -> Bits:
        return self._draw(wire, np.arctan2(np.abs(amplitudes[1]), np.abs(amplitudes[0])))

    def _draw(self, wire: int, emitted: Floats | None) -> Bits:
        """Compare a wire's emitted half-angles with the kernel's, then give it its bits."""
        if emitted is not None:
            miss = np.abs(emitted - folded(self._angle(wire))).max()
            self._compare(float(miss), self._describe(wire))
        draw, bit = self._owner(wire)
        bits = self._values.registers[draw.result.name][bit]
        self._paths.rows[wire] = self._drawn[wire] = packed(bits)
        return bits

    def _compare(self, miss: float, subject: str) -> None:
        self._worst = max(self._worst, miss)
        require(
            miss <= ANGLE_TOLERANCE, "rotations", f"the angle of {subject} is off by {miss:.2g} rad"
        )

    def _do_phased(self, step: Segment, gates: Iterator[Gate]) -> None:
        """One target may turn either way. Many are checked by the sum over random subsets."""
        size = self._paths.size
        if len(step.draws) == 1:
            self._signs[step] = [self._paths.ones]
            self._draw(step.draws[0], folded(np.diff(self._kick(step, gates), axis=0)[0] / 2))
            return
        shares = self._rng.uniform(-0.02, 1.02, size)
        signs = self._signs[step] = [packed(self._rng.random(size) < shares) for _ in step.draws]
        (misses,) = np.diff(self._kick(step, gates), axis=0)
        for wire, row in zip(step.draws, signs, strict=True):
            misses -= 2 * self._angle(wire) * self._bits(row)
            self._draw(wire, None)
        self._compare(largest_turn(misses) / 2, f"a qubit of {step}")

    def _kick(self, step: Segment, gates: Iterator[Gate]) -> Floats:
        angles = self._listing.gradient_angles
        return kicked_phases(step, gates, self._paths, self._signs[step], angles)

    def _kick_logs(self, step: Segment, gates: Iterator[Gate]) -> Amplitudes:
        return np.asarray(1j * self._kick(step, gates).ravel(), dtype=complex)

    def _do_trained(self, step: Segment, gates: Iterator[Gate]) -> None:
        registers = self._circuit.registers
        for draw in self._kernel.draws:
            is_own = registers[draw.result.name].tolist() == step.draws[::-1]
            if is_own and isinstance(draw, Trained):
                is_given = draw.given.gather(registers).tolist() == step.inputs
                require(is_given, "rotations", f"{step} reads other qubits than the kernel's")
                trained.check_law(step, gates, draw, self._rng)
                for wire in step.draws:
                    self._draw(wire, None)
                return
        require(False, "rotations", f"{step} is on the qubits of no draw of the kernel")

    def _oracle(self) -> Check:
        before = self._paths.rows.copy()
        phases = self._paths.follow(self._listing.oracle()).imag
        require(self._paths.rows == before, "oracle", "it changes a qubit")
        is_right = phases_agree(phases + np.pi * self._good())
        require(is_right, "oracle", "its sign does not mark the good outcome")
        return Check("oracle", True, "its sign marks the good outcome")

    def _round_trip(self, start: list[int]) -> Iterator[Check]:
        paths, steps = self._paths, self._listing.steps
        prepared = paths.rows.copy()
        undone = {step: self._undo(step) for step in reversed(steps)}
        dirty = sum(paths.rows[w] != row for w, row in enumerate(start) if w not in self._drawn)
        require(not dirty, "work qubits", f"{dirty:,} are not zero again at the reflection")
        work = len(start) - len(self._drawn) - len(self._circuit.gradients)
        yield Check("work qubits", True, f"all {work:,} are zero again at the reflection")
        for step in steps:
            self._redo(step, undone.pop(step))
            is_same = self._digests[step.redone] == self._digests[step.done]
            require(is_same, "inverse", f"the gates of {step} differ between A and Q")
        require(paths.rows == prepared, "inverse", "undoing and redoing A changes a qubit")
        yield Check("inverse", True, f"Q undoes each of A's {len(steps):,} steps, and redoes it")
        yield Check(
            "phases", True, "what Q leaves is the same on all paths and measurement outcomes"
        )

    def _undo(self, step: Segment) -> Amplitudes:
        """The logarithms of the amplitudes gained."""
        paths, gates = self._paths, self._read(step.undone)
        if step.kind in ("permutation", "rotation"):
            return paths.follow(gates, step.draws, self._any_possible)
        logs = self._kick_logs(step, gates) if step.kind == "phased" else np.zeros(0, complex)
        for wire in step.draws:
            is_back = paths.rows[wire] == self._drawn[wire]
            require(is_back, "inverse", f"{self._describe(wire)} is not restored")
            paths.rows[wire] = self._any_row()
        return logs

    def _redo(self, step: Segment, undone: Amplitudes) -> None:
        paths, gates = self._paths, self._read(step.redone)
        if step.kind in ("permutation", "rotation"):
            logs = paths.follow(gates, step.draws, lambda wire, _: self._bits(self._drawn[wire]))
        else:
            for wire in step.draws:
                paths.rows[wire] = self._drawn[wire]
            if step.kind == "trained":
                trained.check_inverse(step, step.undone(), gates, self._rng)
                return
            logs = self._kick_logs(step, gates)
        miss = np.abs(logs.real - undone.real).max()
        require(miss <= ANGLE_TOLERANCE, "inverse", f"Q does not undo {step}")
        is_even = phases_agree(logs.imag + undone.imag)
        require(is_even, "phases", f"undoing and redoing {step} leaves a phase on some paths")

    def _any_row(self) -> int:
        """Random bits, but zero on the last quarter of the paths."""
        return self._paths.random_row() >> self._paths.size // 4

    def _any_possible(self, wire: int, amplitudes: Amplitudes) -> Bits:
        no_zero, no_one = np.abs(amplitudes) < LEAST_AMPLITUDE
        return no_zero | (self._bits(self._any_row()) & ~no_one)

    def _read(self, gates: GateStream) -> Iterator[Gate]:
        """Report progress, and keep a digest of the gates."""
        digest = count = 0
        for count, gate in enumerate(gates(), 1):
            digest = hash((digest, gate))
            if not count % _GATES_A_REPORT:
                self._advance(_GATES_A_REPORT)
            yield gate
        self._advance(count % _GATES_A_REPORT)
        self._digests[gates] = digest

    def _bits(self, row: int) -> Bits:
        return unpacked([row], self._paths.size)[0]

    def _good(self) -> Bits:
        return self._paths.all_set(self._circuit.objective)
