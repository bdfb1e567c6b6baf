"""A circuit that has been paid for outranks the one that today's compiler would build."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from qcompile.accuracy.estimand import Error
from qcompile.accuracy.valuation import Valuation
from qcompile.backends.backend import Encoded
from qcompile.passes.candidate import Candidate

Paid = Mapping[str, Sequence[float]]
"""What each circuit with shots in a journal encodes, by its name."""


def encodes(encoded: Encoded) -> list[float]:
    expectation = encoded.candidate.expectation
    return [expectation.offset, expectation.scale, encoded.amplitude]


def name_of(encoded: Encoded) -> str:
    """An expected shortfall's offset is the threshold that its search found."""
    name, offset = encoded.candidate.estimand.name, encoded.candidate.expectation.offset
    place = encoded.threshold if encoded.threshold is not None else offset or None
    at = "" if place is None else f" at {place:.12g}"
    return f"{encoded.measure}{'' if name == 'main' else f', {name}'}{at}"


def adopted(encoded: Encoded, paid: Paid) -> Candidate:
    """The candidate with the journal's own figures, and their distance from the model as its
    error."""
    candidate, estimand = encoded.candidate, encoded.candidate.estimand
    if estimand.certain:
        return candidate
    if estimand.level is not None:
        return _adopted_search(encoded, paid, estimand.level)
    then = paid.get(name_of(encoded))
    if then is None or _agree(then, encodes(encoded)):
        return candidate
    offset, scale, amplitude = then
    valuation = Valuation(offset + scale * amplitude, candidate.valuation.exact)
    bias = abs(valuation.value - estimand.reference.value)
    error = Error("journal", bias, "measured" if valuation.exact else "estimated")
    expectation = replace(candidate.expectation, offset=offset, scale=scale)
    errors = (*estimand.inherited, error)
    return replace(candidate, expectation=expectation, valuation=valuation, errors=errors)


def _adopted_search(encoded: Encoded, paid: Paid, level: float) -> Candidate:
    """A search mixes old steps with new ones, so its level is uncertain by their widest gap."""
    candidate, law, gap = encoded.candidate, encoded.candidate.valuation.law, 0.0
    stem = name_of(replace(encoded, threshold=0.0)).removesuffix("0")
    for name, then in paid.items():
        if name.startswith(stem):
            now = encodes(replace(encoded, threshold=float(name.removeprefix(stem))))
            if not _agree(then, now):
                gap = max(gap, abs(then[0] + then[1] * then[2] - now[0] - now[1] * now[2]))
    if not gap or law is None:
        return candidate
    ends = (law.quantile(min(max(level + move, 0.0), 1.0)) for move in (-gap, gap))
    error = Error("journal", max(abs(end - candidate.valuation.value) for end in ends), "bounded")
    return replace(candidate, errors=(*candidate.errors, error))


def _agree(then: Sequence[float], now: Sequence[float]) -> bool:
    pairs = zip(then, now, strict=True)
    return all(math.isclose(old, new, rel_tol=1e-9, abs_tol=1e-9) for old, new in pairs)
