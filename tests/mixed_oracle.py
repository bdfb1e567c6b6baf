"""Random books that mix tight sectors, large names, hedges, migration and random LGD.

Nothing here imports qcompile. Given the common factor, sectors are independent, so the law is a
product of transforms on a fine lattice. A second lattice gives the error that is returned with it.
"""

import json
from functools import lru_cache

import numpy as np
from scipy import fft, special, stats

STATES = ["A", "B", "C", "D"]
MATRIX = {
    "A": [0.92, 0.07, 0.009, 0.001],
    "B": [0.05, 0.88, 0.06, 0.01],
    "C": [0.005, 0.095, 0.8, 0.1],
}


def random_book(rng):
    factors = int(rng.choice([1, 1, 2, 3, 5, 10, 20, 40, 60]))
    hedged, migrates, random_lgd, tight, large = rng.random(5) < [0.5, 0.4, 0.4, 0.8, 0.6]
    main = min(factors - 1, int(rng.integers(1, 4)))

    def position(exposure, pd, count, loadings, may_vary=True):
        row = {"count": int(count), "loadings": loadings}
        if may_vary and migrates and rng.random() < 0.6:
            values = exposure * np.array(
                [1 + rng.uniform(0.02, 0.1), 1, rng.uniform(0.7, 0.9), 0.4]
            )
            row["values"] = dict(zip(STATES, values.tolist(), strict=True))
            return row | {"rating": str(rng.choice(STATES[:3]))}
        row |= {"exposure": exposure, "pd": pd, "lgd": rng.uniform(0.4, 0.7)}
        return row | (
            {"lgd_sd": rng.uniform(0.1, 0.25)} if random_lgd and rng.random() < 0.5 else {}
        )

    rows = []
    for index in range(rng.integers(3, 6)):
        loadings = {"g": rng.uniform(0.2, 0.55)}
        loadings |= {f"s{index % main}": rng.uniform(0.15, 0.4)} if main else {}
        row = position(
            rng.uniform(1, 5), 10 ** rng.uniform(-2.7, -1.4), rng.integers(5, 50), loadings
        )
        rows.append(row | ({"short": True} if hedged and index == 1 else {}))
    for index in range(main, factors - 1):
        own, pd = (0.95, 10 ** rng.uniform(-4.7, -3.7)) if tight else (0.4, 0.003)
        loadings = {"g": rng.uniform(0, 0.2), f"s{index}": own}
        rows.append(position(rng.uniform(4, 10), pd, rng.integers(4, 16), loadings, may_vary=False))
    for index in range(rng.integers(1, 4) * large):
        pd, loadings = 10 ** rng.uniform(-4, -2.3), {"g": rng.uniform(0, 0.6)}
        row = position(rng.uniform(30, 300), pd, 1, loadings, may_vary=False)
        rows.append(row | ({"short": True} if hedged and index == 1 else {}))
    matrix = {name: dict(zip(STATES, row, strict=True)) for name, row in MATRIX.items()}
    is_rated = any("rating" in row for row in rows)
    return {"portfolio": rows} | ({"migration": {"matrix": matrix}} if is_rated else {})


def _outcomes(row):
    return _known_outcomes(json.dumps(row))


@lru_cache(maxsize=128)
def _known_outcomes(text):
    """Each state's losses and their chances, from the best, and the chance of ending below each."""
    row = json.loads(text)
    sign = -1 if row.get("short") else 1
    if "rating" in row:
        losses = [sign * (row["values"][row["rating"]] - row["values"][s]) for s in STATES]
        return [([x], [1.0]) for x in losses], 1 - np.cumsum(MATRIX[row["rating"]])[:-1]
    lgds, masses = np.array([row["lgd"]]), [1.0]
    if "lgd_sd" in row:
        size, edges = (
            row["lgd"] * (1 - row["lgd"]) / row["lgd_sd"] ** 2 - 1,
            np.linspace(0, 1, 8001),
        )
        masses = np.diff(stats.beta.cdf(edges, row["lgd"] * size, (1 - row["lgd"]) * size))
        lgds = (edges[1:] + edges[:-1]) / 2
    return [([0.0], [1.0]), (sign * row["exposure"] * lgds, masses)], np.array([row["pd"]])


