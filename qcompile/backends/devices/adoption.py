"""A circuit that has been paid for outranks another of its name, where no kernel was noted."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from qcompile.accuracy.valuation import Valuation
from qcompile.backends.backend import Encoded, EncodedStep
from qcompile.ir.charges import Error
from qcompile.passes.compilation import Compilation, CompiledSearch

Paid = Mapping[str, Sequence[float]]
"""What each circuit with shots in a journal encodes, by its name."""


def encodes(encoded: Encoded) -> list[float]:
    kernel = encoded.compiled.kernel
    return [kernel.offset, kernel.scale, encoded.amplitude]


def name_of(encoded: Encoded) -> str:
    """An expected shortfall's offset is the threshold that its search found."""
    name, offset = encoded.compiled.estimand.name, encoded.compiled.kernel.offset
    place = encoded.threshold if isinstance(encoded, EncodedStep) else offset or None
    at = "" if place is None else f" at {place:.12g}"
    return f"{encoded.measure}{'' if name == 'main' else f', {name}'}{at}"


def adopted(encoded: Encoded, paid: Paid) -> Compilation:
    """The compiled with the journal's own figures, and their distance from the model as its
    error."""
    compiled, estimand = encoded.compiled, encoded.compiled.estimand
    if isinstance(compiled, CompiledSearch):
        return _adopted_search(encoded.measure, compiled, paid)
    then = paid.get(name_of(encoded))
    if then is None or _agree(then, encodes(encoded)):
        return compiled
    offset, scale, amplitude = then
    valuation = Valuation(offset + scale * amplitude, compiled.valuation.exact)
    bias = abs(valuation.value - estimand.reference.value)
    error = Error("journal", bias, "measured" if valuation.exact else "estimated")
    kernel = replace(compiled.kernel, offset=offset, scale=scale)
    budget = replace(compiled.budget, errors=(*estimand.inherited, error))
    return replace(compiled, kernel=kernel, valuation=valuation, budget=budget)


def _adopted_search(measure: str, compiled: CompiledSearch, paid: Paid) -> CompiledSearch:
    """A search mixes old steps with new ones, so its level is uncertain by their widest gap."""
    law, level, gap = compiled.valuation.law, compiled.estimand.level, 0.0
    if law is None:
        return compiled  # It was recalled, so all its steps are of one family.
    stem = name_of(EncodedStep(measure, compiled, 0.0, 0.0)).removesuffix("0")
    for name, then in paid.items():
        if name.startswith(stem):
            now = encodes(EncodedStep(measure, compiled, 0.0, float(name.removeprefix(stem))))
            if not _agree(then, now):
                gap = max(gap, abs(then[0] + then[1] * then[2] - now[0] - now[1] * now[2]))
    if not gap:
        return compiled
    ends = (law.quantile(min(max(level + move, 0.0), 1.0)) for move in (-gap, gap))
    error = Error("journal", max(abs(end - compiled.valuation.value) for end in ends), "bounded")
    return replace(compiled, budget=compiled.budget.charged(error))


def _agree(then: Sequence[float], now: Sequence[float]) -> bool:
    pairs = zip(then, now, strict=True)
    return all(math.isclose(old, new, rel_tol=1e-9, abs_tol=1e-9) for old, new in pairs)
