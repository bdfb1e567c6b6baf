from contextlib import contextmanager

import numpy as np
import pytest
from scipy import stats

from qcompile.errors import InputError
from qcompile.ir.problem import Accuracy, Measure, Model, Problem
from qcompile.measures.engines.answers import exact_answers, monte_carlo_answers
from qcompile.progress import watching
from tests.classical.books import DOUBLE_T, portfolio, sectors

both_methods = pytest.mark.parametrize("importance", [False, True], ids=["plain", "importance"])


def every_measure(scale, confidence=0.95):
    fields = {
        "expected_loss": {},
        "cdf": {"threshold": 2 * scale},
        "tail": {"threshold": 5 * scale},
        "var": {"level": 0.99},
        "expected_shortfall": {"level": 0.99},
        "economic_capital": {"level": 0.9},
        "tranche": {"attach": 4 * scale, "detach": 6 * scale},
        "tranche_spread": {"attach": 3 * scale, "detach": 5 * scale, "maturity": 1, "frequency": 2},
    }
    accuracy = Accuracy(confidence=confidence)
    return tuple(Measure(kind, kind, accuracy, **given) for kind, given in fields.items())


def books():
    rng = np.random.default_rng(1)
    losses = rng.integers(1, 400, 1200)
    grades = rng.choice([0.005, 0.03, 0.1], 1200)
    return {
        "small": (portfolio([1, 2, 3, 5], [0.1, 0.05, 1, 0], 0.2, [9, 4, 1, 1]), Model()),
        "independent": (portfolio(losses[:60], 0.02, 0), Model()),
        "graded": (portfolio(losses, grades, 0.2), Model()),
        "near-certain": (portfolio(losses[:300], 0.05, 0.95), Model()),
        "distinct": (
            portfolio(losses[:300] % 9, rng.uniform(0.03, 0.1, 300), 0.3),
            Model(DOUBLE_T),
        ),
        "sectors": (portfolio([1, 2], 0.04, 0.3, 30, [0, 1], np.eye(2)), sectors(2, 0.3)),
    }


@pytest.mark.slow
@both_methods
@pytest.mark.parametrize("name", books())
def test_simulation_agrees_with_quadrature(name, importance):
    book, model = books()[name]
    problem = Problem(book, every_measure(book.stated_expected_loss / 1.5, 0.9999), model)
    simulated = monte_carlo_answers(problem, 5000, 1, importance)
    for truth, answer in zip(exact_answers(problem), simulated, strict=True):
        assert answer.interval[0] - 1e-9 <= truth.value <= answer.interval[1] + 1e-9
        assert answer.extras.keys() == truth.extras.keys()


@pytest.mark.slow
@pytest.mark.parametrize(("importance", "runs"), [(False, 300), (True, 60)])
def test_intervals_cover_at_their_stated_rate_even_with_few_hits(importance, runs):
    book = portfolio([1, 2.3], [0.02, 0.01], 0.2, [200, 100])
    problem = Problem(book, every_measure(book.stated_expected_loss * 1.5))
    truths, misses = [answer.value for answer in exact_answers(problem)], 0
    for seed in range(runs):
        low, high = np.array(
            [a.interval for a in monte_carlo_answers(problem, 1000, seed, importance)]
        ).T
        misses += (low > np.add(truths, 1e-9)) | (high < np.subtract(truths, 1e-9))
    assert misses.max() <= stats.binom.ppf(0.995, runs, 0.05)


@pytest.mark.parametrize("rho", [0, 0.2])
def test_importance_sampling_narrows_a_far_tail_tenfold(rho):
    book = portfolio(np.arange(1, 41), 0.02, rho)
    (var,) = exact_answers(Problem(book, (Measure("v", "var", level=0.9999),)))
    problem = Problem(book, (Measure("t", "tail", threshold=var.value),))
    plain, tilted = (monte_carlo_answers(problem, 20_000, 1, flag)[0] for flag in (False, True))
    assert np.ptp(tilted.interval) < np.ptp(plain.interval) / 10


def test_zero_hits_leave_room_above_and_none_below():
    book = portfolio([1, 1], 1e-7, 0.1)
    measures = (
        Measure("t", "tail"),
        Measure("m", "tranche", detach=1),
        Measure("v", "var", level=0.9999),
    )
    tail, tranche, var = monte_carlo_answers(Problem(book, measures), 1000, 1)
    assert tail.interval == pytest.approx((0, 1 - 0.025 ** (1 / 1000)))
    assert tranche.interval == pytest.approx(tail.interval, rel=0.01)
    assert (var.value, var.interval) == (0, (0, 2))


@both_methods
def test_a_book_that_cannot_lose_gives_zeros(importance):
    problem = Problem(portfolio([0, 0], 0.1, 0.2), every_measure(1))
    values = [answer.value for answer in monte_carlo_answers(problem, 100, 1, importance)]
    assert values == [0, 1, 0, 0, 0, 0, 0, 0]


def test_var_is_the_order_statistic_however_many_paths_are_forgotten():
    problem = Problem(portfolio(1, 0.3, 0, 10**9), (Measure("v", "var", level=0.99),))
    (var,) = monte_carlo_answers(problem, 400_000, 1)
    assert var.interval[0] < stats.binom.ppf(0.99, 10**9, 0.3) < var.interval[1]
    assert np.ptp(var.interval) < 0.03 * (0.21e9) ** 0.5


def test_a_seed_fixes_the_answer_and_every_path_is_reported():
    problem, done = Problem(portfolio([1, 2], 0.1, 0.2), (Measure("e", "expected_loss"),)), []

    @contextmanager
    def watcher(label, total):
        yield done.append

    with watching(watcher):
        first, again, other = (monte_carlo_answers(problem, 50_000, seed) for seed in (1, 1, 2))
    assert first == again != other
    assert sum(done) == 150_000


def test_too_few_paths_are_refused():
    with pytest.raises(InputError, match="2 or more paths"):
        monte_carlo_answers(Problem(portfolio(1, 0.1, 0.2), every_measure(1)), 0, 1)
