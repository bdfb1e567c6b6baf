"""The example cases, end to end, against their known answers."""

import pytest

import qcompile
from tests.cases import EXPECTED, case

ON_AER = ["two-assets", "cdo4", "cdo4-recovery", "cdo4-nig", "cdo4-nig-nominal", "cdo4-vg"]
ON_AER += ["two-factor"]
EMULATED = ["seventeen", "family-16", "family-125", "australian-banks", "cdx", "gcpm"]
EMULATED += ["gcpm-sectors", "hull-white", "hull-white-t"]


def cost(name, measure=None, **options):
    return qcompile.estimate(case(name), measure=measure, optimizers=False, **options).measures[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "backend"), [(n, "aer") for n in ON_AER] + [(n, "emulator") for n in EMULATED]
)
def test_a_run_meets_its_tolerance(name, backend):
    run = qcompile.run(case(name), backend=backend)
    assert run.warnings == ()
    for price in run.measures:
        known = EXPECTED[name]["reference"][price.name]
        assert price.backend == backend
        assert price.reached
        assert abs(price.value - known) <= price.tolerance
        assert price.interval[1] - price.interval[0] <= 2 * price.tolerance * (1 + 1e-6)


def test_the_textbook_circuit_has_the_published_bias_and_warns_of_it():
    result = qcompile.estimate(case("cdo4-textbook"), optimizers=False)
    encoded = {measure.name: measure.circuit_value for measure in result.measures}
    assert encoded == pytest.approx(EXPECTED["cdo4-textbook"]["circuit_value"], abs=1e-6)
    assert "equity: the pins break the tolerance" in result.warnings[0]
    assert "a bias of -0.00724" in result.warnings[0]


def test_the_papers_printed_values_come_from_a_narrower_range():
    pins = {"circuit.factor_range": 2, "circuit.payoff_scale": 0.0785}
    result = qcompile.estimate(case("cdo4-textbook"), overrides=pins, optimizers=False)
    values = [measure.circuit_value for measure in result.measures]
    assert values == pytest.approx([0.5207, 0.4171, 0.2384], abs=1e-4)


def test_the_senior_tranche_takes_a_tenth_of_the_usual_gates():
    senior = cost("cdo4", "senior")
    assert senior.prepare.two_qubit_gates <= 43
    assert senior.iterate.two_qubit_gates <= 90
    assert senior.qubits <= 12


def test_125_obligors_take_a_fifteenth_of_the_usual_gates():
    assert cost("family-125").iterate.two_qubit_gates <= 8_700
    assert cost("family-125", target="ft").iterate.t_count <= 12_000


@pytest.mark.slow
def test_ten_thousand_credits_take_few_t_gates_and_a_short_search():
    var = cost("australian-banks", "var", target="ft")
    assert var.iterate.t_count <= 100_000
    assert var.iterates <= 50_000


def test_two_factors_fit_on_seven_qubits():
    assert max(price.qubits for price in qcompile.run(case("two-factor")).measures) <= 7


@pytest.mark.parametrize("rotation", ["exact", "taylor1", "taylor2"])
def test_separate_and_summed_factors_agree_within_their_budgets(rotation):
    shared = {"portfolio.1.weights": [0.35, 0.20], "circuit.rotation": rotation}
    separate, summed = (
        cost("two-factor", "el", overrides=shared | {"circuit.factor_encoding": encoding})
        for encoding in ("separate", "summed")
    )
    errors = [
        v for each in (separate, summed) for k, v in each.error_budget.items() if k != "sampling"
    ]
    assert abs(separate.circuit_value - summed.circuit_value) <= sum(errors) + 1e-9
    assert summed.stages["factor"].two_qubit_gates > separate.stages["factor"].two_qubit_gates


@pytest.mark.parametrize("target", ["nisq", "ft"])
def test_the_stages_add_up_to_a_and_the_errors_to_the_tolerance(target):
    tail = cost("family-16", target=target)
    for count in ("two_qubit_gates", "t_count", "toffolis", "rotations"):
        assert sum(getattr(s, count) for s in tail.stages.values()) == getattr(tail.prepare, count)
        once, iterate = getattr(tail.prepare, count), getattr(tail.iterate, count)
        if tail.canonical:
            once = getattr(tail.canonical, count) - tail.deepest_power * iterate
        assert getattr(tail.total, count) == tail.shots * once + tail.iterates * iterate
    assert sum(tail.error_budget.values()) == pytest.approx(tail.tolerance)


@pytest.mark.slow
def test_each_aim_wins_at_what_it_aims_for():
    by_aim = {
        a: cost("family-125", target="ft", optimize=a) for a in ("t-count", "t-depth", "width")
    }
    assert min(by_aim, key=lambda aim: by_aim[aim].total.t_count) == "t-count"
    assert min(by_aim, key=lambda aim: by_aim[aim].iterate.t_depth) == "t-depth"
    assert min(by_aim, key=lambda aim: by_aim[aim].qubits) == "width"


@pytest.mark.slow
def test_the_optimisers_run_on_small_circuits_and_say_when_they_do_not():
    (small,) = qcompile.estimate(case("cdo4"), measure="senior").measures
    for after in small.optimizers.values():
        assert 0 < after.prepare.two_qubit_gates <= small.prepare.two_qubit_gates
    (large,) = qcompile.estimate(case("family-125")).measures
    assert "too large" in large.optimizers["pytket"].skipped


@pytest.mark.slow
@pytest.mark.parametrize(
    "method", ["bayes", "iqae", "canonical", "mlae", "elf", "sampling", "window"]
)
@pytest.mark.parametrize("measure", ["el", "var"])
def test_every_estimator_prices_the_same_circuits_on_aer(method, measure):
    overrides = {"estimator.method": method, "accuracy.relative": 0.1}
    (price,) = qcompile.run(case("two-assets"), measure=measure, overrides=overrides).measures
    assert price.interval[0] <= EXPECTED["two-assets"]["reference"][measure] <= price.interval[1]
    assert price.reached


@pytest.mark.slow
def test_a_very_large_pool_has_the_irb_capital():
    pool = {"count": 10**8, "exposure": 1e-8, "lgd": 0.45, "pd": 0.01, "rho": "basel"}
    spec = {"portfolio": [pool], "measures": [{"type": "economic_capital", "level": 0.999}]}
    irb = 0.058623  # The Basel formula at this PD and LGD, before the maturity adjustment.
    assert qcompile.reference(spec).measures[0].value == pytest.approx(irb, rel=1e-3)
    (price,) = qcompile.run(spec, backend="emulator", target="ft").measures
    assert price.value == pytest.approx(irb, rel=0.01)
