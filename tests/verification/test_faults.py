"""`verify` fails when the gates are wrong."""

from dataclasses import replace
from functools import cache
from itertools import chain

import numpy as np
import pytest

from qcompile.ir.block import Wiring
from qcompile.ir.kernel.operation import Table
from qcompile.lowering.layout import Layout
from qcompile.pricing.verified import verified
from qcompile.verification.checks import gate_checks, outcomes
from qcompile.verification.whole import state_checks
from tests.backends.books import random_spec
from tests.backends.simulator import Sparse
from tests.cases import case
from tests.compiling import compiled
from tests.verification.mutants import FAULTS, Expanded, failed_on_paths

SPECS = {
    "step": random_spec(3, "tail", "carry-save", 3, relative=0.3),
    "ramp": random_spec(5, "tranche", "loss qubits", 2, relative=0.5),
    "trained": random_spec(3, "cdf", "mps", 2, relative=0.4),
    "wide": case("family-16"),
}
TARGETS = ["nisq", "ft"]


@cache
def subject(name, target):
    compilation = compiled(SPECS[name], target)
    listing = Expanded(compilation.circuit)
    assert failed_on_paths(listing, compilation) is None
    return compilation, listing


def simulated_chances(listing):
    """P(good) at K = 0, 1 and 2, by the tests' own simulator."""
    circuit, cut = listing.circuit, len(listing.circuit.prepare)
    state, chances = Sparse(circuit.width), []
    for streams in (listing.streams[:cut], listing.streams[cut:], listing.streams[cut:]):
        chances.append(state.run(chain(*streams)).chance_of_ones(circuit.objective.tolist()))
    return chances


@cache
def right_chances(listing):
    return simulated_chances(listing)


def assert_harmless(mutant, listing):
    """A gate may be idle on every state that it meets, or touch only garbage."""
    assert simulated_chances(mutant) == pytest.approx(right_chances(listing), abs=1e-6)


def assert_found_or_harmless(mutants, compilation, listing):
    missed = [mutant for mutant in mutants if not failed_on_paths(mutant, compilation)]
    assert len(missed) < len(mutants) / 2
    for mutant in missed:
        assert_harmless(mutant, listing)


@pytest.mark.slow
@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("name", ["step", "ramp", "trained"])
def test_paths_alone_find_every_fault_that_does_harm(name, target, fault):
    compilation, listing = subject(name, target)
    mutants = [listing.with_fault(fault, seed) for seed in range(8)]
    assert_found_or_harmless(mutants, compilation, listing)


@pytest.mark.parametrize("fault", ["dropped gate", "swapped control"])
@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("name", ["step", "ramp"])
def test_paths_alone_find_a_fault_that_q_undoes_faithfully(name, target, fault):
    compilation, listing = subject(name, target)
    mutants = [listing.with_repeated_fault(fault, seed) for seed in range(10)]
    assert_found_or_harmless(mutants, compilation, listing)


@pytest.mark.slow
@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("target", TARGETS)
def test_faults_are_found_in_a_circuit_too_wide_to_simulate(target, fault):
    """Not all of them: the top carries of a sum, for one, are never set."""
    compilation, listing = subject("wide", target)
    assert (
        sum(bool(failed_on_paths(listing.with_fault(fault, s), compilation)) for s in range(20))
        >= 18
    )


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("target", TARGETS)
def test_the_full_state_alone_finds_every_fault_that_does_harm(target, fault):
    compilation, listing = subject("step", target)
    for seed in range(4):
        mutant = listing.with_fault(fault, seed)
        if outcomes(state_checks(mutant, compilation.kernel, None))[-1].passed:
            assert_harmless(mutant, listing)


def failures(compilation):
    return {check.name for check in verified("m", compilation, 256, 0).checks if not check.passed}


def failures_of_gates(kernel, circuit):
    return {each.name for each in gate_checks(kernel, circuit, None, 256, 0)[0] if not each.passed}


def with_operation(kernel, name, **changes):
    return kernel.mapped(
        lambda each: replace(each, **changes) if each.result.name == name else each
    )


@pytest.mark.parametrize("target", TARGETS)
def test_gates_are_held_to_the_kernel_and_not_to_their_own_tables(target):
    compilation, _ = subject("step", target)
    ((address, angles),) = compilation.kernel.definitions["defaults"].tables
    angles = angles.copy()
    angles[-1, -1] += 1e-4
    other = with_operation(compilation.kernel, "defaults", tables=(Table(address, angles),))
    assert "rotations" in failures_of_gates(other, compilation.circuit)


@pytest.mark.parametrize("shift", [-1, 1])
def test_a_threshold_that_is_off_by_one_in_hundreds_is_found(shift):
    compilation = compiled(case("family-125"), "nisq")
    threshold = compilation.kernel.definitions["paid"].threshold + shift
    other = with_operation(compilation.kernel, "paid", threshold=threshold)
    assert "payoff" in failures_of_gates(other, compilation.circuit)


def test_a_kernel_that_is_not_the_valued_model_is_found():
    compilation, _ = subject("step", "nisq")
    wrong = with_operation(compilation.kernel, "paid", threshold=-1)
    assert "kernel" in failures(replace(compilation, kernel=wrong))


def test_a_random_wire_that_is_not_reflected_is_found():
    compilation, _ = subject("wide", "nisq")
    circuit = replace(compilation.circuit, drawn=compilation.circuit.drawn[:-1])
    assert failures_of_gates(compilation.kernel, circuit)


def test_a_draw_on_an_earlier_blocks_work_qubit_is_found(monkeypatch):
    """A is still right, but Q then undoes the earlier block with a work qubit that is not zero."""

    def reusing(layout, count):
        layout.drawn.append(Wiring.fresh(layout.wiring, count))
        return layout.drawn[-1]

    monkeypatch.setattr(Layout, "random", reusing)
    assert failures(compiled(case("family-16"), "ft")) & {"work qubits", "inverse", "phases"}


def test_a_value_beyond_its_errors_is_found():
    compilation, _ = subject("ramp", "nisq")
    assert not np.isclose(compilation.valuation.value, compilation.estimand.reference.value)
    assert failures(replace(compilation, budget=replace(compilation.budget, errors=()))) == {
        "value"
    }
