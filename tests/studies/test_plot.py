import itertools
import runpy
import sys
from xml.etree import ElementTree

import matplotlib
import pytest

import qcompile
from qcompile.studies.drawing import STYLE, figure_of
from qcompile.studies.table import Table
from tests.cases import ROOT
from tests.command import qcompile_command
from tests.studies.support import AWKWARD_NAMES

SIZES = (4, 8, 16, 32)


@pytest.fixture
def table(tmp_path):
    """Write rows whose figures are known, and give the file."""

    def write(rows):
        written = Table(tmp_path / "rows.csv")
        usual = {"sweep_format": 1, "command": "estimate", "measure": "m", "type": "tail"}
        for index, row in enumerate(rows):
            cells = usual | {"status": "ok", "key": f"{index:020x}"} | row
            written.put([{name: str(value) for name, value in cells.items()}])
        return tmp_path / "rows.csv"

    return write


def plot(rows, **options):
    return qcompile.plot(rows, rows.with_suffix(".svg"), **options)


def texts(svg):
    return {element.text for element in ElementTree.parse(svg).iterfind(".//{*}text")}


def test_by_default_the_cost_is_drawn_against_the_varied_key_with_its_growth(table):
    rows = table(
        {"spec": spec, "obligors": n, "iterate_two_qubit_gates": 3 * n**power}
        for spec, power in (("tuned.yaml", 1), ("textbook.yaml", 2))
        for n in SIZES
    )
    (panel,) = plot(rows).panels
    assert (panel.log_x, panel.log_y) == (True, True)
    assert [line.growth.rate for line in panel.series] == pytest.approx([1, 2])
    wanted = {"Obligors", "Q: two-qubit gates", "textbook: grows as x^2.00"}
    assert wanted <= texts(rows.with_suffix(".svg"))


def test_a_cost_that_doubles_with_each_qubit_is_fitted_as_an_exponential(table):
    rows = table({"circuit.factor_qubits": n, "factor_depth": 5 * 2**n} for n in range(1, 9))
    (panel,) = plot(rows, y="factor_depth").panels
    growth = panel.series[0].growth
    assert (panel.log_x, panel.log_y, growth.law) == (False, True, "exponential")
    assert (growth.scale, growth.rate) == pytest.approx((5, 2))


def test_no_growth_is_claimed_for_points_that_follow_no_law(table):
    rows = table({"obligors": n, "qubits": q} for n, q in zip(SIZES, (9, 90, 8, 20), strict=True))
    assert plot(rows, y="qubits").panels[0].series[0].growth is None


def test_intervals_are_bands_and_each_measure_has_a_panel_in_its_own_unit(table):
    rows = table(
        {"command": "run", "accuracy.relative": f"{n}%", "measure": kind, "type": kind}
        | {"value": 10, "low": 10 - n, "high": 10 + n}
        for n in (2, 1)
        for kind in ("var", "tranche_spread")
    )
    var, spread = plot(rows).panels
    assert (var.y_label, spread.y_label) == ("VaR (money)", "Tranche spread (bp)")
    assert (var.series[0].x, var.series[0].low) == ((0.01, 0.02), (9, 8))


def test_seeds_make_one_point_and_the_setting_behind_x_makes_one_line(table):
    rows = table(
        {"paths": n, "seed": seed, "samples": n, "absolute_error": seed / n**0.5}
        for n in (100, 1000, 10_000)
        for seed in range(11)
    )
    (line,) = plot(rows, x="samples", y="absolute_error").panels[0].series
    assert (line.low[0], line.y[0], line.high[0]) == pytest.approx((0.1, 0.5, 0.9))
    assert line.growth.rate == pytest.approx(-0.5)


def test_failed_and_superseded_rows_are_left_out_with_a_warning(table):
    sound = [{"obligors": n, "qubits": q} for n, q in ((1, 5), (2, 6), (1, 7))]
    result = plot(table([*sound, {"obligors": 3, "status": "failed"}]), y="qubits")
    assert (result.panels[0].series[0].y, len(result.warnings)) == ((7, 6), 2)


