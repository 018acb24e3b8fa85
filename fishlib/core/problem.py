"""An optimal control problem, its solution, and the payoff of any given control."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fishlib.core.arguments import (
    Array,
    amounts,
    check_function,
    known,
    number,
    numbers,
)
from fishlib.core.model import Map, Model, Rate, check_model, check_state
from fishlib.core.schedules import output_times

#: A problem's functions, and what each takes.
FUNCTIONS = {"payoff": "t, x, u", "scrap": "x", "constraints": "t, x, u"}


@dataclass(frozen=True, eq=False)
class Problem:
    r"""Choose the controls that maximise a discounted payoff.

    For a :class:`Flow` and for a :class:`Map` the objectives are

    .. math::

        \int_0^T e^{-\delta t} g(t, x, u) \, dt + e^{-\delta T} S(x(T)),

        \sum_{t=0}^{T-1} \frac{g(t, x_t, u_t)}{(1+\delta)^t}
        + \frac{S(x_T)}{(1+\delta)^T}.

    To minimise a cost, make the payoff its negative.

    Parameters
    ----------
    model
        A :class:`Flow` or a :class:`Map` with at least one control.
    start
        The state at time 0, in the order of ``model.states`` or by name.
    horizon
        :math:`T`: the final time, or the number of periods.
    payoff
        :math:`g(t, x, u)`, written as plain arithmetic like the model's ``rhs``.
    bounds
        ``(low, high)`` for every control, or one such pair for each, in order or by
        name. ``None`` or an infinite value means no bound.
    discount
        :math:`\delta`, zero or more.
    scrap
        :math:`S(x)`, the payoff of the final state. Default: zero.
    end
        The final state, in order or by name. ``None`` leaves a state free.
    constraints
        A function of ``(t, x, u)`` that returns a list. Each entry must stay at or
        above zero, as ``x[0] - u[0]`` does for a catch within the stock. For a map, an
        entry that involves no control holds for the final state too.

    Examples
    --------
    >>> from fishlib.models.schaefer import Schaefer
    >>> model = Schaefer()
    >>> problem = fl.Problem(model, [100], 40, model.rent, (0, 100), discount=0.1)
    >>> round(fl.evaluate(problem, control=20), 2)
    943.98
    """

    model: Model
    start: Any
    horizon: float
    payoff: Rate
    bounds: Any = None
    discount: float = 0.0
    scrap: Callable[[Any], Any] | None = None
    end: Any = None
    constraints: Rate | None = None

    def __post_init__(self) -> None:
        check_model(self.model)
        if not self.model.controls:
            raise ValueError(f"model: {type(self.model).__name__} has no controls")
        object.__setattr__(self, "start", check_state(self.model, self.start, "start"))
        output_times(self.model, number(self.horizon, "horizon"), "horizon")
        for name, takes in FUNCTIONS.items():
            function = getattr(self, name)
            if function is not None or name == "payoff":
                check_function(
                    function,
                    len(takes.split()),
                    f"{name} must be a function of ({takes}): lambda {takes}: ...",
                )
        amounts(self.discount, "discount", ndim=0)
        limits(self)
        target(self)


@dataclass(frozen=True, eq=False)
class Solution:
    """The best control that :func:`optimize` found.

    Attributes
    ----------
    value
        The payoff of the control in ``path``, found by simulating it.
    path
        States and controls by time. A flow's control runs in straight lines between
        the rows, and a jump has a row on each side. A map's rows are the periods 0 to
        ``horizon``, and its last control is NaN.
    shadow_prices
        What one more unit of each state would add to the payoff from then on, in
        current value, at the times of ``path``. It is NaN while a population that has
        run out stays empty, since no one price holds there.
    error
        An estimate of the relative gap between ``value`` and the exact optimum. If
        gains and losses cancel or the optimum is zero, it is relative to their size.
    other_peaks
        The lesser local optima that the search came across, best first, such as fishing
        the stock out. Each is a :class:`Solution` as planned, not simulated. Under
        heavy discounting it may stop where the future has ceased to count.
    """

    value: float
    path: pd.DataFrame
    shadow_prices: pd.DataFrame
    error: float
    other_peaks: tuple["Solution", ...] = ()


def limits(problem: Problem) -> tuple[Array, Array]:
    """The lower and the upper bound of each control."""
    names, given = problem.model.controls, problem.bounds
    if isinstance(given, Mapping):
        known(given, names, "bounds")
        given = [given.get(name, (None, None)) for name in names]
    pairs = np.array((None, None) if given is None else given, dtype=object)
    if pairs.shape not in ((2,), (len(names), 2)):
        raise ValueError(
            f"bounds must be (low, high), or a pair for each of ({', '.join(names)})"
        )
    pairs = np.where(np.equal(pairs, np.array(None)), [-np.inf, np.inf], pairs)
    low, high = np.resize(numbers(pairs, "bounds", infinite=True), (len(names), 2)).T
    for name, a, b in zip(names, low, high, strict=True):
        if a > b or a == np.inf or b == -np.inf:
            raise ValueError(f"bounds are crossed: no {name} lies from {a:g} to {b:g}")
    return low, high


def target(problem: Problem) -> Array:
    """The required final state, with NaN where it is free."""
    names, given = problem.model.states, {} if problem.end is None else problem.end
    if isinstance(given, Mapping):
        known(given, names, "end")
        given = [given.get(name) for name in names]
    if not isinstance(given, list | tuple):
        return check_state(problem.model, given, "end")
    end = check_state(problem.model, [0 if v is None else v for v in given], "end")
    return np.where([v is None for v in given], np.nan, end)


def decay(problem: Problem) -> float:
    """The rate at which ``exp(-rate * t)`` is the discount factor, for a map too."""
    discount = float(problem.discount)
    return float(np.log1p(discount)) if isinstance(problem.model, Map) else discount


def check_problem(problem: Any) -> None:
    """Refuse anything that is not a :class:`Problem`."""
    if not isinstance(problem, Problem):
        raise ValueError(f"problem must be a fl.Problem, not {type(problem).__name__}")
