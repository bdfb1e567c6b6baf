"""The law of a portfolio's loss."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qcompile.ir.amounts import ROUNDING, whole_units
from qcompile.ir.arrays import Floats, Ints

_TIE = 1e-6
"""A CDF this close to a level, relative to the nearer tail, has reached it."""
_NEAR_CELLS = 3
_HEAVY = 20
"""A level that is in an atom this many times the mass in doubt is seldom that near its edge."""


@dataclass(frozen=True, eq=False)
class Lattice:
    """Part of an approximate law: `masses` at `anchor` plus `points` times `step`."""

    step: float
    points: Ints
    masses: Floats
    anchor: float = 0.0

    def tail_curve(self) -> tuple[Floats, Floats]:
        """Cell edges from zero upwards, and the mass above each.

        Small losses that were rounded to zero stay just above it, so that the mean is kept.
        """
        step, points, masses = self.step, self.points, self.masses
        edges = self.anchor + (points + 0.5) * step
        tails = np.append(np.cumsum(masses[:0:-1])[::-1], 0.0)
        first = int(np.searchsorted(edges, step / 128))
        if self.anchor:
            return np.append(0.0, edges[first:]), np.append(masses.sum(), tails[first:])
        return (
            np.concatenate([[0.0, step / 256], edges[first:]]),
            np.concatenate([[masses.sum(), tails[first]], tails[first:]]),
        )

    def near(self, x: float) -> Floats:
        """The masses of the cells around x, with none left out."""
        wanted = round((x - self.anchor) / self.step) + np.arange(-_NEAR_CELLS, _NEAR_CELLS + 1)
        found = np.minimum(np.searchsorted(self.points, wanted), len(self.points) - 1)
        return np.where(self.points[found] == wanted, self.masses[found], 0.0)


@dataclass(frozen=True, eq=False)
class LossLaw:
    """Sorted atoms and their probabilities.

    In an approximate law an atom stands for a cell of `widths` around it, filled evenly, so that
    answers vary smoothly. `unit` is then the lattice on which the true losses lie, if there is
    one: thresholds take a continuity correction and quantiles are multiples of it. `lattices`
    are the parts that were rounded to a coarser step. All of these are counted from `origin`, the
    least loss, while the methods take and give whole losses. A true loss may lie as far as `drift`
    from the atom that stands for it.
    """

    values: Floats
    probabilities: Floats
    exact: bool = True
    widths: Floats | None = None
    unit: float | None = None
    lattices: tuple[Lattice, ...] = ()
    origin: float = 0.0
    drift: float = 0.0

    @property
    def losses(self) -> Floats:
        return self.origin + self.values

    @cached_property
    def _from_zero(self) -> "LossLaw":
        return replace(self, origin=0.0)

    def _relative(self, x: float) -> float:
        return x - self.origin + ROUNDING * abs(self.origin)

    @cached_property
    def mean(self) -> float:
        return self.origin + float(self.values @ self.probabilities)

    @property
    def edges(self) -> tuple[Floats, Floats]:
        """The bottom and the top of each cell."""
        return (self.values if self.widths is None else self._tops - self.widths), self._tops

    def cdf(self, x: float) -> float:
        """P[L <= x]."""
        cell, share = self._locate(x)
        if cell == len(self.values):
            return 1.0
        below = self.probabilities[:cell].sum() + (1 - share) * self.probabilities[cell]
        return min(float(below), 1.0)

    def tail(self, x: float) -> float:
        """P[L > x], summed from the top so that a small tail keeps its precision."""
        cell, share = self._locate(x)
        if cell == len(self.values):
            return 0.0
        return min(float(self._tails[cell] + share * self.probabilities[cell]), 1.0)

    def quantile(self, level: float) -> float:
        """The smallest x with P[L <= x] >= level."""
        if self.origin:
            found = self.origin + self._from_zero.quantile(level)
            return round(found, 13 - math.ceil(math.log10(abs(self.origin))))
        cell = int(np.searchsorted(-self._tails, level - 1 - _TIE * min(level, 1 - level)))
        cell = min(cell, len(self.values) - 1)
        if self.widths is None or not self.widths[cell]:
            return float(self.values[cell])
        share = min(max((1 - level - self._tails[cell]) / self.probabilities[cell], 0.0), 1.0)
        x = float(self._tops[cell] - share * self.widths[cell])
        if self.unit:
            x = max(math.ceil(x / self.unit - 0.5 - 1e-6), 1) * self.unit
        return min(max(x, 0.0), float(self._tops[-1]))

    def excess(self, x: float) -> float:
        """E[max(L - x, 0)]."""
        if self.origin:
            return self._from_zero.excess(x - self.origin)
        if x >= self._tops[-1]:
            return 0.0
        if not self.unit or x <= 0:
            return self._excess(x)
        point = whole_units(x, self.unit) * self.unit
        # A cell holds its lattice point's mass spread over one unit, an eighth of a unit too high.
        spread = (self.tail(point - self.unit) - self.tail(point)) * self.unit / 8 if point else 0.0
        return max(self._excess(point) - spread - (x - point) * self.tail(point), 0.0)

    def blurred_mass(self, x: float) -> float:
        """The mass that rounding to lattices may have put on the wrong side of x.

        Rounding keeps each loss's mean, so it misplaces mass only where neighbouring cells differ:
        by about their second difference.
        """
        return self._lattice_mass(x) + self._drifting_mass(x)

    def blurred_excess(self, x: float) -> float:
        """How far it may have moved `excess(x)`: that mass, over about half a cell."""
        drifted = self.drift and self.drift * self.tail(x - self.drift)
        pairs = zip(self.lattices, self._kinks(x), strict=True)
        return float(drifted + sum(each.step / 2 * mass for each, mass in pairs))

    def blurred_distance(self, x: float) -> float:
        """How far that may have moved a quantile found at x: the mass over the density.

        A quantile in a far heavier atom, that of the outcome in which nothing happens, stays put.
        """
        mass, own = self._lattice_mass(x), x - self.origin
        if not mass or self._atom_at(x) > _HEAVY * mass:
            return self.drift
        densities = (float(np.abs(each.near(own)).max() / each.step) for each in self.lattices)
        return self.drift + mass / sum(densities)

    def _kinks(self, x: float) -> list[float]:
        is_inside = 0 < (x := x - self.origin) < self._tops[-1]
        return [is_inside * float(np.abs(np.diff(own.near(x), 2)).max()) for own in self.lattices]

    def _lattice_mass(self, x: float) -> float:
        return float(sum(self._kinks(x)))

    def _drifting_mass(self, x: float) -> float:
        """The mass within `drift` of x. The least loss is never in doubt."""
        if not self.drift or x + self.drift < self.origin:
            return 0.0
        return self.tail(max(x - self.drift, self.origin)) - self.tail(x + self.drift)

    def _atom_at(self, x: float) -> float:
        reach = 4 * ROUNDING * (abs(x) + abs(self.origin))
        return self.tail(x - reach) - self.tail(x + reach) if not self.unit else 0.0

    def scaled(self, factor: float) -> "LossLaw":
        """The law of factor * L."""
        return replace(
            self,
            origin=self.origin * factor,
            values=self.values * factor,
            widths=None if self.widths is None else self.widths * factor,
            unit=self.unit and self.unit * factor,
            lattices=tuple(
                replace(each, step=each.step * factor, anchor=each.anchor * factor)
                for each in self.lattices
            ),
            drift=self.drift * factor,
        )

    def capped(self, cap: float) -> "LossLaw":
        """The law of min(L, origin + cap)."""
        if self._tops[-1] <= cap:
            return self
        edge = (math.ceil(cap / self.unit - 1e-6) - 0.5) * self.unit if self.unit else cap
        cell, share = self._cell_at(edge - ROUNDING * abs(edge) * 2)
        if cell == len(self.values):
            return self
        mass = self.probabilities[cell]
        probabilities = np.append(
            self.probabilities[:cell], [(1 - share) * mass, self._tails[cell] + share * mass]
        )
        kept = np.append(probabilities[:-1] > 0, True)
        if self.widths is None:
            values = np.append(self.values[: cell + 1], cap)
            return replace(self, values=values[kept], probabilities=probabilities[kept])
        bottoms = np.minimum(np.append(self.edges[0][: cell + 1], cap), cap)
        tops = np.minimum(np.append(self._tops[:cell], [edge, cap]), cap)
        values, widths = (bottoms + tops)[kept] / 2, (tops - bottoms)[kept]
        return replace(self, values=values, probabilities=probabilities[kept], widths=widths)

    @cached_property
    def _tops(self) -> Floats:
        return self.values if self.widths is None else self.values + self.widths / 2

    @cached_property
    def _tails(self) -> Floats:
        """The mass above each cell."""
        return np.append(np.cumsum(self.probabilities[:0:-1])[::-1], 0.0)

    def _locate(self, x: float) -> tuple[int, float]:
        x, top = self._relative(x), float(self._tops[-1])
        if self.unit and self.unit * (1 - ROUNDING) <= x < top * (1 - ROUNDING):
            x = whole_units(x, self.unit) * self.unit + self.unit / 2
            if x >= top:
                return len(self.values) - 1, 1.0
        elif self.unit and 0 < x < min(self.unit, top) * (1 - ROUNDING):
            x = 0.0
        return self._cell_at(x)

    def _cell_at(self, x: float) -> tuple[int, float]:
        """The first cell that reaches above x, and the share of its mass that does."""
        cell = int(np.searchsorted(self._tops, x * (1 + ROUNDING), side="right"))
        if cell == len(self.values) or self.widths is None or not self.widths[cell]:
            return cell, 1.0
        return cell, min(float((self._tops[cell] - x) / self.widths[cell]), 1.0)

    def _excess(self, x: float) -> float:
        cell, share = self._cell_at(x)
        if cell == len(self.values):
            return 0.0
        first = self.values[cell] - x if share == 1 else (self._tops[cell] - x) / 2
        rest = (self.values[cell + 1 :] - x) @ self.probabilities[cell + 1 :]
        return float(first * share * self.probabilities[cell] + rest)
