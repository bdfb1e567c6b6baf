"""The error budget: every share of a tolerance, and the ledger of what has been spent."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from qcompile.ir.charges import Error

SHARES = {
    "lgd": 0.12,
    "rungs": 0.15,
    "pooling": 0.05,
    "factor": 0.25,
    "encoding": 0.10,
    "saturation": 0.03,
    "losses": 0.08,
    "counts": 0.02,
    "payoff": 0.03,
    "tilt": 0.04,
    "angles": 0.12,
}
"""The most that each source may take. Sampling has what they leave, which is most of it.

A source whose error is dear to halve, as the factor's is, gets more than one that takes only a bit.
"""
SAMPLED_SHARES = {
    "lgd": 0.10,
    "rungs": 0.10,
    "directions": 0.28,
    "pooling": 0.04,
    "factor": 0.08,
    "encoding": 0.09,
    "saturation": 0.02,
    "losses": 0.06,
    "counts": 0.02,
    "payoff": 0.02,
    "tilt": 0.10,
    "angles": 0.06,
}
"""The same on many factors, where an error includes its own half-width and so fills its share."""
CVA_SHARES = {"discretisation": SHARES["factor"], "angles": SHARES["angles"]}
"""A CVA's price nodes are its factor's."""
KERNEL_SHARES = {"angles": SHARES["angles"]}
"""All else about a kernel file is as its author left it."""
STREAMING_SHARES = {"probabilities": 0.12, "seed": 0.03}
"""In place of `angles`. A bit less of each probability saves a tenth of the gates. Halving the
seed's error takes only two qubits."""
SEED_SHARE_OF_ALPHA = 0.02
"""For the chance that the seed's error passes its bound. The iterates grow by under 1% for it."""

LEAST_SAMPLING_SHARE = 0.4
"""Iterates grow as one over sampling's share, so this holds them to 2.5 times the least. Where
errors leave less, the tolerance is missed, with a warning."""
SYNTHESIS_SHARE = 1e-3
"""T gates grow only with the logarithm of the synthesis error, so it gets next to nothing."""

# Where one source may take a multiple of its share, since that makes the whole answer cheaper.

LINEAR_PAYOFF_MULTIPLE = 10
"""The linear payoff's bias falls as c^2 while its iterates grow as 1 / c: 30% is near the best."""
COARSE_LOSSES_MULTIPLE, COARSE_LOSSES_TOTAL = 3.0, 0.42
"""Where most losses round away, gates fall with a larger unit. The total of all errors so far must
leave room for the tilt and the angles, before sampling is down to its least."""
TRUNCATION_MULTIPLE, TRUNCATION_TOTAL = 2.0, 0.45
"""Truncating a factor saves far more iterates than its error costs. Only the angles follow it."""
TRUNCATION_AIM = 0.6
"""Of the tilt's share: what a closed form aims to cut off. The rest is room for its being wrong."""
GEOMETRIC_SHARE = 0.3
"""Of the tilt's share, for the geometric register. One more bit of it halves its error."""

# How well classical values are found, where the factors are sampled.

REFERENCE_SHARE = 0.3
"""The model's value only scales a relative tolerance, so an error in it is of second order."""
HOLDOUT_SHARE = 0.15
"""A greater excess on held-out points is often only noise, and is worth more points."""
EMULATOR_SHARE, LEAST_EMULATOR_SHARE = 0.2, 0.05
"""For the value that the emulator draws from. It takes less where sampling has little left, but
the work grows as one over its square."""

# How a measure of several circuits divides its tolerance.

THRESHOLD_SHARE = 0.1
"""For a shortfall's threshold, whose error is of second order, so that a rough search meets it."""
PROTECTION_SHARE, ANNUITY_SHARE = 0.7, 0.25
"""For a spread's legs. Most of an annuity is riskless, so it is the cheaper to resolve. What is
left covers the second-order term of their ratio."""
CHANCE_SHARE, EXCESS_SHARE = 0.3, 0.6
"""For the chance of a tail and the mean excess in it. What is left covers their ratio likewise."""
GROUP_SATURATION_SHARE = 0.05
"""For cutting off a group's loss, by a bound that falls exponentially and so needs little."""


@dataclass(frozen=True)
class ErrorBudget:
    """One estimand's tolerance, what each source is allowed of it, and the errors made so far."""

    tolerance: float
    errors: tuple[Error, ...] = ()
    allowances: Mapping[str, float] = field(default_factory=dict)

    @property
    def spent(self) -> float:
        return sum(error.size for error in self.errors)

    @property
    def sampling_tolerance(self) -> float:
        """What the errors leave of the tolerance. Pins cannot take all of it."""
        return max(self.tolerance - self.spent, LEAST_SAMPLING_SHARE * self.tolerance)

    @property
    def spare(self) -> float:
        """The error that could still be added before sampling is left with its least."""
        return (1 - LEAST_SAMPLING_SHARE) * self.tolerance - self.spent

    def charged(self, *errors: Error) -> "ErrorBudget":
        return replace(self, errors=(*self.errors, *errors))

    def divided(self, shares: Mapping[str, float]) -> "ErrorBudget":
        return replace(self, allowances={key: x * self.tolerance for key, x in shares.items()})
