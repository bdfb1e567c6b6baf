"""Mends for a column in the wrong unit. Advice that suits a few cells must not spoil the rest."""

import numpy as np

from qcompile.ir.arrays import Floats
from qcompile.parsing.faults import quoted
from qcompile.spec.tapes.units import PER_UNIT

LARGE_SHARES = ("lgd", "recovery", "rho", "loading", "lgd_sd")
"""The fields that are seldom below 1%."""


def unit_setting(field: str, unit: str) -> str:
    """The setting that gives a field's unit."""
    if field != "spread_bp" and unit in ("percent", "fraction"):
        return f"portfolio.percent: {{{field}: {str(unit == 'percent').lower()}}}"
    return f"portfolio.units: {{{field}: {unit}}}"


def money_hint(field: str, header: str) -> str:
    if field == "lgd":
        return (
            "If it holds the money lost on default, read it as the exposure: "
            f"portfolio.columns: {{exposure: {quoted(header)}, lgd: null}}."
        )
    return f"The {field} is not money. Name another column in portfolio.columns."


def above_one(field: str, header: str, numbers: Floats) -> str:
    """What to do about a column of fractions whose positive `numbers` go above 1."""
    high, low = numbers[numbers > 1], numbers[numbers <= 1]
    if not len(high):
        return ""
    if _are_mixed(field, high, low):
        return (
            f"Other cells look like fractions ({len(low):,} of {len(numbers):,}), so one unit for "
            f"the column would spoil them. Correct each cell, as in {high[0]:g}% if that is meant."
        )
    money = money_hint(field, header) * (field == "lgd")
    if high.max() > PER_UNIT["bp"] or (money and high.max() > PER_UNIT["percent"]):
        return money or "Name another column in portfolio.columns."
    in_bp = f"If the column is in basis points, set {unit_setting(field, 'bp')}."
    in_percent = (
        f"If the column is in percent, name it {quoted(header + ' %')} or set "
        f"{unit_setting(field, 'percent')}."
    )
    if high.max() > PER_UNIT["percent"]:
        return in_bp
    if field == "pd" and np.median(numbers) >= 5:
        return f"{in_bp} {in_percent}"
    return f"{in_percent} {money}".strip()


def _are_mixed(field: str, high: Floats, low: Floats) -> bool:
    """Whether the numbers up to 1 are of another kind than those above."""
    if not len(low):
        return False
    if field in LARGE_SHARES:
        return len(low) >= len(high) or bool(low.min() < 1)
    gap, rise = high.min() / low.max(), np.median(high) / np.median(low)
    if len(high) <= len(low) / 10:
        return bool(gap >= 3 or rise >= 200)
    return bool(gap >= 10 and (len(low) >= len(high) or low.max() < 0.05))
