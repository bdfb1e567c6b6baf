"""Builds a portfolio's estimands, each with the unrounded model's answer as its reference."""

from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from qcompile.accuracy.budget import REFERENCE_SHARE
from qcompile.accuracy.integrated import stated
from qcompile.accuracy.loss_estimands import LossEstimand, LossMean, LossQuantile
from qcompile.accuracy.sampled import FULL_WORK, ROUGH_WORK
from qcompile.accuracy.unrounded import UnroundedModel
from qcompile.accuracy.valuation import Valuation
from qcompile.classical.loss_law import LossLaw
from qcompile.classical.sampled.sampling_plan import Dates
from qcompile.ir.charges import Error
from qcompile.ir.portfolio.expectation import Expectation
from qcompile.ir.portfolio.payoffs import Ramp, Step

Own = TypeVar("Own", bound=LossEstimand)
_ENGINE_MARGIN = 2
"""A margin on the engine's error against the closed form. That is seen for one law only, and the
passes go on to value others with the same engine.
"""


def mean_estimand(
    name: str, start: Expectation, tolerance: float, model: UnroundedModel, dates: Dates
) -> LossMean:
    """Return the estimand for the value of `start`, charged with the engine's own error."""
    finer = None
    if model.is_sampled:
        reference = model.sampled.mean(start, dates, REFERENCE_SHARE * tolerance, ROUGH_WORK)
        assert reference.law is not None
        error = abs(start.scale) * stated(start).lattice_error(reference.law)
        finer = partial(model.sampled.mean, start, dates, work=FULL_WORK / 3)
    else:
        reference = model.integrated.mean(start, dates)
        error = 0.0 if reference.exact else _engine_error(start, model, dates)
    return _on_points(
        LossMean(
            name, reference, tolerance, model, start, finer, dates=dates, inherited=_charged(error)
        )
    )


def _engine_error(start: Expectation, model: UnroundedModel, dates: Dates) -> float:
    """Return the error of an approximate quadrature.

    A ramp over every loss has a closed form, against which the engine can be measured. One that
    starts below the mean is that, less a ramp over the few losses before its start.
    """
    ramp, (least, most), engine = start.payoff, model.loss_range, model.integrated
    if dates or not isinstance(ramp, Ramp) or ramp.high < most or ramp.low > model.expected_loss:
        return engine.mean_error(start, dates)
    slope = abs(start.scale) / (ramp.high - ramp.low)
    error = 2 * slope * abs(engine.law().mean - model.expected_loss)
    if ramp.low <= least:
        return error
    below = Expectation(Ramp(least, ramp.low), slope * (ramp.low - least))
    return min(error + engine.mean_error(below, None), engine.mean_error(start, None))


def quantile_estimand(level: float, tolerance: float, model: UnroundedModel) -> LossQuantile:
    """Return the estimand for the loss's quantile at `level`, charged with the engine's own error.

    A sampled quantile that may lie on either side of a gap between losses is sampled again for
    longer.
    """
    if model.is_sampled:
        reference = model.sampled.quantile(
            level, tolerance, REFERENCE_SHARE * tolerance, ROUGH_WORK
        )
        assert reference.law is not None
        if (
            _step_near(reference.law, reference.value, reference.half_width)
            > REFERENCE_SHARE * tolerance
        ):
            reference = model.sampled.quantile(
                level, tolerance, REFERENCE_SHARE * tolerance, FULL_WORK / 6
            )
        assert reference.law is not None
        step = _step_near(reference.law, reference.value, reference.half_width)
        errors = _charged(reference.law.blurred_distance(reference.value) + step)
    else:
        reference = model.integrated.quantile(level, tolerance)
        errors = () if reference.exact else _charged(model.integrated.quantile_error(level))
    start = Expectation(Step(reference.value, above=False), obligors=model.obligors)
    return _on_points(
        LossQuantile("search", reference, tolerance, model, start, level, inherited=errors)
    )


def _on_points(estimand: Own) -> Own:
    """Return the estimand with a sampled reference tied to the points that changes are tried on."""
    if not estimand.model.is_sampled:
        return estimand
    return replace(estimand, reference=estimand.reference.on(estimand.sample_of(estimand.model)))


def _step_near(law: LossLaw, value: float, half_width: float) -> float:
    """Return the widest gap between possible losses within `half_width` of a quantile.

    The least change could make the quantile jump that gap, and a sampled difference would not show
    it.
    """
    near = law.values[np.abs(law.losses - value) <= half_width * (1 + 1e-9)]
    return float(np.diff(near).max(initial=0.0)) if law.widths is None else 0.0


def _charged(size: float) -> tuple[Error, ...]:
    """Return the classical engine's own error as a charge, since it measures all the others."""
    return (Error("reference", size, "estimated"),) if size else ()
