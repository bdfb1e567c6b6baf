"""Random small specs, over every measure and construction."""

import numpy as np

MEASURES = {
    "expected_loss": lambda rng, most: {},
    "cdf": lambda rng, most: {"threshold": round(rng.uniform(0, 0.8) * most, 1)},
    "tail": lambda rng, most: {"threshold": round(rng.uniform(0, 0.8) * most, 1)},
    "var": lambda rng, most: {"level": rng.uniform(0.7, 0.95)},
    "expected_shortfall": lambda rng, most: {"level": rng.uniform(0.6, 0.8)},
    "economic_capital": lambda rng, most: {"level": rng.uniform(0.8, 0.95)},
    "tranche": lambda rng, most: {
        "attach": round(rng.uniform(0, 0.4) * most, 2),
        "detach": round(rng.uniform(0.5, 1) * most, 2),
    },
    "tranche_spread": lambda rng, most: {
        **MEASURES["tranche"](rng, most),
        "maturity": 1,
        "frequency": int(rng.integers(1, 4)),
        "rate": 0.03,
    },
}

CONSTRUCTIONS = {
    "default": {},
    "no sum": {"circuit": {"sum": "none"}},
    "ripple": {"circuit": {"sum": "ripple"}},
    "carry-save": {"circuit": {"sum": "carry_save"}},
    "textbook": {
        "circuit": {
            "factor_qubits": 2,
            "factor_range": 2,
            "rotation": "taylor1",
            "sum": "ripple",
            "payoff": "linear",
            "payoff_scale": 0.2,
        }
    },
    "taylor2": {"circuit": {"factor_qubits": 2, "rotation": "taylor2"}},
    "linear": {"circuit": {"sum": "none", "payoff": "linear"}},
    "loss unit": {"circuit": {"loss_unit": 0.7}},
    "loss qubits": {"circuit": {"loss_qubits": 3, "sum": "ripple"}},
    "dithered": {"circuit": {"loss_unit": 0.25}, "scale": 100},
    "merged": {"count": 7},
    "two factors": {"factors": 2},
    "separate": {"factors": 2, "circuit": {"factor_encoding": "separate", "rotation": "taylor2"}},
    "summed": {"factors": 3, "circuit": {"factor_encoding": "summed", "factor_qubits": 1}},
    "mps": {"circuit": {"loader": "mps", "factor_qubits": 3}},
    "qcbm": {"circuit": {"loader": "qcbm", "factor_qubits": 2}},
    "nig": {"copula": {"type": "nig", "skewness": 1, "kurtosis": 6}},
    "variance gamma": {"copula": {"type": "variance_gamma", "skewness": -0.5, "kurtosis": 5}},
    "double t": {"copula": {"type": "double_t", "dof": 5}},
}

EDGES = [{"pd": 0}, {"pd": 1}, {"rho": 0}, {"exposure": 0}]


def random_spec(seed, measure, construction, obligors=3, relative=0.05, edges=False):
    """With `edges`, some obligors are degenerate, and thresholds may lie beyond every loss."""
    rng, recipe = np.random.default_rng(seed), CONSTRUCTIONS[construction]
    factors = recipe.get("factors", 1)
    portfolio = []
    for _ in range(obligors):
        row = {
            "exposure": int(rng.integers(1, 4)) * recipe.get("scale", 1),
            "pd": rng.uniform(0.1, 0.4),
            "rho": rng.uniform(0.05, 0.3),
            "weights": rng.uniform(0.2, 1, factors).tolist(),
        }
        portfolio.append(row | (rng.choice(EDGES) if edges and rng.random() < 0.4 else {}))
    portfolio[0]["count"] = recipe.get("count", 1)
    most = max(sum(row["exposure"] * row.get("count", 1) for row in portfolio), 1)
    reach = most * (rng.choice([1, 3]) if edges else 1)
    return {
        "version": 1,
        "portfolio": portfolio,
        "model": {
            "copula": recipe.get("copula", "gaussian"),
            "factors": [f"z{index}" for index in range(factors)],
        },
        "measures": [{"name": "m", "type": measure, **MEASURES[measure](rng, float(reach))}],
        "accuracy": {"relative": relative},
        "circuit": recipe.get("circuit", {}),
    }
