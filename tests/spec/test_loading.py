import json
import math
import pickle
import re
import subprocess
import sys

import numpy as np
import pytest
from ruamel.yaml import YAML

from qcompile.ir.problem import Accuracy, Copula, Pins, Portfolio
from qcompile.measures import PLANS
from qcompile.spec import load, parse_overrides, schema, starter
from tests.cases import CASES, EXPECTED, ROOT, case
from tests.spec.support import CSV, is_sound, is_the_book, of, refusal, saved

ONE = {"exposure": 1, "pd": 0.01, "rho": 0.2}


@pytest.mark.parametrize("name", EXPECTED)
def test_every_case_loads_and_pickles(name):
    problem = pickle.loads(pickle.dumps(load(case(name))))
    assert {measure.name for measure in problem.measures} == set(EXPECTED[name]["reference"])
    assert not isinstance(problem.book, Portfolio) or is_sound(problem.book)


@pytest.mark.parametrize("name", ["two-assets", "seventeen", "australian-banks"])
def test_expected_loss_is_the_reference_var_less_capital(name):
    reference = EXPECTED[name]["reference"]
    expected_loss = load(case(name)).book.stated_expected_loss
    assert expected_loss == pytest.approx(reference["var"] - reference["capital"], rel=1e-4)


def test_gcpm_columns_called_default_number_and_business_are_not_fields():
    problem = load(case("gcpm"))
    assert dict(problem.tape.columns) == {
        "name": "Name",
        "exposure": "EAD",
        "lgd": "LGD",
        "pd": "PD",
    }
    assert (problem.book.obligors, problem.model.factors) == (1480, ("z",))


def test_gcpm_without_where_is_refused_by_line():
    message = refusal(load, case("gcpm"), {"portfolio.where": None})
    assert re.findall(r"line (\d+), column PD", message) == ["1482", "1483", "1484"]


def test_rows_may_use_different_sources_of_pd():
    sources = [{"pd": "2%"}, {"hazard_rate": 0.01}, {"spread_bp": 120}, {"rating": "bbb"}]
    obligors = [{"exposure": 1, "recovery": 0.4, "rho": 0.2} | source for source in sources]
    book = of(obligors, horizon=5, ratings={"BBB": "0.5%"}).book
    assert book.pd == pytest.approx([0.02, 1 - math.exp(-0.05), 1 - math.exp(-0.1), 0.005])


def test_basel_rho_runs_from_24_to_12_percent_on_the_one_year_pd():
    obligors = [ONE | {"pd": pd, "rho": "Basel"} for pd in (0, 1 - 0.99**3, 1)]
    assert of(obligors, horizon=3).book.rho == pytest.approx([0.24, 0.192784, 0.12], abs=1e-6)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("r.csv", "Rating;PD (%)\nA;0,1\n1;2\n"),
        ("r.yaml", "A: 0.1%\n1: 0.02\n"),
        ("r.json", '{"A": 0.001, "1": 0.02}'),
        ("r.json", '[{"rating": "A", "pd": 0.001}, {"rating": 1, "pd": 0.02}]'),
    ],
)
def test_ratings_may_be_a_file(tmp_path, name, text):
    tape = {"exposure": [1, 1], "rating": [1, "A"], "rho": 0.2}
    assert of(tape, ratings=saved(tmp_path, text, name)).book.pd.tolist() == [0.02, 0.001]


def test_lists_mappings_and_sectors_give_each_distinct_direction_once():
    forms = [{"weights": [0, 1]}, {"sector": "b"}, {"weights": {"b": 1}}, {"weights": {"a": 2}}]
    problem = of([ONE | form for form in forms], model={"factors": ["a", "b"]})
    book = problem.book
    assert book.weights[book.direction].tolist() == [[0, 1], [0, 1], [0, 1], [2, 0]]
    assert len(book.weights) == 2


def test_the_factors_are_the_sectors_found_and_one_number_correlates_all_pairs():
    problem = of(ONE | {"sector": ["S10", "S2", "s2", "S1"]}, model={"factor_correlation": "30%"})
    assert problem.model.factors == ("S1", "S2", "S10")
    assert problem.book.weights[problem.book.direction].argmax(axis=1).tolist() == [2, 1, 1, 0]
    assert np.allclose(problem.model.factor_correlation, 0.3 + 0.7 * np.eye(3))


def test_independent_sectors_are_noted_and_one_factor_sets_them_aside():
    tape = ONE | {"sector": ["a", "b"]}
    assert "independent" in of(tape).tape.notes[-1]
    assert of(tape, model={"factors": 1}).book.weights.tolist() == [[1]]


