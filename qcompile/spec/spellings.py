"""Borrowers and sectors whose names differ only in how they are typed."""

import re
import unicodedata
from dataclasses import replace

import numpy as np

from qcompile.parsing.faults import quoted
from qcompile.spec.rows import Labels, Rows

_SHORT_FORMS = {
    "limited": "ltd",
    "incorporated": "inc",
    "corporation": "corp",
    "company": "co",
    "and": "&",
}
_LONG_FORM = re.compile(rf" ({'|'.join(_SHORT_FORMS)})\b")
_IDLE = re.compile(r"[\s\u0300-\u036f]|[-.,'\u2019\"()_](?:(?<!\d.)|(?!\d))(?!(?<=-)(?:\0|$))")
"""Spaces, accents, and punctuation but for that of 1-12 and 11-2, or a last minus as in BB-."""


def with_spellings(rows: Rows, field: str, setting: str | None) -> Rows:
    """Return the rows with near spellings in `field` merged, or with no `setting` warn of them."""
    if setting == "keep" or not rows.has(field) or not (column := rows.labels[field]).names:
        return rows
    text = "\0".join(name.replace("\0", "") for name in column.names)
    text = unicodedata.normalize("NFKD", text).casefold()
    forms = _IDLE.sub("", _LONG_FORM.sub(lambda word: _SHORT_FORMS[word[1]], text)).split("\0")
    if len(set(forms)) == len(forms):
        return rows
    seen: dict[str, int] = {}
    firsts = [seen.setdefault(form, code) for code, form in enumerate(forms)]
    if setting == "merge":
        kept, codes = np.unique(firsts, return_inverse=True)
        merged = Labels(np.append(codes, -1)[column.codes], tuple(column.names[i] for i in kept))
        return replace(rows, labels=rows.labels | {field: merged})
    # Sectors that differ only in case are one factor already.
    names = [name.casefold() if field == "sector" else name for name in column.names]
    for code in [code for code, first in enumerate(firsts) if names[code] != names[first]][:1]:
        rows.origin.warnings.append(
            f"{rows.origin.place(int(np.argmax(column.codes == code)), field)}: "
            f"{quoted(column.names[code])} and {quoted(column.names[firsts[code]])} were read "
            f"as two {field}s. If they are one, spell them alike or set portfolio.spellings: "
            "merge. If they are two, set portfolio.spellings: keep."
        )
    return rows
