"""The search for the highest peak: where the climbs start, and which plan is kept.

A *climb* is a local solve, and a *peak* is the local optimum that it reaches. A *trial*
is a control that was only simulated, and a *rival* is a trial that a climb may start
from. A plan's *size* is that of its payoff, against which its errors are measured.
"""

from dataclasses import replace
from functools import cache, partial
from operator import attrgetter

import numpy as np

from fishlib.core.arguments import Array
from fishlib.core.calls import ConvergenceError, reached
from fishlib.numerics.control.direct import Direct
from fishlib.numerics.control.equations import Equations
from fishlib.numerics.control.guess import MORE_PAYS, checked_value, first_guess
from fishlib.numerics.control.plans import (
    Leg,
    Plan,
    at_mesh,
    largest,
    unpriced_where_empty,
)
from fishlib.numerics.control.search.bellman import narrowed, survey
from fishlib.numerics.control.search.rivals import (
    across_a_valley,
    pays_without_end,
    rival_plans,
)
from fishlib.numerics.control.search.routes import narrowed_route, route_count
from fishlib.numerics.control.sweep import Sweep
from fishlib.numerics.formulas import KINKS

BOLD, CAUTIOUS = False, True  # a cautious climb is made to keep near its start
MAX_CLIMBS = 4  # from one set of rivals
MAX_FAILURES = 3  # in the whole search, after which no climb is tried
MAX_ROUNDS = 3  # sets of rivals, each built round the best plan so far
TRIAL_ERROR = 1e-4  # of its size: how far out the value of a flow's trial may be
DOUBT = 3 * TRIAL_ERROR  # of its size: a peak further below its start is another hill's
CLOSE = 0.05  # of the best peak's size: a rival this near its value is climbed
ALIKE = 0.1  # two plans are alike if their states are this near, on average
TRACE = 1e-4  # of its typical size: gaps in a state smaller than this do not count
VALUE = attrgetter("value")


def best_plan(
    method: type[Direct | Sweep], e: Equations, leg: Leg, tolerance: float
) -> Plan:
    """The highest peak that can be reached, by the search that suits the problem."""
    search = _Search(method, e, leg, tolerance)
    search.climb(search.guess.plan)
    if e.n == 1:
        _climb_from_survey(search)
    elif e.discrete:
        _climb_from_routes(search)
    else:
        _climb_from_rivals(search)
    return search.result()


def _climb_from_survey(search: "_Search") -> None:
    """One state: survey every plan on a grid, and climb from the best."""
    e, leg, guess = search.e, search.leg, search.guess
    rivals = search.rivals(search.leader())
    plan, within_grid = survey(e, leg, guess, rivals + search.peaks)
    if plan is None:  # the problem is too long or too stiff for a grid
        return _climb_from_rivals(search)
    search.climb(plan)
    search.climb_promising(rivals)
    if within_grid and search.worth_narrowing(plan):
        search.add(narrowed(e, leg, guess, plan))


def _climb_from_routes(search: "_Search") -> None:
    """A map with several states: as for a flow, but its best route is among the rivals,
    and routes can go on where a kink stops the climb.
    """
    _climb_from_rivals(search)
    richest = max(search.peaks + search.starts, key=VALUE)
    if route_count(search.e, search.leg) and search.worth_narrowing(richest):
        search.add(narrowed_route(search.e, search.leg, search.guess, richest))


def _climb_from_rivals(search: "_Search") -> None:
    """A flow with several states: each new best plan gets simple rivals of its own.

    The other two searches use this too.
    """
    for _ in range(MAX_ROUNDS):
        leader = search.leader()
        search.climb_promising(search.rivals(leader))
        if search.leader() is leader:
            return


