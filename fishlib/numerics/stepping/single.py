"""One run of a flow, by LSODA.

In general the solver is *watched* step by step, and restarted at every switch: a moment
at which a state must be held at zero or at its cap, or released. Where the equations
show that no switch can come, it runs unwatched, in compiled code. Where no step is
short enough, the run *hops* across an instant, or *slides* along a threshold.
"""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import casadi as ca
import numpy as np
from scipy.integrate import LSODA, odeint

from fishlib.core.arguments import Array, Mask, nonzero_or
from fishlib.core.calls import ConvergenceError, reached, stop_if_interrupted
from fishlib.core.schedules import Piece
from fishlib.numerics.formulas import Formula, InPlace, compiled
from fishlib.numerics.stepping.limits import FREE, Held, Limits
from fishlib.numerics.stepping.pace import Pace, stuck
from fishlib.numerics.stepping.sliding import first_true, mixture
from fishlib.numerics.stepping.system import RANDOM, TINY, System

TOLERANCE = 1e-11  # for one step; errors add up to well under 1e-6
# Each restart errs by about the tolerance, and always the same way. So many pieces
# share one allowance, down to the finest tolerance that rounding permits.
ALL_RESTARTS, FINEST = 2e-8, 1e-13
NEAR_ZERO = 1e-3  # of its size: what passes through zero counts as at least this
UNBORN = 1e-9  # of what it may grow to: the size of a quantity that is still zero
INSTANT = 1e-13  # of the clock's reading: too short a time for the solver to resolve
ALMOST_NONE = 1e-300  # stands in for an empty population, where x log x has no value
NO_RATE = 1e-140  # below this, a rate is only what ALMOST_NONE left behind

MAX_UNWATCHED = 50_000  # steps between two output times
MAX_CRAWL = 100  # steps in a row that each gain less than an instant
SLIDING_REACH = 1e-6  # of the whole run; the error goes as its square
SLIDING_TOLERANCE = 1e-9  # rounding in the mixture allows no better


