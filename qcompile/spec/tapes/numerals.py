"""Numbers as spreadsheets write them: 1,234.50, 1.234,50, 1 234, $5, (5), 1.5% and 40 bp."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from qcompile.ir.arrays import Floats
from qcompile.spec.rows import Mask
from qcompile.spec.tapes.table import BLANKS
from qcompile.spec.tapes.units import CURRENCY, RAISED

POINT, COMMA = ".", ","

_USUAL_MARK = {",": POINT, ";": COMMA}
"""The decimal mark of the locales that save CSV with each separator."""
_RATES = {"percent": r"\s*%$", "per_mille": r"\s*‰$", "bp": r"\s*(?:(?i:bps?)|‱)$"}
_TIMES = {"years": r"\s*(?i:y|yrs?|years?)$", "months": r"\s*(?i:m|months?)$"}
_FOOTNOTE = rf"[{RAISED}][{RAISED},)]*|[*†‡]+$|\s*\[\w\w?\]$"
_BRACKETED_NOTE = r"([\d%])\s*\((?:\d|[a-z])\)$"
_POWER = rf"(?:^|[^\d.,])10[{RAISED}]"
"""Ten with a raised digit is a power, not a footnote."""
_MONEY = rf"(?i)^([-+]?)\s*(?:{CURRENCY})\s*|\s*(?:{CURRENCY})$"


def _pattern(decimal: str, thousands: str) -> str:
    """Digits in groups of three (or, as in India, of two before the last), and a fraction."""
    gap = f"[{thousands} '\u2019]"
    groups = rf"[1-9][0-9]{{0,2}}(?:{gap}[0-9]{{3}})+|[1-9][0-9]?(?:,[0-9]{{2}})+,[0-9]{{3}}"
    groups = groups if decimal == POINT else groups.partition("|")[0]
    plain = rf"(?:[0-9]+(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][-+]?[0-9]+)?"
    return rf"^[-+]?(?:{plain}|(?:{groups})(?:[{decimal}][0-9]*)?)$"


@dataclass(frozen=True, eq=False)
class Numerals:
    """A column of text, read with each decimal mark. NaN is a cell that the mark cannot read."""

    readings: dict[str, Floats]
    filled: Mask
    units: dict[str, Mask]
    """The cells that are marked as percent, per_mille, bp and money."""
    footnoted: Mask
    currency: pl.Series | None
    """Each cell's currency, unless all cells are alike in that."""

    @classmethod
    def of(cls, text: pl.Series, is_time: bool = False) -> "Numerals":
        """Read each distinct text once. A time may be written as 5Y or 6M."""
        suffixes = _RATES | _TIMES if is_time else _RATES
        distinct = text.unique().drop_nulls()
        position = text.replace_strict(
            distinct, pl.Series(np.arange(len(distinct))), default=-1, return_dtype=pl.Int64
        ).to_numpy()
        frame = _read(distinct, suffixes)
        currency = frame["currency"]
        several = currency.n_unique() > 1

        def spread(name: str, absent: float) -> np.ndarray:
            return np.append(frame[name].to_numpy(), absent)[position]

        return cls(
            {mark: spread(mark, np.nan) for mark in (POINT, COMMA)},
            spread("filled", False),
            {unit: spread(unit, False) for unit in (*suffixes, "money")},
            spread("footnoted", False),
            currency.extend_constant(None, 1).gather(position) if several else None,
        )

    def only(self, mark: str) -> Mask:
        """The cells that are numbers only if `mark` is the decimal mark."""
        return ~np.isnan(self.readings[mark]) & np.isnan(self.readings[other(mark)])

    @cached_property
    def twofold(self) -> Mask:
        """The cells such as 1,234, whose value depends on the decimal mark."""
        point, comma = self.readings[POINT], self.readings[COMMA]
        return (point < comma) | (point > comma)

    @cached_property
    def marks(self) -> dict[str, int]:
        """How many cells testify to each decimal mark, for those that have any."""
        counts = {mark: int(self.only(mark).sum()) for mark in (POINT, COMMA)}
        return {mark: count for mark, count in counts.items() if count}


@dataclass(frozen=True)
class Convention:
    """What is known of a tape's decimal mark: a setting, the cells' testimony and the separator."""

    stated: str | None
    seen: frozenset[str]
    separator: str | None

    @classmethod
    def of(
        cls, stated: str | None, columns: Iterable[Numerals], separator: str | None
    ) -> "Convention":
        return cls(stated, frozenset(mark for c in columns for mark in c.marks), separator)

    def mark(self, column: Numerals, fraction: bool) -> str | None:
        """The decimal mark of a column, or None where its cells such as 1,234 stay unclear."""
        if self.stated or column.marks:
            return self.stated or max(column.marks, key=column.marks.__getitem__)
        if not column.twofold.any():
            return POINT
        # Of the two readings, the smaller takes the cell's own mark as the decimal one.
        point, comma = (column.readings[mark][column.twofold] for mark in (POINT, COMMA))
        small = np.abs(point) < np.abs(comma)
        if small.any() != small.all():
            return None
        written = POINT if small.all() else COMMA
        usual = _USUAL_MARK.get(self.separator or "") if self.separator else POINT
        if fraction or self.seen == {written}:
            return written
        if self.seen == {other(written)}:
            return None if self.separator and usual == written else other(written)
        return POINT if written == usual == POINT else None


def other(mark: str) -> str:
    return COMMA if mark == POINT else POINT


def _read(text: pl.Series, suffixes: dict[str, str]) -> pl.DataFrame:
    cell, digits = pl.col("cell"), pl.col("digits")
    unmarked = cell.str.replace_all(_FOOTNOTE, "").str.replace(_BRACKETED_NOTE, "${1}")
    footnoted = (unmarked != cell) & unmarked.str.contains(r"\d") & ~cell.str.contains(_POWER)
    # Left as it is, a raised digit would be normalised to a plain one.
    plain = pl.when(footnoted).then(unmarked).otherwise(cell.str.replace_all(f"[{RAISED}]", "^"))
    tidy = cell.str.normalize("NFKC").str.strip_chars(BLANKS).str.replace("\u2212", "-")
    bare = cell.str.replace("|".join(suffixes.values()), "").str.replace(_MONEY, "${1}")

    def reading(mark: str) -> pl.Expr:
        plain = digits.str.replace_all(f"[{other(mark)} '\u2019]", "").str.replace(",", ".")
        number = plain.cast(pl.Float64, strict=False)
        return pl.when(digits.str.contains(_pattern(mark, other(mark)))).then(number).alias(mark)

    return (
        text.to_frame("cell")
        .with_columns(plain.alias("cell"), footnoted=footnoted)
        .with_columns(tidy.str.strip_prefix("'").str.replace(r'^="(.*)"$', "${1}"))
        .with_columns(cell.str.replace(r"^\((.+)\)$", "-${1}"))
        .with_columns(digits=bare)
        .select(
            reading(POINT),
            reading(COMMA),
            "footnoted",
            *(cell.str.contains(pattern).alias(unit) for unit, pattern in suffixes.items()),
            filled=cell != "",
            money=cell.str.contains(_MONEY),
            currency=cell.str.extract(f"(?i){CURRENCY}", 0),
        )
    )
