"""Each kind of misreading is put right, or its message leads to the right value."""

import math

import polars as pl
import pytest

from tests.spec.support import of, refusal, saved
from tests.spec.tapes.layouts import Sheet
from tests.spec.tapes.support import advised, outcome, quiet_loss

HEAD, A, B, C = "Name,EAD,PD,LGD\n", "A,100,0.01,0.5\n", "B,200,0.02,0.5\n", "C,300,0.03,0.5\n"
SEVEN = HEAD + A + B + C
TENTHS = "Name,EAD,{},LGD\nA,100,0.1,0.5\nB,200,0.2,0.5\nC,300,0.3,0.5\n"
RHO = {"defaults": {"rho": 0.2}}
LENIENT = {"defaults": {"rho": 0.2, "pd": 0.02, "lgd": 0.45}}


def dated(header, *dates):
    return f"{header},{HEAD}" + "".join(f"{date},{row}" for date in dates for row in (A, B, C))


@pytest.mark.parametrize(
    ("tape", "loss"),
    [
        *((TENTHS.format(f"PD ({w})"), 0.7) for w in ("Prozent", "en pourcentage", "проценты")),
        *((TENTHS.format(f"PD ({w})"), 0.07) for w in ("‰", "per 1000", "por mil", "千分比")),
        *((TENTHS.format(f"PD ({w})"), 0.007) for w in ("‱", "points de base", "Basispunkte")),
        (SEVEN.replace("0.02", "20‰").replace("0.01", "1%").replace("0.03", "300 bp"), 7),
        *((SEVEN.replace("200", f"200{mark}"), 7) for mark in ("¹", "¹²", "*", " (2)", "[b]")),
        (SEVEN + "* PDs are through the cycle\n", 7),
        (SEVEN + "\x1a", 7),
        (TENTHS.format("PD").replace("LGD\n", "LGD\n,EUR,per 1000,\n"), 0.07),
        ("99% VaR at a 1-year horizon; LGD as a fraction\n" + SEVEN, 7),
        (dated("Date", "2024-03"), 7),
        ("Ccy," + HEAD + "$," + A + "USD," + B + "usd," + C, 7),
        ("Ccy,EAD (EUR),PD\nUSD,100,0.01\nJPY,200,0.03\n", 7),
        ("Name,EAD,,PD,LGD\nA,100,,0.02,0.5\nB,400,,0.03,0.5\n", 7),
        ("count,exposure,pd\n7,10,0.02\n4,35,0.04\n", 7),
        (",0,1,2\n0,100,0.07,1\n", None),
    ],
)
def test_a_tape_with_one_reading_is_read_so_without_a_warning(tmp_path, tape, loss):
    columns = {} if loss else {"columns": {"exposure": 0, "pd": 1}}
    found = quiet_loss({"file": saved(tmp_path, tape)} | RHO | columns)
    assert found == pytest.approx(loss or 7)


DOUBTS = {
    # A tape, its settings, the cause named, and the loss once the first advice is followed.
    "unit in a title": ("Alle Angaben in Prozent\n" + TENTHS.format("PD"), RHO, "tape says", 0.7),
    "unit in a footnote": (TENTHS.format("PD") + "* PDs per mille\n", RHO, "tape says", 0.07),
    "unit above": (",EUR,bp,-\n" + TENTHS.format("PD"), RHO, "basis points", 0.007),
    "unit on some cells": (HEAD + "A,100,1%,.5\nB,200,0.5,.5\nC,300,3%,.5", RHO, "no unit", 5.5),
    "basis points": (HEAD + "A,100,100,.5\nB,200,200,.5\nC,300,300,.5", RHO, "basis points", 7),
    "percent": (HEAD + "A,100,0.4,.5\nB,200,0.8,.5\nC,300,4,.5", RHO, "in percent", 7),
    "unnamed subtotal": (HEAD + A + B + ",300,0.0167,0.5\n" + C, RHO, "subtotal", 7),
    "rounded subtotal": (HEAD + A + B + "Total Corporate,301,0.0167,0.5\n" + C, RHO, "subtotal", 7),
    "group's line": (HEAD + "Yritykset,300,0.0167,0.5\n" + A + B + C, RHO, "subtotal", 7),
    "total on top": (HEAD + "Portfolio,600,0.02,0.5\n" + A + B + C, RHO, "total", 7),
    "subtotals and a total": (
        HEAD + A + B + ",300,,\n" + C + ",300,,\n\n,600,,\n",
        LENIENT,
        "subtotal",
        7,
    ),
    "summary": (SEVEN + "\nNumber of loans,3\nLimit,5000\n", LENIENT, "summary", 7),
    "set apart": (SEVEN + "\nTop exposure,310,0.03,0.5\n", RHO, "summary", 7),
    "mixed summary": (SEVEN + "Obergrenze,5000\nAverage,200,0.02,0.4\n", LENIENT, "summary", 7),
    "average": (SEVEN + "Durchschnitt,200,0.02,0.5\n", RHO, "summary", 7),
    "below the total": (SEVEN + "Total,600,,\nBudget,900,0.02,0.5\n", RHO, "below the total", 7),
    "heading": (HEAD + "Retail\n" + A + B + C, RHO, "heading", 7),
    "second table": (
        "Name,Exposure,PD\nQ,100,0.02\nM,200,0.01\n,,\nLast year,,\nRun,Mean,Peak\nold,3.5,250\n",
        RHO,
        "another table",
        4,
    ),
    "wider table": (SEVEN + "\nRun,a,b,c,d,e\nold,1,2,3,4,5\n", RHO, "another table", 7),
    "repeated header": (HEAD + A + B + HEAD + C, RHO, "header is repeated", 7),
    "pasted twice": (SEVEN + B + C, RHO, "pasted twice", 7),
    "pasted with its header": (SEVEN + SEVEN, RHO, "pasted twice", 7),
    "pasted without names": ("EAD,PD\n" + "100,.01\n200,.015\n300,.01\n" * 2, RHO, "twice", 7),
    "two dates": (dated("Date", "2024-03", "2024-06"), RHO, "reporting dates", 7),
    "two dates in Finnish": (dated("Päivä", "31.3.2024", "30.6.2024"), RHO, "reporting dates", 7),
    "pools": (
        "Band,EAD,PD,Number of obligors,LGD\nlow,20000,0.01,50,0.4\nhigh,5000,0.03,100,0.8\n",
        RHO,
        "whole pool's",
        200,
    ),
    "pools in our words": ("count,exposure,pd\n37,370,0.01\n11,330,0.01\n", RHO, "pool's", 7),
    "currency column": (
        "Name,Currency,EAD,PD,LGD\nQ,USD,1000,0.02,0.5\nM,JPY,150000,0.02,0.5\n",
        RHO,
        "several currencies",
        10,
    ),
}


