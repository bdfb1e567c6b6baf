"""Books whose tails hide from a sample, or whose gains put a large atom inside the lattice."""

from pathlib import Path

import numpy as np
import pytest

import qcompile
from qcompile.classical.sampled import design_points
from tests.mixed_oracle import mixed_case

SPECS = Path(__file__).parent / "specs"
RIGHT = {
    "hedged-at-zero": [0.009897],
    "hedged-var": [1.0],
    "migrating-tranche": [0.0034738],
    "shortfall-interval": [4.7128],
    "small-sectors": [126, 150.90],
}


def assert_right(result, values):
    assert not result.warnings
    for found, right in zip(result.measures, values, strict=True):
        low, high = found.interval or (found.value, found.value)
        assert low - 1e-4 * right <= right <= high + 1e-4 * right


@pytest.mark.slow
@pytest.mark.parametrize("name", RIGHT)
def test_the_reference_covers_the_right_value(name):
    assert_right(qcompile.reference(SPECS / f"{name}.yaml"), RIGHT[name])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "target"),
    [("hedged-at-zero", "ft"), ("hedged-var", "nisq"), ("shortfall-interval", "nisq")],
)
def test_a_run_covers_the_right_value(name, target):
    result = qcompile.run(SPECS / f"{name}.yaml", backend="emulator", target=target)
    assert_right(result, RIGHT[name])


@pytest.mark.slow
def test_sectors_that_get_no_design_point_widen_the_interval(monkeypatch):
    monkeypatch.setattr(design_points.Outliers, "missed", lambda self: self.directions[:0])
    monkeypatch.setattr(design_points, "_outliers", lambda points, values: points.scores[:0])
    rough = {"accuracy.relative": 0.2}
    result = qcompile.reference(
        SPECS / "small-sectors.yaml", measure="expected_shortfall", overrides=rough
    )
    low, high = result.measures[0].interval
    assert low <= 150.90 <= high


def test_no_loss_stays_an_atom_among_real_valued_gains():
    sizes = np.random.default_rng(0).uniform(1, 9, 30)
    rows = [{"exposure": x, "pd": 0.001, "rho": 0, "short": True} for x in sizes.tolist()]
    rows.append({"exposure": 500.123456789, "pd": 0.002, "rho": 0})
    measures = [{"type": "tail", "threshold": 0}, {"type": "var", "level": 0.9}]
    tail, var = qcompile.reference({"portfolio": rows, "measures": measures}).measures
    assert tail.value == pytest.approx(0.002, rel=1e-4)
    assert var.value == pytest.approx(0, abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 4, 5, 7, 9, 12, 13, 14])
def test_mixed_books_are_covered(seed):
    spec, right, error = mixed_case(seed)
    result = qcompile.reference(spec)
    low, high = result.measures[0].interval or (result.measures[0].value,) * 2
    assert low - error <= right <= high + error
    assert not result.warnings
