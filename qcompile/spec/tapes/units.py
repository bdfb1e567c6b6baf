"""Units and horizons, as headers, titles and cell formats state them in many languages."""

import math
import re
import unicodedata

CURRENCY = (
    r"(?:a|au|c|ca|us|nz|hk|s|r)?[$€£¥₹₩₽₺₪]|usd|eur|gbp|chf|jpy|aud|cad|nzd|cny|rmb|hkd|sgd|inr"
    r"|sek|nok|dkk|pln|czk|huf|brl|mxn|zar|krw|rub|kr\.?|zł|kč"
)
PER_YEAR = {"years": 1.0, "quarters": 4.0, "months": 12.0, "weeks": 52.0, "days": 365.0}
PER_UNIT = {"fraction": 1.0, "percent": 100.0, "per_mille": 1e3, "bp": 1e4} | PER_YEAR
UNIT_NAMES = {
    "fraction": "fractions",
    "percent": "percent",
    "per_mille": "per mille",
    "bp": "basis points",
} | {unit: unit for unit in PER_YEAR}
RAISED = "\u00b9\u00b2\u00b3\u2070-\u209f\u1d2c-\u1d6a\u2460-\u2487\u2776-\u2793"
"""Raised, lowered and circled digits and letters, as a class of a regular expression."""

_PER = r"(?:\b(?:per|pro|pour|por|par|je|na|на|out of|in|x)|[\u00d7*/]) ?"
_END = r"(?![.,' ]?\d)"
_UNITS = {
    "bp": (
        r"‱|\b(?:bps?|b\.p\b|pbs?|bips|\u0431\.? ?п)\b|basis.?(?:p[ou]|-p)"
        r"|\b(?:p[ou]\w+|pts?) (?:de |di )?b[aá]s"
        r"|punkt\w* bazow|bazick|bázispont|baz puan|peruspiste|korkopiste|базисн|基点|基點|ベーシス"
        rf"|万分|베이시스|{_PER}(?:10[.,' ]?000{_END}|ten thousand)|\b1e-?0?4\b"
    ),
    "per_mille": (
        r"‰|\b[0o]/(?:00|oo)\b|\bp(?:er|ro|our|or|ar)[ -]?(?:mil+e?a?|thousand|tausend|duizend)\b"
        r"|\bpromil|ezrelék|\bbinde\b|промил|千分|パーミル|퍼밀|thousandths"
        rf"|{_PER}1[.,' ]?000{_END}|\b1e-?0?3\b"
    ),
    "percent": (
        r"[%\u066a]|\b(?:pct|pc|perc|proz|proc|v\. ?h)\b|\bp(?:er|our|or|ar)[ -]?[cs]i?ent(?!il)"
        r"|\bpro[zcs]ent|\b(?:per|vom|von) hund|hundredths|százalék|yüzde|\bpersen|\bposto"
        r"|процент|відсот|τοις εκατ|百分|パーセント|퍼센트|백분율"
        r"|phần trăm|אחוז|مئوية|بالمائة|प्रतिशत"
        rf"|{_PER}100{_END}"
    ),
    "money": rf"(?<![a-z])(?:{CURRENCY})(?![a-z])|[$€£¥]",
}
_PATTERNS = {unit: re.compile(pattern) for unit, pattern in _UNITS.items()}