@pytest.mark.parametrize("kind", DOUBTS)
def test_a_doubt_names_its_cause_and_its_advice_gives_the_right_value(tmp_path, kind):
    tape, settings, cause, loss = DOUBTS[kind]
    portfolio = {"file": saved(tmp_path, tape)} | settings
    _, said = outcome(portfolio)
    assert cause in said
    assert quiet_loss(portfolio | advised(said)[0]) == pytest.approx(loss)


@pytest.mark.parametrize(
    "kind", ["unit in a title", "unnamed subtotal", "summary", "pasted twice", "pools"]
)
def test_the_other_advice_keeps_the_value_and_ends_the_warning(tmp_path, kind):
    tape, settings, _, _ = DOUBTS[kind]
    portfolio = {"file": saved(tmp_path, tape)} | settings
    problem, said = outcome(portfolio)
    unnamed = {"columns": {"name": None}} if kind == "pasted twice" else {}
    assert quiet_loss(portfolio | advised(said)[1] | unnamed) == problem.book.stated_expected_loss


@pytest.mark.parametrize(
    ("tape", "years"),
    [
        (TENTHS.format("PD (5-year)"), 5),
        (TENTHS.format("PD (6 Monate)"), 0.5),
        ("Three-year default probabilities\n" + SEVEN, 3),
    ],
)
def test_pds_for_another_horizon_warn_until_it_is_set_or_confirmed(tmp_path, tape, years):
    portfolio = {"file": saved(tmp_path, tape)} | RHO
    _, said = outcome(portfolio)
    assert f"Set horizon: {years}." in said
    assert quiet_loss(portfolio, horizon=years) == quiet_loss(
        portfolio | advised(said)[0], horizon=1
    )


def test_a_tape_without_a_header_is_read_by_position(tmp_path):
    tape = "K01|500|7|n\nK02|800|5|s\nK03|300|2|e\nK04|900|9|w\nK05|400|4|n\nK06|600|8|s\n"
    portfolio = {"file": saved(tmp_path, tape), "columns": {"exposure": 2}}
    portfolio["defaults"] = {"pd": "2%", "rho": 0.2}
    assert quiet_loss(portfolio | advised(refusal(of, portfolio))[0]) == pytest.approx(70)
    _, said = outcome(portfolio | {"columns": {"exposure": 500}})
    assert "line 1: was taken for the header" in said


def test_a_table_of_ratings_beside_the_loans_is_not_their_pds(tmp_path):
    tape = (
        "Name,Exposure,Rating,,Rating,Default rate\n"
        "Q,100,weak,,strong,0.001\nM,200,weak,,fair,0.01\nT,300,strong,,weak,0.1\n"
    )
    portfolio = {"file": saved(tmp_path, tape)} | RHO
    _, said = outcome(portfolio)
    assert "another table beside" in said
    ratings = {"strong": 0.001, "fair": 0.01, "weak": 0.1}
    assert quiet_loss(portfolio | advised(said)[0], ratings=ratings) == pytest.approx(30.3)


