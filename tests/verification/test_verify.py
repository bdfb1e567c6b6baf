"""`verify` passes on the compiler's own circuits, and says what it did."""

import runpy

import pytest

import qcompile
from qcompile.verification.listing import Listing
from tests.backends.books import CONSTRUCTIONS, MEASURES, random_spec
from tests.cases import ROOT, case
from tests.command import qcompile_command

GOALS = [("nisq", None), ("ft", None), ("ft", "t-depth"), ("nisq", "width"), ("ft", "width")]
ALWAYS = {
    "value",
    "kernel",
    "rotations",
    "payoff",
    "oracle",
    "work qubits",
    "inverse",
    "phases",
    "reflection",
}


def passed_checks(spec, **options):
    """The checks that every circuit got, all of which must have passed."""
    result = qcompile.verify(spec, **options)
    assert [check for each in result.circuits for check in each.checks if not check.passed] == []
    assert result.passed
    return set.intersection(*({check.name for check in each.checks} for each in result.circuits))


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "construction"), list(enumerate(CONSTRUCTIONS)))
def test_every_measure_and_construction_passes(seed, construction):
    measure, (target, optimize) = list(MEASURES)[seed % len(MEASURES)], GOALS[seed % len(GOALS)]
    spec = random_spec(seed, measure, construction, 2, relative=0.3, edges=seed % 4 == 3)
    assert passed_checks(spec, target=target, optimize=optimize, paths=128) >= ALWAYS


@pytest.mark.slow
@pytest.mark.parametrize("target", ["nisq", "ft"])
def test_a_thousand_obligors_pass(target, tmp_path):
    rows, (measure,), _ = runpy.run_path(ROOT / "examples" / "make_book.py")["family"](1000)
    (tmp_path / "book.csv").write_text("\n".join(rows))
    (tmp_path / "book.yaml").write_text(f"version: 1\nportfolio: book.csv\nmeasures: [{measure}]")
    assert passed_checks(tmp_path / "book.yaml", target=target, paths=256) >= ALWAYS | {"sum"}


@pytest.mark.parametrize("target", ["nisq", "ft"])
@pytest.mark.parametrize(("name", "measure"), [("cdx", "mezzanine"), ("gcpm", "var")])
def test_real_tapes_pass(name, measure, target):
    assert passed_checks(case(name), measure=measure, target=target, paths=256) >= ALWAYS | {"sum"}


@pytest.mark.parametrize("target", ["nisq", "ft"])
def test_combined_factors_are_checked(target):
    spec = random_spec(0, "tail", "summed", relative=0.2)
    assert "combined factors" in passed_checks(spec, target=target, paths=128)


@pytest.mark.slow
@pytest.mark.parametrize("target", ["nisq", "ft"])
@pytest.mark.parametrize("pins", [{}, {"loader": "mps", "function": "crca"}], ids=str)
def test_a_cva_passes(pins, target):
    circuit = {"time_qubits": 1, "price_qubits": 2, **pins}
    overrides = {"circuit": circuit, "accuracy.relative": 0.2}
    assert passed_checks(case("cva-call"), overrides=overrides, target=target, paths=64) >= ALWAYS


def test_a_small_circuit_is_simulated_in_full_and_a_wide_one_says_that_it_is_not():
    (small,) = qcompile.verify(case("cdo4"), measure="senior").circuits
    (wide,) = qcompile.verify(case("family-125"), paths=100).circuits
    assert small.checks[-1].name == "full state" and small.unchecked == ()
    assert "full state" not in {check.name for check in wide.checks}
    assert "full state" in wide.unchecked[0] and "100 sampled paths" in wide.unchecked[0]


@pytest.mark.slow
def test_every_circuit_of_a_measure_is_checked():
    result = qcompile.verify(random_spec(0, "expected_shortfall", "default"), paths=64)
    assert [each.circuit for each in result.circuits] == ["search", "excess"]
    assert "other thresholds" in result.circuits[0].unchecked[0]


@pytest.mark.slow
def test_the_command_prints_json_and_exits_with_0():
    outcome = qcompile_command("verify", case("two-assets"), "--json", "--paths", 64)
    assert outcome.code == 0 and outcome.json["passed"] is True
    assert outcome.json["format"] == "qcompile.verify"


def test_the_command_exits_with_1_and_names_the_failed_check(monkeypatch):
    monkeypatch.setattr(Listing, "oracle", lambda listing: iter(()))
    outcome = qcompile_command("verify", case("cdo4"), "--measure", "senior")
    assert outcome.code == 1
    assert "FAILED  oracle" in outcome.out and "FAILED: 1 of 1 circuit for nisq." in outcome.out


@pytest.mark.parametrize("paths", [0, -1, 10**9])
def test_an_absurd_number_of_paths_is_refused(paths):
    outcome = qcompile_command("verify", case("cdo4"), "--paths", paths)
    assert outcome.code == 2 and "--paths" in outcome.err
