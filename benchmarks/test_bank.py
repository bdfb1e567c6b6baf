"""What a bank's features cost, beside the same book without them, and whether mixtures cover."""

import os
import time

import numpy as np
import polars as pl
import pytest

import qcompile
from tests.bank_oracle import random_spec, simulated
from tests.cases import CASES

VAR = [{"type": "var", "level": 0.999}]
BOOKS = int(os.environ.get("QCOMPILE_BOOKS", "200"))


def estimate(spec):
    start = time.process_time()
    result = qcompile.estimate(spec, target="ft", optimizers=False)
    assert not result.warnings
    return result.measures[0], time.process_time() - start


def test_migration_takes_at_most_4_times_the_t_gates_of_defaults(benchmark):
    rng, size = np.random.default_rng(1), 10_000
    spreads = {"AAA": 40, "AA": 60, "A": 90, "BBB": 150, "BB": 300, "B": 550, "CCC": 1100}
    pds = dict(zip(spreads, [0, 0, 0.0006, 0.0018, 0.0106, 0.052, 0.1979], strict=True))
    rating = rng.choice(list(spreads), size, p=[0.05, 0.1, 0.25, 0.3, 0.17, 0.1, 0.03])
    bonds = pl.DataFrame({"exposure": rng.lognormal(3, 0.8, size), "lgd": 0.6, "rho": 0.2})
    plain = bonds.with_columns(pd=np.array([pds[each] for each in rating]))
    rated = bonds.with_columns(rating=rating, duration=rng.uniform(1, 8, size))
    migration = {"matrix": str(CASES / "transitions.csv"), "spreads_bp": spreads}
    spec = {"portfolio": rated, "migration": migration, "measures": VAR}
    moving, seconds = benchmark.pedantic(estimate, (spec,))
    ratio = (
        moving.iterate.t_count / estimate({"portfolio": plain, "measures": VAR})[0].iterate.t_count
    )
    benchmark.extra_info |= {"t_count": moving.iterate.t_count, "ratio": ratio, "seconds": seconds}
    assert ratio <= 4


def test_facilities_of_borrowers_take_at_most_twice_the_time_of_loans(benchmark):
    rng, size = np.random.default_rng(1), 100_000
    borrower = rng.integers(20_000, size=size)
    pd = (0.0003 * 1.38 ** rng.integers(20, size=20_000))[borrower]
    loans = pl.DataFrame(
        {"exposure": rng.lognormal(11, 1, size), "lgd": 0.45, "pd": pd, "rho": 0.2}
    )
    estimate({"portfolio": loans.head(100), "measures": VAR})
    columns = {"columns": {"borrower": "borrower"}}
    facilities = {"file": loans.with_columns(borrower=borrower)} | columns
    _, seconds = benchmark.pedantic(estimate, ({"portfolio": facilities, "measures": VAR},))
    ratio = seconds / estimate({"portfolio": loans, "measures": VAR})[1]
    benchmark.extra_info |= {"seconds": seconds, "ratio": ratio}
    assert ratio <= 2


@pytest.mark.parametrize("each", [5, 50])
def test_twenty_contributions_take_at_most_25_times_the_t_gates_of_their_total(benchmark, each):
    rows = [
        {
            "name": f"g{group}",
            "exposure": 1 + group % 7,
            "pd": 0.005 + 0.001 * group,
            "rho": 0.2,
            "count": each,
        }
        for group in range(20)
    ]
    shared = [{"type": "contributions", "level": 0.99, "by": "name"}]
    parts, seconds = benchmark.pedantic(estimate, ({"portfolio": rows, "measures": shared},))
    total, _ = estimate(
        {"portfolio": rows, "measures": [{"type": "expected_shortfall", "level": 0.99}]}
    )
    ratio = parts.total.t_count / total.total.t_count
    benchmark.extra_info |= {"ratio": ratio, "seconds": seconds}
    assert ratio <= 25


def test_random_mixtures_cover_against_a_plain_simulation(benchmark):
    def outcomes():
        for seed in range(BOOKS):
            spec = random_spec(seed)
            run = qcompile.run(spec, backend="emulator", target=("nisq", "ft")[seed % 2], seed=seed)
            (price,), (values, errors) = run.measures, simulated(spec, 60_000)
            low, high = np.array([each.interval for each in (price, *(price.parts or ()))]).T
            print(seed, price.interval, values[0], errors[0], *run.warnings)
            yield np.mean((low - errors <= values) & (values <= high + errors)), bool(run.warnings)

    covered, warned = benchmark.pedantic(lambda: np.mean(list(outcomes()), axis=0))
    benchmark.extra_info |= {"books": BOOKS, "covered": covered, "warned": warned}
    assert covered >= 0.95
