import numpy as np
import pytest
from scipy import stats

import qcompile
from qcompile.measures.planner import Planner
from qcompile.models.pooled_directions import Directions
from qcompile.passes.emission.emitted import emitted
from qcompile.spec import load
from tests.cases import EXPECTED, case
from tests.compiling import constructed
from tests.oracle import random_case, sector_law
from tests.verification.sampled_gates import chance_of_good

SURE = {"accuracy.confidence": 0.999}


def compiled(spec, target="ft"):
    return constructed(spec, target)


def sectors(count, size, threshold, relative=0.01):
    """A spec of sectors with one correlation for all pairs, and its tail probability."""
    rows = [
        {"units": 1 + sector % 3, "pd": 0.02, "rho": 0.4, "count": size, "sector": sector}
        for sector in range(count)
    ]
    total = sum(row["units"] * size for row in rows)
    (law,) = sector_law(rows, {"type": "gaussian"}, 0.4, 1, total + 1)
    portfolio = [
        {"exposure": row.pop("units")} | row | {"sector": f"s{row['sector']}"} for row in rows
    ]
    spec = {"portfolio": portfolio, "model": {"factor_correlation": 0.4}}
    spec |= {
        "measures": [{"type": "tail", "threshold": threshold}],
        "accuracy": {"relative": relative},
    }
    return spec, law[threshold + 1 :].sum()


def assert_covered(spec, right, error):
    reference, run = (
        qcompile.reference(spec, overrides=SURE),
        qcompile.run(spec, overrides=SURE, backend="emulator"),
    )
    assert not reference.warnings + run.warnings
    for (found,) in (reference.measures, run.measures):
        low, high = found.interval or (found.value, found.value)
        assert low - error <= right <= high + error
        assert high - low <= 0.0201 * right


@pytest.mark.slow
@pytest.mark.parametrize("name", ["sectors-rare", "sectors-heavy", "two-factor-heavy"])
def test_rare_and_heavy_tails_are_covered(name):
    (right,) = EXPECTED[name]["reference"].values()
    assert_covered(case(name), right, 1e-3 * right)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 2, 8, 9, 10, 12, 17, 24])
def test_random_books_are_covered(seed):
    assert_covered(*random_case(seed))


@pytest.mark.slow
@pytest.mark.parametrize("target", ["nisq", "ft"])
def test_paths_through_the_gates_have_the_mean_of_an_independent_method(target):
    spec, right = sectors(6, 2, 2, relative=0.02)
    spec["circuit"] = {"factor_encoding": "summed"} if target == "nisq" else {}
    candidate, size = compiled(spec, target), 2**16
    chance, expectation = chance_of_good(emitted(candidate).circuit, size), candidate.expectation
    noise = 4 * abs(expectation.scale) * np.sqrt(chance * (1 - chance) / size)
    assert candidate.estimand.nodes
    assert (
        abs(expectation.offset + expectation.scale * chance - right)
        < candidate.budget.spent + noise
        < right / 10
    )


@pytest.mark.slow
def test_combined_factors_that_are_undone_share_their_qubits_and_verify(monkeypatch):
    spec, right = sectors(8, 2, 4)
    spec["circuit"] = {"factor_encoding": "summed"}
    candidate = compiled(spec)
    assert (
        abs(candidate.valuation.value - right)
        <= candidate.budget.spent + candidate.valuation.half_width
    )
    assert qcompile.verify(spec, target="ft", paths=64).passed
    undone = emitted(candidate).circuit.wires
    monkeypatch.setattr("qcompile.passes.emission.scenario._FEW_KEPT", 100)
    assert undone < 0.9 * emitted(candidate).circuit.wires


@pytest.mark.slow
def test_axes_turned_into_the_tail_keep_the_value_of_the_gates_and_save_iterates(monkeypatch):
    spec, right = sectors(8, 30, 100, relative=0.03)
    candidate, size = compiled(spec), 2**14
    assert candidate.factors.shared
    chance, scale = chance_of_good(emitted(candidate).circuit, size), candidate.expectation.scale
    noise = 4 * scale * np.sqrt(chance * (1 - chance) / size)
    assert abs(scale * chance - right) < candidate.budget.spent + noise < right / 5
    assert qcompile.verify(spec, target="ft", paths=64).passed
    monkeypatch.setattr("qcompile.passes.tilting.rotate_factors._LEAST_GAIN", np.inf)
    assert compiled(spec).expectation.scale > 2 * scale


def test_reflected_axes_keep_every_correlation_and_the_few_terms():
    factors = Planner(load(sectors(5, 2, 1)[0])).unrounded.factors
    turned = factors.reflected(np.array([1, 2, 2, 0, 4, 0]) / 5, 0)
    before, after = factors.loadings, turned.loadings
    assert after @ after.T == pytest.approx(before @ before.T)
    assert turned.own_loadings[:, 1:] == pytest.approx(before[:, 1:])


