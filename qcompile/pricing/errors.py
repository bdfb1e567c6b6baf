"""A measure's errors over all its circuits, in its own unit, and the warnings about them."""

from collections.abc import Sequence
from dataclasses import replace

from qcompile.accuracy.estimand import Error
from qcompile.estimators.amplitude import LEAST_EPSILON
from qcompile.ir.problem import EstimatorSettings
from qcompile.measures.plan import Plan
from qcompile.passes.candidate import Candidate
from qcompile.results import Price

_KINDS = ("measured", "bounded", "estimated")


def amplitude_epsilon(candidate: Candidate, settings: EstimatorSettings) -> float:
    """The half-width in amplitude to sample a mean to."""
    return max(
        settings.epsilon or candidate.sampling_tolerance / abs(candidate.expectation.scale),
        LEAST_EPSILON,
    )


def sampling_error(candidate: Candidate, settings: EstimatorSettings) -> float:
    if candidate.estimand.certain:
        return 0.0
    if candidate.estimand.level is not None:
        return candidate.sampling_tolerance
    return amplitude_epsilon(candidate, settings) * abs(candidate.expectation.scale)


def measure_errors(candidates: Sequence[Candidate], settings: EstimatorSettings) -> list[Error]:
    """One entry a source, of the least certain kind that went into it."""
    merged: dict[str, Error] = {}
    sampling = [(d, Error("sampling", sampling_error(d, settings), "bounded")) for d in candidates]
    for candidate, error in [*((d, error) for d in candidates for error in d.errors), *sampling]:
        if candidate.estimand.sensitivity:
            known = merged.get(error.source, error._replace(size=0.0))
            size = known.size + error.size * candidate.estimand.sensitivity
            merged[error.source] = Error(
                error.source, size, max(known.kind, error.kind, key=_KINDS.index)
            )
    return list(merged.values())


def budget_warnings(
    plan: Plan, candidates: Sequence[Candidate], settings: EstimatorSettings
) -> list[str]:
    errors = measure_errors(candidates, settings)
    warnings = [
        f"{plan.measure.name}: {each}" for candidate in candidates for each in candidate.warnings
    ]
    total = sum(error.size for error in errors)
    allowed = sum(
        candidate.estimand.tolerance * candidate.estimand.sensitivity for candidate in candidates
    )
    if total <= max(plan.tolerance, allowed) * (1 + 1e-9):
        return warnings
    encoded = plan.value(
        {candidate.estimand.name: candidate.valuation.value for candidate in candidates}
    )
    parts = ", ".join(f"{e.source} {e.size:.3g}" for e in sorted(errors, key=lambda e: -e.size)[:4])
    is_pinned = replace(plan.pins, tilt=None) != type(plan.pins)() or settings.epsilon
    return [
        *warnings,
        f"{plan.measure.name}: {'the pins break' if is_pinned else 'the compiler cannot meet'} the "
        f"tolerance of {plan.tolerance:.3g}. The circuit encodes {encoded:.6g} where the model "
        f"gives {plan.reference_value:.6g}, a bias of {encoded - plan.reference_value:+.3g}. "
        f"Errors add up to {total:.3g} ({parts}).",
    ]


def too_wide(price: Price, cause: str) -> str:
    """The warning for a price whose interval misses its tolerance."""
    return (
        f"{price.name}: the interval reaches {price.half_width:.3g} from the value, beyond "
        f"the tolerance of {price.tolerance:.3g}. {cause}."
    )
