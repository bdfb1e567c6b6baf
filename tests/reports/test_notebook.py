from dataclasses import dataclass

import pytest

import qcompile
from qcompile.api.presenter import Presenter
from qcompile.results import BookSummary, Check, Result, Verification, VerifiedCircuit
from tests.reports.support import ODD_NAMES, SHOWN_NAMES, Page, spec_of

SPEC = spec_of(*({"name": name, "type": "tail", "threshold": 2} for name in ODD_NAMES))
HEADING = {"spec": "<b>", "book": BookSummary(trades=1)} | {"_presenter": Presenter()}


@pytest.mark.parametrize(
    ("command", "options"),
    [
        ("estimate", {"optimizers": False}),
        ("run", {"backend": "emulator"}),
        ("reference", {}),
        ("explain", {}),
    ],
)
def test_a_result_has_a_row_for_each_measure_with_its_name_as_text(command, options):
    page = Page(getattr(qcompile, command)(SPEC, **options)._repr_html_())
    assert [row[0] for row in page.rows[1:]] == SHOWN_NAMES
    assert "script" not in page.tags
    assert "mathjax_ignore" in page.classes


def test_a_reference_shows_its_value():
    header, row, *_ = Page(qcompile.reference(SPEC)._repr_html_()).rows
    assert row[header.index("Value")] == "0.05"


def test_a_compiled_circuit_is_summed_up_without_its_text():
    compiled = qcompile.compile(SPEC)
    page = Page(compiled._repr_html_())
    assert page.rows[1][page.rows[0].index("Qubits")] == str(compiled.qubits)
    assert "OPENQASM" not in page.text


def test_a_failed_check_is_spelt_out():
    circuit = VerifiedCircuit("m", "main", 3, False, (Check("paths", False, "1 differs"),), ())
    result = Verification(**HEADING, target="ft", passed=False, circuits=(circuit,))
    text = Page(result._repr_html_()).text
    assert "passed: no" in text
    assert "m failed paths: 1 differs" in text


def test_an_unknown_result_gets_a_table_of_bounded_length():
    @dataclass(frozen=True)
    class Job:
        name: str
        shots: int

    @dataclass(frozen=True, kw_only=True)
    class Bill(Result):
        command = "bill"
        seconds: float
        jobs: tuple[Job, ...]

    jobs = tuple(Job(f"j{index}", 1000) for index in range(60))
    page = Page(Bill(**HEADING, warnings=("dear",), seconds=2.5, jobs=jobs)._repr_html_())
    assert page.rows[:2] == [["Name", "Shots"], ["j0", "1,000"]]
    for text in ("bill of <b>", "seconds: 2.5", "And 10 more rows", "Warning: dear"):
        assert text in page.text
