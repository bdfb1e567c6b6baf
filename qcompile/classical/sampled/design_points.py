"""Finds the design points of a tail, and builds an importance sampling proposal from them.

A design point is a locally most likely value of the factors that gives a tail loss. It is kept as a
unit direction in the space of normal scores. Any proposal gives unbiased weights, so the constants
here affect only the variance. The sampling is defensive: a tenth of each component is the model's
own law, which bounds the weights at about 10.
"""

from dataclasses import replace

import numpy as np

from qcompile.classical.loss_region import LossRegion
from qcompile.classical.moment_proxy import MomentProxy, spline_of
from qcompile.classical.sampled.proposal import CELLS, Points, Proposal, across
from qcompile.classical.sampled.survey import NEGLIGIBLE, OUTLIER, Outliers, Survey
from qcompile.ir.arrays import Floats
from qcompile.models.score_tables import normal_density

_KNOTS = np.linspace(-8, 8, 25)
_NOMINAL = normal_density(CELLS) / normal_density(CELLS).sum()
_FIRST_STARTS, _MOST_AWAY = 32, 12
_MOST_DESIGN_POINTS = 192
"""These limit only the work. The survey looks along every direction, and states what is left."""
_PILOT_POINTS = 2048
_PILOT_PAIRS = 2**20
"""The pilot sample evaluates about this many pairs of a point and a class at most."""
_ALIKE = 0.97
"""Two directions count as one if their cosine is above this, which is about 14 degrees."""
_FAINT = 1e-3
"""A design point with less than this share of the likeliest one's mass is dropped."""
_TINY = 1e-300


def proposal_for(proxy: MomentProxy, region: LossRegion) -> tuple[Proposal, LossRegion, Outliers]:
    """Return the proposal, the region with its rare side and quantile, and what is still missed.

    The search starts from the riskiest drivers. Then up to three times, a pilot sample of the
    moment proxy and a survey of all the drivers and axes add the design points that were missed.
    """
    growth = _climbed(proxy, replace(region, upper=True), np.zeros((1, proxy.factors.axes)), 1)
    plain = Proposal(growth, np.ones((1, len(CELLS))) * _wide(), np.ones(1))
    points = _pilot(proxy, plain, 0)
    region = _placed(proxy, region, points, proxy.at(points.scores))
    side = 1 if region.upper else -1
    starts = np.vstack([growth, _each_alone(proxy, _FIRST_STARTS)]) if region.upper else -growth
    design_points = _followed(proxy, region, starts)
    survey = Survey.along(side * _distinct(_each_alone(proxy), most=None), side * growth)
    surveyed = proxy.at(survey.points.scores)
    for turn in range(1, 4):
        proposal = _fitted(proxy, region, design_points)
        points = _pilot(proxy, proposal, turn)
        moments = proxy.at(points.scores)
        before, region = region, _placed(proxy, region, points, moments)
        values = proxy.poisson_payoff(region, *moments)
        mean = float(np.mean(values * points.weights)) + 1e-100
        payoffs = proxy.poisson_payoff(region, *surveyed) / mean
        proposal = _reshared(proposal, points, values, survey, payoffs)
        outliers, missed = survey.outliers(proposal, payoffs), _outliers(points, values)
        has_moved = abs(region.low - before.low) > 0.1 * abs(before.low + proxy.lift)
        if turn == 3 or not (len(missed) or len(outliers.missed()) or has_moved):
            break
        found = proposal.directions, _followed(proxy, region, missed), outliers.missed(), missed
        design_points = _distinct(np.vstack(found))
    return proposal, region, outliers


def _wide() -> Floats:
    """Return the first pilot's masses: an equal mixture of normal laws with means 0 and 3."""
    masses = _NOMINAL + normal_density(CELLS - 3) / normal_density(CELLS - 3).sum()
    return masses / 2


def _pilot(proxy: MomentProxy, proposal: Proposal, turn: int) -> Points:
    count = _PILOT_POINTS * len(proposal.shares) ** 0.5
    count = min(count, max(_PILOT_PAIRS / len(proxy.factors.pd), 1024))
    return proposal.points((0, turn), 0, 2 ** int(np.log2(count)))


