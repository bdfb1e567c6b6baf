"""Each pass does what it says, and owns up to the error that it makes."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr, ndtri

import qcompile
from qcompile.passes.emission.emitted import emitted
from qcompile.passes.factors import rules
from tests.compiling import constructed

VAR = {"type": "var", "level": 0.99}


def book(size, seed=0, **columns):
    rng = np.random.default_rng(seed)
    drawn = {
        "exposure": rng.lognormal(3, 0.7, size),
        "pd": np.exp(rng.uniform(-6, -2, size)),
        "rho": rng.uniform(0.05, 0.3, size),
    }
    return drawn | {name: np.resize(values, size) for name, values in columns.items()}


def compiled(portfolio, measure, target="nisq", **keys):
    return constructed({"portfolio": portfolio, "measures": [measure], **keys}, target)


def simulated_losses(expectation, paths):
    """Draw from a compiled expectation directly, with none of the compiler's own evaluation."""
    rng, values, loss = np.random.default_rng(1), {}, np.zeros(paths)

    def draw(each, given=()):
        rows = each.probabilities[expectation.address_value(given, values, paths)]
        return (rng.random((paths, 1)) > rows.cumsum(axis=1)[:, :-1]).sum(axis=1)

    values |= {each.name: draw(each) for each in expectation.draws}
    values |= {driver.name: driver.value(values) for driver in expectation.drivers}
    for tally in expectation.counts:
        loss += tally.loss * draw(tally, tally.given)
    rows = expectation.obligors
    for cohort in expectation.cohorts:
        reads = [
            t.angles[:, expectation.address_value(t.address, values, paths)] for t in cohort.tables
        ]
        for kind, pds in zip(cohort.classes, np.sin(sum(reads)) ** 2, strict=True):
            for row in np.flatnonzero(rows.kind == kind):
                loss += rows.loss[row] * rng.binomial(rows.count[row], pds)
    return loss * expectation.unit


@pytest.mark.slow
@pytest.mark.parametrize(
    ("portfolio", "target", "model"),
    [
        (book(400), "ft", {}),
        (book(12, count=[300, 5, 40]), "nisq", {"copula": {"type": "double_t", "dof": 5}}),
        (
            book(20, exposure=[1, 2, 3], count=30, pd=[0.01, 0.04], rho=0.2, sector=list("abcde")),
            "ft",
            {"factor_correlation": 0.4},
        ),
    ],
)
def test_a_simulation_of_the_compiled_model_gives_its_value(portfolio, target, model):
    measure = {"type": "tranche", "attach": "3%", "detach": "9%"}
    candidate = compiled(portfolio, measure, target, model=model, accuracy={"relative": 0.05})
    expectation = candidate.expectation
    payoffs = expectation.payoff.probability(simulated_losses(expectation, 60_000))
    simulated = expectation.offset + expectation.scale * payoffs
    assert abs(simulated.mean() - candidate.valuation.value) < 4 * simulated.std() / 60_000**0.5
    assert (
        abs(candidate.valuation.value - candidate.estimand.reference.value)
        <= candidate.budget.spent
        < candidate.estimand.tolerance
    )


@given(st.integers(0, 10**6), st.sampled_from(["nisq", "ft"]), st.sampled_from([0.05, 0.01]))
def test_errors_cover_the_bias_and_leave_room_for_sampling(seed, target, relative):
    portfolio = book(2 + seed % 7, seed)
    portfolio["exposure"] = portfolio["exposure"].round(seed % 3)
    amount = float(portfolio["exposure"].mean())
    measures = [VAR, {"type": "tail", "threshold": amount}, {"type": "expected_loss"}]
    measures += [{"type": "tranche", "attach": amount / 3, "detach": 2 * amount}]
    candidate = compiled(portfolio, measures[seed % 4], target, accuracy={"relative": relative})
    assert (
        abs(candidate.valuation.value - candidate.estimand.reference.value)
        <= candidate.budget.spent + 1e-12
    )
    assert candidate.budget.spent <= 0.6 * candidate.estimand.tolerance


def test_nearly_equal_obligors_are_pooled_and_keep_their_expected_loss():
    portfolio = book(2000)
    candidate = compiled(portfolio, VAR, "ft")
    pooled = candidate.estimand.model
    assert len(pooled.factors.pd) < 1000
    assert pooled.expected_loss == pytest.approx(portfolio["exposure"] @ portfolio["pd"])


