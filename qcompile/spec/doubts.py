"""Doubts about the spec itself: placeholders left in it, and shares typed as fractions."""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from qcompile.ir.problem import Portfolio
from qcompile.parsing.document import Document, Key
from qcompile.parsing.faults import listed
from qcompile.parsing.values import ALTERNATIVES, Amount
from qcompile.spec import keys
from qcompile.spec.obligors import look_up
from qcompile.spec.rows import Rows
from qcompile.spec.starters import PLACEHOLDERS

_MARK = re.compile(r"#.*ASSUMED.*(?:placeholder|guess)")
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
