"""What the rows that are not obligors are called, in many languages."""

from qcompile.spec.tapes.units import RAISED

_OTHER_SCRIPTS = "итого|всего|合计|合計|総計|总计|합계"
_TOTAL = f"totals?|totale|totaal|totalt|sum|summe|summa|somme|suma|gesamt|{_OTHER_SCRIPTS}"
_MORE_TOTALS = (
    r"\w*summ[ae]|gesamt\w*|(?:sub|sous|sotto|del|grand)\W?totaa?l\w?|portf\w+|portefeuille|cartera"
    "|overall|all|alle|book|whole|entire|combined|aggregate|ensemble|insgesamt|yhteensä|razem"
    r"|ogółem|celkem|spolu|összesen|toplam|ukupno|skupaj|i alt|samlet|soma|jumlah|σύνολο|\w*итог"
    "|разом|усього|小计|小計|總計|소계|총계|المجموع|סה.?כ|[\u03c3Σ]"
)
_STATISTICS = (
    r"number|no\W? of|count|limite?s?|average|avg|wavg|mean|median[ea]?|max|min|m[aá]xim(?:um|al|o)"
    r"|m[ií]nim(?:um|al|o)|largest|smallest|std|check|checksum|difference|expected loss|anzahl"
    r"|mittel(?:wert)?|\w*schnitt|nombre|moyenne|n[uú]mero|m[eé]dia|promedio|aantal|gemiddelde?"
    r"|średnia|antal|medel(?:värde)?|keskiarvo|средн\w+|количество|平均|件数|평균|ø"
)
_FILLERS = (
    r"of|the|per|de|des|der|du|in|weighted|gewichtet\w*|pondér\w+|général|general|loans?|obligors?"
    r"|borrowers?|exposures?|ead|pd|lgd|size|amount|balance|value|rows|names|single|portfolio"
    r"|kredite|prêts|préstamos|eur|usd|gbp|\(\d+"
)


def _only(words: str) -> str:
    """A pattern for a label that holds one of `words`, and otherwise only fillers."""
    other = rf"(?:{words}|{_FILLERS})"
    return rf"(?i)^\W*(?:{other}\W+)*(?:{words})(?:\W+{other})*\W*$"


SURE = r"(?i)^\W*(?:grand|sub)\W?totals?\b|^\W*(?:zwischen|gesamt)summe\b"
EXACT = rf"(?i)^\W*(?:{_TOTAL})\W*$"
MARGIN = rf"{EXACT}|^(?:row|column)\W*(?:sum|total)s?$"
"""A row or column of totals beside a matrix."""
CLOSING = rf"{EXACT}|^\W*grand\W?total"
ENDS_IN_TOTAL = rf"(?i)\b(?:{_TOTAL})\W*$"
LOOSE = rf"{SURE}|^\W*(?:{_TOTAL})\b|\b(?:{_TOTAL})\W*$"
HINT = f"(?i)tota|sum|somme|gesamt|{_OTHER_SCRIPTS}"
"""Whatever matches LOOSE matches this, which is quicker."""
SUMMING = rf"(?i)\b(?:{_TOTAL}|{_MORE_TOTALS})\b|[小合総总][计計]"
"""Words that make a row likelier to be a sum."""
ONLY_SUMMING = _only(f"{_TOTAL}|{_MORE_TOTALS}")
STATISTIC = _only(_STATISTICS)
AVERAGE = r"(?i)^\W*(?:weighted )?(?:average|avg|mean)\W*$"
WHOLE = r"(?i)^\W*(?:portfolio|all|overall)\W*$"
COMPANY = r"(?i)\w\W+(?:s\.?a|se|ag|plc|inc|ltd|llc|gmbh|n\.?v|b\.?v|s\.?p\.?a)\W*$"
NOTE = (
    rf"(?i)^(?:[*†‡{RAISED}]|[(\[]\w[)\]] |\d\) "
    r"|(?:notes?|source|n\.?b|quelle|hinweis|fuente|nota)\W? ?:)"
)