def test_rounding_carries_remainders_so_that_the_total_is_kept():
    portfolio = book(50)
    candidate = compiled(portfolio, VAR, circuit={"loss_unit": 7.0})
    assert candidate.expectation.unit == 7
    assert abs(7 * candidate.expectation.largest_units - portfolio["exposure"].sum()) <= 3.5


def test_losses_are_divided_by_their_common_unit():
    candidate = compiled(book(20, exposure=[1.2, 0.6, 3.0]), VAR)
    assert candidate.expectation.unit == pytest.approx(0.6)
    assert set(candidate.expectation.obligors.loss) == {1, 2, 5}


def test_identical_obligors_become_one_binomial_count():
    candidate = compiled(
        [{"exposure": 1, "pd": 0.02, "rho": 0.1, "count": 1000}], VAR, circuit={"tilt": "none"}
    )
    (tally,) = candidate.expectation.counts
    (factor,) = candidate.expectation.axes
    middle = len(factor.nodes) - 1
    pd = ndtr((ndtri(0.02) - 0.1**0.5 * factor.nodes[middle]) / 0.9**0.5)
    assert tally.probabilities[middle] @ np.arange(2**tally.bits) == pytest.approx(1000 * pd)
    assert emitted(candidate).circuit.width < 30


@pytest.mark.parametrize("copula", ["gaussian", {"type": "nig", "skewness": 1, "kurtosis": 6}])
def test_a_taylor_angle_errs_by_the_next_power_of_the_factor(copula):
    def miss(rotation, reach):
        keys = {"model": {"copula": copula}}
        pins = {"factor_qubits": 1, "factor_range": reach}
        angles = [
            compiled(book(1), VAR | {"level": 0.9999}, circuit=pins | {"rotation": each}, **keys)
            .expectation.cohorts[0]
            .tables[0]
            .angles
            for each in (rotation, "exact")
        ]
        return np.abs(angles[0] - angles[1]).max()

    assert miss("taylor1", 0.02) / miss("taylor1", 0.01) == pytest.approx(4, rel=0.05)
    assert miss("taylor2", 0.02) / miss("taylor2", 0.01) == pytest.approx(8, rel=0.05)


def test_a_linear_angle_takes_two_cx_a_factor_qubit():
    pins = {"rotation": "taylor1", "factor_qubits": 6, "factor_range": 3}
    spec = {"portfolio": book(3), "measures": [{"type": "expected_loss"}], "circuit": pins}
    (cost,) = qcompile.estimate(spec, optimizers=False).measures
    assert cost.stages["defaults"].two_qubit_gates == 3 * 2 * 6


def test_a_window_of_nodes_integrates_a_tail():
    law = compiled(book(1), {"type": "expected_loss"}).factors.law
    rule = rules.window(law, 16, -4.0, -2.0)
    steep = ndtr((-3 - rule.nodes) / 0.2)
    assert rule.weights @ steep == pytest.approx(ndtr(-3 / np.hypot(1, 0.2)), rel=1e-4)


def test_a_pin_that_cannot_be_built_is_refused_with_its_size():
    with pytest.raises(qcompile.InputError, match="reads 40 qubits with no sum"):
        emitted(
            compiled(book(40, exposure=[1, 2]), {"type": "expected_loss"}, circuit={"sum": "none"})
        )


@pytest.mark.parametrize(("pds", "most"), [((1, 0.5), 4), ((np.sin(np.pi / 8) ** 2, 0.5), 5)])
def test_angles_that_are_multiples_of_a_quarter_of_pi_need_no_gradient(pds, most):
    rows = [{"exposure": 1, "pd": float(pd), "rho": 0} for pd in pds]
    spec = {"portfolio": rows, "measures": [{"type": "tail", "threshold": 1}]}
    (cost,) = qcompile.estimate(spec, target="ft", optimizers=False).measures
    assert cost.prepare.t_count <= most
    assert cost.circuit_value == pytest.approx(pds[0] * pds[1])
    assert qcompile.verify(spec, target="ft").passed


def test_a_construction_that_meets_the_tolerance_is_chosen_over_a_cheaper_one_that_misses_it():
    spec = {
        "portfolio": {
            "exposure": [8.8, 5, 6.2, 6.7, 8.1, 4.1, 1.9, 4.6],
            "pd": [0.021, 0.041, 0.081, 0.038, 0.077, 0.076, 0.096, 0.068],
            "rho": [0.2] * 8,
        },
        "measures": [{"type": "tranche", "attach": 5, "detach": 12}],
        "circuit": {"factor_qubits": 1},
        "accuracy": {"absolute": 0.0263},
    }
    assert not qcompile.estimate(spec, optimizers=False).warnings
