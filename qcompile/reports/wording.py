"""Numbers, names and measures as a reader would say them."""

import math
from collections.abc import Iterator
from typing import Any

from qcompile.ir.problem import Measure
from qcompile.parsing.faults import printable
from qcompile.phrases import WORDS, amount, counted, duration, percent, scaled

_SUFFIXES = ((1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k"))
_LONGEST_TEXT = 2000
_LONGEST_LIST = 4
_SECONDS = ("stats.median", "surface_code.runtime_s")


def plain_text(text: str) -> str:
    """Text on one line, with its control characters spelt out."""
    return printable(text, _LONGEST_TEXT)


def within(value: float, tolerance: float) -> str:
    """A value down to the digit after its tolerance's first.

    >>> within(0.527531, 0.002), within(1487.26, 14.9)
    ('0.5275', '1,487')
    """
    if not value or not tolerance:
        return amount(value)
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(tolerance)) + 2
    return amount(value, min(max(digits, 2), 12))


def short(value: float) -> str:
    """For an axis or a narrow column.

    >>> short(2500), short(0.25), short(1e-5), short(3e20)
    ('2.5k', '0.25', '1e-5', '3e20')
    """
    if 0 < abs(value) < 9.9995e-4 or abs(value) >= 9.9995e14:
        mantissa, exponent = f"{value:.3e}".split("e")
        return f"{float(mantissa):g}e{int(exponent)}"
    return scaled(value, _SUFFIXES, 4) or f"{value + 0.0:.4g}"


def compact(count: int, longest: int) -> str:
    """A count in full if it is below `longest`, and else short."""
    return amount(count) if count < longest else short(count)


def change(old: float, new: float) -> str:
    """In percent, or as a difference where that would be under 0.01%.

    >>> change(200, 205), change(0, 3), change(10**6, 10**6 + 1)
    ('+2.5%', 'from 0', '+1')
    """
    if old == new:
        return "0%"
    if not old:
        return "from 0"
    growth = 100 * (new - old) / abs(old)
    size = f"{amount(growth, 3)}%" if abs(growth) >= 0.01 else amount(new - old, 3)
    return "+" * (growth > 0) + size


def stored_figure(path: str, value: float) -> str:
    return duration(value) if path in _SECONDS else amount(value)


def flattened(value: Any, name: str = "") -> Iterator[tuple[str, str]]:
    """A name and a text for each leaf of JSON's own types."""
    if isinstance(value, dict):
        for key, item in value.items():
            words = key.replace("two_qubit", "two-qubit").replace("_", " ")
            yield from flattened(item, f"{name}, {words}" if name else words)
    elif value is not None and value != []:
        yield name, _leaf(value)


def _leaf(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        is_short = len(value) <= _LONGEST_LIST and not isinstance(value[0], dict | list)
        return "; ".join(map(_leaf, value)) if is_short else counted(len(value), "item")
    return amount(value, 6) if isinstance(value, int | float) else str(value)


def spoken_loss(value: float) -> str:
    return scaled(value, WORDS, 5) or amount(value, 6)


def machine_name(name: str) -> str:
    """A machine given as a mapping has no name of its own."""
    return "The error-corrected machine" + f" “{name}”" * (name != "machine")


def meaning(measure: Measure, phrase: str) -> str:
    """What a measure is: its phrase, with its own keys filled in."""
    losses = {key: spoken_loss(getattr(measure, key)) for key in ("threshold", "attach", "detach")}
    return phrase.format(
        **dict(measure.options),
        **losses,
        level=percent(measure.level),
        maturity=f"{measure.maturity:g}",
        dates=counted(measure.dates, "date"),
    )


def unit_suffix(unit: str) -> str:
    return " bp" if unit == "bp" else ""
