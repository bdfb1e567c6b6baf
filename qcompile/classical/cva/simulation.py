"""Monte Carlo for CVA. Memory is bounded by a chunk, whatever the number of paths."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qcompile import progress
from qcompile.classical.cva.profile import Profile
from qcompile.errors import InputError
from qcompile.ir.arrays import Floats

_CHUNK = 2**15
_PILOT_SCORES = np.linspace(-12, 12, 97)
_UNSHIFTED_SHARE = 0.05


@dataclass(frozen=True, eq=False)
class SimulatedCva:
    """`unshifted_draws` is the mean number of prices drawn from their true law on each date."""

    value: float
    standard_error: float
    unshifted_draws: Floats


@dataclass
class _Moments:
    """A running mean and sum of squared deviations, merged a chunk at a time."""

    count: int = 0
    mean: float = 0.0
    squares: float = 0.0

    def add(self, samples: Floats) -> None:
        mean = float(samples.mean())
        centred, gap = samples - mean, mean - self.mean
        share = samples.size / (self.count + samples.size)
        self.squares += float(centred @ centred) + gap**2 * self.count * share
        self.mean += gap * share
        self.count += samples.size

    @property
    def standard_error(self) -> float:
        return float(np.sqrt(self.squares / (self.count - 1) / self.count))


def monte_carlo_exposure(profile: Profile, paths: int, seed: int | None) -> tuple[Floats, Floats]:
    """The expected exposure on each date, and its standard error.

    Only each date's own law matters, so dates are drawn independently. That gives a smaller
    error in the CVA than joined paths do, at the same cost.
    """
    rng = _generator(paths, seed)
    moments = [_Moments() for _ in profile.times]
    with progress.task("Sampling exposure", paths * len(moments)) as advance:
        for date, running in enumerate(moments):
            for scores in _normal_chunks(rng, paths):
                running.add(np.maximum(profile.values_at_scores(date, scores), 0))
                advance(scores.size)
    return np.array([m.mean for m in moments]), np.array([m.standard_error for m in moments])


def monte_carlo_cva(profile: Profile, paths: int, seed: int | None) -> SimulatedCva:
    """The CVA from `paths` valuations on every date."""
    exposure, errors = monte_carlo_exposure(profile, paths, seed)
    error = float(np.linalg.norm(profile.weights * errors))
    return SimulatedCva(
        float(profile.weights @ exposure), error, np.full(exposure.size, float(paths))
    )


def importance_cva(profile: Profile, paths: int, seed: int | None) -> SimulatedCva:
    """The CVA from `paths` valuations in all, each at a date and score drawn from `_proposal`."""
    rng = _generator(paths, seed)
    shares, shifts = _proposal(profile)
    counts = rng.multinomial(paths, shares.ravel()).reshape(shares.shape)
    running = _Moments()
    with progress.task("Sampling exposure", paths) as advance:
        for date, part in zip(*np.nonzero(counts), strict=True):
            used = shares[date] > 0
            means = shifts[date, used, None]
            for noise in _normal_chunks(rng, counts[date, part]):
                scores = noise + shifts[date, part]
                density_ratio = shares[date, used] @ np.exp(means * (scores - means / 2))
                exposure = np.maximum(profile.values_at_scores(date, scores), 0)
                running.add(profile.weights[date] * exposure / density_ratio)
                advance(scores.size)
    return SimulatedCva(running.mean, running.standard_error, paths * shares[:, 0])


def _proposal(profile: Profile) -> tuple[Floats, Floats]:
    """A mixture of unit normals over dates and scores: its shares and means, each (M, 3).

    A coarse pilot finds the peak of exposure x density on each side of 0, since a netting set can
    be exposed both ways, and each peak is drawn by its weight in the CVA. A share of the draws is
    left unshifted, which bounds the likelihood ratio wherever the pilot saw nothing.
    """
    exposure = np.maximum(profile.values(profile.prices(_PILOT_SCORES)), 0)
    mass = profile.weights[:, None] * exposure * np.exp(-(_PILOT_SCORES**2) / 2)
    weights = profile.weights + (profile.weights.mean() or 1.0)
    shares = [_UNSHIFTED_SHARE * weights / weights.sum()]
    shifts = [np.zeros(weights.size)]
    for side in (_PILOT_SCORES <= 0, _PILOT_SCORES > 0):
        shares.append((1 - _UNSHIFTED_SHARE) * mass[:, side].sum(axis=1) / (mass.sum() or 1.0))
        shifts.append(_PILOT_SCORES[side][mass[:, side].argmax(axis=1)])
    return np.column_stack(shares) / np.sum(shares), np.column_stack(shifts)


def _generator(paths: int, seed: int | None) -> np.random.Generator:
    if paths < 2:
        raise InputError(f"paths: {paths} is too few for an interval.\nGive at least 2.")
    return np.random.default_rng(seed)


def _normal_chunks(rng: np.random.Generator, count: int) -> Iterator[Floats]:
    for start in range(0, count, _CHUNK):
        yield rng.standard_normal(min(_CHUNK, count - start))
