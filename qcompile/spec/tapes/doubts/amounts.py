"""Exposures that may not add up: several currencies, pools' totals, or a column left unread."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from qcompile.ir.arrays import Floats
from qcompile.parsing.faults import listed, quoted
from qcompile.spec.rows import Mask
from qcompile.spec.tapes.headers import folded, meaning
from qcompile.spec.tapes.mapping import SIDES
from qcompile.spec.tapes.numbers import NumberColumn
from qcompile.spec.tapes.origin import TapeOrigin
from qcompile.spec.tapes.table import Cells, Table
from qcompile.spec.tapes.units import CURRENCY, plain

_CURRENCY_HEADER = re.compile(
    r"currenc|\b(?:ccy|curr?|whg|fx|denomination)\b|w(?:ä|ae)hrung|devise|divisa|moneda|moeda|valu+t"
    r"|walut|měna|pénznem|para birimi|валют|币种|货币|通貨|통화"
)
_MONEY = re.compile(f"{CURRENCY}|euros?|dollars?|yen|pounds?|try|ils|aed|sar|thb|twd|idr|myr|ron")
_SIGNS = {
    "$": "usd cad aud nzd hkd sgd mxn us$ c$ ca$ a$ au$ nz$ hk$ s$ dollar dollars",
    "€": "eur euro euros",
    "£": "gbp pound pounds",
    "¥": "jpy cny rmb yen",
    "kr": "sek nok dkk",
    "us$": "usd",
    "rmb": "cny",
    "₹": "inr",
    "₩": "krw",
    "₽": "rub",
    "zł": "pln",
    "kč": "czk",
    "r$": "brl",
}
"""The codes that a sign may stand for."""
_EACH = re.compile(r"\b(?:per|each|average|avg|mean|unit|je|pro|par|por)\b|schnitt|moyen|medi[oa]")
_COUNT_HEADER = re.compile(
    r"(?:(?:number|num|no|nb|nr|n|count|#|anzahl|nombre|n[uú]mero|aantal|antal)\W*(?:of|de|di|der)?\W*)?"
    r"(?:obligors|loans|borrowers|accounts|contracts|names|facilities|kredite|kunden|schuldner"
    r"|kreditnehmer|prêts|contrats|préstamos|prestiti|leningen)|anzahl|aantal|antal|pool size|件数"
)
_DEVIATION = re.compile(
    r"(?=.*(?:lgd|recovery))"
    r"(?:lgd|recovery|of|sd|std?|dev|standard|deviation|sigma|vol|volatility){2,}"
)
_SIDE_HEADER = re.compile(r"\b(?:side|direction|position|hedge|short|sign|buy/sell|l/s|b/s)\b")
_SIDE_WORD = re.compile(
    r"(?:protection )?(?:long|short|buy(?:er)?|sell(?:er)?|bought|sold)(?: protection| risk)?|hedge"
)
_TERM_HEADER = re.compile(r"term|tenor|maturity|duration|horizon|bucket|recommend")
_UNREAD = {
    "short": "say which positions are short ({}), but all were read as long. If it does",
    "count": "count obligors, but each row was read as one. If it does",
    "lgd_sd": "be the LGD's standard deviation, but each LGD was read as fixed. If it is",
}


def may_be_side(table: Table, index: int) -> bool:
    """Whether a column may say which positions are short, by its words or by its header."""
    header, cells = plain(table.headers[index]), set(map(plain, table.sample(index))) - {""}
    if _TERM_HEADER.search(header):
        return False
    if _SIDE_HEADER.search(header) and cells <= {*SIDES, "b", "-1", "+1"}:
        return True
    return bool(cells) and all(map(_SIDE_WORD.fullmatch, cells))


def may_be_currency(table: Table, index: int) -> bool:
    if _CURRENCY_HEADER.search(plain(table.headers[index])):
        return not any(re.search(r"\d[.,]\d", cell) for cell in table.sample(index))
    cells = {plain(cell) for cell in set(table.sample(index)) if cell}
    return 2 * sum(bool(_MONEY.fullmatch(cell)) for cell in cells) > len(cells)


def _currencies(cells: Cells, rows: Mask) -> list[str]:
    """The distinct currencies in `rows`, without a sign that may stand for one of the others."""
    names = {plain(word).strip(". "): word for word in cells.distinct(rows).head(200)}
    return [w for name, w in names.items() if not names.keys() & _SIGNS.get(name, "").split()]


def currencies(
    exposure: NumberColumn, columns: dict[int, Cells], rows: Mask, origin: TapeOrigin
) -> Iterator[str]:
    """A warning if the exposures' cells, their formats or a column give several currencies."""
    added = "and the amounts were added as if in one. Convert them to one currency"
    for marks in (exposure.numerals and exposure.numerals.currency, exposure.cells.affixes):
        if not isinstance(marks, pl.Series):
            continue
        if marks[int(np.argmax(rows))] is None:  # Accountants put a sign on the first row alone.
            stated = re.search(rf"(?<![a-z])(?:{CURRENCY})(?![a-z])", plain(exposure.header))
            marks = marks.fill_null(stated[0] if stated else "none")
        if len(found := _currencies(Cells(marks), rows)) > 1:
            yield (
                f"{origin.column(exposure.header)}: the cells are in several currencies or units "
                f"({listed(found, 5)}), {added}, or keep one with portfolio.rows."
            )
    for index, cells in columns.items() if meaning(exposure.header).unit != "money" else ():
        header = origin.table.headers[index]
        if len(found := _currencies(cells, rows)) > 1 and not header:
            yield f"{origin.table.name}: the rows are in {listed(found, 5)}, {added}."
        elif len(found) > 1:
            every = cells.words().filter(pl.Series(rows)).unique(maintain_order=True).head(50)
            yield (
                f"{origin.column(header)}: the rows are in several currencies "
                f"({listed(found, 5)}), {added}, or keep one with portfolio.where: "
                f"{{{quoted(header)}: {quoted(found[0])}}}. If they are converted already, list "
                f"them all there: [{', '.join(quoted(word or '') for word in every)}]."
            )


