"""A book as a chart: its loss distribution, or a netting set's exposure."""

from dataclasses import replace

from qcompile.exhibits import Completion, ExposureProfile, LossHistogram
from qcompile.ir.landmarks import Landmark
from qcompile.ir.problem import Measure
from qcompile.parsing.faults import printable
from qcompile.phrases import amount, counted, percent
from qcompile.reports.chart import Chart, Mark, Series, linear_axis, log_axis
from qcompile.reports.wording import short

_MOST_DOTS = 40
_NAME_LETTERS = 14
_FAINT = 0.02
"""The scale is logarithmic if a marked loss has less than this share of the tallest bar."""


def book_charts(done: Completion) -> list[Chart]:
    charts = [
        loss_chart(each) if isinstance(each, LossHistogram) else exposure_chart(each)
        for each in done.pictures
    ]
    if done.dates_left_out:
        left_out = f" The charts of {counted(done.dates_left_out, 'more date')} are left out."
        charts[-1] = replace(charts[-1], caption=charts[-1].caption + left_out)
    return charts


def exposure_chart(profile: ExposureProfile) -> Chart:
    times, exposure = profile.times, profile.exposures
    points = list(zip(times, exposure, strict=True))
    peak = exposure.index(max(exposure))
    series = [Series("area", points), Series("line", points)]
    return Chart(
        "Exposure profile",
        linear_axis("Years", 0, 1.02 * times[-1]),
        linear_axis("Expected exposure", 0, 1.1 * exposure[peak]),
        series + [Series("dots", points)] * (len(times) <= _MOST_DOTS),
        marks=[Mark(f"peak {short(exposure[peak])}", times[peak])],
        caption="The expected positive value of the netting set on each date, not discounted, "
        "computed classically from the unrounded model.",
    )


def loss_chart(histogram: LossHistogram) -> Chart:
    bars, width, largest, years = (
        histogram.bars,
        histogram.width,
        histogram.largest,
        histogram.years,
    )
    marks = list(dict.fromkeys(_mark(*each) for each in histogram.landmarks))
    tallest = max(bar.height for bar in bars)
    farthest = max((mark.start for mark in marks), default=0.0)
    at_farthest = next((bar for bar in bars if bar.right >= farthest), bars[-1])
    if at_farthest.height < _FAINT * tallest:
        y = log_axis("Probability (log scale)", [min(bar.height for bar in bars) / 2, tallest])
    else:
        y = linear_axis("Probability", 0, 1.08 * tallest)
    last = max(bars[-1].right, min(farthest, largest)) if largest else 1.0
    first = min(bars[0].left, 0)
    if first < 0:
        last = max(last if largest > 0 else 0.0, bars[-1].right, 0.0)
        first = min([first, *(max(mark.start, 2 * first) for mark in marks)])
    margin = (last - first) / 100
    x = linear_axis(
        "Loss (a gain is negative)" if bars[0].right < 0 else "Loss", first - margin, last + margin
    )
    caption = "Computed classically from the unrounded model"
    caption += "." if histogram.exact else ", by a close approximation."
    caption += f" Each bar is {amount(width, 3)} wide." if width else ""
    if beyond := histogram.beyond:
        caption += f" Losses beyond the chart have a probability of {beyond:.2g}."
    title = f"Loss distribution after {years:g} year{'s' * (years != 1)}"
    return Chart(title, x, y, bars=bars, marks=marks, caption=caption)


def _mark(measure: Measure, landmark: Landmark) -> Mark:
    label = landmark.label.format(
        name=printable(measure.name, _NAME_LETTERS),
        level=percent(measure.level),
        start=short(landmark.start),
        end=short(landmark.end or 0.0),
    )
    return Mark(label, landmark.start, landmark.end)
