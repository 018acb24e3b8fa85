"""A first guess, and the sizes of things, from simulations with constant controls."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fishlib.core.arguments import Array, nonzero_or, within_limit
from fishlib.core.calls import ConvergenceError
from fishlib.core.schedules import subdivided
from fishlib.numerics.control.equations import Equations
from fishlib.numerics.control.mesh import even_mesh, jumps
from fishlib.numerics.control.plans import ENDS, Leg, Plan, both_ends, largest
from fishlib.numerics.formulas import evaluate_columns

NO_MAXIMUM = (
    "the payoff seems to have no maximum: give finite bounds, and check its sign, "
    "since a Problem always maximises"
)
MORE_PAYS = f"a larger control always pays more, so {NO_MAXIMUM}"
#: The levels tried for a control: shares of the way to a bound, or else plain sizes.
SHARES = np.array([0, 1e-6, 1e-5, 1e-4, 1e-3, 0.01, 0.03, 0.1, 0.25, 0.5, 0.75, 1])
ABSURD = 1e40  # if this is the best level, there is no best
SIZES = np.r_[10.0 ** np.arange(-9, 13), ABSURD]
SPARING = 10.0 ** np.arange(
    -4, 1
)  # of the smallest state, if those sizes are too large
WIDE = 1e7  # bounds further apart than this may only stand for "none"
STEPS = 200  # a trial of a flow takes a multiple of this: about one per response time,
MAX_STEPS = 3200  # but no more than this
FINER = 8  # times as many steps, when a trial is checked
LONGEST = 100_000_000  # horizon, in response times
REAL = 0.1  # of its size: a change in a state that makes a real difference
NOTHING = 1e-11  # a share of the payoff that counts as zero
DWINDLES = 10  # a value that closes in on zero falls by this factor in a refinement
NOISE = 1e-10  # of an earlier size: a smaller one is only the solver's noise
IDLE = 1e-6  # of the largest trial's payoff: less than this gives no size
SPIKY = 30  # times its mean: a control that peaks higher is not sized by its peak
END_PENALTY = 30  # of the payoff's size, for missing a fixed end by its own size
ORDINARY = 0.7  # a state or a control at which no term is likely to vanish
WELL_INSIDE = 0.3  # of the way between two bounds
SPEED_LOOKS = 8  # times along the best trial at which its speed is taken
PROBES = 64  # random points at which the equations' form is examined
OFF_ZERO = 1e-3  # moves those points off zero, where a curvature may vanish by chance


@dataclass(frozen=True)
class Scales:
    """Typical sizes: states, controls, the total of gains and losses, constraints."""

    x: Array
    u: Array
    payoff: float
    c: Array

    def of(self, plan: Plan) -> "Scales":
        """The sizes that a plan shows, and these where it shows only noise."""
        mean = np.abs(plan.u).mean(axis=2) @ np.diff(plan.times) / np.ptp(plan.times)
        usual = np.minimum(largest(plan.u), SPIKY * mean)
        x, u = (
            np.where(new > NOISE * old, new, old)
            for new, old in [(largest(plan.x), self.x), (usual, self.u)]
        )
        payoff = max(np.abs(plan.payoffs).sum(), plan.least) or self.payoff
        return Scales(x, u, payoff, self.c)


@dataclass(frozen=True)
class Guess:
    """What the trials with constant controls reveal about a ``leg``.

    ``plan`` is the best of them. If none is admissible, its states stay at the start
    and its value is minus infinity. ``breaks`` are the times at which the equations
    jump. ``modest_payoff`` is a size for the payoff that a runaway trial cannot
    inflate. ``speed`` is the typical rate of the fastest change in the states.
    ``linear`` marks the controls that the Hamiltonian is linear in, and ``can_empty``
    the populations that the equations alone would take below zero.
    """

    leg: Leg
    plan: Plan
    breaks: Array
    scales: Scales
    modest_payoff: float
    speed: float
    linear: Any
    can_empty: Any

    def penalty(self, final: Array) -> Array:
        """What a trial is marked down for missing a fixed end, for each final state."""
        size = np.fmax(np.abs(self.leg.end), REAL * self.scales.x)
        miss = np.nansum(((final.T - self.leg.end) / size) ** 2, axis=-1)
        return END_PENALTY * self.scales.payoff * miss

    def worth(self, plan: Plan) -> float:
        """The value of a trial, less any penalty."""
        if self.leg.free_end:
            return plan.value
        return float(plan.value - self.penalty(plan.x[:, -1, -1]))

    def vanishing(self, before: Plan, plan: Plan) -> Plan | None:
        """The plan as an answer, if refinement is closing in on a value of zero, as
        when a target can be met exactly. No relative accuracy is possible then.
        """
        if plan.size < min(before.size / DWINDLES, NOTHING * self.modest_payoff):
            return replace(plan, error=NOTHING, least=self.modest_payoff)
        return None


def trials(e: Equations, leg: Leg, times: Array, u: Array) -> list[Plan]:
    """The plan that each of the stepped controls ``u`` gives, with no shadow prices.

    A step that is not finite, or has a negative slack, pays minus infinity.
    """
    x, payoffs, slack = e.run(leg, times, u, u)
    payoffs[~np.isfinite(payoffs + x.sum(axis=1))] = -np.inf
    payoffs[:, :-1][slack < 0] = -np.inf
    x, u = both_ends(x), u[..., None].repeat(2, axis=3)
    runs = zip(x, u, np.zeros_like(x), payoffs, strict=True)
    return [Plan(times, ENDS, *run) for run in runs]


def checked_value(e: Equations, leg: Leg, trial: Plan) -> float:
    """The value of a trial, in finer steps if it is a flow's."""
    if e.discrete:
        return trial.value
    u = trial.u[None, :, :, 0].repeat(FINER, axis=2)
    return trials(e, leg, subdivided(trial.times, FINER), u)[0].value


