"""Ratings, matrices and quotes as they are published: read rightly, or with advice that works."""

import io
import math
import random
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import stats

import qcompile
from qcompile.errors import InputError
from qcompile.spec import load, starter
from tests.spec.support import MEASURES, of, refusal, saved
from tests.spec.tapes.support import overrides

HEAD = "From,High,Mid,Low,Default\n"
BODY = "High,90,8,1.9,0.1\nMid,5,85,9,1\nLow,1,9,80,10\n"
LATER = "High,70,20,8,2\nMid,10,60,22,8\nLow,3,17,50,30\n"
NR = "From,High,Mid,Low,Default,NR\nHigh,86.4,7.68,1.824,0.096,4\nMid,4.7,79.9,8.46,0.94,6\n"
NR += "Low,0.9,8.1,72,9,10\n"
MOVES = np.array([[90, 8, 1.9, 0.1], [5, 85, 9, 1], [1, 9, 80, 10], [0, 0, 0, 100]]) / 100
SPREADS = {"High": 50, "Mid": 200, "Low": 900}
BOND = {"rating": "Mid", "exposure": 100, "lgd": 0.5, "duration": 2, "rho": 0.2}
LOSSES = np.array([-3, 0, 14, 50])
RHO = {"defaults": {"rho": 0.2}}
CURVE = "Rating,Year 1,Year 3,Year 5\nHigh,0.1%,0.5%,1.1%\nMid,1%,3.8%,7%\n"


def edited(text, change):
    return "".join(",".join(change(line.split(","))) + "\n" for line in text.splitlines())


def column(text, at, *cells):
    more = iter(cells)
    return edited(text, lambda row: [*row[:at], next(more), *row[at:]])


def bond(path, portfolio=(BOND,), **keys):
    migration = {"matrix": path, "spreads_bp": SPREADS}
    return {"portfolio": portfolio, "migration": migration, "measures": MEASURES} | keys


def rated(path, **keys):
    portfolio = [{"rating": "Mid", "exposure": 100, "rho": 0.2}]
    return {"portfolio": portfolio, "ratings": path, "measures": MEASURES} | keys


def said(spec):
    try:
        return "\n".join(load(spec).warnings)
    except InputError as error:
        return str(error)


def quiet(spec, settings=None):
    problem = load(spec, settings)
    assert problem.warnings == ()
    return problem.book


def followed(spec, cause):
    """The book after each piece of advice, of a message that names `cause`."""
    message = said(spec)
    assert cause in message
    return [quiet(spec, settings) for settings in overrides(message)]


def losses(books):
    return pytest.approx([book.stated_expected_loss for book in books])


MATRICES = {
    "subheading": edited(HEAD + "One-year,,,,\n" + BODY, lambda row: ["", *row]),
    "headings between rows": HEAD + "Prime\n" + BODY.replace("Low,", "Speculative grade\nLow,"),
    "standard errors": HEAD + BODY.replace("\n", "\n,(7.1),(0.5),(1.2),(0.1)\n"),
    "names above": edited(HEAD + BODY + "D,0,0,0,100", lambda row: row[1:]),
    "names above, no default row": edited(HEAD + BODY, lambda row: row[1:]),
    "names above an index": ",High,Mid,Low,Default\n0,90,8,1.9,0.1\n1,5,85,9,1\n2,1,9,80,10\n",
    "names on the left": "Transitions\n" + BODY,
    "names on the right": edited(HEAD + BODY, lambda row: [*row[1:], row[0]]),
    "columns reversed": edited(HEAD + BODY + "Default,0,0,0,100", lambda row: row[::-1]),
    "numbered rows": column(HEAD + BODY, 0, "No", "1", "2", "3"),
    "descriptions": column(HEAD + BODY, 1, "Meaning", "strong", "fair", "weak"),
    "counts first": column(HEAD + BODY, 1, "Issuers", "120", "1543", "88"),
    "counts last": column(HEAD + BODY, 5, "Issuers", "120", "1543", "88"),
    "remarks": column(HEAD + BODY, 5, "Remarks", "", "see note 2", ""),
    "no remarks": column(HEAD + BODY, 5, "Remarks", "", "", ""),
    "marks": HEAD.replace("Low", "Low*") + BODY.replace("Mid", "Mid (1)") + "* includes CCC\n",
    "units in names": "From,High (%),Mid (%),Low (%),Default (%)\n" + BODY,
    "sample's years": "Annual transition rates (20-year average), 1981-2024\n" + HEAD + BODY,
    "several horizons": HEAD + "Five-year\n" + LATER + "One-year\n" + BODY,
    "several tables": f"One-year rates\n{HEAD}{BODY}\nFive-year rates\n{HEAD}{LATER}",
    "a column of horizons": column(HEAD + LATER + BODY, 0, "Tenor", *["5Y"] * 3, *["1Y"] * 3),
}


