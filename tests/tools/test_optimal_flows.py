"""Optimal control of flows whose answers are known."""

from dataclasses import replace

import numpy as np
import pytest
from control_problems import (
    CAKE,
    CART,
    DRIFTING,
    GROWING,
    PATCHES,
    clark,
    depensation,
    ladino,
    logistic,
    one_stock,
    quadratic,
    riccati,
)
from examples import flow, steered
from pytest import approx
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq

import fishlib as fl

pytestmark = pytest.mark.slow

both = pytest.mark.parametrize("method", ["direct", "sweep"])


@both
def test_regulator(method):
    problem = fl.Problem(
        GROWING, [1], 1, lambda t, x, u: -(3 * x[0] ** 2 + u[0] ** 2) / 2
    )
    exact = -1.5 * (1 - np.exp(-4)) / (1 + 3 * np.exp(-4))
    assert fl.optimize(problem, method).value == approx(exact, rel=1e-7)


@both
@pytest.mark.parametrize("horizon", [1e-4, 5, 50, 1000])
def test_horizons_on_which_the_textbook_sweep_diverges(method, horizon):
    best = fl.optimize(fl.Problem(DRIFTING, [1], horizon, quadratic), method)
    assert best.value == approx(-np.tanh(horizon) / 2, rel=1e-6)
    assert abs(best.value / (-np.tanh(horizon) / 2) - 1) <= 2 * best.error + 1e-12


@both
def test_the_whole_path_is_right(method):
    best = fl.optimize(fl.Problem(DRIFTING, [1], 5, quadratic), method)
    t = best.path.index.to_numpy()
    assert list(best.path) == ["x", "u"] and best.shadow_prices.index.equals(
        best.path.index
    )
    assert best.path.x.to_numpy() == approx(np.cosh(5 - t) / np.cosh(5), abs=1e-5)
    assert best.path.u.to_numpy() == approx(-np.sinh(5 - t) / np.cosh(5), abs=2e-4)
    prices = best.shadow_prices.x.to_numpy()
    assert prices == approx(-np.sinh(5 - t) / np.cosh(5), abs=1e-5)


@both
def test_scrap_value_and_the_sign_of_the_shadow_price(method):
    problem = fl.Problem(
        GROWING, [1], 1, lambda t, x, u: -(u[0] ** 2), scrap=lambda x: -(x[0] ** 2)
    )
    best = fl.optimize(problem, method)
    assert best.value == approx(-1.761594, abs=1e-6)
    assert best.shadow_prices.x.iloc[0] == approx(-3.523188, abs=1e-6)
    assert best.shadow_prices.x.iloc[-1] == approx(-2 * best.path.x.iloc[-1])


@both
@pytest.mark.parametrize(("discount", "horizon"), [(0.3, 10), (2, 30)])
def test_shadow_prices_are_current_values_to_the_end(method, discount, horizon):
    held = steered(lambda x, u: 1 - x + u)
    problem = fl.Problem(
        held, [0], horizon, lambda t, x, u: x[0] - u[0] ** 2 / 2, discount=discount
    )
    best = fl.optimize(problem, method)
    left = horizon - best.path.index.to_numpy()
    exact = -np.expm1(-(1 + discount) * left) / (1 + discount)
    assert best.shadow_prices.x.to_numpy() == approx(exact, abs=1e-4)
    assert best.path.u.to_numpy() == approx(exact, abs=2e-3)


@both
@pytest.mark.parametrize(("growth", "discount"), [(1, 0), (-3, 0.5), (0.4, 1)])
def test_discounted_regulators(method, growth, discount):
    model = steered(lambda x, u: growth * x + u)
    best = fl.optimize(fl.Problem(model, [2], 12, quadratic, discount=discount), method)
    assert best.value == approx(-2 * riccati(growth, 12, discount), rel=1e-6)


def test_a_stiff_model():
    problem = fl.Problem(steered(lambda x, u: u - 1e4 * x), [1], 10, quadratic)
    assert fl.optimize(problem).value == approx(-riccati(-1e4, 10) / 2, rel=1e-6)


@both
def test_a_path_too_unstable_to_simulate_says_so(method):
    with pytest.warns(RuntimeWarning, match="unstable"):
        best = fl.optimize(fl.Problem(GROWING, [1], 50, quadratic), method)
    assert best.value == approx(-riccati(1, 50) / 2, rel=1e-6)


