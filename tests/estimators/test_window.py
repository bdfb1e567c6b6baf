import math

import numpy as np
import pytest
from scipy.signal.windows import dpss

from qcompile.errors import InputError
from qcompile.estimators import Emulator, estimate_amplitude, shots_for
from qcompile.estimators.response import angle_of
from qcompile.estimators.windows import half_width
from qcompile.ir.window import Window
from tests.estimators.samplers import NoisyEmulator, window_law


def estimates(amplitude, epsilon, alpha=0.05, seeds=100, shots=None, kind=Emulator):
    samplers = [kind(amplitude, np.random.default_rng(seed)) for seed in range(seeds)]
    return [estimate_amplitude(each, epsilon, alpha, "window", shots) for each in samplers]


def readings(window):
    outcomes = np.arange(2**window.bits)
    return math.pi * np.minimum(outcomes, len(outcomes) - outcomes) / len(outcomes)


@pytest.mark.parametrize(("steps", "shape"), [(6, 1.5), (43, 2.5), (256, 5.25)])
def test_the_window_is_scipys_prolate_sequence(steps, shape):
    assert Window(steps, 0, shape).heights == pytest.approx(dpss(steps, shape / math.pi, norm=2))


@pytest.mark.parametrize("amplitude", [0, 0.07, 0.5, 0.93, 1])
@pytest.mark.parametrize("window", [Window(6, 0, 2.0), Window(5, 3, 2.5)], ids=str)
def test_the_emulator_follows_the_fourier_transform_of_the_turned_states(amplitude, window):
    shots = 10**8
    counts = Emulator(amplitude, np.random.default_rng(1)).window_estimate(window, shots)
    drawn = [counts.get(y, 0) / shots for y in range(2**window.bits)]
    assert sum(counts.values()) == shots
    assert drawn == pytest.approx(window_law(window, angle_of(amplitude)), abs=1e-4)


@pytest.mark.parametrize("miss", [0.15, 0.025, 0.004, 3e-4])
@pytest.mark.parametrize("wanted", [0.6, 0.11, 0.02])
def test_the_exact_law_keeps_the_promised_chance_at_every_angle(miss, wanted):
    plan = shots_for(wanted, miss)
    assert plan.half_width <= wanted
    for theta in [*np.linspace(0, math.pi / 2, 23), 0.7 * plan.half_width, plan.half_width]:
        missed = np.abs(readings(plan.window) - theta) > plan.half_width
        assert window_law(plan.window, theta)[missed].sum() <= 2 * miss


@pytest.mark.parametrize("room", [0.01, 0.1, 0.8])
def test_a_one_sided_test_allows_for_the_mirror_at_the_end(room):
    plan, boundary = shots_for(0.1, 0.03, room=room), math.pi / 2 - room
    below = readings(plan.window) < boundary - plan.half_width
    chances = [window_law(plan.window, t)[below].sum() for t in boundary + np.linspace(0, room, 9)]
    assert 0.01 < max(chances) <= 0.03


@pytest.mark.parametrize(("alpha", "slepian"), [(0.05, 1.28), (0.01, 1.75)])
def test_a_shot_comes_within_a_tenth_of_slepians_bound(alpha, slepian):
    window = shots_for(1e-4, alpha / 2).window
    assert 1 < window.iterates * half_width(window, alpha / 2) / slepian < 1.1


@pytest.mark.parametrize(("amplitude", "error"), [(0.05, 1e-3), (0.5, 1e-3), (0.999, 1e-4)])
def test_an_angle_costs_under_1_7_over_its_half_width(amplitude, error):
    results = estimates(amplitude, error * math.sin(2 * angle_of(amplitude)))
    assert np.mean([result.iterates for result in results]) * error < 1.7


@pytest.mark.parametrize("factor", [0.1, 10])
def test_a_misled_pilot_costs_iterates_but_not_coverage(factor):
    class Misled(Emulator):
        def window_estimate(self, window, shots):
            if window.iterates < 500:
                return Emulator(0.02 * factor, self._rng).window_estimate(window, shots)
            return super().window_estimate(window, shots)

    results = estimates(0.02, 1e-4, alpha=0.01, kind=Misled)
    assert all(result.reached for result in results)
    assert sum(not result.low <= 0.02 <= result.high for result in results) <= 3


@pytest.mark.parametrize(("alpha", "shots"), [(1e-9, None), (1e-9, 2), (0.05, 1000)])
def test_shots_vote_where_one_is_not_enough_or_more_are_asked_for(alpha, shots):
    for result in estimates(0.3, 1e-3, alpha, 5, shots):
        assert result.reached
        assert result.low <= 0.3 <= result.high
        assert result.iterates > 3 * result.deepest
        assert result.shots % (shots or 1) == 0


def test_a_noisy_device_is_refused():
    with pytest.raises(InputError, match="noise"):
        estimate_amplitude(NoisyEmulator(0.3, 0), 0.01, 0.05, "window")
