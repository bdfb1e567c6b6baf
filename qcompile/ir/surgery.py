"""What a circuit asks of an error-corrected machine beyond its T gates.

Both figures come from a walk over every gate, so they are for circuits of up to `MOST_GATES`.
"""

from collections import OrderedDict
from collections.abc import Iterator, Sequence

from qcompile.ir.block import Block, Op, inverted
from qcompile.ir.gates import Gate

MOST_GATES = 150_000

_PAULIS = frozenset({"x", "y", "z"})
_DIAGONAL = frozenset({"t", "tdg", "cz"})
_TOFFOLI_SHAPED = frozenset({"and", "unand", "rccx"})

_Bodies = dict[tuple[Block, bool], Sequence[Op]]


def surgery_depth(ops: Sequence[Op], width: int) -> int:
    """The layers of lattice surgery, in each of which all gates commute.

    A CX, a CZ, a T gate, a Toffoli and the undoing of one each take a layer. Gates share a qubit
    in one layer where all are diagonal on it, or all flip it. H and S take none, as they only
    change the basis of the next.

    >>> fan_out = [Gate("cx", (0, target)) for target in (1, 2, 3)]
    >>> surgery_depth(fan_out, 4), surgery_depth([*fan_out, Gate("cx", (1, 0))], 4)
    (1, 2)
    """
    read, flipped = [0] * width, [0] * width
    for name, qubits in _gates(ops, range(width), {}):
        if name == "cx":
            control, target = qubits
            layer = max(flipped[control], read[target]) + 1
            read[control] = max(read[control], layer)
            flipped[target] = max(flipped[target], layer)
        elif name in _TOFFOLI_SHAPED:
            a, b, out = qubits
            layer = max(flipped[a], flipped[b], flipped[out], read[out]) + 1
            read[a], read[b] = max(read[a], layer), max(read[b], layer)
            read[out] = flipped[out] = layer
        elif name in _DIAGONAL:
            layer = max(flipped[q] for q in qubits) + 1
            for q in qubits:
                read[q] = max(read[q], layer)
        elif name not in _PAULIS:
            for q in qubits:
                read[q] = flipped[q] = max(read[q], flipped[q])
    return max([*read, *flipped], default=0)


def fetches(ops: Sequence[Op], width: int, active: int) -> int:
    """How often a gate needs a qubit from storage, if the `active` last used are kept out of it."""
    recent: OrderedDict[int, None] = OrderedDict()
    count = 0
    for name, qubits in _gates(ops, range(width), {}):
        for q in () if name in _PAULIS else qubits:
            recent[q] = None
            recent.move_to_end(q)
            if len(recent) > active:
                recent.popitem(last=False)
                count += 1
    return count


def _gates(
    ops: Sequence[Op], wires: Sequence[int], bodies: _Bodies
) -> Iterator[tuple[str, list[int]]]:
    """As `walk.primitives`, but quicker for building each block's body only once."""
    for op in ops:
        if isinstance(op, Gate):
            yield op.name, [wires[q] for q in op.qubits]
            continue
        key = op.block, op.inverse
        if key not in bodies:
            bodies[key] = inverted(op.block.body()) if op.inverse else op.block.body()
        for row in op.wires.tolist():
            yield from _gates(bodies[key], [wires[q] for q in row], bodies)
