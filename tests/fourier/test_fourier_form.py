"""The Fourier form, against every outcome of a small book listed by brute force."""

import itertools
import math

import numpy as np
import pytest
from qiskit.quantum_info import Operator, Statevector
from scipy.special import ndtr, ndtri

import qcompile
from qcompile.api.inputs import problem_of
from qcompile.backends import aer
from qcompile.backends.qiskit_circuits import fused, qiskit_circuit
from qcompile.fourier.compiling import fourier_form
from qcompile.fourier.lowering import circuit_of, width_of
from qcompile.fourier.series import Series
from qcompile.ir.gates import Gate
from qcompile.measures.planner import Planner
from qcompile.passes.goal import Goal
from tests.cases import EXPECTED, case

PD = np.array([0.1, 0.2, 0.05, 0.15, 0.3, 0.08, 0.12])
RHO = np.array([0.2, 0.1, 0.3, 0.25, 0.15, 0.2, 0.4])
WHOLE = np.array([1.0, 2, 3, 1, 2, 1, 2])
BOOKS = {"whole": WHOLE, "real": WHOLE * np.sqrt(np.arange(2, 9)) / 2}
BOOKS["hedged"] = WHOLE * [1, 1, 1, 1, -1, 1, 1]
ROWS = [{"exposure": x, "pd": 0.05, "rho": 0.2, "count": 5} for x in range(1, 9)]
POINTS = [[0, 1], [3, -1], [8, 4]]
MEASURES = {
    "tail": ({"type": "tail", "threshold": 5}, lambda x: x > 5),
    "cdf": ({"type": "cdf", "threshold": 2}, lambda x: x <= 2),
    "tranche": ({"type": "tranche", "attach": 3, "detach": 7}, lambda x: np.clip(x - 3, 0, 4)),
    "mean": ({"type": "expected_loss"}, lambda x: x),
    "payoff": (
        {"type": "expected_payoff", "points": POINTS},
        lambda x: np.interp(x, *np.transpose(POINTS)),
    ),
}


def spec_of(losses, measure, **more):
    rows = [
        {"exposure": abs(x), "pd": pd, "rho": rho, "short": x < 0}
        for x, pd, rho in zip(losses.tolist(), PD.tolist(), RHO.tolist(), strict=True)
    ]
    return {"portfolio": rows, "measures": [measure], "accuracy": {"relative": 0.01}, **more}


