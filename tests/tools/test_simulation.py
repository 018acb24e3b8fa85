import math

import numpy as np
import pandas as pd
import pytest
from examples import FLEET_START, Fleet, Quota, flow, mapping
from numpy.testing import assert_allclose
from scipy.stats import poisson

import fishlib as fl
from fishlib.models.schaefer import Schaefer

DECAY = flow(lambda t, x, u: [-u[0] * x[0]], controls=("rate",))
YEARLY = np.add.outer(np.arange(10), [0, 0.4, 0.45]).ravel()


@pytest.mark.parametrize(
    "control",
    [
        fl.Steps(YEARLY, [0, 2, 0] * 10),
        fl.Season(opens=0.4, length=0.05, value=2),
        fl.Season(opens=0.98, length=0.05, value=2),
        fl.Season(opens=0.4, length=1e-6, value=1e5),
        lambda t: 2 if 0.4 <= t % 1 < 0.45 else 0,
    ],
)
def test_short_seasons_are_not_skipped(control):
    end = fl.simulate(DECAY, [100], 10, control).x.iloc[-1]
    assert end == pytest.approx(100 / math.e, rel=1e-7)


def test_a_season_written_into_rhs_is_not_skipped():
    model = flow(lambda t, x, u: [-2 * x[0] if 0.4 <= t % 1 < 0.45 else 0])
    assert fl.simulate(model, [100], 10).x.iloc[-1] == pytest.approx(100 / math.e)


def test_tiny_populations_keep_relative_accuracy():
    model = flow(lambda t, x, u: [x[0] * (1 - x[0] / 100) - 3 * x[0]])
    path = fl.simulate(model, [50], 30)
    assert_allclose(path.x, 1 / (0.025 * np.exp(2 * path.index) - 0.005), rtol=1e-7)


def test_a_population_that_starts_empty_is_accurate_when_it_fades():
    chain = flow(lambda t, x, u: [-3 * x[0], x[0] - 2 * x[1]], states=("a", "b"))
    path = fl.simulate(chain, [1, 0], [0, 1, 60])
    t = path.index.to_numpy()
    assert_allclose(path.b, np.exp(-2 * t) - np.exp(-3 * t), rtol=1e-7)


@pytest.mark.parametrize("begin", [0, 2000])
def test_extinction_is_located_and_final(begin):
    times = begin + np.array([0, math.pi - 1e-5, math.pi + 1e-7, 4, 50])
    path = fl.simulate(Quota(), [100], times)
    assert path.x.iloc[1] == pytest.approx(50e-5, rel=1e-4)
    assert path.x.iloc[2:].tolist() == [0, 0, 0]


@pytest.mark.parametrize("power", [1 / 2, 1 / 3, 2 / 3])
def test_extinction_under_a_fractional_power(power):
    model = flow(lambda t, x, u: [-(x[0] ** power)])
    path = fl.simulate(model, [1], [0, 1, 5])
    assert_allclose(path.x, [1, power ** (1 / (1 - power)), 0], rtol=1e-7)


def test_a_population_leaves_zero_when_its_rate_turns():
    model = flow(lambda t, x, u: [t - 2])
    assert_allclose(fl.simulate(model, [1], [0, 1.5, 4]).x, [1, 0, 2], rtol=1e-7)


def test_a_population_may_leave_zero_again_and_again():
    path = fl.simulate(flow(lambda t, x, u: [np.sin(t) - 0.5]), [0], [0, 8.5 * math.pi])
    assert path.x.iloc[-1] == pytest.approx(math.sqrt(3) / 2 - math.pi / 6, rel=1e-7)


def test_a_brief_dip_to_zero_is_not_stepped_over():
    model = flow(lambda t, x, u: [x[1], 1], states=("x", "v"), signed=("v",))
    end = fl.simulate(model, [49.999, -10], [0, 11]).x.iloc[-1]
    assert end == pytest.approx(0.5, rel=1e-7)


def test_a_total_may_jump_from_zero():
    totals = {"late": lambda t, x, u: 3.0 if t > 5 else 0.0}
    end = fl.simulate(DECAY, [1], [0, 7], totals=totals).late.iloc[-1]
    assert end == pytest.approx(6, rel=1e-7)


def test_signed_states_cross_zero():
    spring = flow(lambda t, x, u: [x[1], -x[0]], ("x", "v"), signed=("x", "v"))
    path = fl.simulate(spring, [0, 1], 100)
    assert_allclose(path.x, np.sin(path.index), atol=1e-7)


def test_a_stiff_model():
    model = flow(lambda t, x, u: [-x[0], 1e7 * (x[0] - x[1])], states=("a", "b"))
    end = fl.simulate(model, [1, 0], [0, 10]).b.iloc[-1]
    assert end == pytest.approx(math.exp(-10) / (1 - 1e-7), rel=1e-7)


def test_revenue_is_integrated_with_the_states():
    path = fl.simulate(Fleet(), FLEET_START, 9, control=1, totals=["revenue"])
    assert path.revenue.iloc[-1] == pytest.approx(-617.1024, abs=5e-5)


