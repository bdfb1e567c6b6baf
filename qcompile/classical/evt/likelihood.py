"""The likelihood of a generalised extreme value law whose median is tied to the expected loss.

With a = -ln ln 2, the location is mu = median - sigma (exp(a xi) - 1) / xi.
For z = (x - mu) / sigma and u = ln(1 + xi z) / xi, a loss x has the negative log-likelihood
ln sigma + (1 + xi) u + exp(-u).
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial

from qcompile.ir.arrays import Floats

_MEDIAN_SCORE = -math.log(math.log(2))
_EXPM1_RATIO = np.array([1 / math.factorial(k + 1) for k in range(40)])
_LOG1P_RATIO = np.array([(-1) ** k / (k + 1) for k in range(10)])
_SERIES_RADIUS = 0.01


def reduced_quantile(shape: float, level: float) -> float:
    """((-ln level)^-xi - 1) / xi: a quantile's distance above the location, in scales."""
    score = -math.log(-math.log(level))
    return math.expm1(shape * score) / shape if shape else score


@dataclass(frozen=True, eq=False)
class GevLikelihood:
    """Distinct losses less the median, and the share of the sample at each."""

    excess: Floats
    shares: Floats

    def cost(self, shape: float, scale: float) -> float:
        """The mean negative log-likelihood: infinite if any loss is outside the law's support."""
        z = self.excess / scale + reduced_quantile(shape, 0.5)
        if (shape * z).min() <= -1:
            return math.inf
        u = np.log1p(shape * z) / shape if shape else z
        with np.errstate(over="ignore"):
            return math.log(scale) + float(self.shares @ ((1 + shape) * u + np.exp(-u)))

    def expansion(self, shape: float, scale: float) -> tuple[Floats, Floats]:
        """The exact gradient and Hessian of `cost` in (shape, scale)."""
        shift, shift_1, shift_2 = (
            _MEDIAN_SCORE ** (order + 1) * _series(_EXPM1_RATIO, order, shape * _MEDIAN_SCORE)
            for order in range(3)
        )
        z, z_scale = self.excess / scale + shift, -self.excess / scale**2
        ratio, ratio_1, ratio_2 = _log1p_ratio(shape * z)
        u_z = 1 / (1 + shape * z)
        u_zz, u_z_shape = -shape * u_z**2, -z * u_z**2
        u_shape, u_scale = z**2 * ratio_1 + u_z * shift_1, u_z * z_scale
        u_shape_shape = z**3 * ratio_2 + shift_1 * (2 * u_z_shape + u_zz * shift_1) + u_z * shift_2
        u_shape_scale = (u_z_shape + u_zz * shift_1) * z_scale
        u_scale_scale = u_zz * z_scale**2 - 2 * u_scale / scale
        tail = np.exp(-z * ratio)
        slope = 1 + shape - tail
        gradient = [z * ratio + slope * u_shape, 1 / scale + slope * u_scale]
        mixed = u_scale + slope * u_shape_scale + tail * u_shape * u_scale
        hessian = [
            [2 * u_shape + slope * u_shape_shape + tail * u_shape**2, mixed],
            [mixed, slope * u_scale_scale + tail * u_scale**2 - 1 / scale**2],
        ]
        return np.array(gradient) @ self.shares, np.array(hessian) @ self.shares


def _log1p_ratio(w: Floats) -> Floats:
    """ln(1 + w) / w and its first two derivatives, by series where the closed forms cancel."""
    small = np.abs(w) < _SERIES_RADIUS
    safe = np.where(small, 1.0, w)
    ratio = np.log1p(safe) / safe
    first = (1 / (1 + safe) - ratio) / safe
    rows = np.array([ratio, first, -(1 / (1 + safe) ** 2 + 2 * first) / safe])
    rows[:, small] = [_series(_LOG1P_RATIO, order, w[small]) for order in range(3)]
    return rows


def _series(coefficients: Floats, order: int, at: Floats | float) -> Floats:
    return np.asarray(polynomial.polyval(at, polynomial.polyder(coefficients, order)))
