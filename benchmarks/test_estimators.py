"""Coverage over at least 1,000 seeds, and iterates beside qiskit-algorithms' IQAE."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.primitives import BitArray, DataBin
from qiskit_algorithms import EstimationProblem, IterativeAmplitudeEstimation
from tests.estimators.test_flanks import smooth_search

from qcompile.estimators import METHODS, Emulator, Request, estimate_amplitude
from qcompile.estimators.response import angle_of
from tests.estimators.samplers import NoisyEmulator
from tests.estimators.test_search import exponential_tail, search

SEEDS = 1000


def once(benchmark, function):
    return benchmark.pedantic(function, rounds=1, iterations=1)


def check_coverage(benchmark, amplitude, alpha, method):
    epsilon = 1e-5 + 0.01 * math.sqrt(amplitude * (1 - amplitude))
    # A rate of alpha cannot be measured on runs that allow only a miss or two.
    seeds = range(max(SEEDS, round(10 / alpha)))
    emulators = [Emulator(amplitude, np.random.default_rng(seed)) for seed in seeds]
    results = once(
        benchmark, lambda: [estimate_amplitude(e, epsilon, alpha, method) for e in emulators]
    )
    coverage = np.mean([result.low <= amplitude <= result.high for result in results])
    benchmark.extra_info.update(
        coverage=float(coverage), iterates=float(np.mean([result.iterates for result in results]))
    )
    assert all(result.reached for result in results)
    assert coverage >= 1 - alpha


@pytest.mark.parametrize("amplitude", [0, 1e-4, 0.05, 0.25, 0.5, 1 - 1e-4, 1])
@pytest.mark.parametrize("method", METHODS)
def test_intervals_cover_at_95_percent(benchmark, method, amplitude):
    check_coverage(benchmark, amplitude, 0.05, method)


@pytest.mark.parametrize("amplitude", [1e-4, 0.37, 0.5])
@pytest.mark.parametrize("alpha", [0.2, 0.01, 0.001])
def test_the_default_covers_at_other_confidences(benchmark, alpha, amplitude):
    check_coverage(benchmark, amplitude, alpha, None)


@pytest.mark.parametrize("error", [1e-3, 1e-4])
@pytest.mark.parametrize("amplitude", [0.001, 0.01, 0.1, 0.3, 0.5, 0.9, 0.999])
def test_the_window_takes_under_1_7_iterates_over_its_half_width(benchmark, amplitude, error):
    """`asked` is against the half-width that epsilon stands for, which a run overshoots."""
    epsilon = error * math.sin(2 * angle_of(amplitude))
    emulators = [Emulator(amplitude, np.random.default_rng(seed)) for seed in range(SEEDS)]
    results = once(
        benchmark, lambda: [estimate_amplitude(e, epsilon, 0.05, "window") for e in emulators]
    )
    iterates = np.mean([result.iterates for result in results])
    reached = np.mean([angle_of(result.high) - angle_of(result.low) for result in results]) / 2
    benchmark.extra_info.update(asked=iterates * error, reached=iterates * reached)
    assert iterates * reached <= 1.7


@pytest.mark.parametrize("amplitude", [0.001, 0.3, 0.5, 0.8])
def test_the_windows_search_takes_half_the_iterates_of_bayes(benchmark, amplitude):
    results = once(benchmark, lambda: [smooth_search(amplitude, seed) for seed in range(200)])
    ours = np.mean([result.iterates for result in results])
    bayes = np.mean([smooth_search(amplitude, seed, "bayes").iterates for seed in range(20)])
    benchmark.extra_info.update(window=ours, bayes=bayes)
    assert np.mean([result.low <= 10_001 <= result.high for result in results]) >= 0.95
    assert ours < bayes / 2


class PeerSampler:
    """Answers Qiskit's estimator from the closed form. Its "circuit" is just the power."""

    def __init__(self, emulator, shots):
        self.emulator, self.shots = emulator, shots

    def run(self, pubs):
        (good,) = self.emulator.sample([Request(pubs[0][0], self.shots)])
        bits = BitArray.from_bool_array((np.arange(self.shots) < good)[:, None])
        result = SimpleNamespace(data=DataBin(c=bits), metadata={"shots": self.shots})
        return SimpleNamespace(result=lambda: [result])


class Peer(IterativeAmplitudeEstimation):
    def construct_circuit(self, estimation_problem, k=0, measurement=False):
        return k


@pytest.mark.parametrize("amplitude", [0.001, 0.05, 0.5])
@pytest.mark.parametrize("peer_shots", [100, 1024])
def test_the_default_takes_half_the_iterates_of_qiskit(benchmark, amplitude, peer_shots):
    """Each of our runs must reach the width that Qiskit's run achieved, not the one it was set."""
    problem, rng = EstimationProblem(QuantumCircuit(1), [0]), np.random.default_rng(0)
    emulator = Emulator(amplitude, rng)
    peers = [
        Peer(epsilon, 0.05, sampler=PeerSampler(emulator, peer_shots)).estimate(problem)
        for epsilon in np.geomspace(1e-3, 1e-2, 100)
    ]
    widths = np.array([peer.epsilon_estimated for peer in peers])
    ours = once(benchmark, lambda: [estimate_amplitude(emulator, width, 0.05) for width in widths])
    scale = widths / (2 * math.sqrt(amplitude * (1 - amplitude)))
    our_cost = np.mean([result.iterates for result in ours] * scale)
    peer_cost = np.mean([peer.num_oracle_queries for peer in peers] * scale)
    benchmark.extra_info.update(ours=our_cost, qiskit=peer_cost, ratio=our_cost / peer_cost)
    assert our_cost <= peer_cost / 2


def test_a_var_search_takes_under_fifty_thousand_iterates(benchmark):
    cdf = exponential_tail(1000.5)
    guesses = [970, 1030] * 100
    results = once(
        benchmark,
        lambda: [search(cdf, range(4000), 0.999, 7, at, seed) for seed, at in enumerate(guesses)],
    )
    iterates = np.mean([result.iterates for result in results])
    coverage = np.mean([result.low <= 1001 <= result.high for result in results])
    benchmark.extra_info.update(iterates=float(iterates), coverage=float(coverage))
    assert coverage >= 0.95
    assert iterates < 50_000


@pytest.mark.parametrize("amplitude", [0.05, 0.42, 0.53])
def test_intervals_cover_under_noise(benchmark, amplitude):
    devices = [NoisyEmulator(amplitude, seed) for seed in range(40)]
    results = once(benchmark, lambda: [estimate_amplitude(each, 1e-3, 0.05) for each in devices])
    coverage = np.mean([result.low <= amplitude <= result.high for result in results])
    error = max(abs(result.value - amplitude) for result in results)
    benchmark.extra_info.update(coverage=float(coverage), largest_error=error)
    assert coverage >= 0.95
    assert error < 0.016
