"""The forward-backward sweep: states forwards, adjoints backwards, then a new control.

The textbook update moves the control part of the way to the maximum of the Hamiltonian,
ignoring how the adjoints will respond, and so it can cycle or diverge. Here the
backward pass also carries the adjoints' derivative with respect to the state, which
makes the update a Newton step (differential dynamic programming). A step is shortened,
and then damped, until it raises the payoff.
"""

from dataclasses import replace
from typing import NamedTuple

import casadi as ca
import numpy as np

from fishlib.core.arguments import Array
from fishlib.core.calls import ConvergenceError
from fishlib.core.schedules import subdivided
from fishlib.numerics.control.equations import Equations
from fishlib.numerics.control.guess import Guess
from fishlib.numerics.control.mesh import INSTANT
from fishlib.numerics.control.plans import Leg, Plan, joined, magnitude
from fishlib.numerics.control.sweep_step import Step
from fishlib.numerics.formulas import compiled, evaluate_columns

USE_DIRECT = 'use method="direct"'
MAX_STEPS = 110_000
# Sweeps times steps on one mesh, so that a hopeless case ends in seconds; and the
# fewest and the most sweeps that are allowed whatever the mesh.
WORK, SWEEPS = 100_000, (6, 300)
# The sweeps end when they promise to gain this share of the tolerance, or the second
# once rounding has been seen to hide a gain.
CONVERGED, STALLED = 1e-6, 1e-2
ROUNDING, LEAST_GAIN = 1e-15, 1e-14  # of the value: its noise, and what clears that
SHARES = (1, 0.5, 0.2, 0.05)  # of the Newton step, tried in turn
SUFFICIENT = 0.01  # of the gain that a step promises: what it must deliver
# Damping is in units of the payoff's size over the control's size squared.
LEAST_DAMPING = 1e-10  # keeps a Hamiltonian that is linear in the control solvable
FIRST_DAMPING = 1e-4  # after a poor step
SLIGHT_DAMPING = 1e-3  # with more, a small step does not show convergence
MAX_DAMPING = 1e9
STIFFEN, RELAX = 5, 0.25  # the damping's factor after a poor step, and after a full one
CUSP = 1e-14  # of a control's size: how far to keep from a bound with infinite slope
SINGULAR_STEPS = 8  # so many in a row off the bounds are an arc, and no switch


class Path(NamedTuple):
    """The states and controls ``z`` at each time, and payoffs as a plan holds them."""

    z: Array
    payoffs: Array


class Update(NamedTuple):
    """What a backward pass finds: the adjoints, each step's move of the control and
    feedback on the state, and the gain that they promise, relative to the value.
    """

    prices: Array
    move: Array
    feedback: Array
    promised: float


