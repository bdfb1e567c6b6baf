import csv
from dataclasses import replace

import pytest

import qcompile
from qcompile.errors import InputError
from qcompile.reports.contributions import parts_chart, parts_table, write_parts
from qcompile.results import Part
from tests.reports.support import ODD_NAMES, SHOWN_NAMES, Page, spec_of

PARTS = (Part("hedge", -10, (-20, 0)), Part("007", 60, (50, 80)), Part("b", 30, (30, 30)))


def with_parts(result, parts):
    return replace(result, measures=(replace(result.measures[0], parts=tuple(parts)),))


@pytest.fixture(scope="module")
def result():
    return qcompile.reference(spec_of({"name": "+es", "type": "expected_loss"}))


def test_bars_are_sorted_and_start_from_zero():
    bars = parts_chart(PARTS, "").bars
    assert [(bar.name, bar.left, bar.right, bar.low, bar.high) for bar in bars] == [
        ("007", 20, 80, 70, 100),
        ("b", 20, 50, 50, 50),
        ("hedge", 10, 20, 0, 20),
    ]


def test_a_crowded_chart_keeps_the_largest_of_either_sign_and_sums_the_rest():
    parts = [Part(str(size), size, (size, size)) for size in (-1000, *range(1, 204))]
    chart = parts_chart(parts, "")
    assert [len(chart.bars), chart.bars[0].name, chart.bars[-1].name] == [200, "203", "-1000"]
    assert "4 smaller groups, with 10 in all" in chart.caption


def test_the_table_gives_shares_unless_the_parts_cancel():
    assert parts_table(PARTS).rows[::2] == (
        ("007", "60", "50 to 80", "75.0%"),
        ("hedge", "-10", "-20 to 0", "-12.5%"),
    )
    assert parts_table([Part("a", 1, (1, 1)), Part("b", -1, (-1, -1))]).header == ("Group", "Part")


def test_csv_keeps_names_as_text_and_numbers_as_numbers(result, tmp_path):
    names = ["007", "=1+1", " @x", "-5", 'a,"b"\nc', "é"]
    parts = [Part(name, -i / 3, (-9, 9)) for i, name in enumerate(names)]
    write_parts(with_parts(result, parts), path := tmp_path / "parts.csv")
    with path.open(newline="", encoding="utf-8") as stream:
        assert next(stream) == "measure,name,value,low,high\n"
        rows = list(csv.reader(stream, quoting=csv.QUOTE_NONNUMERIC))
    assert [row[1] for row in rows] == ["007", "'=1+1", "' @x", "'-5", 'a,"b"\nc', "é"]
    assert rows[1] == ["'+es", "'=1+1", -1 / 3, -9, 9]
    with pytest.raises(InputError, match="has no parts"):
        write_parts(result, path)


@pytest.mark.slow
def test_a_page_and_a_notebook_show_hostile_names_as_text(report, result, tmp_path):
    parts = [Part(name, 9 - i, (0, 9)) for i, name in enumerate(ODD_NAMES)]
    with_parts(report("run")[0], parts).write_html(path := tmp_path / "page.html")
    page, cell = Page(path.read_text()), Page(with_parts(result, parts)._repr_html_())
    assert page.within("bdi") == [row[0] for row in cell.rows[-5:]] == SHOWN_NAMES
    assert "script" not in page.tags + cell.tags


def test_a_hedged_books_page_charts_its_gains_and_states_its_model(tmp_path):
    loan = {"borrower": "x", "exposure": 10, "pd": 0.2, "rho": 0}
    rows = [loan, loan, {"exposure": 30, "pd": 0.2, "rho": 0, "short": True}]
    run = qcompile.run(
        spec_of({"type": "cdf", "threshold": -1}, portfolio=rows), backend="emulator"
    )
    run.write_html(path := tmp_path / "page.html")
    page = Page(path.read_text())
    assert {"Loss (a gain is negative)", "-20", "20"} <= set(page.within("text"))
    assert "2 positions belong to 1 borrower" in page.text
    assert "short in 1 position" in page.text