@pytest.mark.parametrize(
    "problem",
    [
        clark(),
        clark(start=5),
        clark(horizon=200),
        clark(discount=1),
        clark(horizon=400, discount=0),
        clark(bounds=(0, 1e4)),
        clark(start=1e9, bounds=(0, 1e6), K=1e9, q=1e-6, cost=2e3),
    ],
)
def test_the_singular_arc_is_clarks_golden_rule(problem):
    model, path = problem.model, fl.optimize(problem).path
    stock = model.golden_rule_stock(problem.discount)
    middle = path.loc[10 : problem.horizon - 5]
    assert middle.stock.to_numpy() == approx(stock, rel=2e-5)
    assert middle.effort.to_numpy() == approx(model.holding_effort(stock), rel=1e-4)
    # Effort goes from a bound to the arc and on to the top. The steps may overshoot a
    # little at a switch, but chatter would multiply the distance.
    first, held, top = path.effort.iloc[0], middle.effort.iloc[0], problem.bounds[1]
    travelled = path.effort.diff().abs().sum()
    assert travelled == approx(abs(first - held) + top - held, rel=1e-2)


@pytest.mark.parametrize("problem", [clark(), ladino(alpha=50)])
def test_value_is_what_an_outside_integrator_finds(problem):
    best = fl.optimize(problem)
    times, effort = best.path.index.to_numpy(), best.path.effort.to_numpy()

    def rates(t, y):
        point = t, y[:-1], [np.interp(t, times, effort)]
        payoff = np.exp(-problem.discount * t) * problem.payoff(*point)
        return [*problem.model.rhs(*point), payoff]

    span, start = (0, problem.horizon), [*problem.start, 0]
    run = solve_ivp(
        rates, span, start, t_eval=times, rtol=1e-10, atol=1e-10, max_step=0.05
    )
    assert best.value == approx(run.y[-1, -1], rel=1e-7)
    assert best.path.to_numpy()[:, :-1] == approx(run.y[:-1].T, rel=1e-5)
    assert fl.evaluate(problem, best.path) == approx(best.value, rel=1e-7)


@both
def test_bang_bang(method):
    model = flow(lambda t, x, u: [u[0] * x[0]], controls=("u",))
    problem = fl.Problem(model, [1], np.pi, lambda t, x, u: (1 - u[0]) * x[0], (0, 1))
    best = fl.optimize(problem, method)
    assert best.value == approx(np.exp(np.pi - 1), rel=2e-6)
    assert set(best.path.u.loc[:2.1]) == {1} and set(best.path.u.loc[2.2:]) == {0}


@pytest.mark.parametrize(
    ("end", "value", "prices"),
    [([1, 0], -12, [24, 12]), ([1, None], -3, [6, 6]), ({"v": 1e7}, -1e14, [0, 2e7])],
)
def test_fixed_end(end, value, prices):
    best = fl.optimize(
        fl.Problem(CART, [0, 0], 1, lambda t, x, u: -(u[0] ** 2), end=end)
    )
    assert best.value == approx(value, rel=1e-7)
    assert best.shadow_prices.iloc[0].tolist() == approx(prices, abs=1e-6 * prices[1])
    # The price of speed is twice the control, right to the end.
    assert best.shadow_prices.v.to_numpy() == approx(
        2 * best.path.u, abs=1e-6 * prices[1]
    )


def test_fixed_end_after_a_singular_arc():
    best = fl.optimize(replace(clark(), end=[80]))
    assert best.path.stock.iloc[-1] == approx(80, rel=1e-6)
    assert best.path.stock[20.0] == approx(53.722813, rel=1e-5)


@pytest.mark.parametrize(("bounds", "horizon"), [((0, None), 10), ((0, 50), 200)])
def test_a_resource_runs_out_but_never_goes_negative(bounds, horizon):
    problem = fl.Problem(CAKE, [1], horizon, lambda t, x, u: np.log(u[0]), bounds, 0.1)
    best, first = fl.optimize(problem), 0.1 / -np.expm1(-0.1 * horizon)
    exact = quad(lambda t: np.exp(-0.1 * t) * (np.log(first) - 0.1 * t), 0, horizon)[0]
    assert best.value == approx(exact, rel=1e-6) and best.path.x.min() >= 0
    hotelling = np.exp(0.1 * best.path.index.to_numpy()) / first
    assert best.shadow_prices.x.to_numpy() == approx(hotelling, rel=1e-3)


@both
@pytest.mark.parametrize(
    ("price", "exact"),
    [
        (lambda t: np.sin(2 * np.pi * t), 5),
        (lambda t: np.where(t < 1.234, 1, 2), 1.234 + 4 * 8.766),
        (lambda t: np.where(np.abs(t % 1 - 0.425) < 0.025, 1, 0), 0.5),
        (lambda t: np.exp(-(((t - 3.33) / 0.02) ** 2)), 0.02 * np.sqrt(np.pi / 2)),
    ],
)
def test_payoffs_that_depend_on_time(method, price, exact):
    problem = fl.Problem(
        DRIFTING, [0], 10, lambda t, x, u: (2 * price(t) - u[0]) * u[0]
    )
    assert fl.optimize(problem, method).value == approx(exact, rel=1e-6)


