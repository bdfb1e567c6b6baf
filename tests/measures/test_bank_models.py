"""Each of a bank's features, against sums over every outcome and against a plain simulation."""

import itertools

import numpy as np
import pytest
from scipy import stats

import qcompile
from tests.backends.by_qiskit import probability_of_good
from tests.bank_oracle import MATRIX, MIGRATION, SPREADS_BP, random_spec, simulated
from tests.cases import EXPECTED, case

CASES = "student-t loadings borrowers random-lgd two-bonds migration base-correlation contributions"
SURE = {"accuracy.confidence": 0.999}
Z, Z_WEIGHTS = np.polynomial.hermite_e.hermegauss(48)


def brute_force(obligors, payoff, rho=0.3, dof=None):
    """An obligor is its chance of each state, worst first, and its loss in each."""
    law, scales, weights = stats.norm, np.ones(1), Z_WEIGHTS[None] / Z_WEIGHTS.sum()
    if dof:
        law, scales = (
            stats.t(dof),
            np.sqrt(stats.chi2.ppf((np.arange(4000) + 0.5) / 4000, dof) / dof),
        )
    given = []
    for chances, _ in obligors:
        edges = law.ppf(np.clip(np.cumsum([0, *chances]), 0, 1))[:, None, None] * scales[:, None]
        given.append(np.diff(stats.norm.cdf((edges - rho**0.5 * Z) / (1 - rho) ** 0.5), axis=0))
    total = 0.0
    for states in itertools.product(*(range(len(each)) for each in given)):
        chance = np.prod([each[state] for each, state in zip(given, states, strict=True)], axis=0)
        losses = np.array([own[state] for (_, own), state in zip(obligors, states, strict=True)])
        total += payoff(losses) * np.sum(weights * chance) / len(scales)
    return total


def loan(pd, loss):
    return [pd, 1 - pd], [loss, 0]


def bond(rating):
    rises = [(spread - SPREADS_BP[rating]) / 1e4 * 5 * 10 for spread in SPREADS_BP.values()]
    return MATRIX[rating][::-1], [6, *rises[::-1]]


def above(threshold):
    return lambda losses: losses.sum() > threshold


def row(exposure, pd, **more):
    return {"exposure": exposure, "pd": pd, "rho": 0.3} | more


def tail(threshold):
    return {"type": "tail", "threshold": threshold}


def base_tranche(end, rho):
    return brute_force([loan(0.2, 1), loan(0.3, 2)], lambda losses: min(losses.sum(), end), rho)


BONDS = [{"rating": each, "exposure": 10, "duration": 5, "lgd": 0.6, "rho": 0.3} for each in "AB"]
PAIR = [row(1, 0.2, name="a"), row(2, 0.3, name="b")]
SMALL = {
    "student_t": (
        {"portfolio": PAIR, "model": {"copula": {"type": "student_t", "dof": 4}}},
        tail(2),
        lambda: brute_force([loan(0.2, 1), loan(0.3, 2)], above(2), dof=4),
    ),
    "loadings": (
        {"portfolio": [{"exposure": 1, "pd": 0.2, "loadings": [0.3, 0.4], "count": 2}]},
        tail(1),
        lambda: brute_force([loan(0.2, 1)] * 2, above(1), 0.25),
    ),
    "borrower": (
        {"portfolio": [row(1, 0.2, borrower="x"), row(2, 0.2, borrower="x"), row(1, 0.3)]},
        tail(3),
        lambda: brute_force([loan(0.2, 3), loan(0.3, 1)], above(3)),
    ),
    "short": (
        {"portfolio": [row(3, 0.2), row(2, 0.3, short=True)]},
        {"type": "cdf", "threshold": -1},
        lambda: 1 - brute_force([loan(0.2, 3), loan(0.3, -2)], above(-1)),
    ),
    "lgd_sd": (
        {"portfolio": [row(1, 0.4, lgd=0.4, lgd_sd=0.2, rho=0)], "accuracy": {"relative": 0.1}},
        {"type": "tranche", "attach": 0.3, "detach": 2},
        lambda: 0.4 * stats.beta(2, 3).expect(lambda x: max(x - 0.3, 0)),
    ),
    "migration": (
        {"portfolio": BONDS, "migration": MIGRATION},
        tail(1.5),
        lambda: brute_force([bond("A"), bond("B")], above(1.5)),
    ),
    "curve": (
        {"portfolio": [row(1, {0.5: 0.1, 2: 0.5}), row(2, 0.3)]},
        tail(2),
        lambda: brute_force([loan(1 - 0.9 * (0.5 / 0.9) ** (1 / 3), 1), loan(0.3, 2)], above(2)),
    ),
}


def on_qiskit(spec, circuit=None):
    compiled = qcompile.compile(spec, circuit=circuit, optimize="width")
    return compiled.offset + compiled.scale * probability_of_good(compiled.qasm)


