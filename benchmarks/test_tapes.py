"""What tolerant reading costs on a clean tape, against a strict read with the same checks."""

import time

import numpy as np
import polars as pl
import pytest

from qcompile.ir.problem import Portfolio
from qcompile.parsing.values import OBLIGOR_NUMBERS
from qcompile.spec import load

ROWS = 2**20
ROUNDS = 9
FIELDS = ("exposure", "lgd", "pd", "rho")


@pytest.fixture
def spec(make_book):
    return make_book("rated", ROWS)


def strict_read(tape):
    """Polars with the schema given, then the range checks. It allows no other form of file."""
    frame = pl.read_csv(tape, schema={"name": pl.String} | dict.fromkeys(FIELDS, pl.Float64))
    columns = [frame[field].to_numpy() for field in FIELDS]
    for field, column in zip(FIELDS, columns, strict=True):
        if not OBLIGOR_NUMBERS[field].holds(column).all():
            raise ValueError(field)
    size = len(frame)
    return Portfolio(*columns, np.ones(size, np.int64), np.zeros(size, np.int64), np.ones((1, 1)))


def cpu_seconds(work, path):
    start = time.process_time()
    work(path)
    return time.process_time() - start


def test_a_clean_million_row_tape_loads_within_two_strict_reads(benchmark, spec):
    tape = spec.with_suffix(".csv")
    problem = benchmark.pedantic(load, args=(spec,), rounds=3, warmup_rounds=1)
    assert not problem.warnings
    book = problem.book
    peer = strict_read(tape)
    for field in FIELDS:
        assert np.array_equal(getattr(book, field), getattr(peer, field))

    pairs = [(cpu_seconds(load, spec), cpu_seconds(strict_read, tape)) for _ in range(ROUNDS)]
    tolerant_s, strict_s = np.median(pairs, axis=0)
    benchmark.extra_info |= {
        "rows": ROWS,
        "tolerant_cpu_s": tolerant_s,
        "strict_cpu_s": strict_s,
        "ratio": tolerant_s / strict_s,
    }
    assert tolerant_s / strict_s <= 2
