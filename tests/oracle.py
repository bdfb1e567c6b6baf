"""Random books and their right answers, from SciPy's laws alone. Nothing here imports qcompile.

A sector book has a common factor and one for each sector. Given the first, sectors are independent,
so their characteristic functions multiply. A dense book is Gaussian, and is averaged over shifted
Sobol points, which leaves an error that is returned with its answer.
"""

from functools import cache

import numpy as np
from scipy import fft, optimize, special, stats

COPULAS = [
    {"type": "gaussian"},
    {"type": "gaussian"},
    {"type": "double_t", "dof": 3},
    {"type": "double_t", "dof": 5},
    {"type": "nig", "skewness": -0.6, "kurtosis": 6},
    {"type": "variance_gamma", "skewness": 0, "kurtosis": 4.5},
]
TYPES = ["tail", "cdf", "var", "expected_shortfall", "economic_capital", "tranche"]
TYPES += ["tail", "expected_shortfall", "expected_loss", "tranche_spread"]


@cache
def _law(items):
    """A CDF, and quadrature nodes with their weights."""
    copula, scores = dict(items), np.linspace(-6.5, 6.5, 261)
    weights = stats.norm.pdf(scores) / stats.norm.pdf(scores).sum()
    if copula["type"] == "gaussian":
        return special.ndtr, scores, weights
    if copula["type"] == "double_t":
        dof = copula["dof"]
        scale = np.sqrt(1 - 2 / dof)
        nodes = -np.sign(scores) * scale * stats.t.ppf(special.ndtr(-np.abs(scores)), dof)
        return (lambda x: special.stdtr(dof, x / scale)), nodes, weights
    x = np.sinh(np.linspace(-4.6, 4.6, 40_001))
    masses = _density(copula, (x[1:] + x[:-1]) / 2) * np.diff(x)
    below = np.append(0, np.cumsum(masses)) / masses.sum()
    ranks = np.clip(special.ndtr(scores), 0, 1 - 1e-12)
    return (lambda y: np.interp(y, x, below)), np.interp(ranks, below, x), weights


def _density(copula, x):
    skewness, excess = copula["skewness"], copula["kurtosis"] - 3
    if copula["type"] == "variance_gamma":
        order, z = 3 / excess - 0.5, np.abs(x) * np.sqrt(6 / excess)
        return z**order * special.kv(order, z)
    gamma = 3 / (excess - 4 * skewness**2 / 3)
    lean = skewness * np.sqrt(gamma) / 3
    shape = gamma / np.sqrt(1 - lean**2) * np.array([1, lean])
    mean, deviation = stats.norminvgauss.mean(*shape), stats.norminvgauss.std(*shape)
    return stats.norminvgauss.pdf(mean + deviation * x, *shape)


