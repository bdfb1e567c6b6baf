"""Choosing the sheet of a workbook that holds the tape."""

from xml.etree import ElementTree

import fastexcel
import polars as pl

from qcompile.errors import InputError
from qcompile.parsing.faults import listed, quoted, suggest
from qcompile.spec.keys import Tape
from qcompile.spec.tapes.formats.archives import DAMAGED, cause
from qcompile.spec.tapes.formats.opendocument import OpenDocument
from qcompile.spec.tapes.formats.workbook import Workbook
from qcompile.spec.tapes.heads import Header, no_header
from qcompile.spec.tapes.table import SeveralSheets, Table

_BROKEN = (
    *DAMAGED,
    ElementTree.ParseError,
    fastexcel.FastExcelError,
    pl.exceptions.PolarsError,
    LookupError,
    OverflowError,
)


def open_spreadsheet(content: bytes, name: str, kind: str, tape: Tape) -> Table:
    """The table on the sheet that `tape` names, or on the only one that looks like a tape."""
    try:
        book = Workbook(content, name) if kind == "xlsx" else OpenDocument(content, name)
        titles = [_title_of(tape.sheet, book.titles, name)] if tape.sheet else book.visible
        sheets = {title: book.load(title) for title in titles}
        headers = {title: sheet.header(tape) for title, sheet in sheets.items()}
        chosen = _choose(headers, name, tape)
        others = [title for title in titles if title != chosen]
        return sheets[chosen].table(name, headers[chosen], others)
    except _BROKEN as error:
        raise InputError(
            f"{name}: cannot be read as an {kind} workbook ({cause(error)}). "
            "Save it as xlsx or CSV."
        ) from None


def _title_of(sheet: str, titles: list[str], name: str) -> str:
    """The sheet of that name, in any case, or else at that position from 1."""
    by_position = {str(index + 1): title for index, title in enumerate(titles)}
    by_name = {title.strip().casefold(): title for title in titles}
    if title := (by_position | by_name).get(sheet.casefold()):
        return title
    hint = suggest(sheet, titles, "The sheets are")
    raise InputError(f"{name}: has no sheet {quoted(sheet)}. {hint}")


def _choose(headers: dict[str, Header], name: str, tape: Tape) -> str:
    scores = {title: header.score for title, header in headers.items() if header.names}
    if not scores:
        raise no_header(name, tape)
    enough = min(2, max(scores.values()))
    likely = [title for title, score in scores.items() if score >= enough]
    if len(likely) > 1:
        error = SeveralSheets(
            f"{name}: several sheets could hold the tape: {listed(likely)}. "
            "Choose one with portfolio.sheet."
        )
        error.likeliest = max(likely, key=scores.__getitem__)
        error.titles = likely
        raise error
    return likely[0]