def _placed(proxy: MomentProxy, region: LossRegion, points: Points, moments: Floats) -> LossRegion:
    """Return the region with its rare side and any quantile, as these points estimate them."""
    weights = points.weights / len(points.weights)
    if region.level is None:
        is_rare = weights @ proxy.poisson_payoff(LossRegion(region.low), *moments) < 0.7
        return replace(region, upper=bool(region.high is not None or is_rare))
    low = proxy.poisson_quantile(moments, weights, 1 - region.level)
    return replace(region, low=low, upper=region.high is not None or region.level > 0.3)


def _each_alone(proxy: MomentProxy, drivers: int | None = None) -> Floats:
    """Return the directions of so many of the riskiest drivers, or of every driver and axis.

    Heavy tails always add the axes.
    """
    factors = proxy.factors
    risks = np.bincount(factors.driver, proxy.book.risks(factors.pd) * (factors.rho > 0))
    starts = factors.harmful_directions()[np.argsort(-risks, kind="stable")[:drivers]]
    if proxy.book.outcome_tables:
        starts = np.vstack([starts, -starts])
    if drivers is None or not factors.is_gaussian:
        starts = np.vstack([starts, np.eye(factors.axes), -np.eye(factors.axes)])
    return _unit(starts)


def _followed(proxy: MomentProxy, region: LossRegion, starts: Floats) -> Floats:
    """Return the peaks to which the likelier starts climb, and those starts far from any peak."""
    if not len(starts):
        return starts
    masses = _along(proxy, region, starts).sum(axis=1)
    order = np.argsort(-masses, kind="stable")[:_MOST_DESIGN_POINTS]
    starts = _distinct(starts[order[masses[order] >= _FAINT * masses.max()]])
    peaks = _climbed(proxy, region, starts, 5)
    design_points = _distinct(np.vstack([peaks, starts]))
    masses = _along(proxy, region, design_points).sum(axis=1)
    return design_points[masses >= _FAINT * masses.max()]


def _along(proxy: MomentProxy, region: LossRegion, directions: Floats) -> Floats:
    """Return the payoff's [direction, cell] mass on each line through the origin."""
    moments = proxy.at(_KNOTS[:, None] * directions[:, None, :])
    return _NOMINAL * proxy.poisson_payoff(region, *spline_of(_KNOTS, moments)(CELLS)) + _TINY


def _climbed(proxy: MomentProxy, region: LossRegion, directions: Floats, steps: int) -> Floats:
    """Turn each direction towards the fastest growth of the loss where the tail begins on it."""
    moves = 1e-3 * np.vstack([np.zeros(proxy.factors.axes), np.eye(proxy.factors.axes)])
    for _ in range(steps):
        masses = _along(proxy, region, directions)
        radii = np.maximum(masses @ CELLS / masses.sum(axis=1), 0.3)
        mean, variance = proxy.at((radii[:, None] * directions)[:, None, :] + moves)
        shortfall = np.clip(
            (region.low + proxy.lift - mean[:, :1]) / np.sqrt(variance[:, :1]), 0, 4
        )
        reach = (mean + shortfall * np.sqrt(variance)) * (1 if region.upper else -1)
        directions = _distinct(_unit(0.5 * directions + _unit(reach[:, 1:] - reach[:, :1])))
    return directions


def _unit(rows: Floats) -> Floats:
    """Scale each row to length 1. A row of zeros becomes minus the first axis."""
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    return np.where(lengths > 0, rows / np.maximum(lengths, _TINY), -np.eye(1, rows.shape[1]))


def _distinct(directions: Floats, most: int | None = _MOST_DESIGN_POINTS) -> Floats:
    kept: list[int] = []
    for index, direction in enumerate(directions):
        if len(kept) != most and not (directions[kept] @ direction > _ALIKE).any():
            kept.append(index)
    return directions[kept]


