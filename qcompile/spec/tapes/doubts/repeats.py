"""Rows that come more than once: a block pasted twice, several dates, one borrower's loans."""

import re
from collections.abc import Iterator
from functools import reduce
from itertools import product

import numpy as np
import polars as pl

from qcompile.ir.arrays import Ints
from qcompile.parsing.faults import listed, quoted
from qcompile.parsing.values import CURVES
from qcompile.spec.keys import Tape
from qcompile.spec.rows import Mask
from qcompile.spec.tapes.headers import meaning, tenor_in
from qcompile.spec.tapes.mapping import Layout
from qcompile.spec.tapes.origin import TapeOrigin
from qcompile.spec.tapes.outline import Outline
from qcompile.spec.tapes.table import SMALL, Cells, Table
from qcompile.spec.tapes.units import plain

_BORROWER = re.compile(
    r"(?:(?:nom|name|nome|nombre|id|no) (?:du|de|del|do|des|of) )?"
    r"(?:borrower|obligor|counterparty|cpty|issuer|customer|client[ei]?|debtor|company|kunden?"
    r"|kreditnehmer|schuldner|emprunteur|débiteur|contrepartie|deudor|prestatario|debitore"
    r"|controparte|devedor|klant|debiteur|klient|låntagare|asiakas|за[её]мщик|клиент|借款人|客户"
    r"|債務者|顧客|nom|nome|nombre|naam|namn|nazwa)"
    r"\W*(?:name|id|no|nr|number|nummer|code|key|ref|名称|名)?\W*"
)
_KEY = re.compile(r"(?:id|no|nr|number|nummer|code|key|ref)\W*$")
_REPORTING = re.compile(
    r"report|as.?(?:of|at)\b|snapshot|cut.?off|valuation"
    r"|(?:position|business|balance|run|data) ?date"
    r"|\bcob\b|scenario|stichtag|bericht|szenario|scénario|escenario|arrêté|situation|corte"
    r"|riferimento|referencia|ref\w* date|peildatum|отч[её]т|报告|基準日"
    r"|(?:month|quarter|period).?end|^p[eé]riod[eo]?$"
)
_DATED = re.compile(
    r"^(?:date|datum|data|fecha|дата|日付|日期|month|quarter|year|monat|jahr|mois)$"
)
_OF_THE_LOAN = re.compile(
    r"matur|origin|start|issue|expir|due|vintage|fällig|échéance|vencim|scadenza|birth|sign|open"
)
_DATE = re.compile(
    r"(?i)\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}.*|(?:19|20)\d\d(?:[-/ ]?[qhm]?\d\d?){0,2}"
    r"|(?:\d\d?[-/. ]*)?(?:[^\W\d]{3,9}\.?|[qh]\d|fy|\d\d?)[-/. ']+(?:19|20)\d\d"
    r"|(?:\d\d?[- ]?)?(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|q\d|fy)[a-z]*[- ']?\d{0,4}"
)
_CLASS = re.compile(r"band|class|grade|rating|segment|sector|industr|region|country|desk|type|pool")
_TENOR = re.compile(r"\b(?:tenor|term|maturity|horizon|years?|laufzeit)\b")
_ODDS = 0.004
_LAGS = 6


def is_borrower(header: str) -> bool:
    found = meaning(header)
    return found.field == "name" or bool(_BORROWER.fullmatch(found.text.strip()))


def may_be_names(table: Table, layout: Layout) -> bool:
    """Whether the first column holds names, in some language: most differ, and twins share a PD."""
    header, source = meaning(table.headers[0]), layout.fields.get("pd", layout.fields.get("rating"))
    if source is None or header.field or not header.words or _CLASS.search(header.text):
        return False
    rows = [
        (name, pd) for name, pd in zip(table.sample(0), table.sample(source), strict=True) if name
    ]
    names = {name for name, _ in rows}
    is_worded = all(re.search(r"[^\W\d]{4}", name) for name in names)
    return is_worded and 0.6 * len(rows) <= len(names) == len(set(rows)) < len(rows)


def may_be_date(table: Table, index: int) -> bool:
    """Whether a column may tell one snapshot of the book from another."""
    header, cells = plain(table.headers[index]), set(table.sample(index)) - {""}
    if _OF_THE_LOAN.search(header) or len(cells) > 60 or not cells:
        return False
    return bool(_REPORTING.search(header) or _DATED.search(header)) or all(
        map(_DATE.fullmatch, cells)
    )


