"""Write a plan out as a table, and simulate its control to see what that earns."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fishlib.core.arguments import Array
from fishlib.core.calls import ConvergenceError
from fishlib.core.model import scalar
from fishlib.core.problem import Problem, Solution, decay
from fishlib.core.schedules import PLAN, ROWS, subdivided
from fishlib.numerics.control.equations import Equations
from fishlib.numerics.control.plans import Leg, Plan, largest, magnitude
from fishlib.numerics.stepping.system import System
from fishlib.numerics.stepping.trajectory import trajectory

# Logarithms of the growth of a small error along a path: where it begins to matter, and
# where rounding alone would spoil a simulation.
UNSTABLE, HOPELESS = 8, 28
CUTS = (2, 4, 8, 16, 32, 64)  # of each row of a table into Runge-Kutta steps
SHRUNK = 0.1  # how far a plan is shrunk, to see whether its payoff responds
MAX_STEPS = 200_000
# A simulation has settled when halving its steps moves the states by this share of
# their size, and the value by this share of the tolerance.
STEADY_STATES, STEADY_VALUE = 1e-5, 0.05
JUMP = 1e-8  # of a control's size; also the share of an interval that a jump is given
ROUNDING, LEAST_GAP = 1e-14, 1e-12  # of a time: what is the same, and clearly is not
FORGETS = 1e-9  # stands for an eigenvalue of zero, where a map forgets its state


def instability(e: Equations, plan: Plan) -> float:
    """Roughly, the logarithm of the most that an error in the state can grow."""
    roots = e.eigenvalues(plan.times[:-1], plan.x[:, :, 0], plan.u[:, :, 0])
    rates = np.log(np.abs(roots) + FORGETS) if e.discrete else roots.real
    growth = np.r_[0, np.cumsum(rates.max(axis=1) * np.diff(plan.times))]
    return (growth - np.minimum.accumulate(growth)).max()


def responsiveness(e: Equations, leg: Leg, plan: Plan) -> float:
    """The share of the payoff that moves with the states and the controls."""

    def payoffs(factor: float) -> Array:
        x, u, times = factor * plan.x, factor * plan.u[:, :, 0], plan.times
        earned = e.rough_payoffs(times, x[:, :, 0], u, x[:, -1, -1])
        return earned * leg.weight(times)

    usual = payoffs(1)
    return np.abs(payoffs(1 - SHRUNK) - usual).sum() / SHRUNK / np.abs(usual).sum()


def as_planned(e: Equations, leg: Leg, plan: Plan) -> Solution:
    """The solution that a plan claims."""
    times = plan.times if e.discrete else _rows(plan)
    x, u, prices = plan.at(times)
    u = leg.within_bounds(u)
    x = np.maximum(x, e.lowest)
    if e.discrete:
        times, u[:, -1] = times.astype(int), np.nan
    index, model = pd.Index(times, name="time"), e.problem.model
    path = pd.DataFrame(np.vstack([x, u]).T, index, [*model.states, *model.controls])
    path.attrs[PLAN] = True
    shadow_prices = pd.DataFrame(prices.T + 0.0, index, list(model.states))
    others = tuple(as_planned(e, leg, other) for other in plan.others)
    return Solution(plan.value, path, shadow_prices, float(plan.error), others)


def confirmed(
    e: Equations,
    leg: Leg,
    plan: Plan,
    claim: Solution,
    tolerance: float,
) -> Solution | None:
    """The claim with simulated states and value, if they bear the plan out."""
    growth = instability(e, plan)
    times = claim.path.index.to_numpy(float)
    planned, u = np.split(claim.path.to_numpy().T, [e.n])
    x, value, settled = simulated(e, leg, times, u, tolerance, plan.least)
    if not settled and growth < (UNSTABLE if np.isfinite(value) else HOPELESS):
        try:  # stiff, or at zero where a root is taken: the general simulator copes
            x, value = follow(e.problem, times, claim.path)
        except ConvergenceError:
            return None
    gap = abs(value - claim.value) / (plan.size or 1)
    size = largest(planned)
    missed = np.abs(x[:, -1] - leg.end) > tolerance * size
    drifted = x.any(axis=1) & (largest(x - planned) > tolerance**0.5 * size)
    if not gap <= tolerance or missed.any() or (growth > UNSTABLE and drifted.any()):
        return None
    if _breaks_constraints(e, times, x, planned, u, tolerance):
        return None
    path = claim.path.copy()
    path.iloc[:, : e.n] = np.maximum(x, e.lowest).T
    return replace(claim, value=float(value), path=path, error=float(claim.error + gap))


def _breaks_constraints(
    e: Equations,
    times: Array,
    x: Array,
    planned: Array,
    u: Array,
    allowed: float,
) -> bool:
    """Whether the simulated states break a constraint by more than the planned ones
    would, if they were out by the share ``allowed``.
    """
    if not e.mixed.size:
        return False
    shift = allowed * largest(planned)[:, None]
    found, exact = (e.margins(times, states, u) for states in (x, planned))
    room = sum(
        np.abs(e.margins(times, planned + shift * one, u) - exact)
        for one in np.eye(e.n)[:, :, None]
    )
    return bool((found < np.minimum(exact, 0) - room).any())


def simulated(
    e: Equations, leg: Leg, times: Array, u: Array, tolerance: float, least: float = 0
) -> tuple[Array, float, bool]:
    """The states and the value in the sweep's steps, halved until they settle, and
    whether they did. No state is held at zero.
    """
    (x,), payoffs, _ = e.run(leg, times, u[:, :-1], u[:, 1:])
    if e.discrete:
        return x, payoffs.sum(), np.isfinite(payoffs.sum() + x.sum())
    for cuts in CUTS:
        rough, rough_value = x, payoffs.sum()
        finer = np.array([subdivided(row, cuts) for row in u])
        (x,), payoffs, _ = e.run(
            leg, subdivided(times, cuts), finer[:, :-1], finer[:, 1:]
        )
        x = x[:, ::cuts]
        steady = (largest(x - rough) <= STEADY_STATES * largest(x)).all()
        allowed = STEADY_VALUE * tolerance * max(magnitude(payoffs), least)
        settled = steady and abs(payoffs.sum() - rough_value) <= allowed
        if settled or len(times) * cuts > MAX_STEPS:
            break
    return x, payoffs.sum(), bool(settled)


def follow(problem: Problem, times: Array, control: Any) -> tuple[Array, float]:
    """The states at ``times`` (a column each) and the payoff, by the simulator that
    ``simulate`` uses.
    """
    rate = decay(problem)

    def discounted(t: Any, x: Any, u: Any) -> Any:
        return np.exp(-rate * t) * scalar(problem.payoff(t, x, u), "payoff")

    totals = {"the payoff": discounted}
    rows = trajectory(System(problem.model, totals, control), problem.start, times)
    value = rows[-1, -1]
    if problem.scrap is not None:
        scrap = scalar(problem.scrap(rows[-1, :-1]), "scrap")
        if not np.isfinite(scrap):
            raise ConvergenceError("scrap is not finite at the final state")
        value += np.exp(-rate * times[-1]) * scrap
    return rows[:, :-1].T, float(value)


def _rows(plan: Plan) -> Array:
    """Even times, the times of the mesh, and an instant before each jump."""
    mesh, horizon = plan.times, plan.times[-1]
    even = np.append(np.arange(ROWS - 1) * horizon / (ROWS - 1), horizon)
    # A time of the mesh that is an even one but for rounding yields to it. The plan's
    # own mesh must move too, or the row would show the control from before a jump.
    nearest = even[np.rint(mesh / horizon * (ROWS - 1)).astype(int)]
    mesh[:] = np.where(np.abs(mesh - nearest) < ROUNDING * mesh, nearest, mesh)
    change = np.abs(plan.u[:, 1:, 0] - plan.u[:, :-1, 1])
    jumps = (change > JUMP * largest(plan.u)[:, None]).any(axis=0)
    instant = np.maximum(JUMP * np.diff(mesh)[:-1], LEAST_GAP * mesh[1:-1])
    return np.unique(np.r_[even, mesh, (mesh[1:-1] - instant)[jumps]])