@pytest.mark.parametrize("layout", MATRICES)
def test_a_published_matrix_is_read_without_a_warning(tmp_path, layout):
    assert quiet(bond(saved(tmp_path, MATRICES[layout]))).migration.matrix == pytest.approx(MOVES)


@pytest.mark.parametrize(
    "text",
    [
        *(NR.replace("NR", name) for name in ("NR", "WR*", "N.R.", "WD (1)", "Not rated\u00b2")),
        edited(NR, lambda row: [*row[:4], row[5], row[4]]),
        NR + "Default,0,0,0,100,0\nNR,0,0,0,0,100\n",
        column(NR, 1, "Cohort", "120", "1543", "88"),
        edited(NR, lambda row: row[1:]),
    ],
)
def test_withdrawn_ratings_are_spread_on_request(tmp_path, text):
    (book,) = followed(bond(saved(tmp_path, text)), "is a withdrawn rating")
    assert book.migration.matrix == pytest.approx(MOVES)


@pytest.mark.parametrize("corner", ["From,", ",", ""])
@pytest.mark.parametrize("names", [("BB (high)", "BB", "BB (low)", "D"), ("1", "2", "3", "4")])
def test_states_keep_names_that_look_like_asides_or_numbers(tmp_path, names, corner):
    rows = zip(names, ("90,8,1,1", "5,85,8,2", "1,9,80,10"), strict=False)
    text = "\n".join([corner + ",".join(names), *map(",".join, rows)])
    position = {"rating": names[1], "values": [4, 3, 2, 1], "rho": 0.2}
    book = of([position], migration={"matrix": saved(tmp_path, text)}).book
    assert (book.migration.states, book.pd[0]) == (names, pytest.approx(0.02))


def test_a_row_may_miss_100_by_its_rounding_and_no_more(tmp_path):
    rows = {f"R{i}": [11.1 + 0.1 * (j < 3) for j in range(9)] for i in range(8)}
    one = [{"rating": "R0", "values": [1] * 9, "rho": 0.2}]
    assert of(one, migration={"matrix": rows}).book.pd == pytest.approx(11.1 / 100.2)
    assert "sums to 99.8%" in said(bond(saved(tmp_path, HEAD + BODY.replace("85", "84.8"))))


@pytest.mark.parametrize(
    "text",
    [
        "One-year transition matrix\n" + HEAD + BODY,
        HEAD + "12 months\n" + BODY,
        HEAD.replace("From", "1Y") + BODY,
        HEAD + BODY + "\nTransitions are annual\n",
    ],
)
def test_a_matrix_for_another_horizon_is_compounded_or_confirmed(tmp_path, text):
    five_years = (MOVES @ MOVES @ MOVES @ MOVES @ MOVES)[1] @ LOSSES
    assert losses(followed(bond(saved(tmp_path, text), horizon=5), "1-year")) == [five_years, 1.61]


def test_a_matrix_is_not_taken_to_a_fractional_power(tmp_path):
    spec = bond(saved(tmp_path, "Two-year\n" + HEAD + BODY), horizon=3)
    assert "Set horizon: 2." in said(spec)
    assert quiet(spec, {"horizon": "2Y"}).horizon == 2
    assert "no whole multiple" in refusal(load, spec, {"migration.horizon": 2})