def may_be_tenor(table: Table, index: int) -> bool:
    cells, numbered = set(table.sample(index)) - {""}, _TENOR.search(plain(table.headers[index]))
    return len(cells) > 1 and all(tenor_in(cell, bool(numbered)) for cell in cells)


def hashed(columns: list[pl.Series], rows: Mask) -> Ints:
    """A number for each of `rows` that tells their cells apart."""
    hashes = (column.hash().to_numpy() for column in columns)
    key = reduce(lambda key, more: key * np.uint64(1_000_003) + more, hashes)
    return (key if rows.all() else key[rows]).view(np.int64)


def _distinct(keys: Ints) -> int:
    ordered = np.sort(keys)
    return int(np.count_nonzero(ordered[1:] != ordered[:-1])) + bool(len(keys))


def pasted(outline: Outline, others: list[Cells], rows: Mask, is_named: bool) -> Ints:
    """The rows that repeat a block above them in every cell that was read."""
    if not rows.any() or (len(rows) > SMALL and not _ends_recur(outline, rows)):
        return np.zeros(0, np.int64)
    index = np.flatnonzero(rows)
    labels = [cells.key for cells in (*outline.labels, *others)]
    keys = hashed([*labels, *map(pl.Series, outline.numeric)], rows)
    _, first, position = np.unique(keys, return_index=True, return_inverse=True)
    lag = np.arange(len(keys)) - first[position]
    if is_named:
        # A lone twin may be a borrower's second loan.
        runs = (lag[1:] == lag[:-1]) & (lag[1:] > 1)
        return index[lag > 0] if runs.any() and 2 * len(first) > len(set(lag)) + 1 else index[:0]
    lags, counts = np.unique(lag[lag > 1], return_counts=True)
    ends = (np.flatnonzero(keys == keys[0]), len(keys) - 1 - np.flatnonzero(keys == keys[-1])[::-1])
    tried = {*lags[np.argsort(-counts)[:_LAGS]], len(keys) // 2, *ends[0][:_LAGS], *ends[1][:_LAGS]}
    copies = (_copy(keys, int(each), outline, index) for each in sorted(tried) if each > 1)
    return max(copies, key=len, default=index[:0])


def _ends_recur(outline: Outline, rows: Mask) -> bool:
    """A quick test for a large tape: whether its first or last few rows come twice."""
    first, last = np.argmax(rows), len(rows) - 4 - np.argmax(rows[::-1])
    for ends in np.clip([first, last], 0, len(rows) - 4)[:, None] + np.arange(4):
        starts = None
        for column in outline.numeric:
            if starts is None:
                starts = np.flatnonzero(column[: len(rows) - 3] == column[ends[0]])
            for offset in range(4) if np.isfinite(column[ends]).all() else ():
                starts = starts[column[starts + offset] == column[ends[offset]]]
        if starts is not None and len(starts) > 1:
            return True
    return False


def _copy(keys: Ints, lag: int, outline: Outline, index: Ints) -> Ints:
    """The longest run that repeats the rows `lag` above, if that is no chance."""
    same = np.concatenate([[False], keys[lag:] == keys[:-lag], [False]])
    starts, ends = np.flatnonzero(np.diff(same)).reshape(-1, 2).T + lag
    if not len(starts):
        return index[:0]
    longest = np.argmax(ends - starts)
    run = np.arange(starts[longest], ends[longest])
    counts = np.unique(np.delete(keys, run), return_counts=True)[1].astype(float)
    chance = (counts @ (counts - 1) + 0.5) / counts.sum() ** 2
    if outline.exposure is not None and (outline.exposure[index[run]] % 5 > 0).all():
        chance /= 1 + 9 * (counts.max() == 1)
    variety = _distinct(keys[run])
    is_pattern = len(run) > 3 * lag
    sure = variety > 1 and not is_pattern and chance**variety * len(keys) ** 2 / 4 < _ODDS
    return index[run] if sure else index[:0]


def dates(
    columns: dict[int, Cells], identity: list[Cells], rows: Mask, origin: TapeOrigin
) -> Iterator[str]:
    """A warning for a column under whose values the same book comes again."""
    for index, cells in columns.items():
        header, column = origin.table.headers[index], cells.key
        sizes = column.filter(pl.Series(rows)).drop_nulls().unique_counts().to_numpy()
        if not 1 < len(sizes) <= 0.6 * sizes.sum():
            continue
        names = [each.key for each in identity]
        again = any(_recur(name, column, rows, len(sizes)) for name in names)
        even = sizes.min() >= 0.7 * sizes.max() and sizes.min() > 1 and not names
        in_blocks = column.filter(pl.Series(rows)).rle().len() == len(sizes)
        if again or _REPORTING.search(plain(header)) or (even and in_blocks):
            values = cells.distinct(rows)
            yield (
                f"{origin.column(header)}: the tape seems to hold the book on {len(values):,} "
                f"reporting dates or scenarios ({listed(values, 4)}), and all were added up. "
                f"Choose one, as in portfolio.where: {{{quoted(header)}: {quoted(values[-1])}}}, "
                "or list them all there if they are one book."
            )
            return


def _recur(names: pl.Series, dates: pl.Series, rows: Mask, periods: int) -> bool:
    """Whether many names come again, but seldom under the same date."""
    size, distinct = np.count_nonzero(rows), _distinct(hashed([names], rows))
    paired = _distinct(hashed([names, dates], rows))
    return bool(
        distinct > 1
        and 2 * paired >= distinct * periods
        and paired >= 1.3 * distinct
        and paired >= 0.8 * size
    )


def curves(
    columns: dict[int, Cells],
    names: dict[int, Cells],
    outline: Outline,
    rows: Mask,
    tape: Tape,
    origin: TapeOrigin,
) -> Iterator[str]:
    """A warning if each name has one exposure, but another PD or spread for each of its tenors."""
    quotes = outline.values(*CURVES)
    if quotes is None or tape.columns.get("name", "") is None:
        return
    sizes = [] if outline.exposure is None else [pl.Series(outline.exposure)]
    for (index, tenors), (owner, name) in product(columns.items(), names.items()):
        if (owners := _distinct(hashed([name.key], rows))) == np.count_nonzero(rows):
            continue
        held, quoted_at, points = (
            _distinct(hashed([name.key, *others], rows))
            for others in (sizes, [pl.Series(quotes)], [tenors.key])
        )
        if held == owners < quoted_at and points == np.count_nonzero(rows):
            header, owners_header = (origin.table.headers[i] for i in (index, owner))
            naming = f" and portfolio.columns: {{name: {quoted(owners_header)}}}"
            naming *= meaning(owners_header).field != "name"
            yield (
                f"{origin.column(header)}: each name seems to have one row a tenor, but "
                f"the {points:,} rows were read as obligors, not as {owners:,} curves. If they are "
                f"curves, set portfolio.curves_by: {quoted(header)}{naming}. "
                "If each row is an obligor, set portfolio.columns: {name: null}."
            )
            return


def borrowers(
    columns: dict[int, Cells], rows: Mask, tape: Tape, origin: TapeOrigin
) -> Iterator[str]:
    """A warning if one borrower has several rows, which are taken to default apart."""
    if "borrower" in tape.columns or tape.columns.get("name", "") is None:
        return
    headers = origin.table.headers
    keyed = [
        i
        for i in columns
        if _BORROWER.fullmatch(text := meaning(headers[i]).text) and _KEY.search(text)
    ]
    for index in keyed[:1] or columns:
        names = columns[index].key
        named = rows & names.is_not_null().to_numpy() if names.has_nulls() else rows
        keys = hashed([names], named)
        if _distinct(keys) == len(keys):
            continue
        _, position, counts = np.unique(keys, return_inverse=True, return_counts=True)
        own = np.flatnonzero(named)[position == position[np.argmax(counts[position] > 1)]]
        others = int(np.count_nonzero(counts > 1)) - 1
        yield (
            f"{origin.column(headers[index])}: {quoted(columns[index].word(int(own[0])))} is on "
            f"{origin.places(own)}{f', and {others:,} more names are repeated' * bool(others)}. "
            "Each row was read as a borrower of its own, which understates the tail if they "
            f"default together. If they do, set portfolio.columns: {{borrower: "
            f"{quoted(headers[index])}}}. If they do not, set portfolio.columns: {{name: null}}. "
            "If a row was entered twice, delete it."
        )
        return
