"""Simple plans that may lead to another peak: wait, rush, pulse, or fish it out."""

from typing import NamedTuple

import numpy as np

from fishlib.core.arguments import Array
from fishlib.numerics.control.equations import Equations
from fishlib.numerics.control.guess import Guess, step_count, trials
from fishlib.numerics.control.mesh import INSTANT, even_mesh
from fishlib.numerics.control.plans import Leg, Plan
from fishlib.numerics.control.search.routes import reach, rerouted, route_count
from fishlib.numerics.formulas import evaluate_columns

SLOTS = 50  # a flow's controls change only at this many even times
GENTLE, FIRM, HARD = 0.25, 3, 12  # levels, as multiples of the best constant control
SPARING = 0.7  # of the way to the hardest level: a firm pulse stays below this
SWITCHES = np.array([0.04, 0.1, 0.25, 0.5, 0.8])  # as shares of the leg
CYCLES = np.array([2, 3, 4, 5, 6, 8, 11, 15])  # periods or slots between pulses
BRANCHES, LOW_BRANCHES = 21, 9  # a route's levels: over the whole range, and up to firm
BLENDS = np.array([0.1, 0.4, 0.7, 0.95])  # shares of the way from a peak to a rival
BOOSTS = np.array([1, 1e1, 1e3, 1e6])  # of a control, to see whether more always pays
DIP = 1e-4  # of the value: the shallowest valley


class Levels(NamedTuple):
    """What the rivals set each control to, from the least to the most."""

    least: Array
    rest: Array
    gentle: Array
    steady: Array
    firm: Array
    hard: Array


def rival_plans(e: Equations, leg: Leg, guess: Guess, base: Plan) -> list[Plan]:
    """The plans that beat their neighbours in a family of simple ones, best first.

    The controls move all together, and each one alone. The others then follow ``base``,
    the best plan so far. A map with several states also gets its best route.
    """
    level = _levels(e, leg, guess)
    times = guess.plan.times
    if not (e.discrete or e.uses_time):
        times = even_mesh(leg, step_count(e, leg, level.hard, SLOTS), guess.breaks)
    unmoved = base.at((times[:-1] + times[1:]) / 2)[1]
    choices = np.unique(np.vstack([np.ones(e.m), np.eye(e.m)]), axis=0)[:, :, None]
    shapes = _families(e, leg, times, level)
    families = [np.where(moved, u, unmoved) for moved in choices for u in shapes]
    plans = iter(_within_means(e, leg, times, np.concatenate(families), level.rest))
    found = []
    if route_count(e, leg):
        branches = _branches(e, leg, guess, base, level)
        found.append(rerouted(e, leg, guess, base, branches))
    for family in families:
        members = [next(plans) for _ in family]
        worth = np.r_[-np.inf, [guess.worth(plan) for plan in members], -np.inf]
        tops = (worth[1:-1] > worth[:-2]) & (worth[1:-1] >= worth[2:])
        found += [members[k] for k in np.flatnonzero(tops)]
    return sorted(found, key=lambda plan: -guess.worth(plan))


def _levels(e: Equations, leg: Leg, guess: Guess) -> Levels:
    steady = guess.plan.u[:, 0, 0]
    least, rest, firm, hard = (
        leg.within_bounds(factor * guess.scales.u) for factor in (-HARD, 0, FIRM, HARD)
    )
    gentle = rest + GENTLE * (steady - rest)
    firm = np.minimum(firm, steady + SPARING * (hard - steady))
    if not np.isfinite(evaluate_columns(e.rates, 0, leg.start, least)[1]):
        least = rest = gentle  # such as the logarithm of no catch
    return Levels(least, rest, gentle, steady, firm, hard)


