"""Excel workbooks.

fastexcel gives the values. It does not tell an error cell from an empty one, text from a number, or
1.5% from 0.015, and it allocates the sheet's whole rectangle. So each sheet's XML is scanned first.
"""

import io
import posixpath
import re
import zipfile
import zlib
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from xml.etree import ElementTree

import fastexcel
import numpy as np
import polars as pl

from qcompile import limits
from qcompile.errors import InputError
from qcompile.parsing.faults import listed, printable, quoted, suggest
from qcompile.spec.tapes.headers import HEAD_ROWS, Header, find_header
from qcompile.spec.tapes.table import Cells, SeveralSheets, Table, check_size, mask

_BLOCK = 2**22
_PERCENT_FORMATS = ("9", "10")
_CELL = (
    r"<(?:\w+:)?c(?:\s[^>]*[^/])?>\s*"
    r"(?:<(?:\w+:)?f\b[^>]*?(?:/>|>[^<]*</(?:\w+:)?f>))?\s*(?:<(?:\w+:)?v>[^<]{0,20})?"
)
_BROKEN = (
    zipfile.BadZipFile,
    zlib.error,
    ElementTree.ParseError,
    fastexcel.FastExcelError,
    pl.exceptions.PolarsError,
    LookupError,
    ValueError,
    EOFError,
    OSError,
    RuntimeError,
)


def open_workbook(content: bytes, name: str, named: Collection[str], sheet: str | None) -> Table:
    """The table on `sheet`, or on the only sheet that looks like a tape."""
    try:
        book = _Workbook(content, name)
        titles = [book.title_of(sheet)] if sheet else book.visible
        chosen = _choose([book.load(title, named) for title in titles], name)
        return chosen.table(
            name, others=[t for t in book.visible if t != chosen.title and not sheet]
        )
    except _BROKEN as error:
        cause = printable(str(error).partition("\n")[0], 100)
        raise InputError(
            f"{name}: cannot be read as an xlsx workbook ({cause}). Save it as xlsx or CSV."
        ) from None


def _choose(sheets: list["_Sheet"], name: str) -> "_Sheet":
    filled = [sheet for sheet in sheets if sheet.header.names]
    if not filled:
        raise InputError(f"{name}: is empty.")
    enough = min(2, max(sheet.header.score for sheet in filled))
    likely = [sheet for sheet in filled if sheet.header.score >= enough]
    if len(likely) > 1:
        error = SeveralSheets(
            f"{name}: several sheets could hold the tape: {listed(s.title for s in likely)}. "
            "Choose one with portfolio.sheet."
        )
        error.likeliest = max(likely, key=lambda sheet: sheet.header.score).title
        raise error
    return likely[0]


class _Workbook:
    def __init__(self, content: bytes, name: str) -> None:
        self._name = name
        self._archive = zipfile.ZipFile(io.BytesIO(content))
        self._check_unzipped_size(len(content))
        targets = {
            link.get("Id"): posixpath.join("/xl", link.get("Target", "")).lstrip("/")
            for link in self._xml("xl/_rels/workbook.xml.rels")
            if link.get("Type", "").endswith("/worksheet")
        }
        self._parts, self.visible = {}, []
        for sheet in self._xml("xl/workbook.xml").iterfind("{*}sheets/{*}sheet"):
            link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
            if link in targets:
                self._parts[sheet.attrib["name"]] = targets[link]
                self.visible += [sheet.attrib["name"]] * (sheet.get("state") in (None, "visible"))
        self._percent_styles = self._read_percent_styles()
        self._reader = fastexcel.read_excel(content)

    def _check_unzipped_size(self, zipped: int) -> None:
        members = self._archive.infolist()
        allowed = min(limits.SHEET_BYTES, max(2**24, limits.SHEET_EXPANSION * zipped))
        if sum(member.file_size for member in members) > allowed:
            raise InputError(
                f"{self._name}: unzips to more than the limit of {limits.SHEET_BYTES >> 20} MiB, "
                f"or of {limits.SHEET_EXPANSION} times its size. Save the sheet as CSV."
            )
        # The sizes are only what the archive declares. A false one fails its checksum here.
        if damaged := self._archive.testzip():
            raise zipfile.BadZipFile(f"{damaged} is damaged")

    def _xml(self, part: str) -> ElementTree.Element:
        text = self._archive.read(part)
        if b"<!DOCTYPE" in text or b"\0" in text:
            raise ValueError(f"{part} is not plain XML")
        return ElementTree.fromstring(text)

    def _read_percent_styles(self) -> list[str]:
        if "xl/styles.xml" not in self._archive.namelist():
            return []
        styles = self._xml("xl/styles.xml")
        custom = {
            style.get("numFmtId")
            for style in styles.iterfind("{*}numFmts/{*}numFmt")
            if "%" in re.sub(r'"[^"]*"|[\\_*].', "", style.get("formatCode", ""))
        }
        return [
            str(index)
            for index, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
            if style.get("numFmtId") in (*_PERCENT_FORMATS, *custom)
        ]

    def title_of(self, sheet: str) -> str:
        """The sheet of that name, in any case, or else at that position from 1."""
        titles = list(self._parts)
        by_position = {str(index + 1): title for index, title in enumerate(titles)}
        by_name = {title.strip().casefold(): title for title in titles}
        if title := (by_position | by_name).get(sheet.casefold()):
            return title
        hint = suggest(sheet, titles, "The sheets are")
        raise InputError(f"{self._name}: has no sheet {quoted(sheet)}. {hint}")

    def load(self, title: str, named: Collection[str]) -> "_Sheet":
        marks = self._scan(title)
        text, stored = self._columns(title, "string"), self._columns(title, "float")
        head = pl.DataFrame([column.head(HEAD_ROWS).fill_null("") for column in text.values()])
        rows = head.rows()
        return _Sheet(title, text, stored, marks, rows, find_header(rows, named))

    def _columns(self, title: str, kind: fastexcel.DType) -> dict[int, pl.Series]:
        """Every cell from the first row down, by the column's position on the sheet."""
        sheet = self._reader.load_sheet(title, header_row=None, skip_rows=0, dtypes=kind)
        frame = sheet.to_polars()
        return {column.absolute_index: frame[column.name] for column in sheet.selected_columns}

    def _blocks(self, title: str) -> Iterator[str]:
        """A sheet's XML, cut between rows."""
        rest = b""
        with self._archive.open(self._parts[title]) as stream:
            while block := stream.read(_BLOCK):
                whole, cut, rest = (rest + block).rpartition(b"row>")
                yield (whole + cut).decode(errors="replace")

    def _scan(self, title: str) -> pl.DataFrame:
        """The place and kind of each cell that is not a plain number. Refuses a huge sheet."""
        marks, height, width, cells = [_marks("", [])], 0, 0, 0
        for block in self._blocks(title):
            found = _marks(block, self._percent_styles)
            rows = [int(n) for n in re.findall(r'row\s[^>]*?\br=["\'](\d+)[^>]*[^/>]>', block)]
            height = max(height, *rows, *found["row"].drop_nulls().top_k(1), 0)
            width = max(width, *found["column"].drop_nulls().top_k(1), 0)
            cells += len(found)
            check_size(self._name, 0, width + 1)
            if max(cells, (height + 1) * (width + 1)) > limits.SHEET_CELLS:
                raise InputError(
                    f"{self._name}, sheet {printable(title)}: spans more than the limit of "
                    f"{limits.SHEET_CELLS:,} cells. Clear stray cells, or save it as CSV."
                )
            marks.append(
                found.filter(pl.col("text") | pl.col("percent") | pl.col("error").is_not_null())
            )
        return pl.concat(marks)


