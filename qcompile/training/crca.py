"""The controlled rotations circuit ansatz of Alcazar et al., arXiv:2105.12087.

A trained stand-in for a multiplexed RY. For each control in turn, a layer turns the ancilla freely
about Y and Z and then about Y under that control: 3 angles and 2 CX. Rotations about different
axes do not commute, which is what lets single controls make a function of all of them.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qcompile.ir.arrays import Floats
from qcompile.training.ansatz import Ansatz, AnsatzGate, StateVector, rotation
from qcompile.training.optimiser import Effort, deeper, minimise, squared_distance
from qcompile.training.scores import ROTATION_GOAL

_STEPS = 100
_NEAR, _FAR = 0.1, 2.0
_SPARE = 1.15
_MOST_CONTROLS_FITTED = 9
_MOST_ANGLES = 2000


@dataclass(frozen=True)
class Crca:
    """Angles come in threes (free Y, free Z, controlled Y), with a free Y, Z and Y at the end.

    For each value of the controls the ancilla gets a matrix in SU(2), which its first column
    fixes. The output is that column as four reals, whose distance is the operator norm's.
    """

    controls: int
    layers: int

    @property
    def size(self) -> int:
        return 3 * (self.controls * self.layers + 1)

    @property
    def work(self) -> float:
        return self.size * (3e5 + 2e3 * 2**self.controls)

    def output(self, angles: Floats) -> Floats:
        up, down = self._columns(angles)
        return _as_reals(up[-1], down[-1])

    def jacobian(self, angles: Floats) -> Floats:
        """By the adjoint method: with P the gates so far and U all, U P^-1 (-i sigma / 2) P |0>."""
        up, down = self._columns(angles)
        about_z = (np.arange(self.size) % 3 == 1)[:, None]
        turned_up = np.where(about_z, -1j * up, -down)
        turned_down = np.where(about_z, 1j * down, up)
        back_up = up.conj() * turned_up + down.conj() * turned_down
        back_down = up * turned_down - down * turned_up
        return np.tile(np.repeat(self._active / 2, 2, axis=1), 2) * _as_reals(
            up[-1] * back_up - down[-1].conj() * back_down,
            down[-1] * back_up + up[-1].conj() * back_down,
        )

    def ansatz(self, angles: Floats) -> Ansatz:
        """A controlled RY(a) is CX RY(-a/2) CX RY(a/2), whose last gate joins the next free RY."""
        ancilla, carried = self.controls, 0.0
        gates: list[AnsatzGate] = []
        for control, (free_y, free_z, controlled) in enumerate(angles.reshape(-1, 3)):
            gates += [
                AnsatzGate("ry", (ancilla,), free_y + carried),
                AnsatzGate("rz", (ancilla,), free_z),
            ]
            if control == self.controls * self.layers:
                gates.append(AnsatzGate("ry", (ancilla,), controlled))
                break
            flip, carried = AnsatzGate("cx", (control % self.controls, ancilla)), controlled / 2
            gates += [flip, AnsatzGate("ry", (ancilla,), -carried), flip]
        return Ansatz(self.controls + 1, _wrapped(gates))

    @cached_property
    def _active(self) -> Floats:
        """1 where a rotation acts, by rotation and value of the controls."""
        active = np.ones((self.size, 1 << self.controls))
        bits = np.tile(np.arange(self.controls), self.layers)[:, None]
        active[2:-1:3] = np.arange(1 << self.controls) >> bits & 1
        return active

    def _columns(self, angles: Floats) -> tuple[StateVector, StateVector]:
        """The ancilla's two amplitudes after each rotation, from |0>."""
        cos = np.where(self._active, np.cos(angles / 2)[:, None], 1.0)
        sin = self._active * np.sin(angles / 2)[:, None]
        ups, downs = np.empty((2, *cos.shape), dtype=complex)
        up, down = 1 + 0j, 0j
        for k, angle in enumerate(angles):
            if k % 3 == 1:
                phase = complex(math.cos(angle / 2), math.sin(angle / 2))
                up, down = up * phase.conjugate(), down * phase
            else:
                up, down = cos[k] * up - sin[k] * down, sin[k] * up + cos[k] * down
            ups[k], downs[k] = up, down
        return ups, downs


def train_crca(values: Floats, rng: np.random.Generator, effort: Effort) -> Ansatz:
    """The shallowest circuit found that meets the goal, or else the best one."""
    controls = values.size.bit_length() - 1
    target = _as_reals(np.sqrt(1 - values) + 0j, np.sqrt(values) + 0j)
    tried: list[tuple[float, Crca, Floats]] = []
    angles = np.zeros(0)
    for layers, jitter in _schedule(controls):
        model = Crca(controls, layers)
        angles = np.pad(angles, (model.size - angles.size, 0))
        angles = angles + jitter * rng.standard_normal(model.size)
        angles, _ = minimise(model, squared_distance(target), angles, effort, _STEPS)
        gaps = (model.output(angles) - target).reshape(2, -1, 2)
        tried.append((np.sqrt((gaps**2).sum(axis=(0, 2)).max()), model, angles))
        if tried[-1][0] <= ROTATION_GOAL or effort.left <= 0:
            break
    _, model, angles = min(tried, key=lambda attempt: attempt[0])
    return model.ansatz(angles)


def _schedule(controls: int) -> Iterator[tuple[int, float]]:
    """The depths to try, and how far to shake the angles before each.

    One layer fits an angle that is linear in the controls. Any other table sets 3 x 2^n conditions.
    Where as many angles are affordable, the search starts there, far from the saddle at which all
    rotations commute. Otherwise it refines the linear fit.
    """
    yield from ((0, 0.0), (1, 0.0))
    affordable = controls <= _MOST_CONTROLS_FITTED
    layers = max(2, math.ceil(_SPARE * 2**controls / controls)) if affordable else 2
    while Crca(controls, layers).size <= _MOST_ANGLES:
        yield layers, _FAR if affordable else _NEAR
        layers = deeper(layers)


def _as_reals(up: StateVector, down: StateVector) -> Floats:
    return np.concatenate([up, down], axis=-1).view(np.float64)


def _wrapped(gates: list[AnsatzGate]) -> tuple[AnsatzGate, ...]:
    """The same matrix, sign included, with every angle in [-pi, pi]. The last gate is an RY."""
    wrapped = [g if g.name == "cx" else rotation(g.name, g.qubits[0], g.angle) for g in gates]
    turns = sum(round((g.angle - w.angle) / math.tau) for g, w in zip(gates, wrapped, strict=True))
    if turns % 2:
        last = wrapped.pop()
        wrapped += 2 * [rotation("ry", last.qubits[0], last.angle / 2 + math.pi)]
    return tuple(wrapped)