def first_guess(e: Equations, leg: Leg) -> Guess:
    """Try levels of each control in turn, keeping the best so far for the others."""
    levels = levels_to_try(leg)
    # Begin with gentle controls, but not zero, whose logarithm would spoil every trial.
    u = np.array([level[np.argmax(level > 0)] for level in levels])
    breaks = jumps(e, leg, *ordinary_point(leg))
    times = even_mesh(leg, step_count(e, leg, u, STEPS), breaks)
    count, others = len(times) - 1, []
    for j, level in enumerate(levels):
        controls = np.where(np.arange(e.m) == j, level[:, None], u)
        plans = trials(e, leg, times, controls[..., None].repeat(count, axis=2))
        best = max(plans, key=lambda plan: _merit(leg, plan))
        u = best.u[:, 0, 0]
        others.append(_nearest_different(best, plans))
    if best.value == -np.inf:
        best = replace(best, x=np.broadcast_to(leg.start[:, None, None], best.x.shape))
    if np.abs(u).max() >= ABSURD and leg.free_end:
        raise ConvergenceError(MORE_PAYS)

    scales = _scales(e, leg, best, others)
    linear, can_empty = _form(e, best, levels)
    modest_payoff = min(scales.payoff, _at_rest(e, leg, times, u))
    few = times[:: len(times) // SPEED_LOOKS + 1]
    speed = speed_at(e, few, best.at(few)[0], u)
    return Guess(leg, best, breaks, scales, modest_payoff, speed, linear, can_empty)


def levels_to_try(leg: Leg) -> list[Array]:
    """Values to try for each control, nearest zero first so that it wins a tie."""
    # A stock that is all but used up can only afford a control smaller still.
    least = SPARING * np.abs(leg.start[leg.start != 0]).min(initial=np.inf)
    found = []
    for low, high in zip(leg.low, leg.high, strict=True):
        centre = np.clip(0, low, high)
        levels = centre + np.r_[-SIZES, 0, SIZES]
        if np.isfinite(high - low):
            shares = centre + np.outer([low - centre, high - centre], SHARES).ravel()
            levels = np.r_[shares, levels] if high - low > WIDE else shares
        tiny = least[least < np.abs(levels[levels != 0]).min(initial=np.inf)]
        levels = np.unique(np.clip(np.r_[levels, tiny], low, high))
        found.append(levels[np.argsort(np.abs(levels), kind="stable")])
    return found


def ordinary_point(leg: Leg) -> tuple[Array, Array]:
    """A state and a control at which no term of the equations is likely to vanish."""
    inside = np.nan_to_num(WELL_INSIDE * (leg.high - leg.low), posinf=0)
    u = np.clip(ORDINARY, leg.low + inside, leg.high - inside)
    return nonzero_or(leg.start, ORDINARY), u


def step_count(e: Equations, leg: Leg, u: Array, unit: int) -> int:
    """A map's periods, or a multiple of ``unit`` steps that keeps a trial stable."""
    if e.discrete:
        return int(leg.span)
    responses = leg.span * speed_at(e, np.array([leg.first]), leg.start, u)
    within_limit(responses, LONGEST, "horizon", "of the model's response times")
    return int(np.clip(responses, unit, MAX_STEPS)) // unit * unit


def speed_at(e: Equations, times: Array, x: Array, u: Array) -> float:
    """The typical rate of the fastest change in the states, over some points."""
    return float(np.median(largest(e.eigenvalues(times, x, u))))


def _merit(leg: Leg, plan: Plan) -> tuple[float, float]:
    """What ranks trials: their value or, with a fixed end, how near they come to it.

    Of trials that all fail, the one whose control is nearest to one ranks first.
    """
    if plan.value == -np.inf:
        return -np.inf, -np.abs(plan.u - 1).sum()
    size = np.fmax(np.abs(leg.start), np.abs(leg.end))
    miss = np.nansum(((plan.x[:, -1, -1] - leg.end) / nonzero_or(size, 1)) ** 2)
    return (plan.value if leg.free_end else -miss), 0


def _nearest_different(best: Plan, plans: list[Plan]) -> Plan:
    """The trial with the least change of control that makes a real difference."""
    size = largest(best.x)
    enough = REAL * nonzero_or(size, REAL)
    plans = [plan for plan in plans if largest(plan.u).max() < ABSURD]
    plans.sort(key=lambda plan: largest(plan.u - best.u).sum())
    for plan in plans:
        if np.isfinite(plan.x).all() and (largest(plan.x - best.x) > enough).any():
            return plan
    return best


def _scales(e: Equations, leg: Leg, best: Plan, others: list[Plan]) -> Scales:
    """The sizes in the best trial, or where that is idle, in the nearest others."""
    x, u = np.fmax(largest(best.x), np.abs(leg.end)), largest(best.u)
    gross = [np.abs(plan.payoffs).sum() for plan in (best, *others)]
    gross = [size for size in gross if 0 < size < np.inf] or [1.0]
    for j, other in enumerate(others):
        x = nonzero_or(x, np.nan_to_num(largest(other.x), posinf=0))
        u[j] = max(u[j], largest(other.u - best.u)[j])
    payoff = next(size for size in gross if size > IDLE * max(gross))
    x, u = nonzero_or(x, 1), nonzero_or(u, 1)
    # A constraint's size is how far it moves when the states or the controls halve.
    margins = e.margins(np.full(3, leg.first), np.c_[x, x / 2, x], np.c_[u, u, u / 2])
    c = np.nan_to_num(np.ptp(margins, axis=1), posinf=0)
    return Scales(x, u, payoff, nonzero_or(c, 1))


def _at_rest(e: Equations, leg: Leg, times: Array, u: Array) -> float:
    """The total of gains and losses if the states were to stay at the start."""
    payoffs = e.rough_payoffs(times, leg.start, u, leg.start)
    return np.abs(payoffs) @ leg.weight(times)


def _form(e: Equations, plan: Plan, levels: list[Array]) -> tuple[Any, Any]:
    """Which controls enter linearly, and which populations can be taken below zero."""
    rng = np.random.default_rng(0)
    times = rng.choice(plan.times, PROBES)
    x, u, _ = (
        a + rng.uniform(0, REAL, a.shape) * (abs(a) + OFF_ZERO) for a in plan.at(times)
    )
    prices = rng.uniform(1, 2, x.shape)
    curvature = evaluate_columns(e.hamiltonian, times[None], x, u, prices)[2]

    u = np.array([rng.choice(level, PROBES) for level in levels])
    can_empty = e.populations.copy()
    for i in np.flatnonzero(can_empty):
        at = x if e.discrete else x * (np.arange(e.n) != i)[:, None]
        rates = evaluate_columns(e.rates, times[None], at, u)[0]
        can_empty[i] = not (rates[i] >= 0).all() if e.discrete else (rates[i] < 0).any()
    return (curvature == 0).all(axis=1), can_empty
