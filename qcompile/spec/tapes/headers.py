"""What a column's header says: the field that it names, and the unit of its numbers."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import lru_cache

from qcompile.parsing.faults import listed

CURRENCY = (
    r"(?:a|au|c|ca|us|nz|hk|s|r)?[$€£¥₹₩₽₺₪]|usd|eur|gbp|chf|jpy|aud|cad|nzd|cny|rmb|hkd|sgd|inr"
    r"|sek|nok|dkk|pln|czk|huf|brl|mxn|zar|krw|rub|kr\.?|zł|kč"
)
HEAD_ROWS = 200
"""How far down a header is looked for."""

_SYNONYMS = {
    "name": (
        "name, obligor, obligor name, borrower, borrower name, counterparty, issuer, ticker, "
        "company, company name, customer, customer name, client",
        "id, loan id, obligor id, borrower id, loan, entity, reference entity",
    ),
    "exposure": (
        "exposure, ead, exposure at default, notional, exposure amount, notional amount, "
        "ead amount",
        "amount, balance, outstanding, principal, loan amount, outstanding balance, "
        "current balance, face value, par, nominal",
    ),
    "lgd": (
        "lgd, loss given default, lgd rate, loss given default rate",
        "severity, loss severity",
    ),
    "recovery": ("recovery, recovery rate", ""),
    "pd": (
        "pd, default probability, probability of default, default rate, default prob, "
        "prob default, prob of default, probability default, p default",
        "",
    ),
    "hazard_rate": ("hazard rate, hazard, default intensity", ""),
    "spread_bp": ("cds spread, credit spread, spread, cds", ""),
    "rating": ("rating, credit rating, rating grade", "grade, internal rating, risk grade"),
    "rho": ("rho, \u03c1, asset correlation, asset corr", "correlation, corr"),
    "loading": ("loading, factor loading", ""),
    "weights": ("weights, factor weights", ""),
    "sector": ("sector", ""),
    "count": (
        "count, number of obligors, number of loans, number of borrowers, obligor count, "
        "loan count, no of obligors, no of loans, num obligors, n obligors",
        "",
    ),
}
"""Each field's usual headers, and those that stand for it only where none of the first does."""

_MEANINGS = {
    phrase.replace(" ", ""): (field, rank)
    for field, ranks in _SYNONYMS.items()
    for rank, phrases in enumerate(ranks)
    for phrase in phrases.split(", ")
    if phrase
}
_UNITS = {
    "percent": re.compile(r"%|\b(?:pct|percent|percentage|per cent)\b"),
    "bp": re.compile(r"\b(?:bps?|basis points?)\b"),
    "money": re.compile(rf"(?<![a-z])(?:{CURRENCY})(?![a-z])|[$€£¥]"),
}
_TENOR = re.compile(r"\b(\d{1,3}) ?(?:(y|yrs?|years?)|m|months?)\b")
_WORD = re.compile(r"[^\W\d]{2}|\u03c1")
_BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_UNIT_CELL = re.compile(r"[-\u2013]?|fraction|decimal|ratio|number|units?|text|k|m|mn|000s?")


@dataclass(frozen=True)
class Meaning:
    """`unit` is percent, bp or money. `years` is the tenor in a header such as "PD 1Y"."""

    field: str | None
    rank: int
    unit: str | None
    years: float | None
    words: tuple[str, ...]


def folded(header: str) -> str:
    """A header without case, spacing or punctuation, other than a percent sign."""
    return re.sub(r"[^\w%]|_", "", unicodedata.normalize("NFKC", header).casefold())


@lru_cache(maxsize=4096)
def meaning(header: str) -> Meaning:
    """Take a header apart.

    >>> found = meaning("Default Probability 1Y (%)")
    >>> found.field, found.years, found.unit
    ('pd', 1.0, 'percent')
    """
    text = unicodedata.normalize("NFKC", header[:200])
    whole = _meaning(text)
    return whole if whole.field else _meaning(re.sub(r"(?<=[a-zA-Z])(?=[A-Z][a-z]|\d)", " ", text))


def _meaning(header: str) -> Meaning:
    text = header.casefold().replace("_", " ")
    unit = next((unit for unit, pattern in _UNITS.items() if pattern.search(text)), None)
    tenor = _TENOR.search(text)
    years = int(tenor[1]) / (1 if tenor[2] else 12) if tenor else None
    words = tuple(re.findall(r"[^\W\d]+", text))
    for pattern in (_BRACKETS, _TENOR, *_UNITS.values()):
        text = pattern.sub(" ", text)
    core = folded(re.sub(r"\b(?:in|k|m|mn|millions?|thousands?)\b", "", text) if unit else text)
    field, rank = _MEANINGS.get(core, (None, 0))
    return Meaning(field, rank, unit, years, words)


@dataclass(frozen=True)
class Header:
    """Where a table starts among the rows of a file. `score` counts the columns recognised."""

    row: int
    names: tuple[str, ...]
    score: int
    first_data_row: int

    def notes(self, rows: Sequence[Sequence[str]], place: str) -> tuple[str, ...]:
        """What was passed over above the header, which is at `place`."""
        titles = [next(filter(str.strip, row)) for row in rows[: self.row] if "".join(row).strip()]
        return (f"The header is {place}. Not read above it: {listed(titles, 3)}.",) * bool(titles)


def find_header(rows: Sequence[Sequence[str]], named: Collection[str]) -> Header:
    """The row that names the most fields, or columns in `named`; failing that, the widest."""
    if not rows:
        return Header(0, (), 0, 0)
    wanted = {folded(name) for name in named}
    scores = [_score(row, wanted) for row in rows]
    index = scores.index(max(scores))
    names = tuple(" ".join(cell.replace("\ufeff", "").split()) for cell in rows[index])
    units = rows[index + 1] if index + 1 < len(rows) else ()
    if not _are_units(units):
        return Header(index, names, scores[index][0], index + 1)
    marks = [unit.strip(" ()[]") if meaning(unit).unit else "" for unit in units] + [""] * len(
        names
    )
    joined = (
        f"{name} ({mark})" if mark else name for name, mark in zip(names, marks, strict=False)
    )
    return Header(index, tuple(joined), scores[index][0], index + 2)


def _score(row: Sequence[str], wanted: set[str]) -> tuple[int, int]:
    filled = [cell for cell in row if cell.strip()]
    names = filled[:1000] if wanted else [cell for cell in filled[:1000] if _WORD.search(cell)]
    known = {folded(cell) if folded(cell) in wanted else meaning(cell).field for cell in names}
    return len(known - {None}), len(filled)


def _are_units(row: Sequence[str]) -> bool:
    """Whether a row holds only such cells as "%", "EUR" and "-"."""
    cells = [cell.strip(" ()[]").casefold() for cell in row]
    return any(cells) and all(
        _UNIT_CELL.fullmatch(cell) or (meaning(cell).unit and not re.search("[1-9]|0[%.,]", cell))
        for cell in cells
    )
