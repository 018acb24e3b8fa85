"""The search behind ``fit``: recorded answers, vector style, and Ctrl-C."""

from dataclasses import replace

import numpy as np
import pytest
from fit_problems import YEARS, misfit, seeded, student
from samples import sampled

import fishlib as fl

pytestmark = pytest.mark.filterwarnings("ignore::fishlib.IdentifiabilityWarning")
#: The least root mean square error known, by model and seed. A better search may
#: lower one, and none may rise.
LEAST = {
    ("logistic", 1): 0.0203671,
    ("gompertz", 1): 0.0204261,
    ("allee", 1): 0.0393475,
    ("seasonal", 1): 0.0186066,
    ("quota", 1): 0.0306284,
    ("ricker", 1): 0.0257957,
    ("chaos", 1): 0.0427401,
    ("beverton", 1): 0.0206036,
    ("sparse", 1): 0.031216,
    ("epidemic", 1): 0.0528154,
    ("spring", 1): 0.0359739,
    ("logistic", 2): 0.128289,
    ("gompertz", 2): 0.131122,
    ("allee", 2): 0.147166,
    ("seasonal", 2): 0.129937,
    ("quota", 2): 0.151484,
    ("ricker", 2): 0.124144,
    ("chaos", 2): 0.13949,
    ("beverton", 2): 0.150365,
    ("sparse", 2): 0.135449,
    ("epidemic", 2): 0.140124,
    ("spring", 2): 0.164616,
    ("stiff", 2): 0.140246,
    ("logistic", 3): 0.318205,
    ("quota", 3): 0.457566,
    ("ricker", 3): 0.273215,
    ("beverton", 3): 0.449418,
    ("cycles", 3): 0.266145,
    ("sparse", 3): 0.367676,
    ("epidemic", 3): 0.216072,
    ("spring", 3): 0.398511,
    ("seasonal", 3): 0.417598,  # needs the shots
    ("stiff", 1): 0.0533552,
    ("chaos", 3): 0.409782,  # needs heavy first damping, and relative defects
    ("stiff", 6): 0.138625,  # needs the damping to fall on a plateau
}
QUICK = [("gompertz", 2), ("quota", 1), ("chaos", 1), ("beverton", 3), ("stiff", 2)]


@pytest.mark.parametrize(("name", "seed"), sampled(LEAST, QUICK))
def test_no_recorded_fit_gets_worse(name, seed):
    arguments = seeded(name, seed)
    fitted = fl.fit(**arguments)
    assert misfit(fitted, **arguments) <= LEAST[name, seed] * (1 + 1e-4)
    # A low error would mean nothing on a curve that is not the model's own path.
    if name != "chaos":
        path = fl.simulate(fitted.model, fitted.start, fitted.path.index)
        assert ((fitted.path - path).abs() <= 1e-4 * path.abs().max()).all(axis=None)


def test_a_hint_of_the_wrong_sign():
    arguments = seeded("gompertz", 9)
    model, name = arguments["model"], arguments["free"][1]
    wrong = replace(model, **{name: -getattr(model, name)})
    found = vars(fl.fit(**arguments | {"model": wrong}).model)
    assert found == pytest.approx(vars(fl.fit(**arguments).model), rel=1e-4)


@pytest.mark.parametrize(
    "rhs",
    [
        lambda m, t, x, u: m.r * x * (1 - np.sum(x) / m.K) - np.array([0.1, 0.2]) * x,
        lambda m, t, x, u: m.r * x * (1 - np.array([[1, 0.5], [0.2, 1]]) @ x / m.K),
        lambda m, t, x, u: m.r * np.roll(x, 1) - x * np.max(x) / m.K,
    ],
)
def test_a_model_in_vector_style(rhs):
    truth = student(rhs, "xy", r=0.6, K=90)
    path = fl.simulate(truth, [3, 8], YEARS)
    fitted = fl.fit(replace(truth, r=2, K=10), path, ["r", "K"])
    assert vars(fitted.model) == pytest.approx(vars(truth), rel=1e-5)


@pytest.mark.parametrize("delay", [0.005, 0.02, 0.05, 0.1, 0.2])
def test_ctrl_c_stops_it(delay, ctrl_c_after):
    arguments = seeded("cycles", 3)
    with pytest.raises(KeyboardInterrupt):
        ctrl_c_after(delay)
        for _ in range(20):  # however fast the machine, a fit is running
            fl.fit(**arguments)


@pytest.mark.slow
def test_a_curve_that_grows_from_nothing_is_refused():
    """The descent reaches this curve only because it knows a crawl when it sees one."""
    with pytest.raises(fl.ConvergenceError, match="grow from nothing"):
        fl.fit(**seeded("gompertz", 3))
