"""Credit valuation adjustment of a netting set, by Monte Carlo with an interval.

CVA = (1 - R) sum_i p(t_i) q_i E[max(V(S, t_i), 0)], as in Alcazar et al., arXiv:2105.12087.
"""

import numpy as np

from qcompile.classical.answer import Answer
from qcompile.classical.cva.profile import Profile
from qcompile.classical.cva.simulation import (
    importance_cva,
    monte_carlo_cva,
)
from qcompile.deferred import ndtri


def simulated_answer(
    profile: Profile, paths: int, seed: int | None, importance: bool, confidence: float
) -> Answer:
    """A plain path values the netting set on every date. With `importance` it does so on one.

    The interval is the normal one; or, if no path had any exposure, the most that all could miss.
    """
    estimate = (importance_cva if importance else monte_carlo_cva)(profile, paths, seed)
    reach = float(ndtri((1 + confidence) / 2)) * estimate.standard_error
    if estimate.value == 0:
        missed = np.minimum(-np.log1p(-confidence) / estimate.unshifted_draws, 1.0)
        bounds = [profile.exposure_bound(date, chance) for date, chance in enumerate(missed)]
        reach = float(profile.weights @ bounds)
    interval = max(estimate.value - reach, 0.0), estimate.value + reach
    return Answer(estimate.value, interval, False, {"standard_error": estimate.standard_error})
