"""A short pulse that nobody declared is found by every tool, however it is written."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from examples import flow
from numpy.testing import assert_allclose
from scipy.interpolate import PchipInterpolator, interp1d

import fishlib as fl
from fishlib.numerics import clock
from fishlib.numerics.stepping import pulses

pytestmark = pytest.mark.slow

GROWTH, LOSS, HORIZON = 0.01, 0.5, 100
AT, WIDTH = 50.3331, 0.004
TENT = np.array([-1, 0, 1])


def bump(z):
    return np.exp(-(z**2)) / math.sqrt(math.pi)


# Each is a pulse near the time a, whose area is w.
ON_SYMBOLS = {
    "where": lambda t, a, w: np.where((t > a) & (t < a + w), 1, 0),
    "products": lambda t, a, w: (np.float64(1) * a <= t) * (t - w <= a),
    "days": lambda t, a, w: (365 * t > 365 * a) * (t * 365 < 365 * (a + w)),
    "abs": lambda t, a, w: abs(t - a) < w / 2,
    "square": lambda t, a, w: (t - a) * (t - a) < w**2 / 4,
    "tent": lambda t, a, w: np.maximum(0, 1 - np.abs(a - t) / w),
    "clip": lambda t, a, w: np.clip((t - a) / w, 0, 1) - np.clip((t - a) / w, 1, 2) + 1,
    "floor": lambda t, a, w: (np.floor(t - a) == 0) * (np.ceil(t - a - w) == 0),
    "sign": lambda t, a, w: (np.sign(t - a) - np.sign(t - a - w)) / 2,
    "vector": lambda t, a, w: np.sum(np.abs(t - a - np.array([0, 1.5])) < w / 4),
    "interp": lambda t, a, w: np.interp((t - a) / w, [-1, 0, 1], [0, 1, 0]),
    "keywords": lambda t, a, w: np.interp(t, xp=a + w * TENT, fp=[0, 1, 0]),
    "period": lambda t, a, w: np.interp((t - a) / w, TENT, [0, 1, 0], period=1e6),
    "either": lambda t, a, w: np.where(t < a, a - t, t - a) < w / 2,
}
SMOOTH = {
    "bump": lambda t, a, w: bump((t - a) / w),
    "tanh": lambda t, a, w: (np.tanh((t - a) / w) - np.tanh((t - a) / w - 1)) / 2,
    "fading": lambda t, a, w: (t > a) * np.exp(-np.maximum(t - a, 0) / w),
}
ON_FLOATS = {
    "if": lambda t, a, w: 1 if a < t < a + w else 0,
    "math": lambda t, a, w: math.exp(-(((t - a) / w) ** 2)) / math.sqrt(math.pi),
    "max": lambda t, a, w: max(0, 1 - math.fabs(t - a) / w),
    "round": lambda t, a, w: a < round(t, 11) < a + w,
    "isclose": lambda t, a, w: np.isclose(t, a, rtol=0, atol=w / 2),
    "search": lambda t, a, w: [0, 1, 0][np.searchsorted([a, a + w], t)],
    "divmod": lambda t, a, w: divmod(t - a, w * 1e4)[1] < w and 0 < t - a < 1,
}
SHAPES = ON_SYMBOLS | SMOOTH | ON_FLOATS
# Each is open for the share w of every year.
SEASONS = {
    "named": lambda t, a, w: (t - a) % 1 < w,
    "cosine": lambda t, a, w: np.cos(2 * np.pi * (t - a)) > np.cos(np.pi * w),
}


def spill(shape):
    """A stock that grows steadily, and loses the exponent ``LOSS`` in the pulse."""

    @dataclass(frozen=True)
    class Spill(fl.Flow):
        r: float = GROWTH
        at: float = AT
        width: float = WIDTH
        height: float = LOSS / WIDTH
        states = ("x",)
        controls = ("u",)

        def rhs(self, t, x, u):
            return (self.r - u - self.height * shape(t, self.at, self.width)) * x

    return Spill


def kept(model):
    """The best plan leaves the stock alone, and is worth what is left of it."""
    return fl.Problem(
        model, [1], HORIZON, lambda t, x, u: -(u[0] ** 2), (0, 1), scrap=lambda x: x[0]
    )


LEFT = math.exp(GROWTH * HORIZON - LOSS)


@pytest.mark.parametrize("name", SHAPES)
@pytest.mark.parametrize("begin", [0, 1950])
def test_simulate(name, begin):
    model = spill(SHAPES[name])(at=begin + AT)
    path = fl.simulate(model, [1], [begin, begin + HORIZON])
    assert path.x.iloc[-1] == pytest.approx(LEFT, rel=1e-7)


@pytest.mark.parametrize(
    "control",
    [
        lambda t: LOSS / WIDTH if AT < t < AT + WIDTH else 0,
        fl.Rule(lambda t, x: LOSS / WIDTH * (x[0] > 1.5 and AT < t < AT + WIDTH)),
    ],
)
def test_a_pulse_in_the_control(control):
    model = flow(lambda t, x, u: (0.02 - u) * x, controls=("u",))
    path = fl.simulate(model, [1], [0, HORIZON], control)
    assert path.x.iloc[-1] == pytest.approx(math.exp(2 - LOSS), rel=1e-7)


@pytest.mark.parametrize("name", ["where", "if"])
def test_a_pulse_of_minutes_on_a_calendar(name):
    model = spill(SHAPES[name])(at=2000.25, width=2.0**-17, height=LOSS * 2**17)
    path = fl.simulate(model, [1], [1950, 2050])
    runs = fl.scan(model, [1], [1950, 2050], over={"r": [GROWTH]})
    assert_allclose([path.x.iloc[-1], runs.x.iloc[-1]], LEFT, rtol=1e-6)


@pytest.mark.exhaustive
@pytest.mark.parametrize("stair", [np.floor, round])
def test_one_stair_among_thousands(stair):
    model = spill(lambda t, a, w: stair((t - a) / w) == 0)(at=1950 + AT)
    path = fl.simulate(model, [1], [1950, 1950 + HORIZON])
    assert path.x.iloc[-1] == pytest.approx(LEFT, rel=1e-7)


DAYS = [int, math.floor, lambda t: np.floor(t).astype(int)]


@pytest.mark.parametrize("day", [DAYS[0], DAYS[2]])
def test_one_day_in_a_table_of_days(day):
    deaths = np.where(np.arange(3651) == 1837, 365 * LOSS, 0)
    model = flow(lambda t, x, u: -deaths[day(365 * t)] * x)
    assert fl.simulate(model, [1], [0, 10]).x[10] == pytest.approx(math.exp(-LOSS))


@pytest.mark.parametrize("day", DAYS)
def test_too_many_days_to_visit_draw_a_warning(day):
    deaths = np.full(36_501, 0.01)
    model = flow(lambda t, x, u: -deaths[day(365 * t)] * x)
    with pytest.warns(RuntimeWarning, match="pulse could be missed"):
        assert fl.simulate(model, [1], [0, 100]).x[100] == pytest.approx(1 / np.e)


def test_each_level_of_control_is_searched_for_its_own_seasons():
    """The control is the season's length, and the shortest is a middle level."""

    def rhs(t, x, u):
        return -x * (np.sin(2 * np.pi * t) > np.cos(np.pi * u))

    steps = fl.Steps([0, 5, 10], [0, 0.3, 0.01])
    path = fl.simulate(flow(rhs, controls=("u",)), [1], [0, 40], steps)
    assert path.x[40] == pytest.approx(np.exp(-5 * 0.3 - 30 * 0.01), rel=1e-6)


