"""A circuit's emitted gates, cut into steps.

The blocks say only where a step ends, which wires it draws, and how it is best followed. Nothing
that a block claims about its gates is taken on trust.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Literal

import numpy as np

from qcompile.ir.block import Call, Op, Primitive
from qcompile.ir.blocks.fixed import FixedGates
from qcompile.ir.blocks.multiplexer import Multiplexed
from qcompile.ir.blocks.phased import Phased
from qcompile.ir.circuit import Circuit
from qcompile.ir.gates import Gate
from qcompile.ir.walk import native_gates
from qcompile.verification.faults import require

GateStream = Callable[[], Iterator[Gate]]
SegmentKind = Literal["permutation", "rotation", "phased", "trained"]


@dataclass(frozen=True, eq=False)
class Segment:
    """A top-level op: its gates in A, undone in Q, and redone in Q."""

    stage: str
    name: str
    kind: SegmentKind
    draws: list[int]
    """The wires that it makes random, each before any that depends on it."""
    inputs: list[int]
    done: GateStream
    undone: GateStream
    redone: GateStream

    def __str__(self) -> str:
        return f"{self.name} in the {self.stage} stage"


class Listing:
    """The ops of the program Q A are numbered in order, and `gates` expands one of them."""

    def __init__(self, circuit: Circuit) -> None:
        self.circuit = circuit
        self.ops = [op for part in circuit.program(1).parts for op in part.ops]
        self._done = len(circuit.setup)
        self._oracle = len(circuit.prepare)
        self._reflection = self._oracle + len(circuit.body) + 1

    def gates(self, index: int) -> Iterator[Gate]:
        return native_gates([self.ops[index]], self.circuit.target)

    def setup(self) -> Iterator[Gate]:
        return self._span(range(self._done))

    def oracle(self) -> Iterator[Gate]:
        return self.gates(self._oracle)

    def reflection(self) -> Iterator[Gate]:
        return self.gates(self._reflection)

    def iterate(self) -> Iterator[Gate]:
        return self._span(range(self._oracle, len(self.ops)))

    def _span(self, indices: Iterable[int]) -> Iterator[Gate]:
        return (gate for index in indices for gate in self.gates(index))

    @cached_property
    def gradient_angles(self) -> dict[int, float]:
        """Each gradient qubit should hold |0> + exp(-i angle) |1>."""
        return {
            wire: np.pi * 2.0 ** (bit - len(gradient))
            for op in self.circuit.setup
            if isinstance(op, Call)
            for gradient in op.wires.tolist()
            for bit, wire in enumerate(gradient)
        }

    @cached_property
    def steps(self) -> list[Segment]:
        circuit = self.circuit
        has_shape = len(self.ops) == self._reflection + len(circuit.body) + 1
        require(has_shape, "gates", "Q is not an oracle, A undone, a reflection and A")
        stages = [stage for stage, ops in circuit.stages.items() for _ in ops]
        drawn = set(circuit.drawn.tolist())
        steps = []
        for place, (stage, op) in enumerate(zip(stages, circuit.body, strict=True)):
            kind, inputs, outputs = _shape(op)
            steps.append(
                Segment(
                    stage,
                    op.block.name if isinstance(op, Call) else op.name,
                    kind,
                    [wire for wire in outputs if wire in drawn],
                    inputs,
                    done=partial(self.gates, self._done + place),
                    undone=partial(self.gates, self._reflection - 1 - place),
                    redone=partial(self.gates, self._reflection + 1 + place),
                )
            )
        return steps


def _shape(op: Op) -> tuple[SegmentKind, list[int], list[int]]:
    """An op's kind, a trained circuit's inputs, and the wires that it rotates."""
    if isinstance(op, Gate):
        return "permutation", [], []
    block = op.block
    if isinstance(block, Primitive) and block.gate == "h":
        return "rotation", [], op.wires.ravel().tolist()
    if not isinstance(block, Multiplexed | Phased | FixedGates):
        return "permutation", [], []
    outputs = op.wires[:, block.outputs].ravel().tolist()
    if isinstance(block, FixedGates):
        return "trained", op.wires[0, : block.inputs].tolist(), outputs[::-1]
    return "phased" if isinstance(block, Phased) else "rotation", [], outputs
