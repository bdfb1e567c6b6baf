"""Make every random bit of a construction from one seed, so that its width no longer grows."""

import math
from collections.abc import Iterator
from dataclasses import replace

from qcompile.accuracy.budget import SEED_SHARE_OF_ALPHA, STREAMING_SHARES
from qcompile.accuracy.loss_estimands import LossQuantile
from qcompile.ir.charges import Error
from qcompile.ir.kernel.seeded import MOST_SEED_BITS, MOST_WORD_BITS
from qcompile.ir.portfolio.expectation import Expectation, Streaming
from qcompile.ir.portfolio.payoffs import Linear
from qcompile.passes.acceptance import coarsest
from qcompile.passes.candidate import PortfolioCandidate
from qcompile.passes.portfolio.choose import reserved_qubits
from qcompile.passes.streaming.dyadic import with_dyadic_factors, with_dyadic_pds

_FACTOR_BITS = range(10, MOST_WORD_BITS + 1, 2)
_PD_BITS = range(3, 31)
_NOMINAL_FACTOR_BITS, _NOMINAL_PD_BITS = 12, 5
"""About what the measurements choose, and so good enough to compare constructions by."""
_FACTOR_PART, _PD_PART, _PAYOFF_PART = 0.45, 0.42, 0.13
"""Of the allowance for probabilities. A bit of the payoff's costs the least."""
_ROOM_USED, _LEAST_ROOM = 0.8, 0.125
"""The rest of what is spare is for the holdout check. The least share costs three more bits."""
_FEWEST_SEED_BITS = 8
_MOST_EXTRA_SEED_BITS = 8
"""To keep a quantile from the next possible loss. More would not pay for their qubits."""


def can_stream(candidate: PortfolioCandidate) -> bool:
    """Whether the construction is of comparisons and sums, and no pin asks for other gates."""
    expectation = candidate.expectation
    return (
        expectation.sum == "carry_save"
        and not expectation.counts
        and not isinstance(expectation.payoff, Linear)
        and all(draw.gates is None for draw in expectation.draws)
        and all(len(cohort.tables) == 1 for cohort in expectation.cohorts)
    )


def nominally_streamed(candidate: PortfolioCandidate) -> Expectation:
    """Return about what `stream_obligors` would give, without measuring any error."""
    rounded = with_dyadic_factors(candidate.expectation, _NOMINAL_FACTOR_BITS)
    streaming = _streaming(_allowed(candidate))
    return replace(_with_pd_bits(rounded, _NOMINAL_PD_BITS), streaming=streaming)


def stream_obligors(candidate: PortfolioCandidate) -> Iterator[PortfolioCandidate]:
    """Yield the candidate with short dyadic probabilities, and a seed that is long enough.

    Any two seeds give independent scenarios. So over the choice of masks, the amplitude a has a
    variance of at most a (1 - a) / 2^bits, and Chebyshev's inequality bounds its error.
    """
    start = _allowed(candidate)

    def factors(bits: int) -> PortfolioCandidate:
        rounded = with_dyadic_factors(start.expectation, bits)
        return start.changed("probabilities", rounded, f"factors {bits}", part=_FACTOR_PART)

    def pds(bits: int) -> PortfolioCandidate:
        rounded = _with_pd_bits(middle.expectation, bits)
        reason = f"{middle.trace.reason}, a typical PD {bits}"
        return middle.changed("probabilities", rounded, reason, part=_PD_PART)

    middle = coarsest(start, _FACTOR_BITS, factors, _FACTOR_PART)
    done = coarsest(middle, _PD_BITS, pds, _PD_PART)
    streaming = _streaming(done)
    mass, tables = done.expectation.normaliser, _payoff_tables(done.expectation)
    errors = [Error("seed", done.moved_by(mass * streaming.error), "bounded")]
    if tables:
        rounding = tables / 2 ** (streaming.payoff_bits + 1)
        errors.append(Error("probabilities", done.moved_by(mass * rounding), "bounded"))
    reason = (
        f"{len(done.expectation.obligors):,} comparisons take their words from a seed of "
        f"{streaming.seed_bits} bits. Bits of a probability: {done.trace.reason}."
    )
    yield done.rewritten(replace(done.expectation, streaming=streaming), reason).charged(*errors)


def _allowed(candidate: PortfolioCandidate) -> PortfolioCandidate:
    """Add the allowances of streaming, cut down where earlier errors have left little."""
    budget = candidate.budget
    room = _ROOM_USED * budget.spare / (sum(STREAMING_SHARES.values()) * budget.tolerance)
    shares = {x: share * min(max(room, _LEAST_ROOM), 1) for x, share in STREAMING_SHARES.items()}
    allowances = {**budget.allowances, **budget.divided(shares).allowances}
    return replace(candidate, budget=replace(budget, allowances=allowances))


def _with_pd_bits(expectation: Expectation, bits: int) -> Expectation:
    """Each further bit doubles the stand-ins of a large group too, until it is whole again."""
    return with_dyadic_pds(expectation, bits, 2 ** (bits - 1))


def _streaming(candidate: PortfolioCandidate) -> Streaming:
    def allowed(source: str) -> float:
        chance = candidate.relative_allowance(source) * candidate.rare_chance
        return max(chance / candidate.expectation.normaliser, 1e-100)

    def error(bits: int) -> float:
        return math.sqrt(_squared_seed_error(candidate) / 2**bits)

    def is_enough(bits: int) -> bool:
        moved = candidate.moved_by(candidate.expectation.normaliser * error(bits))
        return moved <= candidate.budget.allowances["seed"]

    seed_bits = math.ceil(math.log2(_squared_seed_error(candidate) / allowed("seed") ** 2))
    tables = max(_payoff_tables(candidate.expectation), 1)
    payoff_bits = math.ceil(math.log2(tables / (_PAYOFF_PART * allowed("probabilities")))) - 1
    least = min(max(seed_bits, _FEWEST_SEED_BITS), MOST_SEED_BITS)
    sizes = range(least, min(least + _MOST_EXTRA_SEED_BITS, MOST_SEED_BITS) + 1)
    seed_bits = next((bits for bits in sizes if is_enough(bits)), least)
    return Streaming(
        seed_bits=seed_bits,
        error=error(seed_bits),
        masks=candidate.goal.seed,
        qubits=max((candidate.qubit_cap or 0) - reserved_qubits(candidate), 0),
        payoff_bits=min(max(payoff_bits, 1), MOST_WORD_BITS),
    )


def _squared_seed_error(candidate: PortfolioCandidate) -> float:
    """Return the square of the bound on the amplitude's error, times the number of seeds.

    The variance is taken at twice the nearer of a and 1 - a, which covers an amplitude that is only
    estimated. A search needs the bound at two thresholds, since every CDF rises between them.
    """
    nearer = min(candidate.amplitude, 1 - candidate.amplitude)
    points = 2 if isinstance(candidate.estimand, LossQuantile) else 1
    return (
        points * min(max(2 * nearer, 1e-100), 0.25) / (SEED_SHARE_OF_ALPHA * candidate.goal.alpha)
    )


def _payoff_tables(expectation: Expectation) -> int:
    """Return how many bits of the payoff are drawn with a probability that has to be rounded."""
    twist = expectation.twist
    geometric = len(twist.geometric.chances) if twist and twist.geometric else 0
    return geometric + expectation.payoff.is_rotated
