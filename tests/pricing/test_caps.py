"""No shot that is counted, written or run passes a cap, and a refusal names one that would do."""

import re

import pytest

import qcompile
from qcompile.backends.backend import EmulatorBackend
from qcompile.estimators import Emulator, shots_for
from qcompile.ir.counts import Meter
from qcompile.ir.phase_estimation import (
    canonical_program,
    window_program,
    window_t_bound,
    window_width,
)
from qcompile.pricing.caps import t_count_of
from tests.cases import case
from tests.command import qcompile_command
from tests.compiling import compiled

SPEC = case("two-assets")


def cost_of(spec=SPEC, measure="el", **options):
    return qcompile.estimate(spec, measure=measure, target="ft", optimizers=False, **options)


def t_gates_in(text):
    return len(re.findall(r"^t(?:dg)? ", text, re.MULTILINE))


@pytest.fixture
def programs(monkeypatch):
    """The program of every shot that the emulator is asked for, as a machine would be given it."""
    seen = []

    class Machine(Emulator):
        def sample(self, requests):
            seen.append(self.circuit.program(max(each.power for each in requests)))
            return super().sample(requests)

        def phase_estimate(self, bits, shots):
            seen.append(canonical_program(self.circuit, bits))
            return super().phase_estimate(bits, shots)

        def window_estimate(self, window, shots):
            seen.append(window_program(self.circuit, window))
            return super().window_estimate(window, shots)

    class Backend(EmulatorBackend):
        def sampler(self, encoded):
            machine = Machine(encoded.amplitude, self._rng)
            machine.circuit = encoded.circuit
            return machine

    monkeypatch.setattr("qcompile.api.run.EmulatorBackend", Backend)
    return seen


@pytest.mark.slow
@pytest.mark.parametrize("method", [None, "window", "canonical", "iqae", "mlae"])
def test_no_shot_of_a_run_passes_the_cap_on_gates(programs, method):
    result = qcompile.run(
        SPEC,
        backend="emulator",
        target="ft",
        max_gates=2e4,
        overrides={"estimator.method": method, "accuracy.confidence": 0.999},
    )
    meter = Meter("ft")
    assert 1e4 < max(t_count_of(each, meter) for each in programs) <= 2e4
    assert not result.warnings
    for price, exact in zip(result.measures, qcompile.reference(SPEC).measures, strict=True):
        assert price.reached and price.interval[0] <= exact.value <= price.interval[1]


@pytest.mark.slow
def test_the_least_width_holds_every_step_of_a_search(programs):
    options = {"measure": "var", "target": "ft", "backend": "emulator"}
    least = compiled(case("seventeen"), "ft").circuit.width
    try:
        qcompile.run(case("seventeen"), max_qubits=least, **options)
    except qcompile.DoesNotFit as refusal:
        least = refusal.qubits
    programs.clear()
    (price,) = qcompile.run(case("seventeen"), max_qubits=least, **options).measures
    assert price.reached and price.qubits <= max(each.width for each in programs) <= least


@pytest.mark.slow
def test_a_lower_cap_on_gates_takes_more_and_shorter_shots():
    costs = [cost_of(max_gates=cap).measures[0] for cap in (None, 50_000, 5_000)]
    assert costs[0].longest_shot_t_count > 50_000 >= costs[1].longest_shot_t_count
    assert costs[2].longest_shot_t_count <= 5_000
    assert costs[0].shots < costs[1].shots < costs[2].shots
    assert costs[0].total.t_count < costs[1].total.t_count < costs[2].total.t_count


@pytest.mark.slow
@pytest.mark.parametrize("cap", [None, 50_000])
def test_the_longest_shot_is_that_of_the_written_file(cap):
    (cost,) = cost_of(max_gates=cap).measures
    shot = {"power": cost.deepest_power} if cap else {"window": True}
    text = qcompile.compile(SPEC, measure="el", target="ft", flat=True, max_gates=cap, **shot).qasm
    assert t_gates_in(text) == cost.longest_shot_t_count


