"""Closed forms against the binomial law, and where each becomes a rival."""

import math

import numpy as np
import pytest
from scipy.special import ndtr, ndtri
from scipy.stats import binom

from qcompile.api.inputs import problem_of
from qcompile.machines import Rival
from qcompile.measures.engines.closed_form import closed_forms
from qcompile.pricing import rivals
from tests.cases import EXPECTED, case

PD, RHO = 0.03, 0.2


def pool(count, measure):
    row = {"count": count, "exposure": 2, "pd": PD, "rho": RHO}
    return problem_of({"portfolio": [row], "measures": [measure]})


def conditional_pd(z):
    return ndtr((ndtri(PD) - math.sqrt(RHO) * z) / math.sqrt(1 - RHO))


def finest(problem):
    return {form.name: form.values[-1]() for form in closed_forms(problem)}


def test_vasiceks_limit_is_the_basel_formula():
    found = finest(pool(1000, {"type": "economic_capital", "level": 0.999}))
    assert found["Vasicek's limit"] == pytest.approx(2000 * (conditional_pd(ndtri(0.001)) - PD))


@pytest.mark.parametrize("kind", ["tail", "tranche", "var", "expected_shortfall"])
def test_the_normal_laws_come_near_the_binomial_mixture(kind):
    z, counts = np.linspace(-8, 8, 801), np.arange(501)
    chances = binom.pmf(counts[:, None], 500, conditional_pd(z)) @ np.exp(-z * z / 2)
    chances, losses = chances / chances.sum(), 2 * counts
    var = losses[np.searchsorted(chances.cumsum(), 0.99)]
    keys, exact = {
        "tail": ({"threshold": 100}, chances @ (losses > 100)),
        "tranche": ({"attach": 60, "detach": 120}, chances @ np.clip(losses - 60, 0, 60)),
        "var": ({"level": 0.99}, var),
        "expected_shortfall": ({"level": 0.99}, var + chances @ np.maximum(losses - var, 0) / 0.01),
    }[kind]
    found = finest(pool(500, {"type": kind, **keys}))
    assert found["conditional normal"] == pytest.approx(exact, rel=0.005)
    assert found["conditional Edgeworth"] == pytest.approx(exact, rel=0.0003)


@pytest.mark.parametrize("name", ["cva-call", "contributions"])
def test_some_measures_have_no_closed_form(name):
    problem = problem_of(case(name))
    own = [each for each in problem.measures if each.type in ("cva", "contributions")]
    assert finest(problem_of(problem, measure=own[0].name)) == {}


@pytest.mark.parametrize(
    ("name", "measure", "share", "met"),
    [
        ("australian-banks", "var", 0.01, [True, True, True]),
        ("australian-banks", "var", 0.001, [False, True, True]),
        ("family-125", "tail", 0.01, [False, True]),
        ("cdo4", "senior", 0.001, [False, False]),
    ],
)
def test_a_form_is_a_rival_only_where_it_meets_the_tolerance(name, measure, share, met):
    exact, slow = EXPECTED[name]["reference"][measure], Rival("exact", 100, 0, 0)
    forms = closed_forms(problem_of(case(name), measure=measure))
    found = [rivals._closed(form, rivals._Run(1, 0, exact), share * exact, slow) for form in forms]
    assert [each is not None for each in found] == met


def test_below_its_own_error_a_closed_form_takes_the_time_of_its_fallback():
    rival = Rival("closed", 1e-3, 0.01, 0, fallback=Rival("exact", 2, 0, 0))
    times = [math.exp(rival.log_seconds(math.log(x))) for x in (1, 0.011, 0.009, 1e-9)]
    assert times == pytest.approx([1e-3, 1e-3, 2, 2])
