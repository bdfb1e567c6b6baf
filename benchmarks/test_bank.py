"""What a bank's features cost, beside the same book without them, and whether mixtures cover."""

import os
import time

import numpy as np
import polars as pl
import pytest
import yaml
from scipy import stats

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


def numpy_parts(spec, paths):
    """Each industry's part of the 99.9% shortfall, with the factors shifted towards the tail."""
    rng, model = np.random.default_rng(0), yaml.safe_load(spec.read_text())["model"]
    tape = pl.read_csv(spec.with_suffix(".csv")).sort("borrower", maintain_order=True)
    names = tape.unique("borrower", keep="first", maintain_order=True)
    _, firsts, counts = np.unique(tape["borrower"], return_index=True, return_counts=True)
    industries, industry = np.unique(tape["industry"], return_inverse=True)
    sector = [model["factors"].index(each) for each in names["sector"]]
    root = np.linalg.cholesky(model["factor_correlation"])
    rho, edge = names["rho"].to_numpy(), stats.norm.ppf(names["pd"])
    exposure, mean, sd = (tape[key].to_numpy() for key in ("exposure", "lgd", "lgd_sd"))
    size = mean * (1 - mean) / np.maximum(sd, 1e-4) ** 2 - 1
    shift = -root[sector].sum(axis=0)
    shift *= 2.5 / np.linalg.norm(shift)
    losses, weights = [], []
    for _ in range(paths // 500):
        scores = shift + rng.standard_normal((500, len(shift)))
        latent = rng.standard_normal((500, len(rho))) * np.sqrt(1 - rho)
        path, name = np.nonzero(latent + (scores @ root.T)[:, sector] * np.sqrt(rho) < edge)
        held = counts[name]
        row = np.repeat(firsts[name] - np.cumsum(held) + held, held) + np.arange(held.sum())
        lost = exposure[row] * rng.beta(mean[row] * size[row], (1 - mean[row]) * size[row])
        cells = np.repeat(path, held) * len(industries) + industry[row]
        losses.append(np.bincount(cells, lost, 500 * len(industries)).reshape(500, -1))
        weights.append(np.exp(shift @ shift / 2 - scores @ shift) / paths / 0.001)
    losses, weights = np.concatenate(losses), np.concatenate(weights)
    order = np.argsort(-losses.sum(axis=1))
    tail = order[np.cumsum(weights[order]) <= 1]
    terms = weights[tail, None] * (losses[tail] - losses[tail[-200:]].mean(axis=0))
    parts = weights[tail] @ losses[tail] / weights[tail].sum()
    return dict(
        zip(industries, zip(parts, np.linalg.norm(terms, axis=0), strict=True), strict=True)
    )


def test_parts_are_no_slower_than_400_000_importance_sampled_paths(benchmark, make_book):
    spec, start = make_book("corporate", 5000), time.process_time()
    (found,) = benchmark.pedantic(lambda: qcompile.reference(spec, measure="parts")).measures
    middle = time.process_time()
    peer = numpy_parts(spec, 400_000)
    ours, theirs = middle - start, time.process_time() - middle
    widest = max(np.ptp(each.interval) / 2 for each in found.parts) / found.value
    misses = [abs(each.value - peer[each.name][0]) / found.value for each in found.parts]
    benchmark.extra_info |= {
        "seconds": ours,
        "peer_seconds": theirs,
        "widest": widest,
        "farthest": max(misses),
        "peer_error": max(error for _, error in peer.values()) / found.value,
    }
    for each, miss in zip(found.parts, misses, strict=True):
        assert miss <= 0.006 + 3 * peer[each.name][1] / found.value
    assert widest <= 0.006
    assert ours <= theirs
