"""The payoff of a given control, by simulation."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import brentq

from fishlib.core.arguments import Array, numbers
from fishlib.core.calls import running, warn
from fishlib.core.model import Map, Model, populations
from fishlib.core.problem import Problem, check_problem
from fishlib.core.schedules import Steps
from fishlib.numerics.control.checking import follow
from fishlib.numerics.stepping.system import System
from fishlib.numerics.stepping.trajectory import trajectory

LOOKS = 2000  # at a flow's populations, to see whether one is empty
NEGLIGIBLE = 1e-6  # of a population's largest size: an overdraft that is only rounding


@running("evaluate")
def evaluate(problem: Problem, control: Any) -> float:
    """The discounted payoff of a given control, scrap value included.

    The control is simulated as it stands: ``bounds``, ``end`` and ``constraints`` are
    not enforced. But nothing is paid for a catch that is not there: while a control
    would take a population below zero, the payoff is that of the part of the control
    that can be met, and a warning says when that began.

    Parameters
    ----------
    problem
        A :class:`Problem`.
    control
        Anything :func:`simulate` takes, such as a number, :class:`Steps`, a
        :class:`Rule`, a function of time or ``Solution.path``. For a map, also a list
        with an entry for each period.

    Examples
    --------
    >>> from fishlib.models.schaefer import Schaefer
    >>> problem = fl.Problem(Schaefer(), [50], horizon=10, payoff=Schaefer().catch)
    >>> round(fl.evaluate(problem, control=25), 6)  # the maximum sustainable yield
    125.0
    """
    check_problem(problem)
    model = problem.model
    if isinstance(model, Map) and isinstance(control, list | tuple | np.ndarray):
        values = numbers(control, "control")
        if values.ndim == 2 or (len(model.controls) == 1 and values.size > 1):
            if len(values) != problem.horizon:
                raise ValueError(
                    f"control needs an entry for each of {problem.horizon:g} periods, "
                    f"but has length {len(values)}"
                )
            control = Steps(np.arange(len(values)), values)
    count = int(problem.horizon) if isinstance(model, Map) else LOOKS
    times = np.linspace(0, problem.horizon, count + 1)
    x, value = follow(problem, times, control)
    if (x[populations(model)] <= 0).any() and (
        lack := _lack(problem, times, control, x)
    ):
        warn(
            f"{lack}, and the control goes on taking from it: the value counts only "
            "what was there to take"
        )

        def paid(t: float, x: Array, u: Array) -> Any:
            return problem.payoff(t, x, _affordable(model, t, x, u))

        return follow(replace(problem, payoff=paid), times, control)[1]
    return value


def _overdrawn(model: Model, t: float, x: Array, u: Array) -> tuple[Array, Any]:
    """The model's equations, and which of them would make a population negative."""
    f = System(model, {}).rates(t, x, u)
    return f, populations(model) & (f < 0) & (isinstance(model, Map) | (x <= 0))


def _lack(problem: Problem, times: Array, control: Any, states: Array) -> str:
    """Which population is the first to be overdrawn, and when. Empty if none is."""
    model, found = problem.model, []
    for i in np.flatnonzero(populations(model) & (states <= 0).any(axis=1)):

        def missing(t: float, x: Array, u: Array, i: Any = i) -> float:
            f, short = _overdrawn(model, t, x, u)
            return -f[i] if short[i] else 0.0

        totals = {"missing": missing, "for": lambda *now: float(missing(*now) > 0)}
        system = System(model, totals, control)
        *_, amount, duration = trajectory(system, problem.start, times).T
        if amount[-1] > NEGLIGIBLE * states[i].max():
            k = np.argmax(amount > 0)
            found.append((times[k] - duration[k], model.states[i]))
    return "{1} runs out at t={0:.4g}".format(*min(found)) if found else ""


def _affordable(model: Model, t: float, x: Array, u: Array) -> Array:
    """The controls, each cut back until it overdraws no population."""
    for mine in np.eye(len(u), dtype=bool):

        def rates(share: float, u: Array = u, mine: Any = mine) -> Array:
            return _overdrawn(model, t, x, np.where(mine, share * u, u))[0]

        f, short = _overdrawn(model, t, x, u)
        blamed = short & (rates(0) > f)
        if blamed.any():
            share = 0
            if rates(0)[blamed].min() > 0:
                share = brentq(lambda s, i: rates(s)[i].min(), 0, 1, (blamed,))
            u = np.where(mine, share * u, u)
    return u
