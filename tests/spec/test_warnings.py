"""Starter specs, doubts about a spec, and where warnings go."""

import json
import re

import pytest

import qcompile
from qcompile.pricing.devices.fingerprint import fingerprint
from qcompile.spec import load, starter
from qcompile.studies.jobs import problem_digest
from tests.command import qcompile_command
from tests.spec.support import refusal, saved

POOLS = "Band,EAD,PD,Number of obligors,rho\nlow,2,0.1,2,0.2\nhigh,1,0.2,1,0.2\n"
BOOK = [{"exposure": 1000, "lgd": 0.6, "pd": 0.05, "rho": 0.25, "count": 50}]


def started(folder, tape):
    return starter(saved(folder, tape), folder)


def loaded(folder, text, overrides=None):
    return load(saved(folder, text, "spec.yaml"), overrides)


@pytest.mark.parametrize(
    ("tape", "loss"),
    [
        ("Name,Notional,PD,Assumed recovery rate\nQ,100,0.02,0.25\nM,300,0.01,0.20\n", 3.9),
        ("Name,Notional,Recovery,Quoted spread\nQ,100,0.4,0.012\nM,300,0.4,0.006\n", 2.9791),
        ("Name,Notional,Recovery,Spread\nQ,100,0.4,1.2\nM,300,0.4,0.6\n", 2.9791),
    ],
)
def test_a_starters_guess_is_of_the_right_field_and_warns_until_confirmed(tmp_path, tape, loss):
    text = started(tmp_path, tape)
    problem = loaded(tmp_path, text)
    assert problem.book.stated_expected_loss == pytest.approx(loss, rel=1e-4)
    assert "a guess by `qcompile init`" in problem.warnings[0]
    assert loaded(tmp_path, re.sub("# ASSUMED.*", "", text)).warnings == ()


@pytest.mark.parametrize("header", ["Recovery amount", "Recovery lag", "LGD model"])
def test_a_starter_does_not_offer_what_only_mentions_a_field(tmp_path, header):
    text = started(tmp_path, f"EAD,PD,{header}\n100,0.02,1\n")
    assert not re.search(rf"(lgd|recovery|exposure): .?{header}", text)


@pytest.mark.parametrize(
    ("tape", "column", "exposures"),
    [
        (
            "K01|500|OR\nK02|800|WA\nK03|300|ID\nK04|900|OR\nK05|400|NV\n",
            2,
            [500, 800, 300, 900, 400],
        ),
        (
            ",Years,Loan size,Use\n0,3,500,van\n1,5,800,roof\n2,2,300,tools\n",
            "Loan size",
            [500, 800, 300],
        ),
    ],
)
def test_a_starter_loses_no_row_to_the_header(tmp_path, tape, column, exposures):
    text = started(tmp_path, tape)
    assert "defaults.exposure: 1 is a placeholder" in loaded(tmp_path, text).warnings[0]
    problem = loaded(tmp_path, text, {"portfolio.columns.exposure": column})
    assert problem.book.exposure.tolist() == exposures
    assert not any("defaults.exposure" in each for each in problem.warnings)


def test_a_starter_is_refused_for_markup(tmp_path):
    assert "is XML" in refusal(
        started, tmp_path, '<book>\n<obligor pd="0.02">\n</obligor>\n</book>'
    )


def test_a_placeholder_warns_until_it_is_replaced(tmp_path):
    text = started(tmp_path, "Name,Exposure,LGD,Rating\nQ,100,0.5,AAA\nM,200,0.5,CCC\n")
    assert "the PD of AAA, CCC is a placeholder" in loaded(tmp_path, text).warnings[0]
    text = text.replace("AAA: 1%", "AAA: 0.01%")
    assert "the PD of CCC is a placeholder" in loaded(tmp_path, text).warnings[0]
    assert loaded(tmp_path, text, {"ratings.CCC": "1%"}).warnings == ()
    assert loaded(tmp_path, text.replace("CCC: 1%", "CCC: 20%")).warnings == ()


def test_a_tranche_typed_as_fractions_warns_and_its_advice_gives_the_right_value():
    measures = [{"type": "tranche", "attach": 0.03, "detach": 0.07}, {"type": "expected_loss"}]
    spec = {"portfolio": BOOK, "measures": measures}
    (warning,) = qcompile.reference(spec).warnings
    assert "below the smallest loss, 600" in warning
    assert qcompile.reference(spec, measure="expected_loss").warnings == ()
    advice = re.findall(r"write attach: (\S+), detach: (\S+%)", warning)
    for (attach, detach), value in zip(advice, (426.5, None), strict=True):
        points = {"measures.0.attach": attach, "measures.0.detach": detach}
        result = qcompile.reference(spec, overrides=points)
        assert result.warnings == ()
        typed = qcompile.reference(spec).measures[0].value
        assert result.measures[0].value == pytest.approx(value or typed, rel=2e-4)


@pytest.fixture
def doubted(tmp_path):
    saved(tmp_path, POOLS)
    return saved(tmp_path, "portfolio: tape.csv\nmeasures: [{type: expected_loss}]", "spec.yaml")


@pytest.mark.slow
def test_a_warning_reaches_the_text_the_json_and_the_report(doubted, tmp_path):
    (warning,) = load(doubted).warnings
    outcome = qcompile_command("reference", doubted, "--json")
    assert f"warning: {warning}" in outcome.err
    assert json.loads(outcome.out)["warnings"] == [warning]
    qcompile.estimate(doubted, optimizers=False).write_html(tmp_path / "report.html")
    assert "portfolio.exposure_per: row" in (tmp_path / "report.html").read_text()


def test_a_warning_reaches_a_sweeps_rows(doubted):
    result = qcompile.sweep(doubted, {"pd_multiplier": [1, 2]}, command="reference", workers=1)
    assert [row["warnings"] for row in result.rows] == [*load(doubted).warnings] * 2


def test_neither_warnings_nor_files_change_a_problems_identity(doubted, tmp_path):
    problem = load(doubted)
    assert problem.files == (str(doubted), str(tmp_path / "tape.csv"))
    settled = {"file": saved(tmp_path, POOLS, "other.csv"), "exposure_per": "obligor"}
    same = load({"portfolio": settled, "measures": [{"type": "expected_loss"}]})
    assert (same.warnings, same.files) == ((), (str(tmp_path / "other.csv"),))
    assert fingerprint(problem) == fingerprint(same)
    assert problem_digest(problem) == problem_digest(same)
