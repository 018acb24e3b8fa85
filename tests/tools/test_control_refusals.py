"""Problems and arguments that optimal control refuses, and what it says."""

import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from control_problems import (
    ADDING,
    CAKE,
    DRIFTING,
    clark,
    ladino,
    quadratic,
    shalsh,
)
from examples import flow

import fishlib as fl
from fishlib.models.schaefer import Schaefer

pytestmark = pytest.mark.slow

both = pytest.mark.parametrize("method", ["direct", "sweep"])


@both
@pytest.mark.parametrize(
    "problem",
    [
        fl.Problem(DRIFTING, [1], 1, lambda t, x, u: x[0]),
        fl.Problem(DRIFTING, [1], 1, lambda t, x, u: u[0] ** 2),
        fl.Problem(DRIFTING, [1], 1, lambda t, x, u: np.log(u[0]), (0, None)),
        fl.Problem(ADDING, [1], 5, lambda t, x, u: x[0]),
    ],
)
def test_unbounded_problems_raise(method, problem):
    with pytest.raises(fl.ConvergenceError, match="no maximum: give finite bounds"):
        fl.optimize(problem, method)


@pytest.mark.parametrize(
    ("problem", "method", "message"),
    [
        (clark(), "sweep", 'singular arc.*method="direct"'),
        (replace(ladino(), end=[60, 6]), "sweep", 'fixed end.*method="direct"'),
        (
            fl.Problem(CAKE, [1], 9, lambda t, x, u: np.log(u[0]), (0, 5)),
            "sweep",
            "zero",
        ),
        (replace(clark(), end=[120]), "direct", "widen bounds"),
        (fl.Problem(CAKE, [1], 9, quadratic, (1, 2)), "direct", "negative"),
        (fl.Problem(CAKE, [1], 9, quadratic, (1, 2)), "sweep", "negative"),
        (clark(bounds=(0, None)), "direct", "impulse.*finite bounds"),
        (
            replace(clark(), payoff=lambda t, x, u: np.log(-x[0])),
            "direct",
            "not finite",
        ),
    ],
)
def test_a_failure_says_what_to_change(problem, method, message):
    with pytest.raises(fl.ConvergenceError, match=message):
        fl.optimize(problem, method)


@pytest.mark.parametrize(
    "change",
    [
        {"model": Schaefer},
        {"model": flow(lambda t, x, u: [0])},
        *({"start": bad} for bad in ([1, 2], [-1], [np.nan], "many")),
        *({"horizon": bad} for bad in (0, -1, np.inf, np.nan, [1, 2], None)),
        *({"bounds": bad} for bad in ((2, 1), (0, np.nan), 5, (0, 1, 2), "ab")),
        *({"bounds": bad} for bad in ([(0, 1), (0, 1)], {"boats": (0, 1)}, ("a", 1))),
        *({"discount": bad} for bad in (-0.1, np.nan, "high")),
        *({"end": bad} for bad in ([1, 2], [-1], [np.nan], {"fish": 1})),
        {"payoff": 3},
        {"scrap": 3},
        {"constraints": [1]},
    ],
    ids=lambda change: next(iter(change)),
)
def test_a_bad_argument_is_named(change):
    with pytest.raises(ValueError, match=next(iter(change))):
        replace(clark(), **change)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fl.optimize(Schaefer()), "problem"),
        (lambda: fl.evaluate(Schaefer(), 1), "problem"),
        (lambda: fl.evaluate(clark(), np.nan), "control"),
        (lambda: fl.evaluate(clark(), [1, 2]), "control"),
        (lambda: fl.optimize(clark(), "newton"), "method"),
        (lambda: fl.optimize(clark(), tolerance=0), "tolerance"),
        (lambda: fl.scenarios(clark(), [{"speed": 1}]), "changes.*speed"),
        (lambda: fl.scenarios(clark(), {"r": [1, 2]}), "changes"),
        (lambda: fl.scenarios(clark(), [{"r": [1, 2]}]), "r must be a single"),
        (lambda: fl.scenarios(clark(), [{"K": -1}]), "K must be positive"),
        (lambda: shalsh(1, 2.5), "whole periods"),
        (lambda: shalsh(1, 10**9), "horizon.*limit"),
        (lambda: fl.optimize(shalsh(1, 10**6)), "horizon.*limit"),
        (lambda: fl.optimize(clark(horizon=1e9)), "horizon"),
        (lambda: fl.optimize(clark(horizon=1e9, discount=0)), "horizon"),
    ],
)
def test_bad_calls(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"payoff": lambda t, x, u: math.exp(u[0])}, "payoff.*np.exp"),
        ({"payoff": lambda t, x, u: u[0] if x[0] > 1 else 0}, "payoff.*np.where"),
        ({"scrap": lambda x: math.log(x[0])}, "scrap.*np.log"),
    ],
)
def test_slips_in_a_payoff_say_what_to_write(change, message):
    with pytest.raises(ValueError, match=message):
        fl.optimize(replace(clark(), **change))


@pytest.mark.parametrize("name", ["payoff", "scrap"])
@pytest.mark.parametrize("result", [None, [1, 2]])
@pytest.mark.parametrize("use", [fl.optimize, lambda problem: fl.evaluate(problem, 1)])
def test_a_payoff_is_one_number(name, result, use):
    with pytest.raises(ValueError, match=name):
        use(replace(clark(), **{name: lambda *point: result}))


def test_an_options_file_for_ipopt_is_not_obeyed(tmp_path, monkeypatch, capfd):
    (tmp_path / "ipopt.opt").write_text("obj_scaling_factor -1\nmax_iter 1\n")
    monkeypatch.chdir(tmp_path)
    model = Schaefer()
    best = fl.optimize(fl.Problem(model, [100], 40, model.rent, (0, 100), 0.1))
    assert best.value == pytest.approx(1085.6857, rel=1e-6)
    assert capfd.readouterr().out == ""


def test_solving_prints_nothing():
    script = (
        "import fishlib as fl, numpy as np; from fishlib.models.schaefer import *; "
        "fl.optimize(fl.Problem(Schaefer(), [9], 5, lambda t, x, u: np.log(u @ x)))"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (run.returncode, run.stdout, run.stderr) == (0, "", "")


@both
@pytest.mark.parametrize("delay", [0.011, 0.043, 0.067, 0.089, 0.131, 0.17])
def test_ctrl_c_stops_the_solver(method, delay, ctrl_c_after):
    with pytest.raises(KeyboardInterrupt):
        ctrl_c_after(delay)
        fl.scenarios(ladino(), [{}] * 20, method, tolerance=1e-8)
