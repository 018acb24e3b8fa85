"""Dynamic programming for a map with several states, over those that it can reach.

A grid of all the states would be far too large. So routes branch forwards from the
start, period by period, and of those that arrive at much the same state only the
richest goes on. That finds the years in which to fish in pulses, which no climb can
move. One control branches at a time, while the others follow the best plan so far.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fishlib.core.arguments import Array, nonzero_or
from fishlib.core.calls import stop_if_interrupted
from fishlib.numerics.control.equations import Equations
from fishlib.numerics.control.guess import Guess, trials
from fishlib.numerics.control.plans import Leg, Plan
from fishlib.numerics.control.search.narrowing import SETTLED, Corridor, narrow
from fishlib.numerics.formulas import evaluate_columns

ROUTES, FEWEST_ROUTES = 200, 10  # that go on from each period
BUDGET = 40_000  # routes times periods, states and controls: a larger search is thinned
PROBES = np.geomspace(1, 1e15, 301)  # of a control's size: where its limit is sought
FELT = 1e-4  # of a state's size or the payoff's: the least effect that counts
NOISE = 1e-7  # of its size: what a climb may leave of a control that is at rest
SHAVED = 1 - np.array([0, 1e-6, -1e-6, 1e-3, 0.1, 0.5, 1])  # shares of a control
SWEEPS = 3  # through all the controls, at most
FINEST_CELLS, COARSER = 256, 1.25  # along each state, and the factor between two tries
CORRIDOR = Corridor(width=0.2, shrink=0.5, times=13, slight=SETTLED)
ACROSS = np.linspace(-1, 1, 9)  # the levels in a corridor
FEWER = 4  # times as few routes fill a corridor
ROUTE_ERROR = 1e-2  # what merging routes may lose, however narrow the corridor


class Merging(NamedTuple):
    """How many ``routes`` go on from each period. Those that meet are compared by what
    they have earned, plus their states at the shadow ``prices``.
    """

    routes: int
    prices: Array


def route_count(e: Equations, leg: Leg) -> int:
    """How many routes to follow: zero if this is not their kind of problem, or if it
    is too large.
    """
    count = min(int(BUDGET / (leg.span * e.n * e.m)), ROUTES)
    return count if e.discrete and e.n > 1 and count >= FEWEST_ROUTES else 0


def reach(e: Equations, leg: Leg, guess: Guess, plan: Plan) -> Array:
    """The most of each control that is admissible and has an effect in any period of a
    plan, or NaN if it meets no limit. A quota that takes a whole stock may be far above
    the usual one.
    """
    most = np.full(e.m, np.nan)
    x, t = plan.x[:, :, 0], plan.times[None, :-1]
    for j, size in enumerate(guess.scales.u):
        u = plan.u[:, :, 0].copy()
        before, paid = np.full_like(x, np.inf), np.zeros_like(t)
        for level in np.unique(np.clip(size * PROBES, leg.low[j], leg.high[j])):
            u[j] = level
            after, payoff, slack = evaluate_columns(e.step, x, u, u, t, 1)
            moved = np.abs(after - before) > FELT * guess.scales.x[:, None]
            matters = moved | (payoff - paid > FELT * guess.scales.payoff)
            if (matters & np.isfinite(payoff) & (slack >= 0)).any():
                most[j] = level
            before, paid = after, payoff
    return np.where(most < guess.scales.u * PROBES[-1], most, np.nan)


def rerouted(e: Equations, leg: Leg, guess: Guess, base: Plan, levels: Array) -> Plan:
    """The best plan found by moving the controls of ``base`` to ``levels``, which has
    a row for each control.
    """
    merging = Merging(route_count(e, leg), np.nan_to_num(base.prices[:, :, -1]))
    plan = _admissible(e, leg, guess, base, merging)
    for _ in range(SWEEPS if e.m > 1 else 1):
        before, plan = plan, _sweep(e, leg, guess, plan, levels[:, None], merging)
        if plan is before:
            break
    return plan


def narrowed_route(e: Equations, leg: Leg, guess: Guess, start: Plan) -> Plan | None:
    """A plan improved in corridors around its controls, without shadow prices.

    There is no answer if the value does not settle, as there may then be no best plan.
    """
    routes = max(route_count(e, leg) // FEWER, FEWEST_ROUTES)
    merging = Merging(routes, np.zeros(start.x.shape[:2]))
    sizes = guess.scales.of(start).u[:, None, None]

    def improved(plan: Plan, width: float) -> Plan:
        levels = leg.within_bounds(plan.u[:, :, :1] + width * sizes * ACROSS)
        return _sweep(e, leg, guess, plan, levels, merging)

    first = _admissible(e, leg, guess, start, merging)
    plan, left = narrow(first, improved, CORRIDOR)
    unpriced = replace(plan, prices=plan.prices * np.nan, error=ROUTE_ERROR)
    return unpriced if left <= SETTLED and plan.value > -np.inf else None


def _admissible(
    e: Equations, leg: Leg, guess: Guess, plan: Plan, merging: Merging
) -> Plan:
    """A plan's trial, with its controls shaved where they would break a constraint.

    A climb oversteps a binding one by a rounding error, and a control that is held
    there would bring every route to a dead end.
    """
    (trial,) = trials(e, leg, plan.times, plan.u[None, :, :, 0])
    if trial.value > -np.inf:
        return trial
    u = plan.u[:, :, :1]
    u = np.where(np.abs(u) > NOISE * guess.scales.u[:, None, None], u, 0)
    options = leg.within_bounds(u * SHAVED)
    return _best_route(e, leg, guess, plan.times, options, merging) or trial


def _sweep(
    e: Equations, leg: Leg, guess: Guess, plan: Plan, levels: Array, merging: Merging
) -> Plan:
    """Let each control in turn branch to its ``levels``, and keep what gains."""
    for moved in np.eye(e.m, dtype=bool):
        held = plan.u[:, :, :1]
        options = np.dstack([held, np.where(moved[:, None, None], levels, held)])
        if found := _best_route(e, leg, guess, plan.times, options, merging):
            plan = max(plan, found, key=guess.worth)
    return plan


def _best_route(
    e: Equations, leg: Leg, guess: Guess, times: Array, options: Array, merging: Merging
) -> Plan | None:
    """The best plan among ``options``, whose axes are control, period and branch.

    There is no answer if every route meets a dead end.
    """
    weights, branches = leg.weight(times), options.shape[2]
    x, earned, survivors = leg.start[:, None], np.zeros(1), []
    cells = float(FINEST_CELLS)

    # Forwards: branch, and merge.
    for k, t in enumerate(times[:-1]):
        stop_if_interrupted()
        u, x = np.tile(options[:, k], len(earned)), x.repeat(branches, axis=1)
        x, (payoff,), (slack,) = evaluate_columns(e.step, x, u, u, t, 1)
        earned = earned.repeat(branches) + weights[k] * payoff
        merit = earned + weights[k + 1] * merging.prices[:, k] @ x
        usable = np.flatnonzero(np.isfinite(merit + x.sum(axis=0)) & (slack >= 0))
        if not usable.size:
            return None
        ranked = usable[np.argsort(-merit[usable], kind="stable")]
        leaders, cells = _first_in_each_cell(x[:, ranked], cells, merging.routes)
        kept = ranked[leaders]
        x, earned = x[:, kept], earned[kept]
        survivors.append(kept)

    # Backwards: retrace the route that ends best.
    scrap = evaluate_columns(e.scrap, x)[0][0]
    worth = earned + weights[-1] * scrap - guess.penalty(x)
    route, u = np.fmax(worth, -np.inf).argmax(), np.empty(options.shape[:2])
    for k in reversed(range(len(survivors))):
        route, branch = divmod(survivors[k][route], branches)
        u[:, k] = options[:, k, branch]
    return trials(e, leg, times, u[None])[0]


def _first_in_each_cell(x: Array, cells: float, most: int) -> tuple[np.ndarray, float]:
    """The first of the points ``x`` in each cell of the finest grid that leaves at
    ``most`` so many, and that grid's cells along a state. The last grid had ``cells``.

    The cells are narrowest where a state is least, since a few fish can matter.
    """
    spread = np.ptp(x, axis=1, keepdims=True)
    place = np.sqrt((x - x.min(axis=1, keepdims=True)) / nonzero_or(spread, 1))
    mix = np.random.default_rng(0).random(len(x))  # gives each cell a number of its own
    cells = min(cells * COARSER**2, FINEST_CELLS)
    while True:  # it ends at the latest when one cell holds them all
        _, first = np.unique(mix @ np.rint(cells * place), return_index=True)
        if len(first) <= most:
            return first, cells
        cells /= COARSER