def test_named_seasons_under_many_levels_of_control_need_no_shorter_step(monkeypatch):
    monkeypatch.setattr(pulses, "TRIES", 1)
    lengths = np.random.default_rng(0).uniform(0, 0.3, 200)
    steps = fl.Steps(np.arange(200) / 10, lengths)
    model = flow(lambda t, x, u: -x * (t % 1 < u), controls=("u",))
    fished = np.clip(lengths - steps.times % 1, 0, 0.1).sum()
    path = fl.simulate(model, [1], [0, 20], steps)
    assert path.x[20] == pytest.approx(np.exp(-fished), rel=1e-7)


def test_a_table_that_comes_round_every_year():
    def rhs(t, x, u):
        return -np.interp(t, [0, 0.3, 0.301, 0.302], [0, 0, 100, 0], period=1) * x

    assert fl.simulate(flow(rhs), [1], [0, 10]).x[10] == pytest.approx(1 / np.e)


@pytest.mark.parametrize(
    "control",
    [fl.Steps(np.arange(200), np.ones(200)), fl.Season(0.1, 0.4, year=1)],
    ids=["steps", "season"],
)
def test_short_pieces_of_control_hide_no_season(control):
    def rhs(t, x, u):
        return -0.1 * u * (np.sin(2 * np.pi * t) > 0.99) * x

    model, share = flow(rhs, controls=("u",)), np.arccos(0.99) / np.pi
    path = fl.simulate(model, [1], [0, 200], control)
    assert path.x[200] == pytest.approx(np.exp(-20 * share), rel=1e-6)