def _fitted(proxy: MomentProxy, region: LossRegion, design_points: Floats) -> Proposal:
    """Return a proposal with one component along each design point.

    A component mixes the model's own law, the payoff's mass, the payoff's sensitivity to a 5% rise
    in the moments, and a much smoothed copy of the payoff's mass. The sensitivity serves
    comparisons of two models on common random numbers.
    """
    from scipy.ndimage import gaussian_filter1d

    pairs = 4 if len(design_points) > 4 else 8
    others = np.random.default_rng(0).standard_normal((pairs, 1, design_points.shape[1] - 1))
    lines = across(design_points[:, None, None, :], np.vstack([others, -others])[None], _KNOTS)
    mean, variance = spline_of(_KNOTS, proxy.at(lines))(CELLS[::2])
    payoff = proxy.poisson_payoff(region, mean, variance)
    change = np.abs(proxy.poisson_payoff(region, 1.05 * mean, 1.05 * variance) - payoff)
    payoff, change = (np.repeat(each.mean(axis=1), 2, axis=1) for each in (payoff, change))
    masses = 0.1 * _NOMINAL
    for share, shape, blur in ((0.45, payoff, 3), (0.25, change, 4), (0.2, payoff, 18)):
        part = _NOMINAL * (gaussian_filter1d(shape, blur, mode="nearest") + 1e-100)
        masses = masses + share * part / part.sum(axis=1, keepdims=True)
    shares = np.sqrt(payoff @ _NOMINAL + _TINY)
    return Proposal(design_points, masses, shares / shares.sum())


def _reshared(
    proposal: Proposal, points: Points, values: Floats, survey: Survey, payoffs: Floats
) -> Proposal:
    """Return the proposal with the fewest components that give about the least variance.

    The shares minimise the pilot's second moment. Components are dropped because Sobol points gain
    less over random ones when they are split among many, but none is whose loss would leave
    the survey's `payoffs` to outliers.
    """
    ratios = proposal.ratios(points.scores)
    squares = np.square(values / (values.max() + _TINY)) * points.weights + _TINY

    def best(design_points: np.ndarray, shares: Floats) -> tuple[Floats, float]:
        own = ratios[:, design_points]
        for _ in range(12):
            shares = shares * np.sqrt((squares / np.square(own @ shares)) @ own)
            shares /= shares.sum()
        return shares, float(np.sum(squares / (own @ shares)))

    shares, least = best(np.arange(len(proposal.shares)), proposal.shares)
    order = np.argsort(-shares, kind="stable")
    bearable = survey.outliers(proposal, payoffs).unseen(0) + NEGLIGIBLE
    count = 0
    while True:
        count += 1 + count // 8
        kept = order[:count]
        own, moment = best(kept, shares[kept])
        fewer = Proposal(
            proposal.directions[kept], proposal.masses[kept], 0.9 * own + 0.1 / len(kept)
        )
        if count >= len(order) or (
            moment <= 1.08 * least and survey.outliers(fewer, payoffs).unseen(0) <= bearable
        ):
            return fewer


def _outliers(points: Points, values: Floats) -> Floats:
    """Return the directions of the points whose weighted payoff is far above the mean."""
    carried = values * points.weights
    worst = np.argsort(-carried, kind="stable")[:12]
    return _unit(points.scores[worst[carried[worst] > OUTLIER * carried.mean()]])


def away_from(proxy: MomentProxy, region: LossRegion, proposal: Proposal, axis: int) -> Proposal:
    """Return a proposal that gives half of its points to tails that depend less on one axis."""
    main = proposal.directions[np.argmax(proposal.shares)]
    design_points = _unit(
        main * np.where(np.arange(len(main)) == axis, [[0.5], [0.3], [0.15]], 1.0)
    )
    design_points = _distinct(
        np.vstack([design_points, _each_alone(proxy, _FIRST_STARTS)[:_MOST_AWAY]])
    )
    return Proposal(
        np.vstack([proposal.directions, design_points]),
        np.vstack([proposal.masses, _fitted(proxy, region, design_points).masses]),
        np.append(proposal.shares / 2, np.full(len(design_points), 0.5 / len(design_points))),
    )
