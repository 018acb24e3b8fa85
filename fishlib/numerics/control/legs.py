"""Solve a heavily discounted problem in legs, each with its own present.

A solver cannot see a payoff that discounting has shrunk to rounding error. But the rest
of an optimal path is optimal from wherever it has got to, so it can be solved afresh.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fishlib.core.arguments import Array
from fishlib.numerics.control.equations import Equations
from fishlib.numerics.control.interval import RADAU
from fishlib.numerics.control.plans import (
    EXHAUSTED,
    Leg,
    Plan,
    basis,
    largest,
    magnitude,
)

# In units of 1 / discount: the longest stretch solved as one leg, how much of a leg is
# kept otherwise, and how far that leg looks ahead.
WHOLE, KEPT, AHEAD = 8, 6, 24
# What lies further ahead is ignored if the tail of the look earns so small a share.
TAIL, FADED = 0.2, 1e-6


def by_legs(solve: Callable[[Leg], Plan], whole: Leg, e: Equations) -> Plan:
    """One plan for ``whole``, joined from those that ``solve`` gives for its legs."""
    if whole.rate * whole.span <= WHOLE:
        return solve(whole)
    leg, parts, others = whole, [], []
    totals = np.zeros(3)  # of the legs' errors, least sizes and shortfalls
    while leg.first < whole.last:
        if leg.rate * leg.span > WHOLE:
            leg = replace(leg, kept=leg.first + KEPT / whole.rate)
        plan = _cut_short(solve, leg, e.discrete) or solve(leg)
        k = max(int(plan.times.searchsorted(leg.kept, side="right")) - 1, 1)
        weight = whole.weight(leg.first)
        payoffs = weight * plan.payoffs
        values = basis(plan.nodes, RADAU).T  # legs may differ in their nodes
        curves = (a[:, :k] for a in (plan.x @ values, plan.u, plan.prices @ values))
        parts.append((plan.times[:k], *curves, payoffs[:k]))
        others.append(plan.others)
        totals += weight * np.r_[plan.error * plan.size, plan.least, plan.shortfall]
        leg = replace(whole, first=plan.times[k], start=_handed_on(e, plan, k))
    times, x, u, prices, earned = (np.hstack(part) for part in zip(*parts, strict=True))
    times, earned = np.append(times, whole.last), np.append(earned, payoffs[-1])
    error, least, shortfall = totals
    error /= max(magnitude(earned), least) or 1
    return Plan(times, RADAU, x, u, prices, earned, error, least, others[0], shortfall)


def _handed_on(e: Equations, plan: Plan, k: int) -> Array:
    """The state after ``k`` intervals, with populations that have run out at zero."""
    x = plan.x[:, k - 1, -1]
    return np.where(e.populations & (x < EXHAUSTED * largest(plan.x)), 0, x)


def _cut_short(solve: Callable[[Leg], Plan], leg: Leg, discrete: bool) -> Plan | None:
    """The plan for the near future alone, unless what lies beyond it matters."""
    span = np.ceil(AHEAD / leg.rate) + 1 if discrete else AHEAD / leg.rate
    if span >= leg.span or not leg.free_end:
        return None
    plan = solve(replace(leg, last=leg.first + span))
    late = np.abs(plan.payoffs[plan.times > leg.first + (1 - TAIL) * span]).sum()
    return plan if late <= FADED * plan.size else None
