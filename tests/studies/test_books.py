from operator import attrgetter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qcompile
from qcompile.spec import load
from qcompile.studies.books import resized, stressed
from tests.cases import case
from tests.studies.support import SPEC


@given(st.lists(st.integers(1, 10**6), min_size=1, max_size=8), st.integers(1, 10**10))
def test_each_row_keeps_its_share_of_the_obligors_to_within_one(counts, obligors):
    rows = [{"exposure": i + 1, "pd": 0.1, "rho": 0.1, "count": n} for i, n in enumerate(counts)]
    book = resized(load(SPEC | {"portfolio": rows}), obligors).book
    held = dict(zip(book.exposure, book.count, strict=True))
    assert book.obligors == obligors
    for row in rows:
        assert abs(held.get(row["exposure"], 0) - row["count"] * obligors / sum(counts)) <= 1


def test_thinning_is_not_misled_by_a_pattern_in_the_tape():
    rows = [{"exposure": 1 + i % 5, "pd": 0.1, "rho": 0.1} for i in range(50)]
    book = resized(load(SPEC | {"portfolio": rows}), 10).book
    assert sorted(book.exposure) == [1, 1, 2, 2, 3, 3, 4, 4, 5, 5]


def test_a_doubled_book_is_the_book_written_twice_with_its_money_doubled():
    def spec(copies):
        measures = [
            {"type": "tail", "threshold": 2 * copies, "accuracy": {"absolute": 0.01}},
            {"type": "tranche", "attach": copies, "detach": "50%"},
        ]
        book = SPEC["portfolio"] * copies
        return {"portfolio": book, "measures": measures, "accuracy": {"absolute": 0.01 * copies}}

    doubled, written = resized(load(spec(1)), 6), load(spec(2))
    assert doubled.measures == written.measures
    values = [[m.value for m in qcompile.reference(p).measures] for p in (doubled, written)]
    assert values[0] == pytest.approx(values[1])


@pytest.mark.parametrize("obligors", [1, 3, 9])
def test_a_resized_book_of_two_factors_still_compiles(obligors):
    problem = resized(load(case("two-factor")), obligors)
    for cost in qcompile.estimate(problem, optimizers=False).measures:
        assert abs(cost.circuit_value - cost.reference_value) <= cost.tolerance


def test_a_pd_is_held_at_1_with_a_warning():
    problem, warnings = stressed(load(SPEC), 4, 1)
    np.testing.assert_allclose(problem.book.pd, [1, 0.4, 0.8])
    assert warnings == ["pd_multiplier: 1 of the PDs would pass 1, and are held there."]


MOVES = {
    "matrix": {"A": [0.9, 0.08, 0.02], "B": [0.1, 0.8, 0.1]},
    "spreads_bp": {"A": 100, "B": 300},
}
BANK = [
    {"name": "a", "exposure": 10, "rating": "A", "duration": 5, "rho": 0.2, "count": 2},
    {"name": "b", "exposure": 4, "pd": {1: 0.1, 3: 0.4}, "rho": 0.2, "short": True, "count": 2},
    {"name": "c", "exposure": 6, "pd": 0.3, "lgd": 0.5, "lgd_sd": 0.2, "rho": 0.1, "count": 2},
]
BY_NAME = [{"type": "contributions", "level": 0.9, "by": "name"}]


def bank(rows=BANK):
    return load({"portfolio": rows, "migration": MOVES, "measures": BY_NAME})


def test_a_sample_keeps_each_rows_own_features():
    whole, book = bank().book, resized(bank(), 2).book
    rows = [whole.exposure.tolist().index(exposure) for exposure in book.exposure]
    assert len(rows) == 2
    assert book.groupings[0].names == tuple(BANK[row]["name"] for row in rows)
    assert book.groupings[0].index.tolist() == [0, 1]
    for part in ("short", "lgd_sd", "curves.index", "migration.rating", "migration.losses"):
        assert np.array_equal(attrgetter(part)(book), attrgetter(part)(whole)[rows])


def test_borrowers_are_copied_whole_or_not_at_all():
    problem = bank([BANK[0] | {"borrower": "x"}, BANK[0] | {"borrower": "x"}, BANK[2]])
    book = resized(problem, 12).book
    assert (book.borrower.tolist(), book.count.tolist()) == ([0, 0, 1, 1, -1], [2, 2, 2, 2, 4])
    with pytest.raises(qcompile.InputError, match="multiple of 6"):
        resized(problem, 9)


def test_a_stress_reaches_the_matrix_the_curves_and_base_correlations():
    book = stressed(bank(), 2, 1)[0].book
    assert book.migration.matrix[1] == pytest.approx([0.8 / 9, 6.4 / 9, 0.2])
    pds = book.curves.pds[book.curves.index]
    assert pds[:, 0] == pytest.approx(book.pd) == [0.04, 0.2, 0.6]
    assert pds[2, 1] == pytest.approx(1 - 0.4**3)
    tranche = {"type": "tranche", "attach": 1, "detach": 2, "base_correlation": [0.2, 0.4]}
    problem = load({"portfolio": BANK[2:], "measures": [tranche]})
    assert stressed(problem, 1, 2)[0].measures[0].option("base_correlation") == (0.4, 0.8)
    with pytest.raises(qcompile.InputError, match=r"below 2\.5"):
        stressed(problem, 1, 3)
