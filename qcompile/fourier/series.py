"""A payoff's mean as a Fourier series in the obligors' characteristic functions.

Given a node of the factors, obligors are independent. Twisting their PDs by theta gives

    E[f(L)] = exp(K(theta)) E_theta[f(L) exp(-theta L)],

K being the cumulant generating function. The discounted payoff is expanded over one period around
the twisted mean, and each wave exp(i w L) has the mean prod_j (1 - p_j + p_j exp(i w loss_j)).
The coefficients come from the payoff and from closed forms, and never from a law of the loss.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from qcompile.ir.arrays import Floats, Ints
from qcompile.ir.grouping import common_unit
from qcompile.ir.portfolio.expectation import Expectation
from qcompile.ir.portfolio.payoffs import Sloped
from qcompile.models.twists import twisted_pds

Complexes = NDArray[np.complex128]

_CELLS = 4096
"""The payoff is sampled at so many points of a period, unless a lattice has fewer."""
_FREQUENCIES = 128
"""At one node. A book that needs more has a few large names, and suits the usual circuit."""
_STEEPEST = 30.0
"""The most that a twist may add to a log of odds, which makes a default all but certain."""
_SEAM = 0.3
"""The outer share of a period over which its two ends are blended. Few losses lie there."""
_BISECTIONS = 40


@dataclass(frozen=True, eq=False)
class Series:
    """The real part of sum_t coefficients[t] E[exp(i frequencies[t] S)].

    S is the sum of the `losses` of the obligors that default. Row r stands for counts[r] of them,
    whose PD in term t is pds[nodes[t], r].
    """

    losses: Floats
    counts: Ints
    pds: Floats
    nodes: Ints
    frequencies: Floats
    coefficients: Complexes

    def __len__(self) -> int:
        return len(self.nodes)

    @cached_property
    def terms(self) -> Complexes:
        """The value of each term. It serves only to choose terms and to measure the error."""
        means = np.empty(len(self), dtype=complex)
        for node in np.unique(self.nodes):
            own = self.nodes == node
            waves = np.exp(1j * np.outer(self.frequencies[own], self.losses))
            means[own] = np.prod((1 + self.pds[node] * (waves - 1)) ** self.counts, axis=1)
        return self.coefficients * means

    @property
    def value(self) -> float:
        return float(self.terms.real.sum())

    @property
    def norm(self) -> float:
        """The sum of the coefficients' moduli, to which the iterates are in proportion."""
        return float(np.abs(self.coefficients).sum())

    def largest(self, most: int, negligible: float) -> "Series":
        """Return at most `most` terms, and fewer if the rest add up to `negligible` or less."""
        sizes = np.abs(self.terms)
        order = np.argsort(-sizes, kind="stable")
        needed = int((np.cumsum(sizes[order][::-1]) > negligible).sum())
        kept = np.sort(order[: min(max(needed, 1), most)])
        return replace(
            self,
            nodes=self.nodes[kept],
            frequencies=self.frequencies[kept],
            coefficients=self.coefficients[kept],
        )

    def with_norm(self, norm: float, pivot: float = 0.0) -> "Series":
        """Return the series with one more term, a constant, which brings it to this norm.

        To raise the norm the term is imaginary, and leaves the value as it is. To lower it, the
        value is drawn towards `pivot`, and stays on its side of that.
        """
        share, constant = 1.0, 1j * (norm - self.norm)
        if self.norm > norm:
            share = (norm - abs(pivot)) / (self.norm - abs(pivot))
            constant = complex((1 - share) * pivot)
        return replace(
            self,
            nodes=np.append(self.nodes, 0),
            frequencies=np.append(self.frequencies, 0.0),
            coefficients=np.append(share * self.coefficients, constant),
        )


def flat_value(expectation: Expectation) -> float:
    """Return an expectation's value at losses too small to change its payoff."""
    return expectation.offset + expectation.scale * _flat_chance(expectation)