def test_header_and_rows_choose_either_of_two_tables(tmp_path):
    tape = "Name,EAD,PD\nX,10,0.1\nY,20,0.1\n\n" + SEVEN
    portfolio = {"file": saved(tmp_path, tape)} | RHO
    assert "line 1: a table seems to start here" in outcome(portfolio)[1]
    for settings, loss in [({"header": 5}, 7), ({"rows": "6-"}, 7), ({"rows": [2, 3]}, 3)]:
        assert quiet_loss(portfolio | settings) == pytest.approx(loss)
    deep = {"file": saved(tmp_path, "remark\n" * 500 + SEVEN), "header": 501} | RHO
    assert quiet_loss(deep) == pytest.approx(7)


def test_rows_of_a_frame_go_by_index():
    frame = pl.DataFrame({"exposure": [1, 2, 4, 8], "pd": [1.0] * 4, "rho": [0.0] * 4})
    assert quiet_loss({"file": frame, "rows": "0-1, 3"}) == 11


@pytest.mark.parametrize(
    ("settings", "says"),
    [
        ({"header": 0}, "a line's number from 1, or none"),
        ({"header": 9}, "no row with any text starts there"),
        ({"rows": "4-2"}, "ends before it starts"),
        ({"rows": "top"}, "not a range of lines"),
        ({"rows": "40-50"}, "portfolio.rows"),
        ({"header": 3, "rows": "1-2"}, "rows must lie below the header"),
        ({"percent": {"pd": True}, "units": {"pd": "bp"}}, "both give the unit of pd"),
    ],
)
def test_a_bad_setting_is_refused(tmp_path, settings, says):
    assert says in refusal(of, {"file": saved(tmp_path, SEVEN)} | RHO | settings)


def test_one_borrower_on_several_rows_names_the_column(tmp_path):
    tape = "Borrower,Facility,EAD,PD\nQ,term,100,0.02\nQ,lease,100,0.02\nM,term,60,0.01\n"
    portfolio = {"file": saved(tmp_path, tape)} | RHO
    _, said = outcome(portfolio)
    assert '"Q" is on lines 2 to 3' in said
    together, apart = advised(said)
    assert together == {"columns": {"borrower": "Borrower"}}
    assert quiet_loss(portfolio | apart) == quiet_loss(portfolio | together) == pytest.approx(4.6)
    assert of(portfolio | together).book.borrower.tolist() == [0, 0, 1]
    assert of(portfolio | apart).book.borrower is None


def test_repeated_names_are_noticed_under_an_unknown_header(tmp_path):
    tape = "Vevő,EAD,PD\nQuillon,100,0.02\nMarrowby,60,0.01\nQuillon,70,0.02\n"
    assert '{borrower: "Vevő"}' in outcome({"file": saved(tmp_path, tape)} | RHO)[1]


def test_one_cell_with_a_currency_among_bare_ones_warns(tmp_path):
    portfolio = {"file": saved(tmp_path, SEVEN.replace("200", "JPY 200"))} | RHO
    assert "several currencies" in outcome(portfolio)[1]


def test_cells_in_several_currencies_warn(tmp_path):
    tape = HEAD + "Q,USD 1000,0.02,0.5\nM,JPY 150000,0.02,0.5\n"
    portfolio = {"file": saved(tmp_path, tape)} | RHO
    assert "several currencies or units (USD, JPY)" in outcome(portfolio)[1]
    assert quiet_loss(portfolio | {"rows": 2}) == 10


@pytest.mark.parametrize("cells", ["D,10,3.5,0.5\n", "D,10,0.035,50\n"])
def test_one_cell_above_one_gets_no_advice_for_the_whole_column(tmp_path, cells):
    said = refusal(of, {"file": saved(tmp_path, SEVEN + cells)} | RHO)
    assert advised(said) == []
    assert "% if that is meant" in said


def test_small_spreads_need_a_unit_even_when_their_column_is_named(tmp_path):
    portfolio = {
        "file": saved(tmp_path, "EAD,Quote\n100,0.012\n"),
        "columns": {"spread_bp": "Quote"},
    }
    _, said = outcome(portfolio | RHO)
    assert quiet_loss(portfolio | RHO | advised(said)[0]) == pytest.approx(
        -100 * math.expm1(-0.012)
    )


def test_a_filter_on_a_column_that_names_each_group_once_warns(tmp_path):
    tape = f"Desk,{HEAD}North,{A},{B}South,{C}"
    _, said = outcome({"file": saved(tmp_path, tape), "where": {"Desk": "North"}} | RHO)
    assert "only in its first row" in said


def test_subtotals_and_copies_are_found_in_a_large_tape(tmp_path):
    rows = [[f"L{i}", 1000 + i * 7919 % 9973, 0.01, 0.5] for i in range(70_000)]
    total = sum(row[1] for row in rows[:40_000])
    laid_out = [*rows[:40_000], ["Pohjoinen", total, 0.01, 0.5], *rows[40_000:], *rows[-50:]]
    portfolio = Sheet(laid_out).saved(tmp_path)
    _, said = outcome(portfolio)
    assert advised(said)[0] == {"rows": "2-40001, 40003-70002"}
