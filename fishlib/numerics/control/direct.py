"""The direct method: solve on a mesh, estimate each interval's error, and refine."""

from dataclasses import replace

import numpy as np

from fishlib.core.arguments import Array
from fishlib.core.calls import ConvergenceError, reached
from fishlib.numerics.control.collocation import Collocation, Settings
from fishlib.numerics.control.equations import Equations
from fishlib.numerics.control.guess import Guess, Scales
from fishlib.numerics.control.mesh import graded_mesh
from fishlib.numerics.control.plans import Leg, Plan, both_ends, largest
from fishlib.numerics.control.refinement import breaches, interval_errors, refined

INTERVALS = 40  # of the first mesh; fewer save no time, even at a loose tolerance
FINE = 160  # of the first mesh of a cautious climb
MAX_INTERVALS = 10_000
MAX_PASSES = 12
# The error of a smooth control is the square root of that of the value, so its mesh
# aims this far below the tolerance, though for the first few passes only.
STRICTER, STRICT_PASSES = 20, 5
FINEST = 1e-11  # the relative error that rounding leaves within reach
JUMP_COST = 0.5  # of the tolerance
# A population that cannot run out may dip this share of its size below zero. At a floor
# of zero, the barrier would swamp the shadow price of a very small population.
LOOSE_FLOOR = -0.01
ROOM = 1e-10  # below the floor of an empty population: a barrier needs an interior
NOISE = 1e-7  # of its size: what IPOPT may leave of a state or a payoff that is zero
NUDGE = 0.01  # of a control's size
MISJUDGED = 100  # a plan is solved again if a scale was out by this factor
SPIKE, MAX_SPIKES = 2.8, 2  # an impulse: a control grows so, in more passes than this
UNSETTLED = (
    "the answer does not settle as the mesh is refined. The payoff may have no "
    "maximum, or the best control may be an impulse or switch without end: give "
    "finite bounds, shorten horizon or raise tolerance"
)


