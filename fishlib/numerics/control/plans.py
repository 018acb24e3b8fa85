"""The records that the solvers exchange: a stretch to solve, and a plan for it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fishlib.core.arguments import Array
from fishlib.core.problem import Problem, decay, limits, target

#: Where gains and losses cancel, errors are relative to this share of their total.
CANCELLING = 1e-2
EXHAUSTED = 1e-8  # of its size: less of a population is only the solver's noise
ENDS = np.arange(2.0)


@dataclass(frozen=True)
class Leg:
    """A stretch of time to optimise over, from ``first`` to ``last``.

    Only the part up to ``kept`` will be used. ``end`` is NaN where a state is free.
    ``low`` and ``high`` bound the controls. The discount factor decays at ``rate``.
    """

    first: float
    kept: float
    last: float
    start: Array
    end: Array
    low: Array
    high: Array
    rate: float

    @property
    def span(self) -> float:
        """The length of the leg."""
        return self.last - self.first

    @cached_property
    def free_end(self) -> bool:
        """Whether every state may end where it likes."""
        return bool(np.isnan(self.end).all())

    def within_bounds(self, u: Array) -> Array:
        """Controls, which lie along the first axis, each clipped to its bounds."""
        return np.clip(u.T, self.low, self.high).T

    def weight(self, times: Any) -> Any:
        """The discount factor, from the beginning of the leg."""
        return np.exp(-self.rate * (times - self.first))


def whole_leg(problem: Problem) -> Leg:
    """The whole of a problem."""
    last, end = float(problem.horizon), target(problem)
    return Leg(0, last, last, problem.start, end, *limits(problem), decay(problem))


@dataclass(frozen=True, eq=False)
class Plan:
    """States, controls and shadow prices over one leg.

    ``x``, ``u`` and ``prices`` are polynomials on each interval of ``times``, given by
    their values at fractions of it: ``nodes``, or for ``u`` its two ends. Their axes
    are variable, interval and node. ``payoffs`` holds the discounted payoff of each
    interval, followed by that of the final state. ``error`` is relative to ``size``,
    for which ``least`` stands in when the value is zero. A search adds the ``others``
    of its peaks, and the ``shortfall`` by which some trial beats them all.
    """

    times: Array
    nodes: Array
    x: Array
    u: Array
    prices: Array
    payoffs: Array
    error: float = 0.0
    least: float = 0.0
    others: tuple["Plan", ...] = ()
    shortfall: float = 0.0

    @cached_property
    def value(self) -> float:
        """The total payoff."""
        return float(self.payoffs.sum())

    @property
    def size(self) -> float:
        """What an error in the value is measured against."""
        return max(magnitude(self.payoffs), self.least)

    def at(self, times: Array) -> list[Array]:
        """States, controls and prices. At a jump, the value after it."""
        k = np.searchsorted(self.times[1:-1], times, side="right")
        fraction = (times - self.times[k]) / np.diff(self.times)[k]
        weights = basis(self.nodes, fraction)
        x, prices = ((a[:, k] * weights).sum(axis=2) for a in (self.x, self.prices))
        left, right = self.u[:, k, 0], self.u[:, k, 1]
        return [x, left + fraction * (right - left), prices]


def joined(times: Array, x: Array, u: Array, prices: Array, payoffs: Array) -> Plan:
    """The plan that runs in straight lines between its values at ``times``.

    If ``u`` has only a column for each interval, the controls move in steps.
    """
    u = both_ends(u) if u.shape == (len(u), len(times)) else u[:, :, None].repeat(2, 2)
    return Plan(times, ENDS, both_ends(x), u, both_ends(prices), payoffs)


def unpriced_where_empty(plan: Plan, populations: Any, can_empty: Any) -> Plan:
    """The plan without the shadow prices of populations that have run out.

    The optimality conditions then hold for a whole range of prices, and the solver's
    choice means nothing. A population that only fades away keeps its price.
    """
    x = np.abs(plan.x)
    taken_at_once = populations[:, None] & (x[:, :, -1] < EXHAUSTED * x[:, :, 0])
    ran_out = can_empty[:, None] | np.logical_or.accumulate(taken_at_once, axis=1)
    level = x.max(axis=2)
    empty = ran_out & (level <= EXHAUSTED * np.maximum.accumulate(level, axis=1))
    return replace(plan, prices=np.where(empty[:, :, None], np.nan, plan.prices))


def basis(nodes: Array, at: Array, derivative: bool = False) -> Array:
    """The Lagrange polynomials of ``nodes`` (columns) at the points ``at`` (rows)."""
    powers = np.arange(len(nodes))
    terms = at[:, None] ** np.maximum(powers - derivative, 0)
    terms = terms * powers if derivative else terms
    return terms @ np.linalg.inv(nodes[:, None] ** powers)


def both_ends(values: Array) -> Array:
    """Values at the times of a mesh, as the pair at the ends of each interval."""
    return np.stack([values[..., :-1], values[..., 1:]], axis=-1)


def at_mesh(values: Array) -> Array:
    """Values at the nodes of each interval, as those at the times of the mesh."""
    return np.c_[values[:, :, 0], values[:, -1, -1]]


def largest(values: Array) -> Array:
    """The largest size that each variable, along the first axis, reaches."""
    return np.abs(values).reshape(len(values), -1).max(axis=1)


def magnitude(payoffs: Array) -> float:
    """What a relative error refers to: the value, unless gains and losses cancel."""
    return max(abs(payoffs.sum()), CANCELLING * np.abs(payoffs).sum())
