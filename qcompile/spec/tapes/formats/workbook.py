"""Excel workbooks.

fastexcel gives the values. It does not tell an error cell from an empty one, text from a number, or
1.5% from 0.015, and it allocates the sheet's whole rectangle. So each sheet's XML is scanned first.
"""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

import fastexcel
import numpy as np
import polars as pl

from qcompile.spec.tapes.formats.archives import checked_workbook
from qcompile.spec.tapes.formats.sheets import Merge, Sheet, check_span
from qcompile.spec.tapes.table import Cells, mask

_BLOCK = 2**22
_PERCENT_FORMATS = ("9", "10")
_CELL = (
    r"<(?:\w+:)?c(?:\s[^>]*[^/])?>\s*"
    r"(?:<(?:\w+:)?f\b[^>]*?(?:/>|>[^<]*</(?:\w+:)?f>))?\s*(?:<(?:\w+:)?v>[^<]{0,20})?"
)
_HIDDEN_ROW = re.compile(r"""row\s(?=[^>]*\bhidden=["'](?:1|true))[^>]*?\br=["'](\d{1,12})""")
_MERGE = re.compile(r"""mergeCell\s+ref=["']([A-Z]+)(\d{1,12}):[A-Z]+(\d{1,12})""")
_LITERAL = re.compile(r'"([^"]*)"|\\(.)|\[\$([^\]-]*)[^\]]*\]|\[[^\]]*\]|[_*].|([$€£¥₹‰‱])')
_RAISED_RUN = re.compile(
    rb"""(vertAlign\s+val=["']superscript(?:[^<]|<(?!(?:\w+:)?t[\s>])){0,999}<[^>]*>)[^<]*"""
)
_UNADDRESSED = re.compile(rb"<(?:\w+:)?(?:c|row)(?=[\s>/])(?![^<>]*\sr\s*=)")
_ROW_OR_CELL = re.compile(
    rb"""(<(?:\w+:)?(c|row))(?=[\s>/])(?=[^<>]*\sr\s*=\s*["']([A-Za-z]*)(\d{1,12})|)"""
)
_NEWER_ERROR = re.compile(
    rb"""t=["']e["']([^<>]*>\s*(?:<(?:\w+:)?f\b[^<]*(?:</(?:\w+:)?f>)?\s*)?<(?:\w+:)?v>)"""
    rb"(?=#)(?!#(?:DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!)<)"
)


class Workbook:
    def __init__(self, content: bytes, name: str) -> None:
        self._name = name
        self._archive = checked_workbook(content, name)
        if mended := _mended(self._archive):
            content, self._archive = mended, zipfile.ZipFile(io.BytesIO(mended))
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
        self.titles = list(self._parts)
        self._percent_styles, self._affixes = self._read_styles()
        self._reader = fastexcel.read_excel(content)

    def _xml(self, part: str) -> ElementTree.Element:
        text = self._archive.read(part)
        if b"<!DOCTYPE" in text or b"\0" in text:
            raise ValueError(f"{part} is not plain XML")
        return ElementTree.fromstring(text)

    def _read_styles(self) -> tuple[list[str], dict[str, str]]:
        """The styles that display a number times 100, and the text that others put beside it."""
        if "xl/styles.xml" not in self._archive.namelist():
            return [], {}
        styles = self._xml("xl/styles.xml")
        codes = dict.fromkeys(_PERCENT_FORMATS, "0%") | {
            style.get("numFmtId", ""): style.get("formatCode", "")
            for style in styles.iterfind("{*}numFmts/{*}numFmt")
        }
        percent, affixes = [], {}
        for index, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf")):
            code = codes.get(style.get("numFmtId", ""), "")
            literals = _LITERAL.findall(code.partition(";")[0])
            if "%" in _LITERAL.sub("", code):
                percent.append(str(index))
            elif affix := "".join(map("".join, literals)).strip():
                affixes[str(index)] = affix
        return percent, affixes

    def load(self, title: str) -> Sheet:
        marks, hidden, merges = self._scan(title)
        text, stored = self._columns(title, "string"), self._columns(title, "float")

        def cells(column: int) -> Cells:
            return _cells(text[column], stored[column], marks.filter(pl.col("column") == column))

        return Sheet(title, text, cells, hidden, merges)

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
        yield rest.decode(errors="replace")

    def _scan(self, title: str) -> tuple[pl.DataFrame, list[int], list[Merge]]:
        """The cells that are not plain numbers, hidden rows and merges. Refuses a huge sheet."""
        marks, height, width, cells = [_marks("", [], {})], 0, 0, 0
        hidden, merges = list[int](), list[Merge]()
        for block in self._blocks(title):
            found = _marks(block, self._percent_styles, self._affixes)
            rows = [int(n) for n in re.findall(r'row\s[^>]*?\br=["\'](\d+)[^>]*[^/>]>', block)]
            height = max(height, *rows, *found["row"].drop_nulls().top_k(1), 0)
            width = max(width, *found["column"].drop_nulls().top_k(1), 0)
            cells += len(found)
            check_span(self._name, title, height + 1, width + 1, cells)
            remarkable = pl.col("error").is_not_null() | pl.col("affix").is_not_null()
            marks.append(found.filter(pl.col("text") | pl.col("percent") | remarkable))
            hidden += [int(row) - 1 for row in _HIDDEN_ROW.findall(block)]
            merges += [
                Merge(_column_index(letters), int(top) - 1, int(bottom) - 1)
                for letters, top, bottom in _MERGE.findall(block)
            ]
        return pl.concat(marks), hidden, merges


