"""VaR from a generalised extreme value law, fitted by annealing a sequence of QUBOs.

Each round writes the shape and the scale in binary over a range, expands the likelihood to second
order about the best point so far, and anneals. The range is a trust region: it moves to each better
point, and shrinks when the answer lies inside it, is no better, or leaves a loss outside the
support.
"""

import json
import math
import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from qcompile import progress
from qcompile.classical.evt.likelihood import GevLikelihood, reduced_quantile
from qcompile.errors import InputError, require
from qcompile.files import replacing
from qcompile.ir.arrays import Floats

SHAPE_RANGE = (-1.0, 1.0)
"""Below -1 the likelihood has no maximum. Above 1 the law has no mean, as every loss has."""
_BITS = 8
_PARAMETERS = ("shape", "scale")
_READS, _SWEEPS = 20, 200
_WIDEST, _NARROWEST = 0.5, 1e-7
_LEAST_GAIN = 1e-9
_FEWEST_DISTINCT = 3


@dataclass(frozen=True, eq=False)
class EvtFit:
    """`value` is the VaR. `converged` is false if the fit stopped short of the likelihood's peak.

    That includes a shape held at an end of `SHAPE_RANGE`, which many tied losses can cause.
    `qubo` is the last round's dimod.BinaryQuadraticModel. In it each parameter is its entry in
    `origin`, plus its entry in `step` times the integer that its bits spell.
    """

    value: float
    shape: float
    scale: float
    location: float
    rounds: int
    converged: bool
    qubo: Any
    origin: tuple[float, float]
    step: tuple[float, float]


def fit_var(
    losses: Floats, expected_loss: float, level: float, seed: int | None, max_rounds: int = 200
) -> EvtFit:
    """The `level` quantile of the most likely law with the median `expected_loss`.

    A round costs time in proportion to the number of distinct losses.
    """
    sampler = require("dwave.samplers", "evt").SimulatedAnnealingSampler()
    if not 0 < level < 1:
        raise InputError(f"evt: level {level:g} has no quantile.\nGive a level between 0 and 1.")
    likelihood, unit = _likelihood(losses, expected_loss)
    rng = np.random.default_rng(seed)
    point, radius, rounds = np.array([0.0, 1.0]), _WIDEST, 0
    while likelihood.cost(0.0, 2 * point[1]) < likelihood.cost(*point):
        point[1] *= 2
    cost, expansion = likelihood.cost(*point), likelihood.expansion(*point)
    with progress.task("Annealing the extreme value fit") as advance:
        while not rounds or (
            rounds < max_rounds and radius > _NARROWEST and not _at_peak(*expansion)
        ):
            origin, step = _grid(point, radius)
            qubo = _qubo(*expansion, origin - point, step)
            trial = origin + step * _anneal(sampler, qubo, rng)
            if (trial_cost := likelihood.cost(*trial)) < cost:
                moved = np.abs((trial - point) / [1, point[1]]).max()
                radius = min(max(2 * moved, radius / 8), _WIDEST)
                point, cost, expansion = trial, trial_cost, likelihood.expansion(*trial)
            else:
                radius /= 4
            rounds += 1
            advance(1)
    shape, scale = float(point[0]), float(point[1] * unit)
    location = expected_loss - scale * reduced_quantile(shape, 0.5)
    return EvtFit(
        value=location + scale * reduced_quantile(shape, level),
        shape=shape,
        scale=scale,
        location=location,
        rounds=rounds,
        converged=_at_peak(*expansion),
        qubo=qubo,
        origin=(float(origin[0]), float(origin[1] * unit)),
        step=(float(step[0]), float(step[1] * unit)),
    )


def write_qubo(fit: EvtFit, path: str | os.PathLike[str]) -> None:
    """Write the last QUBO as dimod's serialisable JSON, with its decoding in `info`."""
    document = fit.qubo.to_serializable()
    document["info"] = {"version": 1} | {
        name: {"origin": origin, "step": step}
        for name, origin, step in zip(_PARAMETERS, fit.origin, fit.step, strict=True)
    }
    with replacing(path) as stream:
        json.dump(document, stream)
        stream.write("\n")


def _likelihood(losses: Floats, expected_loss: float) -> tuple[GevLikelihood, float]:
    """The likelihood in a unit that frees the search from the size of the book, and that unit."""
    distinct, counts = np.unique(np.asarray(losses, dtype=float), return_counts=True)
    if not (np.isfinite(distinct).all() and math.isfinite(expected_loss)):
        raise InputError("evt: a loss or the expected loss is not finite.\nCheck the exposures.")
    mend = "Simulate more paths, or use --method exact."
    if distinct.size < _FEWEST_DISTINCT:
        raise InputError(
            f"evt: a fit needs {_FEWEST_DISTINCT} distinct losses, and the {counts.sum()} "
            f"simulated have {distinct.size}.\n{mend}"
        )
    if not distinct[0] < expected_loss < distinct[-1]:
        raise InputError(
            f"evt: the expected loss, {expected_loss:g}, cannot be the median of simulated losses "
            f"from {distinct[0]:g} to {distinct[-1]:g}.\n{mend}"
        )
    excess, shares = distinct - expected_loss, counts / counts.sum()
    unit = max(float(shares @ np.abs(excess)), -float(excess[0]) / 20)
    return GevLikelihood(excess / unit, shares), unit


def _grid(point: Floats, radius: float) -> tuple[Floats, Floats]:
    """The lowest value and the step of each parameter. The scale's radius is a share of it."""
    reach = radius * np.array([1, point[1]])
    low, high = point - reach, point + reach
    low[0], high[0] = np.clip([low[0], high[0]], *SHAPE_RANGE)
    return low, (high - low) / (2**_BITS - 1)


def _qubo(gradient: Floats, hessian: Floats, start: Floats, step: Floats) -> Any:
    """g.d + d.H.d / 2, where d = start + step x the integers that the bits spell.

    The constant is dropped and the largest coefficient scaled to 1, as annealers prefer.
    """
    dimod = require("dimod", "evt")
    places = np.kron(np.diag(step), 2.0 ** np.arange(_BITS))
    square = places.T @ hessian @ places
    qubo = dimod.BinaryQuadraticModel(
        (gradient + hessian @ start) @ places + square.diagonal() / 2,
        np.triu(square, 1),
        0.0,
        dimod.BINARY,
    )
    qubo.normalize()
    qubo.relabel_variables(dict(enumerate(_labels())))
    return qubo


def _anneal(sampler: Any, qubo: Any, rng: np.random.Generator) -> Floats:
    """The two integers in the lowest state found."""
    seed = int(rng.integers(2**31))
    best = sampler.sample(qubo, num_reads=_READS, num_sweeps=_SWEEPS, seed=seed).first.sample
    return np.reshape([best[label] for label in _labels()], (2, _BITS)) @ 2.0 ** np.arange(_BITS)


def _labels() -> list[str]:
    return [f"{name}_{bit}" for name in _PARAMETERS for bit in range(_BITS)]


def _at_peak(gradient: Floats, hessian: Floats) -> bool:
    """Whether the likelihood is concave here, and Newton's method could gain next to nothing."""
    if np.linalg.eigvalsh(hessian)[0] <= 0:
        return False
    return bool(gradient @ np.linalg.solve(hessian, gradient) < _LEAST_GAIN)
