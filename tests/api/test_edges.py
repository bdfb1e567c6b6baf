"""Portfolios whose answers can be written down, at the edges of what is allowed."""

import pytest

import qcompile


def obligor(exposure, pd, rho=0.2, **more):
    return {"exposure": exposure, "pd": pd, "rho": rho, **more}


def tranche(attach, detach):
    return {"type": "tranche", "attach": attach, "detach": detach}


COINS = [obligor(1, 0.5, 0), obligor(2, 0.5, 0)]
SURE = [obligor(3, 1), obligor(5, 0), obligor(0, 0.4), obligor(2, 0.25)]
KNOWN = [
    ([obligor(4, 0.1)], {"type": "expected_loss"}, 0.4),
    ([obligor(4, 0.1)], {"type": "var", "level": 0.95}, 4),
    ([obligor(4, 0.1)], {"type": "var", "level": 0.8}, 0),
    ([obligor(4, 0.1)], {"type": "expected_shortfall", "level": 0.8}, 2),
    ([obligor(4, 0.1)], {"type": "expected_shortfall", "level": 0.95}, 4),
    ([obligor(4, 0.1)], {"type": "economic_capital", "level": 0.8}, -0.4),
    ([obligor(4, 0)], {"type": "expected_loss"}, 0),
    ([obligor(4, 0)], {"type": "expected_shortfall", "level": 0.9}, 0),
    ([obligor(0, 0.3)], {"type": "var", "level": 0.9}, 0),
    ([obligor(4, 1)], {"type": "var", "level": 0.1}, 4),
    ([obligor(4, 1)], tranche(1, 9), 3),
    (SURE, {"type": "expected_loss"}, 3.5),
    (SURE, {"type": "cdf", "threshold": 2.9}, 0),
    (SURE, {"type": "cdf", "threshold": 3}, 0.75),
    (SURE, {"type": "tail", "threshold": 5}, 0),
    (SURE, tranche(0, 2), 2),
    (SURE, tranche(4, 50), 0.25),
    (COINS, {"type": "cdf", "threshold": 1}, 0.5),
    (COINS, {"type": "tail", "threshold": 2}, 0.25),
    (COINS, {"type": "cdf", "threshold": 99}, 1),
    (COINS, tranche(3, 9), 0),
    (COINS, {**tranche(5, 9), "type": "tranche_spread", "maturity": 1}, 0),
    ([obligor(1, 0.5, 0, count=4)], {"type": "tail", "threshold": 2}, 5 / 16),
    ([obligor(0.6, 0.5, 0), obligor(1.2, 0.5, 0)], {"type": "cdf", "threshold": 1.2}, 0.75),
]


@pytest.mark.slow
@pytest.mark.parametrize(("portfolio", "measure", "known"), KNOWN)
@pytest.mark.parametrize(("backend", "target"), [("aer", "nisq"), ("emulator", "ft")])
def test_an_edge_case_has_its_closed_form(portfolio, measure, known, backend, target):
    spec = {"portfolio": portfolio, "measures": [measure], "accuracy": {"relative": 0.02}}
    assert qcompile.reference(spec).measures[0].value == pytest.approx(known, abs=1e-6)
    (price,) = qcompile.run(spec, backend=backend, target=target).measures
    assert price.value == pytest.approx(known, rel=0.02, abs=1e-12)
    assert price.interval[0] - 1e-12 <= known <= price.interval[1] + 1e-12
    (cost,) = qcompile.estimate(spec, target=target, optimizers=False).measures
    assert cost.circuit_value == pytest.approx(known, rel=0.02, abs=1e-12)
    assert qcompile.compile(spec, target=target, power=1).qasm.endswith("measure objective;\n")


@pytest.mark.parametrize("rho", [0, 0.3])
def test_a_search_ends_where_the_cdf_equals_the_level(rho):
    spec = {"portfolio": [obligor(1, 0.25, rho)], "measures": [{"type": "var", "level": 0.75}]}
    (price,) = qcompile.run(spec, backend="emulator").measures
    assert price.value == 0
    assert price.interval[0] == 0


@pytest.mark.slow
@pytest.mark.parametrize("pd", [1e-4, 0.25, 0.5, 1 - 1e-9])
def test_intervals_cover_at_their_rate_and_stay_in_range(pd):
    spec = {
        "portfolio": [obligor(1, pd)],
        "measures": [{"type": "tail", "threshold": 0}],
        "accuracy": {"relative": 0.05, "confidence": 0.9},
    }
    problem = qcompile.reference(spec)._problem
    runs = (qcompile.run(problem, backend="emulator", seed=seed) for seed in range(60))
    prices = [run.measures[0] for run in runs]
    assert all(0 <= p.interval[0] <= p.value <= p.interval[1] <= 1 for p in prices)
    assert sum(p.interval[0] <= pd <= p.interval[1] for p in prices) >= 54


def test_negative_rates_give_the_protection_leg_a_second_circuit():
    spread = {**tranche(0, 2), "type": "tranche_spread", "maturity": 2, "rate": -0.02}
    spec = {"portfolio": [obligor(1, 0.1, count=5)], "measures": [spread | {"coupon_bp": 500}]}
    names = [circuit.name for circuit in qcompile.compile(spec).circuits]
    assert names == ["protection", "protection_offset", "premium"]
    (exact,), (price,) = (
        qcompile.reference(spec).measures,
        qcompile.run(spec, backend="emulator").measures,
    )
    assert price.interval[0] <= exact.value <= price.interval[1]
    assert price.extras["upfront"] == pytest.approx(exact.extras["upfront"], abs=0.005)