class Run:
    """The integration of one flow, which fills ``rows`` as it passes ``times``.

    ``formula`` is that of the system, or None if it runs on plain numbers only.
    """

    def __init__(
        self,
        system: System,
        formula: Formula | None,
        limits: Limits,
        times: Array,
        max_step: float,
    ) -> None:
        self.system, self.limits, self.times = system, limits, times
        self.max_step, self.span = max_step, times[-1] - times[0]
        self.rows = np.empty((len(times), len(system.names)))
        self.peak = np.zeros(len(system.names))
        self.fast = _compiled(system, limits, formula) if formula else None
        self.tolerance, self.sliding = TOLERANCE, False
        self.pace = Pace(times[0], times[-1])

    def solve(self, y: Array, pieces: Sequence[Piece]) -> Array:
        """The states and totals at every output time."""
        self.tolerance = min(TOLERANCE, max(ALL_RESTARTS / len(pieces), FINEST))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "lsoda|.*full_output")  # as does a status
            for piece in pieces:
                self.piece = piece
                t, y = piece.start, self.limits.admissible(y, piece.reset)
                while t < piece.stop:
                    if piece.stop - t <= self._instant(t):
                        t, y = self._hop(t, y)
                    elif self.fast:
                        t, y = self._unwatched(self.fast, t, y)
                    else:
                        t, y = self._watched(t, y)
                    y = self.limits.admissible(y)
        self.rows[-1] = y
        return np.clip(self.rows, self.limits.floor, self.limits.cap)

    def _unwatched(self, fast: InPlace, t: float, y: Array) -> tuple[float, Array]:
        """Cross the piece in one call. On trouble, go back and watch from now on."""
        piece = self.piece
        varying, near_a_jump = not piece.fixed, piece.margin > 0
        point, run, result = fast.point, fast.run, fast.result
        state, u = point[1 : 1 + len(y)], point[1 + len(y) :]
        clock: Any = point.data  # a view that is quicker to write to
        reached["time {0[0]:g}"] = point  # so progress is read from it, at no cost

        def rates(t: float, y: Array) -> Array:  # most of a run's time is spent here
            if near_a_jump:
                t = piece.inside(t)
            clock[0] = t
            state[...] = y
            if varying:
                u[:] = piece.at(t)
            run()
            return result

        u[:] = piece.at(t)
        absolute = self._absolute_tolerance(y, rates(t, y))
        first, last = self.times.searchsorted((t, piece.stop))
        wanted = np.r_[t, self.times[first:last], piece.stop]
        path, report = odeint(
            rates,
            y,
            np.where(wanted - t < self._instant(t), t, wanted),  # t, but for rounding
            rtol=self.tolerance,
            atol=absolute,
            tcrit=[piece.stop],
            hmax=min(self.max_step, self.span),
            mxstep=MAX_UNWATCHED,
            tfirst=True,
            full_output=True,
        )
        # A population that left zero or crossed it met a switch that nobody saw.
        signs_kept = (np.sign(path) == np.sign(y)) | (self.limits.floor < 0)
        # At a pole odeint stops short, and still reports success.
        arrived = report["tcur"][-1] >= piece.stop - self._instant(t)
        sound = (signs_kept & np.isfinite(path)).all()
        if "success" in report["message"] and arrived and sound:
            self.rows[first:last] = path[1:-1]
            return piece.stop, path[-1]
        self.fast = None
        return t, y

    def _watched(self, t: float, y: Array) -> tuple[float, Array]:
        """Take steps until the piece ends or the solver needs a fresh start."""
        rates = self._rates(t, y)
        held = self.limits.holds(y, rates)
        solver = self._solver(t, y, rates, free=held == FREE)
        instant, crawl = self._instant(t), 0
        while solver.status == "running":
            stop_if_interrupted()
            reached["time {0[0]:g}"] = [t]
            if (rates != self._rates(t, y)).any():
                raise ConvergenceError(RANDOM)
            solver.step()
            self.pace.count_step(t)
            if 0 < (reach := self.pace.chatter_reach(t)) <= SLIDING_REACH * self.span:
                self._slide_if_trapped(t, y, reach)
                break  # LSODA can also stay timid after a jump, until it starts afresh
            crawl = crawl + 1 if solver.t - t < instant else 0
            if solver.status == "failed" or crawl > MAX_CRAWL:
                return self._hop(t, y)

            new_rates = self._rates(solver.t, solver.y)
            switch = self._switch(solver, y, rates, new_rates, held)
            if switch == t:  # a restart would only meet the same switch again
                return self._hop(t, y)
            if switch is not None:
                self._record(t, y, switch, solver)
                return switch, solver.dense_output()(switch)
            if solver.t > t:  # the first steps may be too short to move the clock
                self._record(t, y, solver.t, solver)
                t, y, rates = solver.t, solver.y, new_rates
        return t, y

    def _solver(self, t: float, y: Array, rates: Array, free: Mask) -> LSODA:
        """LSODA for the rest of the piece, moving only the entries that are free."""
        return LSODA(
            lambda t, y: self._rates(t, y) * free,
            t,
            y,
            self.piece.stop,
            rtol=self.tolerance,
            atol=self._absolute_tolerance(y, rates),
            max_step=self.max_step,
        )

    def _slide_if_trapped(self, t: float, y: Array, reach: float) -> None:
        """Slide from now on, if a threshold in reach pushes back from both sides."""
        if mixture(self._rates, t, y, reach, self.limits.floor) is None:
            return
        if self.sliding:  # rates that are mixed already meet a second threshold
            raise stuck(t)
        self.sliding = True
        self.tolerance = SLIDING_TOLERANCE

    def _instant(self, t: float) -> float:
        """The shortest time that the solver can resolve here."""
        return INSTANT * max(abs(t), abs(self.piece.stop), self.span)

    def _rates(self, t: float, y: Array) -> Array:
        """The equations, or on a threshold the mixture of its two sides."""
        if self.sliding:
            reach = SLIDING_REACH * self.span
            mixed = mixture(self._written, t, y, reach, self.limits.floor)
            if mixed is not None:
                return mixed
        return self._written(t, y)

    def _written(self, t: float, y: Array) -> Array:
        """The equations, or their limit at zero where a root or a logarithm fails."""
        t = self.piece.inside(t)
        u = self.piece.at(t)
        rates = self.system.rates(t, y, u)
        if np.isfinite(rates).all():
            return rates
        rates = self.system.rates(t, np.maximum(y, self.limits.floor + ALMOST_NONE), u)
        if not np.isfinite(rates).all():
            raise self.system.not_finite(t, rates)
        return np.where(np.abs(rates) < NO_RATE, 0, rates)

    def _absolute_tolerance(self, y: Array, rates: Array) -> Array:
        """Each entry's absolute tolerance.

        A living population has none, so it stays accurate however small. Other
        quantities pass through zero, and get one from the size that they reach.
        """
        self.peak = np.maximum(self.peak, np.abs(y))
        is_population = self.limits.floor == 0
        so_far = np.where(is_population, 0, self.peak)
        # With no size yet, go by where the rate would lead, or by the other entries.
        largest = self.peak.max() if self.peak.any() else 1.0
        reachable = np.where(rates != 0, np.abs(rates) * self.span, largest)
        size = nonzero_or(so_far, UNBORN * reachable)
        living = is_population & (y > 0)
        return np.where(living, 0, NEAR_ZERO * self.tolerance * size) + TINY

    def _switch(
        self, solver: LSODA, y: Array, rates: Array, new_rates: Array, held: Held
    ) -> float | None:
        """When, within the last step, a state first had to be held or released."""
        limits, early, late = self.limits, solver.t_old, solver.t
        crossed = limits.margins(solver.y, new_rates, held).min() < 0
        # A state that turned round close to a limit may have crossed it and come back.
        grazing = (rates * new_rates < 0) & (held == FREE)
        if grazing.any():
            grazing &= np.abs(rates - new_rates) * (late - early) > limits.room(y)
        if not crossed and not grazing.any():
            return None
        curve = solver.dense_output()

        def switched(t: float) -> bool:
            return limits.margins(curve(t), self._rates(t, curve(t)), held).min() < 0

        def turned(i: np.intp) -> Callable[[float], bool]:
            return lambda t: self._rates(t, curve(t))[i] * rates[i] < 0

        turns = [first_true(turned(i), early, late) for i in np.flatnonzero(grazing)]
        beyond = [t for t in turns if switched(t)] + ([late] if crossed else [])
        return first_true(switched, early, min(beyond)) if beyond else None

    def _hop(self, t: float, y: Array) -> tuple[float, Array]:
        """One Euler step across an instant that no relative tolerance can resolve,
        such as the last moment of an extinction, or the first of a population that is
        fed from zero.
        """
        to = min(t + self.pace.hop(t, self._instant(t)), self.piece.stop)
        self._record(t, y, to)
        return to, y + (to - t) * self._rates(to, y)

    def _record(self, t: float, y: Array, to: float, by: LSODA | None = None) -> None:
        """Fill a step's rows. One at its start is ``y`` itself, free of rounding."""
        first, last = self.times.searchsorted((t, to))
        self.rows[first:last] = y
        if self.times[first] == t:
            first += 1
        if by and first < last:
            self.rows[first:last] = by.dense_output()(self.times[first:last]).T


def _compiled(system: System, limits: Limits, formula: Formula) -> InPlace | None:
    """The rates as a function of the time, the whole of ``y``, and the controls.

    There is none if a switch may come, since the run must then be watched.
    """
    if limits.capped or limits.vanishing(formula) != limits.counted:
        return None
    totals = ca.SX.sym("totals", len(system.totals))
    point = ca.vertcat(formula.t, formula.x, totals, formula.u)
    return InPlace(compiled([point], [formula.f]))
