"""The README's first table: a whole answer on a surface code, beside the best classical method.

The README has it under `--max-qubits 200`. `-k "not corporate"` gives the quick rows.
"""

import math

import pytest

import qcompile
from qcompile.api.inputs import problem_of
from qcompile.phrases import duration
from qcompile.pricing.rivals import rivals_of
from tests.cases import case

ROWS = {
    "corporate": (5000, "var", "The 99.9% VaR of `corporate`: 5,000 obligors on {factors} factors"),
    "glasserman": (1000, "tail", "A tail of `glasserman`: 1,000 obligors on {factors} factors"),
    "rated": (2**20, "var", "The 99.9% VaR of a million loans, {idle}% of which round to no loss"),
    "australian-banks": (None, "var", "The 99.9% VaR of 10,000 bank credits, in only 18 rows"),
    "family-125": (None, "tail", "A tail of 125 obligors"),
}


def rounded(number):
    """To two figures, in words."""
    number = float(f"{number:.2g}")
    for size, word in ((1e9, "billion"), (1e6, "million")):
        if number >= size:
            return f"{number / size:,g} {word}"
    return f"{number:,g}"


@pytest.mark.parametrize("name", ROWS)
def test_a_whole_answer_beside_the_best_rival(benchmark, make_book, table_row, request, name):
    size, measure, question = ROWS[name]
    spec, cap = make_book(name, size) if size else case(name), request.config.option.max_qubits
    options = {"measure": measure, "target": "ft", "optimizers": False, "max_qubits": cap}
    estimate = benchmark.pedantic(qcompile.estimate, [spec], options)
    (cost,), problem = estimate.measures, problem_of(spec, measure=measure)
    rivals = rivals_of(problem, cost.tolerance, 0)
    times = {x.name: math.exp(x.log_seconds(math.log(cost.tolerance))) for x in rivals}
    best, runtime = min(times, key=times.get), cost.surface_code.runtime_s
    benchmark.extra_info |= {"t_count": cost.total.t_count, "qubits": cost.qubits, **times}
    idle = math.floor(
        100 * cost.diagnostics.get("obligors_rounded_to_no_loss", 0) / estimate.book.obligors
    )
    cells = {
        "Question": question.format(factors=len(problem.model.factors), idle=idle),
        "Logical qubits": f"{cost.qubits:,}",
        "T gates": rounded(cost.total.t_count),
        "Surface code": duration(runtime),
        "Best classical": f"{duration(times[best])}, {best}",
        "Times faster": rounded(runtime / times[best]),
    }
    table_row(f"a whole answer in {cap} qubits" if cap else "a whole answer", cells)
    assert estimate.warnings == ()
    assert cost.qubits <= (cap or math.inf)