def _transform(rows, pds, size):
    """The loss's characteristic function for each scenario of each row's PDs."""
    product = 1.0
    for row, p in zip(rows, pds, strict=True):
        jump = np.exp(-2j * np.pi * row["units"] * np.arange(size // 2 + 1) / size) - 1
        product = product * (1 + p[..., None] * jump) ** row["count"]
    return product


def sector_law(rows, copula, common, years, size):
    cdf, nodes, weights = _law(tuple(copula.items()))
    first, masses = (nodes, weights) if common else (np.zeros(1), np.ones(1))
    edges = np.sinh(np.linspace(-5, 5, 2501))
    below = cdf((edges - np.sqrt(common) * first[:, None]) / np.sqrt(1 - common))
    below[:, 0], below[:, -1] = 0, 1
    cells, factor = np.diff(below), (edges[1:] + edges[:-1]) / 2
    marginal = masses @ cells

    @cache
    def pds(pd, rho):
        def given(threshold):
            return cdf((threshold - np.sqrt(rho) * factor) / np.sqrt(1 - rho))

        wanted = 1 - (1 - pd) ** years
        return given(optimize.brentq(lambda t: marginal @ given(t) - wanted, -200, 20))

    spectrum = 1.0
    for sector in {row["sector"] for row in rows}:
        own = [row for row in rows if row["sector"] == sector]
        spectrum = spectrum * (cells @ _transform(own, [pds(r["pd"], r["rho"]) for r in own], size))
    return fft.irfft(masses @ spectrum, size)[None]


def dense_law(rows, years, size, seed):
    """A law from each of eight sets of points."""
    loadings = np.array([np.array(r["weights"]) / np.linalg.norm(r["weights"]) for r in rows])
    rho, pd = (np.array([row[key] for row in rows]) for key in ("rho", "pd"))
    shift = -np.array([row["units"] * row["count"] for row in rows]) @ loadings
    shift *= 1.6 / np.linalg.norm(shift)
    laws = []
    for block in range(8):
        z = special.ndtri(stats.qmc.Sobol(len(shift), seed=8 * seed + block).random(2**11))
        z = np.vstack([z, z + shift])
        ratios = 2 / (1 + np.exp(z @ shift - shift @ shift / 2))
        threshold = special.ndtri(1 - (1 - pd) ** years)
        pds = special.ndtr((threshold - np.sqrt(rho) * (z @ loadings.T)) / np.sqrt(1 - rho))
        laws.append(fft.irfft(ratios @ _transform(rows, pds.T, size) / len(z), size))
    return np.array(laws)


def _value(measure, losses, laws):
    """`laws` holds the masses at each date of the measure."""
    kind, masses = measure["type"], laws[-1]
    tails = np.append(np.cumsum(masses[:0:-1])[::-1], 0)
    if kind in ("tail", "cdf"):
        tail = masses[losses > measure["threshold"]].sum()
        return tail if kind == "tail" else 1 - tail
    if kind == "expected_loss":
        return masses @ losses
    if "level" in measure:
        var = losses[np.argmax(tails <= 1 - measure["level"])]
        beyond = masses @ np.maximum(losses - var, 0) / (1 - measure["level"])
        return (
            var
            + {"var": 0, "expected_shortfall": beyond, "economic_capital": -masses @ losses}[kind]
        )
    width = measure["detach"] - measure["attach"]
    lost = np.array([0, *(law @ np.clip(losses - measure["attach"], 0, width) for law in laws)])
    if kind == "tranche":
        return lost[-1]
    return 1e4 * lost[-1] / np.sum(width - (lost[1:] + lost[:-1]) / 2)


def _rows(rng, groups, is_rare, is_large):
    rows = []
    for group in range(groups):
        pd = float(f"{10 ** rng.uniform(*((-4.2, -2.7) if is_rare else (-2.6, -1.3))):.2g}")
        rho = round(rng.uniform(0.1, 0.85 if is_rare else 0.5), 2)
        for _ in range(1 if groups > 10 else rng.integers(1, 3)):
            count = int(rng.integers(1, 4)) * (200 // groups // 4 + 1 if is_large else 1)
            units = int(rng.integers(1, 5 if is_large else 10))
            rows.append({"units": units, "pd": pd, "rho": rho, "count": count, "sector": group})
    return rows


def random_case(seed, most_factors=30, least_factors=2):
    """A spec with one measure, its right value, and the error that is left in that."""
    rng = np.random.default_rng([12, seed])
    factors = int(np.exp(rng.uniform(np.log(least_factors), np.log(most_factors + 1))))
    is_dense, kind = seed % 7 == 6, TYPES[seed % len(TYPES)]
    copula = COPULAS[0 if is_dense else rng.integers(len(COPULAS))]
    common = 0.0 if factors == 1 or rng.random() < 0.4 else round(rng.uniform(0.1, 0.7), 2)
    groups = int(rng.integers(4, 12)) if is_dense else max(factors - (common > 0), 2)
    rows = _rows(
        rng, groups, not is_dense and rng.random() < 0.4, not is_dense and rng.random() < 0.25
    )
    for row in rows:
        row["sector"] *= factors > 1
        sector = np.eye(groups)[row["sector"]] * np.sqrt(1 - common)
        own = rng.uniform(-0.3, 1, factors) if is_dense else np.append(np.sqrt(common), sector)
        row["weights"] = own.tolist()
    size, unit = sum(r["units"] * r["count"] for r in rows) + 1, float(rng.choice([1, 0.37, 2500]))

    def law(years):
        if is_dense:
            return dense_law(rows, years, size, seed)
        return sector_law(rows, copula, common, years, size)

    laws, losses = [law(1)], unit * np.arange(size)
    chance = float(rng.choice([0.05, 0.01, 0.001] if is_dense else [0.01, 0.001, 0.0003]))
    start = _value({"type": "var", "level": 1 - chance}, losses, [laws[0].mean(axis=0)])
    measure = {"type": kind}
    if kind in ("tail", "cdf"):
        measure["threshold"] = start + unit / 2
    elif kind.startswith("tranche"):
        measure |= {"attach": 0.6 * start, "detach": 1.3 * start + 2 * unit}
    elif kind != "expected_loss":
        measure["level"] = 1 - chance
    if kind == "tranche_spread":
        measure |= {"maturity": 2, "frequency": 1}
        laws.append(law(2))
    values = [_value(measure, losses, own) for own in zip(*laws, strict=True)]
    value = _value(measure, losses, [each.mean(axis=0) for each in laws])
    error = 2.5 * np.std(values) / np.sqrt(7) + 2e-5 * abs(value)
    portfolio = [
        {"exposure": unit * row["units"]} | {k: row[k] for k in ("pd", "rho", "count", "weights")}
        for row in rows
    ]
    return (
        {"portfolio": portfolio, "model": {"copula": copula}, "measures": [measure]},
        value,
        error,
    )
