"""The choice of paths. They cover the circuit's cases, and do not follow its probabilities."""

import numpy as np

from qcompile.ir.arrays import Bits, Floats
from qcompile.ir.expectation import Expectation
from qcompile.ir.payoffs import AllOnes, Dithered, Step
from qcompile.verification.model import Model

LEAST_AMPLITUDE = 1e-5
"""No path takes a value that is less likely than the square of this."""


def _corners(expectation: Expectation) -> Floats:
    """The losses, in units, at which the payoff begins and ceases to change."""
    match expectation.payoff:
        case AllOnes():
            corners = 0.0, 0.0
        case Step(threshold, _):
            corners = threshold, threshold
        case Dithered() as dithered:
            corners = dithered.ends
        case ramp:
            corners = ramp.low, ramp.high
    return np.array(corners) / expectation.unit


class PathChoice:
    """Factor nodes are equally likely, so that rare ones are met. Each path aims at a loss.

    The aims are spread over all losses, over the payoff's ramp, and closely about its corners,
    since a comparator's low bits matter only there.
    """

    def __init__(self, model: Model, rng: np.random.Generator) -> None:
        self._model, self._rng = model, rng
        size, most = model.size, model.expectation.largest_units
        corners = _corners(model.expectation).clip(0, most)
        self._offsets = rng.choice([-1, 1], size) * rng.random(size)
        near = rng.choice(corners, size) + np.sign(self._offsets) * self._spread(most)
        ramp = rng.uniform(corners[0], corners[1], size) if np.ptp(corners) else near
        self._aims = np.choose(np.arange(size) % 3, [rng.uniform(0, most, size), ramp, near])
        self._aims[:2] = 0, most
        self._undecided = most
        self._climb = np.random.default_rng(size).random(size) ** np.resize([1, 0.2, 3], size)
        """How readily each path goes up an outcome table."""

    def pick(self, wire: int, angles: Floats) -> Bits:
        """A value on each path, where the wire's half-angles, in [0, pi/2], allow it."""
        wanted = self._rng.random(self._model.size) < self._share(wire)
        return (angles > np.pi / 2 - LEAST_AMPLITUDE) | (wanted & (angles > LEAST_AMPLITUDE))

    def _spread(self, most: float) -> Floats:
        """Distances from 0 to `most`, with as many at each scale."""
        return (most + 1) ** np.abs(self._offsets) - 1

    def _share(self, wire: int) -> Floats | float:
        model = self._model
        if wire in model.dither_wires:
            return self._dither_share(model.dither_wires.index(wire))
        loss = model.loss_of(wire)
        if not loss:
            return self._climb if model.is_threshold(wire) else 0.5
        lacking = self._aims - model.units
        undecided, self._undecided = max(self._undecided, loss), self._undecided - loss
        share = np.where(lacking > self._undecided + loss / 2, 1.0, lacking / undecided)
        return np.where(lacking < loss / 2, 0.0, share)

    def _dither_share(self, bit: int) -> Floats:
        """Half of the paths get a dither near the one that would just tip the comparison."""
        model, payoff = self._model, self._model.expectation.payoff
        assert isinstance(payoff, Dithered)
        tipping = 2**payoff.bits * (1 - payoff.probability(model.losses))
        wanted = np.rint(tipping + np.sign(self._offsets) * self._spread(2**payoff.bits))
        return np.where(np.arange(model.size) % 2, wanted.astype(np.int64) >> bit & 1, 0.5)
