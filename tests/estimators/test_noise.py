from dataclasses import replace

import numpy as np
import pytest

from qcompile.errors import InputError
from qcompile.estimators import METHODS, Noise, estimate_amplitude, reachable
from qcompile.estimators.noise import rounds as noisy
from tests.estimators.samplers import NoisyEmulator, Recorder

CORRECTING = [name for name, method in METHODS.items() if method.noisy]


@pytest.mark.slow
@pytest.mark.parametrize("method", CORRECTING)
@pytest.mark.parametrize("amplitude", [0, 0.05, 0.25, 0.53, 1])
def test_noise_is_corrected_and_what_is_left_is_foreseen(method, amplitude):
    device = NoisyEmulator(amplitude, seed=7)
    result = estimate_amplitude(device, 1e-3, 0.05, method)
    assert result.low <= amplitude <= result.high
    assert abs(result.value - amplitude) < 0.016
    assert not result.reached
    assert result.deepest <= device.noise.max_power
    assert result.shots <= noisy.TOTAL_SHOTS
    assert len(device.jobs) <= 10
    if 0 < amplitude < 1:
        foreseen = reachable(device.noise, amplitude, 0.05, method)
        assert (result.high - result.low) / 2 == pytest.approx(foreseen, rel=0.25)


def test_a_loose_epsilon_is_reached_with_few_shots():
    loose, tight = (estimate_amplitude(NoisyEmulator(0.42, 1), e, 0.05) for e in (0.05, 1e-3))
    assert loose.reached
    assert loose.low <= 0.42 <= loose.high
    assert loose.shots < tight.shots / 5


def test_amplification_beats_sampling_on_a_good_device():
    results = {
        method: estimate_amplitude(NoisyEmulator(0.3, 2, 0.99, 0.98, 40), 1e-4, 0.05, method)
        for method in ("bayes", "sampling")
    }
    assert all(result.low <= 0.3 <= result.high for result in results.values())
    widths = {method: result.high - result.low for method, result in results.items()}
    assert widths["bayes"] < widths["sampling"] / 5


@pytest.mark.parametrize("worse", [0.5, 2.0])
def test_intervals_hold_when_the_predicted_decay_is_wrong(worse):
    for seed, amplitude in enumerate(np.linspace(0.02, 0.98, 10)):
        device = NoisyEmulator(amplitude, seed, worse=worse)
        result = estimate_amplitude(device, 1e-3, 0.05, "mlae")
        assert result.low <= amplitude <= result.high


def test_fewer_readout_shots_leave_a_wider_interval():
    noise = NoisyEmulator(0.3, 0, 0.999, 0.5, 0).noise
    few = tuple(replace(c, good=c.good // 64, shots=c.shots // 64) for c in noise.calibrations)
    assert reachable(replace(noise, calibrations=few), 0.3, 0.05) > 2 * reachable(noise, 0.3, 0.05)


def test_a_dead_device_claims_nothing():
    result = estimate_amplitude(NoisyEmulator(0.3, 0, 0.0, 0.0, 0), 0.01, 0.05)
    assert (result.low, result.high, result.reached) == (0, 1, False)


def test_a_perfect_device_needs_no_margin():
    device = Recorder(0.3, 0)
    device.noise = Noise(1.0, 1.0, max_power=1000)
    result = estimate_amplitude(device, 1e-4, 0.01)
    assert result.reached
    assert result.low <= 0.3 <= result.high


def test_phase_estimation_refuses_a_noisy_device():
    with pytest.raises(InputError, match="cannot correct"):
        estimate_amplitude(NoisyEmulator(0.3, 0), 0.01, 0.05, "canonical")
