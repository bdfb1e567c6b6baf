"""Contributions, against outcomes that are listed here."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import qcompile
from qcompile.classical.parts.adding_up import added_up
from qcompile.measures import contributions

SPECS = Path(__file__).parent.parent / "accuracy" / "specs"
MATRIX = {"A": [0.9, 0.08, 0.02], "B": [0.1, 0.85, 0.05]}


def book(noise):
    """Two migrating bonds, loans, a large name, and a borrower whose hedge is in another group."""
    bond = {"rating": "B", "values": {"A": 8 + noise, "B": 7, "D": 2}, "count": 2}
    rows = [
        bond | {"name": "bonds"},
        {"name": "loans", "exposure": 3 + noise / 3, "pd": 0.05, "count": 3},
        {"name": "large", "exposure": 14, "pd": 0.004},
        {"name": "loans", "borrower": "acme", "exposure": 6, "pd": 0.03},
        {"name": "hedges", "borrower": "acme", "exposure": 2, "pd": 0.03, "short": True},
    ]
    matrix = {name: dict(zip("ABD", row, strict=True)) for name, row in MATRIX.items()}
    return {"portfolio": [row | {"rho": 0.3} for row in rows], "migration": {"matrix": matrix}}


def listed(noise, tail):
    scores = np.linspace(-8, 8, 201)

    def chances(*below):
        worse = stats.norm.cdf((stats.norm.ppf(below)[:, None] - 0.3**0.5 * scores) / 0.7**0.5)
        return -np.diff(worse, axis=0, prepend=1, append=0)

    bond = np.outer([-1 - noise, 0, 5], [1, 0, 0, 0]), chances(0.9, 0.05)
    loan = np.outer([0, 3 + noise / 3], [0, 1, 0, 0]), chances(0.05)
    large = np.outer([0, 14], [0, 0, 1, 0]), chances(0.004)
    acme = np.outer([0, 1], [0, 6, 0, -2]), chances(0.03)
    terms = [list(zip(*each, strict=True)) for each in (bond, bond, loan, loan, loan, large, acme)]
    outcomes = list(itertools.product(*terms))
    losses = np.array([sum(loss for loss, _ in each) for each in outcomes])
    masses = np.array([np.prod([p for _, p in each], axis=0) for each in outcomes])
    masses = masses @ stats.norm.pdf(scores) / stats.norm.pdf(scores).sum()
    totals = losses.sum(axis=1).round(9)
    if "threshold" in tail:
        shares = masses * (totals > tail["threshold"])
    else:
        var = min(x for x in totals if masses @ (totals <= x) >= tail["level"])
        shares, atom = masses * (totals > var), masses * (totals == var)
        shares += atom * (1 - tail["level"] - shares.sum()) / atom.sum()
    return shares @ losses / shares.sum()


def parts_of(result):
    (found,) = result.measures
    assert sum(each.value for each in found.parts) == pytest.approx(found.value, rel=1e-9)
    return found.parts


TAILS = [{"level": 0.99}, {"threshold": 9}, {"threshold": -50}]


@pytest.mark.parametrize("tail", TAILS)
@pytest.mark.parametrize("noise", [0, 0.1 * np.pi])
def test_parts_are_exact_on_a_lattice_and_in_a_small_book(noise, tail):
    spec = book(noise) | {"measures": [{"type": "contributions", "by": "name"} | tail]}
    parts = parts_of(qcompile.reference(spec))
    assert [each.value for each in parts] == pytest.approx(listed(noise, tail), abs=1e-6)
    assert all(each.interval[0] == each.interval[1] for each in parts)


@pytest.mark.slow
@pytest.mark.parametrize("tail", TAILS[:2])
def test_parts_from_shared_paths_cover_the_exact_ones(monkeypatch, tail):
    monkeypatch.setattr(contributions, "exact_parts", lambda *_: None)
    result = qcompile.reference(
        book(0) | {"measures": [{"type": "contributions", "by": "name"} | tail]}
    )
    assert not result.warnings
    for part, right in zip(parts_of(result), listed(0, tail), strict=True):
        assert part.interval[0] <= right <= part.interval[1]


@pytest.mark.slow
@pytest.mark.parametrize("target", [None, "nisq", "ft"])
@pytest.mark.parametrize(
    ("name", "values"),
    [("parts-below-least-loss", [0.2, 0.5]), ("hedge-part-sign", [7.9448, -0.0012])],
)
def test_parts_cover_their_right_values(name, values, target):
    spec = SPECS / f"{name}.yaml"
    result = (
        qcompile.run(spec, backend="emulator", target=target)
        if target
        else qcompile.reference(spec)
    )
    assert not result.warnings
    for part, right in zip(parts_of(result), values, strict=True):
        assert part.interval[0] - 1e-4 <= right <= part.interval[1] + 1e-4
        assert part.value * right >= 0


@pytest.mark.slow
@pytest.mark.parametrize("name", ["parts-miss-total", "parts-of-large-names"])
def test_parts_add_up_on_several_factors(name):
    result = qcompile.reference(SPECS / f"{name}.yaml")
    assert not result.warnings
    assert all(np.ptp(each.interval) < 0.02 * result.measures[0].value for each in parts_of(result))


@pytest.mark.slow
def test_a_part_that_misses_its_tolerance_is_named(monkeypatch):
    monkeypatch.setattr(contributions, "FULL_WORK", 0.01)
    result = qcompile.reference(
        SPECS / "parts-miss-total.yaml", overrides={"accuracy.relative": 0.0015}
    )
    assert any("parts miss the tolerance" in each for each in result.warnings)


def test_what_parts_miss_of_the_total_goes_to_the_least_certain_within_its_range():
    ranges = np.array([0.0, 0, -9]), np.array([9.0, 9, 0])
    parts, errors = added_up((4.3, 0.1), np.array([1.0, 3, 0]), np.array([0.0, 0.4, 0.4]), ranges)
    assert parts == pytest.approx([1, 3.3, 0])
    assert errors[:2] == pytest.approx([0, 0.1])