@pytest.mark.parametrize("name", ["abs", "bump", "if"])
def test_the_control_may_say_when_the_pulse_comes(name):
    def rhs(t, x, u):
        return -LOSS / WIDTH * SHAPES[name](t, u[0], WIDTH) * x

    model = flow(rhs, controls=("date",))
    path = fl.simulate(model, [1], [0, 100], fl.Steps([0, 50], [37.3, 71.9]))
    runs = fl.scan(model, [1], [0, 100], over={"date": [37.3, 200]})
    found = [path.x[100], *runs.x[1::2]]
    assert_allclose(found, np.exp(-LOSS * np.array([2, 1, 0])), rtol=1e-6)


def test_a_cut_does_not_repeat_a_reset():
    model = flow(lambda t, x, u: [1 + (t > 0.5)], controls=("u",))
    path = fl.simulate(model, [9], [0, 1], fl.Season(0, 1, reset={"x": 0}))
    assert path.x[1] == pytest.approx(1.5)


@pytest.mark.parametrize("name", ["where", "tent", "bump", "tanh", "if"])
@pytest.mark.parametrize(
    "over", [{"at": [10.3331, 71.1547, 120]}, {"height": [0, 20, 125]}]
)
def test_scan(name, over):
    runs = fl.scan(spill(SHAPES[name])(), [1], [0, HORIZON], over=over)[1::2]
    loss = runs.height * WIDTH if "height" in runs else LOSS * (runs["at"] < HORIZON)
    assert_allclose(runs.x, np.exp(GROWTH * HORIZON - loss), rtol=1e-6)


@pytest.mark.parametrize("name", SEASONS)
@pytest.mark.parametrize(
    "over", [{"width": [0.3, 0.004, 0]}, {"height": [0, 1, 2]}], ids=str
)
def test_scan_of_a_season(name, over):
    model = spill(SEASONS[name])(height=1, width=0.004, at=0.3331)
    runs = fl.scan(model, [1], [0, 20], over=over, progress=False)[1::2]
    loss = runs.get("height", 1) * runs.get("width", 0.004)
    assert_allclose(runs.x, np.exp(20 * (GROWTH - loss)), rtol=1e-6)


def test_a_scan_of_the_discount_rate_stays_in_one_batch(monkeypatch):
    monkeypatch.setattr("fishlib.numerics.stepping.members.trajectory", None)
    model = spill(lambda t, a, w: np.exp(-w * t))(r=0, height=1)
    runs = fl.scan(model, [1], [0, 10], over={"width": [0.5, 1]})[1::2]
    assert_allclose(runs.x, np.exp(np.expm1(-10 * runs.width) / runs.width), rtol=1e-6)


@pytest.mark.parametrize("name", ["where", "interp", "bump"])
def test_evaluate(name):
    assert fl.evaluate(kept(spill(SHAPES[name])()), 0) == pytest.approx(LEFT, rel=1e-7)


@pytest.mark.parametrize("name", ["where", "interp", "square"])
@pytest.mark.parametrize("method", ["direct", "sweep"])
def test_optimize(name, method):
    best = fl.optimize(kept(spill(SHAPES[name])()), method)
    assert best.value == pytest.approx(LEFT, rel=1e-6)


def test_each_scenario_has_its_own_pulse():
    problem = kept(spill(SHAPES["where"])())
    found = fl.scenarios(problem, [{"at": 20.1234}, {"at": 200}])
    assert_allclose([best.value for best in found], [LEFT, math.e], rtol=1e-6)


