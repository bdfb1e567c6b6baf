"""The classical rivals beside plain NumPy, and how far one run's iterates are from their mean."""

import math
import time
from statistics import median

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

import qcompile
from qcompile.api.inputs import goal_of, problem_of
from qcompile.measures.planner import Planner
from qcompile.passes.pipeline import compile_plan
from qcompile.pricing.emulated_cost import EmulatedCost, emulated_cost
from qcompile.pricing.rivals import rivals_of
from tests.cases import EXPECTED, case


def timed(work, *arguments):
    start = time.process_time()
    result = work(*arguments)
    return time.process_time() - start, result


def seconds_to(tolerance, problem):
    rivals = rivals_of(problem, tolerance, 0)
    return {each.name: math.exp(each.log_seconds(math.log(tolerance))) for each in rivals}


def conditional_normal_var(loss, count, pd, rho, level):
    z = np.linspace(-6.5, 6.5, 128)
    weights = np.exp(-z * z / 2) / np.exp(-z * z / 2).sum()
    p = ndtr((ndtri(pd) - np.sqrt(rho) * z[:, None]) / np.sqrt(1 - rho))
    mean, deviation = p @ (count * loss), np.sqrt((p * (1 - p)) @ (count * loss**2))
    return brentq(lambda x: weights @ ndtr((x - mean) / deviation) - level, 0, mean[0], rtol=1e-5)


def test_the_best_rival_takes_at_most_5_times_a_numpy_conditional_normal_law(benchmark):
    problem = problem_of(case("australian-banks"), measure="var")
    book, exact = problem.book, EXPECTED["australian-banks"]["reference"]["var"]
    arrays = book.loss, book.count, book.pd, book.rho, 0.999
    assert conditional_normal_var(*arrays) == pytest.approx(exact, rel=0.001)
    times = benchmark.pedantic(seconds_to, [0.01 * exact, problem])
    peer_s = median(timed(conditional_normal_var, *arrays)[0] for _ in range(15))
    benchmark.extra_info |= {**times, "numpy_s": peer_s, "ratio": min(times.values()) / peer_s}
    assert min(times.values()) <= 5 * peer_s


def skewed_spread(paths):
    """The spread of base-correlation.yaml and its half-width, with both bases on shared draws."""
    rng, times = np.random.default_rng(0), np.arange(1, 21) / 4
    hazard = np.interp(times, [0, 1, 3, 5], -np.log1p(-np.array([0, 0.003, 0.018, 0.045])))
    thresholds, legs = ndtri(-np.expm1(-hazard)), []
    for _ in range(paths // 500):
        z, own, lost = rng.standard_normal((500, 1)), rng.standard_normal((500, 125)), 0
        for rho, point, sign in ((0.2, 3.75, -1), (0.32, 8.75, 1)):
            latent = math.sqrt(rho) * z + math.sqrt(1 - rho) * own
            path, name = np.nonzero(latent < thresholds[-1])
            cells = 20 * path + np.searchsorted(thresholds, latent[path, name])
            losses = 0.6 * np.bincount(cells, minlength=500 * 20).reshape(500, 20).cumsum(axis=1)
            lost = lost + sign * np.minimum(losses, point) / 5
        protection = np.diff(lost, prepend=0) @ np.exp(-0.05 * (times - 0.125))
        legs.append([protection, (1 - lost) @ np.exp(-0.05 * times) / 4 + protection / 8])
    protection, annuity = np.concatenate(legs, axis=1)
    spread = protection.mean() / annuity.mean()
    error = 1.96 * (protection - spread * annuity).std() / math.sqrt(paths) / annuity.mean()
    return 1e4 * spread, 1e4 * error


def test_monte_carlo_for_a_base_correlation_spread_is_near_plain_numpy(benchmark):
    problem = problem_of(case("base-correlation"), measure="skewed")
    (exact,) = qcompile.reference(problem).measures
    tolerance = 0.01 * exact.value
    times = benchmark.pedantic(seconds_to, [tolerance, problem])
    seconds, (value, error) = timed(skewed_spread, 200_000)
    peer_s = seconds * (error / tolerance) ** 2
    benchmark.extra_info |= {**times, "numpy_s": peer_s, "ratio": times["Monte Carlo"] / peer_s}
    assert abs(value - exact.value) <= 2 * error
    assert times["Monte Carlo"] <= 2 * peer_s


@pytest.mark.parametrize("target", ["nisq", "ft"])
@pytest.mark.parametrize(
    ("name", "measure"), [("cdo4", "senior"), ("family-125", "tail"), ("australian-banks", "var")]
)
def test_one_runs_iterates_beside_the_mean_that_is_reported(
    benchmark, table_row, name, measure, target
):
    problem = problem_of(case(name), measure=measure)
    (plan,) = Planner(problem).plans()
    (compiled,) = compile_plan(plan, goal_of(target, None, 0))
    reported = emulated_cost(plan, compiled, problem.estimator)
    others = EmulatedCost(reported.estimation, reported.meter, seed=1, times=400)
    runs = benchmark.pedantic(lambda: others.runs)
    ratios = np.array([run.iterates for run in runs]) / reported.iterates
    low, high = np.quantile(ratios, [0.05, 0.95])
    cells = {
        "Case": f"`{name}` {measure}",
        "Estimator": f"`{reported.estimation.method}`",
        "Reported": f"{reported.iterates:,}",
        "Mean": f"{ratios.mean():.2f}",
        "Nine runs in ten": f"{low:.2f} to {high:.2f}",
        "Most": f"{ratios.max():.1f}",
    }
    table_row("one run's iterates", cells)
    assert 2 / 3 < ratios.mean() < 3 / 2