def test_one_of_several_matrices_is_chosen_by_rows_or_by_sheet(tmp_path):
    text = saved(tmp_path, f"Europe\n{HEAD}{BODY}\nAsia\n{HEAD}{LATER}")
    book = openpyxl.Workbook()
    for title, body in {"Europe": BODY, "Asia": LATER}.items():
        sheet = book.create_sheet(title)
        for line in (HEAD + body).splitlines():
            sheet.append(line.split(","))
    book.save(tmp_path / "m.xlsx")
    for path in (text, tmp_path / "m.xlsx"):
        assert losses(followed(bond(path), "several such matrices")) == [1.61, 6.78]
    saved(tmp_path, f"Europe\n{HEAD}{BODY.replace('85', '58')}\nAsia\n{HEAD}{LATER}")
    assert "several such matrices" in said(bond(text))


def test_a_frame_may_name_only_its_columns():
    frame = pd.DataFrame(MOVES, columns=["High", "Mid", "Low", "Default"])
    assert quiet(bond(frame)).migration.matrix == pytest.approx(MOVES)


def test_columns_and_rows_leave_out_what_is_no_part_of_a_matrix(tmp_path):
    text = column(HEAD + BODY + "Issuers,40,50,60,7\n", 5, "", "3", "4", "5", "6")
    spec = bond(saved(tmp_path, text))
    settings = {"migration.matrix.columns": ["High", "Mid", "Low", "Default"]}
    assert "migration.matrix.columns" in said(spec)
    assert "migration.matrix.rows" in refusal(load, spec, settings)
    book = quiet(spec, settings | {"migration.matrix.rows": "2-4"})
    assert book.migration.matrix == pytest.approx(MOVES)


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        ("x,y,w\n100,50,20\n50,100,10\n20,10,100\n", {}),
        ("x,1\ny,0.5,1\nw,0.2,0.1,1\n", {}),
        ("x,100,50,20\ny,50,100,10\nw,20,10,100\n", {}),
        ("No,Factor,Vol,x,y,w,Note\n1,x,.3,1,.5,.2,\n2,y,.2,.5,1,.1,new\n3,w,.1,.2,.1,1,\n", {}),
        (",x,y,w\nx,-,50,20\ny,50,-,10\nw,20,10,-\n", {"percent": True}),
    ],
)
def test_a_correlation_is_read_as_a_transition_matrix_is(tmp_path, text, settings):
    loans = [{"exposure": 1, "pd": 0.1, "rho": 0.2, "sector": name} for name in "xyw"]
    path = saved(tmp_path, text)
    model = {"factors": list("xyw"), "factor_correlation": {"file": path} | settings}
    problem = of(loans, model=model)
    assert problem.model.factor_correlation.tolist() == [
        [1, 0.5, 0.2],
        [0.5, 1, 0.1],
        [0.2, 0.1, 1],
    ]
    assert problem.files == (str(path),)
    if settings:
        message = refusal(of, loans, model=model | {"factor_correlation": path})
        assert overrides(message) == [{"model.factor_correlation.percent": "true"}]


def test_no_mangled_matrix_crashes(tmp_path):
    rng = random.Random(0)
    for _ in range(60):
        rows = [line.split(",") for line in rng.choice([NR, *MATRICES.values()]).splitlines()]
        for row in rng.choices(rows, k=3):
            row[rng.randrange(len(row))] = rng.choice(["", "-", "1", "High", "NR", "Total", "(2)"])
        try:
            book = load(bond(saved(tmp_path, "\n".join(map(",".join, rows))))).book
        except InputError:
            continue
        assert book.migration.matrix.sum(axis=1) == pytest.approx(1)


