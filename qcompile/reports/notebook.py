"""Any result as a small table, for a notebook's cell. Nothing is computed here."""

from dataclasses import fields

from qcompile.reports.answer import answer_table, entries_of, remarks
from qcompile.reports.contributions import parts_in, parts_table
from qcompile.reports.render import render
from qcompile.reports.wording import flattened
from qcompile.results import Result, Verification, plain

_MOST_ROWS = 50
_MOST_TABLES = 12
_SHOWN_APART = ("spec", "note", "qasm")


def notebook_html(result: Result) -> str:
    own = {each.name: getattr(result, each.name) for each in fields(result) if each.repr}
    facts = {
        name: value
        for name, value in own.items()
        if name not in _SHOWN_APART and isinstance(value, str | int | float)
    }
    notes = [*remarks(result), *(f"Warning: {each}" for each in result.warnings)]
    if isinstance(result, Verification):
        notes += _findings(result)
    return render(
        "notebook.html",
        result=result,
        facts=list(flattened(plain(facts))),
        table=answer_table(result, _MOST_ROWS),
        more=max(len(entries_of(result)) - _MOST_ROWS, 0),
        parts=[
            (entry.name, parts_table(parts, _MOST_ROWS), max(len(parts) - _MOST_ROWS, 0))
            for entry, parts in list(parts_in(result))[:_MOST_TABLES]
        ],
        notes=notes[:_MOST_ROWS],
    )


def _findings(result: Verification) -> list[str]:
    return [
        f"{circuit.measure} failed {check.name}: {check.detail}"
        for circuit in result.circuits
        for check in circuit.checks
        if not check.passed
    ]
