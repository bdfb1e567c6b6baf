"""What a column's header says: the field that it names, and the unit of its numbers."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from qcompile.spec.tapes.units import (
    CURRENCY,
    PER_YEAR,
    RAISED,
    TIME_WORDS,
    plain,
    time_unit_in,
    unit_in,
    years_in,
)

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
_SHORT_UNITS = re.compile(
    r"%|\b(?:pct|percent|percentage|per cent|bps?|basis points?)\b"
    rf"|(?<![a-z])(?:{CURRENCY})(?![a-z])|[$€£¥]"
)
SHORT_TENOR = re.compile(r"\b\d{1,3} ?(?:y|yrs?|years?|m|months?)\b")
"""These two may stand in a header that is recognised, even outside brackets."""
_BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_TIME = "|".join((*TIME_WORDS.values(), "m"))
_ONLY_TENOR = re.compile(
    rf"(?:({_TIME})[ .-]*)?(\d{{1,3}}(?:[.,]\d{{1,9}})?)(?:[ -]*({_TIME})\.?)?"
)


@dataclass(frozen=True)
class Meaning:
    """`unit` is as `unit_in` gives it. `years` is the tenor in a header such as "PD 1Y"."""

    field: str | None
    rank: int
    unit: str | None
    years: float | None
    words: tuple[str, ...]
    text: str
    """The header in lower case, with its words apart."""
    core: str
    """The header folded, without units, tenors and brackets."""

    @property
    def aside(self) -> str:
        """What stands in brackets."""
        return " ".join(_BRACKETS.findall(self.text))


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
    text = unicodedata.normalize("NFKC", re.sub(f"[{RAISED}]", "", header[:200]))
    whole = _meaning(text)
    return whole if whole.field else _meaning(re.sub(r"(?<=[a-zA-Z])(?=[A-Z][a-z]|\d)", " ", text))


def _meaning(header: str) -> Meaning:
    text = header.casefold().replace("_", " ")
    core = _SHORT_UNITS.sub(" ", SHORT_TENOR.sub(" ", _BRACKETS.sub(" ", text)))
    if _SHORT_UNITS.search(text):
        core = re.sub(r"\b(?:in|k|m|mn|millions?|thousands?)\b", "", core)
    field, rank = _MEANINGS.get(folded(core), (None, 0))
    words = tuple(re.findall(r"[^\W\d]+", text))
    return Meaning(field, rank, unit_in(text), years_in(text), words, text, folded(core))


def tenor_in(text: str, numbered: bool = False) -> float | None:
    """Return the years of a text that is only a tenor. A bare number is one if `numbered`.

    >>> tenor_in("Year 3"), tenor_in("6M (%)"), tenor_in("Y5"), tenor_in("7", True), tenor_in("7")
    (3.0, 0.5, 5.0, 7.0, None)
    """
    found = _ONLY_TENOR.fullmatch(_SHORT_UNITS.sub("", _BRACKETS.sub("", plain(text))).strip())
    if not found or not (found[1] or found[3] or numbered):
        return None
    word = found[1] or found[3] or "y"
    return float(found[2].replace(",", ".")) / PER_YEAR[time_unit_in(word) or "months"]
