"""Streamed circuits fit their cap, and their gates give the model's value."""

from contextlib import contextmanager
from dataclasses import replace
from random import Random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import binom

import qcompile
from qcompile.errors import DoesNotFit
from qcompile.ir.kernel.evaluator import enumerated_amplitude
from qcompile.ir.walk import primitives
from qcompile.lowering.lower import lower
from qcompile.passes import pipeline
from qcompile.passes.emission.emit import kernel_of
from qcompile.passes.emission.seeded_builder import FEWEST_LEAVES, pages
from qcompile.passes.portfolio.choose import Price
from qcompile.passes.streaming.fit import best_fit
from tests import bank_oracle, oracle
from tests.backends.books import MEASURES, random_spec
from tests.cases import EXPECTED, case
from tests.compiling import compiled, constructed
from tests.kernel.test_emission import assert_kernels_have_their_values
from tests.kernel.test_operations import state_after

ONE_CIRCUIT_SEEDS = [
    seed
    for seed in range(17)
    if oracle.TYPES[seed % len(oracle.TYPES)] in ("tail", "cdf", "tranche")
]


def capped(spec, qubits=200):
    return spec | {"circuit": spec.get("circuit", {}) | {"max_qubits": qubits}}


def with_an_adder(spec, qubits=200):
    return capped(spec | {"circuit": spec.get("circuit", {}) | {"sum": "carry_save"}}, qubits)


@contextmanager
def always_streamed():
    """Even a small book is streamed, since its other construction is taken not to fit."""
    with pytest.MonkeyPatch.context() as patch:
        too_wide = Price(10**9, 1.0)
        patch.setattr(pipeline, "best_fit", lambda x, _, *rest: best_fit(x, too_wide, *rest))
        yield


def value_of_gates(compilation, seeds, circuit=None):
    """Run A's gates on random seeds, one to a bit of each integer. Return the value and its SD."""
    circuit, random, ones = circuit or compilation.circuit, Random(0), 2**seeds - 1
    rows = [0] * circuit.width
    for name, (*controls, target), _ in primitives(circuit.prepare):
        if name == "h":
            rows[target] = random.getrandbits(seeds)
            continue
        product = ones
        for control in controls:
            product &= rows[control]
        assert name in ("x", "cx") or rows[target] == {"and": 0, "unand": product}[name]
        rows[target] ^= product
    (objective,) = circuit.objective
    share, kernel = rows[objective].bit_count() / seeds, compilation.kernel
    return kernel.value_at(share), abs(kernel.scale) * (share * (1 - share) / seeds) ** 0.5


@always_streamed()
def test_the_gates_of_a_pool_give_its_binomial_tail():
    rows = [{"exposure": 1, "pd": 0.02, "rho": 0, "count": 300}]
    found = compiled(
        with_an_adder({"portfolio": rows, "measures": [{"type": "tail", "threshold": 12}]})
    )
    value, deviation = value_of_gates(found, 2**20)
    assert found.circuit.width <= 200
    assert value == pytest.approx(binom.sf(12, 300, 0.02), abs=4 * deviation + found.budget.spent)


@pytest.mark.slow
@pytest.mark.parametrize("seed", ONE_CIRCUIT_SEEDS)
@always_streamed()
def test_the_gates_of_a_random_book_give_the_independent_value(seed):
    spec, right, error = oracle.random_case(seed)
    found = compiled(with_an_adder(spec), "ft")
    value, deviation = value_of_gates(found, 2**18)
    assert "seed" in found.kernel.definitions
    assert value == pytest.approx(right, abs=4 * deviation + error + found.budget.spent)


@pytest.mark.slow
def test_a_case_fits_and_its_gates_give_the_right_answer():
    result = qcompile.estimate(case("family-125"), target="ft", max_qubits=200, optimizers=False)
    (cost,) = result.measures
    assert cost.qubits <= 200
    assert cost.total.t_count <= 6e6
    assert cost.error_kinds["seed"] == "bounded"
    assert not result.warnings
    assert cost.circuit_value == pytest.approx(
        EXPECTED["family-125"]["reference"]["tail"], rel=0.003
    )
    assert qcompile.verify(case("family-125"), target="ft", max_qubits=200).passed


