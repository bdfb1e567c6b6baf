"""Routed sizes, and prices through the noise of fake devices over 20 seeds."""

import numpy as np
import pytest

import qcompile
from tests.cases import EXPECTED, case

pytest.importorskip("qiskit_ibm_runtime")

from tests.backends.devices.mock_service import MockService

SEEDS = range(20)
LARGEST_ERRORS = {"equity": 0.02, "mezzanine": 0.02, "senior": 0.08}
DEVICES = ["fake_torino", "fake_sherbrooke", "fake_marrakesh", "fake_kolkata", "fake_pittsburgh"]


def study(benchmark, spec, truth, **options):
    """Price one measure with each seed. Return how often it was covered, and the worst error."""
    prices = benchmark.pedantic(
        lambda: [qcompile.run(spec, seed=seed, **options).measures[0] for seed in SEEDS], rounds=1
    )
    errors = np.array([price.value - truth for price in prices])
    covered = sum(price.interval[0] <= truth <= price.interval[1] for price in prices)
    benchmark.extra_info.update(
        covered=covered,
        bias=errors.mean(),
        largest_error=np.abs(errors).max(),
        half_width=np.mean([price.half_width for price in prices]),
        shots=np.mean([price.shots for price in prices]),
        deepest_power=max(price.deepest_power for price in prices),
    )
    return covered, np.abs(errors).max()


def random_spec(seed):
    rng = np.random.default_rng([seed, 2008])
    exposures = rng.integers(1, 4, size=rng.integers(3, 5)).tolist()
    point = int(rng.integers(1, sum(exposures) - 1))
    measures = [
        {"type": "tail", "threshold": point},
        {"type": "tranche", "attach": point, "detach": sum(exposures)},
        {"type": "expected_loss"},
    ]
    return {
        "version": 1,
        "portfolio": [
            {"exposure": each, "pd": rng.uniform(0.01, 0.35), "rho": rng.uniform(0, 0.3)}
            for each in exposures
        ],
        "measures": [{"name": "risk", **measures[seed % 3]}],
    }


@pytest.mark.parametrize("measure", LARGEST_ERRORS)
def test_cdo4_routes_onto_torino(benchmark, measure):
    options = {"measure": measure, "device": "fake_torino", "optimizers": False}
    result = benchmark.pedantic(lambda: qcompile.estimate(case("cdo4"), **options), rounds=1)
    device = result.measures[0].device
    benchmark.extra_info.update(
        prepare_cz=device.prepare.two_qubit_gates,
        iterate_cz=device.iterate.two_qubit_gates,
        **device.routers,
    )
    assert measure != "senior" or device.prepare.two_qubit_gates <= 60


@pytest.mark.parametrize("method", ["bayes", "elf", "iqae", "sampling"])
@pytest.mark.parametrize("measure", LARGEST_ERRORS)
def test_cdo4_is_priced_on_fez(benchmark, measure, method):
    truth, settings = EXPECTED["cdo4"]["reference"][measure], {"estimator.method": method}
    covered, error = study(
        benchmark, case("cdo4"), truth, measure=measure, backend="fake_fez", overrides=settings
    )
    assert covered >= 18
    assert error <= LARGEST_ERRORS[measure]


def test_cdo4_is_priced_with_twirling_through_the_real_client(benchmark, monkeypatch, tmp_path):
    """The mock simulates the one-qubit gates that twirling and decoupling add."""
    options = {"backend": "ibm_fez", "yes": True, "journal": tmp_path / "journal"}
    with MockService(monkeypatch, tmp_path, "fez") as service:
        result = benchmark.pedantic(lambda: qcompile.run(case("cdo4"), **options), rounds=1)
    benchmark.extra_info.update(waits=service.waits, jobs=len(service.jobs))
    assert service.waits <= 8
    for price in result.measures:
        error = price.value - EXPECTED["cdo4"]["reference"][price.name]
        foreseen = result.device.expected_half_widths[price.name]
        benchmark.extra_info[price.name] = [error, price.half_width, foreseen]
        assert abs(error) <= min(price.half_width, LARGEST_ERRORS[price.name])


@pytest.mark.parametrize("seed", range(10))
def test_intervals_cover_on_other_portfolios_and_devices(benchmark, seed):
    spec = random_spec(seed)
    truth = qcompile.reference(spec).measures[0].value
    covered, _ = study(benchmark, spec, truth, backend=DEVICES[seed % len(DEVICES)])
    assert covered >= 18