def _branches(e: Equations, leg: Leg, guess: Guess, base: Plan, level: Levels) -> Array:
    """The levels that a route may choose from, in a row for each control."""
    resting = np.tile(level.rest[:, None], len(base.times) - 1)
    (unfished,) = trials(e, leg, base.times, resting[None])
    top = np.fmax(reach(e, leg, guess, base), reach(e, leg, guess, unfished))
    top = np.where(np.isnan(top), level.hard, top)
    firm = np.minimum(level.firm, SPARING * top)
    whole = np.linspace(level.least, top, BRANCHES)
    low = np.linspace(level.rest, firm, LOW_BRANCHES)
    return leg.within_bounds(np.vstack([whole, low]).T)


def _families(e: Equations, leg: Leg, times: Array, level: Levels) -> list[Array]:
    """The controls of each family. Their axes are member, control and step."""

    def switching(when: np.ndarray, first: Array, otherwise: Array) -> Array:
        return np.where(when[:, None], first[:, None], otherwise[:, None])

    elapsed = (times[:-1] - leg.first) / leg.span
    slot = (
        np.arange(len(elapsed))
        if e.discrete
        else np.floor((elapsed + INSTANT / 2) * SLOTS)
    )
    early = elapsed < SWITCHES[:, None]  # a row for each time of switching
    cycle_opens = slot % CYCLES[:, None] == 0  # a row for each length of cycle
    cycle_closes = (slot + 1) % CYCLES[:, None] == 0
    throughout = np.ones_like(early[:1])
    return [
        # Wait, and then harvest.
        switching(early, level.least, level.gentle),
        switching(early, level.least, level.steady),
        switching(early, level.least, level.hard),
        # Rush, and then settle.
        switching(early, level.hard, level.steady),
        # Pulse.
        switching(cycle_opens, level.hard, level.rest),
        switching(cycle_closes, level.hard, level.rest),
        switching(cycle_closes, level.firm, level.rest),
        # Fish it out, or leave it alone.
        switching(throughout, level.hard, level.hard),
        switching(throughout, level.least, level.least),
    ]


def _within_means(
    e: Equations, leg: Leg, times: Array, u: Array, rest: Array
) -> list[Plan]:
    """The trials of ``u``, at rest from any step that would take more than there is."""
    plans = trials(e, leg, times, u)
    failed = np.array([plan.payoffs[:-1] == -np.inf for plan in plans]).cumsum(axis=1)
    if failed.any():
        return trials(e, leg, times, np.where(failed[:, None], rest[:, None], u))
    return plans


def pays_without_end(e: Equations, leg: Leg, peak: Plan) -> bool:
    """Whether a map's plan earns ever more as an unbounded control grows, in the period
    where it is largest. A payoff that rises like a logarithm looks level to a climb.
    """
    unbounded = np.isinf(leg.high - leg.low) & e.discrete & leg.free_end
    for j in np.flatnonzero(unbounded):
        u = peak.u[None, :, :, 0].repeat(len(BOOSTS), axis=0)
        k = np.abs(u[0, j]).argmax()
        u[:, j, k] = np.clip(BOOSTS * u[:, j, k], leg.low[j], leg.high[j])
        values = [plan.value for plan in trials(e, leg, peak.times, u)]
        if (np.diff(values) > DIP * peak.size).all():
            return True
    return False


def across_a_valley(
    e: Equations, leg: Leg, guess: Guess, peak: Plan, rivals: list[Plan]
) -> list[bool]:
    """For each rival, whether the value dips on the straight way to it from a peak.

    If it only falls, the rival is taken to stand on the peak's own hill.
    """
    if not rivals:
        return []
    times = rivals[0].times
    top = peak.at((times[:-1] + times[1:]) / 2)[1]
    blends = [top + s * (rival.u[..., 0] - top) for rival in rivals for s in BLENDS]
    plans = trials(e, leg, times, np.array(blends))
    worth = np.c_[
        np.reshape([guess.worth(plan) for plan in plans], (len(rivals), -1)),
        [guess.worth(rival) for rival in rivals],
    ]
    lowest = np.minimum.accumulate(np.where(worth > -np.inf, worth, np.inf), axis=1)
    return (worth > lowest + DIP * peak.size).any(axis=1).tolist()