_COUNTS = {
    1: "one|ein|un|una|uno",
    2: "two|zwei|deux|dos|due",
    3: "three|drei|trois|tres|tre",
    4: "four|vier|quatre|cuatro",
    5: "five|fünf|cinq|cinco|cinque|vijf",
    6: "six|sechs|seis",
    7: "seven|sieben|sept|siete",
    10: "ten|zehn|dix|diez|dieci",
    12: "twelve|zwölf|douze|doce",
}
_SPANS = {
    1.0: r"(?:y|yrs?|years?|j|a|ans?|r|lat|let|éve?s?|y\u0131l|\u0433|лет)\b"
    r"|jahr|jähr|jaar|ann[éeio]|a[ñn]os?\b"
    r"|år|vuo[dt]|ro[kč]|letn|год|летн|年|년",
    1 / 4: r"quart|trimest",
    1 / 12: r"(?:m|mos?|mths?|mois)\b|mon[ta]|mes[ei]?s?\b|maand|mån|mies|мес|[个ヶか]月|개월",
    1 / 365: r"(?:d|days?|tagen?|jours?|d[ií]as)\b",
}
_NUMBER = (
    rf"(?<![\d.,/])(\d{{1,3}}(?:[.,]\d\d?)?|\b(?:{'|'.join(_COUNTS.values())})(?=[ -]|j[aä]h))"
)
_TENORS = {years: re.compile(rf"{_NUMBER}[ -]?(?:{span})") for years, span in _SPANS.items()}
TIME_WORDS = {
    "years": r"y|yrs?|years?|jahren?|ans|années|años|anni",
    "quarters": r"quarters|qtrs",
    "months": r"mos?|mths?|months?|monaten?|mois|meses|mesi|maanden",
    "weeks": r"weeks|wks",
    "days": r"days?|tagen?|jours|días|giorni",
}
INITIALS = {f"({unit[0]})": unit for unit in PER_YEAR}
"""What a bracket such as (M) may stand for. Beside a duration it may also be Macaulay's."""
_DATE = re.compile(
    r"\b(?:month|day)[ -]+[^\W\d]+|\b(?!in |duration|tenor|term|maturity)\w+[. -]+(?:month|day)\b"
)
"""A month or a day that says when, as in "month-end" and "prev. day"."""
_PERIODS = {
    0.25: re.compile(r"quarterly|per quarter|vierteljähr|trimestr"),
    1 / 12: re.compile(r"monthly|per month|monatlich|mensu[ae]l|mensile"),
    0.5: re.compile(r"semi.?annual|half.?year|halbjähr|semestr"),
}
_YEARLY = re.compile(r"annuali[sz]|\bp\. ?a\b|per annum|per year")
_SAMPLE = re.compile(r"years?\W+(?:average\W*$|of\b|history|sample|data|study)|\b[lp]ast\b")
"""The years over which rates were observed."""
_OF_THE_SOURCE = re.compile(
    r"\b(?:annual|yearly|quarterly|monthly)"
    r"(?=(?: (?!rates|matri)\w+){0,8} (?:study|report|review|update)| (?:cohort|pool|data))"
)
"""How often a study appears or its cohorts are formed, which is not the period of its rates."""
_LIFETIME = re.compile(r"life.?time|cumul|kumul|acumul|to maturity|laufzeit|durée de vie|累计|累積")


def plain(text: str) -> str:
    """`text` in lower case, without footnote marks or underscores."""
    bare = re.sub(f"[{RAISED}]", "", text[:300])
    return unicodedata.normalize("NFKC", bare).casefold().replace("_", " ")


def unit_in(text: str) -> str | None:
    """The unit that `text` states: percent, per_mille, bp or money.

    >>> unit_in("PD (Prozent)"), unit_in("PD pour mille"), unit_in("en points de base")
    ('percent', 'per_mille', 'bp')
    """
    words = plain(text)
    return next((unit for unit, pattern in _PATTERNS.items() if pattern.search(words)), None)


def time_unit_in(text: str) -> str | None:
    """The unit of time that `text` states. A tenor such as "12 months" is no unit.

    >>> time_unit_in("Duration (months)"), time_unit_in("Duration in 12 months")
    ('months', None)
    """
    words = plain(text)
    for other in (*_TENORS.values(), _DATE):
        words = other.sub(" ", words)
    return next(
        (u for u, names in TIME_WORDS.items() if re.search(rf"\b(?:{names})\b", words)), None
    )


def years_in(text: str) -> float | None:
    """The horizon that `text` states, in years. It is infinite for a lifetime.

    >>> years_in("PD (5-year)"), years_in("PD 6 Monate"), years_in("PD 2024")
    (5.0, 0.5, None)
    """
    words = plain(text)
    if _YEARLY.search(words):
        return 1.0
    for years, pattern in _TENORS.items():
        if found := pattern.search(words):
            spelt = (n for n, names in _COUNTS.items() if found[1] in names.split("|"))
            span = years * (next(spelt, 0) or float(found[1].replace(",", ".")))
            return 1.0 if abs(span - 1) < 0.02 else round(span, 6)
    if found := re.search(r"\b(?:year|yr|jahr|année|año) ?([1-9]\d?)\b", words):
        return float(found[1])
    return frequency_in(words) or (math.inf if _LIFETIME.search(words) else None)


def frequency_in(text: str) -> float | None:
    """Return the years in the period of a word such as "monthly" in `text`."""
    return next((years for years, words in _PERIODS.items() if words.search(plain(text))), None)


def periods_in(text: str) -> list[float]:
    """Return the periods in years that the parts of a matrix's caption state.

    >>> periods_in("Annual transition rates (20-year average)"), periods_in("Cumulative, 1981-2024")
    ([1.0], [])
    """
    words = _OF_THE_SOURCE.sub("", plain(text))
    words = re.sub(r"(?<!semi.)(?<!semi)\b(?:annual|yearly)\b", "1-year", words)
    parts = re.split(r"[;|()]|[,.:] |\b(?:over|from|based on)\b", words)
    found = [(part, years_in(part)) for part in parts]
    return [
        years for part, years in found if years and years < math.inf and not _SAMPLE.search(part)
    ]