def series_of(
    expectation: Expectation, weights: Floats, pds: Floats, reach: float, is_blended: bool
) -> Series:
    """Return the series of an expectation less its `flat_value`.

    The nodes have these `weights` and [node, class] `pds`. A period reaches `reach` twisted
    standard deviations to either side of the twisted mean. Losses beyond it are aliased. Blending
    its ends saves the frequencies of the jump between them, and bends the payoff near them.
    """
    rows = expectation.obligors
    losses, base = rows.loss * expectation.unit, rows.base * expectation.unit
    low, unit = expectation.payoff.ends[0] - base, common_unit(np.abs(losses))
    plain = pds[:, rows.kind] * rows.shares
    thetas = _thetas(plain, losses, rows.count, low)
    twisted, logs = twisted_pds(plain, losses, thetas)
    masses = expectation.scale * weights * np.exp(logs @ rows.count - thetas * low)
    means = twisted @ (losses * rows.count)
    deviations = np.sqrt((twisted * (1 - twisted)) @ (losses**2 * rows.count))
    # A rare default lies many deviations out, so the period also holds some of the largest loss.
    radii = reach * np.hypot(deviations, np.abs(losses).max() / 2)
    parts = []
    for node, (mean, radius) in enumerate(zip(means, radii, strict=True)):
        sums = _period(mean, radius, unit)
        discounted = _paid(expectation, base + sums) * np.exp(
            -thetas[node] * np.maximum(sums - low, 0)
        )
        if is_blended:
            outer = np.clip((np.abs(sums - mean) / radius - 1) / _SEAM + 1, 0, 1)
            discounted += np.sin(np.pi / 2 * outer) ** 2 * (discounted[[0, -1]].mean() - discounted)
        found = np.fft.rfft(discounted)[:_FREQUENCIES] / len(sums)
        orders = np.arange(len(found))
        frequencies = 2 * np.pi * orders / (len(sums) * (sums[1] - sums[0]))
        # The real part of a wave also stands for its mirror image, unless it is its own.
        found *= np.where(2 * orders % len(sums), 2, 1) * np.exp(-1j * frequencies * sums[0])
        parts.append((np.full(len(found), node), frequencies, masses[node] * found))
    return Series(losses, rows.count, twisted, *map(np.concatenate, zip(*parts, strict=True)))


def _paid(expectation: Expectation, losses: Floats) -> Floats:
    """Return the payoff less its flat value.

    Below the least loss it may be anything. A slope is carried on there, as a kink at the likely
    outcome of no default would need many frequencies.
    """
    least = expectation.origin
    chances = expectation.chances(least + np.abs(losses - least))
    mirrored = 2 * expectation.chances(np.array([least])) - chances
    is_sloped = isinstance(expectation.payoff, Sloped) and expectation.payoff.ends[0] <= least
    below = mirrored if is_sloped else expectation.chances(losses)
    return np.where(losses < least, below, chances) - _flat_chance(expectation)


def _flat_chance(expectation: Expectation) -> float:
    return float(expectation.chances(np.array([-np.inf]))[0])


def _thetas(pds: Floats, losses: Floats, counts: Ints, target: float) -> Floats:
    """Return the twist that raises each node's mean to `target`, or 0 where it is above that."""
    low, high = np.zeros(len(pds)), np.full(len(pds), _STEEPEST / np.abs(losses).max())
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        is_short = twisted_pds(pds, losses, middle)[0] @ (losses * counts) < target
        low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
    return low


def _period(mean: float, radius: float, unit: float | None) -> Floats:
    """Return the evenly spaced sums at which the payoff is sampled."""
    if unit and 2 * radius < _CELLS * unit:
        first, last = math.floor((mean - radius) / unit), math.ceil((mean + radius) / unit)
        return unit * np.arange(first, last + 1, dtype=float)
    return mean + radius * ((2 * np.arange(_CELLS) + 1) / _CELLS - 1)
