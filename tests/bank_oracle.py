"""Random books that mix the bank's features, and a plain simulation of their specs.

Nothing here imports qcompile. The simulation reads the spec as its manual does.
"""

import numpy as np
from scipy import stats

STATES = ["A", "B", "C", "D"]
MATRIX = {
    "A": [0.9, 0.07, 0.025, 0.005],
    "B": [0.06, 0.84, 0.08, 0.02],
    "C": [0.01, 0.1, 0.8, 0.09],
    "D": [0, 0, 0, 1],
}
SPREADS_BP = dict(zip(STATES, [100, 300, 900], strict=False))
MIGRATION = {
    "matrix": {name: dict(zip(STATES, row, strict=True)) for name, row in MATRIX.items()},
    "spreads_bp": SPREADS_BP,
}


def _pd(row, years):
    curve = row["pd"] if isinstance(row["pd"], dict) else {1: row["pd"]}
    knots, logs = np.array([0, *curve]), np.log1p(-np.array([0, *curve.values()]))
    beyond = max(years - knots[-1], 0) * (logs[-1] - logs[-2]) / (knots[-1] - knots[-2])
    return -np.expm1(np.interp(years, knots, logs) + beyond)


def simulate(spec, paths, seed, years=1, rho=None):
    """[row, path] losses."""
    rng, rows, model = np.random.default_rng(seed), spec["portfolio"], spec.get("model", {})
    dof = model.get("copula", {}).get("dof")
    factors = rng.standard_normal((len(rows[0].get("weights", [1])), paths))
    scale = np.sqrt(rng.chisquare(dof, paths) / dof) if dof else 1.0
    ppf, latents, losses = (
        stats.t(dof).ppf if dof else stats.norm.ppf,
        {},
        np.zeros((len(rows), paths)),
    )
    for index, row in enumerate(rows):
        weights, own = np.array(row.get("weights", [1])), row["rho"] if rho is None else rho
        shared = np.sqrt(own) * weights @ factors / np.linalg.norm(weights)
        for copy in range(row.get("count", 1)):
            key = row.get("borrower", (index, copy))
            if key not in latents:
                latents[key] = (shared + np.sqrt(1 - own) * rng.standard_normal(paths)) / scale
            latent, mean = (
                latents[key] if "borrower" in row else latents.pop(key),
                row.get("lgd", 1),
            )
            defaulted = latent < ppf(
                MATRIX[row["rating"]][-1] if "rating" in row else _pd(row, years)
            )
            loss = np.zeros(paths)
            if "rating" in row:
                state = 3 - np.searchsorted(ppf(np.cumsum(MATRIX[row["rating"]][:0:-1])), latent)
                rise = np.array([*SPREADS_BP.values(), 0])[state] - SPREADS_BP[row["rating"]]
                loss = row["duration"] * rise / 1e4
            size = mean * (1 - mean) / row["lgd_sd"] ** 2 - 1 if "lgd_sd" in row else 0
            loss[defaulted] = (
                rng.beta(mean * size, (1 - mean) * size, defaulted.sum()) if size else mean
            )
            losses[index] += loss * row["exposure"] * (-1 if row.get("short") else 1)
    return losses


def _tail(total, measure):
    """Each path's share in the tail."""
    if "threshold" in measure:
        return 1.0 * (total > measure["threshold"])
    var = np.quantile(total, measure["level"], method="inverted_cdf")
    atom, beyond = np.isclose(total, var, rtol=0, atol=1e-9), total > var + 1e-9
    return beyond + atom * ((1 - measure["level"]) * len(total) - beyond.sum()) / atom.sum()


