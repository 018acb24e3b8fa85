"""A formula means what the code does on floats, or the student gets advice."""

from dataclasses import dataclass
from itertools import product

import casadi as ca
import numpy as np
import pytest
from examples import Quota, flow, steered

import fishlib as fl
from fishlib import book
from fishlib.numerics.tracing import trace

PRICES = [1.0, 2.0, 3.0]


def solve(price):
    model = steered(lambda x, u: x + u, fl.Map)
    problem = fl.Problem(model, [0], 3, lambda t, x, u: price(t) * u[0] - u[0] ** 2)
    return fl.optimize(problem)


@pytest.mark.parametrize(
    "price",
    [lambda t: PRICES[t], lambda t: np.array(PRICES)[t], lambda t: PRICES[int(t)]],
)
def test_a_lookup_by_time_is_explained(price):
    with pytest.raises(ValueError, match=r"payoff.*np\.interp"):
        solve(price)


def test_the_advice_works():
    best = solve(lambda t: np.interp(t, [0, 1, 2], PRICES))
    assert best.value == pytest.approx(sum(p**2 / 4 for p in PRICES))


TIES = [-7.3, -2.5, -1.5, -1, -0.5, -0.2, 0, 0.2, 0.5, 1, 1.5, 2.5, 15, 25]
OPERATIONS = [
    *(np.rint, np.round, np.floor, np.ceil, np.trunc, np.sign, np.cbrt),
    *(np.remainder, np.fmod, np.floor_divide, np.copysign, np.heaviside, np.arctan2),
    lambda a: np.round(a / 10, 1),
    lambda a: np.round(a, decimals=-1),
]


@pytest.mark.parametrize("operation", OPERATIONS)
def test_a_formula_breaks_ties_as_numpy_does(operation):
    names = ("a", "b")[: getattr(operation, "nin", 1)]
    traced = trace(flow(lambda t, x, u: [operation(*u)], controls=names))
    formula = ca.Function("f", [traced.u], [traced.f])
    for point in product(np.array(TIES), repeat=len(names)):
        with np.errstate(all="ignore"):
            expected = operation(*point)
        if np.isfinite(expected):
            assert float(formula(point)) == pytest.approx(expected, abs=1e-12), point


@pytest.mark.parametrize("near", [-1, 1e-3, 1e9])
def test_added_conditions_are_noticed_at_any_size(near):
    """On floats, True + True is True. So the rate is zero beyond both thresholds."""
    way = 1 if near > 1 else -1
    far = near + way * abs(near) / 2

    def rhs(t, x, u):
        return x * (1 - ((way * x > way * near) + (way * x > way * far)))

    model, start = flow(rhs, signed=("x",)), far + way * abs(near) / 4
    assert fl.simulate(model, [start], [0, 1]).x[1] == start
    with pytest.raises(ValueError, match="join conditions with &"):
        fl.equilibria(model)


def test_a_jump_made_by_copysign_is_reported():
    with pytest.warns(UserWarning, match=r"jumps across zero, as at \(2\)"):
        fl.equilibria(flow(lambda t, x, u: -np.copysign(1, x - 2)))


def test_a_model_may_refuse_a_negative_parameter_in_its_own_way():
    class ImpossibleError(Exception):
        pass

    @dataclass(frozen=True)
    class Checked(Quota):
        def __post_init__(self):
            if self.r <= 0:
                raise ImpossibleError

    runs = fl.scan(Checked(m=0), [50], [0, 40], over={"r": [1, 2]})
    assert runs.x[1::2].tolist() == pytest.approx([100, 100])


def test_a_logarithm_of_a_negative_probe_is_no_disagreement():
    def rhs(t, x, u):
        return x * (1 - x / 100 - np.where(np.maximum(np.log(x), 0) < 3, 0, 0.4))

    assert fl.equilibria(flow(rhs)).x.tolist() == pytest.approx([0, 60])


@pytest.mark.parametrize("year", [1, 0.25, 1 / 12])
def test_a_season_is_not_probed_at_the_moment_it_opens(year):
    model = flow(lambda t, x, u: x * (np.sin(2 * np.pi * t / year) > 0))
    symbolic = book.Symbolic(model)
    assert symbolic.at(symbolic.f[0], [3]).subs(symbolic.t, year / 4) == 3


def test_a_steep_power_that_overflows_only_in_sympy_is_no_disagreement():
    model = flow(lambda t, x, u: x - (x / 40) ** 30 / (1 + (x / 40) ** 30))
    symbolic = book.Symbolic(model)
    assert float(symbolic.at(symbolic.f[0], [40])) == pytest.approx(39.5)
