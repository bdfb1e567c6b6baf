"""OpenDocument spreadsheets.

These are read from their XML. fastexcel would give the values, but not error cells, percentages,
merged cells or hidden rows, and it would expand a repeated row before any limit was checked.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple
from xml.etree import ElementTree

import polars as pl

from qcompile.spec.tapes.formats.archives import checked_workbook
from qcompile.spec.tapes.formats.sheets import Merge, Sheet, check_span
from qcompile.spec.tapes.table import Cells, mask

_TABLE, _OFFICE, _TEXT, _STYLE = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{part}:1.0}}"
    for part in ("table", "office", "text", "style")
)
_CALC = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"


class _Cell(NamedTuple):
    text: str | None = None
    stored: float | None = None
    percent: bool = False
    affix: str | None = None


@dataclass
class _Grid:
    columns: dict[int, list[_Cell]] = field(default_factory=dict)
    hidden: list[int] = field(default_factory=list)
    merges: list[Merge] = field(default_factory=list)
    row: int = 0


class OpenDocument:
    def __init__(self, content: bytes, name: str) -> None:
        self._name = name
        self._grids: dict[str, _Grid] = {}
        self._raised: set[str | None] = set()
        self.visible: list[str] = []
        archive = checked_workbook(content, name)
        with archive.open("content.xml") as stream:
            if re.search(b"<!DOCTYPE|\0", stream.read(2**16)):
                raise ValueError("content.xml is not plain XML")
            stream.seek(0)
            self._read(ElementTree.iterparse(stream, ("start", "end")))
        self.titles = list(self._grids)

    def _read(self, events: Iterator[tuple[str, ElementTree.Element]]) -> None:
        unseen: set[str | None] = set()
        title = ""
        for event, element in events:
            if event == "start":
                if element.tag == f"{_TABLE}table":
                    title = element.get(f"{_TABLE}name", "")
                    self._grids[title] = _Grid()
                    self.visible += [title] * (element.get(f"{_TABLE}style-name") not in unseen)
            elif element.tag == f"{_TABLE}table-row":
                self._add_row(title, element)
                element.clear()
            elif element.tag == f"{_STYLE}style":
                for part in element:
                    if part.get(f"{_TABLE}display") == "false":
                        unseen.add(element.get(f"{_STYLE}name"))
                    if not part.get(f"{_STYLE}text-position", "0").startswith("0"):
                        self._raised.add(element.get(f"{_STYLE}name"))

    def _add_row(self, title: str, row: ElementTree.Element) -> None:
        grid, height, column = self._grids[title], _times(row, "number-rows-repeated"), 0
        for element in row:
            width = _times(element, "number-columns-repeated")
            cell = self._cell(element) if element.tag == f"{_TABLE}table-cell" else _Cell()
            if cell != _Cell():
                widest = max(column + width, len(grid.columns))
                check_span(self._name, title, grid.row + height, widest)
                for position in range(column, column + width):
                    cells = grid.columns.setdefault(position, [])
                    cells += [_Cell()] * (grid.row - len(cells)) + [cell] * height
                if (span := _times(element, "number-rows-spanned")) > 1:
                    grid.merges.append(Merge(column, grid.row, grid.row + span - 1))
                is_hidden = row.get(f"{_TABLE}visibility", "visible") != "visible"
                if is_hidden and grid.hidden[-1:] < [grid.row]:
                    grid.hidden += range(grid.row, grid.row + height)
            column += width
        grid.row += height

    def _cell(self, element: ElementTree.Element) -> _Cell:
        kind = element.get(f"{_OFFICE}value-type")
        shown = "\n".join(map(self._text, element.iterfind(f"{_TEXT}p")))
        if element.get(f"{_CALC}value-type") == "error":
            return _Cell(shown or "#ERROR")
        if kind in ("float", "percentage", "currency"):
            value = float(element.attrib[f"{_OFFICE}value"])
            affix = element.get(f"{_OFFICE}currency") or re.sub(r"E[-+]|[-+\d.,()\s]", "", shown)
            percent = kind == "percentage"
            return _Cell(None, value, percent, None if percent else affix or None)
        if kind is None and not shown and element.get(f"{_TABLE}formula"):
            return _Cell("=formula, saved without its value")
        values = (element.get(f"{_OFFICE}{each}-value") for each in ("date", "time", "boolean"))
        return _Cell(
            next(filter(None, values), shown) or element.get(f"{_OFFICE}string-value") or None
        )

    def _text(self, element: ElementTree.Element) -> str:
        if element.tag == f"{_TEXT}s":
            return " "
        if element.get(f"{_TEXT}style-name") in self._raised:
            return "\u00b9"
        return (element.text or "") + "".join(self._text(e) + (e.tail or "") for e in element)

    def load(self, title: str) -> Sheet:
        grid = self._grids[title]
        height = max(map(len, grid.columns.values()), default=0)
        positions = range(min(grid.columns, default=0), max(grid.columns, default=-1) + 1)
        check_span(self._name, title, height, len(positions))
        columns = {}
        for position in positions:
            cells = grid.columns.get(position, [])
            text, stored, percent, affix = zip(
                *cells, *[_Cell()] * (height - len(cells)), strict=True
            )
            columns[position] = Cells(
                pl.Series(text, dtype=pl.String),
                pl.Series(stored, dtype=pl.Float64),
                mask(pl.Series(percent)),
                affixes=pl.Series(affix, dtype=pl.String),
            )
        words = {position: cells.words() for position, cells in columns.items()}
        return Sheet(title, words, columns.__getitem__, grid.hidden, grid.merges)


def _times(element: ElementTree.Element, attribute: str) -> int:
    return max(int(element.get(f"{_TABLE}{attribute}", "1")), 1)
