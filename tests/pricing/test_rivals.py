"""The timings, on made-up methods with a made-up clock."""

import math
from types import SimpleNamespace

import pytest

from qcompile.api.inputs import problem_of
from qcompile.classical.answer import Answer
from qcompile.pricing import rivals

TOLERANCE = 1e-3
SPEC = {
    "portfolio": {"exposure": [1], "pd": [0.1], "rho": [0.1]},
    "measures": [{"type": "expected_loss"}],
    "accuracy": {"absolute": TOLERANCE},
}


class Methods:
    """Sampling reaches 1 / sqrt(paths)."""

    def __init__(self, setup_s, path_s, reference="exact", first_call_s=0.0):
        self.setup_s, self.path_s, self.reference = setup_s, path_s, reference
        self.now, self.calls, self.first_call_s = 0.0, [], first_call_s

    def simulate(self, problem, paths, seed=0, importance=None):
        self.now += self.setup_s + paths * self.path_s
        self.now += self.first_call_s * (importance not in self.calls)
        self.calls.append(importance)
        return (Answer(0.0, (-(paths**-0.5), paths**-0.5)),)

    def exact(self, problem):
        if self.reference == "sampled":
            return self.simulate(problem, problem.measures[0].accuracy.absolute ** -2)
        self.now += 2.0
        self.calls.append(None)
        return (Answer(0.0, None if self.reference == "exact" else (-1e-5, 1e-5)),)


@pytest.fixture
def timed(monkeypatch):
    def timed(methods):
        clock = SimpleNamespace(perf_counter=lambda: methods.now, process_time=lambda: methods.now)
        monkeypatch.setattr(rivals, "time", clock)
        monkeypatch.setattr(rivals, "exact_answers", methods.exact)
        monkeypatch.setattr(rivals, "monte_carlo_answers", methods.simulate)
        return rivals.rivals_of(problem_of(SPEC, None, None), TOLERANCE, 0)

    return timed


def seconds(rival, tolerance):
    return math.exp(rival.log_seconds(math.log(tolerance)))


@pytest.mark.parametrize("first_call_s", [0, 0.25])
@pytest.mark.parametrize(("setup_s", "path_s"), [(3, 1e-6), (0, 1e-6), (0.01, 1e-3), (30, 1e-4)])
def test_only_the_paths_of_a_simulation_are_scaled(timed, setup_s, path_s, first_call_s):
    methods = Methods(setup_s, path_s, first_call_s=first_call_s)
    for rival in timed(methods)[1:]:
        for tolerance in (TOLERANCE, TOLERANCE / 100):
            expected = setup_s + path_s / tolerance**2
            assert seconds(rival, tolerance) == pytest.approx(expected, rel=0.1)
    assert len(methods.calls) <= 12


@pytest.mark.parametrize(("reference", "calls"), [("exact", 1), ("quadrature", 2)])
def test_a_method_that_ignores_the_tolerance_has_a_flat_cost(timed, reference, calls):
    methods = Methods(0, 1e-6, reference)
    rival = timed(methods)[0]
    assert (rival.name, methods.calls.count(None)) == ("exact", calls)
    assert [seconds(rival, x) for x in (1, TOLERANCE, 1e-5)] == pytest.approx([2, 2, 2])


@pytest.mark.parametrize(("setup_s", "path_s"), [(0.2, 1e-7), (5, 1e-5)])
def test_a_method_that_works_to_its_tolerance_has_a_growing_cost(timed, setup_s, path_s):
    methods = Methods(setup_s, path_s, "sampled")
    rival = timed(methods)[0]
    assert (rival.name, methods.calls.count(None)) == ("adaptive sampling", 2)
    for tolerance in (10 * TOLERANCE, TOLERANCE, TOLERANCE / 100):
        assert seconds(rival, tolerance) == pytest.approx(setup_s + path_s / tolerance**2)