class _Search:
    """The climbs so far: their ``starts``, their ``peaks`` and their ``failures``."""

    def __init__(
        self, method: type[Direct | Sweep], e: Equations, leg: Leg, tolerance: float
    ) -> None:
        self.e, self.leg, self.tolerance = e, leg, tolerance
        self.guess = first_guess(e, leg)
        self.solver = method(e, leg, self.guess, tolerance)
        self.rivals = cache(partial(rival_plans, e, leg, self.guess))
        self.states = cache(self._states)
        self.starts: list[Plan] = []
        self.peaks: list[Plan] = []
        self.failures: list[ConvergenceError] = []

    # Climbing

    def climb(self, start: Plan) -> None:
        """Record the peak above ``start``, if one can be reached."""
        self.starts.append(start)
        reached["starting plan {}"] = len(self.starts)
        self.add(self._ascend(start))

    def add(self, top: Plan | None) -> None:
        """Record a peak, if there is one."""
        if top:
            self.peaks.append(top)

    def _ascend(self, start: Plan) -> Plan | None:
        """Climb in one manner, and in the other if that fails or ends below the start.

        From a rival the cautious manner comes first, so as to stay on its hill.
        """
        manners = [BOLD, CAUTIOUS] if start is self.guess.plan else [CAUTIOUS, BOLD]
        if isinstance(self.solver, Sweep):  # it climbs in one way only
            manners = [BOLD]
        found = []
        for cautious in manners:
            if len(self.failures) >= MAX_FAILURES:
                break
            try:
                top = self.solver.climb(start, cautious)
            except ConvergenceError as failure:
                self.failures.append(failure)
                continue
            found.append(
                unpriced_where_empty(top, self.e.populations, self.guess.can_empty)
            )
            # A start that misses a fixed end may well earn more than the peak.
            if top.value >= start.value - DOUBT * top.size or not self.leg.free_end:
                break
        return max(found, key=VALUE, default=None)

    # Choosing where to climb from

    def leader(self) -> Plan:
        """The best peak so far, or until there is one, the best constant control."""
        return self.best() if self.peaks else self.guess.plan

    def climb_promising(self, rivals: list[Plan]) -> None:
        """Climb from the best promising rival, and judge the rest afresh, in turn."""
        for _ in range(MAX_CLIMBS):
            rivals = self._promising(rivals)
            if not rivals:
                return
            self.climb(rivals.pop(0))

    def _promising(self, rivals: list[Plan]) -> list[Plan]:
        """Of ``rivals``, which come best first: the first if it beats the best peak,
        and each unfamiliar one that is CLOSE, or across a valley from every peak.
        """
        if not self.peaks:
            return list(rivals)
        best = self.best()
        ahead = [rival for rival in rivals[:1] if self._sure_gain(rival, best) > 0]
        rivals = [rival for rival in rivals[len(ahead) :] if not self._familiar(rival)]
        valleys = partial(across_a_valley, self.e, self.leg, self.guess, rivals=rivals)
        apart = np.all(list(map(valleys, self.peaks)), axis=0)
        bar = best.value - CLOSE * best.size
        return ahead + [
            rival
            for rival, is_apart in zip(rivals, apart, strict=True)
            if is_apart or self.guess.worth(rival) > bar
        ]

    # Judging the result

    def worth_narrowing(self, plan: Plan) -> bool:
        """Whether to refine ``plan`` without derivatives, since a kink may have stopped
        the direct method.
        """
        if isinstance(self.solver, Sweep) or not self.leg.free_end:
            return False
        fell_short = not self.peaks or self._sure_gain(plan, self.best()) > 0
        kinked = self.e.formula.has(KINKS, "xu")  # in a state or a control
        if self.e.discrete:  # narrowing is exact, so it can only help
            return fell_short or kinked
        return fell_short and kinked

    def result(self) -> Plan:
        """The best peak, with the others, and its shortfall from any better start.

        It raises if no climb succeeded, if the payoff has no bound, or if a climb
        failed and a start beats every peak.
        """
        if not self.peaks:
            raise self.failures[0]
        best = self.best()
        if pays_without_end(self.e, self.leg, best):
            raise ConvergenceError(MORE_PAYS)
        shortfall = max(self._sure_gain(plan, best) for plan in self.starts)
        if shortfall > 0 and self.failures:
            raise self.failures[0]
        distinct = [best]
        for top in sorted(self.peaks, key=VALUE, reverse=True):
            if all(self._gaps(top, other).max() > ALIKE for other in distinct):
                distinct.append(top)
        return replace(best, others=tuple(distinct[1:]), shortfall=shortfall)

    def best(self) -> Plan:
        """The first peak that is within the tolerance of the highest."""
        top = max(self.peaks, key=VALUE)
        bar = top.value - self.tolerance * top.size
        return next(plan for plan in self.peaks if plan.value >= bar)

    def _sure_gain(self, trial: Plan, top: Plan) -> float:
        """How much more than a peak a trial earns, if that is beyond doubt, else 0.

        With a fixed end it is always 0, since a trial need not reach that end.
        """
        e, lead = self.e, trial.value - top.value
        doubt = top.size * max(2 * self.tolerance, 0 if e.discrete else TRIAL_ERROR)
        if lead > doubt:
            lead = checked_value(e, self.leg, trial) - top.value
        return lead if lead > doubt and self.leg.free_end else 0

    def _familiar(self, rival: Plan) -> bool:
        """Whether a rival's path is much like that of a peak or an earlier start."""
        seen = self.peaks + self.starts
        return any(self._gaps(rival, plan).mean() < ALIKE for plan in seen)

    def _states(self, plan: Plan) -> Array:
        """A plan's states, roughly, at those of the guess's times that are kept."""
        times = self.guess.plan.times[self.guess.plan.times <= self.leg.kept]
        return np.array([np.interp(times, plan.times, row) for row in at_mesh(plan.x)])

    def _gaps(self, a: Plan, b: Plan) -> Array:
        """The largest relative gap between two plans' states, at each time kept."""
        x, y = self.states(a), self.states(b)
        size = np.maximum(largest(np.hstack([x, y])), TRACE * self.guess.scales.x)
        return (np.abs(x - y) / size[:, None]).max(axis=0)
