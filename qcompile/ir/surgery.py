"""What a circuit asks of an error-corrected machine beyond its T gates.

Both figures come from a walk over every gate, so they are for circuits of up to `MOST_GATES`.
"""

from collections import OrderedDict
from collections.abc import Iterator, Sequence
from typing import Any

from qcompile.ir.block import Op
from qcompile.ir.gates import Gate
from qcompile.ir.walk import Bodies

MOST_GATES = 150_000

_PAULIS = frozenset({"x", "y", "z"})
_DIAGONAL = frozenset({"t", "tdg", "cz"})
_TOFFOLI_SHAPED = frozenset({"and", "unand", "rccx"})


def surgery_depth(ops: Sequence[Op], width: int, bodies: Bodies | None = None) -> int:
    """The layers of lattice surgery, in each of which all gates commute.

    A CX, a CZ, a T gate, a Toffoli and the undoing of one each take a layer. Gates share a qubit
    in one layer where all are diagonal on it, or all flip it. H and S take none, as they only
    change the basis of the next.

    >>> fan_out = [Gate("cx", (0, target)) for target in (1, 2, 3)]
    >>> surgery_depth(fan_out, 4), surgery_depth([*fan_out, Gate("cx", (1, 0))], 4)
    (1, 2)
    """
    read, flipped = [0] * width, [0] * width
    for gates, wires in _runs(ops, range(width), bodies or Bodies()):
        for name, own, _ in gates:
            if name == "cx":  # Most gates are these, so they call no function.
                control, target = wires[own[0]], wires[own[1]]
                layer = (flipped[control] if flipped[control] > read[target] else read[target]) + 1
                if layer > read[control]:
                    read[control] = layer
                if layer > flipped[target]:
                    flipped[target] = layer
            elif name not in _PAULIS:
                _place(name, [wires[q] for q in own], read, flipped)
    return max([*read, *flipped], default=0)


def _place(name: str, qubits: list[int], read: list[int], flipped: list[int]) -> None:
    if name in _TOFFOLI_SHAPED:
        a, b, out = qubits
        layer = max(flipped[a], flipped[b], flipped[out], read[out]) + 1
        read[a], read[b] = max(read[a], layer), max(read[b], layer)
        read[out] = flipped[out] = layer
    elif name in _DIAGONAL:
        layer = max([flipped[q] for q in qubits]) + 1
        for q in qubits:
            read[q] = max(read[q], layer)
    else:
        for q in qubits:
            read[q] = flipped[q] = max(read[q], flipped[q])


def fetches(ops: Sequence[Op], width: int, active: int) -> int:
    """How often a gate needs a qubit from storage, if the `active` last used are kept out of it."""
    recent: OrderedDict[int, None] = OrderedDict()
    count = 0
    for gates, wires in _runs(ops, range(width), Bodies()):
        for q in (wires[q] for name, own, _ in gates if name not in _PAULIS for q in own):
            recent[q] = None
            recent.move_to_end(q)
            if len(recent) > active:
                recent.popitem(last=False)
                count += 1
    return count


def _runs(
    ops: Sequence[Op], wires: Sequence[int], bodies: Bodies
) -> Iterator[tuple[Sequence[Any], Sequence[int]]]:
    """Runs of primitive gates, each with the wires that its own qubits stand for."""
    for op in ops:
        if isinstance(op, Gate):
            yield [op], wires
            continue
        body, only_gates = bodies[op.block, op.inverse]
        for row in op.wires.tolist():
            own = [wires[q] for q in row]
            yield from [(body, own)] if only_gates else _runs(body, own, bodies)
