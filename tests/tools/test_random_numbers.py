"""Equations that draw random numbers: a map may, and a flow is told why it cannot."""

import numpy as np
import pytest
from examples import flow, mapping
from pytest import approx
from samples import sampled

import fishlib as fl
from fishlib.models.schaefer import Schaefer
from fishlib.models.shalsh import PredatorPrey

CONTROLS = {
    "level": lambda rng: fl.Rule(lambda t, x: rng.uniform(0, 20)),
    "survey": lambda rng: fl.Rule(lambda t, x: x[0] / 5 * rng.lognormal(0, 1e-3)),
    "if": lambda rng: fl.Rule(lambda t, x: 20 if x[0] > rng.normal(60, 9) else 0),
    "late if": lambda rng: fl.Rule(lambda t, x: 9 * bool(x[0] < rng.normal(85, 2))),
    "where": lambda rng: fl.Rule(lambda t, x: np.where(x[0] > rng.normal(70), 40, 0)),
    "rare": lambda rng: fl.Rule(lambda t, x: 0 if rng.random() < 0.05 else 20),
    "later": lambda rng: fl.Rule(lambda t, x: rng.uniform(0, 20) if t > 5 else 10),
    "of time": lambda rng: lambda t: rng.uniform(0, 20),
}


def refused(kind=fl.ConvergenceError):
    return pytest.raises(kind, match="random numbers")


@pytest.mark.parametrize(
    "name", sampled(CONTROLS, quick=["level", "where", "rare"], slow=CONTROLS)
)
def test_a_random_control_of_a_flow_is_refused_by_its_cause(name):
    model, control = Schaefer(), CONTROLS[name](np.random.default_rng(1))
    with refused():
        fl.simulate(model, [50], 10, control)
    with refused():
        fl.scan(model, [50], 10, control, over={"r": [0.4, 0.5]})
    with refused():
        fl.evaluate(fl.Problem(model, [50], 10, model.rent), control)


def test_so_are_random_equations_and_payoffs():
    rng = np.random.default_rng(1)
    with refused():
        fl.simulate(flow(lambda t, x, u: rng.normal() * x), [1], 10)
    problem = fl.Problem(Schaefer(), [50], 9, lambda t, x, u: rng.normal(9) * u[0])
    with refused():
        fl.evaluate(problem, 5)
    with refused(ValueError):
        fl.optimize(problem)


def test_the_advice_works():
    shocks = np.random.default_rng(1).normal(0, 0.3, 11)
    for read in (
        lambda t: shocks[int(t)],
        lambda t: np.interp(t // 1, range(11), shocks),
    ):
        path = fl.simulate(flow(lambda t, x, u, read=read: read(t) * x), [1], [0, 10])
        assert path.x[10] == approx(np.exp(shocks[:10].sum()))


def test_a_map_draws_afresh_in_each_period_and_each_run():
    rng = np.random.default_rng(1)
    model = mapping(
        lambda t, x, u: [x[0], x[1] + u[0]], states=("a", "b"), controls=("u",)
    )
    rule = fl.Rule(lambda t, x: np.where(x[0] > rng.normal(70), 1, 0))
    runs = fl.scan(model, [70, 0], [0, 400], rule, over={"a": [70, 70]})
    assert runs.b[1::2].tolist() == approx([200, 200], abs=40)  # four standard errors
    assert runs.b[1] != runs.b[3]


@pytest.mark.filterwarnings("error")
def test_a_random_rule_is_not_said_to_read_an_old_parameter():
    rng = np.random.default_rng(1)
    rule = fl.Rule(lambda t, x: rng.uniform(0, 0.1))
    runs = fl.scan(PredatorPrey(), [0.5, 0.5], 3, rule, over={"r": [1, 2]})
    assert len(runs) == 8