def test_two_controls_with_their_own_bounds():
    def payoff(t, x, u):
        return u[0] * x[0] + 2 * u[1] * x[1] - (u[0] + u[1]) ** 2 - u[0] ** 2

    problem = fl.Problem(PATCHES, [4, 3], 30, payoff, [(0, 0.12), (0, 1)], 0.05)
    direct, sweep = fl.optimize(problem), fl.optimize(problem, "sweep")
    assert direct.value == approx(sweep.value, rel=1e-6)
    assert direct.path.inshore.max() == sweep.path.inshore.max() == 0.12
    named = replace(problem, bounds={"offshore": (0, 1), "inshore": (0, 0.12)})
    assert fl.optimize(named).value == direct.value


@pytest.mark.parametrize("crowding", [0, 3])
def test_two_controls_of_which_one_or_both_are_singular(crowding):
    def payoff(t, x, u):
        return u[0] * (x[0] - 0.5) + u[1] * (2 * x[1] - 1 - crowding * u[1])

    problem = fl.Problem(PATCHES, [4, 3], 60, payoff, (0, 1), 0.05)
    best = fl.optimize(problem)
    middle = [*best.path.loc[30.0], *best.shadow_prices.loc[30.0]]
    assert middle == approx(fl.golden_rule(problem).tolist(), rel=1e-4)


@both
@pytest.mark.parametrize(
    "problem",
    [
        clark(cost=20),
        clark(start=0),
        fl.Problem(DRIFTING, [0], 5, quadratic),
        replace(ladino(p=0.01), bounds=(0, None), discount=1),
    ],
)
def test_doing_nothing_can_be_best(method, problem):
    best = fl.optimize(problem, method)
    assert best.value == 0 and (best.path.iloc[:, -1] == 0).all()


@both
def test_starting_on_the_target(method):
    def payoff(t, x, u):
        return quadratic(t, x - 3.3, u)

    best = fl.optimize(fl.Problem(DRIFTING, [3.3], 5, payoff), method)
    assert best.value == approx(0, abs=1e-20) and (best.path.u == 0).all()


@both
def test_a_target_that_can_be_met_exactly(method):
    def payoff(t, x, u):
        return -((x[0] - np.sin(t)) ** 2) - (u[0] - np.cos(t)) ** 2

    best = fl.optimize(fl.Problem(DRIFTING, [0], 3, payoff), method)
    assert best.value == approx(0, abs=1e-10)
    assert best.path.x.to_numpy() == approx(np.sin(best.path.index), abs=1e-6)


@pytest.mark.filterwarnings("ignore:another peak")
def test_a_saddle_is_not_taken_for_a_maximum():
    def payoff(t, x, u):
        return 4 * x[0] ** 2 - x[0] ** 4 - u[0] ** 2

    problem = fl.Problem(DRIFTING, [0], 2 * np.pi, payoff, end=[0])
    assert (
        fl.optimize(problem).value > fl.evaluate(problem, lambda t: np.cos(t / 2)) > 0
    )


@both
def test_a_cost_with_a_cusp_on_the_bound(method):
    problem = fl.Problem(
        DRIFTING, [1], 3, lambda t, x, u: x[0] - u[0] ** 1.5, (0, None)
    )
    assert fl.optimize(problem, method).value == approx(6)


@both
@pytest.mark.parametrize(("offset", "bounds"), [(1e6, None), (0, (-1e30, 1e30))])
def test_a_far_origin_or_far_bounds(method, offset, bounds):
    def payoff(t, x, u):
        return quadratic(t, x - offset, u)

    best = fl.optimize(fl.Problem(DRIFTING, [offset + 1], 5, payoff, bounds), method)
    assert best.value == approx(-np.tanh(5) / 2)


@both
def test_bounds_that_leave_no_choice(method):
    problem = clark(bounds=(20, 20))
    assert fl.optimize(problem, method).value == approx(fl.evaluate(problem, 20))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("rhs", "payoff", "settings", "value"),
    [
        (
            lambda x, u: depensation(x) - u * x,
            lambda x, u: u * x,
            (80, 100, (0, 1), 0.1),
            75.48999,
        ),
        (
            lambda x, u: -u,
            lambda x, u: 10 * u - u**2 / 2,
            (100, 200, (0, 10), 0.05),
            487.609535,
        ),
        (
            lambda x, u: u - 0.1 * x,
            lambda x, u: 0.2 * x - u - x * (u / x - 0.1) ** 2,
            (1, 120, None, 0.15),
            0.7614835,
        ),
        (lambda x, u: logistic(x) - u, lambda x, u: u, (20, 20, (0, 1e6)), 265.3426),
    ],
    ids=["fished out", "mined out", "investment", "nearly an impulse"],
)
def test_ordinary_problems_of_a_course(rhs, payoff, settings, value):
    assert fl.optimize(one_stock(rhs, payoff, *settings)).value == approx(
        value, rel=2e-6
    )