@pytest.mark.slow
@pytest.mark.parametrize("feature", SMALL)
def test_a_small_file_simulated_by_qiskit_gives_the_sum_over_all_outcomes(feature):
    book, measure, right = SMALL[feature]
    spec = {"measures": [measure], "accuracy": {"relative": 0.02}} | book
    assert qcompile.reference(spec).measures[0].value == pytest.approx(right(), rel=3e-4)
    assert on_qiskit(spec) == pytest.approx(right(), rel=0.012)


def test_base_tranches_simulated_by_qiskit_give_their_difference():
    tranche = {"type": "tranche", "attach": 1, "detach": 3, "base_correlation": [0.2, 0.5]}
    spec, right = (
        {"portfolio": PAIR, "measures": [tranche]},
        base_tranche(3, 0.5) - base_tranche(1, 0.2),
    )
    assert qcompile.reference(spec).measures[0].value == pytest.approx(right, rel=1e-5)
    assert on_qiskit(spec, "upper_main") - on_qiskit(spec, "lower_main") == pytest.approx(
        right, rel=0.005
    )


def test_a_contribution_simulated_by_qiskit_is_the_group_s_loss_in_the_tail():
    spec = {
        "portfolio": PAIR,
        "measures": [{"type": "contributions", "threshold": 1, "by": "name"}],
    }
    right = brute_force([loan(0.2, 1), loan(0.3, 2)], lambda losses: losses[0] * (losses.sum() > 1))
    assert on_qiskit(spec, "part1") == pytest.approx(right, abs=0.003)


def test_the_atom_at_var_is_shared_in_proportion():
    """VaR is 2, and the tail is filled up with outcomes in which b alone defaults."""
    spec = {"portfolio": PAIR, "measures": [{"type": "contributions", "level": 0.8, "by": "name"}]}
    both = brute_force([loan(0.2, 1), loan(0.3, 2)], above(2))
    for result in (
        qcompile.reference(spec),
        qcompile.run(spec, overrides=SURE, backend="emulator"),
    ):
        for part, right in zip(result.measures[0].parts, (both / 0.2, 2), strict=True):
            assert part.interval[0] - 1e-6 <= right <= part.interval[1] + 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES.split())
def test_a_case_is_priced_within_its_tolerance_and_verifies(name):
    run = qcompile.run(case(name), overrides=SURE, backend="emulator", target="ft")
    assert not run.warnings
    for price in run.measures:
        assert abs(price.value - EXPECTED[name]["reference"][price.name]) <= price.tolerance
        for part in price.parts or ():
            assert abs(part.value - EXPECTED[name][price.name][part.name]) <= price.tolerance
    assert qcompile.verify(case(name), measure=run.measures[0].name, paths=32).passed


def test_contributions_add_up_to_their_total():
    for found in qcompile.reference(case("contributions")).measures:
        assert sum(part.value for part in found.parts) == pytest.approx(found.value, rel=3e-4)
        known = EXPECTED["contributions"][found.name]
        assert {part.name: part.value for part in found.parts} == pytest.approx(known, rel=5e-4)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [2, 4, 5, 12, 13, 25, 28])
def test_a_mixture_of_features_covers_a_plain_simulation(seed):
    spec = random_spec(seed)
    values, errors = simulated(spec, 20_000)
    for result in (
        qcompile.reference(spec),
        qcompile.reference(spec, overrides=SURE, method="importance", paths=20_000),
        qcompile.run(spec, overrides=SURE, backend="emulator", target="ft"),
    ):
        (found,) = result.measures
        each = [found, *(found.parts or ())]
        low, high = np.array([x.interval or (x.value, x.value) for x in each]).T
        assert ((low - errors <= values) & (values <= high + errors)).all()


def test_a_hedged_expected_loss_is_not_charged_for_the_size_of_its_gains():
    rows = [row(10, 0.05, lgd=0.5, lgd_sd=0.2), row(30, 0.01, lgd=0.5, lgd_sd=0.2, short=True)]
    spec = {"portfolio": rows, "measures": [{"type": "expected_loss"}]}
    run = qcompile.run(spec, overrides=SURE, backend="emulator")
    low, high = run.measures[0].interval
    assert not run.warnings
    assert 0.098 < low <= 0.25 - 0.15 <= high < 0.102


@pytest.mark.parametrize(
    ("feature", "pin"), [("migration", {"rotation": "taylor1"}), ("short", {"payoff": "linear"})]
)
def test_a_published_construction_that_cannot_hold_a_feature_says_so(feature, pin):
    book, measure, _ = SMALL[feature]
    with pytest.raises(qcompile.InputError, match=f"circuit.{next(iter(pin))}"):
        qcompile.compile(book | {"measures": [measure], "circuit": pin})
