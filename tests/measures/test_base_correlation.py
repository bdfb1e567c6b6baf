"""Monte Carlo on draws that both base correlations share, against the exact engine."""

import numpy as np
import pytest

from qcompile.api.inputs import problem_of
from qcompile.measures.engines.answers import exact_answers, monte_carlo_answers

ROW = {"exposure": 1, "pd": 0.06, "rho": 0.3}
TRANCHE = {"type": "tranche", "attach": "4%", "detach": "12%", "base_correlation": [0.2, 0.3]}
SPREAD = TRANCHE | {"type": "tranche_spread", "maturity": 2, "frequency": 2, "rate": 0.03}
BOOKS = {
    "names": {
        "portfolio": [ROW | {"exposure": 1 + x % 3, "pd": 0.02 + x / 500} for x in range(30)]
    },
    "counts": {"portfolio": [ROW | {"count": 500}, ROW | {"exposure": 20}]},
    "hedged": {"portfolio": [ROW | {"count": 30}, ROW | {"exposure": 3, "short": True}]},
    "random lgd": {"portfolio": [ROW | {"count": 6, "lgd": 0.5, "lgd_sd": 0.25}]},
    "borrowers": {
        "portfolio": [ROW | {"borrower": f"B{x // 2}", "lgd": 0.5 + x % 2 / 4} for x in range(20)]
    },
    "t": {"portfolio": [ROW | {"count": 30}], "model": {"copula": {"type": "student_t", "dof": 6}}},
}


def problem(book, measure):
    return problem_of(BOOKS[book] | {"measures": [measure]})


@pytest.mark.slow
@pytest.mark.parametrize("book", BOOKS)
@pytest.mark.parametrize("measure", [SPREAD, TRANCHE | {"base_correlation": [0, 0.05]}])
def test_shared_draws_give_the_exact_value(book, measure):
    asked = problem(book, measure)
    (exact,) = exact_answers(asked)
    for importance in (False, True):
        (found,) = monte_carlo_answers(asked, 30_000, 1, importance)
        reach = found.interval[1] - found.value
        assert abs(found.value - exact.value) <= 2 * reach <= 0.15 * abs(exact.value)


@pytest.mark.slow
@pytest.mark.parametrize("paths", [20, 2000])
def test_the_interval_covers_and_is_no_wider_than_the_scatter_needs(paths):
    asked = problem("names", SPREAD)
    (exact,) = exact_answers(asked)
    found = [monte_carlo_answers(asked, paths, seed)[0] for seed in range(150)]
    lows, highs = np.transpose([each.interval for each in found])
    assert np.mean((lows <= exact.value) & (exact.value <= highs)) >= 0.92
    if paths > 20:
        assert np.mean(highs - lows) / 2 <= 1.25 * 1.96 * np.std([each.value for each in found])