@pytest.mark.parametrize(
    "text",
    [
        CURVE,
        column(CURVE, 0, "Remarks", "new", ""),
        CURVE.replace("Year ", "Y").replace("\nHigh", "\nInvestment grade\nHigh")
        + "Total,1%,2%,3%",
        "Rating,PD 12M,PD 5Y\nMid,0.01,0.07\n",
        "Cumulative default rates (%)\n,Time horizon (years)\nRating,1,3,5\nMid,1.00,3.80,7.00\n",
        "Average default rates in percent\nFrom;1Y;5Y;10Y\nMid;1,0;7,0;\n",
        "Default rates in percent, 20-year history\nRating,PD\nMid,7\n",
    ],
)
def test_an_agencys_default_rates_give_the_pd_at_the_horizon(tmp_path, text):
    assert quiet(rated(saved(tmp_path, text), horizon=5)).pd == pytest.approx([0.07])


def test_marginal_default_rates_are_not_taken_for_a_curve(tmp_path):
    spec = rated(saved(tmp_path, "Marginal default rates\n" + CURVE))
    assert "a curve holds cumulative PDs" in said(spec)
    assert quiet(spec, {"ratings.columns.pd": "Year 1"}).pd == pytest.approx([0.01])


@pytest.mark.parametrize(
    "text",
    ["Rating,PD 1Y\nMid,1%\n", "Annual\nRating,PD\nMid,1%\n", "Rating,PD\nOne-year\nMid,1%\n"],
)
def test_ratings_for_another_horizon_are_confirmed_or_carried(tmp_path, text):
    books = followed(rated(saved(tmp_path, text), horizon=5), "over 1 year")
    assert losses(books) == [1, 100 * (1 - 0.99**5)]


def test_advice_about_a_ratings_file_names_its_own_settings(tmp_path):
    spec = rated(saved(tmp_path, "Default rates in percent\nRating,PD\nMid,0.6\n"))
    assert losses(followed(spec, "set ratings.percent")) == [0.6, 60]
    tape = saved(tmp_path, "Exposure,Rating,Rho\n100,Mid,0.2\n", "loans.csv")
    spec["portfolio"] = {"file": tape, "percent": {"pd": True}}
    assert quiet(spec).pd == pytest.approx([0.006])
    saved(tmp_path, "Rating,PD\nMid,0.6\n")
    assert quiet(spec).pd == pytest.approx([0.6])


def test_a_ratings_file_takes_a_tapes_settings(tmp_path):
    text = "Region,Band,Years,Rate\nEU,Mid,1,100\nEU,Mid,5,700\nUS,Mid,5,900\n"
    settings = {"file": saved(tmp_path, text), "columns": {"rating": "Band", "pd": "Rate"}}
    settings["units"] = {"pd": "bp"}
    assert "ratings.curves_by" in said(rated(settings))
    for more, meant in [
        ({"rows": 4}, 0.09),
        ({"where": {"Region": "EU"}, "curves_by": "Years"}, 0.07),
    ]:
        assert quiet(rated(settings | more, horizon=5)).pd == pytest.approx([meant])
    assert "not lgd" in said(rated(settings | {"columns": {"lgd": "Rate"}}))


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("Duration (months)", "24"),
        ("mod_duration_days", "730"),
        ("Duration in years", "2"),
        ("Duration (Monate)", "2Y"),
        ("Duration", "24M"),
        ("Duration\n,,,,months", "24"),
    ],
)
def test_a_duration_is_read_in_its_stated_unit(tmp_path, header, cell):
    tape = saved(tmp_path, f"Name,Exposure,Rating,LGD,{header}\nAsh,100,Mid,0.5,{cell}\n", "t.csv")
    spec = bond(saved(tmp_path, HEAD + BODY), {"file": tape} | RHO)
    assert quiet(spec).stated_expected_loss == pytest.approx(1.61)


def test_a_title_that_gives_durations_a_unit_is_a_doubt(tmp_path):
    text = "Durations in months\nName,Exposure,Rating,LGD,Duration\nAsh,100,Mid,0.5,6\n"
    spec = bond(saved(tmp_path, HEAD + BODY), {"file": saved(tmp_path, text, "t.csv")} | RHO)
    assert losses(followed(spec, "in months")) == [0.5 + 0.555 * 0.5, 0.5 + 0.555 * 6]


