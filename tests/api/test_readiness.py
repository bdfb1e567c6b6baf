"""The table of questions against machines."""

import pytest

import qcompile
from qcompile.machines import Rival, machine_of
from tests.cases import case
from tests.command import qcompile_command

SPEC = case("two-assets")
pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def rivals(monkeypatch):
    """Fixed times in place of the second or so that timing each measure takes."""
    timed = [Rival("exact", 0.002, 0, 0), Rival("Monte Carlo", 0.001, 1.0, 2)]
    monkeypatch.setattr("qcompile.pricing.readiness.rivals_of", lambda *_: timed)


def row_on(measure="el", **machine):
    (row,) = qcompile.readiness(SPEC, machines=machine, measure=measure).rows
    return row


def test_a_row_is_what_estimate_gives_under_the_machine_s_caps():
    rows = qcompile_command("readiness", SPEC, "--measure", "el", "--json").json["rows"]
    assert [(row["machine"], row["year"]) for row in rows] == [
        ("starling", 2029),
        ("blue-jay", 2033),
    ]
    for row, caps in zip(rows, [(200, 1e8), (2000, 1e9)], strict=True):
        (cost,) = qcompile.estimate(
            SPEC, measure="el", max_qubits=caps[0], max_gates=caps[1]
        ).measures
        assert row["fits"] and "needs" not in row
        assert (row["spec"], row["measure"], row["qubits"]) == (str(SPEC), "el", cost.qubits)
        assert row["t_count"] == cost.total.t_count
        assert row["longest_shot_t_count"] == cost.longest_shot_t_count
        assert (row["classical_method"], row["classical_s"]) == ("exact", pytest.approx(0.002))


@pytest.mark.parametrize("measure", ["el", "es"])
def test_what_a_row_needs_is_the_least_that_fits(measure):
    small = row_on(measure, logical_qubits=3, max_gates=10)
    qubits, gates = small.needs.qubits, small.needs.gates
    assert not small.fits and small.needs.tolerance is None
    assert row_on(measure, logical_qubits=qubits, max_gates=gates).fits
    assert row_on(measure, logical_qubits=qubits, max_gates=gates - 1).needs.gates == gates
    assert row_on(measure, logical_qubits=qubits - 1).needs.qubits == qubits


def test_a_looser_tolerance_that_is_offered_fits():
    cap = row_on(max_gates=10).needs.gates - 1
    row = row_on(max_gates=cap)
    assert row.needs.tolerance > row.tolerance
    loose = {"accuracy": {"absolute": row.needs.tolerance}}
    assert (
        qcompile.readiness(SPEC, machines={"max_gates": cap}, measure="el", overrides=loose)
        .rows[0]
        .fits
    )


def test_a_tolerance_that_the_pins_break_does_not_fit():
    pinned = {"circuit.factor_qubits": 1, "accuracy": {"absolute": 1e-6}}
    result = qcompile.readiness(SPEC, machines="blue-jay", measure="cdf", overrides=pinned)
    assert not result.rows[0].fits and result.rows[0].needs.tolerance > 1e-6 and result.warnings


def test_the_text_and_the_page_give_each_verdict_and_what_it_rests_on(tmp_path):
    machine, page = tmp_path / "tiny.yaml", tmp_path / "page.html"
    machine.write_text("logical_qubits: 3\nyear: 2027\nsource: <b>A brochure</b>, 1 May 2026\n")
    options = ["--machine", machine, "--machine", "starling", "--measure", "cdf", "--html", page]
    outcome = qcompile_command("readiness", SPEC, *options)
    assert outcome.code == 0
    for text in (outcome.out, page.read_text()):
        for phrase in ("(2027)", "needs ", "fits", "2 ms", "do not define a gate", "A brochure"):
            assert phrase in text
    assert "The question fits starling (2029)." in page.read_text()
    assert "<b>" not in page.read_text()
    assert qcompile_command("readiness", SPEC, "--machine", machine, "--html", machine).code == 2


def test_a_notebook_shows_the_table():
    assert "<td>fits</td>" in qcompile.readiness(SPEC, measure="cdf")._repr_html_()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"machines": "beverland"}, "no logical size"),
        ({"machines": "starlin"}, "starling"),
        ({"machines": {"logical_qubits": 0}}, "logical_qubits"),
        ({"machines": {"max_gates": 1e8, "year": 29}}, "a year"),
        ({"measure": "vra"}, "no 'vra'"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(qcompile.InputError, match=message):
        qcompile.readiness(SPEC, **options)


def test_estimate_keeps_to_a_machine_s_logical_size():
    (cost,) = qcompile.estimate(SPEC, measure="el", machine={"max_gates": "1e4"}).measures
    assert 5_000 < cost.longest_shot_t_count <= 10_000
    assert (machine_of("Blue-Jay").logical_qubits, machine_of("blue-jay").max_gates) == (
        2000,
        10**9,
    )


def test_a_fixed_distance_that_fails_comes_with_the_one_that_works():
    def on(distance):
        machine = {"code_distance": distance}
        return qcompile.estimate(SPEC, measure="el", machine=machine).measures[0].surface_code

    enough = on(5).sufficient
    working = on(enough.code_distance)
    assert working.feasible and working.sufficient is None
    assert (working.physical_qubits, working.runtime_s) == (
        enough.physical_qubits,
        enough.runtime_s,
    )
    assert not on(enough.code_distance - 2).feasible
