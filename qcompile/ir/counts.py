"""What a list of ops costs, as gates of a flat file."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from qcompile.ir.block import Op
from qcompile.ir.gates import (
    NATIVE_FORMS,
    ROTATIONS,
    T_GATES,
    TWO_QUBIT,
    Gate,
    Target,
    is_toffoli,
)
from qcompile.ir.schedule import Scheduler
from qcompile.ir.surgery import MOST_GATES, surgery_depth
from qcompile.ir.walk import Census

_SURGERIES_A_T_LAYER = 6
"""For circuits too large to walk. Those of `examples/cases` take from 3 to 6."""


@dataclass(frozen=True)
class Counts:
    """Gates of the flat file. `t_count` includes the four of each Toffoli.

    In `t_depth` a Toffoli is one layer. `rotations` are gates by an arbitrary angle, of which `ft`
    has none. Where `depth_is_bound`, the two depths are upper bounds. The gates are exact.

    On `ft`, `measurements` are those that undo ANDs, and `surgery_depth` is the layers of lattice
    surgery. That is estimated from `t_depth` in a large circuit.
    """

    two_qubit_gates: int = 0
    depth: int = 0
    t_count: int = 0
    t_depth: int = 0
    toffolis: int = 0
    rotations: int = 0
    gates: int = 0
    depth_is_bound: bool = False
    measurements: int = 0
    surgery_depth: int = 0

    def then(self, other: "Counts", times: int = 1) -> "Counts":
        """This, followed by `other` so many times, with no overlap in time."""
        sums = {name: count + times * getattr(other, name) for name, count in vars(self).items()}
        overlaps = self.depth_is_bound or (times > 0 and other.gates > 0)
        return Counts(**(sums | {"depth_is_bound": overlaps}))


class Meter:
    """Counts ops for one target, working out each block and each list only once."""

    def __init__(self, target: Target) -> None:
        self._target: Target = target
        self.primitives = Census()
        self._scheduler = Scheduler(target, self.primitives)
        self._known: dict[int, tuple[Sequence[Op], Counts]] = {}

    def gates(self, ops: Sequence[Op]) -> Counts:
        """The counts without the depths, which take longer."""
        return self._counts(ops, 0, 0, False)

    def __call__(self, ops: Sequence[Op], width: int) -> Counts:
        if id(ops) not in self._known:
            self._known[id(ops)] = ops, self._with_depths(ops, width)
        return self._known[id(ops)][1]

    def _with_depths(self, ops: Sequence[Op], width: int) -> Counts:
        depth, t_depth, exact = self._scheduler(ops, width)
        counts = self._counts(ops, depth, t_depth, not exact)
        if self._target != "ft":
            return counts
        if counts.gates > MOST_GATES:
            return replace(counts, surgery_depth=min(depth, _SURGERIES_A_T_LAYER * (t_depth + 1)))
        return replace(counts, surgery_depth=surgery_depth(ops, width, self._scheduler.bodies))

    def _counts(self, ops: Sequence[Op], depth: int, t_depth: int, bound: bool) -> Counts:
        primitives = self.primitives(ops)
        native: Counter[str] = Counter()
        for name, count in primitives.items():
            for gate in NATIVE_FORMS[self._target].get(name, [Gate(name, ())]):
                native[gate.name] += count
        return Counts(
            two_qubit_gates=sum(native[name] for name in TWO_QUBIT),
            depth=depth,
            t_count=sum(native[name] for name in T_GATES),
            t_depth=t_depth,
            toffolis=sum(n for name, n in primitives.items() if is_toffoli(name, self._target)),
            rotations=sum(native[name] for name in ROTATIONS),
            gates=native.total(),
            depth_is_bound=bound,
            measurements=native["measure"],
        )
