"""Books for the benchmarks, and a closing list of the ratios that they measured."""

import subprocess
import sys
from pathlib import Path

import pytest

MAKE_BOOK = Path(__file__).parent.parent / "examples" / "make_book.py"
_figures, _tables = {}, {}


def pytest_addoption(parser):
    parser.addoption("--max-qubits", type=int, help="A cap on the width of the headline rows.")


@pytest.fixture(scope="session")
def make_book(tmp_path_factory):
    folder = tmp_path_factory.mktemp("books")

    def make(kind, obligors):
        spec = folder / f"{kind}-{obligors}.yaml"
        if not spec.exists():
            subprocess.run([sys.executable, MAKE_BOOK, kind, str(obligors), folder], check=True)
        return spec

    return make


@pytest.fixture(autouse=True)
def _keep_figures(request, benchmark):
    yield
    _figures[request.node.name] = benchmark.extra_info


@pytest.fixture
def table_row():
    """Add a row, given as a mapping from headings to cells, to one of the tables in the manual."""
    return lambda table, cells: _tables.setdefault(table, []).append(cells)


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section("figures")
    for name, figures in _figures.items():
        shown = (f"{k} {v:.4g}" if isinstance(v, float) else f"{k} {v}" for k, v in figures.items())
        terminalreporter.line(f"{name}: {', '.join(shown)}")
    for name, rows in _tables.items():
        terminalreporter.section(name)
        head, *lines = (f"| {' | '.join(row)} |" for row in (rows[0], *(x.values() for x in rows)))
        terminalreporter.line("\n".join([head, "|---" * len(rows[0]) + "|", *lines]))