@pytest.mark.slow
def test_a_fine_grained_book_shares_a_few_directions_within_the_error_charged():
    spec, right = sectors(24, 40, 160, relative=0.1)
    candidate = compiled(spec)
    assert candidate.factors.axes < 24
    assert (
        abs(candidate.valuation.value - right)
        <= candidate.budget.spent + candidate.valuation.half_width
        < 0.1 * right
    )


@pytest.mark.parametrize("minor", [0, 3])
def test_pooled_directions_keep_each_pd_given_the_leading_axis(minor):
    rng = np.random.default_rng(1)
    rows = [
        {"exposure": 1, "pd": 0.02, "rho": 0.3, "weights": list(rng.random(6))} for _ in range(60)
    ]
    whole = Planner(load({"portfolio": rows, "measures": [{"type": "expected_loss"}]})).unrounded
    found = Directions(
        whole.factors, whole.obligors.kind, whole.obligors.loss, -2 * np.eye(6)[0], None
    )
    pooled, kinds = found.pooled(minor)
    before = np.sqrt(0.3) * (whole.factors.loadings @ found.axes(0)[0])[whole.factors.driver]
    after = np.sqrt(pooled.rho) * pooled.loadings[pooled.driver, 0]
    assert after[kinds] == pytest.approx(before[whole.obligors.kind])
    assert pooled.thresholds() == pytest.approx(stats.norm.ppf(0.02))


@pytest.mark.slow
def test_a_small_lower_tail_is_found_as_well_as_an_upper_one():
    spec, tail = sectors(4, 150, 0)
    spec["measures"] = [{"type": "cdf", "threshold": 0}]
    assert_covered(spec, 1 - tail, 1e-4 * (1 - tail))


def test_a_reference_that_cannot_meet_its_tolerance_says_so(monkeypatch):
    monkeypatch.setattr("qcompile.measures.engines.reference_value.FULL_WORK", 0.01)
    monkeypatch.setattr("qcompile.measures.engines.reference_value.ROUGH_WORK", 0.01)
    rng = np.random.default_rng(2)
    rows = [
        {"exposure": 1, "pd": 0.02, "rho": 0.3, "weights": list(rng.random(6))} for _ in range(9)
    ]
    spec = {
        "portfolio": rows,
        "measures": [{"type": "tail", "threshold": 2}],
        "accuracy": {"relative": 1e-6},
    }
    assert "known only to within" in qcompile.reference(spec).warnings[0]


def test_a_spread_on_many_dates_agrees_with_one_that_takes_every_date(monkeypatch):
    spread = {"type": "tranche_spread", "attach": 1, "detach": 3, "maturity": 8, "frequency": 12}
    spec = {
        "portfolio": [{"exposure": 1, "pd": 0.02, "rho": 0.2, "count": 30}],
        "measures": [spread],
    }
    (quick,) = qcompile.reference(spec).measures
    monkeypatch.setattr("qcompile.models.anchor_dates._FEW_DATES", 100)
    (every,) = qcompile.reference(spec).measures
    assert every.exact and not quick.exact
    assert quick.value == pytest.approx(every.value, rel=2e-5)


def test_pinned_registers_too_large_to_list_are_sampled():
    spec, _ = sectors(2, 5, 3)
    candidate = compiled(spec | {"model": {}, "circuit": {"factor_qubits": 10}})
    assert [draw.bits for draw in candidate.expectation.axes] == [10, 10]
    assert candidate.estimand.nodes and candidate.budget.spent < candidate.estimand.tolerance


@pytest.mark.parametrize("seed", range(4))
def test_a_thin_low_tranche_of_a_lumpy_book_keeps_to_its_stated_error(seed):
    """With no factor, the few ways to lose less than the detachment can be listed."""
    losses = np.random.default_rng(seed).lognormal(0, 1.6, 40)
    attach, detach = 0.97 * np.sort(losses)[3], 1.02 * np.sort(losses)[3]
    sums, odds = np.zeros(1), np.ones(1)
    for loss in losses[losses < detach]:
        sums, odds = np.append(sums, sums + loss), np.append(odds, odds * 0.01 / 0.99)
    right = detach - attach - 0.99**40 * odds @ np.clip(detach - sums, 0, detach - attach)
    rows = [{"exposure": loss, "pd": 0.01, "rho": 0} for loss in losses]
    tranche = {"type": "tranche", "attach": attach, "detach": detach}
    (found,) = qcompile.reference({"portfolio": rows, "measures": [tranche]}).measures
    assert found.interval[0] <= right <= found.interval[1]
