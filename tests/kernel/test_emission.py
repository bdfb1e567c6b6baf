"""An emitted kernel has the value of its expectation, and a malformed expectation emits none."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qcompile.ir.kernel.evaluator import amplitude_of
from qcompile.ir.kernel.kernel import Kernel
from qcompile.ir.kernel.reader import read_kernel
from qcompile.ir.kernel.statement import Malformed
from qcompile.ir.portfolio.tilts import Twist
from qcompile.passes.compilation import CompiledSearch
from qcompile.passes.emission.emitted import emitted
from qcompile.passes.goal import Goal
from qcompile.passes.pipeline import compile_plan
from tests import bank_oracle
from tests.backends.books import CONSTRUCTIONS, MEASURES, random_spec
from tests.compiling import constructed, first_plan
from tests.kernel.programs import text_of
from tests.kernel.test_text import SOUND


def assert_has_value(kernel, value, allowed):
    """The kernel is read back first, so that its text is held to the value too."""
    kernel = read_kernel(text_of(kernel)).kernel
    found = amplitude_of(kernel, lambda _: 0.0, 1 - 1e-6, 2**24, 0)
    reach = abs(kernel.scale) * (found.half_width + 1e-9)
    assert abs(kernel.value_at(found.value) - value) <= reach + allowed


def assert_kernels_have_their_values(spec, target):
    goal = Goal(target, "t-count" if target == "ft" else "two-qubit")
    for each in compile_plan(first_plan(spec), goal):
        assert_has_value(each.kernel, each.kernel_value, each.kernel_value_error)
        if isinstance(each, CompiledSearch) and each.valuation.exact:
            losses = each.search_range().thresholds
            for loss in (losses[n] for n in range(0, len(losses), 1 + len(losses) // 4)):
                assert_has_value(each.steps.at(loss), each.cdf(loss), 0.0)


@settings(max_examples=40)
@given(
    st.integers(0, 10**6),
    st.sampled_from(list(MEASURES)),
    st.sampled_from([name for name in CONSTRUCTIONS if name != "qcbm"]),
    st.sampled_from(["nisq", "ft"]),
)
def test_the_evaluator_gives_the_classical_value_of_any_construction(seed, measure, recipe, target):
    spec = random_spec(seed, measure, recipe, relative=0.2, edges=seed % 3 == 0)
    assert_kernels_have_their_values(spec, target)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_the_evaluator_gives_the_classical_value_of_a_banks_book(seed):
    spec = bank_oracle.random_spec(seed) | {"accuracy": {"relative": 0.1}}
    assert_kernels_have_their_values(spec, ["nisq", "ft"][seed % 2])


def _in_no_cohort(x):
    return replace(x, cohorts=())


def _lacking_a_class(x):
    first, *others = x.cohorts
    tables = tuple(replace(table, angles=table.angles[1:]) for table in first.tables)
    return replace(x, cohorts=(replace(first, classes=first.classes[1:], tables=tables), *others))


def _reading(x, name):
    first, *others = x.drivers
    return replace(x, drivers=(replace(first, terms=((name, first.terms[0][1]),)), *others))


MALFORMED = {
    "obligors in no cohort": (_in_no_cohort, "in no cohort"),
    "a cohort that lacks a class": (_lacking_a_class, "in no cohort"),
    "a register defined twice": (lambda x: replace(x, draws=x.draws + x.draws[:1]), "twice"),
    "a use before its definition": (lambda x: _reading(x, x.drivers[-1].name), "before it is"),
    "a driver that names no register": (lambda x: _reading(x, "absent"), "absent is read"),
    "a tilt that names no register": (
        lambda x: replace(x, tilt=Twist(1.0, ("absent",), np.zeros(2), 1.0)),
        "absent is read",
    ),
    "a scale of NaN": (lambda x: replace(x, scale=np.nan), "not finite"),
    "an unknown payoff": (lambda x: replace(x, payoff="digital"), "no payoff"),
}


@pytest.fixture(scope="module")
def candidate():
    return constructed(random_spec(0, "tail", "summed", relative=0.3))


@pytest.mark.parametrize("fault", MALFORMED)
def test_a_malformed_expectation_is_refused_and_emits_no_kernel(candidate, fault):
    spoil, cause = MALFORMED[fault]
    candidate.expectation.check()
    with pytest.raises(ValueError, match=cause):
        spoil(candidate.expectation).check()
    with pytest.raises(ValueError, match=cause):
        emitted(replace(candidate, expectation=spoil(candidate.expectation)))


@pytest.mark.parametrize(
    ("order", "scale", "cause"),
    [
        ([0, 0, 1, 2, 3], 1.0, "defined twice"),
        ([1, 0, 2, 3], 1.0, "z is used before it is defined"),
        ([0, 1, 2], 1.0, "good is used before it is defined"),
        ([0, 1, 2, 3], np.nan, "must be finite"),
    ],
)
def test_a_malformed_kernel_that_was_never_text_is_refused(order, scale, cause):
    sound = read_kernel(SOUND).kernel
    body = tuple(sound.operations[place] for place in order)
    with pytest.raises(Malformed, match=cause):
        Kernel({"main": body}, sound.objective, scale).check()