def _values(spec, paths, seed):
    """The measure, and then each of its parts."""
    (measure,) = spec["measures"]
    kind = measure["type"]
    if kind.startswith("tranche"):
        ends = measure["attach"], measure["detach"]
        pairs, lost = (
            list(zip(ends, measure.get("base_correlation", [None] * 2), strict=True)),
            [0.0],
        )
        for years in range(1, measure.get("maturity", 1) + 1):
            low, high = (
                np.minimum(simulate(spec, paths, seed, years, rho).sum(0), x).mean()
                for x, rho in pairs
            )
            lost.append(high - low)
        left = np.sum(ends[1] - ends[0] - (np.array(lost[1:]) + lost[:-1]) / 2)
        return [lost[-1] if kind == "tranche" else 1e4 * lost[-1] / left]
    losses = simulate(spec, paths, seed)
    total = losses.sum(axis=0)
    if kind == "expected_loss":
        return [total.mean()]
    if kind == "var":
        return [np.quantile(total, measure["level"], method="inverted_cdf")]
    shares = _tail(total, measure)
    if kind == "tail":
        return [shares.mean()]
    names = np.array([row["name"] for row in spec["portfolio"]])
    groups = [
        losses[names == name].sum(0) for name in dict.fromkeys(names) if kind == "contributions"
    ]
    return [each @ shares / shares.sum() for each in (total, *groups)]


def simulated(spec, paths=100_000, seed=0):
    """The values of `_values`, and about four standard errors of each."""
    runs = np.array([_values(spec, paths, [seed, run]) for run in range(10)])
    if spec["measures"][0]["type"] == "var":
        return np.median(runs, axis=0), np.ptp(runs, axis=0) / 2 + 1e-9
    return runs.mean(axis=0), 4 * runs.std(axis=0, ddof=1) / np.sqrt(10) + 1e-9


def random_spec(seed, most_alike=5):
    rng = np.random.default_rng([14, seed])
    kinds = [
        "tail",
        "var",
        "expected_shortfall",
        "contributions",
        "tranche",
        "tranche_spread",
        "expected_loss",
    ]
    kind = kinds[seed % len(kinds)]
    migrates, random_lgd, hedged, borrowers, student, curved, based = rng.random(7) < 0.4
    migrates &= kind != "tranche_spread"
    factors, rows = int(rng.choice([1, 1, 1, 2, 4])), []
    for index in range(rng.integers(3, 7)):
        own = {
            "rho": round(rng.uniform(0.1, 0.5), 2),
            "weights": rng.uniform(0.05, 1, factors).round(2).tolist(),
        }
        pd = round(rng.uniform(0.01, 0.06), 3)
        if migrates and rng.random() < 0.8:
            own |= {"rating": str(rng.choice(STATES[:3])), "duration": int(rng.integers(1, 6))}
        else:
            own["pd"] = {0.5: round(pd / 3, 4), 2: 2.5 * pd} if curved else pd
        facilities = int(rng.integers(1, 4)) if borrowers else 1
        for facility in range(facilities):
            row = own | {
                "exposure": int(rng.integers(2, 20)),
                "lgd": float(rng.choice([0.4, 0.5, 0.75])),
            }
            row["name"] = f"g{(index + facility * (not random_lgd)) % 3}"
            row |= (
                {"borrower": f"b{index}"}
                if facilities > 1
                else {"count": int(rng.integers(1, most_alike + 1))}
            )
            row |= (
                {"lgd_sd": round(rng.uniform(0.1, 0.3), 2)}
                if random_lgd and rng.random() < 0.6
                else {}
            )
            rows.append(row | ({"short": True} if hedged and index and rng.random() < 0.35 else {}))
    spec = {
        "portfolio": rows,
        "model": {"copula": {"type": "student_t", "dof": int(rng.integers(3, 12))}}
        if student
        else {},
    }
    spec |= {"migration": MIGRATION} if any("rating" in row for row in rows) else {}
    level = float(rng.choice([0.95, 0.99]))
    start = round(float(np.quantile(simulate(spec, 4000, seed).sum(0), level - 0.01)), 1) + 0.0123
    measure = {"type": kind}
    if kind.startswith("tranche"):
        measure |= {"attach": abs(start) / 2, "detach": abs(start) + 3}
        measure |= {"base_correlation": [0.2, 0.25]} if based else {}
        measure |= {"maturity": 3, "frequency": 1} if kind == "tranche_spread" else {}
    elif kind == "tail" or (kind == "contributions" and based):
        measure["threshold"] = start
    elif kind != "expected_loss":
        measure["level"] = level
    return spec | {"measures": [measure | ({"by": "name"} if kind == "contributions" else {})]}
