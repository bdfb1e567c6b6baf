import itertools

import numpy as np
import pytest
from scipy import stats

import qcompile
from qcompile.backends.backend import Encoded
from qcompile.passes.emission.emitted import emitted
from qcompile.passes.portfolio.choose import Chooser
from qcompile.passes.tilting import twist
from qcompile.pricing.verified import verified
from tests.backends.by_qiskit import probability_of_good
from tests.cases import EXPECTED, case
from tests.compiling import constructed
from tests.oracle import random_case
from tests.verification.sampled_gates import chance_of_good

LOSSES, PDS, RHO = np.array([1, 2, 3]), np.array([0.03, 0.02, 0.04]), 0.3
MEASURES = {
    "tail": ({"type": "tail", "threshold": 3}, lambda loss: loss > 3),
    "cdf": ({"type": "cdf", "threshold": 3}, lambda loss: loss <= 3),
    "tranche": (
        {"type": "tranche", "attach": 3, "detach": 5},
        lambda loss: np.clip(loss - 3, 0, 2),
    ),
}


def small(measure, **circuit):
    portfolio = {"exposure": LOSSES.tolist(), "pd": PDS.tolist(), "rho": [RHO] * 3}
    accuracy = {"absolute": 1e-4, "relative": 1e-7}
    return {"portfolio": portfolio, "measures": [measure], "accuracy": accuracy, "circuit": circuit}


def brute_force(payoff):
    z, weights = np.polynomial.hermite_e.hermegauss(60)
    p = stats.norm.cdf((stats.norm.ppf(PDS) - RHO**0.5 * z[:, None]) / (1 - RHO) ** 0.5)
    outcomes = np.array(list(itertools.product((0, 1), repeat=3)))
    chances = np.where(outcomes[:, None], p, 1 - p).prod(axis=2) @ weights / weights.sum()
    return chances @ payoff(outcomes @ LOSSES)


@pytest.fixture
def forms(monkeypatch):
    """Compiles a spec once for each tilted form that is offered."""

    chosen = Chooser.chosen

    def compiled(spec, target):
        candidates = []
        for place in itertools.count():
            offered = []

            def forced(self, all_candidates, place=place, offered=offered):
                offered += [each for each in all_candidates if each.expectation.tilt]
                return chosen(self, offered[place : place + 1])

            monkeypatch.setattr(Chooser, "chosen", forced)
            candidates.append(constructed(spec, target))
            if place + 1 == len(offered):
                return candidates

    return compiled


@pytest.mark.parametrize("name", MEASURES)
def test_a_tilted_file_simulated_by_qiskit_gives_the_brute_force_value(name):
    measure, payoff = MEASURES[name]
    compiled = qcompile.compile(small(measure))
    assert abs(compiled.scale) < 0.1
    value = compiled.offset + compiled.scale * probability_of_good(compiled.qasm)
    assert value == pytest.approx(compiled.circuit_value, rel=1e-8)
    assert value == pytest.approx(brute_force(payoff), abs=5e-5)


@pytest.mark.slow
@pytest.mark.parametrize("target", ["nisq", "ft"])
@pytest.mark.parametrize("name", [*MEASURES, "var"])
def test_every_form_verifies_and_its_gates_give_its_amplitude(forms, name, target):
    measure = MEASURES[name][0] if name in MEASURES else {"type": "var", "level": 0.998}
    candidates = forms(small(measure), target)
    assert any(each.expectation.twist and each.expectation.twist.geometric for each in candidates)
    for candidate in candidates:
        compiled = emitted(candidate)
        assert verified("m", compiled, 128, 0).passed
        amplitude, size = Encoded("", compiled, 0).amplitude, 2**14
        found = chance_of_good(compiled.circuit, size)
        assert abs(found - amplitude) < 4.5 * np.sqrt(amplitude * (1 - amplitude) / size)
        assert (
            abs(candidate.valuation.value - candidate.estimand.reference.value)
            <= candidate.budget.spent + 1e-12
        )


@pytest.mark.parametrize("multiple", [0.4, 1.7])
def test_a_wrong_twist_costs_amplitude_and_leaves_the_value(forms, monkeypatch, multiple):
    measure, payoff = MEASURES["tail"]
    spec = small(measure, sum="carry_save")
    *_, right = forms(spec, "nisq")
    monkeypatch.setattr(twist, "aimed", lambda thetas: multiple * thetas)
    monkeypatch.setattr("qcompile.passes.tilting.tilt._WORTHWHILE", 0.01)
    *_, wrong = forms(spec, "nisq")
    scale, found = wrong.expectation.scale, chance_of_good(emitted(wrong).circuit, 2**17)
    assert scale > right.expectation.scale
    assert (
        abs(scale * found - brute_force(payoff))
        < wrong.budget.spent + 4.5 * scale * (found / 2**17) ** 0.5
    )


def test_verify_fails_on_one_changed_angle_of_the_geometric_register(forms):
    *_, candidate = forms(small(MEASURES["tail"][0], sum="carry_save"), "nisq")
    compiled = emitted(candidate)
    assert verified("m", compiled, 128, 0).passed
    compiled.kernel.definitions["geometric"].tables[0].entries[0] = np.arcsin(0.877**0.5)
    checks = verified("m", compiled, 128, 0).checks
    assert "rotations" in {check.name for check in checks if not check.passed}


@pytest.mark.parametrize("pins", [{"tilt": "none"}, {"sum": "ripple"}, {"rotation": "taylor1"}])
def test_a_pin_turns_the_tilt_off(pins):
    assert qcompile.compile(small(MEASURES["tail"][0], **pins)).scale == 1


@pytest.mark.slow
def test_a_tilt_is_explained_and_cuts_the_whole_cost():
    def cost(**overrides):
        return qcompile.estimate(case("family-125"), target="ft", overrides=overrides).measures[0]

    tilted, plain = cost(), cost(**{"circuit.tilt": "none"})
    assert tilted.total.t_count < min(5e6, plain.total.t_count / 4)
    saved = tilted.diagnostics["tilt"]["times_fewer_iterates"]
    assert plain.iterates / tilted.iterates == pytest.approx(saved, rel=0.3)
    assert tilted.circuit_value == pytest.approx(
        EXPECTED["family-125"]["reference"]["tail"], rel=0.003
    )
    (circuit,) = qcompile.explain(case("family-125"), target="ft").circuits
    assert any(step.name == "tilt" and "fewer iterates" in step.reason for step in circuit.passes)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1000, 1006))
def test_tilted_runs_on_one_factor_cover(seed):
    spec, right, error = random_case(seed, 1, 1)
    run = qcompile.run(
        spec, overrides={"accuracy.confidence": 0.999}, backend="emulator", target="ft"
    )
    low, high = run.measures[0].interval
    assert low - error <= right <= high + error
