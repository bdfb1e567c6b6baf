"""Lowers a kernel to a circuit of blocks."""

import math

import numpy as np

from qcompile.ir.arrays import NO_WIRES
from qcompile.ir.block import Call, Op
from qcompile.ir.blocks.gradient import Gradient
from qcompile.ir.circuit import Circuit
from qcompile.ir.kernel.arithmetic import Lookup
from qcompile.ir.kernel.draws import Rotated
from qcompile.ir.kernel.kernel import Body, Kernel, Scope, flattened
from qcompile.ir.kernel.trained import Trained
from qcompile.lowering.layout import Layout, LoweringOptions
from qcompile.lowering.liveness import Liveness
from qcompile.lowering.rules import lowered

MOST_SYNTHESIS_ERROR = 1e-7
"""In probability. T gates grow only with its logarithm, so it is kept too small to matter."""


def lower(
    kernel: Kernel, options: LoweringOptions, synthesis_error: float = MOST_SYNTHESIS_ERROR
) -> Circuit:
    """Return the circuit A. On `ft`, synthesis moves its amplitude by at most `synthesis_error`.

    Half goes to rotations, whose errors add and then count twice. Half goes to the gradients, whose
    errors count only as squares, because a wrong gradient never interferes with the right one.
    """
    precision = synthesis_error / (4 * max(rotations_to_synthesise(kernel), 1))
    layout = Layout(options, Liveness(kernel), precision if options.target == "ft" else None)
    lowering = _Lowering(layout)
    bodies = list(kernel.stages.values())
    for place, name in enumerate(kernel.stages):
        lowering.stage(name, bodies[place], bodies[place + 1 :])
    gradients = np.concatenate([NO_WIRES, *(each.ravel() for each in layout.gradients)])
    # A power of two lets circuits share their synthesised words.
    precision = 2.0 ** math.floor(math.log2(synthesis_error / (2 * max(len(gradients), 1))) / 2)
    drawn = np.concatenate([NO_WIRES, *layout.drawn])
    spare = layout.wiring.width - len(drawn)
    return Circuit(
        target=options.target,
        wires=layout.wiring.width,
        setup=tuple(Call(Gradient(each.shape[1], precision), each) for each in layout.gradients),
        stages=lowering.stages,
        registers=layout.registers,
        defined_by=lowering.defined_by,
        objective=layout.wires(kernel.objective),
        labels={name: layout.wires(operand) for name, operand in kernel.labels.items()},
        drawn=drawn,
        gradients=gradients,
        idle=layout.wiring.free,
        narrow=options.narrow or (options.target == "nisq" and spare < len(drawn) - 2),
    )


def rotations_to_synthesise(kernel: Kernel) -> int:
    """Return at most how many rotations of A are not made by a phase gradient."""
    trained = sum(len(each.gates) for each in kernel.draws if isinstance(each, Trained))
    rotated = (each for each in kernel.draws if isinstance(each, Rotated))
    return trained + sum(each.rotations for each in rotated if each.angle_bits is None)


class _Lowering:
    """Takes the operations in order, and notes where in the circuit each is done."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._wiring = layout, layout.wiring
        self.stages: dict[str, tuple[Op, ...]] = {}
        self.defined_by: dict[str, int] = {}
        self._before = 0

    def stage(self, name: str, body: Body, later: list[Body]) -> None:
        self._body(body)
        if self._layout.target == "ft":
            self._decode_for_scopes(later)
        self.stages[name], self._wiring.ops = tuple(self._wiring.ops), []
        self._before += len(self.stages[name])

    def _body(self, body: Body) -> None:
        for item in body:
            if isinstance(item, Scope):
                self._scope(item)
            else:
                self._layout.registers[item.result.name] = lowered(item, self._layout)
                self.defined_by[item.result.name] = self._before + len(self._wiring.ops)

    def _decode_for_scopes(self, later: list[Body]) -> None:
        """Decode once the addresses that later scopes look up, so that no scope undoes that."""
        scopes = (item for body in later for item in body if isinstance(item, Scope))
        lookups = (x for scope in scopes for x in flattened(scope.compute) if isinstance(x, Lookup))
        for address in (address for lookup in lookups for address in lookup.operands):
            if all(register.name in self._layout.registers for register in address.registers):
                self._layout.one_hot(address)

    def _scope(self, scope: Scope) -> None:
        layout, decoded = self._layout, dict(self._layout.decoded)
        with (
            self._wiring.for_a_while(lambda: self._body(scope.compute)),
            layout.liveness.holding(scope),
        ):
            self._body(scope.use)
        layout.decoded = decoded