class Sweep:
    """Climbs to the peaks of one leg, keeping what it has built."""

    def __init__(self, e: Equations, leg: Leg, guess: Guess, tolerance: float) -> None:
        """Refuse a problem that the sweep cannot take."""
        if e.mixed.size:
            raise ConvergenceError(f"the sweep cannot take constraints: {USE_DIRECT}")
        if not leg.free_end:
            raise ConvergenceError(
                f"the sweep cannot take a fixed end: {USE_DIRECT}, or replace end with "
                "a scrap value"
            )
        if guess.plan.value == -np.inf:
            raise ConvergenceError(
                "the sweep found no constant control with a finite payoff and no "
                f"negative population to start from: {USE_DIRECT}"
            )
        self.e, self.guess, self.tolerance = e, guess, tolerance
        self.leg = _clear_of_cusps(e, leg, guess)
        step = Step(e, self.leg)
        self.forward, self.backward = step.forward(), step.backward()
        scrap = e.scrap(step.z[: e.n])[0]
        curvature, slope = ca.hessian(scrap, step.z)
        self.final = compiled([step.z], [scrap, ca.veccat(slope, curvature)])

    def climb(self, start: Plan, cautious: bool) -> Plan:
        """The best plan near ``start``, which a sweep never leaves but to climb.

        A flow's steps are halved until the value stops changing.
        """
        leg, guess = self.leg, self.guess
        plan = self.on_mesh(guess.plan.times, start)
        change = np.inf
        while not self.e.discrete:
            _refuse_singular(leg, plan, guess)
            coarse, plan = plan, self.on_mesh(_halved(plan.times), plan)
            if zero := guess.vanishing(coarse, plan):
                return zero
            before = change
            change = abs(plan.value - coarse.value)
            # Halving leaves at most a quarter of the error, a third of the change. But
            # where a switch falls between the times is luck: trust no single change.
            error = max(change, before / 4) if guess.linear.any() else change / 3
            error /= plan.size or 1
            if error <= self.tolerance:
                _refuse_singular(leg, plan, guess)
                return replace(plan, error=error + plan.error)
        return plan

    def on_mesh(self, times: Array, start: Plan) -> Plan:
        """Sweep to convergence on one mesh."""
        passes = _Passes(self, times)
        path = passes.following(start)
        damping = 0.0
        enough = max(CONVERGED * self.tolerance, LEAST_GAIN)
        most = SWEEPS[1] if self.e.discrete else WORK // len(times)
        for _ in range(np.clip(most, *SWEEPS)):
            if not np.isfinite(path.payoffs.sum()) or damping > MAX_DAMPING:
                break
            update = passes.backward(path, damping)
            if update.promised < enough and damping < SLIGHT_DAMPING:
                return passes.plan(path, update)
            path, share = passes.uphill(path, update)
            damping = _adapted(damping, share)
            if share == 0:
                enough = STALLED * self.tolerance
        raise ConvergenceError(
            "the sweep does not converge. It cannot follow a singular arc, a kink or "
            f"a population at zero: {USE_DIRECT}. If that fails too, check that the "
            "payoff has a maximum within bounds"
        )


class _Passes:
    """The forward and the backward pass on one mesh."""

    def __init__(self, sweep: Sweep, times: Array) -> None:
        self.sweep, self.e, self.leg = sweep, sweep.e, sweep.leg
        self.times, self.scales = times, sweep.guess.scales
        # A flow's first time comes twice, for the step of no length that Step explains.
        self.edges = edges = times if self.e.discrete else np.r_[times[0], times]
        self.clock = edges[None, :-1], np.diff(edges)[None]
        self.weights = self.leg.weight(edges)

    def following(self, plan: Plan) -> Path:
        """The path under a plan's controls, or with feedback if that earns more.

        On an unstable model, the controls alone would drift away from its states.
        """
        x, u, _ = plan.at(self.edges)
        x[:, 0] = self.leg.start
        if self.e.discrete:  # z holds the control of the period just ended
            u = np.roll(u, 1, axis=1)
        path = Path(np.vstack([x, u]), 0 * self.edges)
        feedback = np.nan_to_num(self.backward(path, 0).feedback)
        paths = (self.forward(path, 0, share * feedback) for share in (0, 1))
        return max(paths, key=lambda path: path.payoffs.sum())

    def forward(self, path: Path, move: Array | float, feedback: Array) -> Path:
        """The path once the controls have moved. An inadmissible one earns -inf."""
        e, z = self.e, path.z
        steps = z[:, :-1], z[e.n :, 1:] + move, feedback, *self.clock
        (new,), (payoffs,) = e.chain(self.sweep.forward, z[:, 0], *steps)
        scrap = evaluate_columns(self.sweep.final, new[:, -1])[0]
        payoffs = np.append(payoffs, scrap) * self.weights
        finite = np.isfinite(payoffs.sum() + new.sum())
        if not finite or (new[: e.n][e.populations] < 0).any():
            payoffs[:] = -np.inf
        return Path(np.c_[z[:, 0], new], payoffs)

    def backward(self, path: Path, damping: float) -> Update:
        """The adjoints along a path, and the Newton step that they call for."""
        e, z, size = self.e, path.z, self._size(path)
        unit = size / self.scales.u**2 * np.median(self.clock[1]) / self.leg.span
        last = evaluate_columns(self.sweep.final, z[:, -1])[1][:, 0]
        z, v, t, h = (a[:, ::-1] for a in (z[:, :-1], z[e.n :, 1:], *self.clock))
        damped = (damping + LEAST_DAMPING) * unit
        found = e.chain(self.sweep.backward, last, z, v, damped, t, h)
        adjoints, move, feedback, gains = (a[0, :, ::-1] for a in found)
        promised = np.abs(gains[0]) @ self.weights[:-1] / size
        return Update(np.c_[adjoints, last][: e.n], move, feedback, promised)

    def uphill(self, path: Path, update: Update) -> tuple[Path, float]:
        """The path after the largest share of the step that pays, and that share."""
        for share in SHARES if np.isfinite(update.promised) else ():
            new = self.forward(path, share * update.move, update.feedback)
            gain = (new.payoffs - path.payoffs).sum() / self._size(path)
            if gain > SUFFICIENT * share * update.promised - ROUNDING:
                return new, share
        return path, 0

    def plan(self, path: Path, update: Update) -> Plan:
        """The path as a plan, without the step of no length."""
        x, u = np.split(path.z, [self.e.n])
        if self.e.discrete:
            u = np.c_[u[:, 1:], u[:, -1]]
        parts = (x, u, update.prices, path.payoffs)
        plan = joined(self.times, *(a[..., -len(self.times) :] for a in parts))
        return replace(plan, error=update.promised)

    def _size(self, path: Path) -> float:
        return magnitude(path.payoffs) or self.scales.payoff