def pools(
    exposure: NumberColumn, count: NumberColumn, rows: Mask, origin: TapeOrigin
) -> Iterator[str]:
    """A warning if an exposure beside a count may be the whole pool's.

    The spec's own words, `exposure` and `count`, mean what they mean there, unless the numbers
    speak against it.
    """
    rows = rows & (exposure.values > 0) & (count.values >= 1)
    amounts, counts = exposure.values[rows], count.values[rows]
    if not (counts > 1).any() or _EACH.search(meaning(exposure.header).text):
        return
    own_words = meaning(exposure.header).words == ("exposure",) and folded(count.header) == "count"
    level = np.ptp(amounts) == 0 and np.ptp(counts) > 0 and len(counts) > 2
    if level or (own_words and not _grow_together(amounts, counts)):
        return
    yield (
        f"{origin.column(exposure.header)}: each amount was read as one obligor's and multiplied "
        f"by {quoted(count.header)}, for a total of {amounts @ counts:,.12g}. If it is the whole "
        f"pool's, for a total of {amounts.sum():,.12g}, set portfolio.exposure_per: row. "
        "Otherwise set portfolio.exposure_per: obligor."
    )


def _grow_together(amounts: Floats, counts: Floats) -> bool:
    """Whether the amounts are multiples of the counts, or rise with them, beyond chance."""
    cents, whole = (np.rint(np.minimum(x, 1e18)).astype(np.int64) for x in (100 * amounts, counts))
    roundness = np.gcd(np.gcd.reduce(cents), 10**15)
    if not (cents % whole).any() and np.prod(np.gcd(roundness, whole) / whole) < 0.003:
        return True
    if len(counts) < 4 or np.ptp(counts) == 0 or np.ptp(amounts) == 0:
        return False
    correlation = np.corrcoef(np.log(amounts), np.log(counts))[0, 1]
    return bool(np.arctanh(min(correlation, 1 - 1e-12)) * np.sqrt(len(counts) - 3) > 3)


def may_be_count(table: Table, index: int) -> bool:
    if not _COUNT_HEADER.fullmatch(plain(table.headers[index]).strip()):
        return False
    cells = set(table.sample(index)) - {"", "1"}
    return bool(cells) and all(re.fullmatch(r"[\d.,' ]+", cell) for cell in cells)


def may_be_deviation(table: Table, index: int) -> bool:
    return bool(_DEVIATION.fullmatch(meaning(table.headers[index]).core))


def unread_sides(columns: dict[int, Cells], rows: Mask, origin: TapeOrigin) -> Iterator[str]:
    """A warning for a column that seems to make some positions short."""
    for index, cells in columns.items():
        words = cells.distinct(rows).head(50).to_list()
        # A column of ones may be signs, as well as flags.
        if words != ["1"] and any(SIDES.get(word.casefold()) != 0 for word in words):
            yield unread("short", index, origin, words)
            return


def unread(field: str, index: int, origin: TapeOrigin, sides: Sequence[str] = ()) -> str:
    """The warning for a column that seems to give `field`, but was not read."""
    header, are_known = origin.table.headers[index], all(w.casefold() in SIDES for w in sides)
    first = "write short or long in each cell, by its credit risk, and " * (not are_known)
    also = " and portfolio.exposure_per: row or obligor" * (field == "count")
    return (
        f"{origin.column(header)}: this seems to {_UNREAD[field].format(listed(sides, 4))}, "
        f"{first}set portfolio.columns: {{{field}: {quoted(header)}}}{also}. "
        f"If not, portfolio.columns: {{{field}: null}}."
    )
