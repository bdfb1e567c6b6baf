"""Split the tolerance among the sources of error."""

from collections.abc import Iterator
from dataclasses import replace

from qcompile.passes.candidate import Candidate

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
"""The same on many factors, where an error includes its own doubt and so fills its share."""


def budget(candidate: Candidate) -> Iterator[Candidate]:
    tolerance = candidate.estimand.tolerance
    split = SAMPLED_SHARES if candidate.estimand.reference.sample else SHARES
    shares = ", ".join(f"{source} {share:.0%}" for source, share in split.items())
    yield replace(
        candidate,
        allowances={source: share * tolerance for source, share in split.items()},
        reason=f"Of the tolerance {tolerance:.4g}, an error that arises may take: {shares}. "
        "Sampling gets the rest.",
    )
