"""A search follows its back end wherever that leads, and its steps can be written."""

from pathlib import Path

import pytest

import qcompile
from qcompile.backends.backend import EmulatorBackend, EncodedStep
from qcompile.estimators import Emulator
from tests.cases import case
from tests.compiling import compiled

BANKS = case("australian-banks")
THREE_NAMES = {
    "portfolio": {
        "name": ["a", "b", "c"],
        "exposure": [1, 2, 3],
        "pd": [0.15, 0.25, 0.1],
        "rho": [0.1, 0.05, 0.2],
    },
    "measures": [
        {"name": "k", "type": "contributions", "threshold": 2, "by": "name"},
        {"name": "t", "type": "tail", "threshold": 2},
        {"name": "c", "type": "cdf", "threshold": 2},
        {"name": "var", "type": "var", "level": 0.9},
        {"name": "es", "type": "expected_shortfall", "level": 0.9},
        {"name": "tranche", "type": "tranche", "attach": 1, "detach": 4},
    ],
}


@pytest.fixture
def scaled(monkeypatch):
    """Runs on a back end whose amplitudes, or a search's tails, are multiplied by a factor."""

    def run(spec, factor, **options):
        class Backend(EmulatorBackend):
            def sampler(self, encoded):
                run.sampled.append(encoded.compiled)
                if isinstance(encoded, EncodedStep) and not encoded.compiled.steps.above:
                    return Emulator(1 - factor * (1 - encoded.amplitude), self._rng)
                return Emulator(factor * encoded.amplitude, self._rng)

        run.sampled = []
        monkeypatch.setattr("qcompile.api.run.EmulatorBackend", Backend)
        return qcompile.run(spec, backend="emulator", **options)

    return run


def exact(spec, **measure):
    return qcompile.reference(spec, overrides={"measures": [measure]}).measures[0].value


@pytest.mark.slow
@pytest.mark.parametrize("target", ["nisq", "ft"])
@pytest.mark.parametrize("factor", [0.5, 0.75])
def test_a_search_that_ends_at_its_floor_aims_again(scaled, target, factor):
    result = scaled(BANKS, factor, measure="var", target=target)
    (price,), first, last = result.measures, scaled.sampled[0], scaled.sampled[-1]
    truth = exact(BANKS, type="var", level=1 - 0.001 / factor)
    assert truth < first.steps.floor and (last.steps.floor or 0) < truth
    assert price.reached and price.value == pytest.approx(truth, rel=0.01)
    assert any("the back end puts the quantile" in each for each in result.warnings)


@pytest.mark.slow
def test_the_cost_of_both_searches_counts(scaled, monkeypatch):
    from qcompile.pricing import estimation

    searches, search = [], estimation.search_quantile

    def logged(*arguments, **options):
        searches.append(search(*arguments, **options))
        return searches[-1]

    monkeypatch.setattr(estimation, "search_quantile", logged)
    (price,) = scaled(BANKS, 0.75, measure="var").measures
    assert [each.is_floored for each in searches] == [True, False]
    assert price.iterates == sum(each.iterates for each in searches)
    assert price.shots == sum(each.shots for each in searches)


@pytest.mark.slow
@pytest.mark.parametrize("factor", [0.5, 0.8, 1.2, 1.5])
@pytest.mark.parametrize("measure", ["t", "c", "tranche"])
def test_a_mean_follows_a_scaled_back_end(scaled, measure, factor):
    (price,) = scaled(THREE_NAMES, factor, measure=measure).measures
    file = qcompile.compile(THREE_NAMES, measure=measure)
    amplitude = min(factor * (file.circuit_value - file.offset) / file.scale, 1.0)
    assert abs(price.value - file.offset - file.scale * amplitude) <= 2 * price.tolerance


@pytest.mark.slow
@pytest.mark.parametrize("factor", [0.5, 0.8, 1.2, 1.5])
@pytest.mark.parametrize(("measure", "kind"), [("var", "var"), ("es", "expected_shortfall")])
def test_a_tail_measure_follows_a_scaled_back_end_or_warns(scaled, measure, kind, factor):
    result = scaled(BANKS, factor, measure=measure)
    truth = exact(BANKS, type=kind, level=1 - 0.001 / factor)
    follows = result.measures[0].value == pytest.approx(truth, rel=0.02)
    assert follows or (result.warnings and measure == "es")


@pytest.mark.slow
@pytest.mark.parametrize("target", ["nisq", "ft"])
def test_a_threshold_writes_the_step_that_estimate_counted(target, tmp_path):
    search, options = compiled(BANKS, target), {"measure": "var", "target": target}
    step = qcompile.compile(BANKS, threshold=240, **options)
    assert (step.circuit, step.threshold, step.warnings) == ("search", 240, ())
    assert (step.qubits, step.scale) == (search.circuit_at(240).width, search.kernel.scale)
    assert 1 - step.circuit_value == pytest.approx(
        exact(BANKS, type="tail", threshold=240), rel=0.03
    )
    usual = qcompile.compile(BANKS, **options)
    assert qcompile.compile(BANKS, threshold=usual.threshold, **options).qasm == usual.qasm

    path = Path(tmp_path, "step.kernel")
    qcompile.compile(BANKS, threshold=240, format="kernel", output=path, **options)
    assert qcompile.compile(path, target=target).qubits == step.qubits


@pytest.mark.slow
@pytest.mark.parametrize("threshold", [30, 120, 200, 500])
def test_a_threshold_far_from_the_quantile_still_gives_the_cdf(threshold):
    step = qcompile.compile(BANKS, measure="var", threshold=threshold)
    ends = [exact(BANKS, type="tail", threshold=threshold + move) for move in (2.4, -2.4)]
    assert step.threshold == threshold
    assert 0.98 * ends[0] <= 1 - step.circuit_value <= 1.02 * ends[1]
    assert bool(step.warnings) == (step.circuit == "main")


@pytest.mark.parametrize(
    ("measure", "circuit", "written"),
    [("var", "main", "main"), ("es", None, "excess"), ("es", "search", "search")],
)
def test_a_circuit_can_be_named_beside_a_threshold(measure, circuit, written):
    step = qcompile.compile(THREE_NAMES, measure=measure, threshold=2, circuit=circuit)
    assert step.circuit == written
    if written != "excess":
        cdf = exact(THREE_NAMES, type="cdf", threshold=2)
        assert step.circuit_value == pytest.approx(cdf, abs=0.01)


@pytest.mark.parametrize(
    ("measure", "circuit", "event", "kind"),
    [("k", "chance", ">", "tail"), ("t", None, ">", "tail"), ("c", None, "<=", "cdf")],
)
def test_a_header_names_the_event_that_is_encoded(measure, circuit, event, kind):
    file = qcompile.compile(THREE_NAMES, measure=measure, circuit=circuit)
    assert f"The value is P[loss {event} 2.0]." in file.qasm
    assert file.circuit_value == pytest.approx(exact(THREE_NAMES, type=kind, threshold=2), rel=0.01)


def test_a_group_s_part_is_not_headed_as_a_probability():
    assert "P[loss" not in qcompile.compile(THREE_NAMES, measure="k", circuit="part1").qasm
