import json
import subprocess
import sys

import pytest

import qcompile
from tests.cases import case
from tests.command import qcompile_command

COUNTS = {"two_qubit_gates", "depth", "t_count", "t_depth", "toffolis", "rotations"}


def test_help_imports_no_heavy_library():
    script = (
        "import sys\nfrom qcompile.cli.main import main\n"
        "try: main(['--help'])\nexcept SystemExit: pass\n"
        "print(sorted({'qiskit', 'scipy', 'numpy', 'polars', 'pytket'} & set(sys.modules)))"
    )
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert "estimate" in printed
    assert printed.endswith("[]\n")


def test_every_command_is_a_function_of_the_package():
    listed = qcompile_command("--help").out.split("Commands:")[1]
    commands = {line.split()[0] for line in listed.splitlines() if line[:3].strip()}
    assert commands == {name for name in qcompile.__all__ if name.islower() and name[0] != "_"}
    assert all(callable(getattr(qcompile, name)) for name in commands)
    assert qcompile_command("--version").out == f"qcompile {qcompile.__version__}\n"


@pytest.mark.slow
def test_json_holds_the_promised_keys():
    spec = case("two-assets")
    compiled = qcompile_command("compile", spec, "--json").json
    assert {"qubits", "scale", "offset", "circuit_value", "qasm"} <= set(compiled)
    assert (compiled["format"], compiled["version"]) == ("qcompile.compile", 1)
    for cost in qcompile_command("estimate", spec, "--target", "ft", "--json").json["measures"]:
        assert {"name", "qubits", "iterates", "circuit_value", "error_budget"} <= set(cost)
        parts = [cost["prepare"], cost["iterate"], cost["total"], *cost["stages"].values()]
        assert all(set(part) >= COUNTS for part in parts)
        assert {"physical_qubits", "code_distance", "runtime_s"} <= set(cost["surface_code"])
    for price in qcompile_command("run", spec, "--backend", "emulator", "--json").json["measures"]:
        assert {"name", "value", "interval", "iterates", "backend"} <= set(price)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["estimate", "--no-optimizers"], "iterate (Q)"),
        (["estimate", "--machine", "gidney-fowler", "--measure", "el"], "physical qubits"),
        (["estimate", "--crossover", "--measure", "cdf"], "The quantum machine loses"),
        (["run", "--backend", "emulator"], "No circuit was executed"),
        (["reference"], "exact"),
        (["reference", "--method", "monte-carlo", "--paths", "1000"], " to "),
        (["reference", "--method", "importance", "--paths", "1000"], " to "),
        (["explain", "--measure", "es"], "choose: The cheapest in all comes first"),
        (["compile", "--measure", "var"], "OPENQASM 3.0;"),
    ],
)
def test_results_go_to_stdout_and_what_was_read_to_stderr(arguments, expected):
    outcome = qcompile_command(*arguments, case("two-assets"))
    assert outcome.code == 0
    assert expected in outcome.out
    assert "Read 2 obligors: total exposure 3, expected loss 0.65." in outcome.err


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["compile", "--measure", "seniro"], "Did you mean 'senior'?"),
        (["compile", "--power", "-1"], "--power: -1 is out of range"),
        (["compile", "--power", "999999999", "--flat"], "GB; the limit is"),
        (["compile", "--threshold", "1"], "has no threshold"),
        (["compile", "--target", "fault"], "Use one of: nisq, ft"),
        (["compile", "--optimize", "t-depth"], "Add --target ft"),
        (["compile", "--circuit", "premium"], "Use one of: main, all"),
        (["compile", "--seed", "-1"], "--seed"),
        (["compile", "--set", "portfolio.0.pd=7"], "pd"),
    ],
)
def test_bad_input_exits_2_and_leaves_the_output_as_it_was(tmp_path, arguments, expected):
    output = tmp_path / "circuit.qasm"
    output.write_text("before")
    outcome = qcompile_command(*arguments, case("cdo4"), "-o", output)
    assert (outcome.code, outcome.out) == (2, "")
    assert expected in outcome.err
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [
        (output.name, "before")
    ]


def test_an_output_that_cannot_be_written_is_named(tmp_path):
    outcome = qcompile_command("compile", case("cdo4"), "-o", tmp_path / "missing" / "a.qasm")
    assert outcome.code == 2
    assert "a.qasm: cannot be written" in outcome.err


def test_a_circuit_too_wide_for_aer_is_refused_with_its_width():
    outcome = qcompile_command("run", case("sectors-heavy"))
    assert outcome.code == 2
    assert "qubits, and Aer can simulate 24" in outcome.err
    assert "--backend emulator" in outcome.err


def test_a_measure_with_several_circuits_writes_any_or_all(tmp_path):
    common = "compile", case("two-assets"), "--measure", "es", "--json", "-o", tmp_path / "es.qasm"
    one = qcompile_command(*common, "--circuit", "search").json
    assert [(c["name"], "file" in c) for c in one["circuits"]] == [
        ("search", True),
        ("excess", False),
    ]
    qcompile_command(*common, "--circuit", "all")
    assert sorted(p.name for p in tmp_path.iterdir()) == [
        "es.excess.qasm",
        "es.qasm",
        "es.search.qasm",
    ]


def test_a_threshold_picks_one_step_of_a_search():
    step = qcompile.compile(case("two-assets"), measure="var", threshold=0)
    exact = qcompile.reference(
        case("two-assets"), measure="cdf", overrides={"measures.cdf.threshold": 0}
    )
    assert step.circuit_value == pytest.approx(exact.measures[0].value, rel=0.005)


def test_a_huge_power_is_a_loop():
    assert len(qcompile.compile(case("cdo4"), power=10**9).qasm) < 10_000


def test_a_name_stays_text_in_qasm_and_on_the_terminal(tmp_path):
    name = "x\nreset objective;\x1b[31m [bold]"
    spec = {"portfolio": [{"exposure": 1, "pd": 0.1, "rho": 0}]}
    path = tmp_path / "spec.json"
    path.write_text(json.dumps(spec | {"measures": [{"name": name, "type": "expected_loss"}]}))
    mentions = [line for line in qcompile.compile(path).qasm.splitlines() if "reset" in line]
    assert [line[:2] for line in mentions] == ["//"]
    assert r"x\nreset objective;\x1b[31m [bold]" in qcompile_command("reference", path).out


def test_the_starter_spec_runs_and_is_never_overwritten(tmp_path):
    spec = tmp_path / "spec.yaml"
    assert qcompile_command("init", "-o", spec).code == 0
    assert all(
        price["reached"] for price in qcompile_command("run", spec, "--json").json["measures"]
    )
    assert qcompile_command("init", "-o", spec).code == 2
    assert "measures" in qcompile_command("schema").json["properties"]


def test_an_extreme_value_fit_stands_beside_the_exact_var(tmp_path):
    qubo = tmp_path / "qubo.json"
    arguments = "--method", "evt", "--paths", 5000, "--measure", "var", "--qubo", qubo, "--json"
    (fit,) = qcompile_command("reference", case("seventeen"), *arguments).json["measures"]
    assert fit["exact_value"] == 18.0625
    assert fit["gap"] == pytest.approx(fit["value"] - 18.0625)
    assert json.loads(qubo.read_text())["type"] == "BinaryQuadraticModel"


@pytest.mark.parametrize(("target", "estimator"), [("nisq", "bayes"), ("ft", "window")])
def test_a_run_names_the_estimator_that_it_used(target, estimator):
    arguments = case("family-125"), "--target", target, "--backend", "emulator", "--json"
    assert qcompile_command("run", *arguments).json["estimator"] == estimator