def brute_force(losses):
    """The loss and the probability of each set of defaults."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(80)
    p = ndtr((ndtri(PD) - np.sqrt(RHO) * nodes[:, None]) / np.sqrt(1 - RHO))
    sets = np.array(list(itertools.product([0, 1], repeat=len(PD))))
    return sets @ losses, np.where(sets[:, None], p, 1 - p).prod(axis=2) @ weights / weights.sum()


def form_of(spec):
    (plan,) = Planner(problem_of(spec)).plans()
    return fourier_form(next(plan.estimands({})), plan.pins, Goal(), 8)


def amplitude_on_aer(circuit, power=0):
    sampler = aer.AerSampler(circuit, np.random.default_rng(0))
    return sampler._good(sampler._state_at(power))


@pytest.fixture
def always_fourier(monkeypatch):
    """Every usual circuit counts as too slow."""
    monkeypatch.setattr(aer, "_passes", lambda circuit: 10**12 * ("test" not in circuit.stages))


@pytest.mark.parametrize("obligors", [1, 2, 3, 4, 5, 8])
def test_the_plain_gates_give_any_series_and_q_follows_grovers_law(obligors):
    """At 4 and 8 obligors the counter is full."""
    rng = np.random.default_rng(obligors)
    losses, pds = rng.normal(size=obligors), rng.random((2, obligors))
    nodes, frequencies = np.array([0, 1, 1]), rng.normal(size=3) * 3
    coefficients = rng.normal(size=3) + 1j * rng.normal(size=3)
    sets = np.array(list(itertools.product([0, 1], repeat=obligors)))
    chances = np.where(sets[:, None], pds[nodes], 1 - pds[nodes]).prod(axis=2)
    value = (chances * np.exp(1j * np.outer(sets @ losses, frequencies))).sum(axis=0) @ coefficients
    theta = math.asin(math.sqrt((1 + value.real / np.abs(coefficients).sum()) / 2))
    series = Series(losses, np.ones(obligors, int), pds, nodes, frequencies, coefficients)
    circuit = circuit_of(series, 2)
    state = Statevector(qiskit_circuit(circuit.prepare, circuit.width))
    assert circuit.width == width_of(obligors, 2)
    assert state.probabilities(circuit.objective.tolist())[1] == pytest.approx(math.sin(theta) ** 2)
    assert amplitude_on_aer(circuit, 3) == pytest.approx(math.sin(7 * theta) ** 2, abs=1e-9)


@pytest.mark.parametrize(
    ("book", "measure"),
    [*itertools.product(["whole", "hedged"], MEASURES), ("real", "tranche"), ("real", "payoff")],
)
def test_the_gates_give_the_brute_force_value_within_the_errors_charged(book, measure):
    keys, payoff = MEASURES[measure]
    form, (losses, chances) = form_of(spec_of(BOOKS[book], keys)), brute_force(BOOKS[book])
    value = form.kernel.value_at(amplitude_on_aer(form.circuit))
    assert value == pytest.approx(form.kernel_value, abs=1e-9)
    assert abs(value - payoff(losses) @ chances) <= form.budget.spent + 1e-7
    assert form.budget.spent <= 0.5 * form.budget.tolerance


@pytest.mark.slow
@pytest.mark.usefixtures("always_fourier")
@pytest.mark.parametrize(("book", "level"), [("whole", 0.99), ("hedged", 0.95), ("whole", 0.5)])
def test_a_search_finds_the_brute_force_quantile(book, level):
    losses, chances = brute_force(BOOKS[book])
    quantile = min(x for x in losses if chances[losses <= x].sum() >= level)
    result = qcompile.run(spec_of(BOOKS[book], {"type": "var", "level": level}))
    assert (result.measures[0].value, result.warnings) == (quantile, ())
    assert "Fourier form" in result.note


@pytest.mark.slow
def test_a_search_on_real_losses_errs_at_no_step_by_enough_to_mislead_it():
    form = form_of(_real_book({"type": "var", "level": 0.99}))
    thresholds, reference = form.search_range().thresholds, form.estimand.reference.value
    for distance in (-30, -3, -1, 1, 3, 30):
        threshold = reference + distance * form.budget.tolerance
        assert (form.cdf(threshold) >= 0.99) == (distance > 0)
        assert 2 * form.steps.at(threshold).norm == pytest.approx(form.kernel.scale)
    assert 0 < thresholds[1] - thresholds[0] <= form.budget.spent < form.budget.tolerance / 2


def _real_book(measure):
    exposure = np.random.default_rng(0).uniform(1, 3, 40).tolist()
    book = {"exposure": exposure, "pd": [0.05] * 40, "rho": [0.2] * 40}
    return {"portfolio": book, "measures": [measure], "accuracy": {"relative": 0.01}}


@pytest.mark.slow
@pytest.mark.parametrize(("name", "measure"), [("family-125", "tail"), ("cdx", "senior")])
def test_a_book_of_125_names_is_encoded_to_its_tolerance_in_18_qubits(name, measure):
    (plan,) = Planner(problem_of(case(name), measure=measure)).plans()
    form = aer.AerBackend(0).compiled(measure, next(plan.estimands({})), plan.pins, Goal())
    value = form.kernel.value_at(amplitude_on_aer(form.circuit))
    assert value == pytest.approx(EXPECTED[name]["reference"][measure], rel=0.004)
    assert form.circuit.width <= 18


@pytest.mark.slow
def test_run_takes_the_form_for_a_book_that_is_too_wide_and_says_so():
    spec = _real_book({"name": "senior", "type": "tranche", "attach": 10, "detach": 20})
    result = qcompile.run(spec, overrides={"accuracy.relative": 0.03})
    (price,), (exact,) = result.measures, qcompile.reference(spec).measures
    assert price.interval[0] < exact.value < price.interval[1]
    assert (price.reached, result.warnings) == (True, ())
    assert price.error_budget["series"] > 0
    assert "For senior it ran the Fourier form" in result.note


@pytest.mark.slow
@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({"model.copula": {"type": "student_t", "dof": 5}}, "takes one factor"),
        ({"circuit.sum": "ripple"}, "cannot keep the pin circuit.sum"),
        ({"circuit.max_qubits": 10}, "takes 11 qubits or more"),
        ({"accuracy.relative": 0.005}, "is too slow"),
        ({"portfolio": [row | {"lgd": 0.5, "lgd_sd": 0.2} for row in ROWS]}, "several outcomes"),
    ],
)
def test_what_the_form_cannot_serve_is_refused_with_the_cause(monkeypatch, overrides, cause):
    monkeypatch.setattr(aer, "_MOST_SECONDS", 1)
    spec = {"portfolio": ROWS, "measures": [{"type": "tail", "threshold": "15%"}]}
    with pytest.raises(qcompile.InputError, match=f"(?s)Fourier form.*{cause}"):
        qcompile.run(spec, overrides=overrides)


@pytest.mark.parametrize("seed", range(4))
def test_fusing_keeps_the_unitary(seed):
    rng, gates = np.random.default_rng(seed), []
    for _ in range(6):
        links = [Gate("cx", tuple(rng.permutation(6)[:2].tolist())) for _ in range(5)]
        for link in [*links, *reversed(links), *links[: rng.integers(2)]]:
            gates += [link, Gate("rz", (int(rng.integers(6)),), rng.normal())]
        gates.append(Gate("h", (int(rng.integers(6)),)))
    circuit = fused(gates, 6)
    assert "diagonal" in circuit.count_ops()
    assert Operator(circuit) == Operator(qiskit_circuit(gates, 6))
