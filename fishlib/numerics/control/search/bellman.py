"""Dynamic programming for one state: a survey of every plan, on a grid.

The value of each state on the grid is worked backwards from the end. The plan then runs
forwards from the start, and takes at each step the control that looks best.
"""

from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from fishlib.core.arguments import Array
from fishlib.numerics.control.equations import Equations
from fishlib.numerics.control.guess import Guess
from fishlib.numerics.control.mesh import graded_mesh
from fishlib.numerics.control.plans import Leg, Plan, at_mesh, joined
from fishlib.numerics.control.search.narrowing import SETTLED, Corridor, narrow
from fishlib.numerics.formulas import evaluate_columns

STAGES, MAX_STAGES = 200, 5000  # a flow has the first at least; no survey has more
STAGES_PER_RESPONSE = 3
STIFFEST = 1.5  # response times in one stage, beyond which a step is not to be trusted
#: The even points in the grid of states and in that of controls, for a flow and a map.
POINTS = {False: (140, 40), True: (300, 150)}
BUDGET = 300_000  # steps on those even points, in all; a larger survey is thinned
THINNEST = 0.3  # of those points, along each axis
PER_CONTROL = 3  # times as many combinations of levels for each further control
HEADROOM = 2  # times a control's known size: how far its levels lie evenly
OUTSKIRTS = 1e-4, 30  # of the grid's width: its points also spread out over this range
MARGIN = 0.25  # of the range of the known states: how far beyond it the grid stays fine
PLAUSIBLE = 2  # of the payoff's size: how far below the best a trial may set the grid
WIDENINGS = 3  # grids, each wider than the last
SAME_STEP = 1e-9  # relative: steps this alike differ only by rounding
USUAL = 0.95  # the quantile that sizes a path in a flow, so that a spike does not
FORBIDDEN = 1e3  # of the payoff's size: the loss at a state with no admissible way on
# Shares of the way from an admissible control to the next, and how often to zoom in.
EDGE, EDGE_ROUNDS = np.linspace(0, 1, 12)[:, None], 3
FLOW_ERROR = 1e-3  # what a flow's stages may lose, however narrow the corridor
FLOW_CORRIDOR = Corridor(width=0.05, shrink=0.55, times=5, slight=FLOW_ERROR)
MAP_CORRIDOR = Corridor(width=0.05, shrink=0.55, times=30, slight=1e-5)
EACH_SIDE = 8  # points from the middle of a corridor to its edge; controls share them


class Stage(NamedTuple):
    """The states to value at one time, and the controls to try (a column each)."""

    states: Array
    controls: Array


class Options(NamedTuple):
    """Controls, and the next state and payoff that each gives. The last two axes are
    the control tried and the state. An inadmissible step pays minus infinity.
    """

    u: Array
    following: Array
    payoff: Array


def survey(
    e: Equations, leg: Leg, guess: Guess, known: list[Plan]
) -> tuple[Plan | None, bool]:
    """The best plan on a grid that covers the ``known`` plans, widened if it strays,
    and whether it stayed within one. If it did not, there may be no best plan.

    There is none if the problem has several states, is too long or is too stiff.
    """
    times = guess.plan.times
    if not e.discrete:
        count = max(STAGES, int(STAGES_PER_RESPONSE * leg.span * guess.speed))
        times = graded_mesh(leg, min(count, MAX_STAGES), guess.breaks, guess.speed)
    if e.n > 1 or len(times) > MAX_STAGES:
        return None, False
    bar = guess.plan.value - PLAUSIBLE * guess.scales.payoff
    known = [guess.plan, *(plan for plan in known if plan.value > bar)]
    tables = len(times) if e.uses_time else 1
    points = np.array(POINTS[e.discrete])
    points = points * np.clip((BUDGET / tables / points.prod()) ** 0.5, THINNEST, 1)
    found = []
    for _ in range(WIDENINGS):
        grid, low, high = _states(e, leg, guess, known, int(points[0]))
        most = HEADROOM * np.max([_usual(e, guess, plan) for plan in known], axis=0)
        levels = _controls(leg, guess.scales.u, most, int(points[1]))
        stages = [Stage(grid, levels)] * len(times)
        plan = _solve(e, leg, guess, times, stages, changing=e.uses_time)
        if plan is None:
            break
        known.append(plan)
        found.append(plan)
        inside = low <= plan.x.min() and plan.x.max() <= high
        if inside and (_usual(e, guess, plan) <= most).all():
            break
    else:
        return found[-1], False
    return max(found, key=guess.worth, default=None), True