@pytest.mark.parametrize("duration", [10, 18])
def test_a_downgrade_that_costs_more_than_default_is_capped_or_confirmed(tmp_path, duration):
    spec = bond(saved(tmp_path, HEAD + BODY), [BOND | {"duration": duration}])
    capped, kept = (
        book.migration.losses[0, 2] for book in followed(spec, "while default loses 50")
    )
    assert (capped, kept) == pytest.approx((50, 7 * duration))


def test_a_hazard_rate_that_is_said_to_be_monthly_is_a_doubt(tmp_path):
    tape = {"file": saved(tmp_path, "EAD,Hazard rate (monthly)\n1,0.001\n")} | RHO
    (book,) = followed({"portfolio": tape, "measures": MEASURES}, "multiply them by 12")
    assert book.pd == pytest.approx([-math.expm1(-0.001)])


def test_years_may_be_written_as_tenors(tmp_path):
    spread = {"type": "tranche_spread", "attach": 0, "detach": 1, "maturity": "5Y"}
    problem = of([{"exposure": 1, "pd": 0.1, "rho": 0.2}], horizon="6M", measures=[spread])
    assert (problem.book.horizon, problem.measures[0].maturity) == (0.5, 5)
    spec = bond(saved(tmp_path, HEAD + BODY), [BOND | {"duration": "2 years"}])
    assert quiet(spec).stated_expected_loss == pytest.approx(1.61)


def cva(trade="call", quotes=(80, 150), **market):
    return {
        "netting_set": [{"type": trade, "strike": 50, "maturity": "3Y"}],
        "market": {"spot": 50, "volatility": 0.25, "rate": 0.04} | market,
        "counterparty": {"recovery": 0.4, "cds": {"spreads_bp": {1: quotes[0], 3: quotes[1]}}},
        "measures": [{"type": "cva", "dates": 1}],
    }


@pytest.mark.parametrize(("small", "meant"), [(0.012, 120), (1.2, 120)])
def test_small_spreads_in_a_spec_are_doubted_until_they_have_a_unit(small, meant):
    def specs(spread):
        loan = {"exposure": 1, "rho": 0.2}
        yield cva(quotes=(spread, spread))
        for portfolio in (
            [loan | {"spread_bp": spread}],
            [loan | {"spread_bp": {1: spread, 5: spread}}],
            {"file": [loan], "defaults": {"spread_bp": spread}},
        ):
            yield {"portfolio": portfolio, "measures": MEASURES}

    assert all(f"write {meant}." in said(spec) for spec in specs(small))
    assert not any(said(spec) for spec in (*specs(meant), *specs(f"{small} bp")))


def test_one_fraction_among_spreads_is_doubted(tmp_path):
    loans = [{"exposure": 1, "rho": 0.2, "spread_bp": spread} for spread in (90, 0.012, 4)]
    assert "portfolio.1.spread_bp: 0.012" in said({"portfolio": loans, "measures": MEASURES})
    tape = {"file": saved(tmp_path, "EAD,Spread\n1,90\n2,0.012\n")} | RHO
    (book,) = followed({"portfolio": tape, "measures": MEASURES}, "may be a fraction (line 3)")
    assert book.pd[1] == pytest.approx(1.2e-6)


def test_the_advice_on_drift_gives_the_cva_of_an_fx_forward():
    spec = cva("forward", drift=0.01)
    assert len(followed(spec, "does not make an FX forward")) == 1
    assert said(cva("call", drift=0.01)) == ""
    spec, carry = cva("forward"), math.exp(-0.03 * 3)
    spec["netting_set"][0] |= {"quantity": carry, "strike": 50 / carry}
    spec["counterparty"] = {"recovery": 0, "hazard_rate": 0.02}
    width = 0.25 * math.sqrt(3)
    d1 = 0.01 * 3 / width + width / 2
    garman_kohlhagen = 50 * (
        carry * stats.norm.cdf(d1) - math.exp(-0.12) * stats.norm.cdf(d1 - width)
    )
    value = qcompile.reference(spec).to_dict()["measures"][0]["value"]
    assert value == pytest.approx(-math.expm1(-0.06) * garman_kohlhagen, rel=1e-4)