def test_weight_columns_go_by_name_where_they_name_the_factors():
    tape = {"file": ONE | {"B": [1, 0.5], "A": [0, 2]}, "columns": {"weights": ["B", "A"]}}
    for factors, first_row in (["A", "B"], [0, 1]), (["x", "y"], [1, 0]), (2, [1, 0]):
        book = of(tape, model={"factors": factors}).book
        assert book.weights[book.direction[0]].tolist() == first_row


def test_percent_points_are_exact_shares_of_total_exposure():
    measures = [
        {"type": "tranche", "attach": "7%", "detach": 30},
        {"type": "tail", "threshold": "29%"},
    ]
    tranche, tail = of([ONE | {"count": 100, "lgd": 0.5}], measures=measures).measures
    assert (tranche.name, tranche.attach, tranche.detach, tail.threshold) == ("tranche", 7, 30, 29)


def test_a_tolerance_replaces_the_shared_ones_and_keeps_their_confidence():
    measures = [
        {"type": "expected_loss"},
        {"type": "var", "level": "99.9%", "accuracy": {"relative": "1e-3"}},
    ]
    first, second = of(
        [ONE], measures=measures, accuracy={"absolute": 2, "confidence": 0.9}
    ).measures
    assert (first.accuracy, second.accuracy) == (Accuracy(None, 2, 0.9), Accuracy(0.001, None, 0.9))
    assert second.level == 0.999


def test_paths_are_relative_to_the_spec_and_a_scale_selects_the_linear_payoff(tmp_path):
    (tmp_path / "data").mkdir()
    saved(tmp_path, CSV, "data/t.csv")
    text = "portfolio: data\\t.csv\nmeasures: [{type: expected_loss}]\n"
    problem = load(saved(tmp_path, text + "circuit: {trained: t.json, payoff_scale: .1}", "s.yaml"))
    assert is_the_book(problem)
    assert problem.pins == Pins(payoff="linear", payoff_scale=0.1, trained=str(tmp_path / "t.json"))


def test_cva_curves_are_sorted_by_time():
    overrides = {"market.rate": None, "market.zero_curve": {5: "3%", 0.5: 0.01}, "market.drift": 0}
    market = load(case("cva-call"), overrides).book.market
    assert (market.zero_rates, market.drift) == (((0.5, 0.01), (5, 0.03)), 0)


@pytest.mark.parametrize("name", ["007", "1.10", "no", "true", "1e3", "2024-01-01", "0x1F"])
def test_names_that_yaml_takes_for_something_else_stay_as_typed(tmp_path, name):
    text = case("cdo4").read_text().replace("equity", name)
    assert load(saved(tmp_path, text, "s.yaml")).measures[0].name == name


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-8-sig"),
        lambda text: ("# Tëst\n" + text).encode("cp1252"),
        lambda text: text.replace("\n", "\r"),
        lambda text: text.replace(": ", ":\u00a0"),
        lambda text: f"```yaml\n{text}```\n".replace("\n", "\r\n"),
        lambda text: (
            text.replace("0.002", "2e-3").replace("0.95", "95 %").replace("version: 1", "")
        ),
        lambda text: json.dumps(YAML().load(text), indent="\t"),
        lambda text: json.dumps(YAML().load(text), separators=(",", ":")),
        lambda text: text.replace("{name: A", "&a {name: A").replace("D, exposure: 2", "D, <<: *a"),
    ],
)
def test_a_resaved_spec_is_the_same_problem(tmp_path, resave):
    clean = load(case("cdo4"))
    problem = load(saved(tmp_path, resave(case("cdo4").read_text()), "s.yaml"))
    assert problem.measures == clean.measures
    assert problem.book.stated_expected_loss == clean.book.stated_expected_loss


def test_overrides_reach_entries_by_position_and_by_name():
    settings = ["measures.0.detach=0.5", "measures.senior.name=007", "portfolio.B.pd=50%"]
    problem = load(case("cdo4"), parse_overrides([*settings, "accuracy.absolute=null"]))
    assert (problem.measures[0].detach, problem.measures[2].name) == (0.5, "007")
    assert (problem.book.pd[1], problem.measures[0].accuracy) == (0.5, Accuracy())


