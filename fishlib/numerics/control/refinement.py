"""Where a collocated plan errs, and how finely to cut each interval to mend it."""

from typing import Any

import numpy as np

from fishlib.core.arguments import Array
from fishlib.core.schedules import subdivided
from fishlib.numerics.control.equations import Equations
from fishlib.numerics.control.plans import Leg, Plan, basis, both_ends, largest
from fishlib.numerics.formulas import evaluate_columns

_points, _weights = np.polynomial.legendre.leggauss(6)
GAUSS, GAUSS_WEIGHTS = (_points + 1) / 2, _weights / 2  # on an interval of length one
ORDER = 4.5  # an interval's error goes as about this power of its length
MARGIN = 4  # a refined mesh aims this far below what is allowed
WORTH_A_CUT = 0.2  # of a piece: less than this is rounded down
MAX_PIECES = 8  # from one interval in one pass


def interval_errors(e: Equations, leg: Leg, plan: Plan, linear: Any) -> Array:
    """How much each interval adds to the error in the value, from two sources.

    Between the collocation points the states miss their equations, which the shadow
    prices turn into value; and the control misses the maximum of the Hamiltonian.
    """
    h, times = np.diff(plan.times)[:, None], _gauss_points(plan)
    x, u, prices = plan.at(times)
    weights = (h * GAUSS_WEIGHTS).ravel() * leg.weight(times)

    def hamiltonian(u: Array) -> list[Array]:
        return evaluate_columns(e.hamiltonian, times[None], x, u, prices)

    def total(rate: Array) -> Array:
        return (rate * weights).reshape(len(h), -1).sum(axis=1)

    (value,), slope, curvature = hamiltonian(u)
    change = (plan.x @ basis(plan.nodes, GAUSS, derivative=True).T / h).reshape(x.shape)
    defect = total(value - (prices * change).sum(axis=0)) - plan.payoffs[:-1]

    # Move each control in turn by a Newton step, and by half of one, as far as allowed.
    reach = np.where(linear[:, None], _reach(leg, plan, u), np.inf)
    move = np.clip(np.nan_to_num(slope / np.abs(curvature)), -reach, reach)
    move = leg.within_bounds(u + move) - u
    gap = np.zeros_like(value)
    for mine in np.eye(e.m)[:, :, None]:
        step = mine * move * _allowed(e, times, x, u, mine * move)
        moved = [hamiltonian(u + share * step)[0][0] for share in (1, 0.5)]
        gap += np.fmax(np.fmax(*moved) - value, 0)
    return np.nan_to_num(np.abs(defect) + total(gap), nan=np.abs(plan.payoffs).mean())


def breaches(e: Equations, plan: Plan, size: Array, allowed: float) -> Array:
    """How far a constraint dips in each interval, as a share beyond ``allowed``."""
    if not size.size:
        return np.zeros(len(plan.times) - 1)
    times = _gauss_points(plan)
    dips = -e.margins(times, *plan.at(times)[:2]) / size[:, None] - allowed
    return dips.reshape(len(size), -1, len(GAUSS)).max(axis=(0, 2), initial=0)


def _gauss_points(plan: Plan) -> Array:
    return (plan.times[:-1, None] + np.outer(np.diff(plan.times), GAUSS)).ravel()


def _allowed(e: Equations, times: Array, x: Array, u: Array, move: Array) -> Array:
    """The share of a move of the controls that the constraints leave room for. There is
    none for taking from an empty population.
    """
    rates, _, then = evaluate_columns(e.rates, times[None], x, u + move)
    overdrawn = ((x == 0) & (rates < 0))[e.populations].any(axis=0)
    now = e.margins(times, x, u)
    shares = np.where(then < np.minimum(now, 0), now / (now - then), 1)[e.mixed]
    return np.where(overdrawn, 0, shares.min(axis=0, initial=1).clip(0))


def _reach(leg: Leg, plan: Plan, u: Array) -> Array:
    """How far a finer mesh might move a linear control.

    From a bound, all the way; on a singular arc, as far as it moves between neighbours.
    """
    jumps = np.pad(np.abs(np.diff(plan.u[:, :, 0])), [(0, 0), (1, 1)])
    nearby = both_ends(jumps).max(axis=2).repeat(len(GAUSS), axis=1)
    whole = np.where(np.isfinite(leg.high - leg.low), leg.high - leg.low, largest(u))
    on_bound = (u == leg.low[:, None]) | (u == leg.high[:, None])
    return np.where(on_bound, whole[:, None], nearby)


def refined(times: Array, excess: Array) -> Array:
    """The mesh with the fewest cuts that bring the total of ``excess`` below one.

    In k pieces, an interval keeps excess / k**(ORDER - 1). Lagrange's method gives the
    least sum of the k for which those add up to 1 / MARGIN.
    """
    if excess.sum() <= 1:
        return times
    roots = excess ** (1 / ORDER)
    pieces = roots * (MARGIN * roots.sum()) ** (1 / (ORDER - 1))
    return subdivided(times, np.clip(np.ceil(pieces - WORTH_A_CUT), 1, MAX_PIECES))