@pytest.mark.parametrize(
    ("header", "long", "short"),
    [
        ("Long/Short", "Long", "Short"),
        ("L/S", "L", "S"),
        ("Hedge", "no", "yes"),
        ("Sens", "long", "SHORT"),
    ],
)
def test_an_unread_column_of_sides_is_read_or_set_aside(tmp_path, header, long, short):
    text = f"Notional,{header},PD\n" + f"1,{long},0.02\n" * 250
    spec = {"portfolio": {"file": saved(tmp_path, text)} | RHO, "measures": MEASURES}
    assert said(spec) == ""
    saved(tmp_path, f"{text}50,{short},0.02\n")
    assert losses(followed(spec, "which positions are short")) == [4, 6]


@pytest.mark.parametrize("other", ["Ash Ltd.", "ASH LIMITED", "Ash, Ltd", "\u00c1sh Ltd"])
def test_near_spellings_of_a_borrower_are_merged_or_kept(tmp_path, other):
    text = f'Group,Exposure,PD\nAsh Ltd,100,0.02\n"{other}",70,0.02\n1-12,5,0.1\n11-2,6,0.1\n'
    tape = {"file": saved(tmp_path, text), "columns": {"borrower": "Group"}} | RHO
    books = followed({"portfolio": tape, "measures": MEASURES}, "two borrowers")
    assert [book.borrower.tolist() for book in books] == [[0, 0, 1, 2], [0, 1, 2, 3]]


def test_near_spellings_of_a_sector_are_merged_or_kept():
    loans = [
        {"exposure": 1, "pd": 0.1, "rho": 0.2, "sector": s} for s in ("Oil & Gas", "Oil and gas")
    ]
    books = followed({"portfolio": loans, "measures": MEASURES}, "two sectors")
    assert [book.weights.shape[1] for book in books] == [1, 2]


@pytest.mark.parametrize(
    ("header", "near", "far"), [("Tenor", "1Y", "5Y"), ("Term (months)", 12, 60)]
)
def test_curves_with_one_row_a_tenor_are_joined_or_kept(tmp_path, header, near, far):
    text = (
        f"Ticker,Notional,{header},Spread\nASH,100,{near},60\nBAY,70,{far},200\nASH,100,{far},120\n"
    )
    spec = {"portfolio": {"file": saved(tmp_path, text)} | RHO, "measures": MEASURES, "horizon": 3}
    joined, kept = followed(spec, "one row a tenor")
    curves = [(100, {1: 60, 5: 120}), (70, {5: 200})]
    meant = of([{"exposure": e, "spread_bp": c, "rho": 0.2} for e, c in curves], horizon=3).book
    assert (joined.total_exposure, kept.total_exposure) == (170, 270)
    assert joined.pd == pytest.approx(meant.pd)
    for row, cause in [(f"BAY,70,{far},9", "this tenor twice"), (f"BAY,80,{near},9", "differs")]:
        saved(tmp_path, text + row)
        assert cause in refusal(load, spec, {"portfolio.curves_by": header})


@pytest.mark.parametrize(("cells", "field"), [("14,25,34", "spread_bp"), ("1%,2%,3%", "pd")])
def test_init_offers_columns_named_for_tenors_as_a_curve(tmp_path, cells, field):
    text = starter(saved(tmp_path, f"Ticker,3Y,5Y,7Y,Recovery\nASH,{cells},0.4\n"), tmp_path)
    assert f"{field}: {{3: 3Y, 5: 5Y, 7: 7Y}}" in text
    problem = load(saved(tmp_path, text, "spec.yaml"))
    assert problem.book.curves.years.tolist() == [3, 5, 7]
    assert any(f"columns.{field}: this is a guess" in each for each in problem.warnings)