def _mended(archive: zipfile.ZipFile) -> bytes | None:
    """Return the workbook in the plain form that is read here, or None if it has that already.

    A superscript becomes a raised digit, or 200 and its mark would be 2001. An error that fastexcel
    does not know, such as #SPILL!, becomes text. Each row and cell gets an address.
    """
    members, changed = dict.fromkeys(archive.namelist()), {}
    for part in filter(re.compile("sharedStrings|worksheets/").search, members):
        xml = written = archive.read(part)
        if b"superscript" in xml:
            xml = _RAISED_RUN.sub("\\1\u00b9".encode(), xml)
        if b"v>#" in xml:
            xml = _NEWER_ERROR.sub(rb't="str"\1', xml)
        if _UNADDRESSED.search(xml):
            xml = _addressed(xml)
        if xml != written:
            changed[part] = xml
    if not changed:
        return None
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as copy:
        for part in members:
            copy.writestr(part, changed.get(part) or archive.read(part))
    return packed.getvalue()


def _addressed(xml: bytes) -> bytes:
    """Return a sheet's XML in which a row or cell without an address follows the one before it."""
    row = column = 0

    def tag(found: re.Match[bytes]) -> bytes:
        nonlocal row, column
        start, kind, letters, number = found.groups()
        if kind == b"row":
            row, column = int(number or row + 1), 0
        else:
            column = _column_index(letters.decode().upper()) + 1 if letters else column + 1
        return start if number else start + f' r="{_letters(column)}{row}"'.encode()

    return _ROW_OR_CELL.sub(tag, xml)


def _letters(column: int) -> str:
    """Return the name of a column, counted from 1."""
    return _letters((column - 1) // 26) + chr(65 + (column - 1) % 26) if column else ""


def _marks(xml: str, percent_styles: list[str], affixes: dict[str, str]) -> pl.DataFrame:
    """Each cell's row and column from 0, whether it is text or in percent, its affix and error."""
    cell = pl.col("cell")

    def attribute(key: str, pattern: str) -> pl.Expr:
        return cell.str.extract(rf"""^[^>]*\s{key}=["']{pattern}""")

    letters = attribute("r", "([A-Za-z]+)").str.to_uppercase()
    style = attribute("s", r"(\d+)")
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
        percent=style.is_in(percent_styles).fill_null(False),
        affix=style.replace_strict(affixes, default=None, return_dtype=pl.String).cast(pl.String),
        error=pl.when(kind == "e")
        .then(cell.str.extract("v>([^<]+)$").fill_null("#ERROR"))
        .when(unsaved)
        .then(pl.lit("=formula, saved without its value")),
    )


def _column_index(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**i for i, letter in enumerate(letters[:6][::-1])) - 1


def _cells(text: pl.Series, stored: pl.Series, marks: pl.DataFrame) -> Cells:
    marks = marks.filter(pl.col("row").is_between(0, len(text) - 1)).unique("row").sort("row")
    rows = marks["row"].to_numpy()
    is_text, percent = np.zeros((2, len(text)), bool)
    is_text[rows], percent[rows] = mask(marks["text"]), mask(marks["percent"])
    errors = marks.drop_nulls("error")
    text = text.clone().scatter(errors["row"], errors["error"])
    # A date is stored as a number too, but its text is not one.
    is_number = text.cast(pl.Float64, strict=False).is_not_null() & stored.is_not_null()
    is_number &= pl.Series(~is_text)
    affixes = text.clear(len(text)).scatter(marks["row"], marks["affix"])
    return Cells(
        text.set(is_number, None),
        stored.set(~is_number, None),
        percent & mask(is_number),
        affixes=affixes.set(~is_number, None),
    )