def _span(rows, step):
    """The first lattice point that these rows can reach, and a number of points that holds them."""
    losses = [np.concatenate([x for x, _ in _outcomes(row)[0]]) / step for row in rows]
    low, high = (
        int(sum(row["count"] * end(own) for row, own in zip(rows, losses, strict=True)))
        for end in (lambda x: np.floor(x.min()), lambda x: np.ceil(x.max()))
    )
    return low, fft.next_fast_len(high - low + 1, real=True)


def _rule(spacing):
    scores = np.arange(-6, 6.01, spacing)
    return scores, stats.norm.pdf(scores) / stats.norm.pdf(scores).sum()


def _sector(rows, common, step):
    """The [common factor, loss] probabilities of one sector, and its first lattice point."""
    low, size = _span(rows, step)
    if len(common) > 1 and size > 256:
        return np.vstack([_sector(rows, common[[i]], step)[0] for i in range(len(common))]), low
    own = max(sum(row["loadings"].values()) - row["loadings"]["g"] for row in rows)
    scores, weights = _rule(0.15 if own > 0.6 else 0.6) if own else (np.zeros(1), np.ones(1))
    product = np.ones((len(common), len(scores), size // 2 + 1), complex)
    for row in rows:
        (states, below), shared = _outcomes(row), row["loadings"]["g"]
        own = sum(row["loadings"].values()) - shared
        latent = np.add.outer(shared * common, own * scores)[..., None]
        worse = special.ndtr((special.ndtri(below) - latent) / np.sqrt(1 - shared**2 - own**2))
        masses = np.zeros((len(states), size))
        for state, (losses, chances) in zip(masses, states, strict=True):
            points, shares = np.divmod(np.divide(losses, step), 1)
            np.add.at(state, points.astype(int) % size, chances * (1 - shares))
            np.add.at(state, (points.astype(int) + 1) % size, chances * shares)
        factor = (-np.diff(worse, prepend=1, append=0) @ fft.rfft(masses).view(float)).view(complex)
        for bit in f"{row['count']:b}"[::-1]:
            if bit == "1":
                product *= factor
            factor *= factor
    return np.roll(fft.irfft(weights @ product, size), -low, axis=1), low


def law(rows, step):
    """Losses and their probabilities."""
    sectors = {}
    for row in rows:
        sectors.setdefault(max(row["loadings"]), []).append(row)
    common, weights = _rule(0.3)
    found = [_sector(own, common, step) for own in sectors.values()]
    size = fft.next_fast_len(sum(masses.shape[1] for masses, _ in found), real=True)
    product = np.ones((len(common), size // 2 + 1), complex)
    for masses, _ in found:
        product *= fft.rfft(masses, size)
    return step * (np.arange(size) + sum(low for _, low in found)), fft.irfft(
        weights @ product, size
    )


def _read(measure, losses, masses):
    """The measure, and what the lattice's cells leave in doubt."""
    step, cdf = losses[1] - losses[0], np.cumsum(masses)
    if measure["type"] == "tranche":
        width = measure["detach"] - measure["attach"]
        return np.clip(losses - measure["attach"], 0, width) @ masses, 0.0
    if measure["type"] == "tail":
        near = masses[np.abs(losses - measure["threshold"]) < 3 * step]
        below = np.interp(measure["threshold"], losses + step / 2, cdf)
        return 1 - below, np.abs(np.diff(near, 2)).max() / 2
    var = losses[np.argmax(cdf >= measure["level"])]
    if measure["type"] == "var":
        return var, step
    return var + np.maximum(losses - var, 0) @ masses / (1 - measure["level"]), 0.0


def mixed_case(seed):
    """A spec with one measure, its right value, and that value's own error."""
    rng = np.random.default_rng([20, seed])
    spec, level = random_book(rng), float(rng.choice([0.9, 0.99, 0.999]))
    rows = spec["portfolio"]
    widest = _span(rows, 0.01)[1] * 0.01
    start, _ = _read({"type": "var", "level": level}, *law(rows, widest / 2**11))
    start = float(max(start, 1.0) * rng.uniform(0.9, 1.1))
    kind = ["var", "expected_shortfall", "tail", "tranche"][seed % 4]
    keys = {"tail": {"threshold": start}, "tranche": {"attach": start, "detach": 1.5 * start}}
    measure = {"type": kind} | keys.get(kind, {"level": level})
    step = max(start / 400, widest / 2**14)
    (fine, doubt), (coarse, _) = (_read(measure, *law(rows, x)) for x in (step, 2.3 * step))
    error = doubt + abs(fine - coarse) / 2 + 2e-5 * abs(fine)
    return spec | {"measures": [measure]}, float(fine), float(error)
