"""Maps with several states, where each choice of the years to fish is its own peak."""

import warnings

import numpy as np
import pytest
from examples import mapping
from pulse_problems import age_classes, by_quota, neighbours, separate_stocks
from pytest import approx
from samples import sampled

import fishlib as fl

pytestmark = pytest.mark.filterwarnings(
    "error", "ignore:.*another peak", "ignore:.*search without derivatives"
)
#: The problems on which the search stops at a peak just below the best.
NEAR_MISSES = {
    separate_stocks: set(),
    neighbours: set(),
    age_classes: {30, 34},
    by_quota: {5, 13, 21, 22, 28, 32, 34, 37, 38},
}


def two_stocks(rhs):
    return mapping(rhs, states=("x", "y"), controls=("u", "v"))


@pytest.mark.parametrize("seed", sampled(range(48), quick=[0], slow=[14]))
@pytest.mark.parametrize("kind", list(NEAR_MISSES))
def test_seeded_problems_against_an_independent_search(kind, seed):
    problem, attainable = kind(seed)
    best = fl.optimize(problem)
    allowed = 1.2e-2 if seed in NEAR_MISSES[kind] else 1e-3
    assert best.value >= attainable * (1 - allowed)
    assert fl.evaluate(problem, best.path) == approx(best.value, rel=1e-6)


def test_a_peak_on_two_thresholds_comes_with_a_warning_and_no_prices():
    """Recruitment triples if 40 are left, so it pays to leave exactly that many."""
    model = two_stocks(lambda t, x, u: np.where(x * (1 - u) >= 40, 120, x * (1 - u)))
    problem = fl.Problem(model, [100, 100], 10, lambda t, x, u: u @ x, (0, 1), 0.05)
    with pytest.warns(RuntimeWarning, match="no shadow prices"):
        best = fl.optimize(problem)
    each = 60 + 80 * sum(1.05**-t for t in range(1, 9)) + 120 * 1.05**-9
    assert best.value == approx(2 * each, rel=1e-4)
    assert best.shadow_prices.isna().all(axis=None)


@pytest.mark.slow
@pytest.mark.parametrize("start", [(45, 22.5), (30, 15), (50, 0.5)])
def test_doomed_stocks_are_taken_at_once_by_quota(start):
    """Each trip has a fixed cost, and each catch must be within its stock."""
    model = two_stocks(lambda t, x, u: 150 * (x - u) ** 2 / (1e4 + (x - u) ** 2))

    def profit(t, x, u):
        return np.where(u > 1e-9, np.sqrt(u + 1) - 3, 0).sum()

    problem = fl.Problem(
        model, start, 6, profit, (0, None), 0.05, constraints=lambda t, x, u: x - u
    )
    at_once = np.maximum(np.sqrt(np.add(start, 1)) - 3, 0).sum()
    assert fl.optimize(problem).value == approx(at_once, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("windfall", "most"),
    [
        (lambda t, u: np.where(t == 3, np.sqrt(u + 1), -u), None),
        (lambda t, u: np.where(t == 3, np.log(u + 1), -u), None),
        (lambda t, u: 1 / np.abs(u - 0.3141), 1),
    ],
)
def test_no_maximum_is_invented(windfall, most):
    model = two_stocks(lambda t, x, u: [x[0], 2 * x[1] * (1 - u[1]) / (1 + x[1])])
    problem = fl.Problem(
        *(model, [1, 1], 10, lambda t, x, u: windfall(t, u[0]) + u[1] * x[1]),
        [(0, most), (0, 1)],
    )
    with pytest.raises(fl.ConvergenceError, match="maximum"):
        fl.optimize(problem)


@pytest.mark.slow
def test_plans_that_end_close_together_draw_a_warning():
    problem, attainable = age_classes(34)
    with pytest.warns(UserWarning, match="close together.*did not try may earn"):
        assert fl.optimize(problem).value < attainable  # so the doubt is a real one


def test_a_map_with_one_peak_draws_none():
    model = two_stocks(lambda t, x, u: 2 * x * (1 - u) / (1 + x * (1 - u)))
    problem = fl.Problem(model, [1, 2], 9, lambda t, x, u: np.log(u * x).sum(), (0, 1))
    with warnings.catch_warnings(action="error"):
        assert fl.optimize(problem).other_peaks == ()
