"""Under a limit on a shot's length, each estimator takes more and shorter shots."""

import numpy as np
import pytest

from qcompile.errors import InputError
from qcompile.estimators import METHODS, Emulator, ShotLimit, estimate_amplitude, search_quantile

AMPLITUDES = (0.0, 0.003, 0.146446, 0.25, 0.5, 0.9)
"""At 0.146446, 0.25 and 0.5, many powers are at a crest of their response."""


def limit_of(power):
    return ShotLimit(power, (power + 1).bit_length() - 1, lambda window: window.iterates <= power)


class Watched(Emulator):
    """Notes the iterates of every circuit that it is given."""

    def __init__(self, amplitude, seed, seen):
        super().__init__(amplitude, np.random.default_rng(seed))
        self.seen = seen

    def sample(self, requests):
        self.seen += [each.power for each in requests]
        return super().sample(requests)

    def phase_estimate(self, bits, shots):
        self.seen.append(2**bits - 1)
        return super().phase_estimate(bits, shots)

    def window_estimate(self, window, shots):
        self.seen.append(window.iterates)
        return super().window_estimate(window, shots)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_no_shot_passes_the_limit_and_the_interval_still_covers(method):
    misses = runs = 0
    for power in (3, 40):
        for place, amplitude in enumerate(AMPLITUDES):
            for seed in range(8):
                seen = []
                sampler = Watched(amplitude, [place, seed], seen)
                found = estimate_amplitude(sampler, 1e-3, 0.05, method, limit=limit_of(power))
                assert found.reached and max(seen) == found.deepest <= power
                misses += not found.low - 1e-12 <= amplitude <= found.high + 1e-12
                runs += 1
    assert misses <= 0.1 * runs


@pytest.mark.parametrize("power", [0, 1, 30])
def test_short_shots_cost_little_more_than_their_fisher_information_demands(power):
    """A shot of degree d gives the amplitude a variance of a (1 - a) / d^2, for d uses of A."""
    least = 1.96**2 * 0.3 * 0.7 / 2e-4**2 / (2 * power + 1)
    found = estimate_amplitude(Watched(0.3, 0, []), 2e-4, 0.05, limit=limit_of(power))
    assert least < 2 * found.iterates + found.shots < 3 * least


@pytest.mark.parametrize("method", ["bayes", "iqae", "mlae", "canonical"])
def test_more_shots_than_can_be_counted_are_refused(method):
    with pytest.raises(InputError, match="Raise the cap"):
        estimate_amplitude(Watched(0.3, 0, []), 1e-12, 0.05, method, 100, limit_of(3))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["window", "bayes", "iqae", "mlae", "canonical"])
def test_a_search_keeps_to_the_limit(method):
    """The tail exp(-x / 20) is 0.05 at 59.9."""
    misses, seen = 0, []
    for seed in range(12):
        found = search_quantile(
            lambda i, seed=seed: Watched(1 - np.exp(-i / 20), [seed, i, len(seen)], seen),
            range(400),
            0.95,
            1,
            0.05,
            50,
            method,
            limit_at=lambda _: limit_of(15),
        )
        assert found.reached
        misses += not found.low <= 60 <= found.high
    assert misses <= 2 and max(seen) <= 15


@pytest.mark.parametrize("method", ["window", "bayes"])
def test_a_search_stops_at_its_floor_and_claims_nothing_below_it(method):
    def sampler_at(index):
        return Watched(1 - np.exp(-max(index, 70) / 20), index, [])

    found = search_quantile(sampler_at, range(400), 0.95, 1, 0.05, 80, method, floor=70.5)
    assert found.is_floored and not found.reached
    assert (found.low, found.high) == (0, 70) and 0 < found.unspent <= 0.05