def rewritten(folder, rows, pattern):
    """A workbook of `rows`, with PDs shown in percent, and without what `pattern` matches."""
    book, packed = openpyxl.Workbook(), io.BytesIO()
    for row in [["Note", "EAD", "PD (%)", "LGD"], *rows]:
        book.active.append(row)
        book.active.cell(book.active.max_row, 3).number_format = "0.0%"
    book.save(packed)
    with zipfile.ZipFile(packed) as source, zipfile.ZipFile(folder / "t.xlsx", "w") as copy:
        for part in source.namelist():
            xml = source.read(part).replace(b"#NULL!", b"#SPILL!")
            copy.writestr(part, re.sub(pattern, b"", xml) if "sheet1" in part else xml)
    return {"file": folder / "t.xlsx", "defaults": {"rho": 0.2, "lgd": 0.45}}


@pytest.mark.parametrize("pattern", [b"^", rb' r="[A-D]\d"', rb' r="[A-D]?\d"', rb' r="[BC]3"'])
def test_a_workbook_needs_no_addresses_and_may_hold_any_error(tmp_path, pattern):
    rows = [["#NULL!", 100, 0.02, 0.5], ["#N/A", 100, 0.04, 0.5]]
    assert of(rewritten(tmp_path, rows, pattern)).book.stated_expected_loss == pytest.approx(3)
    for error, shown in [("#N/A", "#N/A"), ("#NULL!", "#SPILL!")]:
        rows[1][3] = error
        assert f'row 3, column LGD: "{shown}"' in refusal(of, rewritten(tmp_path, rows, pattern))


def test_values_go_with_a_random_recovery(tmp_path):
    position = {"rating": "Mid", "values": [103, 100, 88, 50], "lgd_sd": 0.2, "rho": 0.2}
    spec = bond(saved(tmp_path, HEAD + BODY), [position])
    spec["measures"] = [{"type": "tail", "threshold": 70}]
    shape = (0.25 / 0.2**2 - 1) / 2
    value = qcompile.reference(spec).to_dict()["measures"][0]["value"]
    assert value == pytest.approx(0.01 * stats.beta.sf(0.7, shape, shape), rel=5e-3)


@pytest.mark.parametrize(
    "title",
    [
        "Five-year transition rates (annual cohorts)",
        "Five-year transition rates\nSource: Annual default study",
        "2023 Annual Corporate Default And Rating Transition Study: five-year rates",
    ],
)
def test_how_often_a_study_appears_is_not_the_period_of_its_matrix(tmp_path, title):
    path = saved(tmp_path, f"{title}\n{HEAD}{BODY}")
    assert "speaks of 5-year transitions" in said(bond(path))
    assert quiet(bond(path, horizon=5)).migration.matrix == pytest.approx(MOVES)


def test_monthly_cohorts_do_not_make_a_monthly_matrix(tmp_path):
    path = saved(tmp_path, f"Transition rates (monthly cohorts)\n{HEAD}{BODY}")
    assert quiet(bond(path)).migration.matrix == pytest.approx(MOVES)


def test_a_matrix_that_states_no_period_is_not_passed_over(tmp_path):
    path = saved(tmp_path, f"Base case\n{HEAD}{BODY}\nOne-year stress\n{HEAD}{LATER}")
    books = followed(bond(path), "several such matrices")
    assert [book.pd[0] for book in books] == pytest.approx([0.01, 0.08])


def test_default_is_not_guessed_among_two_columns_that_fit(tmp_path):
    text = "From,High,Mid,Error,D,Issuers\nHigh,90,9.99,0.02,0.01,120\nMid,5,94.95,0.09,0.05,300\n"
    migration = {"matrix": saved(tmp_path, text), "spreads_bp": {"High": 50, "Mid": 200}}
    spec = bond(None, migration=migration)
    assert "list the states in migration.matrix.columns" in said(spec)
    book = quiet(spec, {"migration.matrix.columns": ["High", "Mid", "D"]})
    assert book.pd[0] == pytest.approx(0.0005)


@pytest.mark.parametrize(
    "text",
    [
        "Rating,Year 1 (marginal),Year 2 (marginal)\nMid,0.01,0.02\n",
        "Marginal default rates,1,2\nMid,0.01,0.02\n",
        "Rating,1,2\nMid,0.01,0.02\n\nNote: marginal default rates\n",
    ],
)
def test_marginal_rates_are_known_by_a_header_or_a_footnote(tmp_path, text):
    assert "a curve holds cumulative PDs" in said(rated(saved(tmp_path, text), horizon=2))


