"""Depth and T-depth, with every gate as early as its qubits allow.

Both come from the wires that the circuit really uses, so they belong with its width. A circuit of
modest size is scheduled gate by gate. In a larger one, a bulk block or a long serial call is taken
as a closed box whose gates run one after another, and the result is an upper bound.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from qcompile.ir.arrays import Ints
from qcompile.ir.block import Bulk, Call, Op
from qcompile.ir.gates import NATIVE_FORMS, T_GATES, Gate, Target, is_toffoli
from qcompile.ir.walk import Bodies, Census

_EXACT_GATES = 400_000
_BOX_GATES = 1500
_MANY_OPS, _SMALL_GATES = 400, 20_000
"""Among this many top-level ops, the small ones are boxed too."""


class Depths(NamedTuple):
    depth: int
    t_depth: int
    exact: bool


class Scheduler:
    """Times are arrays [depth or T-depth, wire, instance], so parallel calls advance together.

    Once it has met a large circuit it keeps to boxes, so that the circuit's parts are quick too.
    """

    def __init__(self, target: Target, census: Census, exact_gates: int = _EXACT_GATES) -> None:
        self._census, self._exact_gates = census, exact_gates
        self._forms = NATIVE_FORMS[target]
        self._t_layers = T_GATES | {name for name in self._forms if is_toffoli(name, target)}
        self.bodies = Bodies()
        self._boxing = self._boxed = False

    def __call__(self, ops: Sequence[Op], width: int) -> Depths:
        self._boxing |= self._in_series(self._census(ops))[0] > self._exact_gates
        self._boxed = False
        times = np.zeros((2, width, 1), dtype=np.int64)
        crowded = self._boxing and len(ops) > _MANY_OPS
        for op in ops:
            if not (crowded and isinstance(op, Call) and self._box(op, times, 0, _SMALL_GATES)):
                self._run([op], times)
        return Depths(int(times[0].max()), int(times[1].max()), not self._boxed)

    def _in_series(self, counts: Counter[str]) -> tuple[int, int]:
        gates = sum(n * len(self._forms.get(name, (name,))) for name, n in counts.items())
        return gates, sum(n for name, n in counts.items() if name in self._t_layers)

    def _run(self, ops: Sequence[Op], times: Ints) -> None:
        for op in ops:
            if isinstance(op, Gate):
                wires = list(op.qubits)
                local = times[:, wires]
                self._run_gates([Gate(op.name, tuple(range(len(wires))))], local)
                times[:, wires] = local
            elif not (self._is_opaque(op) and self._box(op, times, _BOX_GATES, math.inf)):
                for rows in op.wires[:, None] if op.serial else [op.wires]:
                    local = times[:, rows.T]
                    flat = local.reshape(2, rows.shape[1], len(rows) * times.shape[2])
                    self._enter(op, flat)
                    times[:, rows.T] = flat.reshape(local.shape)

    def _is_opaque(self, call: Call) -> bool:
        return self._boxing and (call.serial or isinstance(call.block, Bulk))

    def _box(self, call: Call, times: Ints, fewest: float, most: float) -> bool:
        """Run a call as a closed box, if its number of gates lies between these."""
        lengths = self._in_series(self._census([call]))
        if not fewest < lengths[0] <= most:
            return False
        wires = call.wires.ravel()
        times[:, wires] = (times[:, wires].max(axis=1) + np.array(lengths)[:, None])[:, None]
        self._boxed = True
        return True

    def _enter(self, call: Call, times: Ints) -> None:
        body, only_gates = self.bodies[call.block, call.inverse]
        if only_gates:
            self._run_gates(body, times)
        else:
            self._run(body, times)

    def _run_gates(self, gates: Sequence[Any], times: Ints) -> None:
        """The inner loop: on plain integers for one instance, and on arrays for many."""
        single = times.shape[2] == 1
        later: Callable[[Any, Any], Any] = max if single else np.maximum
        depth, layers = times[..., 0].tolist() if single else map(list, times)
        forms, t_layers = self._forms, self._t_layers
        for name, qubits, _ in gates:
            if name == "cx":
                a, b = qubits
                depth[a] = depth[b] = later(depth[a], depth[b]) + 1
                layers[a] = layers[b] = later(layers[a], layers[b])
            elif len(qubits) == 1 and name not in forms:
                (a,) = qubits
                depth[a] = depth[a] + 1
                if name in t_layers:
                    layers[a] = layers[a] + 1
            elif name not in forms:
                _advance(depth, qubits, 1, later)
                _advance(layers, qubits, name in t_layers, later)
            else:
                own = [depth[q] for q in qubits]
                for step in forms[name]:
                    _advance(own, step.qubits, 1, later)
                for q, time in zip(qubits, own, strict=True):
                    depth[q] = time
                _advance(layers, qubits, name in t_layers, later)
        times[...] = np.array([depth, layers]).reshape(times.shape)


def _advance(
    times: list[Any], qubits: Sequence[int], delay: int, later: Callable[[Any, Any], Any]
) -> None:
    if len(qubits) == 1:
        times[qubits[0]] = times[qubits[0]] + delay
    elif len(qubits) == 2:
        a, b = qubits
        times[a] = times[b] = later(times[a], times[b]) + delay
    else:
        a, b, c = qubits
        times[a] = times[b] = times[c] = later(later(times[a], times[b]), times[c]) + delay
