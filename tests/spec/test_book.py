"""Loadings, borrowers, shorts, random LGD, migration, curves and groups, from every source."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qcompile
from qcompile.ir.problem import Counterparty, Market
from qcompile.models.curves import hazard_curve
from qcompile.spec import load
from qcompile.spec.starters import starter
from tests.cases import ROOT
from tests.spec.support import CSV, MEASURES, of, refusal, saved
from tests.spec.tapes.support import advised

LOAN = {"exposure": 10, "pd": 0.02, "rho": 0.2}
MOVES = {
    "matrix": {"A": [0.9, 0.09, 0.01], "B": [0.1, 0.8, 0.1]},
    "spreads_bp": {"A": 100, "B": 300},
}
VALUES = {"A": 104, "B": 100, "D": 40}
ROWS = [
    {"borrower": "007", "exposure": 50, "lgd": 0.5, "lgd_sd": 0.2, "rating": "A", "duration": 4},
    {"borrower": "007", "exposure": 20, "lgd": 0.5, "short": True, "rating": "A", "duration": 2},
    {"borrower": "7", "rating": "B", "values": VALUES},
    {"exposure": 10, "lgd": 1, "pd": {"0.5": 0.1, "2": 0.3}},
]
TAPE = """\
Client;Desk;EAD;LGD;lgd_sd;Rating;Duration;A;B;D;Half;Two;x;y
007;rates;50;0,5;20%;A;4;;;;;;0,3;0
007;;-20;0,5;;A;2;;;;;;0,3;0
7;rates;;;;B;;104;100 €;40;;;0,3;0
;loans;10;1;;;;;;;10%;30%;0,3;0
"""
COLUMNS = {"borrower": "Client", "pd": {"6M": "Half", 2: "Two"}, "loadings": ["x", "y"]}
COLUMNS |= {"rating": "Rating", "values": ["A", "B", "D"], "duration": "Duration"}


def by(*names):
    return [{"name": n, "type": "contributions", "level": 0.9, "by": n} for n in names]


@pytest.mark.parametrize("source", ["inline", "csv", "json", "pandas"])
def test_every_source_gives_the_book_worked_out_by_hand(tmp_path, source):
    rows = [row | {"loadings": {"x": 0.3, "y": 0}} for row in ROWS]
    named = {"columns": {"borrower": "borrower"}}
    portfolio = {
        "inline": rows,
        "csv": {"file": saved(tmp_path, TAPE), "columns": COLUMNS, "shorts": True},
        "json": {"file": saved(tmp_path, json.dumps(rows), "tape.json")} | named,
        "pandas": {"file": pd.DataFrame(rows)} | named,
    }[source]
    problem = of(portfolio, migration=MOVES, measures=by("borrower"))
    book = problem.book
    assert problem.warnings == ()
    assert book.exposure.tolist() == [50, 20, 100, 10]
    assert book.loss.tolist() == [25, 10, 60, 10]
    assert book.short.tolist() == [False, True, False, False]
    assert book.borrower.tolist() == [0, 0, 1, -1]
    assert book.lgd_sd.tolist() == [0.2, 0, 0, 0]
    assert book.rho == pytest.approx(0.09)
    assert book.weights.tolist() == [[1, 0]]
    assert book.migration.rating.tolist() == [0, 0, 1, -1]
    assert book.migration.losses[:3] == pytest.approx(
        np.array([[0, 4, 25], [0, 0.8, 10], [-4, 0, 60]])
    )
    assert book.pd == pytest.approx([0.01, 0.01, 0.1, 1 - 0.9 * (0.7 / 0.9) ** (1 / 3)])
    assert book.curves.pds[book.curves.index[2:], 1] == pytest.approx([0.19, 0.3])
    assert book.groupings[0].names == ("007", "7", "(blank)")


def test_a_plain_book_has_none_of_the_new_fields(tmp_path):
    tape = "Borrower,Short,Duration,Values,EAD,PD,rho\nAcme Ltd,Acme,3,7,10,0.02,0.2\n"
    for portfolio in ([LOAN | {"short": False, "lgd_sd": 0}], saved(tmp_path, tape)):
        book = of(portfolio).book
        assert book.short is book.borrower is book.lgd_sd is book.migration is book.curves is None


@pytest.mark.parametrize("normalize", [True, False])
def test_loadings_keep_their_covariance_beside_weights(normalize):
    rows = [{"loadings": [0.3, -0.4], "sector": "label"}, {}, {"rho": 0.5, "sector": "y"}]
    rows = [{"exposure": 1, "pd": 0.1} | row for row in rows]
    model = {"factors": ["x", "y"], "factor_correlation": 0.5, "normalize_weights": normalize}
    book = of({"file": rows, "defaults": {"loadings": {"y": 0.2}}}, model=model).book
    assert book.rho == pytest.approx([0.13, 0.04, 0.5])
    raw = np.sqrt(book.rho)[:, None] * book.weights[book.direction]
    assert raw == pytest.approx(np.array([[0.3, -0.4], [0, 0.2], [0, 0.5**0.5]]))


@settings(max_examples=15)
@given(st.lists(st.floats(1, 100), min_size=4, max_size=4), st.floats(0.3, 1))
def test_spreads_are_bootstrapped_as_for_cva(rises, lgd):
    quotes = tuple(zip((0.4, 1, 3.1, 5), np.cumsum(rises).tolist(), strict=True))
    book = of([{"exposure": 1, "rho": 0, "lgd": lgd, "spread_bp": dict(quotes)}], horizon=7).book
    curve = hazard_curve(Counterparty(0, None, quotes, 1 - lgd), Market(1, 0, ((1, 0),)))
    assert [*book.curves.pds[0], *book.pd] == pytest.approx(1 - curve.survival([0.4, 1, 3.1, 5, 7]))


def test_curves_of_defaults_and_ratings_share_one_grid():
    rows = [{"rating": "A"}, {"rating": "B"}, {"pd": 1}, {}]
    portfolio = {"file": rows, "defaults": {"exposure": 1, "rho": 0, "pd": {3: 0.271}}}
    curves = of(portfolio, ratings={"A": {1: 0, 2: 0.5}, "B": 0.2}).book.curves
    wanted = [[0, 0.5, 0.75], [0.2, 0.36, 0.488], [1, 1, 1], [0.1, 0.19, 0.271]]
    assert curves.pds[curves.index] == pytest.approx(np.array(wanted))


def test_groups_come_from_any_column_in_order_of_appearance(tmp_path):
    portfolio = {"file": saved(tmp_path, TAPE), "columns": COLUMNS, "shorts": True}
    desk, rating = of(portfolio, migration=MOVES, measures=by("desk", "rating")).book.groupings
    assert (desk.names, desk.index.tolist()) == (("rates", "(blank)", "loans"), [0, 1, 0, 2])
    assert rating.names == ("A", "B", "(blank)")
    message = refusal(of, saved(tmp_path, CSV), measures=by("nmae"))
    assert 'measures.0.by: no field or column is so named. Did you mean "name"?' in message


def test_long_ids_stay_apart_and_two_spellings_get_a_warning():
    def book(ids):
        return of({"file": LOAN | {"id": ids}, "columns": {"borrower": "id"}})

    for ids in ([2**60, 2**60 + 1], np.array([2**60, 2**60 + 1])):
        assert book(ids).book.borrower.tolist() == [0, 1]
    assert '"ACME" and "Acme" were read as two' in book(["Acme", "ACME"]).warnings[0]


def test_an_override_leaves_a_list_its_borrowers():
    spec = {"portfolio": [LOAN | {"borrower": "x"}] * 2, "measures": MEASURES}
    assert load(spec, {"portfolio.defaults.lgd": 0.5}).book.borrower.tolist() == [0, 0]


def test_a_share_of_exposure_is_of_the_gross():
    measures = [{"type": "contributions", "threshold": "-10%", "by": "short"}]
    assert of([LOAN, LOAN | {"short": True}], measures=measures).measures[0].threshold == -2


def test_an_exposure_that_values_contradict_gets_a_warning():
    rows = [{"rating": "B", "values": VALUES, "exposure": 5e6, "rho": 0}]
    assert "the exposure is not used" in of(rows, migration=MOVES).warnings[0]


@pytest.mark.parametrize(
    ("change", "says"),
    [
        ({"pd": {1: 0.05, 3: 0.04}}, "1.pd: the cumulative PD falls from 5% at year 1 to 4%"),
        ({"pd": None, "spread_bp": {1: 500, 2: 10}}, "1.spread_bp: 10 bp at year 2 implies a neg"),
        ({"lgd": 0.9, "lgd_sd": 0.3}, "1.lgd_sd: no beta law"),
        (
            {"rho": None, "loadings": [1]},
            "1.loadings: the loadings give the factors a variance of 1",
        ),
        ({"loadings": [0.1]}, "rho and loadings are alternatives"),
        ({"exposure": -1}, "short: true"),
        ({"pd": 0.03}, '1.borrower: "x" has the PD 0.03 here, but 0.02 at portfolio.0'),
        ({"pd": {1: 0.02, 2: 0.1}}, "other PDs by years"),
        ({"rho": 0.3}, "has the rho 0.3"),
        ({"weights": [-1]}, "other weights"),
        ({"duration": 3}, "1.duration: the spec has no migration"),
    ],
)
def test_a_bad_obligor_is_refused_by_place_and_cause(change, says):
    first = LOAN | {"borrower": "x"}
    assert says in refusal(of, [first, first | change])


@pytest.mark.parametrize(
    ("change", "says"),
    [
        ({"rating": "C"}, 'the rating "C" is not in migration.matrix'),
        ({"rating": "D"}, "is default"),
        ({"values": None, "exposure": 1}, "neither values nor a duration"),
        ({"values": {"A": 1, "B": 1}}, "no value for D"),
        ({"values": VALUES | {"C": 1}}, '"C" is not a state'),
        ({"values": [1, 2]}, "2 values for 3 states"),
        ({"lgd_sd": 0.5}, "no beta law"),
        ({"pd": {1: 0.1}}, "pd and rating are alternatives"),
        ({"rating": None, "pd": 0.1}, "no rating to migrate from"),
    ],
)
def test_a_bad_bond_is_refused_by_cause(change, says):
    bond = {"rating": "A", "values": VALUES, "rho": 0.2} | change
    assert says in refusal(of, [bond], migration=MOVES)


def test_migration_is_refused_where_it_makes_no_sense():
    spread = {"type": "tranche_spread", "attach": 0, "detach": 1, "maturity": 1}
    assert "a tranche_spread needs" in refusal(of, [LOAN], migration=MOVES, measures=[spread])
    assert "no obligor migrates" in refusal(of, [LOAN], migration=MOVES)


def test_init_maps_what_it_can_tell_and_offers_the_rest(tmp_path):
    tape = "Borrower,EAD,LGD,LGD SD,PD 1Y,PD 5Y,Loading oil,Loading gas\n"
    tape += "Q,100,0.5,0.1,0.01,0.06,0.3,0.4\nQ,-30,0.5,0,0.01,0.06,0.3,0.4\n"
    text = starter(saved(tmp_path, tape), tmp_path)
    assert "portfolio.shorts: true" in refusal(load, saved(tmp_path, text, "spec.yaml"))
    text = text.replace("# borrower:", "borrower:").replace("# shorts:", "shorts:")
    problem = load(saved(tmp_path, text, "spec.yaml"))
    book = problem.book
    assert (problem.model.factors, book.curves.years.tolist()) == (("oil", "gas"), [1, 5])
    assert [*book.rho, *book.lgd_sd, *book.borrower] == pytest.approx([0.25, 0.25, 0.1, 0, 0, 0])
    assert book.stated_expected_loss == pytest.approx(0.35)


@pytest.mark.parametrize(
    "spec",
    re.findall(r"```yaml\n(.*?)```", (ROOT / "docs/bank-models.md").read_text(), re.DOTALL),
    ids=lambda spec: re.findall(r"# (.*)", spec)[0],
)
def test_the_manuals_examples_give_their_stated_values(tmp_path, spec):
    result = qcompile.reference(saved(tmp_path, spec, "spec.yaml"))
    for measure, stated in zip(result.measures, re.findall(r"# (.*)", spec), strict=True):
        assert f"{measure.value:.{len(stated.partition('.')[2])}f}" == stated


def test_a_column_that_may_change_the_model_is_never_passed_over_in_silence(tmp_path):
    tape = saved(tmp_path, "EAD,PD,LGD,LGD std dev,rho\n1,0.1,0.5,0.1,0.2\n")
    random, fixed = (of({"file": tape} | each) for each in advised(of(tape).warnings[0]))
    assert (random.book.lgd_sd.tolist(), fixed.book.lgd_sd) == ([0.1], None)
    assert random.warnings == fixed.warnings == ()
    tape = saved(tmp_path, "EAD,PD,rho,Short\n1,0.1,0.2,TRUE\n1,0.1,0.2,maybe\n")
    assert 'line 3, column Short: "maybe" does not say' in refusal(of, tape)


def test_a_total_may_be_net_short(tmp_path):
    tape = "Name,EAD,PD,rho\nA,10,0.1,0.2\nB,-35,0.1,0.2\nTotal,-25,0.1,0.2\n"
    assert of({"file": saved(tmp_path, tape), "shorts": True}).book.exposure.tolist() == [10, 35]
