"""Convolves the laws of sectors that are independent given at most one common factor.

Each factor is integrated by an equally spaced rule with a random shift, which is randomised
quasi-Monte Carlo in one dimension. Replicates of such rules give an interval as replicates of
points do, and a far narrower one.
"""

import math

import numpy as np

from qcompile.classical.exact.book import Book
from qcompile.classical.loss_law import LossLaw
from qcompile.classical.sampled.replicates import Replicates
from qcompile.classical.sampled.sampling_plan import SamplingPlan
from qcompile.deferred import irfft, rfft
from qcompile.ir.arrays import Floats, chunks
from qcompile.models.factors import FactorModel
from qcompile.models.score_tables import normal_density

_REACH = 7.0
"""A rule covers the scores within this of 0. The mass beyond, 2.6e-12, is left out."""
_SECTOR_NODES = 96
"""These put a sector's nodes 0.15 of a standard deviation apart. Each rule has its own shift, so
what error remains shows in the replicates' scatter.
"""
_MOST_POINTS, _MOST_COST = 2**14, 4e-3


def sector_replicates(
    sampling_plan: SamplingPlan, factors: FactorModel, book: Book, stream: int
) -> Replicates | None:
    """Return replicates by this method, or None where it does not apply or costs too much.

    It needs a plain book of such sectors, one date, and losses on a short lattice.
    """
    groups, unit = book.groups, book.unit
    if sampling_plan.dates or not book.is_plain or not unit or groups.total > _MOST_POINTS * unit:
        return None
    reads = np.array([factors.moved_by(axis)[groups.classes] for axis in range(factors.axes)])
    common = int(np.argmax(reads.sum(axis=1))) if reads.sum(axis=0).max() > 1 else None
    own = np.delete(np.arange(factors.axes), [] if common is None else common)
    if reads[own].sum(axis=0).max() > 1:
        return None
    sector = np.where(reads[own].any(axis=0), own[reads[own].argmax(axis=0)], own[0])
    members = {axis: groups.where(sector == axis) for axis in np.unique(sector).tolist()}
    parts = {axis: factors.only(each.classes) for axis, each in members.items()}
    size = round(groups.total / unit) + 1
    terms = sum(len(each) * (each.total / unit + 8) for each in members.values())
    cost = 1.2e-8 * terms * (1 if common is None else _SECTOR_NODES) + 2e-8 * size * len(members)
    if cost > _MOST_COST:
        return None

    def sector_masses(axis: int, first: Floats, nodes: int, rng: np.random.Generator) -> Floats:
        """Return one sector's [level of the common factor, loss] probabilities."""
        rows, (scores, weights) = members[axis], _shifted_rule(rng, len(first), nodes)
        length, levels = round(rows.total / unit) + 1, np.zeros((*scores.shape, factors.axes))
        levels[..., axis] = factors.axis_law(axis).value(scores)
        if common is not None:
            levels[..., common] = first[:, None]
        p, spectrum = (
            parts[axis].conditional_pds(levels.reshape(scores.size, -1)),
            np.ones(1, complex),
        )
        for pd, loss, count in zip(p.T, np.rint(rows.losses / unit), rows.counts, strict=True):
            jumps = np.exp(-2j * np.pi * loss / length * np.arange(length // 2 + 1)) - 1
            spectrum = spectrum * (1 + pd[:, None] * jumps) ** int(count)
        return np.asarray(
            irfft(np.einsum("ij,ijk->ik", weights, spectrum.reshape(*scores.shape, -1)), length)
        )

    def law_of(replicate: int, start: int, stop: int) -> LossLaw:
        rng, masses = np.random.default_rng([stream, replicate, start]), np.zeros(size)
        first, weights, nodes = np.zeros(1), np.ones(1), stop - start
        if common is not None:
            (scores,), (weights,) = _shifted_rule(rng, 1, nodes)
            first, nodes = factors.axis_law(common).value(scores), _SECTOR_NODES
        for rows in chunks(len(first), nodes * size // len(members) + 1, 2**19):
            spectra = (rfft(sector_masses(axis, first[rows], nodes, rng), size) for axis in members)
            masses += irfft(weights[rows] @ math.prod(spectra), size)
        kept = masses > 1e-16
        return LossLaw(unit * np.flatnonzero(kept).astype(float), masses[kept], exact=False)

    return Replicates(law_of, cost)


def _shifted_rule(rng: np.random.Generator, rules: int, nodes: int) -> tuple[Floats, Floats]:
    scores = _REACH * (2 * (np.arange(nodes) + rng.random((rules, 1))) / nodes - 1)
    weights = normal_density(scores)
    return scores, weights / weights.sum(axis=1, keepdims=True)
