"""Leslie matrices and their stable structure, against answers worked by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import block_diag

from fishlib.tools.matrices import leslie, stable_structure


def test_leslie_layout():
    expected = [[0, 1, 4], [0.5, 0, 0], [0, 0.25, 0]]
    assert_array_equal(leslie([0, 1, 4], [0.5, 0.25]), expected)
    assert_array_equal(leslie([2], []), [[2]])


def test_fibonacci_grows_by_the_golden_ratio():
    stable = stable_structure(leslie([1, 1], [1]))
    golden = (1 + 5**0.5) / 2
    assert stable.growth == pytest.approx(golden)
    assert_allclose(stable.shares, [1 / golden, 1 / golden**2])
    assert not stable.cycles


@pytest.mark.parametrize(
    ("fertility", "survival", "growth", "shape", "period"),
    [
        ([0, 0, 8], [0.5, 0.25], 1, [8, 4, 1], 3),
        ([0, 8], [0.5], 2, [4, 1], 2),
        ([0, 1, 0, 4], [0.5, 0.5, 0.5], 1, [8, 4, 2, 1], 2),
        ([0, 0, 8, 0, 0], [0.5, 0.25, 1, 0.5], 1, [8, 4, 1, 1, 0.5], 3),
        ([0, 2, 5], [0.5, 0], 1, [2, 1, 0], 2),
        ([0, 0, 1e12], [1e-10, 1e-2], 1, [1, 1e-10, 1e-12], 3),
        ([0] * 16 + [2**16], [0.5] * 16, 1, 0.5 ** np.arange(17), 17),
    ],
)
def test_cycling_ages(fertility, survival, growth, shape, period):
    with pytest.warns(UserWarning, match=f"cycle with period {period}:"):
        stable = stable_structure(leslie(fertility, survival))
    assert isinstance(stable.growth, float)
    assert stable.growth == pytest.approx(growth)
    assert_allclose(stable.shares, np.divide(shape, np.sum(shape)))
    assert stable.cycles
    assert stable.period == period


@pytest.mark.parametrize(
    ("matrix", "growth", "shares"),
    [
        (leslie([2, 0, 0], [1, 1]), 2, [4 / 7, 2 / 7, 1 / 7]),
        ([[0.5, 0], [1, 2]], 2, [0, 1]),
        ([[2, 0], [1, 1]], 2, [0.5, 0.5]),
        ([[1, 0], [1, 1]], 1, [0, 1]),
        (block_diag([[0, 1], [1, 0]], 3), 3, [0, 0, 1]),
        ([[0, 1, 0], [1, 0, 0], [1, 0, 1]], 1, [0, 0, 1]),
        ([[0.3]], 0.3, [1]),
    ],
)
def test_reducible_matrices_that_settle(matrix, growth, shares):
    stable = stable_structure(matrix)
    assert stable.growth == pytest.approx(growth)
    assert_allclose(stable.shares, shares)
    assert not stable.cycles


def test_a_long_life_after_breeding_does_not_blur_a_small_growth_factor():
    stable = stable_structure(leslie([0.1] + [0] * 59, [0.9] * 59))
    assert stable.growth == pytest.approx(0.1)
    assert_allclose(stable.shares[1:] / stable.shares[:-1], 9)


@pytest.mark.filterwarnings("ignore:the ages cycle")
def test_random_sparse_matrices_agree_with_their_powers():
    rng = np.random.default_rng(0)
    for _ in range(200):
        matrix = rng.random((6, 6)) * (rng.random((6, 6)) < 0.25)
        if not np.linalg.matrix_power(matrix, 6).any():
            continue
        stable = stable_structure(matrix)
        far = np.linalg.matrix_power(matrix / stable.growth, 2**20).sum(axis=1)
        turn = [np.linalg.matrix_power(matrix / stable.growth, k) for k in range(60)]
        mean = np.mean(turn, axis=0) @ far
        assert_allclose(stable.shares, mean / mean.sum(), atol=1e-8)
        assert_allclose(turn[stable.period] @ far, far, atol=1e-8 * far.sum())


@pytest.mark.parametrize(
    ("fertility", "survival", "name"),
    [
        ([0, 1], [1.2], "survival"),
        ([0, 1], [-0.1], "survival"),
        ([0, 1], [np.nan], "survival"),
        ([0, 1], [0.5, 0.5], "survival"),
        ([0, -1], [0.5], "fertility"),
        ([0, np.inf], [0.5], "fertility"),
        ([0, "many"], [0.5], "fertility"),
        ([[0, 1]], [0.5], "fertility"),
        ([], [], "fertility"),
    ],
)
def test_bad_rates_are_named(fertility, survival, name):
    with pytest.raises(ValueError, match=rf"^{name}\b"):
        leslie(fertility, survival)


@pytest.mark.parametrize(
    ("matrix", "reason"),
    [
        ([[1, 2]], "square"),
        ([1, 2], "square matrix"),
        ([[1, 2], [3]], "must be numeric"),
        (np.array([[1j]]), "must be numeric"),
        ([[1, -1], [1, 1]], r"negative.*\[0, 1\]"),
        ([[np.nan]], "NaN"),
        (leslie([0, 0, 5], [0.5, 0]), "dies out"),
        (np.eye(2), "depend on the start"),
    ],
)
def test_matrices_without_an_answer_are_refused(matrix, reason):
    with pytest.raises(ValueError, match=rf"^matrix\b.*{reason}"):
        stable_structure(matrix)
