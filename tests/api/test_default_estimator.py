import numpy as np
import pytest

import qcompile
from qcompile.ir.problem import EstimatorSettings
from qcompile.pricing.costs import estimator_of
from tests.cases import case


def cost(name, measure, method=None, **options):
    overrides = {"estimator.method": method} if method else None
    options = {"target": "ft", "optimizers": False} | options
    return qcompile.estimate(case(name), measure=measure, overrides=overrides, **options).measures[
        0
    ]


@pytest.mark.slow
@pytest.mark.parametrize(("measure", "cheaper"), [("el", "window"), ("var", "bayes")])
def test_the_default_on_ft_is_the_cheaper_estimator(measure, cheaper):
    default = cost("two-assets", measure)
    totals = {m: cost("two-assets", measure, m).total.t_count for m in ("bayes", "window")}
    assert estimator_of([default], EstimatorSettings()) == cheaper
    assert default.total.t_count == totals[cheaper] == min(totals.values())
    assert (default.canonical is not None) == (cheaper == "window")


@pytest.mark.parametrize("options", [{"target": "nisq"}, {"optimize": "width"}], ids=str)
def test_a_window_is_not_the_default_under_noise_or_where_qubits_are_dear(options):
    assert cost("two-assets", "el", **options).canonical is None


def test_runs_take_the_estimated_iterates_and_qubits():
    options = {"measure": "el", "backend": "emulator", "target": "ft"}
    prices = [qcompile.run(case("two-assets"), seed=s, **options).measures[0] for s in range(8)]
    estimated = cost("two-assets", "el")
    assert np.mean([p.iterates for p in prices]) == pytest.approx(estimated.iterates, rel=0.2)
    assert np.median([p.qubits for p in prices]) == pytest.approx(estimated.qubits, abs=1)


def test_a_shortfall_covers_although_its_search_is_rough():
    spec = {
        "portfolio": [{"count": 60, "exposure": 1, "pd": 0.02, "rho": 0.2}],
        "measures": [{"type": "expected_shortfall", "level": 0.99}],
        "accuracy": {"relative": 0.03},
        "estimator": {"method": "window"},
    }
    truth = qcompile.reference(spec).measures[0].value
    prices = [qcompile.run(spec, backend="emulator", seed=s).measures[0] for s in range(12)]
    assert all(price.reached for price in prices)
    assert sum(p.interval[0] <= truth <= p.interval[1] for p in prices) >= 11
