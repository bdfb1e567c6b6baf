"""Clean books stay quiet, and no layout changes a book in silence."""

import copy
import random

import numpy as np
import pytest

from qcompile.errors import InputError
from qcompile.spec import load
from tests.cases import ROOT
from tests.spec.support import of
from tests.spec.tapes import layouts

EXAMPLES = sorted((ROOT / "examples" / "cases").glob("*.yaml"))


@pytest.mark.parametrize("spec", EXAMPLES, ids=lambda path: path.stem)
def test_an_example_has_no_warning(spec):
    assert load(spec).warnings == ()


def test_the_example_spreadsheet_has_no_warning():
    assert of({"file": ROOT / "examples" / "loans.csv", "defaults": {"rho": 0.2}}).warnings == ()


@pytest.mark.slow
def test_at_most_one_clean_book_in_a_hundred_warns_and_none_loses_a_row(tmp_path):
    warned = []
    for seed in range(1000):
        sheet = layouts.clean(random.Random(seed))
        problem = of(sheet.saved(tmp_path))
        column = sheet.header.index("EAD")
        assert problem.book.exposure.tolist() == [row[column] for row in sheet.rows], seed
        warned += problem.warnings[:1]
    assert len(warned) <= 10, warned


def is_read_or_remarked(layout, seed, folder):
    rng = random.Random(seed)
    sheet = layouts.book(rng, least=4)
    meant = copy.deepcopy([row[1:] for row in sheet.rows])
    layout(sheet, rng)
    try:
        problem = of(sheet.saved(folder, as_workbook=seed % 8 == 0))
    except InputError:
        return True
    book = problem.book
    read = np.column_stack([book.exposure, book.pd, book.lgd])
    same = read.shape == np.shape(meant) and np.allclose(read, meant, rtol=1e-9, atol=0)
    return bool(same or problem.warnings)


@pytest.mark.slow
@pytest.mark.parametrize("layout", layouts.LAYOUTS, ids=lambda layout: layout.__name__)
def test_no_layout_gives_another_book_without_a_warning(tmp_path, layout):
    assert [seed for seed in range(16) if not is_read_or_remarked(layout, seed, tmp_path)] == []