def narrowed(e: Equations, leg: Leg, guess: Guess, plan: Plan) -> Plan | None:
    """A survey's plan, improved in corridors around its states and its controls.

    There is no answer if a map's value does not settle.
    """
    scales = guess.scales.of(plan)
    x_offsets = scales.x * np.linspace(-1, 1, 2 * EACH_SIDE + 1)
    across = np.linspace(-1, 1, 2 * max(EACH_SIDE // e.m, 1) + 1)
    u_offsets = scales.u[:, None] * np.array(list(product(across, repeat=e.m))).T

    def improved(plan: Plan, width: float) -> Plan:
        grids = np.maximum(at_mesh(plan.x).T + width * x_offsets, e.lowest)
        levels = plan.u[:, :, :1] + width * u_offsets[:, None]
        levels = leg.within_bounds(levels).swapaxes(0, 1)  # by stage
        stages = list(map(Stage, map(np.unique, grids), [*levels, levels[-1]]))
        found = _solve(e, leg, guess, plan.times, stages, changing=True)
        return found if found and found.value > plan.value else plan

    best, left = narrow(plan, improved, MAP_CORRIDOR if e.discrete else FLOW_CORRIDOR)
    if e.discrete and left > SETTLED:
        return None
    error = left if e.discrete else max(left, FLOW_ERROR)
    return replace(best, prices=plan.prices, error=error)


def _states(
    e: Equations, leg: Leg, guess: Guess, known: list[Plan], count: int
) -> tuple[Array, float, float]:
    """A grid of states, and the range in which it is even and fine.

    It is finer still near the start and near zero, and thins out beyond that range.
    """
    seen = np.concatenate([*(plan.x.ravel() for plan in known), leg.end])
    low, high = np.nanmin(seen), np.nanmax(seen)
    margin = MARGIN * (high - low or guess.scales.x[0])
    low = 0 if e.populations[0] else low - margin
    high += margin
    spread = (high - low) * np.geomspace(*OUTSKIRTS, count // 4)
    near = leg.start + np.outer([-1, 1], spread[spread < margin][::2]).ravel()
    ends = np.r_[low + spread, low - spread[spread > margin], leg.start, leg.end]
    grid = np.unique(np.r_[np.linspace(low, high, count), near, ends])
    return grid[grid >= e.lowest[0]], low, high


def _usual(e: Equations, guess: Guess, plan: Plan) -> Array:
    """The size of each control in a plan, or its typical size if that is more."""
    u = np.abs(plan.at(guess.plan.times[:-1])[1])
    return np.maximum(
        np.quantile(u, 1 if e.discrete else USUAL, axis=1), guess.scales.u
    )


def _controls(leg: Leg, typical: Array, most: Array, count: int) -> Array:
    """Controls to try, a column each. They lie evenly up to ``most``, more closely
    around the ``typical`` size, and thinly both near zero and beyond.
    """
    combinations = count * PER_CONTROL ** (len(most) - 1)
    count = max(round(combinations ** (1 / len(most))), 2)  # even levels of each
    spread = np.geomspace(*OUTSKIRTS, count // 2)
    levels, nearest = [], HEADROOM * typical
    for near, far, low, high in zip(nearest, most, leg.low, leg.high, strict=True):
        even = np.linspace(max(low, -far), min(high, far), count)
        close = np.linspace(max(low, -near), min(high, near), count // 2)
        level = np.r_[even, close, 0, far * spread, -far * spread]
        levels.append(np.unique(np.clip(level, low, high)))
    return np.array(list(product(*levels))).T


def _solve(
    e: Equations,
    leg: Leg,
    guess: Guess,
    times: Array,
    stages: list[Stage],
    changing: bool,
) -> Plan | None:
    """Bellman's recursion, with a stage for each time. All values are discounted.

    Unless the stages or the equations are ``changing``, equal steps share a table.
    """
    h, weights = np.diff(times), leg.weight(times)
    forbidden = -FORBIDDEN * guess.scales.payoff

    def prospects(k: int, options: Options) -> Array:
        """What each option earns now, plus the value of the state that it leads to."""
        grid, known = stages[k + 1].states, values[k + 1]
        later = np.interp(options.following, grid, known, forbidden, forbidden)
        return weights[k] * options.payoff + later

    # At the end a state is worth its scrap value. Missing a fixed end is bad, but must
    # still beat a dead end.
    last = stages[-1].states[None]
    scrap = evaluate_columns(e.scrap, last)[0][0]
    final = weights[-1] * scrap - guess.penalty(last)
    values = {len(h): np.fmax(final, forbidden / 2)}

    # Backwards: a state is worth its best prospect.
    table_step = np.nan
    for k in reversed(range(len(h))):
        if changing or not abs(h[k] / table_step - 1) < SAME_STEP:
            table = _options(e, times[k], h[k], stages[k])
            table_step = h[k]
        values[k] = np.maximum(prospects(k, table).max(axis=0), forbidden)

    # Forwards: take the best prospect from the exact state, which is off the grid.
    x, chosen, payoffs = [leg.start], [], []
    for k in range(len(h)):
        options = _options(e, times[k], h[k], Stage(x[-1], stages[k].controls))
        best = prospects(k, options).argmax()
        x.append(options.following[best])
        chosen.append(options.u[:, best, 0])
        payoffs.append(options.payoff[best, 0])
    payoffs.append(evaluate_columns(e.scrap, x[-1])[0].item())
    if not np.isfinite(payoffs).all():
        return None

    # A shadow price is the slope of the value.
    slopes = [
        np.interp(x[k], stage.states, np.gradient(values[k], stage.states))
        for k, stage in enumerate(stages)
    ]
    u, prices = np.transpose(chosen), np.transpose(slopes) / weights
    return joined(times, np.transpose(x), u, prices, payoffs * weights)


def _options(e: Equations, t: float, h: float, stage: Stage) -> Options:
    """Each of a stage's controls from each of its states.

    A map's best control may take all there is, which is on the edge of what is
    admissible. So it also gets ever finer controls across that edge.
    """
    u = stage.controls[:, :, None].repeat(len(stage.states), axis=2)
    found = [_outcomes(e, t, h, stage.states, u)]
    if e.discrete and (found[0].payoff == -np.inf).any():
        for _ in range(EDGE_ROUNDS):
            u = _across_the_edge(found[-1])
            found.append(_outcomes(e, t, h, stage.states, u))
    return Options(*(np.concatenate(part, -2) for part in zip(*found, strict=True)))


def _across_the_edge(options: Options) -> Array:
    """For each state, even controls from the last admissible one to the next."""
    controls, states = options.payoff.shape
    last = controls - 1 - np.isfinite(options.payoff)[::-1].argmax(axis=0)
    inside = options.u[:, last, np.arange(states)]
    outside = options.u[:, np.minimum(last + 1, controls - 1), np.arange(states)]
    return inside[:, None] + EDGE * (outside - inside)[:, None]


def _outcomes(e: Equations, t: float, h: float, grid: Array, u: Array) -> Options:
    x, flat = np.tile(grid, u.shape[1])[None], u.reshape(e.m, -1)
    (following,), (payoff,), (slack,) = evaluate_columns(e.step, x, flat, flat, t, h)
    usable = np.isfinite(following + payoff) & (slack >= 0)
    if not e.discrete:
        (rate,) = evaluate_columns(e.jacobian, t, x, flat)[0]
        usable &= ~(np.abs(rate) * h > STIFFEST) | (x[0] == 0)
    following = np.where(usable, following, 0).reshape(u.shape[1:])
    return Options(u, following, np.where(usable, payoff, -np.inf).reshape(u.shape[1:]))
