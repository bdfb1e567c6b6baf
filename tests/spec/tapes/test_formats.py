"""What a spreadsheet shows but does not store, and files that hold a tape or only seem to."""

import gzip
import io
import subprocess
import sys
import zipfile

import openpyxl
import pytest
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont

from qcompile import limits
from tests.spec.support import CSV, is_the_book, of, refusal, saved
from tests.spec.tapes.layouts import Sheet
from tests.spec.tapes.support import advised, outcome, quiet_loss


def seven(**layout):
    return Sheet([[name, 100 * i, i / 100, 0.5] for i, name in enumerate("ABC", 1)], **layout)


def edited(folder, change):
    portfolio = seven().saved(folder, as_workbook=True)
    book = openpyxl.load_workbook(portfolio["file"])
    change(book.active)
    book.save(portfolio["file"])
    return portfolio


def zipped(members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def test_a_merged_cell_holds_for_each_of_its_rows(tmp_path):
    sheet = seven(merged=[0], settings={"defaults": {"rho": 0.2, "lgd": 0.1}})
    assert quiet_loss(sheet.saved(tmp_path)) == pytest.approx(7)


def test_a_merged_exposure_is_refused(tmp_path):
    portfolio = edited(tmp_path, lambda sheet: sheet.merge_cells("B2:B3"))
    assert 'row 3, column EAD: "100" is a merged cell' in refusal(of, portfolio)


def test_filtered_rows_warn_until_rows_says_which_count(tmp_path):
    portfolio = seven(hidden=[1]).saved(tmp_path)
    _, said = outcome(portfolio)
    assert 'row 3 ("B"): this is hidden' in said
    assert [quiet_loss(portfolio | each) for each in advised(said)] == pytest.approx([5, 7])


@pytest.mark.parametrize(("code", "loss"), [('0.00"%"', 0.07), ("0.0\\‰", 0.007), ("0.0%", 7)])
def test_a_unit_in_a_cells_format_is_applied(tmp_path, code, loss):
    assert quiet_loss(seven(pd_format=code).saved(tmp_path)) == pytest.approx(loss)


def test_formats_in_several_currencies_warn(tmp_path):
    def change(sheet):
        sheet["B2"].number_format, sheet["B3"].number_format = '"$"#,##0', "[$¥-411]#,##0"

    assert "several currencies or units ($, ¥)" in outcome(edited(tmp_path, change))[1]


def test_a_superscript_is_a_footnote_mark(tmp_path):
    def change(sheet):
        sheet["B3"] = CellRichText("200", TextBlock(InlineFont(vertAlign="superscript"), "1"))

    assert quiet_loss(edited(tmp_path, change)) == pytest.approx(7)


def test_a_sheet_without_a_header_is_read_by_position(tmp_path):
    sheet = seven(header=None)
    sheet.rows = [["", *row] for row in sheet.rows]
    settings = {"header": "none", "columns": {"exposure": 3, "pd": 4, "lgd": 5}}
    assert quiet_loss(sheet.saved(tmp_path, as_workbook=True) | settings) == pytest.approx(7)


def ods(*rows):
    spaces = " ".join(
        f'xmlns:{part}="urn:oasis:names:tc:opendocument:xmlns:{part}:1.0"'
        for part in ("office", "table", "text")
    )
    padding = (
        '<table:table-row table:number-rows-repeated="1048000">'
        '<table:table-cell table:number-columns-repeated="16384"/></table:table-row>'
    )
    content = (
        f"<office:document-content {spaces}><office:body><office:spreadsheet>"
        f'<table:table table:name="Loans">{"".join(rows)}{padding}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>"
    )
    return zipped(
        {"mimetype": "application/vnd.oasis.opendocument.spreadsheet", "content.xml": content}
    )


def row(*cells, extra=""):
    forms = (each if str(each).startswith("<") else cell(each) for each in cells)
    return f"<table:table-row {extra}>{''.join(forms)}</table:table-row>"


def cell(value, kind="float", extra=""):
    typed = '"string"' if isinstance(value, str) else f'"{kind}" office:value="{value}"'
    return (
        f"<table:table-cell office:value-type={typed} {extra}><text:p>{value}</text:p>"
        "</table:table-cell>"
    )


ODS_HEAD = row("EAD", "PD (%)", "LGD", "rho")


def test_an_ods_sheet_has_percentages_repeats_merges_and_hidden_rows(tmp_path):
    content = ods(
        ODS_HEAD,
        row(100, cell(0.01, "percentage"), cell(0.5, extra='table:number-rows-spanned="2"'), 0.2),
        row(250, 2, "<table:covered-table-cell/>", 0.2, extra='table:visibility="filter"'),
        row(
            10,
            4,
            cell(0.5, extra='table:number-columns-repeated="2"'),
            extra='table:number-rows-repeated="2"',
        ),
    )
    problem = of(saved(tmp_path, content, "tape.ods"))
    assert problem.book.stated_expected_loss == pytest.approx(0.5 + 2.5 + 2 * 0.2)
    assert ["sheet Loans, row 3: this is hidden" in each for each in problem.warnings] == [True]


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(CSV.encode()),
        zipped({"book/tape.csv": CSV, "README.txt": "June", "__MACOSX/book/._tape.csv": "x"}),
        zipped({"tape": CSV.encode("utf-16")}),
    ],
    ids=["gzip", "zip with extras", "zip"],
)
def test_a_packed_tape_is_the_same_book(tmp_path, content):
    assert is_the_book(of(saved(tmp_path, content, "tape.packed")))