@pytest.mark.slow
@settings(max_examples=25)
@given(
    st.integers(0, 10**6),
    st.sampled_from(list(MEASURES)),
    st.sampled_from(["default", "dithered", "merged", "two factors", "summed", "nig"]),
    st.sampled_from([100, 200]),
)
@always_streamed()
def test_a_streamed_kernel_has_its_value(seed, measure, recipe, qubits):
    spec = random_spec(seed, measure, recipe, relative=0.2, edges=seed % 3 == 0)
    assert_kernels_have_their_values(with_an_adder(spec, qubits), ["nisq", "ft"][seed % 2])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(14))
@always_streamed()
def test_a_streamed_kernel_has_the_value_of_a_banks_book(seed):
    spec = bank_oracle.random_spec(seed, 20) | {"accuracy": {"relative": 0.1}}
    assert_kernels_have_their_values(with_an_adder(spec, 140), "ft")


@pytest.fixture(scope="module")
@always_streamed()
def small():
    """Gives a small book's kernel at any seed and masks, and the amplitude that it should have."""
    spec = with_an_adder(random_spec(3, "tail", "default", obligors=4, relative=0.1))
    done = constructed(spec | {"circuit": spec["circuit"] | {"tilt": "none"}}, "ft")

    def kernel(seed_bits, masks):
        own = done.expectation.streaming._replace(seed_bits=seed_bits, masks=masks)
        return kernel_of(replace(done.expectation, streaming=own), done.goal.lowering)

    return kernel, done.amplitude, done.goal.lowering


@pytest.mark.parametrize("iterates", [1, 2])
def test_a_streamed_iterate_follows_grovers_law(small, iterates):
    kernel, _, options = small
    angle = np.arcsin(np.sqrt(enumerated_amplitude(kernel(4, 1))))
    circuit = lower(kernel(4, 1), options)
    chance = state_after(circuit, iterates).chance_of_ones(circuit.objective.tolist())
    assert 0.1 < angle < 1.4
    assert chance == pytest.approx(np.sin((2 * iterates + 1) * angle) ** 2, abs=1e-7)


@pytest.mark.slow
def test_over_the_masks_the_amplitude_has_its_stated_mean_and_variance(small):
    (kernel, amplitude, _), bits, choices = small, 6, 1000
    found = np.array([enumerated_amplitude(kernel(bits, masks)) for masks in range(choices)])
    variance = amplitude * (1 - amplitude) / 2**bits
    assert found.mean() == pytest.approx(amplitude, abs=4 * (variance / choices) ** 0.5)
    # Masks that happen to be dependent give a heavy tail, so this is 2.5 standard errors.
    assert np.mean((found - amplitude) ** 2) == pytest.approx(variance, rel=0.35)


@given(st.integers(0, 10**6))
def test_pages_have_few_leaves_and_add_up_to_their_table(seed):
    rng = np.random.default_rng(seed)
    size = 2 ** int(rng.integers(8))
    table = rng.integers(3, size=(2, size))[:, np.arange(size) >> rng.integers(3)]
    is_live, total = rng.random(size) < rng.random(), np.zeros_like(table)
    for page in pages(table, FEWEST_LEAVES, is_live):
        total += np.repeat(page.table, np.diff(page.starts, append=size), axis=1)
        assert len(page.starts) <= FEWEST_LEAVES
    assert (total == table)[:, is_live].all()


@pytest.mark.slow
def test_a_refusal_names_the_least_cap_and_fewer_qubits_cost_more_gates():
    def estimate(**options):
        own = {"target": "ft", "optimizers": False, "overrides": {"estimator.method": "bayes"}}
        return qcompile.estimate(case("family-125"), **own, **options).measures[0]

    with pytest.raises(DoesNotFit, match="at least") as refusal:
        estimate(max_qubits=20)
    least = refusal.value.qubits
    with pytest.raises(DoesNotFit):
        estimate(max_qubits=least - 1)
    costs = [estimate(max_qubits=cap) for cap in (least, 130, 200)]
    assert costs[0].qubits == estimate(optimize="width").qubits == least < 110
    assert costs[0].iterate.t_count > costs[1].iterate.t_count > costs[2].iterate.t_count
