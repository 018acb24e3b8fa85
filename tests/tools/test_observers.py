"""Linearisation, the two ranks and pole placement, against answers worked by hand."""

from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fishlib as fl
from fishlib.models.food_chain import FoodChain
from fishlib.models.reserve import Reserve

APART = np.diag([-1.0, -2.0])
CHAIN, _ = fl.linearize(FoodChain(), FoodChain().coexistence())


@dataclass(frozen=True)
class Root(fl.Map):
    drift: float = 0.0
    states = ("stock",)

    def rhs(self, t, x, u):
        return [np.sqrt(x[0]) + self.drift * t]


def test_linearize_a_flow_with_a_control():
    A, B = fl.linearize(Reserve(), {"ground": 5, "reserve": 2.2}, control=2)
    assert_allclose(A, [[-0.7, 0.1], [0.2, -0.6]])
    assert_allclose(B, [[-1.25], [0]])


def test_linearize_a_map_without_one():
    A, B = fl.linearize(Root(), [4])
    assert_allclose(A, [[0.25]])
    assert B.shape == (1, 0)
    assert fl.reachability_rank(A, B) == 0


def test_linearize_at_a_row_of_equilibria():
    row = fl.equilibria(Reserve(), control=0.9).iloc[-1]
    A, _ = fl.linearize(Reserve(), row, control=0.9)
    assert_allclose(np.sort(np.linalg.eigvals(A)), np.sort(row.eigenvalues))


@pytest.mark.parametrize(
    ("A", "C", "rank"),
    [
        (APART, [1, 0], 1),
        (APART, [0, 0], 0),
        (APART, [1, 1], 2),
        (APART, [[1, 0], [2, 0]], 1),
        (APART, [[1, 0], [0, 1e-20]], 2),
        (-np.eye(2), [1, 1], 1),
        (np.zeros((2, 2)), [1, 1], 1),
        ([[0, 1], [0, 0]], [1, 0], 2),
        ([[0, 1], [0, 0]], [0, 1], 1),
        (np.diag(np.arange(1.0, 21)), np.ones(20), 20),  # powers of A give only 7
    ],
)
def test_ranks(A, C, rank):
    assert fl.observability_rank(A, C) == rank
    assert fl.reachability_rank(np.transpose(A), np.transpose(C)) == rank


@pytest.mark.parametrize("seed", range(20))
def test_a_hidden_part_is_found_in_any_coordinates(seed):
    rng = np.random.default_rng(seed)
    A, C = rng.normal(size=(5, 5)), rng.normal(size=5)
    A[:3, 3:], C[3:] = 0, 0
    turn, _ = np.linalg.qr(rng.normal(size=(5, 5)))
    assert fl.observability_rank(turn.T @ A @ turn, C @ turn) == 3


@pytest.mark.parametrize("clock", [1e-9, 1, 1e9])
def test_units_change_neither_rank_nor_gain(clock):
    units, C, poles = np.array([1e-8, 1, 1e8]), np.eye(3)[0], np.array([-1, -2, -3])
    A = clock * units[:, None] * CHAIN / units
    assert fl.observability_rank(A, C / units) == 3
    expected = clock * units[:, None] * fl.observer_gain(CHAIN, C, poles)
    assert_allclose(fl.observer_gain(A, C / units, clock * poles), expected)


def test_gain_by_hand():
    # s² + k1 s + k2 = (s + 1)² + 4
    gain = fl.observer_gain([[0, 1], [0, 0]], [1, 0], [-1 + 2j, -1 - 2j])
    assert_allclose(gain, [[2], [5]])
    assert_allclose(fl.observer_gain([[0.5]], [2], [0]), [[0.25]])


@pytest.mark.parametrize("poles", [[-1, -2, -3], [-2, -2, -3], [-1 + 1j, -1 - 1j, -3]])
def test_two_measurements(poles):
    C = np.eye(3)[:2]
    gain = fl.observer_gain(CHAIN, C, poles)
    assert_allclose(np.poly(CHAIN - gain @ C), np.poly(poles))


def test_an_unobservable_measurement_is_refused():
    with pytest.raises(ValueError, match=r"unobservable.*rank 1, but there are 2"):
        fl.observer_gain(APART, [1, 0], [-3, -4])


def test_a_gain_that_misses_its_poles_is_not_returned():
    A = np.diag(np.arange(1.0, 13))
    with pytest.raises(fl.ConvergenceError, match="could not be placed"):
        fl.observer_gain(A, np.ones(12), -np.arange(1.0, 13))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fl.linearize(Reserve(), [1]), "state"),
        (lambda: fl.linearize(Reserve(), [1, -1]), "state"),
        (lambda: fl.linearize(Reserve(), [1, 1], [1, 2]), "control"),
        (lambda: fl.linearize(Root(), [0]), "state.*no finite derivative"),
        (lambda: fl.linearize(Root(drift=1), [1]), "model depends on time"),
        (lambda: fl.observability_rank([1, 2], [1, 0]), "A must be a square"),
        (lambda: fl.observability_rank([[np.nan]], [1]), "A holds a NaN"),
        (lambda: fl.observability_rank(APART, [1, 0, 0]), "C needs a column"),
        (lambda: fl.reachability_rank(APART, [[1, 0]]), "B needs a row"),
        (lambda: fl.observer_gain(APART, [[1, 1], [2, 2]], [-3, -4]), "C: one"),
        (lambda: fl.observer_gain(APART, [1, 1], [-3]), "poles needs one"),
        (lambda: fl.observer_gain(APART, [1, 1], [-3, np.nan]), "poles holds a NaN"),
        (lambda: fl.observer_gain(APART, [1, 1], "fast"), "poles must be numeric"),
        (lambda: fl.observer_gain(APART, [1, 1], [-3, -1j]), "poles.*its conjugate"),
        (lambda: fl.observer_gain(APART, [1, 1], [-3, -3]), "poles.*none repeats"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=f"^{message}"):
        call()