def test_optimize_through_a_season_that_names_no_moment():
    model = spill(SEASONS["cosine"])(at=0.3125, width=0.01, height=LOSS)
    assert fl.optimize(kept(model)).value == pytest.approx(LEFT, rel=1e-6)


@pytest.mark.parametrize("name", ["where", "interp", "bump", "fading"])
def test_fit(name):
    years = np.arange(0.0, HORIZON + 1, 5)
    data = pd.DataFrame({"x": np.exp(GROWTH * years - LOSS * (years > AT))}, years)
    fitted = fl.fit(spill(SHAPES[name])(r=0.02, height=50), data, ["r", "height"])
    assert_allclose([fitted.model.r, fitted.model.height], [GROWTH, LOSS / WIDTH], 1e-5)


@pytest.mark.parametrize("name", SEASONS)
def test_fit_through_a_season_between_the_surveys(name):
    years = np.arange(0.0, 41, 2)
    data = pd.DataFrame({"x": np.exp((GROWTH - 0.005) * years)}, years)
    model = spill(SEASONS[name])(r=0.02, at=0.41, width=0.05, height=0.1)
    assert fl.fit(model, data, ["r"]).model.r == pytest.approx(GROWTH, rel=1e-5)


def test_endless_switching_is_refused(monkeypatch):
    monkeypatch.setattr(clock, "MAX_MOMENTS", 50)
    with pytest.raises(fl.ConvergenceError, match="switches over 50 times"):
        fl.simulate(spill(SEASONS["named"])(), [1], HORIZON)


UNREADABLE = {
    "float": lambda t: 1.0 * (50 < float(t) < 50.001),
    "beside sin": lambda t: math.sin(t) ** 2 * (50 < float(t) < 50.001),
    "fmod": lambda t: 1.0 * (50 < math.fmod(t, 80) < 50.001),
    "spline": PchipInterpolator([0, 50, 50.001, 50.002, 100], [0, 0, 1, 0, 0]),
    "steps": interp1d([0, 50, 50.001, 101], [0, 1, 0, 0], "previous"),
}


@pytest.mark.parametrize("name", UNREADABLE)
def test_time_that_cannot_be_read_draws_one_warning(name):
    shape = UNREADABLE[name]
    model = flow(lambda t, x, u: -shape(t) * x)
    steered = flow(lambda t, x, u: -u * x, controls=("u",))
    for call in [
        lambda: fl.simulate(model, [1], [0, 100]),
        lambda: fl.simulate(steered, [1], [0, 100], shape),
        lambda: fl.scan(model, [1], [0, 100], over={"x": [1, 2]}),
    ]:
        with pytest.warns(RuntimeWarning, match="cannot be read.*fl.Steps") as caught:
            call()
        assert [w.filename for w in caught] == [__file__]


def filled_in(t, x, u):
    rates = np.zeros(1)
    rates[0] = -t / 2 * x[0]
    return rates


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("rhs", "control", "loss"),
    [
        (lambda t, x, u: -math.sin(t) * x, 0, 1 - math.cos(2)),
        (lambda t, x, u: -math.exp(-t) * x, 0, 1 - math.exp(-2)),
        (lambda t, x, u: -float(np.interp(t, [0, 2], [0, 1])) * x, 0, 1),
        (lambda t, x, u: [-float(x[0])], 0, 2),
        (lambda t, x, u: -x + 0 * math.sqrt(2 - x[0]), 0, 2),  # fails for a large stock
        (lambda t, x, u: -[1, 3, 3][int(t)] * x, 0, 4),
        (filled_in, 0, 1),
        (lambda t, x, u: np.array([-t / 2 * x[0]], dtype=float), 0, 1),
        (lambda t, x, u: [-math.sin(t) * float(x[0])], 0, 1 - math.cos(2)),
        (lambda t, x, u: -u * x, fl.Rule(lambda t, x: t / 2), 1),
        (lambda t, x, u: -u * x, lambda t: t / 2, 1),
    ],
)
def test_ordinary_uses_of_time_draw_none(rhs, control, loss):
    path = fl.simulate(flow(rhs, controls=("u",)), [1], [0, 2], control)
    assert path.x[2] == pytest.approx(math.exp(-loss))
