"""For each safeguard of the steppers and the root finder, a problem that needs it.

Those that a textbook case already needs are in the tests of the tools.
"""

import signal
from contextlib import suppress

import numpy as np
import pytest
from examples import FLEET_START, Fleet, flow, mapping
from numpy.testing import assert_allclose

import fishlib as fl
from fishlib.numerics.stepping.single import Run

pytestmark = pytest.mark.slow


def test_a_total_that_grows_from_almost_nothing_then_cancels():
    model = flow(lambda t, x, u: [1 + 0 * x[0]])
    totals = {"swing": lambda t, x, u: np.exp(-((t - 20) ** 2) / 4) * (20 - t)}
    path = fl.simulate(model, [1], [0, 20, 22], totals=totals)
    assert_allclose(path.swing, [0, 2, 2 / np.e], rtol=1e-7)


def test_an_empty_gompertz_stock_stays_empty():
    model = flow(lambda t, x, u: x * np.log(100 / x))
    assert fl.simulate(model, [0], [0, 50]).x.tolist() == [0, 0]


def test_the_errors_of_many_restarts_do_not_pile_up():
    model = flow(lambda t, x, u: (0.01 - u) * x, controls=("u",))
    steps = fl.Steps(np.arange(1950, 2050, 0.004), np.zeros(25_000))
    path = fl.simulate(model, [1], [1950, 2050], steps)
    assert path.x[2050] == pytest.approx(np.e, rel=1e-7)


def test_two_jumps_a_rounding_error_apart():
    model = flow(lambda t, x, u: u - x, controls=("u",))
    steps = fl.Steps([0, 0.3, 0.1 + 0.2], [0, 5, 0])
    assert fl.simulate(model, [1], [0, 1], steps).x[1] == pytest.approx(1 / np.e)


@pytest.mark.parametrize("length", [0.5, 1])
def test_seasons_a_rounding_error_off_the_rows_stay_compiled(length, monkeypatch):
    monkeypatch.setattr(Run, "_watched", None)  # watching would now fail
    model = flow(lambda t, x, u: -u * x, controls=("u",))
    path = fl.simulate(model, [1], 10, fl.Season(0.2, length))
    assert path.x[10] == pytest.approx(np.exp(-10 * length))


def test_a_stock_that_fades_beyond_the_floats_leaves_the_rest_right():
    model = flow(lambda t, x, u: x * [-50, 0.1], ("a", "b"))
    assert_allclose(
        fl.simulate(model, [1, 1], [0, 30]).loc[30], [0, np.exp(3)], atol=1e-280
    )


def test_a_quota_that_stops_at_zero_leaves_no_negative_stock_behind():
    model = flow(lambda t, x, u: x * (1 - x / 100) - np.where(x > 0, 50, 0))
    path = fl.simulate(model, [100], [0, 4, 60], totals={"sum": lambda t, x, u: x[0]})
    assert_allclose(path["sum"], [0, 50 * np.pi, 50 * np.pi], rtol=1e-7)


def test_a_brief_dip_to_zero_is_not_stepped_over_in_a_scan():
    model = flow(lambda t, x, u: [x[1], 1], states=("x", "v"), signed=("v",))
    runs = fl.scan(model, [0, -10], [0, 11], over={"x": [49.999, 50.5]})
    assert_allclose(runs.x[1::2], [0.5, 1], rtol=1e-7)


def test_a_member_comes_to_rest_at_zero_from_both_sides():
    model = flow(lambda t, x, u: [np.sin(x[0] + np.pi)], signed=("x",))
    runs = fl.scan(model, [0], [0, 100], over={"x": [-1, 1]})
    assert_allclose(runs.x[1::2], 0, atol=1e-9)


def test_competitors_in_unlike_units_need_the_rates_per_head():
    rng = np.random.default_rng(0)
    links = np.eye(4) + rng.uniform(0, 0.2, (4, 4))  # so weak that any set can coexist
    units = 10.0 ** rng.integers(-3, 8, 4)
    model = flow(lambda t, x, u: x * (1 - links @ (x / units)), tuple("abcd"))
    assert len(fl.equilibria(model)) == 2**4


def test_close_thresholds_need_a_second_search_near_the_first_roots():
    model = flow(
        lambda t, x, u: x * (x / [20, 3e3] - 1) * (1 - x / [24, 5e3]), ("a", "b")
    )
    assert len(fl.equilibria(model)) == 3**2


@pytest.mark.parametrize("units", [(1e9, 1e-3), (1e-3, 1e9), (1e10, 1e-2)])
def test_hosts_and_parasitoids_far_apart_in_size_can_coexist(units):
    def rhs(t, x, u):
        hosts, wasps = x / units
        following = hosts * np.exp(1 - hosts - wasps), 3 * hosts * (1 - np.exp(-wasps))
        return np.multiply(following, units)

    assert len(fl.equilibria(mapping(rhs, states=("a", "b")))) == 3


SPRING = flow(lambda t, x, u: [x[1], -x[0]], ("x", "v"), signed=("x", "v"))
ENDLESS = {
    "compiled": lambda: fl.simulate(SPRING, [0, 1], 1e5),
    "watched": lambda: fl.simulate(Fleet(cap=1e9), FLEET_START, 900, 1),
    "batch": lambda: fl.scan(SPRING, [0, 1], 1e4, over={"x": [1, 2]}, progress=False),
    "roots": lambda: fl.equilibria(
        flow(lambda t, x, u: x * (1 - x), tuple("abcdefgh"))
    ),
}


@pytest.mark.parametrize("solver", ENDLESS)
def test_ctrl_c_stops_a_solver(solver, ctrl_c_after):
    for delay in np.geomspace(0.001, 0.1, 8):
        with pytest.raises(KeyboardInterrupt):
            ctrl_c_after(delay)
            ENDLESS[solver]()


@pytest.mark.parametrize("kind", [flow, mapping])
def test_a_ctrl_c_that_was_dropped_stops_the_next_step(kind, ctrl_c_after):
    """Python drops one that lands in a finaliser, as this ``rhs`` does on purpose."""
    calls_since = []

    def rhs(t, x, u):
        if calls_since:
            calls_since.append(t)
        elif x[0] < -0.5:  # a Python if keeps the run on plain numbers
            calls_since.append(t)
            with suppress(KeyboardInterrupt):
                signal.raise_signal(signal.SIGINT)
        return [x[1], -x[0]]

    with pytest.raises(KeyboardInterrupt):
        fl.simulate(kind(rhs, states=("x", "v"), signed=("x", "v")), [0, 1], 1000)
    assert 0 < len(calls_since) < 20
