"""On `ft`, round the angles of a kernel that has no portfolio behind it."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TypeVar

from qcompile.accuracy.estimand import KernelMean
from qcompile.ir.charges import Error
from qcompile.ir.kernel.angles import ANGLE_BITS
from qcompile.ir.kernel.draws import Rotated
from qcompile.ir.kernel.evaluator import can_enumerate
from qcompile.ir.kernel.kernel import Kernel, flattened
from qcompile.lowering.lower import rotations_to_synthesise
from qcompile.passes.acceptance import coarsest
from qcompile.passes.candidate import KernelCandidate
from qcompile.passes.goal import Goal

Own = TypeVar("Own", bound=KernelCandidate)

BITS_TO_TRY = ANGLE_BITS[3:]
"""With fewer than four bits a gradient saves nothing, as such rotations are exact in Clifford+T."""
ALL_SYNTHESISED = "Each rotation is synthesised, which needs no work qubit."
_FEW_ROTATIONS = 400
"""Each takes about 100 T gates, so more would cost over ten times what a gradient does."""


def synthesises_all(kernel: Kernel, goal: Goal) -> bool:
    """Return whether qubits are so dear, and rotations so few, that no gradient is wanted."""
    return goal.narrow and rotations_to_synthesise(kernel) <= _FEW_ROTATIONS


def round_angles(candidate: Own) -> Iterator[Own]:
    """Give each stage the fewest bits an angle that its part of the allowance permits."""
    kernel, is_ft = candidate.kernel, candidate.goal.target == "ft"
    stages = {
        name: draws
        for name, body in kernel.stages.items()
        if (draws := [x for x in flattened(body) if isinstance(x, Rotated) and x.needs_rounding])
    }
    edited = [x for draws in stages.values() for x in draws if x.angle_bits is not None]
    if not (is_ft and stages):
        yield candidate
        return
    if not edited and synthesises_all(kernel, candidate.goal):
        yield candidate.explained(ALL_SYNTHESISED)
        return
    reasons, part = [], 1 / len(stages)
    for name, draws in stages.items():
        bits = BITS_TO_TRY[max(max(x.angle_bits or 0 for x in draws) - BITS_TO_TRY[0], 0) :]
        candidate = coarsest(candidate, bits, partial(_rounded, candidate, name, draws), part)
        reasons.append(candidate.trace.reason)
    for draw in edited:
        candidate = _noting_more_bits(candidate, draw)
    yield candidate.explained(f"Bits of an angle: {', '.join(reasons)}.")


def _rounded(candidate: Own, stage: str, draws: list[Rotated], bits: int) -> Own:
    rounded = {draw.result.name: draw.rounded(bits) for draw in draws}
    kernel = candidate.kernel.mapped(lambda each: rounded.get(each.result.name, each))
    if can_enumerate(kernel):
        return candidate.changed("angles", kernel, f"{stage} {bits}")
    # The state turns by no more than the root of the summed squares of the angles' errors.
    turn, own = math.sqrt(sum(x.squared_rounding_error(bits) for x in draws)), candidate.valuation
    doubt = (own.half_width + candidate.budget.spent) / abs(kernel.scale)
    largest = min(kernel.amplitude_at(own.value) + doubt, 1.0)
    size = abs(kernel.scale) * turn * min(2 * math.sqrt(largest) + turn, 1.0)
    change = replace(candidate, kernel=kernel).explained(f"{stage} {bits}")
    return change.charged(Error("angles", size, "bounded"))


def _noting_more_bits(candidate: Own, draw: Rotated) -> Own:
    name, estimand = draw.result.name, candidate.estimand
    now = candidate.kernel.definitions[name]
    if not isinstance(now, Rotated) or now.angle_bits == draw.angle_bits:
        return candidate
    line = f"line {estimand.file.lines[name]}: " if isinstance(estimand, KernelMean) else ""
    return candidate.warning(
        f"{line}the table of {name} does not fit angle_bits={draw.angle_bits} within the "
        f"tolerance, so it gets {now.angle_bits} bits. Leave angle_bits out to have them chosen."
    )
