"""Doubts about the spec itself: placeholders left in it, and numbers that may be misunderstood."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from qcompile.ir.problem import Portfolio
from qcompile.parsing.document import Document, Key
from qcompile.parsing.faults import listed
from qcompile.parsing.values import ALTERNATIVES, OBLIGOR_NUMBERS, Amount, as_list
from qcompile.spec import keys
from qcompile.spec.obligors import look_up
from qcompile.spec.rows import LEAST_SPREAD_BP, TINY_SPREAD_BP, Rows
from qcompile.spec.side_files import written_at
from qcompile.spec.starters import PLACEHOLDERS

_MARK = re.compile(r"#.*ASSUMED.*(?:placeholder|guess)")
_SPREADS = (
    ("portfolio", "defaults", "spread_bp"),
    ("migration", "spreads_bp"),
    ("counterparty", "cds", "spreads_bp"),
)
_MANY_UNITS = 20
"""In a book with this much exposure, a tranche within the first unit of money is hardly meant."""


def placeholders(document: Document, rows: Rows) -> Iterator[str]:
    """A warning for each value of a starter spec that is still marked, and that `rows` rest on."""
    if "ASSUMED" not in document.text:
        return
    lines, data = ["", *document.text.split("\n")], document.data
    confirm = "or delete the comment marked ASSUMED if it is right."

    def is_marked(key: Key) -> bool:
        line = document.lines.get(key, 0)
        above = lines[line - 1] if key == ("ratings",) and line else ""
        changed = any(key[: len(other)] == other for other in document.overridden)
        return not changed and bool(_MARK.search(lines[line]) or _MARK.match(above))

    settings = data["portfolio"] if isinstance(data["portfolio"], Mapping) else {}
    for group in ALTERNATIVES:
        key = ("portfolio", "defaults", group[0])
        value = (settings.get("defaults") or {}).get(group[0])
        used = not np.logical_or.reduce([rows.gives(field) for field in group]).all()
        if used and value and value == PLACEHOLDERS.get(group[0]) and is_marked(key):
            yield document.fault(
                key,
                f"{value} is a placeholder from `qcompile init`, and the answer rests on it. "
                f"Replace it, name a column in portfolio.columns, {confirm}",
            )
    for section in ("columns", "units"):
        for field, value in (settings.get(section) or {}).items():
            if value and is_marked(key := ("portfolio", section, field)):
                message = f"this is a guess by `qcompile init`. Check it. Correct it, {confirm}"
                yield document.fault(key, message)
    if isinstance(ratings := data.get("ratings"), Mapping) and rows.has("rating"):
        held = set(look_up(rows.labels["rating"].names, list(ratings)).tolist())
        left = [
            name
            for position, (name, value) in enumerate(ratings.items())
            if position in held and value == PLACEHOLDERS["pd"]
            if ("ratings", name) not in document.overridden
        ]
        if left and is_marked(("ratings",)):
            yield document.fault(
                ("ratings",),
                f"the PD of {listed(left)} is a placeholder from `qcompile init`, and the answer "
                f"rests on it. Replace it, {confirm}",
            )


def fractions(spec: keys.Spec, book: Portfolio) -> Iterator[str]:
    """A warning for each measure whose sums of money look like shares of the book."""
    for measure in spec.measures:
        amounts = {key: value for key, value in measure if isinstance(value, Amount)}
        bare = {key: each.digits for key, each in amounts.items() if not each.percent}
        if not bare or not 0 < (top := float(max(bare.values()))) <= 1:
            continue
        total, least = book.total_exposure, book.loss.min(where=book.loss > 0, initial=np.inf)
        is_tranche, is_large = len(amounts) > 1, total >= _MANY_UNITS
        is_whole = all(digits % 1 == 0 for digits in bare.values())
        if is_whole:
            doubted = is_tranche and least >= _MANY_UNITS
        else:
            doubted = total > 1.01 and (top < least or is_large) and (is_tranche or is_large)
        if doubted and (is_tranche or top < least / _MANY_UNITS):
            typed = ", ".join(f"{key}: {digits}" for key, digits in bare.items())
            meant = ", ".join(f"{key}: {float(100 * digits):g}%" for key, digits in bare.items())
            kept = ", ".join(f"{key}: {100 * float(d) / total:.12g}%" for key, d in bare.items())
            where = (
                f"below the smallest loss, {least:g}" if top < least else f"tiny beside {total:g}"
            )
            yield (
                f"{measure.name or measure.type}: {typed} was read as money, which is {where}. "
                f"For a share of total exposure, write {meant}. If money was meant, write {kept}."
            )


def small_spreads(document: Document, is_listed: bool) -> Iterator[str]:
    """A warning for each list of spreads in the spec that may not be in basis points.

    `is_listed` is whether the spec lists its obligors. A tape's spreads are checked with its cells.
    """
    listing = ("portfolio",) if as_list(document.data.get("portfolio")) else ("portfolio", "file")
    obligors = enumerate(written_at(document, listing) if is_listed else ())
    own: dict[Key, Any] = {
        (*listing, row, "spread_bp"): each["spread_bp"]
        for row, each in obligors
        if isinstance(each, Mapping) and each.get("spread_bp") is not None
    }
    others: list[dict[Key, Any]] = [{key: written_at(document, key)} for key in _SPREADS]
    for written in (own, *others):
        spreads = [
            (key, OBLIGOR_NUMBERS["spread_bp"].parse(quote), "b" not in str(quote).lower())
            for key, each in written.items()
            for quote in (each.values() if isinstance(each, Mapping) else [each])
            if quote is not None
        ]
        most = max((spread for _, spread, _ in spreads), default=0)
        doubted = most if most < LEAST_SPREAD_BP else TINY_SPREAD_BP
        for key, spread, _ in [each for each in spreads if each[2] and 0 < each[1] <= doubted][:1]:
            unit, per = ("a fraction", 1e4) if spread <= TINY_SPREAD_BP else ("in percent", 100)
            yield document.fault(
                key,
                f"no spread is above {most:g}. "
                * (most < LEAST_SPREAD_BP)
                + f"{spread:g} was read as basis points, so 1% is 100. If it is {unit}, write "
                f"{spread * per:.10g}. If not, give each small spread its unit: {spread:g} bp.",
            )


def drifts(spec: keys.Spec, document: Document) -> Iterator[str]:
    """A warning if `drift` may be meant as the carry of an FX forward or of a dividend."""
    market = spec.market
    assert market and spec.netting_set
    if market.drift in (None, market.rate) or market.real_world:
        return
    if any(trade.type == "forward" for trade in spec.netting_set):
        yield document.fault(
            ("market", "drift"),
            "drift moves the price, but a forward is still valued as if its underlying paid "
            "nothing, so it does not make an FX forward, and the CVA can be far off. For a foreign "
            "rate or dividend yield q, remove drift, multiply each trade's quantity by "
            "exp(-q x maturity) and divide its strike by the same. If the drift is a real-world "
            "growth rate, set market.real_world: true.",
        )
