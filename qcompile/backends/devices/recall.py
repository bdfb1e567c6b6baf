"""A compilation as a journal keeps it, so that a run goes on with the kernels that it began
with."""

from dataclasses import asdict, fields, replace
from typing import Any

from qcompile.accuracy.budget import ErrorBudget
from qcompile.accuracy.estimand import Estimand
from qcompile.accuracy.loss_estimands import LossMean, LossQuantile
from qcompile.accuracy.valuation import Valuation
from qcompile.ir.charges import Error
from qcompile.ir.kernel.file import KernelFile
from qcompile.ir.kernel.reader import read_kernel
from qcompile.ir.kernel.search import SearchKernels
from qcompile.ir.kernel.writer import file_lines
from qcompile.passes.compilation import Compilation, CompiledSearch, SearchRange
from qcompile.passes.emission.search_range import Multiples
from qcompile.passes.goal import Goal
from qcompile.passes.trace import Trace

_ROUNDING = 1e-9


def key_of(measure: str, estimand: Estimand) -> str:
    """Return the journal's key for an estimand, with all that an earlier answer can have set in it.

    That is a threshold, and for a contribution the size and the chance of the atom that is shared.
    """
    key = f"kernel {measure}, {estimand.name}"
    if not isinstance(estimand, LossMean):
        return key
    start, pds = estimand.start, estimand.model.factors.pd
    figures = start.payoff.ends[0], start.largest_units, float(pds.sum())
    return f"{key}: {' '.join(f'{each:.10g}' for each in figures)}"


def record_of(compiled: Compilation) -> dict[str, Any]:
    """Return the kernel's text, with its tolerance and errors, and what else sampling rests on."""
    kernel, budget, record = compiled.kernel, compiled.budget, {}
    if isinstance(compiled, CompiledSearch):
        kernel, (thresholds, first, slope) = compiled.steps.template, compiled.search_range()
        record["search"] = {
            "steps": {x.name: getattr(compiled.steps, x.name) for x in fields(SearchKernels)[1:]},
            "thresholds": asdict(thresholds) if isinstance(thresholds, Multiples) else thresholds,
            "first": first,
            "slope": slope,
            "margins": compiled.valuation.margins,
        }
    file = KernelFile(kernel, absolute=budget.tolerance, errors=budget.errors)
    return record | {
        "kernel": "".join(file_lines(file)),
        "value": compiled.valuation.value,
        "exact": bool(compiled.valuation.exact),
        "warnings": list(compiled.trace.warnings),
    }


def recalled(record: dict[str, Any], estimand: Estimand, goal: Goal) -> Compilation:
    """Return the compilation that was recorded.

    If the model's value has since been corrected by more than its errors, the rest is charged.
    """
    file, reference = read_kernel(record["kernel"]), estimand.reference
    budget = ErrorBudget(file.absolute or estimand.tolerance, file.errors)
    valuation = Valuation(record["value"], record["exact"])
    excess = abs(valuation.value - reference.value) - budget.spent - reference.half_width
    if excess > _ROUNDING * (abs(reference.value) + abs(file.kernel.scale)):
        budget = budget.charged(Error("journal", excess, "estimated"))
    own: dict[str, Any] = {"goal": goal, "budget": budget}
    own["trace"] = Trace(warnings=tuple(record["warnings"]))
    if not isinstance(estimand, LossQuantile):
        return Compilation(estimand=estimand, kernel=file.kernel, valuation=valuation, **own)
    search = record["search"]
    steps, thresholds = SearchKernels(file.kernel, **search["steps"]), search["thresholds"]
    thresholds = Multiples(**thresholds) if isinstance(thresholds, dict) else thresholds
    return CompiledSearch(
        estimand=estimand,
        kernel=steps.at(valuation.value),
        valuation=replace(valuation, margins=tuple(search["margins"])),
        steps=steps,
        search_range=lambda: SearchRange(thresholds, search["first"], search["slope"]),
        **own,
    )
