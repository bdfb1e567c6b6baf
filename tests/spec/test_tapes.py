import csv
import datetime
import io
import json

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qcompile.errors import InputError
from qcompile.spec import starter
from tests.spec.support import BOOK, CSV, ROWS, is_the_book, of, refusal, saved

BODY = CSV.partition("\n")[2]
GERMAN = CSV.replace(",", ";").replace(".", ",")
TOTAL = sum(BOOK["exposure"])
RECORDS = [dict(zip(BOOK, row, strict=True)) for row in ROWS]


def written(header, row, separator=",", **options):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, **options).writerows([header, *(row(*r) for r in ROWS)])
    return text.getvalue()


def with_exposures(form, separator=","):
    return written(BOOK, lambda name, amount, *rest: (name, form(amount), *rest), separator)


SAME = {
    **{
        codec: CSV.encode(codec)
        for codec in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "CR": CSV.replace("\n", "\r"),
    "CRCRLF": CSV.replace("\n", "\r\r\n"),
    "tabs": CSV.replace(",", "\t"),
    "bars": CSV.replace(",", "|"),
    "spaces": CSV.replace(",", " , "),
    "decimal commas": GERMAN,
    "thousands points": GERMAN.replace("1234567,5", "1.234.567,50 €").replace("2000,0", "2.000"),
    "thousands spaces": GERMAN.replace("48000,0", "48\u202f000"),
    "dollars": with_exposures("${:,.2f}".format),
    "Swiss": with_exposures(lambda amount: f"CHF {amount:,}".replace(",", "'")),
    "Indian": CSV.replace("1234567.5", '"₹12,34,567.5"'),
    "Excel text": with_exposures('="{}"'.format),
    "all quoted": written(BOOK, lambda *row: row, quoting=csv.QUOTE_ALL),
    "spaced quotes": written(BOOK, lambda *row: row, quoting=csv.QUOTE_ALL).replace(",", " , "),
    "stray quotes": CSV.replace("B,", '5" pipe,').replace("D,", '7" pipe,'),
    "percent cells": written(BOOK, lambda n, e, *rest: (n, e, *(f"{100 * x:g}%" for x in rest))),
    "units in headers": written(
        ["Obligor", "EAD (EUR)", "lgd_percent", "PD [bps]", "AssetCorrelationPct"],
        lambda n, e, lgd, pd, rho: (n, e, f"{lgd * 100:g}", f"{pd * 1e4:g}", f"{rho * 100:g}"),
    ),
    "units row": written(BOOK, lambda n, e, lgd, *r: (n, e, f"{lgd * 100:g}", *r)).replace(
        "rho\r\n", "rho\n,EUR,%,-,\n"
    ),
    "synonyms": "Borrower, Notional ,Loss Given Default,DEFAULT_RATE,asset  correlation\n" + BODY,
    "titles": 'sep=,\nLoan "book\nmonthly"\n\nExposure,as of June\n,,,,\n' + CSV,
    "empty rows": CSV.replace("\n", "\n\n  \n,,,,,,,,\n"),
    "trailing separators": "name,exposure,lgd,pd,rho\n" + BODY.replace("\n", ",\n"),
    "extra columns": written(
        ["x^", *BOOK, "Default", "Number", "Amount", "Rating", *"abcdefg"],
        lambda *row: (1, *row, "no", 7, 5, "BB", *"abcdefg"),
    ),
    "recovery too": written([*BOOK, "recovery"], lambda *row: (*row, 1 - row[2])),
    "total": f"{CSV}Total,{TOTAL},,,\n",
    "total with averages": f"{CSV}TOTAL (4 loans),{TOTAL:.0f},0.5,0.05,0.2\n",
    "total without a label": f"{CSV}\n,{TOTAL},0.5,0.05,0.2\n",
    "total on top": CSV.replace("rho\n", f"rho\nSumme,{TOTAL},0.5,0.05,0.2\n"),
    "subtotals": CSV.replace("C,", "North total,1236567.5,.5,.1,.1\nC,")
    + "South total,48350.25,.5,.1,.1",
    "footer": f"{CSV}Total,{TOTAL},,,\nAverage,5,.5,.1,.1\n\nSource: Risk\nInternal\n",
    "JSON": json.dumps(RECORDS),
    "JSON lines": "\n".join(map(json.dumps, RECORDS)).encode("utf-16"),
    "JSON in an object": json.dumps({"date": 1, "loans": RECORDS}).replace("0.02,", '"2%",'),
    "JSON columns": json.dumps(BOOK),
}


@pytest.mark.parametrize("form", SAME)
def test_a_resaved_tape_is_the_same_book(tmp_path, form):
    assert is_the_book(of(saved(tmp_path, SAME[form])))


FRAMES = {
    "polars": lambda: pl.DataFrame(BOOK),
    "lazy": lambda: pl.LazyFrame(BOOK),
    "float32": lambda: pl.DataFrame(BOOK).with_columns(pl.col("pd").cast(pl.Float32)),
    "pandas": lambda: pd.DataFrame(BOOK),
    "pandas nullable": lambda: pd.DataFrame(BOOK).convert_dtypes(),
    "pandas total": lambda: (
        pd.DataFrame([*ROWS, ("Total", TOTAL, 1, 0.1, 0.1)], columns=list(BOOK))
        .set_index("name")
        .rename_axis(None)
    ),
    "arrays": lambda: {field: np.array(column) for field, column in BOOK.items()},
    "structured": lambda: np.rec.fromrecords(ROWS, names=list(BOOK)),
    "records": lambda: RECORDS,
}


@pytest.mark.parametrize("form", FRAMES)
def test_a_frame_is_the_same_book(form):
    assert is_the_book(of(FRAMES[form]()))
    assert is_the_book(of({"file": FRAMES[form](), "columns": {"pd": "PD"}}))


def test_nan_is_an_empty_cell_only_in_pandas():
    table = BOOK | {"pd": [0.011, np.nan, 0.0003, 0.185]}
    assert is_the_book(of({"file": pd.DataFrame(table), "defaults": {"pd": 0.02}}))
    message = refusal(of, {"file": table, "defaults": {"pd": 0.02}})
    assert "index 1, column pd: nan is not a finite number" in message


def test_weights_may_be_a_matrix_or_a_parquet_list(tmp_path):
    table = BOOK | {"weights": np.array([[1, 0], [0.5, 0.5], [1, 0], [0, 2]])}
    pl.DataFrame(table).write_parquet(tmp_path / "t.parquet")
    for source in (table, tmp_path / "t.parquet"):
        problem = of(source)
        assert is_the_book(problem)
        assert np.array_equal(problem.book.weights[problem.book.direction], table["weights"])


def workbook(folder, rows, formats=(), second_sheet=("Read me",)):
    book = openpyxl.Workbook()
    book.active.title = "Loans"
    for row in rows:
        book.active.append(row)
    for cell, number_format in formats:
        book.active[cell].number_format = number_format
    book.create_sheet("Other", 0).append(second_sheet)
    book.save(folder / "tape.xlsx")
    return folder / "tape.xlsx"


def test_a_sheet_may_have_titles_a_margin_and_numbers_stored_as_text(tmp_path):
    rows = [[], [None, "Loan book"], [None, *BOOK], *([None, *row] for row in ROWS)]
    rows[4][2], rows[5][4] = "2,000.00", "0.03%"
    problem = of(workbook(tmp_path, [*rows, [None, "Total", "=SUM(C4:C7)"]]))
    assert is_the_book(problem)
    assert 'Totals, not read as obligors: row 8 ("Total").' in problem.tape.notes


def test_cells_formatted_as_percent_are_not_divided_again_by_their_header(tmp_path):
    rows = [
        ["exposure", "PD (%)", "rho"],
        [1, 0.015, 0.2],
        [1, 0.0123456789012, 0.2],
        [1, 0.5, 0.2],
    ]
    path = workbook(tmp_path, rows, [("B2", "0.00%"), ("B3", "0.0 %"), ("B4", '0.0"%"')])
    assert of(path).book.pd.tolist() == [0.015, 0.0123456789012, 0.005]


@pytest.mark.parametrize("cell", ["#DIV/0!", "=A1", True, datetime.date(2024, 1, 2)])
def test_a_cell_that_is_no_number_does_not_pass_for_empty(tmp_path, cell):
    path = workbook(tmp_path, [["pd", "rho", "exposure"], [0.1, 0.1, 5], [0.1, 0.1, cell]])
    message = refusal(of, {"file": path, "defaults": {"exposure": 1}})
    assert "sheet Loans, row 3, column exposure" in message


def test_two_likely_sheets_need_a_choice(tmp_path):
    path = workbook(tmp_path, [list(BOOK), *ROWS], second_sheet=("exposure", "pd"))
    assert "Other, Loans. Choose one with portfolio.sheet" in refusal(of, path)
    assert all(is_the_book(of({"file": path, "sheet": sheet})) for sheet in ("loans", 2))
    assert 'Did you mean "Loans"' in refusal(of, {"file": path, "sheet": "Loan"})
    assert "sheet: Loans  # ASSUMED" in starter(path, tmp_path)


TWO_WAYS = [
    # A tape, what its refusal says, the setting that decides it, and the expected loss then.
    ('exposure,pd,rho\n"1,234",1%,0\n', '"1,234" is ambiguous', {"decimal": "point"}, 12.34),
    ("exposure;pd;rho\n1,234;1%;0\n", "portfolio.decimal", {"decimal": "comma"}, 0.01234),
    ("exposure;pd;rho\n1.234;1;0\n", '"1.234" is ambiguous', {"decimal": ","}, 1234),
    ("exposure;pd;rho\n1,234;0.5;0\n", "is ambiguous", {"decimal": "."}, 617),
    ("exposure,lgd,pd,rho\n2,45,1,0\n", "percent: {lgd: true}", {"percent": {"lgd": True}}, 0.9),
    ("exposure,LGD %,pd,rho\n2,.45,1,0\n", "0.45% or 45%", {"percent": {"lgd": False}}, 0.9),
    ("EAD,LGD,pd,rho\n900,$1,1,0\n", "is money", {"columns": {"exposure": "LGD", "lgd": None}}, 1),
    ("EAD,LGD (€),pd,rho\n9,.5,1,0\n", "is money", {"columns": {"exposure": "LGD (€)"}}, 0.5),
    ("EAD,LGD dt,pd,rho\n2,.5,1,0\n", "may be the LGD", {"columns": {"lgd": "lgd_dt"}}, 1),
    (
        "EAD,PD,Default rate,rho\n1,.1,.2,0\n",
        "could each be the pd",
        {"columns": {"pd": "PD"}},
        0.1,
    ),
    ("EAD,PD,CDS (bp),rho\n1,.1,50,0\n", "both pd and spread_bp", {"columns": {"pd": "PD"}}, 0.1),
    ("EAD,lgd,recovery,pd,rho\n1,.5,.4,1,0\n", "both lgd and", {"columns": {"lgd": "lgd"}}, 0.5),
    ("EAD,PD_5Y,rho\n1,.1,0\n", "a 5-year PD", {"columns": {"pd": "PD_5Y"}}, 0.1),
    ("EAD,Spread,rho\n1,0,0\n", "basis points", {"columns": {"spread_bp": "Spread"}}, 0),
    (
        "EAD,lgd,pd,rho\n2,,1,0\n",
        "line 2, column lgd: the cell is",
        {"defaults": {"recovery": 0.5}},
        1,
    ),
    ("EAD,pd\n2,1\n", "portfolio.defaults: {rho: basel}", {"defaults": {"loading": 0.5}}, 2),
    (
        "name,EAD,pd,rho\nA,2,1,0\nB,2,1,0\nTotal,3,1,0",
        "or a totals row",
        {"where": {"name": ["a", "b"]}},
        4,
    ),
    (
        "Сумма,pd,rho\n2,1,0\n".encode("cp1251"),
        "no column gives the exposure",
        {"encoding": "cp1251", "columns": {"exposure": "сумма"}},
        2,
    ),
]


@pytest.mark.parametrize(("tape", "says", "setting", "expected_loss"), TWO_WAYS)
def test_a_tape_with_two_readings_is_refused_until_a_setting_decides(
    tmp_path, tape, says, setting, expected_loss
):
    path = saved(tmp_path, tape)
    assert says in refusal(of, path)
    assert of({"file": path} | setting).book.stated_expected_loss == pytest.approx(expected_loss)


@pytest.mark.parametrize(
    ("tape", "says"),
    [
        (CSV.replace("2000.0", "2,000.0"), "line 3: has 6 fields, but the header has 5"),
        ("pd,rho,EAD,a,b,c,d,e,f,g,h,i,j\n0,0,1\n0,0,1,234,,,,,,,,,,\n", "line 3: has 14 fields"),
        (CSV.replace("B,", '"B,'), "line 3: a quote is not closed"),
        (CSV.replace("B,", '"B,').replace("C,", '"C",'), "line 3: a quote is not closed"),
        (CSV.replace("2000.0", '"20,00"'), '"20,00" is not a number, since the column has'),
        (CSV.replace("2000.0", "20 00"), '"20 00" is not a finite number'),
        (CSV.replace("2000.0", "(2000)"), "-2000 is not an exposure"),
        (CSV.replace("2000.0", "5%"), "is a rate"),
        (CSV + "E,,,,\n", "line 6, column exposure: the cell is empty"),
        (CSV + BODY * 100 + "E,1,1,NaN,0\n", "line 406, column pd: nan is not a finite"),
        (CSV + BODY * 100 + "E,1,1,0,-inf\n", "line 406, column rho: -inf is not a finite"),
        (CSV + BODY * 100 + "E,1,1,?,0\n", 'line 406, column pd: "?" is not a finite'),
        (BODY, "no column gives the pd"),
        ("exposure,pd,rho", "no obligors"),
        ('[{"pd": 1, "pd": 0}]', "repeats the key pd"),
        ('[{"pd": 1},\n {"pd" 0}]', "line 2, column 8: bad JSON"),
        (b"\xd0\xcf\x11\xe0\xa1", "Save it as xlsx"),
        (b"PK\x03\x04 cut short", "cannot be read as an xlsx"),
        (b"PAR1 cut short", "cannot be read as Parquet"),
    ],
    ids=lambda value: ascii(value)[-30:],
)
def test_a_damaged_tape_is_refused_at_its_place(tmp_path, tape, says):
    assert says in refusal(of, saved(tmp_path, tape))


def test_all_problems_come_at_once_and_the_first_few_in_full(tmp_path):
    tape = "exposure,pd,rho\n" + "1,2,0\n" * 7 + "x,0,0\n1,0,\n1,9,0\n"
    message = refusal(of, saved(tmp_path, tape))
    assert (
        "line 4, column pd: 2 is not a probability (5 more like it: lines 5 to 8, 11)." in message
    )
    assert "line 9, column exposure" in message
    assert "line 10, column rho" in message


@settings(max_examples=40)
@given(
    st.lists(st.sampled_from(["", "Title", '"Two\nlines"', 'A 5" title']), max_size=3),
    st.lists(st.sampled_from(["", "A,1,0,0", '"B\n\nb ""x""",1,0,0', 'C",1,0,0']), max_size=6),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_a_fault_is_reported_at_its_physical_line(tmp_path_factory, titles, rows, line_end):
    above = "\n".join([*titles, "name,exposure,pd,rho", *rows, ""])
    path = saved(tmp_path_factory.getbasetemp(), (above + "Z,1,7,0\n").replace("\n", line_end))
    line = above.count("\n") + 1
    assert f"line {line}, column pd: 7 is not" in refusal(of, path)


@pytest.mark.slow
@settings(max_examples=60)
@given(
    st.lists(st.integers(0, 10**11), min_size=1, max_size=4),
    st.sampled_from([",.", ".,", " ,", "'."]),
    st.sampled_from([0, 2, 3]),
    st.sampled_from(",;\t"),
)
def test_numbers_in_any_locale_are_read_rightly_or_called_ambiguous(
    tmp_path_factory, integers, marks, places, separator
):
    amounts = [integer / 10**places for integer in integers]
    text, local = io.StringIO(), str.maketrans(",.", marks)
    rows = [
        (f"{amount:,.{places}f}".translate(local), "0.01".translate(local), 0) for amount in amounts
    ]
    csv.writer(text, delimiter=separator).writerows([("exposure", "pd", "rho"), *rows])
    path = saved(tmp_path_factory.getbasetemp(), text.getvalue())
    assert of({"file": path, "decimal": marks[1]}).book.exposure.tolist() == amounts
    try:
        assert of(path).book.exposure.tolist() == amounts
    except InputError as error:
        assert "is ambiguous" in str(error)


def test_an_obligor_called_total_or_as_large_as_the_rest_is_kept(tmp_path):
    tape = "name,exposure,pd,rho\nA,1,0,0\nTotal,1,0,0\nB,3,0,0\nTotal SA,1,0,0\nC,6,0,0\n"
    assert of(saved(tmp_path, tape)).book.exposure.tolist() == [1, 1, 3, 1, 6]


def test_the_summary_tells_how_the_tape_was_read(tmp_path):
    tape = "Book\nID,EAD,PD %,Desk,Zip\n1,5,1,7,x\n2,6,900,8,x\n3,7,2,7.0,x\nTotal,99,,,\n"
    settings = {"file": saved(tmp_path, tape), "where": {"desk": 7}, "defaults": {"rho": 0}}
    problem = of(settings)
    assert problem.book.pd.tolist() == [0.01, 0.02]
    assert problem.tape.columns == (("name", "ID"), ("exposure", "EAD"), ("pd", "PD %"))
    assert problem.tape.notes == (
        "The header is line 2. Not read above it: Book.",
        'Totals, not read as obligors: line 6 ("Total").',
        "The total in line 6, 99, is not the sum of the exposures above it. "
        "Check that no rows are missing.",
        "Left out by where (1): line 4.",
        "The column PD % was read in percent.",
        "Columns not used: Zip.",
    )
    assert "The column Desk holds: 7, 8" in refusal(of, settings | {"where": {"Desk": 9}})
