"""The user's own payoff, against brute force and a plain simulation."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import qcompile
from tests import bank_oracle
from tests.backends.by_qiskit import probability_of_good
from tests.cases import EXPECTED, case

LOSSES, PDS, RHO = np.array([1, 2, 4]), np.array([0.2, 0.1, 0.15]), 0.25
SHAPES = {
    "a hump": [[0.5, 0], [3, 4], [6.5, 1]],
    "falling below zero": [[0, 2], [2.5, 2], [5, -3]],
    "a dip": [[-1, 1], [2, -2], [4, 5], [1000, 500]],
}


def small(points, **keys):
    rows = {"exposure": LOSSES.tolist(), "pd": PDS.tolist(), "rho": [RHO] * 3}
    measure = {"name": "own", "type": "expected_payoff", "points": points}
    return {"portfolio": rows, "measures": [measure], "accuracy": {"absolute": 0.005}, **keys}


def brute_force(points):
    z, weights = np.polynomial.hermite_e.hermegauss(60)
    pds = stats.norm.cdf((stats.norm.ppf(PDS) - RHO**0.5 * z[:, None]) / (1 - RHO) ** 0.5)
    return sum(
        np.interp(LOSSES @ bits, *np.transpose(points))
        * np.average(np.where(bits, pds, 1 - pds).prod(axis=1), weights=weights)
        for bits in itertools.product([0, 1], repeat=3)
    )


@pytest.mark.parametrize("target", ["nisq", "ft"])
def test_the_case_has_its_value_and_verifies(target):
    right = EXPECTED["payoff"]["reference"]["guarantee"]
    assert qcompile.reference(case("payoff")).measures[0].value == pytest.approx(right, rel=1e-4)
    run = qcompile.run(case("payoff"), backend="emulator", target=target)
    assert run.measures[0].value == pytest.approx(right, rel=0.01) and not run.warnings
    assert qcompile.verify(case("payoff"), target=target, paths=256).passed


@pytest.mark.parametrize("pins", [{}, {"sum": "carry_save"}, {"sum": "ripple"}], ids=str)
@pytest.mark.parametrize("shape", SHAPES)
def test_a_small_file_simulated_by_qiskit_gives_the_brute_force_value(shape, pins):
    right, spec = brute_force(SHAPES[shape]), small(SHAPES[shape], circuit=pins)
    assert qcompile.reference(spec).measures[0].value == pytest.approx(right, abs=1e-6)
    compiled = qcompile.compile(spec)
    value = compiled.offset + compiled.scale * probability_of_good(compiled.qasm)
    assert value == pytest.approx(compiled.circuit_value, abs=1e-8)
    assert value == pytest.approx(right, abs=0.003)


@pytest.mark.parametrize("method", ["monte-carlo", "importance"])
@pytest.mark.parametrize("shape", SHAPES)
def test_a_simulation_covers_the_brute_force_value(shape, method):
    spec = small(SHAPES[shape], accuracy={"confidence": 0.9999})
    (found,) = qcompile.reference(spec, method=method, paths=50_000).measures
    assert found.interval[0] <= brute_force(SHAPES[shape]) <= found.interval[1]
    assert np.ptp(found.interval) < 0.2


def test_aer_prices_it():
    (price,) = qcompile.run(small(SHAPES["a hump"], accuracy={"relative": 0.03})).measures
    assert price.interval[0] <= brute_force(SHAPES["a hump"]) <= price.interval[1]


def test_a_single_ramp_is_the_tranche_and_a_rare_one_is_tilted():
    points, tranche = [["15%", 0], ["25%", 1]], {"attach": "15%", "detach": "25%"}
    measures = [{"type": "expected_payoff", "points": points}, {"type": "tranche", **tranche}]
    result = qcompile.estimate(case("family-125"), overrides={"measures": measures}, target="ft")
    own, layer = result.measures
    assert own.reference_value * result.book.total_exposure / 10 == pytest.approx(
        layer.reference_value
    )
    assert own.diagnostics["tilt"]["times_fewer_iterates"] > 3
    assert own.total.t_count < 1.5 * layer.total.t_count


@pytest.mark.slow
@settings(max_examples=8)
@given(st.integers(0, 10**6))
def test_any_payoff_on_a_banks_book_covers_a_plain_simulation(seed):
    spec, rng = bank_oracle.random_spec(seed), np.random.default_rng(seed)
    losses = bank_oracle.simulate(spec, 200_000, seed).sum(axis=0)
    knots = np.unique(np.quantile(losses, rng.uniform(0, 0.99, 4)) + rng.normal(0, 0.01, 4))
    payoffs = rng.normal(size=len(knots))
    paid = np.interp(losses, knots, payoffs)
    points = np.column_stack([knots, payoffs]).tolist()
    spec["measures"] = [{"type": "expected_payoff", "points": points}]
    spec["accuracy"] = {"absolute": 0.03, "confidence": 0.9999}
    target, noise = ["nisq", "ft"][seed % 2], 4.5 * paid.std() / len(paid) ** 0.5
    for result in (qcompile.reference(spec), qcompile.run(spec, backend="emulator", target=target)):
        (found,) = result.measures
        low, high = found.interval or (found.value, found.value)
        assert low - noise - 1e-9 <= paid.mean() <= high + noise + 1e-9


@pytest.mark.parametrize("points", [[[0, 3], [9, 3]], [[7, 3], [9, 5]], [[-5, 0], [0, 3]]])
def test_a_payoff_that_no_possible_loss_changes_takes_no_shot(points):
    (price,) = qcompile.run(small(points)).measures
    assert (price.value, price.shots) == (3, 0)


@pytest.mark.parametrize(
    ("points", "cause"),
    [
        ([[1, 0]], "two or more"),
        ([1, 2, 3], "point 1, .1., is no \\[loss, payoff\\] pair"),
        ([[1, 0], [2, "much"]], "point 2: .*not a number"),
        ([[1, 0], [2, "50%"]], "point 2: .*percentage"),
        ([[3, 0], [2, 1]], "point 2 has 2 after 3. Sort them"),
        ([[1, 0], [1, 1]], "For a jump"),
        ([[n, 0] for n in range(1001)], "limit of 1,000"),
    ],
)
def test_bad_points_are_refused_by_place_and_cause(points, cause):
    with pytest.raises(qcompile.InputError, match=f"measures.0.points: .*{cause}"):
        qcompile.reference(small(points))


def test_the_linear_pin_is_refused():
    with pytest.raises(qcompile.InputError, match="no expected_payoff"):
        qcompile.compile(small(SHAPES["a hump"], circuit={"payoff": "linear"}))