def test_a_state_is_held_at_its_cap_and_released():
    model = flow(lambda t, x, u: [np.cos(t)])
    type(model).caps = lambda self: {"x": 0.5}
    path = fl.simulate(model, [0], [0, 0.3, 1, math.pi / 2, 2.2])
    assert_allclose(
        path.x, [0, math.sin(0.3), 0.5, 0.5, math.sin(2.2) - 0.5], rtol=1e-7
    )


def test_a_reset_applies_at_each_opening():
    season = fl.Season(opens=3, length=9, year=12, value=0.1, reset={"x": 75})
    path = fl.simulate(DECAY, [5], [0, 2, 3, 12, 14, 15, 16], season)
    closed = 75 * math.exp(-0.9)
    assert_allclose(path.x, [5, 5, 75, closed, closed, 75, 75 * math.exp(-0.1)])


def test_a_table_is_followed_in_straight_lines():
    ramp = pd.Series([0.0, 2.0, 0.0], index=[0, 1, 3])
    assert fl.simulate(DECAY, [1], 3, ramp).x.iloc[-1] == pytest.approx(math.exp(-3))


def test_a_map_stops_at_zero_and_adds_up_totals():
    model = mapping(lambda t, x, u: [2 * x[0] - u[0]], controls=("h",))
    path = fl.simulate(
        model, [3], 4, fl.Steps([0, 2], [1, 12]), totals={"sum": lambda t, x, u: x[0]}
    )
    assert path.index.tolist() == [0, 1, 2, 3, 4]
    assert path.x.tolist() == [3, 5, 9, 6, 0]
    assert path["sum"].tolist() == [0, 3, 8, 17, 23]


def test_a_start_may_be_a_row_of_an_earlier_run():
    first = fl.simulate(Schaefer(), {"stock": 10}, 2, 5, totals=["catch"])
    second = fl.simulate(Schaefer(), first.iloc[-1], [2, 4], 5)
    whole = fl.simulate(Schaefer(), [10], [0, 4], 5)
    assert second.stock[4] == pytest.approx(whole.stock[4], rel=1e-8)


@pytest.mark.parametrize(
    "model",
    [
        flow(lambda t, x, u: [x[0] ** 2]),
        mapping(lambda t, x, u: [1e200 * x[0]]),
        flow(lambda t, x, u: [np.log(x[0] - 5)]),
    ],
)
def test_a_run_that_breaks_down_raises(model):
    with pytest.raises(fl.ConvergenceError, match="t="):
        fl.simulate(model, [1], 5)


@pytest.mark.slow
def test_an_endless_oscillation_is_refused():
    spring = flow(lambda t, x, u: [x[1], -x[0]], ("x", "v"), signed=("x", "v"))
    with pytest.raises(fl.ConvergenceError, match="shorten times"):
        fl.simulate(spring, [0, 1], 1e9)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"start": [1, 2]}, "start"),
        ({"start": [np.nan]}, "start"),
        ({"start": [-1]}, "start.*negative"),
        ({"start": {"fish": 1}}, "start"),
        ({"times": -1}, "times"),
        ({"times": [0, 2, 1]}, "times"),
        ({"times": np.inf}, "times"),
        ({"times": range(10**9)}, "times.*limit"),
        ({"control": [1, 2]}, "control"),
        ({"control": np.nan}, "control"),
        ({"control": "high"}, "control"),
        ({"control": lambda t: np.nan}, "control"),
        ({"control": lambda t: None}, "control"),
        ({"control": fl.Steps([1], [1])}, "control"),
        ({"control": fl.Season(0, 0.5, reset={"fish": 1})}, "reset.*fish"),
        ({"totals": ["profit"]}, "totals"),
        ({"model": Schaefer}, r"Schaefer\(\)"),
        ({"model": Quota(), "control": 1}, "control"),
        ({"model": flow(lambda t, x, u: [1, 2])}, "rhs"),
        ({"model": flow(lambda t, x, u: -x[0])}, "rhs"),
        ({"model": flow(lambda t, x, u: [1], states="x")}, "tuple"),
        ({"model": mapping(lambda t, x, u: x), "times": 2.5}, "whole periods"),
        ({"model": mapping(lambda t, x, u: x), "times": 10**9}, "times.*limit"),
    ],
)
def test_bad_arguments_are_named(change, message):
    with pytest.raises(ValueError, match=message):
        fl.simulate(**{"model": Schaefer(), "start": [1], "times": 1, **change})


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: fl.Season(opens=0, length=13, year=12), "length.*year"),
        (lambda: fl.Steps([0, 1], [1]), "values"),
        (lambda: fl.Steps([1, 0], [1, 2]), "times"),
        (lambda: Schaefer(K=-1), "K must be positive"),
        (lambda: Quota(r=np.nan), "r is NaN"),
    ],
)
def test_bad_objects_cannot_be_made(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize(("count", "rate"), [(4, 2), (5, 0.5), (30, 1)])
def test_a_chain_of_empty_stages_fills_as_poisson_says(count, rate):
    names = tuple(f"stage {k}" for k in range(count))
    chain = flow(lambda t, x, u: rate * (np.append(0, x[:-1]) - x), names)
    last = fl.simulate(chain, np.eye(count)[0], [0, 25]).loc[25]
    assert_allclose(last, poisson.pmf(range(count), rate * 25), rtol=1e-6)
