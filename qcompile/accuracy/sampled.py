"""A model on many axes, valued on points. The compiler needs that value only roughly."""

from collections.abc import Callable

import numpy as np

from qcompile.accuracy.question import focus_of, margins_of, mean_of
from qcompile.accuracy.reading import CONFIDENCE, Reading
from qcompile.classical.exact.book import Book, LossLaw
from qcompile.classical.sampled.blocks import Blocks, half_width, quantile_range
from qcompile.classical.sampled.crossings import crossing_blocks
from qcompile.classical.sampled.design import VALUING, Dates, Design
from qcompile.classical.sampled.focus import Focus
from qcompile.classical.sampled.sectors import sector_blocks
from qcompile.ir.expectation import Expectation
from qcompile.models.factors import FactorModel

ROUGH_WORK, FULL_WORK = 1.2, 60.0
"""About the seconds that a value may take: to scale a tolerance, and as an answer."""
_RIVALS = sector_blocks, crossing_blocks


class Sampled:
    def __init__(self, factors: FactorModel, book: Book) -> None:
        self._factors, self._book = factors, book
        self._designs: dict[object, Design] = {}
        self._blocks: dict[tuple[Design, int], Blocks] = {}
        self._best: dict[Design, Blocks] = {}

    def design(self, focus: Focus, dates: Dates) -> Design:
        if focus.high is not None and focus.high >= self._book.origin + self._book.total * (
            1 - 1e-9
        ):
            focus = Focus(focus.low, np.inf, focus.level)
        key = focus, dates and np.round(dates, 12).tobytes()
        if key not in self._designs:
            self._designs[key] = Design.of(self._factors, self._book, focus, dates)
        return self._designs[key]

    def follow(self, other: "Sampled", moved: Callable[[Design], Design] | None = None) -> None:
        """Take another model's points, so that the two can be compared, or `moved` to new axes."""
        known = other._designs
        self._designs = {key: moved(each) for key, each in known.items()} if moved else known

    def blocks(self, design: Design, stream: int) -> Blocks:
        if (design, stream) not in self._blocks:
            self._blocks[design, stream] = design.blocks(self._factors, self._book, stream)
        return self._blocks[design, stream]

    def best_blocks(self, focus: Focus, dates: Dates) -> Blocks:
        """By the method that gives the least variance for its work."""
        design = self.design(focus, dates)

        def waste(blocks: Blocks) -> float:
            size, low = blocks.sizes()[0], design.focus.low
            read = LossLaw.tail if focus.high is None else LossLaw.excess
            return float(np.var([read(law, low) for law in blocks.laws(size)])) * size * blocks.cost

        if design not in self._best:
            rivals = (each(design, self._factors, self._book, VALUING) for each in _RIVALS)
            found = [self.blocks(design, VALUING), *filter(None, rivals)]
            self._best[design] = min(found, key=waste)
        return self._best[design]

    def mean(self, start: Expectation, dates: Dates, wanted: float, work: float) -> Reading:
        return sampled_mean(self.best_blocks(focus_of(start), dates), start, wanted, work)

    def quantile(self, level: float, tolerance: float, wanted: float, work: float) -> Reading:
        return sampled_quantile(
            self.best_blocks(Focus(level=level), None), level, tolerance, wanted, work
        )


def sampled_mean(blocks: Blocks, expectation: Expectation, wanted: float, work: float) -> Reading:
    def doubt(size: int) -> float:
        means = [mean_of(expectation, law) for law in blocks.laws(size)]
        return float(half_width(np.array(means), CONFIDENCE))

    size = enough(blocks, work, lambda size: doubt(size) <= wanted)
    law = blocks.pooled(size)
    return Reading(mean_of(expectation, law), False, law, doubt=doubt(size))


def sampled_quantile(
    blocks: Blocks, level: float, tolerance: float, wanted: float, work: float
) -> Reading:
    def doubt(size: int) -> float:
        law = blocks.pooled(size)
        ends = quantile_range(blocks.laws(size), law, level, CONFIDENCE)
        return max(abs(end - law.quantile(level)) for end in ends)

    size = enough(blocks, work, lambda size: doubt(size) <= wanted)
    law = blocks.pooled(size)
    value = law.quantile(level)
    return Reading(value, False, law, margins_of(law, level, value, tolerance), doubt(size))


def enough(blocks: Blocks, work: float, will_do: Callable[[int], bool]) -> int:
    """The first size that will do, or the most that `work` buys."""
    sizes = blocks.sizes(work)
    return next((size for size in sizes[:-1] if will_do(size)), sizes[-1])