def test_a_zip_may_hold_a_workbook(tmp_path):
    portfolio = seven().saved(tmp_path, as_workbook=True)
    packed = saved(tmp_path, zipped({"t.xlsx": portfolio["file"].read_bytes()}), "t.zip")
    assert quiet_loss(portfolio | {"file": packed}) == pytest.approx(7)


@pytest.mark.parametrize("pack", [gzip.compress, lambda content: zipped({"t.csv": content})])
def test_the_limit_holds_after_unpacking(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(limits, "TAPE_BYTES", 2**20)
    path = saved(tmp_path, pack(CSV.encode() + b"\n" * 2**20))
    assert "unpacks to more than the limit of 1 MiB" in refusal(of, path)


REFUSED = {
    "is an HTML page": "\ufeff<html><body><table><tr><td>EAD</td></tr></table>",
    "is XML": '<?xml version="1.0"?>\n<book>\n<obligor size="500" pd="0.02"/>\n</book>',
    "holds a.csv, b.csv, not one tape": zipped({"a.csv": CSV, "b.csv": CSV}),
    "an archive inside an archive": gzip.compress(gzip.compress(CSV.encode())),
    "cannot be unpacked": gzip.compress(CSV.encode())[:-20],
    "line 3: holds the control character U+0002": CSV.replace("B,", "B\x02,"),
    "it holds the control character U+001B": CSV.replace("2000.0", "20\x1b00"),
    "spans more than": ods(
        ODS_HEAD, row(1, 1, 1, 0, extra='table:number-rows-repeated="99999999"')
    ),
    "row 2, column EAD": ods(ODS_HEAD, row('<table:table-cell table:formula="of:=A1"/>', 2, 1, 0)),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_refusal_names_its_cause(tmp_path, cause):
    assert cause in refusal(of, saved(tmp_path, REFUSED[cause], "tape.xls"))


CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))
from qcompile.spec import load
load({"portfolio": sys.argv[1], "measures": [{"type": "expected_loss"}]})
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on address space")
def test_a_tape_too_long_for_a_memory_cap_is_told_to_merge_rows(tmp_path):
    path = saved(tmp_path, b"exposure,pd,rho\n" + b"1,0,0\n" * limits.ROWS)
    done = subprocess.run([sys.executable, "-c", CAPPED, path], capture_output=True, timeout=60)
    assert b"Merge identical obligors with a count column" in done.stderr