class Direct:
    """Climbs to the peaks of one leg.

    A climb solves on finer and finer meshes, each time starting from the last plan.
    ``plans`` holds those of the present climb, and ``settings`` poses its next solve.
    """

    def __init__(self, e: Equations, leg: Leg, guess: Guess, tolerance: float) -> None:
        """Refuse a start that no control can bring within the constraints."""
        self.e, self.leg, self.guess, self.tolerance = e, leg, guess, tolerance
        self.programme = Collocation(e, guess.linear)
        margins = e.margins(np.zeros(1), leg.start, guess.plan.u[:, 0, 0])[:, 0]
        for i in np.flatnonzero((margins < -NOISE * guess.scales.c) & ~e.mixed):
            if leg.first == 0:
                raise ValueError(
                    f"start breaks constraints: entry {i} is {margins[i]:g}"
                )

    def climb(self, start: Plan, cautious: bool) -> Plan:
        """The best plan near ``start``. A ``cautious`` climb is slower to leave it."""
        e, leg, guess, tolerance = self.e, self.leg, self.guess, self.tolerance
        scales = guess.scales if start is guess.plan else guess.scales.of(start)
        floor = _floor(e, guess, cautious)
        self.settings = Settings(scales, floor, JUMP_COST * tolerance, cautious)
        self.plans: list[Plan] = []
        plan = _off_balance(start, guess.scales)
        times = guess.plan.times  # a map's periods
        if not e.discrete:
            count = FINE if cautious else INTERVALS
            times = graded_mesh(leg, count, guess.breaks, guess.speed)
        accurate = None  # the last plan whose value is within the tolerance
        for _ in range(MAX_PASSES):
            reached["mesh of {:,} points"] = len(times)
            plan = self.solve(times, plan)
            if zero := self.vanished():
                return zero
            errors = self.errors(plan)
            if self.well_posed and errors.sum() <= tolerance:
                accurate = replace(plan, error=errors.sum())
                if self.smooth_enough(plan, errors):
                    break
            elif accurate:  # the finer mesh has only met IPOPT's own noise
                break
            if self.impulse_suspected():
                raise ConvergenceError(UNSETTLED)
            times = refined(times, self.excess(plan, errors))
            if len(times) > MAX_INTERVALS and not e.discrete:
                break
        if accurate is None:
            raise ConvergenceError(UNSETTLED)
        return accurate

    def solve(self, times: Array, start: Plan) -> Plan:
        """The best plan on a mesh. It sets the scales and floors of the next solve."""
        settings = self.settings
        plan = self.programme.solve(self.leg, times, start, settings)
        if _nothing_pays(self.guess, plan, settings.scales):
            plan = self.idle(times)
        self.plans.append(plan)
        self.settings, self.well_posed = _posed_again(self.e, settings, plan)
        return plan

    def idle(self, times: Array) -> Plan:
        """The guess itself, with shadow prices. Its value of zero must set no scale."""
        start, settings = self.guess.plan, self.settings
        u = start.u[:, 0, 0]
        leg = replace(self.leg, low=u, high=u)
        plan = self.programme.solve(leg, times, start, settings)
        present = largest(start.x)[:, None, None] > 0
        return replace(plan, x=plan.x * present, least=settings.scales.payoff)

    def vanished(self) -> Plan | None:
        """The last plan as an answer, if the value is closing in on zero."""
        return self.guess.vanishing(*self.plans[-2:]) if len(self.plans) > 1 else None

    def errors(self, plan: Plan) -> Array:
        """Each interval's relative error, in the value and in the constraints."""
        e, leg, scales = self.e, self.leg, self.settings.scales
        if e.discrete:
            return np.zeros(len(plan.times) - 1)
        in_value = interval_errors(e, leg, plan, self.guess.linear)
        in_constraints = breaches(e, plan, scales.c, self.tolerance)
        return in_value / (plan.size or scales.payoff) + in_constraints

    def excess(self, plan: Plan, errors: Array) -> Array:
        """The errors over what the mesh aims at. Late intervals count in current value,
        or their control would stay rough.
        """
        aim = self.tolerance if self.guess.linear.all() else self.tolerance / STRICTER
        weights = self.leg.weight(np.minimum(plan.times[:-1], self.leg.kept))
        return errors / weights / max(aim, FINEST)

    def smooth_enough(self, plan: Plan, errors: Array) -> bool:
        """Whether the control has met its aim, or has been given passes enough."""
        # A control that follows a constraint is as accurate as the value already.
        enough = 1 if self.e.constrained.any() else STRICT_PASSES
        return self.excess(plan, errors).sum() <= 1 or len(self.plans) > enough

    def impulse_suspected(self) -> bool:
        """Whether an unbounded linear control keeps growing as the mesh gets finer."""
        unbounded = self.guess.linear & np.isinf(self.leg.high - self.leg.low)
        peaks = np.array([largest(plan.u)[unbounded] for plan in self.plans])
        spikes = (peaks[1:] > SPIKE * peaks[:-1]).sum(axis=0)
        return bool((spikes > MAX_SPIKES).any())


def _off_balance(start: Plan, scales: Scales) -> Plan:
    """The start, nudged if nothing moves in it: IPOPT would stay on an exact saddle."""
    if np.ptp(start.x, axis=(1, 2)).any():
        return start
    wave = np.sin(np.linspace(1, 5, len(start.times)))  # any lopsided curve will do
    return replace(start, u=start.u + both_ends(NUDGE * np.outer(scales.u, wave)))


def _floor(e: Equations, guess: Guess, cautious: bool) -> Array:
    """The lower bound of each state, as a share of its size."""
    present = e.populations & (largest(guess.plan.x) > 0)
    tight = e.populations if cautious else guess.can_empty
    zero = np.where(guess.leg.start == 0, -ROOM, 0)
    return np.where(tight, zero, np.where(present, LOOSE_FLOOR, -np.inf))


def _posed_again(e: Equations, old: Settings, plan: Plan) -> tuple[Settings, bool]:
    """Settings in the light of a plan, and whether the old ones were good enough.

    They were not if a size was misjudged or a population dipped below zero.
    """
    was, now = old.scales, old.scales.of(plan)
    ratios = np.r_[was.x / now.x, was.u / now.u, was.payoff / now.payoff]
    misjudged = np.maximum(ratios, 1 / ratios) >= MISJUDGED
    dipped = e.populations & (plan.x[:, :, -1].min(axis=1) < -NOISE * was.x)
    new = old._replace(scales=now, floor=np.where(dipped, 0, old.floor))
    return new, not (misjudged.any() or dipped.any())


def _nothing_pays(guess: Guess, plan: Plan, scales: Scales) -> bool:
    """Whether the guess earns exactly zero, and the plan only the barrier's noise."""
    arrives = not (np.abs(guess.plan.x[:, -1, -1] - guess.leg.end) > 0).any()
    return arrives and guess.plan.value == 0 and abs(plan.value) < NOISE * scales.payoff
