"""`verify` fails when the gates are wrong."""

from dataclasses import replace
from functools import cache
from itertools import chain

import numpy as np
import pytest

from qcompile.ir.block import Wiring
from qcompile.passes.lowering.layout import Layout
from qcompile.verification.checks import outcomes, verify_candidate
from qcompile.verification.whole import state_checks
from tests.backends.books import random_spec
from tests.backends.simulator import Sparse
from tests.cases import case
from tests.verification.mutants import FAULTS, Expanded, compiled, failed_on_paths

SPECS = {
    "step": random_spec(3, "tail", "carry-save", 3, relative=0.3),
    "ramp": random_spec(5, "tranche", "loss qubits", 2, relative=0.5),
    "trained": random_spec(3, "cdf", "mps", 2, relative=0.4),
    "wide": case("family-16"),
}
TARGETS = ["nisq", "ft"]


@cache
def subject(name, target):
    candidate = compiled(SPECS[name], target)
    listing = Expanded(candidate.lowered)
    assert failed_on_paths(listing, candidate) is None
    return candidate, listing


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


def assert_found_or_harmless(mutants, candidate, listing):
    missed = [mutant for mutant in mutants if not failed_on_paths(mutant, candidate)]
    assert len(missed) < len(mutants) / 2
    for mutant in missed:
        assert_harmless(mutant, listing)


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("name", ["step", "ramp", "trained"])
def test_paths_alone_find_every_fault_that_does_harm(name, target, fault):
    candidate, listing = subject(name, target)
    mutants = [listing.with_fault(fault, seed) for seed in range(8)]
    assert_found_or_harmless(mutants, candidate, listing)


@pytest.mark.parametrize("fault", ["dropped gate", "swapped control"])
@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("name", ["step", "ramp"])
def test_paths_alone_find_a_fault_that_q_undoes_faithfully(name, target, fault):
    candidate, listing = subject(name, target)
    mutants = [listing.with_repeated_fault(fault, seed) for seed in range(10)]
    assert_found_or_harmless(mutants, candidate, listing)


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("target", TARGETS)
def test_faults_are_found_in_a_circuit_too_wide_to_simulate(target, fault):
    """Not all of them: the top carries of a sum, for one, are never set."""
    candidate, listing = subject("wide", target)
    assert (
        sum(bool(failed_on_paths(listing.with_fault(fault, s), candidate)) for s in range(20)) >= 18
    )


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("target", TARGETS)
def test_the_full_state_alone_finds_every_fault_that_does_harm(target, fault):
    candidate, listing = subject("step", target)
    for seed in range(4):
        mutant = listing.with_fault(fault, seed)
        if outcomes(state_checks(mutant, candidate.expectation, None))[-1].passed:
            assert_harmless(mutant, listing)


def failures(candidate):
    return {
        check.name for check in verify_candidate("m", candidate, 256, 0).checks if not check.passed
    }


@pytest.mark.parametrize("target", TARGETS)
def test_gates_are_held_to_the_model_and_not_to_their_own_tables(target):
    candidate, _ = subject("step", target)
    (cohort,) = candidate.expectation.cohorts
    (table,) = cohort.tables
    angles = table.angles.copy()
    angles[-1, -1] += 1e-4
    cohort = replace(cohort, tables=(replace(table, angles=angles),))
    other = replace(candidate, expectation=replace(candidate.expectation, cohorts=(cohort,)))
    assert "rotations" in failures(other)


@pytest.mark.parametrize("shift", [-1, 1])
def test_a_threshold_that_is_off_by_one_in_hundreds_is_found(shift):
    candidate = compiled(case("family-125"), "nisq")
    step, unit = candidate.expectation.payoff, candidate.expectation.unit
    payoff = replace(step, threshold=step.threshold + shift * unit)
    assert "payoff" in failures(
        replace(candidate, expectation=replace(candidate.expectation, payoff=payoff))
    )


def test_a_random_wire_that_is_not_reflected_is_found():
    candidate, _ = subject("wide", "nisq")
    circuit = replace(candidate.lowered, drawn=candidate.lowered.drawn[:-1])
    assert failures(replace(candidate, circuit=circuit))


def test_a_draw_on_an_earlier_blocks_work_qubit_is_found(monkeypatch):
    """A is still right, but Q then undoes the earlier block with a work qubit that is not zero."""

    def reusing(layout, count):
        layout.drawn.append(Wiring.fresh(layout.wiring, count))
        return layout.drawn[-1]

    monkeypatch.setattr(Layout, "random", reusing)
    assert failures(compiled(case("family-16"), "ft")) & {"work qubits", "inverse", "phases"}


def test_a_value_beyond_its_errors_is_found():
    candidate, _ = subject("ramp", "nisq")
    assert not np.isclose(candidate.valuation.value, candidate.estimand.reference.value)
    assert failures(replace(candidate, errors=())) == {"value"}