def test_a_runaway_first_guess_does_not_make_the_value_count_as_zero():
    problem = fl.Problem(steered(lambda x, u: 0.73 * x + u), [1], 60, quadratic)
    with pytest.warns(RuntimeWarning, match="unstable"):
        assert fl.optimize(problem).value == approx(-riccati(0.73, 60) / 2, rel=1e-6)


@pytest.mark.filterwarnings("ignore:the optimal path is unstable")
def test_the_sweep_holds_a_stock_where_a_quota_makes_it_unstable():
    problem = one_stock(
        lambda x, u: logistic(x) - u,
        lambda x, u: -((x - 20) ** 2) - (u - 8) ** 2,
        *(25, 100, (0, 30)),
    )
    assert fl.optimize(problem, "sweep").path.x[50.0] == approx(20, rel=1e-4)


@pytest.mark.filterwarnings("ignore:another peak")
def test_a_saddle_of_two_states_is_not_taken_for_a_maximum():
    def payoff(t, x, u):
        return 4 * x[0] ** 2 - x[0] ** 4 - u[0] ** 2

    assert fl.optimize(fl.Problem(CART, [0, 0], 9, payoff, end=[0, 0])).value > 20


def test_a_huge_bound_may_stand_for_none():
    assert fl.optimize(replace(ladino(), bounds=(0, 1e20))).value == approx(191.6562)


def test_a_mine_that_is_empty_for_most_of_a_long_horizon():
    """Hotelling's rule: the shadow price grows at the discount rate up to 80."""
    exhausted = brentq(lambda t: t + np.expm1(-0.08 * t) / 0.08 - 12.5, 1, 100)
    first_price = 80 * np.exp(-0.08 * exhausted)
    value = (80 - first_price) ** 2 / 0.004 / 0.08  # the Hamiltonian over the discount
    problem = fl.Problem(
        CAKE, [5e5], 150, lambda t, x, u: 80 * u[0] - u[0] ** 2 / 1000, (0, None), 0.08
    )
    best = fl.optimize(problem)
    assert best.value == approx(value, rel=1e-6)
    prices = best.shadow_prices.x
    mining = prices[: exhausted - 1]
    assert mining.to_numpy() == approx(first_price * np.exp(0.08 * mining.index), 1e-3)
    assert prices[exhausted + 1 :].isna().all()


def test_a_mine_that_starts_empty_earns_nothing():
    problem = fl.Problem(CAKE, [0], 20, lambda t, x, u: u[0], (0, 10), 0.05)
    best = fl.optimize(problem)
    assert best.value == 0
    assert best.shadow_prices.x.isna().all()


def test_a_singular_arc_at_a_tolerance_near_the_solvers_own():
    problem = replace(ladino(mu=3.15), start=[2, 0.5])
    tight = fl.optimize(problem, tolerance=1e-9)
    assert tight.value == approx(fl.optimize(problem).value, rel=1e-6)
    assert fl.evaluate(problem, tight.path) == approx(tight.value, rel=1e-7)


@pytest.mark.parametrize(
    ("growth", "discount", "horizon"),
    [(0.15, 0.03, 200), (0, 0.1, 400)],
)
def test_a_stock_that_spans_many_powers_of_ten(growth, discount, horizon):
    """With a logarithm for utility, consumption grows at growth less discount."""
    first, rate = discount / -np.expm1(-discount * horizon), growth - discount
    value = quad(
        lambda t: np.exp(-discount * t) * (np.log(first) + rate * t), 0, horizon
    )
    problem = one_stock(
        lambda x, u: growth * x - u,
        lambda x, u: np.log(u),
        *(1, horizon, (0, None), discount),
    )
    best = fl.optimize(problem)
    assert best.value == approx(value[0], rel=1e-6)
    marginal_utility = np.exp(-rate * best.path.index.to_numpy()) / first
    assert best.shadow_prices.x.to_numpy() == approx(marginal_utility, rel=1e-3)


def test_a_constant_that_swamps_the_payoff_draws_a_warning_whose_advice_works():
    def solve(constant):
        return fl.optimize(
            one_stock(
                lambda x, u: 0.5 * x * (1 - x / 1e6) - u,
                lambda x, u: (constant - u**-2) / 2,
                *(2e5, 100, (0, None), 0.05),
            )
        )

    with pytest.warns(RuntimeWarning, match="leave the constant out"):
        solve(1)
    assert solve(0).path.x[50.0] == approx(450_000, rel=1e-3)