def _adapted(damping: float, share: float) -> float:
    """More damping after a step that had to be cut short, and less after a full one."""
    if share <= SHARES[-1]:
        return max(STIFFEN * damping, FIRST_DAMPING)
    if share == 1:
        return RELAX * damping
    return damping


def _halved(times: Array) -> Array:
    """The mesh with every step halved, but for the instants before jumps."""
    if len(times) > MAX_STEPS / 2:
        raise ConvergenceError(
            f"the sweep needs over {MAX_STEPS:,} even steps: raise tolerance, "
            f"or {USE_DIRECT}, which refines only where needed"
        )
    lasting = np.diff(times) > 2 * INSTANT * np.ptp(times)
    return subdivided(times, np.where(lasting, 2, 1))


def _clear_of_cusps(e: Equations, leg: Leg, guess: Guess) -> Leg:
    """Move in any bound at which a derivative is infinite, as for a root of zero."""
    x, u, _ = guess.plan.at(np.array([leg.last]))

    def moved(bound: Array, inwards: float) -> Array:
        control = np.where(np.isfinite(bound), bound, u[:, 0])
        point = leg.last, x, control, guess.scales.x
        smooth = np.isfinite(evaluate_columns(e.hamiltonian, *point)[2][:, 0])
        return np.where(smooth, bound, bound + inwards * guess.scales.u)

    return replace(leg, low=moved(leg.low, CUSP), high=moved(leg.high, -CUSP))


def _refuse_singular(leg: Leg, plan: Plan, guess: Guess) -> None:
    """A control that enters linearly must rest on a bound, but for single switches."""
    for j in np.flatnonzero(guess.linear):
        resting = (plan.u[j] == leg.low[j]).all(1) | (plan.u[j] == leg.high[j]).all(1)
        if np.diff(np.flatnonzero(np.r_[True, resting, True])).max() > SINGULAR_STEPS:
            raise ConvergenceError(
                "the sweep cannot follow a singular arc, where the Hamiltonian is "
                f"linear in the control and does not determine it: {USE_DIRECT}"
            )
