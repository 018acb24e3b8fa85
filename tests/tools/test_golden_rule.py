"""The steady state of the optimality conditions."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from control_problems import clark, depensation, ladino, one_stock, shalsh
from examples import flow, mapping
from pytest import approx
from scipy.optimize import minimize_scalar

import fishlib as fl

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    "problem",
    [clark(), clark(discount=0), clark(discount=5), clark(bounds=None, K=1e9, q=1e-9)],
)
def test_golden_rule_of_clark(problem):
    model, stock = problem.model, problem.model.golden_rule_stock(problem.discount)
    margin = model.price - model.cost / (model.q * stock)
    rule = fl.golden_rule(problem)
    assert list(rule.index) == ["stock", "effort", "shadow price of stock"]
    assert rule.tolist() == approx([stock, model.holding_effort(stock), margin])


def test_golden_rule_on_a_bound():
    assert fl.golden_rule(clark(bounds=(0, 15))).tolist() == approx([70, 15, 10 / 3])
    assert fl.golden_rule(clark(cost=20)).tolist() == approx([100, 0, 0])


def test_golden_rule_of_ladino():
    assert fl.golden_rule(ladino()).tolist()[:3] == approx(
        [284.95, 13.576, 0.4977], 1e-4
    )


def test_golden_rule_of_a_growth_map():
    model = mapping(lambda t, x, u: [x[0] ** 0.3 - u[0]], controls=("u",))
    problem = fl.Problem(model, [0.1], 9, lambda t, x, u: np.log(u[0]), (0, None), 0.05)
    stock = (0.3 / 1.05) ** (1 / 0.7)
    eaten = stock**0.3 - stock
    assert fl.golden_rule(problem).tolist() == approx([stock, eaten, 1.05 / eaten])


def test_golden_rule_without_the_predator():
    problem = shalsh(0.45, 600, 0.01)
    best = fl.optimize(problem, "sweep")
    middle = [*best.path.loc[300], *best.shadow_prices.loc[300]]
    assert fl.golden_rule(problem).tolist() == approx(middle, abs=1e-7)


def test_problems_without_a_golden_rule():
    with pytest.raises(fl.ConvergenceError, match="exhaust"):
        fl.golden_rule(clark(cost=0, discount=0.7))
    with pytest.raises(ValueError, match="depends on time"):
        fl.golden_rule(replace(clark(), payoff=lambda t, x, u: t * u[0]))


def test_the_best_path_may_leave_the_steady_state():
    problem = one_stock(
        lambda x, u: depensation(x) - u * x, lambda x, u: u * x, 80, 100, (0, 1), 0.1
    )
    with pytest.warns(UserWarning, match=r"leaves.*44\.68.*52\.3"):
        assert fl.golden_rule(problem).x == approx(56.33, abs=0.005)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert fl.golden_rule(replace(problem, discount=0.02)).x > 60


@pytest.mark.parametrize(("floor", "stock"), [(60, 60), (40, 53.722813)])
def test_golden_rule_above_a_floor(floor, stock):
    problem = replace(clark(), constraints=lambda t, x, u: [x[0] - floor])
    assert fl.golden_rule(problem).stock == approx(stock)


@pytest.mark.parametrize("ages", [8, 30])
def test_golden_rule_of_many_ages_is_the_best_steady_yield(ages):
    age = np.arange(ages)
    weight, caught = (1 - np.exp(-0.3 * (age + 1))) ** 3, 1 / (1 + np.exp(3 - age))

    def rhs(t, x, u):
        spawners = (weight * (age > 2)) @ x
        survivors = x * np.exp(-0.2 - caught * u[0])
        return [2 * spawners / (1 + spawners / 1000), *survivors[:-1]]

    def profit(t, x, u):
        return weight @ (x * (1 - np.exp(-caught * u[0]))) - 500 * u[0] ** 2

    def steady(effort):
        alive = np.cumprod(np.r_[1, np.exp(-0.2 - caught * effort)[:-1]])
        return alive * (2000 - 1000 / ((weight * (age > 2)) @ alive))

    model = mapping(rhs, states=tuple(f"age {k}" for k in age), controls=("effort",))
    rule = fl.golden_rule(fl.Problem(model, np.full(ages, 100), 50, profit, (0, 2)))
    best = minimize_scalar(lambda e: -profit(0, steady(e), [e]), (0.05, 0.3)).x
    assert rule.effort == approx(best, rel=1e-5)
    assert rule.iloc[:ages].tolist() == approx(steady(best), rel=1e-5)


@pytest.mark.parametrize(("capacity", "aversion"), [(1e6, 3), (1e9, 2), (1e9, 3)])
def test_a_marginal_utility_that_is_tiny_in_large_units(capacity, aversion):
    problem = one_stock(
        lambda x, u: 0.5 * x * (1 - x / capacity) - u,
        lambda x, u: u ** (1 - aversion) / (1 - aversion),
        *(capacity / 2, 50, (0, None), 0.05),
    )
    catch = 0.5 * 0.45 * 0.55 * capacity
    exact = [0.45 * capacity, catch, catch**-aversion]
    assert fl.golden_rule(problem).tolist() == approx(exact, rel=1e-8, abs=0)


def fleet(discount, boats=100, order=(0, 1), unit=1, per_boat=2, kind=flow):
    """Effort is boats times days. Each boat has a cost, so it should fish every day."""

    def rhs(t, x, u):
        change = 0.5 * x * (1 - x / 100 / unit) - 1e-4 * u[0] * u[1] * x
        return change + x * (kind is mapping)

    def rent(t, x, u):
        return (1e-3 * x[0] / unit - 0.01) * u[0] * u[1] - per_boat * u[order[0]]

    model = kind(rhs, controls=tuple(np.take(["boats", "days"], order).tolist()))
    bounds = {"boats": (0, boats), "days": (0, 200)}
    return fl.Problem(model, [100 * unit], 50, rent, bounds, discount)


@pytest.mark.filterwarnings(
    "ignore:.*staying earns 1669"
)  # a map does better in pulses
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "change",
    [{}, {"order": (1, 0)}, {"boats": None}, {"unit": 1e6}, {"kind": mapping}],
)
@pytest.mark.parametrize(
    ("discount", "stock", "boats"), [(0, 60, 10), (0.05, 56.76175, 10.80956)]
)
def test_two_controls_that_multiply(change, discount, stock, boats):
    rule = fl.golden_rule(fleet(discount, **change))
    assert rule.x / change.get("unit", 1) == approx(stock)
    assert [rule.boats, rule.days] == approx([boats, 200])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("discount", [0, 0.05])
def test_two_controls_that_multiply_may_both_be_on_a_bound(discount):
    assert fl.golden_rule(fleet(discount, boats=5)).tolist()[:3] == approx([80, 5, 200])
    idle = fl.golden_rule(fleet(discount, per_boat=30))
    assert [idle.x, idle.boats] == approx([100, 0])


def test_when_only_the_product_matters_any_pair_with_that_product_will_do():
    rule = fl.golden_rule(fleet(0, per_boat=0))
    assert [rule.x, rule.boats * rule.days] == approx([55, 2250])


@pytest.mark.parametrize(
    ("cost", "best"),
    [
        (lambda days: 0.02 * days, [60, 10, 200]),
        (lambda days: 1e-4 * days**2, [60, 10, 200]),
        (lambda days: 0.2 * days, [62.2818, 13.7328, 137.3284]),  # by SciPy's SLSQP
    ],
)
def test_days_with_a_cost_of_their_own_give_the_best_steady_rent(cost, best):
    """The cost of days is saved while the fleet rests, so pulses would earn more."""
    base = fleet(0)
    problem = replace(base, payoff=lambda t, x, u: base.payoff(t, x, u) - cost(u[1]))
    with pytest.warns(UserWarning, match="leaves.*pulses"):
        assert fl.golden_rule(problem).tolist()[:3] == approx(best, rel=1e-5)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("discount", "stock"), [(0, 60), (0.05, 56.76175)])
def test_the_limit_on_days_may_be_a_constraint(discount, stock):
    problem = replace(
        fleet(discount), bounds=(0, None), constraints=lambda t, x, u: [200 - u[1]]
    )
    rule = fl.golden_rule(problem)
    assert [rule.x, rule.days] == approx([stock, 200])


def test_with_no_limit_on_days_not_fishing_is_not_passed_off_as_the_best():
    with pytest.warns(UserWarning, match="leaves.*larger controls"):
        fl.golden_rule(replace(fleet(0), bounds=(0, None)))