def _marks(xml: str, percent_styles: list[str]) -> pl.DataFrame:
    """Each cell's row and column from 0, whether it is text or in percent, and its error."""
    cell = pl.col("cell")

    def attribute(key: str, pattern: str) -> pl.Expr:
        return cell.str.extract(rf"""^[^>]*\s{key}=["']{pattern}""")

    letters = attribute("r", "([A-Za-z]+)").str.to_uppercase()
    kind = attribute("t", r"(\w+)").fill_null("n")
    cells = pl.Series("cell", [xml]).str.extract_all(_CELL).explode().drop_nulls().to_frame()
    names = cells.select(letters).to_series().drop_nulls().unique().to_list()
    unsaved = cell.str.contains(r"<(?:\w+:)?f\b") & ~cell.str.contains("v>[^<]") & (kind == "n")
    return cells.select(
        row=attribute("r", r"[A-Za-z]+(\d{1,12})").cast(pl.Int64) - 1,
        column=letters.replace_strict(
            names, [_column_index(name) for name in names], default=None, return_dtype=pl.Int64
        ),
        text=kind != "n",
        percent=attribute("s", r"(\d+)").is_in(percent_styles).fill_null(False),
        error=pl.when(kind == "e")
        .then(cell.str.extract("v>([^<]+)$").fill_null("#ERROR"))
        .when(unsaved)
        .then(pl.lit("=formula, saved without its value")),
    )


def _column_index(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**i for i, letter in enumerate(letters[:6][::-1])) - 1


@dataclass(frozen=True, eq=False)
class _Sheet:
    title: str
    text: dict[int, pl.Series]
    stored: dict[int, pl.Series]
    marks: pl.DataFrame
    head: list[tuple[str, ...]]
    header: Header

    def table(self, name: str, others: list[str]) -> Table:
        first = self.header.first_data_row
        notes = self.header.notes(self.head, f"row {self.header.row + 1}")
        if others:
            notes += (f"Sheets not read: {listed(others)} (see portfolio.sheet).",)
        positions = list(self.text)
        return Table(
            f"{name}, sheet {printable(self.title)}",
            self.header.names,
            lambda numbers, words: {
                i: self._cells(positions[i], first) for i in {*numbers, *words}
            },
            lambda row: first + row + 1,
            "row",
            notes=notes,
        )

    def _cells(self, column: int, first: int) -> Cells:
        text, stored = self.text[column], self.stored[column]
        marks = self.marks.filter(
            pl.col("column") == column, pl.col("row").is_between(0, len(text) - 1)
        )
        rows = marks["row"].to_numpy()
        is_text, percent = np.zeros((2, len(text)), bool)
        is_text[rows], percent[rows] = mask(marks["text"]), mask(marks["percent"])
        errors = marks.drop_nulls("error").unique("row").sort("row")
        text = text.clone().scatter(errors["row"], errors["error"])
        # A date is stored as a number too, but its text is not one.
        is_number = text.cast(pl.Float64, strict=False).is_not_null() & stored.is_not_null()
        is_number &= pl.Series(~is_text)
        return Cells(
            text.set(is_number, None)[first:],
            stored.set(~is_number, None)[first:],
            (percent & mask(is_number))[first:],
        )
