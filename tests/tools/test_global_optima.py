"""The best plan and not the nearest peak, against dynamic programmes written here."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from control_problems import (
    clark,
    depensation,
    harvest,
    ladino,
    logistic,
    one_stock,
    shalsh,
)
from examples import flow, mapping, steered
from pytest import approx
from samples import sampled

import fishlib as fl

both = pytest.mark.parametrize("method", ["direct", "sweep"])
pytestmark = pytest.mark.filterwarnings("error", "ignore:.*another peak")


def sigmoid(left):
    return 150 * left**2 / (2500 + left**2)


def beverton_holt(left):
    return 2 * left / (1 + left / 100)


def by_share(growth, payoff, start, periods):
    """A map whose control is the share caught, and whose payoff is of the catch."""
    return one_stock(
        lambda x, u: growth(x * (1 - u)),
        lambda x, u: payoff(u * x),
        *(start, periods, (0, 1), 0.05),
        kind=fl.Map,
    )


def allee(start=25):
    return one_stock(
        lambda x, u: depensation(x) - u * x,
        lambda x, u: u * x - 20 * u**2,
        *(start, 60, (0, 2), 0.05),
    )


def capped(x, u):
    left = x - np.minimum(u, x)
    return left + logistic(left)


QUOTA = one_stock(
    capped, lambda x, u: np.minimum(u, x), 100, 20, (0, 100), 0.05, kind=fl.Map
)
LAKE = one_stock(
    lambda x, u: u - 0.52 * x + x**2 / (1 + x**2),
    lambda x, u: np.log(u) - x**2,
    *(1, 100, (1e-6, None), 0.03),
)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "method", "value", "lesser"),
    [
        (by_share(sigmoid, lambda h: h, 20, 30), "direct", 299.2065, 20),
        (by_share(sigmoid, lambda h: h, 20, 30), "sweep", 299.2065, 20),
        (allee(), "direct", 33.607549, 12.551),
        (allee(), "sweep", 33.607549, 12.551),
        (QUOTA, "direct", 222.36387, 178.183),
        (LAKE, "direct", -136.688053, -141.669),
        (by_share(beverton_holt, lambda h: h**1.3, 30, 20), "direct", 651.413, 643.015),
    ],
)
def test_the_higher_peak_is_returned_and_the_lesser_listed(
    problem, method, value, lesser
):
    best = fl.optimize(problem, method)
    assert best.value == approx(value, rel=2e-5)
    assert fl.evaluate(problem, best.path) == approx(best.value, rel=1e-6)
    assert approx(lesser, rel=1e-4) in [other.value for other in best.other_peaks]


def test_a_different_policy_draws_a_warning_at_the_callers_line():
    with pytest.warns(UserWarning, match=r"another peak.*12\.55.*33\.6") as caught:
        best = fl.optimize(allee())
    assert caught[0].filename == __file__
    assert best.other_peaks[0].path.x.iloc[-1] < 10 < best.path.x.iloc[-1]


@pytest.mark.parametrize("problem", [clark(), ladino(), shalsh(1), harvest(3)])
def test_a_problem_with_one_peak_is_quiet(problem):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert fl.optimize(problem).other_peaks == ()


@pytest.mark.slow
def test_scenarios_do_not_depend_on_their_order():
    changes = [{"start": [x]} for x in (21, 25)]
    forth, back = (fl.scenarios(allee(), changes[::way]) for way in (1, -1))
    assert [best.value for best in forth] == [best.value for best in back[::-1]]
    assert forth[1].value == approx(33.607549)


@both
@pytest.mark.parametrize(
    ("single", "value"),
    [
        (allee(), 33.607549),
        (by_share(sigmoid, lambda h: h, 20, 30), 299.2065),
    ],
)
def test_rivals_find_the_higher_peak_with_more_states(method, single, value):
    """A second state that plays no part leaves the search without its survey."""
    model = flow(
        lambda t, x, u: [*single.model.rhs(t, x, u), 0.5 - 0.2 * x[1]],
        ("x", "idle"),
        ("u",),
        kind=type(single.model).__base__,
    )
    problem = replace(single, model=model, start=[*single.start, 1])
    assert fl.optimize(problem, method).value == approx(value, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("start", [(21, 15), (20, 30), (14, 19, 55)])
def test_separate_stocks_earn_the_sum_of_their_own_optima(start):
    """Each stock has its own choice: to be kept, or to be fished out, and when."""
    names = [f"stock {k}" for k in range(len(start))]
    shares = [f"share of {name}" for name in names]
    model = mapping(lambda t, x, u: sigmoid(x * (1 - u)), states=names, controls=shares)
    problem = fl.Problem(model, start, 20, lambda t, x, u: u @ x, (0, 1), 0.05)
    alone = [fl.optimize(by_share(sigmoid, lambda h: h, x, 20)).value for x in start]
    assert fl.optimize(problem).value == approx(sum(alone), rel=1e-6)


def test_a_rival_that_the_sweep_cannot_climb_is_not_passed_over():
    """Fishing out is a peak for the sweep, but conserving needs a singular arc."""
    problem = replace(allee(30), payoff=lambda t, x, u: u[0] * x[0], discount=0.03)
    with pytest.raises(fl.ConvergenceError, match='method="direct"'):
        fl.optimize(problem, "sweep")


def test_a_peak_on_a_threshold_of_a_map():
    """Recruitment triples if 40 are left, so it pays to leave exactly that many."""
    problem = by_share(lambda s: np.where(s >= 40, 120, s), lambda h: h, 100, 10)
    value = 60 + 80 * sum(1.05**-t for t in range(1, 9)) + 120 * 1.05**-9
    assert fl.optimize(problem).value == approx(value, rel=1e-6)


@pytest.mark.slow
def test_a_peak_on_a_kink_of_a_flow():
    """The market takes a catch of 10 and no more, which the stock can always give."""
    problem = one_stock(
        lambda x, u: logistic(x) - u,
        lambda x, u: np.minimum(u, 10) - 0.1 * u,
        *(80, 20, (0, 30), 0.05),
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "a kink")
        assert fl.optimize(problem).value == approx(-180 * np.expm1(-1), rel=1e-3)


def random_map(seed):
    """A seeded problem, and its value by a programme over 801 levels of escapement.

    Every state in that programme is exact, so its value can be had: a lower bound.
    """
    rng = np.random.default_rng(seed)
    unit = 10 ** rng.uniform(-2, 4)
    most, half, power, start, discount, cost, wave, worth = rng.uniform(
        [1.2, 0.3, 1, 0.1, 0.01, 0, 0, 0], [2, 0.6, 3, 1.2, 0.2, 0.1, 0.5, 1.5]
    )
    periods, extra = rng.integers(5, 30), seed // 4 % 5
    growth = [
        lambda s: most * s**power / (half**power + s**power),
        lambda s: (1 + most) * s / (1 + s / half),
        lambda s: s * np.exp(most * (1 - s) * (s - half / 2)),
    ][seed % 3]
    profit = [
        lambda h, x: h,
        lambda h, x: h ** (1 + power / 6),
        lambda h, x: h - cost * h / (x + 0.05),
        lambda h, x: np.sqrt(h + 0.01) - 0.1 - cost * np.where(h > 1e-9, 1, 0),
    ][seed % 4]
    floor = 0.5 * min(start, growth(start)) if extra == 3 else 0
    ends = start if extra == 4 and growth(start) > start else None

    def payoff(t, h, x):
        return profit(h, x) * (1 + wave * np.sin(t) if extra == 1 else 1)

    def scrap(x):
        return worth * x**2 if extra == 2 else 0 * x

    left = np.unique(np.r_[np.linspace(floor, 2, 801), start])
    stocks, value = np.r_[growth(left), start][:, None], scrap(growth(left))
    if ends:
        final = growth(left)[np.abs(growth(left[left <= start]) - ends).argmin()]
        ends, value = [final * unit], np.where(growth(left) == final, 0, -np.inf)
    catch = np.maximum(stocks - left, 0)
    for t in reversed(range(periods)):
        options = payoff(t, catch, stocks) + value / (1 + discount)
        *value, best = np.where(left <= stocks, options, -np.inf).max(axis=1)
        value = np.array(value)

    by_quota = seed // 2 % 2

    def caught(x, u):
        return u[0] / unit if by_quota else u[0] * x[0] / unit

    def stays(t, x, u):
        return [x[0] / unit - caught(x, u) - floor]

    problem = fl.Problem(
        mapping(
            lambda t, x, u: [unit * growth(x[0] / unit - caught(x, u))], controls=("u",)
        ),
        [start * unit],
        periods,
        lambda t, x, u: payoff(t, caught(x, u), x[0] / unit),
        (0, None if by_quota else 1),
        discount,
        lambda x: scrap(x[0] / unit),
        ends,
        stays if floor or by_quota else None,
    )
    return problem, best


def random_flow(seed):
    """A seeded problem, and the steps that a fine, plain programme chooses for it."""
    rng = np.random.default_rng(seed)
    rate, threshold, start, discount, cost, worth = rng.uniform(
        [0.05, 10, 1.05, 0.02, 2, 0], [0.2, 30, 2.5, 0.15, 30, 1]
    )
    horizon, start = rng.integers(20, 60), start * threshold
    cost, wave = cost * (seed % 3 > 0), 0.4 * (seed % 4 == 1)

    def change(x, u):
        return rate * x * (x / threshold - 1) * (1 - x / 100) - u * x

    def payoff(t, x, u):
        return (1 + wave * np.sin(t / 2)) * u * x - cost * u**2

    def scrap(x):
        return worth * x * (seed % 2)

    h, grid = 0.2, np.linspace(0, 105, 526)
    levels = np.linspace(0, 1, 61)[:, None] ** 2

    def prospects(t, x, later):
        middle = x + h / 2 * change(x, levels)
        following = x + h * change(middle, levels)
        earned = h * np.exp(-discount * (t + h / 2)) * payoff(t + h / 2, middle, levels)
        return following, earned + np.interp(following, grid, later)

    times, values = (
        h * np.arange(5 * horizon),
        [np.exp(-discount * horizon) * scrap(grid)],
    )
    for t in times[:0:-1]:
        values.append(prospects(t, grid, values[-1])[1].max(axis=0))
    x, steps = start, []
    for t in times:
        following, worths = prospects(t, x, values.pop())
        x = following[worths.argmax(), 0]
        steps.append(levels[worths.argmax(), 0])
    model = flow(lambda t, x, u: [change(x[0], u[0])], controls=("u",))
    problem = fl.Problem(
        *(model, [start], horizon, lambda t, x, u: payoff(t, x[0], u[0])),
        *((0, 1), discount, lambda x: scrap(x[0])),
    )
    return problem, fl.Steps(times, steps)


@pytest.mark.parametrize(
    "seed", sampled([*range(40), 210, 507], quick=[0, 5, 10], slow=[13, 18, 210, 507])
)
def test_random_maps_against_a_dynamic_programme(seed):
    problem, attainable = random_map(seed)
    if attainable == -np.inf:  # the stock sinks below its floor whatever is done
        with pytest.raises(fl.ConvergenceError, match="constraints"):
            fl.optimize(problem)
        return
    best = fl.optimize(problem)
    assert attainable * (1 - 1e-3) <= best.value <= attainable * 1.05
    assert fl.evaluate(problem, best.path) == approx(best.value, rel=1e-6)


@pytest.mark.parametrize("seed", sampled(range(12), quick=[0], slow=[2]))
def test_random_flows_against_a_dynamic_programme(seed):
    problem, steps = random_flow(seed)
    attainable = fl.evaluate(problem, steps)
    assert attainable * (1 - 1e-6) <= fl.optimize(problem).value <= attainable * 1.01


@pytest.mark.parametrize(
    "weight",
    [lambda t: t, lambda t: np.where(t >= 2, 3, 0)],
    ids=["growing", "from year two"],
)
def test_a_kink_that_is_absent_at_first_still_makes_several_peaks(weight):
    """The state is linear in the controls, so each year is a problem of its own."""
    model = steered(lambda x, u: x / 2 + u, fl.Map)

    def payoff(t, x, u):
        return weight(t) * abs(u[0]) - u[0] ** 2 + x[0] * np.cos(np.pi * t) / 2

    years = np.arange(6)
    later = [(-1) ** t * np.sum((-0.5) ** np.arange(1, 6 - t)) for t in years]
    exact = np.sum((weight(years) + np.abs(later)) ** 2 / 4)
    best = fl.optimize(fl.Problem(model, [0], 6, payoff, (-5, 5)))
    assert best.value == approx(exact, rel=1e-6)


def test_a_fixed_cost_of_any_fishing_is_a_threshold():
    def payoff(t, x, u):
        return u[0] - u[0] ** 2 - (u[0] != 0) * t / 10

    model = steered(lambda x, u: x + u, fl.Map)
    best = fl.optimize(fl.Problem(model, [0], 5, payoff, (0, 1)))
    assert best.value == approx(0.25 + 0.15 + 0.05, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    "limits", [(0.313, 0.577), (0.09, 0.94), (0.71, 0.48), (0.548, 0.046)]
)
@pytest.mark.parametrize("states", ["x", "xy"])
def test_narrowing_follows_a_peak_out_of_its_first_corridor(limits, states):
    """Two catches are paid only up to their limits, which a coarse grid misses."""

    def payoff(t, x, u):
        return np.sum(np.where(u[:2] <= limits, u[:2], 0)) + u[2] - u[2] ** 2

    names = {"states": tuple(states), "controls": tuple("abc")}
    model = mapping(lambda t, x, u: x / 2 + np.sum(u), **names)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "a kink")
        best = fl.optimize(fl.Problem(model, [1] * len(states), 2, payoff, (0, 1)))
    allowed = 1e-6 if states == "x" else 1e-3
    assert best.value == approx(2 * (sum(limits) + 0.25), rel=allowed)


@pytest.mark.parametrize("pole", [0.3141, 0.9127])
@pytest.mark.parametrize("states", ["x", "xy"])
def test_narrowing_does_not_take_a_pole_for_a_peak(pole, states):
    model = mapping(lambda t, x, u: x, states=tuple(states), controls=("u",))
    problem = fl.Problem(
        model, [1] * len(states), 3, lambda t, x, u: 1 / abs(u[0] - pole), (0, 1)
    )
    with pytest.raises(fl.ConvergenceError, match="maximum"):
        fl.optimize(problem)