def test_overrides_open_short_forms_and_create_parents():
    overrides = {
        "portfolio.defaults.lgd": 0.5,
        "circuit.sum": "ripple",
        "model.copula": "gaussian",
        "model.copula.type": "double_t",
        "model.copula.dof": 4,
        "estimator.shots": None,
    }
    for name in ("family-16", "cdo4"):
        problem = load(case(name), overrides)
        assert set(problem.book.lgd) == {0.5}
        assert (problem.pins.sum, problem.model.copula) == (
            "ripple",
            Copula("double_t", (("dof", 4),)),
        )


def test_overrides_leave_the_callers_mapping_alone():
    spec = {"portfolio": [dict(ONE)], "measures": [{"name": "v99.9", "type": "var", "level": 0.9}]}
    before = json.dumps(spec)
    assert (
        load(spec, {"measures.v99.9.level": 0.999, "portfolio.0.pd": 1}).measures[0].level == 0.999
    )
    assert json.dumps(spec) == before


@pytest.mark.parametrize(
    ("setting", "says"),
    [
        ("accuracy.relative", "write KEY=VALUE"),
        ("a..b=1", "write a dotted path"),
        ("measures.7.level=1", "Give a position from 0 to 2, or a name: equity, mezzanine, senior"),
        ("version.x=1", 'version is "1", which has no keys'),
        (
            "accuracy.relativ=1%",
            'accuracy.relativ (overridden): unknown key. Did you mean "relative"',
        ),
        ("model=[1", "bad YAML"),
    ],
)
def test_a_bad_override_is_named(setting, says):
    assert says in refusal(lambda: load(case("cdo4"), parse_overrides([setting])))


def test_an_inline_spec_imports_neither_polars_nor_scipy():
    script = (
        "import sys; from qcompile.spec import load; load(sys.argv[1]); "
        "print({'polars', 'scipy', 'pandas'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, case("cdo4")]).strip() == b"set()"


def test_the_schema_is_json_and_closes_every_section():
    generated = json.loads(json.dumps(schema(), allow_nan=False))
    sections = [generated, *generated["$defs"].values()]
    assert all(section["additionalProperties"] is False for section in sections)
    assert generated["$defs"]["Circuit"]["properties"].keys() == Pins.__dataclass_fields__.keys()


def test_the_manual_names_every_key():
    manual = (ROOT / "docs/spec.md").read_text() + (ROOT / "docs/tapes.md").read_text()
    sections = [schema(), *schema()["$defs"].values()]
    words = {key for section in sections for key in section["properties"]} | {*PLANS}
    assert {word for word in words if f"`{word}`" not in manual} == set()


@pytest.mark.parametrize("page", ["spec.md", "tapes.md"])
def test_the_manuals_examples_load(tmp_path, page):
    text = (ROOT / "docs" / page).read_text()
    for table in re.findall(r"```csv\n(.*?)```", text, re.DOTALL):
        saved(tmp_path, table, "loans.csv")
    examples = re.findall(r"```yaml\n(.*?)```", text, re.DOTALL)
    assert examples
    for example in examples:
        assert load(saved(tmp_path, example, "example.yaml")).measures


def started(tape, folder):
    text = starter(tape, folder)
    return text, load(saved(folder, text, "spec.yaml"))


def test_the_starter_without_a_tape_loads(tmp_path):
    assert started(None, tmp_path)[1].book.obligors == 3


def test_the_starter_for_a_complete_tape_assumes_nothing(tmp_path):
    text, problem = started(CASES / "australian-banks.csv", tmp_path)
    assert "ASSUMED" not in text
    assert problem.book.obligors == 10_000


@pytest.mark.parametrize(
    ("tape", "assumed"),
    [
        ("Borrower,EAD,LGD,PD 5Y (%),Sector\nA,5,.4,2,x\nB,6,.4,3,y\n", "rho: basel"),
        ("EAD,Notional,PD,LGD_dt,rho\n5,6,.1,.4,.2\n", "it could also be Notional"),
        ("EAD,PD,Spread,rho\n5,.1,100,.2\n", "it could also be Spread"),
        ("Ticker,5Y\nA,20\nB,30\n", "a PD of 1%, a placeholder"),
        ("Notional: #1,Amount,Rating\nx,5,BB+\ny,6,null\n", "these PDs are placeholders"),
    ],
)
def test_the_starter_for_an_incomplete_tape_loads_and_says_what_it_assumed(tmp_path, tape, assumed):
    text, problem = started(saved(tmp_path, tape, "my loans #2.csv"), tmp_path)
    assert any(assumed in line and "ASSUMED" in line for line in text.splitlines())
    assert problem.model.factors == ("z",)
