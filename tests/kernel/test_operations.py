"""For every operation, the evaluator, the gates and the text agree."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qcompile.ir.kernel.evaluator import (
    amplitude_of,
    as_given,
    enumerated_amplitude,
    evaluate,
    good_paths,
    likelihood,
)
from qcompile.ir.kernel.file import OPERATIONS
from qcompile.ir.kernel.operation import bits_of
from qcompile.ir.kernel.reader import read_kernel
from qcompile.ir.walk import native_gates
from qcompile.lowering.layout import LoweringOptions
from qcompile.lowering.lower import lower
from qcompile.verification.checks import gate_checks
from tests.backends.simulator import Sparse
from tests.kernel.programs import MAKERS, alone, random_kernel, text_of

SEEDS = st.integers(0, 10**6)
OPTIONS = {
    "nisq": LoweringOptions(),
    "ft": LoweringOptions("ft"),
    "ft narrow": LoweringOptions("ft", narrow=True),
}


def evaluated_law(kernel):
    """The law of the number that the objective's bits spell."""
    widths = [draw.result.width for draw in kernel.draws]
    rows = np.split(bits_of(np.arange(2 ** sum(widths)), sum(widths)), np.cumsum(widths)[:-1])
    drawn = {draw.result.name: own for draw, own in zip(kernel.draws, rows, strict=True)}
    values = evaluate(kernel, 2 ** sum(widths), as_given(drawn))
    outcomes = values.integer(kernel.objective)
    return np.bincount(outcomes, likelihood(kernel, values), 2 ** len(kernel.objective))


def state_after(circuit, iterates=0):
    ops = circuit.prepare + circuit.iterate * iterates
    return Sparse(circuit.width).run(native_gates(ops, circuit.target))


def test_every_operation_has_a_maker():
    assert MAKERS.keys() == OPERATIONS.keys()


@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("word", OPERATIONS)
@settings(max_examples=8)
@given(SEEDS)
def test_an_operations_gates_and_its_text_have_the_law_of_its_evaluator(word, options, seed):
    kernel = alone(word, seed)
    kernel.check()
    law, circuit = evaluated_law(kernel), lower(kernel, OPTIONS[options])
    keys = state_after(circuit)
    wires = circuit.objective.tolist()
    outcomes = sum(keys.bit(wire).astype(int) << place for place, wire in enumerate(wires))
    found = np.bincount(outcomes, np.abs(keys.amplitudes) ** 2, len(law))
    assert found == pytest.approx(law, abs=1e-6)
    read = read_kernel(text_of(kernel)).kernel
    assert text_of(read) == text_of(kernel)
    assert evaluated_law(read) == pytest.approx(law, abs=1e-12)


@settings(max_examples=40)
@given(SEEDS)
def test_a_random_kernel_follows_grovers_law_and_reads_back(seed):
    kernel = random_kernel(seed)
    kernel.check()
    amplitude, circuit = enumerated_amplitude(kernel), lower(kernel, LoweringOptions())
    assert amplitude == pytest.approx(evaluated_law(kernel)[-1])
    chance = state_after(circuit, 1).chance_of_ones(circuit.objective.tolist())
    assert chance == pytest.approx(np.sin(3 * np.arcsin(np.sqrt(amplitude))) ** 2, abs=1e-7)
    read = read_kernel(text_of(kernel)).kernel
    assert text_of(read) == text_of(kernel)
    assert read.value_at(enumerated_amplitude(read)) == pytest.approx(kernel.value_at(amplitude))


@pytest.mark.parametrize("options", [*OPTIONS.values(), LoweringOptions("ft", True)], ids=str)
@settings(max_examples=15)
@given(SEEDS)
def test_a_random_kernels_gates_pass_every_check(options, seed):
    kernel = random_kernel(seed)
    checks, _ = gate_checks(kernel, lower(kernel, options), enumerated_amplitude(kernel), 64, seed)
    assert [check for check in checks if not check.passed] == []
    assert {"rotations", "payoff", "work qubits", "reflection"} <= {each.name for each in checks}


@given(SEEDS)
def test_random_paths_have_the_enumerated_amplitude(seed):
    kernel, paths = random_kernel(seed), 20_000
    amplitude = enumerated_amplitude(kernel)
    share = good_paths(kernel, paths, np.random.default_rng(seed)) / paths
    assert abs(share - amplitude) <= 5 * np.sqrt(max(amplitude * (1 - amplitude), 1e-4) / paths)


def test_sampled_amplitudes_cover_a_binomial_tail_at_their_confidence():
    from scipy.stats import binom

    kernel = read_kernel(
        "qcompile.kernel 1\nx: bit[60] = bernoulli()\n p 0.1\nn: uint[6] = weighted_sum(x)\n"
        "good: bit = compare(n > 7)\nobjective good"
    ).kernel
    found = [amplitude_of(kernel, lambda _: 0.01, 0.9, 2**30, seed) for seed in range(100)]
    assert all(0.007 < each.half_width <= 0.01 for each in found)
    assert sum(abs(x.value - binom.sf(7, 60, 0.1)) <= x.half_width for x in found) >= 82
