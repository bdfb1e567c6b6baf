"""Phase estimation on Q as programs: the canonical circuit, and the one with a window.

Both measure the register `readout`. An outcome y of n bits stands for sin^2(pi y / 2^n).
"""

import math

import numpy as np

from qcompile.ir.arrays import Ints
from qcompile.ir.block import Call, Op, Wiring, inverted
from qcompile.ir.blocks.multiplexer import Multiplexed
from qcompile.ir.blocks.rotations import AngleTable, Rotations
from qcompile.ir.blocks.turns import turn
from qcompile.ir.circuit import Circuit, Program, Repeat, reach
from qcompile.ir.gates import Gate
from qcompile.ir.kernel.angles import bit_angles
from qcompile.ir.window import Window

READOUT = "readout"
_CANONICAL_PRECISION = 1e-9


def canonical_program(circuit: Circuit, bits: int) -> Program:
    """Brassard et al. Only the reflections take the control: the rest of Q cancels without them."""
    readout, body = circuit.wires + np.arange(bits), circuit.body
    parts = [Repeat([*circuit.prepare, *(Gate("h", (wire,)) for wire in readout.tolist())])]
    for bit, wire in enumerate(readout.tolist()):
        oracle, reflection = circuit.controlled_reflections(wire, circuit.wires + bits)
        ops = [oracle, *inverted(body), reflection, Gate("z", (wire,)), *body]
        parts.append(Repeat(ops, 2 ** (bits - 1 - bit)))
    precision = _CANONICAL_PRECISION if circuit.target == "ft" else None
    parts.append(Repeat(_inverse_fourier(readout, precision)))
    return _program(circuit, parts, readout)


def window_program(circuit: Circuit, window: Window) -> Program:
    """One shot. Neither A nor Q is controlled: a controlled sign on the good outcome mirrors the
    state's angle, so a control wire chooses whether the iterates turn it forwards or back.

    The lowest wire mirrors A's own half-turn, which tells a from 1 - a at no cost. The highest
    takes whatever power makes up the length, and the position is put into plain binary afterwards.
    The parts are A, the loading, signs and powers in turn, that renumbering, and the transform.
    """
    readout = _window_readout(circuit, window)
    padding, position = np.split(readout, [window.padding_bits])
    coarse, wires = position[: window.coarse_bits], position[::-1].tolist()
    precision = rotation_precision(window) if circuit.target == "ft" else None
    signs = [_sign(circuit, wire, readout) for wire in wires]
    powers = [2**bit for bit in range(len(wires) - 2)]
    powers.append(window.iterates - sum(powers))
    parts = [Repeat(circuit.prepare), Repeat(_loading(window, position, precision))]
    pending = signs[0]
    for sign, power in zip(signs[1:], powers, strict=True):
        parts += [Repeat([pending, sign]), Repeat(circuit.iterate, power)]
        pending = sign
    parts += [Repeat([pending]), Repeat(_renumbering(window, coarse, padding))]
    return _program(circuit, [*parts, Repeat(_inverse_fourier(readout, precision))], readout)


def window_width(circuit: Circuit, window: Window) -> int:
    """Return the qubits of a window's shot, without building it."""
    readout = _window_readout(circuit, window)
    return max(int(readout.max()) + 1, reach([_sign(circuit, int(readout[-1]), readout)]))


def window_t_bound(circuit: Circuit, window: Window) -> int:
    """Return at most how many T gates a window's shot adds to A and Q, without synthesising it.

    They are those of its rotations, of two signs for each wire of the position, and of the ANDs
    that renumber it.
    """
    signs = 2 * (window.fine_bits + window.coarse_bits) * 2 * len(circuit.objective)
    rotations = _rotations(window) * rotation_t_bound(rotation_precision(window))
    return rotations + 4 * (signs + window.coarse_bits**2)


def rotation_t_bound(precision: float) -> int:
    """Return a bound on a rotation's T gates. Synthesis takes 3 log2(1 / precision) and a few."""
    return math.ceil(3.5 * math.log2(1 / precision)) + 12


