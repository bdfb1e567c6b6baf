from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qcompile
from qcompile.backends.devices import fake, native
from qcompile.ir.gates import Gate
from tests.cases import EXPECTED, case
from tests.command import qcompile_command

PAIR = Path(__file__).with_name("pair.yaml")


def covers(price, truth):
    return price.interval[0] - 1e-9 <= truth <= price.interval[1] + 1e-9


@pytest.mark.slow
def test_both_simulations_agree_with_aers_model_of_the_whole_device(monkeypatch):
    body = Gate("sx", (2,)), Gate("cx", (2, 3)), Gate("rz", (3,), 0.4), Gate("cx", (3, 4))
    gates = native.stretched(body, 21) + native.on("measure", [4, 2])
    simulator, shots = AerSimulator.from_backend(FakeManilaV2()), 40_000
    result = simulator.run(native.to_qiskit(gates, 5), shots=shots, seed_simulator=1).result()
    whole, device = result.get_counts()["11"] / shots, fake.fake_device("fake_manila")
    assert whole < 0.42
    assert fake.good_chance(device, gates) == pytest.approx(whole, abs=0.008)
    monkeypatch.setattr(fake, "DENSITY_QUBITS", 2)
    by_shots = fake._sample(device, gates, 2000, np.random.default_rng(0)) / 2000
    assert by_shots == pytest.approx(whole, abs=0.035)


@pytest.mark.slow
def test_the_senior_tranche_is_priced_through_the_noise_of_fez():
    arguments = "run", case("cdo4"), "--measure", "senior", "--backend", "fake_fez", "--json"
    outcome, truth = qcompile_command(*arguments), EXPECTED["cdo4"]["reference"]["senior"]
    (price,) = outcome.json["measures"]
    assert price["value"] == pytest.approx(truth, abs=0.08)
    assert price["interval"][0] < truth < price["interval"][1]
    assert not price["reached"]
    assert outcome.err.splitlines()[1].startswith(
        "note: senior: fake_fez cannot reach the tolerance of 0.002"
    )
    assert "cannot reach" in outcome.json["warnings"][0]
    reach = max(abs(end - price["value"]) for end in price["interval"])
    assert sum(price["error_budget"].values()) == pytest.approx(reach)
    assert outcome.json["device"]["expected_half_widths"]["senior"] == pytest.approx(reach, rel=0.4)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["bayes", "iqae", "mlae", "elf", "sampling"])
def test_each_estimator_covers_under_noise(method):
    settings = {"estimator.method": method}
    (price,) = qcompile.run(PAIR, backend="fake_manila", overrides=settings).measures
    assert covers(price, 0.3 * 0.4)
    assert price.half_width < 0.02


def test_a_search_and_its_shortfall_cover_under_noise():
    """The CDF is 0.6 at 1 and 0.88 at 2, so VaR is 2 and the shortfall 2 + 0.12 / 0.2."""
    measures = [
        {"name": kind, "type": kind, "level": 0.8} for kind in ("var", "expected_shortfall")
    ]
    settings = {"measures": measures, "accuracy.absolute": 0.1}
    var, shortfall = qcompile.run(PAIR, backend="fake_manila", overrides=settings).measures
    assert var.interval == pytest.approx((2, 2))
    assert covers(shortfall, 2.6)
    assert shortfall.reached


def test_a_device_far_worse_than_its_data_sheet_widens_the_interval(monkeypatch):
    honest = fake.good_chance

    def worn(device, gates):
        body = [gate for gate in gates if gate.name != "measure"]
        return honest(device, native.stretched(body, 7) + gates[len(body) :])

    (sound,) = qcompile.run(PAIR, backend="fake_manila").measures
    monkeypatch.setattr(fake, "good_chance", worn)
    (price,) = qcompile.run(PAIR, backend="fake_manila").measures
    assert covers(price, 0.12)
    assert price.half_width > sound.half_width


def test_a_device_that_returns_coin_flips_claims_nothing(monkeypatch):
    def flips(device, gates):
        if native.two_qubit_gates(gates):
            return 0.5 ** len(native.measured(gates))
        return float(gates[0].name == "x")

    monkeypatch.setattr(fake, "good_chance", flips)
    (price,) = qcompile.run(PAIR, backend="fake_manila").measures
    assert price.interval[1] - price.interval[0] > 0.9


def test_seeds_change_the_shots_and_nothing_else():
    first, same, other = (qcompile.run(PAIR, backend="fake_manila", seed=s) for s in (1, 1, 2))
    assert first == same
    assert first.measures != other.measures
    assert replace(first.device.circuits[3], shots=0) == replace(other.device.circuits[3], shots=0)
