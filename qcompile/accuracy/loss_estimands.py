"""Estimands about a portfolio, each with the unrounded model's answer to measure errors from."""

from dataclasses import replace
from functools import partial

import numpy as np

from qcompile.accuracy.estimand import Error, Estimand
from qcompile.accuracy.integrated import blur_error
from qcompile.accuracy.sampled import FULL_WORK, ROUGH_WORK
from qcompile.accuracy.unrounded import UnroundedModel
from qcompile.accuracy.valuation import SampledFigures, Valuation
from qcompile.classical.loss_law import LossLaw
from qcompile.classical.sampled.sampling_plan import Dates
from qcompile.ir.expectation import Expectation
from qcompile.ir.payoffs import AllOnes, Ramp, Step

ROUGH_SHARE = 0.3
"""Of the tolerance: how well a sampled value is found, where that takes little work."""


def mean_estimand(
    name: str, start: Expectation, tolerance: float, model: UnroundedModel, dates: Dates
) -> Estimand:
    if not model.is_sampled:
        reference = model.integrated.mean(start, dates)
        errors = () if reference.exact else _charged(_engine_error(start, reference, model, dates))
        return Estimand(name, start, reference, tolerance, model, dates=dates, inherited=errors)
    reference = model.sampled.mean(start, dates, ROUGH_SHARE * tolerance, ROUGH_WORK)
    assert reference.law is not None and not isinstance(start.payoff, AllOnes)
    errors = _charged(abs(start.scale) * blur_error(start.payoff, reference.law))
    finer = partial(model.sampled.mean, start, dates, work=FULL_WORK / 3)
    return _on_points(
        Estimand(
            name, start, reference, tolerance, model, dates=dates, inherited=errors, finer=finer
        )
    )


def _engine_error(
    start: Expectation, reference: Valuation, model: UnroundedModel, dates: Dates
) -> float:
    """A ramp over every loss has a closed form, against which the engine can be measured."""
    ramp, (least, most) = start.payoff, model.loss_range
    if dates is None and isinstance(ramp, Ramp) and ramp.low <= least and ramp.high >= most:
        share = (model.expected_loss - ramp.low) / (ramp.high - ramp.low)
        return 2 * abs(start.offset + start.scale * share - reference.value)
    return model.integrated.mean_error(start, dates)


def quantile_estimand(level: float, tolerance: float, model: UnroundedModel) -> Estimand:
    if model.is_sampled:
        reference = model.sampled.quantile(level, tolerance, ROUGH_SHARE * tolerance, ROUGH_WORK)
        assert reference.law is not None
        if (
            _step_near(reference.law, reference.value, reference.half_width)
            > ROUGH_SHARE * tolerance
        ):
            reference = model.sampled.quantile(
                level, tolerance, ROUGH_SHARE * tolerance, FULL_WORK / 6
            )
        assert reference.law is not None
        step = _step_near(reference.law, reference.value, reference.half_width)
        errors = _charged(reference.law.blurred_distance(reference.value) + step)
    else:
        reference = model.integrated.quantile(level, tolerance)
        errors = () if reference.exact else _charged(model.integrated.quantile_error(level))
    start = Expectation(Step(reference.value, above=False), obligors=model.obligors)
    estimand = Estimand("search", start, reference, tolerance, model, level, inherited=errors)
    return _on_points(estimand) if model.is_sampled else estimand


def sample_of(estimand: Estimand, model: UnroundedModel) -> SampledFigures:
    """A model on the estimand's points. Nothing is worked out until it is read."""
    return SampledFigures.of(
        lambda stream: model.sampled.replicates(
            model.sampled.sampling_plan(estimand.region, estimand.dates), stream
        ),
        partial(estimand.figures, estimand.start),
    )


def _on_points(estimand: Estimand) -> Estimand:
    return replace(
        estimand,
        reference=replace(estimand.reference, sample=sample_of(estimand, estimand.subject)),
    )


def _step_near(law: LossLaw, value: float, half_width: float) -> float:
    """The widest gap between possible losses that the quantile may lie on either side of.

    There the least change could make it jump, and differences on points would not show that.
    """
    near = law.values[np.abs(law.losses - value) <= half_width * (1 + 1e-9)]
    return float(np.diff(near).max(initial=0.0)) if law.widths is None else 0.0


def _charged(size: float) -> tuple[Error, ...]:
    """Every error is measured by the classical engine, so its own error counts too."""
    return (Error("reference", size, "estimated"),) if size else ()
