"""With its output redirected, a command shows what it read at once, and each measure as it ends."""

import io
from contextlib import redirect_stderr, redirect_stdout

import pytest

from qcompile.cli.main import main
from qcompile.measures.planner import Planner
from qcompile.measures.var import ValueAtRisk
from tests.cases import case


class Pipe(io.StringIO):
    """Holds back what has not been flushed."""

    delivered = ""

    def flush(self):
        self.delivered = self.getvalue()


class Stop(Exception):
    pass


def shown_before(monkeypatch, owner, names, *arguments):
    """What had reached each stream when the command first came to one of these methods."""
    out, err, seen = Pipe(), Pipe(), []

    def stop(*_):
        seen.extend([out.delivered, err.delivered])
        raise Stop

    for name in names:
        monkeypatch.setattr(owner, name, stop)
    with redirect_stdout(out), redirect_stderr(err), pytest.raises(Stop):
        main([arguments[0], str(case("two-assets")), *arguments[1:]])
    return seen


@pytest.mark.parametrize(
    "command", ["compile", "estimate", "run", "reference", "verify", "explain", "readiness"]
)
def test_what_was_read_comes_before_any_work(monkeypatch, command):
    _, err = shown_before(monkeypatch, Planner, ["plan"], command)
    assert err.startswith("Read 2 obligors")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "stream", "text"),
    [
        ("estimate --no-optimizers", 0, "== cdf (cdf)"),
        ("verify", 0, "cdf, circuit main"),
        ("explain", 0, "== cdf, circuit main"),
        ("estimate --no-optimizers --json", 1, "Finished cdf"),
        ("run --backend emulator", 1, "Finished cdf: 0.95"),
        ("reference", 1, "Finished cdf: 0.95"),
    ],
)
def test_a_measure_is_shown_before_the_next_begins(monkeypatch, arguments, stream, text):
    seen = shown_before(monkeypatch, ValueAtRisk, ["estimands", "reference"], *arguments.split())
    assert text in seen[stream]
    assert stream == 0 or not seen[0]
