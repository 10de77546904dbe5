import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from riskengine.market.interpolation import MonotoneCubic, TermStructure


def test_a_parabola_is_reproduced_and_the_ends_are_level():
    x, at = np.array([1.0, 2, 4, 5, 8]), np.linspace(0, 9, 37)
    values = MonotoneCubic(x, np.column_stack([x**2, -x]))(at)
    assert values == pytest.approx(np.column_stack([np.clip(at, 1, 8) ** 2, -np.clip(at, 1, 8)]))


def test_one_point_is_a_constant():
    assert MonotoneCubic(np.array([3.0]), np.array([[7.0]]))([0, 3.5, 9]).tolist() == [[7], [7], [7]]


def test_two_points_are_a_line():
    assert MonotoneCubic(np.array([0.0, 4]), np.array([[0.0], [8]]))([1.0])[0, 0] == pytest.approx(2)


def test_a_term_structure_of_two_expiries_is_piecewise_linear():
    assert TermStructure(np.array([10.0, 30]), np.array([1.0, 5]))([5, 20, 40]) == pytest.approx([0.5, 3, 7])


def test_a_value_reads_only_two_points_on_each_side():
    x = np.arange(8.0)
    masked = np.where((x >= 2) & (x <= 5), np.exp(x), 0.0)
    values = MonotoneCubic(x, np.column_stack([np.exp(x), masked]))(3.4)
    assert values[0] == values[1]


@given(st.lists(st.tuples(st.floats(0.25, 200), st.floats(0, 0.05)), min_size=1, max_size=12))
def test_total_variance_passes_through_the_nodes_and_never_falls(steps):
    sessions, variance = np.cumsum(steps, axis=0).T
    curve = TermStructure(sessions, variance)
    assert curve(0) == 0
    assert curve(sessions) == pytest.approx(variance, abs=1e-15)
    assert np.diff(curve(np.linspace(0, 1.5 * sessions[-1], 3000))).min() >= -1e-15