def test_a_count_of_zero_stays_on_a_log_axis(table):
    rows = table({"obligors": n, "sum_t_count": n**3 - 1} for n in (1, 2, 4, 8))
    (axes,) = figure_of(plot(rows, y="sum_t_count").panels, None).axes
    assert axes.get_yscale() == "symlog"
    assert axes.get_ylim()[0] < 0 < 511 < axes.get_ylim()[1]


@pytest.mark.parametrize("options", [{"by": "measure"}, {"x": "measure"}, {}])
def test_names_stay_plain_text_in_legends_ticks_and_titles(table, options):
    names = [r"$\no$", *AWKWARD_NAMES[:3], "a\nb"]
    rows = table({"measure": m, "obligors": n, "value": n} for m in names for n in (1, 2))
    plot(rows, y="value", title="$y^2$", **options)
    assert {*names[:4], "a\\nb", "$y^2$"} <= texts(rows.with_suffix(".svg"))


@pytest.mark.slow
def test_no_two_panels_overlap_or_leave_the_figure(table):
    rows = table(
        {"spec": "a long name " * 4 + spec, "measure": measure, "obligors": n, "qubits": n * 10**5}
        for spec, measure, n in itertools.product("abc", "wxyz", SIZES)
    )
    with matplotlib.rc_context(STYLE):
        figure = figure_of(plot(rows, y="qubits").panels, "A title")
        figure.draw_without_rendering()
        boxes = [part.get_tightbbox() for part in (*figure.axes, *figure.texts)]
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "start"), [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?x")]
)
def test_each_format_is_written_the_same_every_time(table, tmp_path, kind, start):
    rows = table({"machine": name, "runtime_s": 1 + len(name)} for name in ("alcazar", "beverland"))
    files = [tmp_path / f"{name}.{kind}" for name in "ab"]
    for file in files:
        assert qcompile_command("plot", rows, "-y", "runtime_s", "-o", file, "--json").code == 0
    assert files[0].read_bytes().startswith(start)
    assert files[0].read_bytes() == files[1].read_bytes()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("-y qubit -o f.png", 'Did you mean "qubits"'),
        ("-y measure -o f.png", "does not hold numbers"),
        ("-y qubits -o f.gif", ".png, .svg or .pdf"),
        ("-y qubits -o f.png --where obligors=5", "Use one of: 4, 8"),
        ("-y qubits -o f.png --where obligors", "COLUMN=VALUE"),
        ("-y qubits -o f.png -x measure --log x", "not a number"),
        ("-y qubits -o absent/f.png", "cannot be written"),
    ],
)
def test_bad_input_is_refused_and_writes_nothing(table, monkeypatch, arguments, message):
    rows = table({"obligors": n, "qubits": n} for n in SIZES)
    monkeypatch.chdir(rows.parent)
    outcome = qcompile_command("plot", rows, *arguments.split())
    assert (outcome.code, list(rows.parent.iterdir())) == (2, [rows])
    assert message in outcome.err


@pytest.mark.slow
def test_a_ready_study_is_written_and_a_second_run_computes_nothing(
    tmp_path, monkeypatch, jobs_run
):
    monkeypatch.setattr(sys, "argv", ["make_all.py", str(tmp_path), "tranche-pd"])
    for _ in range(2):
        jobs_run.clear()
        runpy.run_path(str(ROOT / "examples" / "studies" / "make_all.py"), run_name="__main__")
    assert not jobs_run
    for panel in plot(tmp_path / "tranche-pd.csv").panels:
        quantum, monte_carlo = panel.series
        assert (quantum.name, monte_carlo.name) == ("emulator", "monte-carlo")
        assert quantum.y == pytest.approx(monte_carlo.y, abs=0.06)
