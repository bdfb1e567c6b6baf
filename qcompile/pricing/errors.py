"""A measure's errors over all its circuits, in its own unit, and the warnings about them."""

from collections.abc import Sequence
from dataclasses import replace

from qcompile.estimators.amplitude import LEAST_EPSILON
from qcompile.ir.charges import ERROR_KINDS, Error
from qcompile.ir.problem import EstimatorSettings
from qcompile.measures.kernel_value import KernelValue
from qcompile.measures.plan import Plan
from qcompile.passes.compilation import Compilation, CompiledSearch
from qcompile.results import Interval, Price

_STRAY = 2.0
"""Tolerances between a search's interval and its circuit's quantile. A search that misses by
chance is nearly always nearer than this."""


def amplitude_epsilon(compiled: Compilation, settings: EstimatorSettings) -> float:
    """Return the half-width in amplitude to sample to. A search only starts from it."""
    epsilon = compiled.kernel_tolerance / abs(compiled.kernel.scale)
    if isinstance(compiled, CompiledSearch):
        return epsilon
    return max(settings.epsilon or epsilon, LEAST_EPSILON)


def sampling_error(compiled: Compilation, settings: EstimatorSettings) -> float:
    if compiled.is_certain:
        return 0.0
    if isinstance(compiled, CompiledSearch):
        return compiled.budget.sampling_tolerance
    return amplitude_epsilon(compiled, settings) * abs(compiled.kernel.scale)


def measure_errors(compilations: Sequence[Compilation], settings: EstimatorSettings) -> list[Error]:
    """One entry a source, of the least certain kind that went into it."""
    merged: dict[str, Error] = {}
    sampling = [
        (d, Error("sampling", sampling_error(d, settings), "bounded")) for d in compilations
    ]
    for compiled, error in [
        *((d, error) for d in compilations for error in d.budget.errors),
        *sampling,
    ]:
        if compiled.estimand.sensitivity:
            known = merged.get(error.source, error._replace(size=0.0))
            size = known.size + error.size * compiled.estimand.sensitivity
            merged[error.source] = Error(
                error.source, size, max(known.kind, error.kind, key=ERROR_KINDS.index)
            )
    return list(merged.values())


def budget_warnings(
    plan: Plan, compilations: Sequence[Compilation], settings: EstimatorSettings
) -> list[str]:
    errors = measure_errors(compilations, settings)
    warnings = [
        f"{plan.measure.name}: {each}"
        for compiled in compilations
        for each in compiled.trace.warnings
    ]
    total = sum(error.size for error in errors)
    allowed = sum(
        compiled.estimand.tolerance * compiled.estimand.sensitivity for compiled in compilations
    )
    if total <= max(plan.tolerance, allowed) * (1 + 1e-9):
        return warnings
    encoded = plan.value(
        {compiled.estimand.name: compiled.valuation.value for compiled in compilations}
    )
    parts = ", ".join(f"{e.source} {e.size:.3g}" for e in sorted(errors, key=lambda e: -e.size)[:4])
    summary = f"Errors add up to {total:.3g} ({parts})."
    if isinstance(plan, KernelValue):
        missed = f"the tolerance of {plan.tolerance:.3g} cannot be met with this kernel"
        return [*warnings, f"{plan.measure.name}: {missed}. {summary}"]
    is_pinned = (
        replace(plan.pins, tilt=None, max_qubits=None, max_gates=None) != type(plan.pins)()
        or settings.epsilon
    )
    return [
        *warnings,
        f"{plan.measure.name}: {'the pins break' if is_pinned else 'the compiler cannot meet'} the "
        f"tolerance of {plan.tolerance:.3g}. The circuit encodes {encoded:.6g} where the model "
        f"gives {plan.reference_value:.6g}, a bias of {encoded - plan.reference_value:+.3g}. "
        f"{summary}",
    ]


def stray_warnings(name: str, compiled: Compilation, interval: Interval) -> list[str]:
    """Return a warning if a search ended far from the quantile that its circuit was made for.

    A mean has one circuit, whatever is read from it. A search's steps have had their errors
    measured only near the model's quantile, and a tilt may have cut off what lies far below it.
    """
    if not isinstance(compiled, CompiledSearch) or compiled.estimand.is_rough:
        return []
    (low, high), expected = interval, compiled.valuation.value
    if max(low - expected, expected - high) <= _STRAY * compiled.budget.tolerance:
        return []
    return [
        f"{name}: the back end puts the quantile between {low:.6g} and {high:.6g}, where the "
        f"circuit should give {expected:.6g}. The circuit's errors were measured there, so the "
        "interval may be too narrow. Check the back end, and the gates with verify."
    ]


def too_wide(price: Price, cause: str) -> str:
    """The warning for a price whose interval misses its tolerance."""
    return (
        f"{price.name}: the interval reaches {price.half_width:.3g} from the value, beyond "
        f"the tolerance of {price.tolerance:.3g}. {cause}."
    )