@pytest.mark.slow
@pytest.mark.parametrize("form", ["window", "canonical"])
def test_compile_shortens_phase_estimation_to_fit(form):
    options = {"measure": "el", "target": "ft", "flat": True, form: True}
    result = qcompile.compile(SPEC, max_gates=40_000, **options)
    assert 15_000 < t_gates_in(result.qasm) <= 40_000
    assert any("is cut to" in each for each in result.warnings) == (form == "window")


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"power": 5}, {"canonical": True}])
def test_a_refusal_names_the_least_gates_that_would_do(options):
    def write(cap):
        return qcompile.compile(SPEC, measure="el", target="ft", max_gates=cap, **options)

    least = 10 if not options.get("power") else cost_of().measures[0].prepare.t_count
    with pytest.raises(qcompile.DoesNotFit, match="The least that would do") as refusal:
        write(least)
    assert write(refusal.value.gates).qasm
    with pytest.raises(qcompile.DoesNotFit):
        write(refusal.value.gates - 1)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["window", "canonical"])
def test_a_named_estimator_that_is_too_wide_is_refused_and_the_default_gives_way(method):
    named = {"estimator.method": method}
    width = cost_of(overrides={"estimator.method": "bayes"}).measures[0].qubits
    with pytest.raises(qcompile.DoesNotFit, match="its estimator needs") as refusal:
        cost_of(overrides=named, max_qubits=width)
    least = refusal.value.qubits
    assert width < cost_of(overrides=named, max_qubits=least).measures[0].qubits <= least
    default = cost_of(max_qubits=width)
    assert default.estimator == "bayes" and default.measures[0].qubits <= width


@pytest.mark.slow
def test_a_named_window_says_when_plain_shots_take_over():
    result = cost_of(overrides={"estimator.method": "window"}, max_gates=50_000)
    assert result.estimator == "bayes and window"
    assert result.measures[0].longest_shot_t_count <= 50_000


@pytest.mark.slow
@pytest.mark.parametrize(
    ("wanted", "miss"), [(0.5, 0.15), (0.03, 0.06), (0.002, 0.02), (0.01, 3e-4)]
)
def test_a_window_is_sized_without_being_built(wanted, miss):
    circuit, window = compiled(SPEC, "ft").circuit, shots_for(wanted, miss).window
    program, meter = window_program(circuit, window), Meter("ft")
    own = t_count_of(program, meter) - t_count_of(circuit.program(window.iterates), meter)
    assert own <= window_t_bound(circuit, window)
    assert program.width == window_width(circuit, window)


def test_a_window_pads_with_idle_qubits():
    spec = {"portfolio": {"exposure": [1, 2], "pd": 0.2, "rho": 0.1}}
    circuit = compiled(spec | {"measures": [{"type": "var", "level": 0.9}]}, "ft").circuit
    window = shots_for(0.001, 0.025).window
    assert len(circuit.idle) >= window.padding_bits
    assert window_program(circuit, window).width == circuit.width + 12


@pytest.mark.parametrize("command", ["compile", "run", "verify", "explain", "estimate"])
def test_a_cap_on_t_gates_is_refused_on_nisq(command):
    outcome = qcompile_command(command, SPEC, "--max-gates", "1e6", "--target", "nisq")
    assert outcome.code == 2 and "Add --target ft" in outcome.err


@pytest.mark.slow
def test_a_sweep_varies_both_caps():
    vary = {"max_gates": [5e3, 5e4], "max_qubits": [1, 500]}
    rows = qcompile.sweep(SPEC, vary, measure="el", workers=1).rows
    fitting = [row for row in rows if row["status"] == "ok"]
    assert [(row["max_gates"], row["max_qubits"]) for row in fitting] == [(5000, 500), (50000, 500)]
    assert all(
        row["max_gates"] / 2 < row["longest_shot_t_count"] <= row["max_gates"] for row in fitting
    )
    assert all("qubits" in row["error"] for row in rows if row not in fitting)