def rotation_precision(window: Window) -> float:
    """Each rotation's share of the synthesis error, as a power of two that shots can share."""
    return window.synthesis_error / 2 ** _rotations(window).bit_length()


def _rotations(window: Window) -> int:
    return 2**window.coarse_bits + window.bits * (window.bits + 1) // 2


def _window_readout(circuit: Circuit, window: Window) -> Ints:
    """Return the wires of the padding and then of the position.

    The padding is not touched until the last iterate is over, so it borrows work qubits that are
    back at zero by then. Only the position needs qubits of its own.
    """
    position = circuit.width + np.arange(window.bits - window.padding_bits)
    spare = [circuit.idle, np.arange(circuit.wires, circuit.width)]
    spare.append(position[-1] + 1 + np.arange(window.padding_bits))
    return np.append(np.concatenate(spare)[: window.padding_bits], position)


def _sign(circuit: Circuit, control: int, readout: Ints) -> Call:
    """Return the sign on the good outcome, under a control. It may work on the padding."""
    return circuit.controlled_reflections(control, int(readout[-1]) + 1)[0]


def _program(circuit: Circuit, parts: list[Repeat], readout: Ints) -> Program:
    calls = [op for ops, _ in parts for op in ops if isinstance(op, Call)]
    width = max(int(readout.max()) + 1, reach(calls))
    return Program(circuit.target, width, tuple(parts), circuit.named | {READOUT: readout}, READOUT)


def _loading(window: Window, position: Ints, precision: float | None) -> list[Op]:
    """`position` has its highest wire first. The steps of the upper half go at its very top."""
    half = 2 ** (window.coarse_bits - 1)
    chances = np.insert(window.heights**2, half, np.zeros(2 * half - window.steps))
    ops: list[Op] = [Gate("h", (wire,)) for wire in position[window.coarse_bits :].tolist()]
    for level, angles in enumerate(bit_angles(chances[None])):
        table = AngleTable(tuple(range(level)), angles)
        block = Multiplexed(Rotations(level, (table,), np.ones(1, dtype=np.int64)), precision)
        ops.append(Call(block, np.append(position[:level][::-1], position[level])[None]))
    return ops


def _renumbering(window: Window, coarse: Ints, spare: Ints) -> list[Op]:
    """Where the highest wire is set, add the upper half's length to the others, a bit at a time."""
    wiring, top, lower = Wiring(), coarse[0], coarse[:0:-1]
    for bit in range(len(lower)):
        if window.steps >> bit & 1:
            wires = lower[bit:]
            carries = [top, *spare[: len(wires) - 1]]
            for place in range(len(wires) - 1):
                wiring.gate("and", carries[place], wires[place], carries[place + 1])
            for place in reversed(range(len(wires))):
                wiring.gate("cx", carries[place], wires[place])
                if place:
                    wiring.gate("unand", carries[place - 1], wires[place - 1], carries[place])
    return wiring.ops


def _inverse_fourier(readout: Ints, precision: float | None) -> list[Op]:
    """Wire j has the weight 2^(n - 1 - j), so it ends as bit j and no swap is needed.

    A controlled phase takes one rotation of its own. Its target's are merged, and its control's
    is left out, since only a measurement follows.
    """
    wiring = Wiring()
    for bit, wire in enumerate(readout.tolist()):
        angles = math.pi / 2.0 ** (1 + bit - np.arange(bit))
        for control, angle in zip(readout[:bit], angles.tolist(), strict=True):
            if angle > (precision or 0):
                wiring.gate("cx", control, wire)
                wiring.ops.append(turn("rz", wire, angle, precision))
                wiring.gate("cx", control, wire)
        if bit:
            wiring.ops.append(turn("rz", wire, -angles[angles > (precision or 0)].sum(), precision))
        wiring.gate("h", wire)
    return wiring.ops