@pytest.mark.parametrize("corner", ["Rating (%)", "Default rates (%)"])
def test_the_corner_of_a_table_of_curves_may_give_its_unit(tmp_path, corner):
    path = saved(tmp_path, f"{corner},1Y,2Y\nHigh,0.01,0.05\nMid,0.6,0.9\n")
    assert quiet(rated(path)).pd[0] == pytest.approx(0.006)


def test_bare_tenors_under_a_title_of_months_are_not_read_as_years(tmp_path):
    path = saved(tmp_path, "Cumulative PD by months\nRating,12,24,36\nMid,0.01,0.02,0.03\n")
    (book,) = followed(rated(path), "speaks of months")
    assert book.pd[0] == pytest.approx(0.01)


def bonds(tmp_path, header, cell):
    tape = tmp_path / "bonds.csv"
    tape.write_text(f"rating,exposure,lgd,rho,{header}\nMid,100,0.5,0.2,{cell}\n")
    return bond(saved(tmp_path, HEAD + BODY), str(tape))


@pytest.mark.parametrize(
    ("aside", "cell"),
    [("month-end", 2), ("end of month", 2), ("prev. day", 2), ("month", 24), ("weeks", 104)],
)
def test_the_date_of_a_duration_is_not_its_unit(tmp_path, aside, cell):
    book = quiet(bonds(tmp_path, f"Duration ({aside})", cell))
    assert book.migration.losses[0] == pytest.approx(LOSSES)


def test_an_initial_beside_a_duration_is_a_doubt(tmp_path):
    months, years = followed(bonds(tmp_path, "Duration (M)", 6), "were read as years")
    assert (months.migration.losses[0, 0], years.migration.losses[0, 0]) == pytest.approx(
        (-0.75, -9)
    )


def test_curves_by_row_take_months_from_an_initial_and_raise_no_doubt_of_sums(tmp_path):
    text = "name,exposure,pd,Tenor (M)\na,1,0.01,12\na,1,0.05,60\nb,2,0.02,12\nb,2,0.1,60\n"
    tape = {"file": saved(tmp_path, text), "curves_by": "Tenor (M)"} | RHO
    assert quiet({"portfolio": tape, "measures": MEASURES}).pd == pytest.approx([0.01, 0.02])


def test_a_column_that_gives_all_ratings_another_horizon_is_a_doubt(tmp_path):
    path = saved(tmp_path, "Rating,Horizon,PD\nHigh,5Y,0.01\nMid,5Y,0.1\n")
    assert "speaks of PDs over 5 years" in said(rated(path))
    assert quiet(rated(path, horizon=5)).pd[0] == pytest.approx(0.1)


@pytest.mark.parametrize(
    "text",
    [
        "Rating\\Year,1,2,5\nHigh,0.1%,0.2%,1%\nMid,1%,2%,9%\n",
        "Average default rates (40-year study period)\nRating,PD\nHigh,0.001\nMid,0.01\n",
    ],
)
def test_an_ordinary_head_of_a_table_of_ratings_gets_no_warning(tmp_path, text):
    assert quiet(rated(saved(tmp_path, text))).pd[0] == pytest.approx(0.01)


def test_a_title_that_is_taken_for_the_header_of_ratings_can_be_passed_over(tmp_path):
    path = saved(tmp_path, "Cumulative rates, all issuers\nRating\\Year,1,2,3\nMid,1%,2%,3%\n")
    assert "give the header's line in ratings.header" in said(rated(path))
    assert quiet(rated(path), {"ratings.header": 2}).pd[0] == pytest.approx(0.01)


def test_a_last_minus_is_no_slip_of_spelling():
    obligors = [{"sector": name, "exposure": 1, "pd": 0.01, "rho": 0.2} for name in ("B-", "B")]
    assert len(quiet({"portfolio": obligors, "measures": MEASURES}).weights) == 2
