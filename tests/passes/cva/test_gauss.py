import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial import hermite_e
from scipy.special import ndtr

from qcompile.passes.cva.gauss import piecewise_rule
from tests.passes.cva.support import close


def density(score):
    return np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi)


@pytest.mark.parametrize("order", [1, 2, 5, 8])
def test_on_the_whole_line_the_rule_is_gauss_hermite(order):
    scores, probabilities = piecewise_rule(np.array([[-9.0, 9.0]]), np.array([order]))
    nodes, weights = hermite_e.hermegauss(order)
    assert scores == pytest.approx(nodes, abs=1e-6)
    assert probabilities == pytest.approx(weights / weights.sum(), abs=1e-7)


@given(st.floats(0, 30), st.floats(0.01, 3), st.integers(1, 100))
def test_a_rule_has_the_mass_and_the_mean_of_its_piece(low, width, count):
    high = low + width
    scores, probabilities = piecewise_rule(np.array([[low, high]]), np.array([count]))
    assert len(scores) == count
    assert low < scores.min() <= scores.max() < high
    assert probabilities.sum() == close(ndtr(-low) - ndtr(-high), 1e-9)
    assert probabilities @ scores == close(density(low) - density(high), 1e-9)


def test_each_piece_gets_its_own_count():
    pieces = np.array([[-3.0, -1.0], [0.0, 0.5], [1.0, 4.0]])
    scores, _ = piecewise_rule(pieces, np.array([3, 0, 21]))
    assert np.histogram(scores, [-3, -1, 1, 4])[0].tolist() == [3, 0, 21]
