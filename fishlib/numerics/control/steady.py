"""Steady states of a problem's optimality conditions, case by case.

A case says which populations are absent, and which bounds and constraints bind. The
unknowns are the states, the controls, the shadow prices, and a multiplier for each
constraint.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, product
from operator import attrgetter
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from scipy.linalg import eigvals

from fishlib.core.arguments import Array, nonzero_or
from fishlib.numerics.control.equations import Equations
from fishlib.numerics.control.guess import levels_to_try, speed_at, trials
from fishlib.numerics.control.plans import Leg
from fishlib.numerics.formulas import compiled, evaluate_columns
from fishlib.numerics.roots import find_roots, newton, verified

MAX_ABSENT = 2  # populations that have died out
FEW = 6  # states; with more, Newton's method from random starts is slow and unsure
SETTLING = 600  # periods, or steps of one response time, in which a simulation settles
UNITS = 1, 1e-12, 1e-24  # a marginal utility can be too small for the root finder
UNDAMPED = 1e-9  # a mode that decays no faster than this does not decay
TIED = 1e-6  # of the payoff: on a singular arc, rounding alone makes such a gain


class Steady(NamedTuple):
    """A steady state: the states, controls and shadow prices in ``point``.

    It ``is_highest`` if its controls maximise the Hamiltonian over their whole range,
    and ``is_sound`` if it is a saddle point too.
    """

    is_sound: bool
    is_highest: bool
    payoff: float
    point: Array


def best_steady_state(e: Equations, leg: Leg, discount: float) -> Steady | None:
    """The best steady state, in the first unit of the payoff that shows any."""
    found = (_best_case(_Conditions(e, leg, discount, unit)) for unit in UNITS)
    return next(filter(None, found), None)


def _best_case(conditions: "_Conditions") -> Steady | None:
    """The best in the plainest kind of case that has a sound one, if any has."""
    e = conditions.e
    found: list[Steady] = []
    counted = np.flatnonzero(e.populations).tolist()
    patterns = np.array(list(product(*[(0, -1, 1)] * e.m, *[(0, 1)] * len(e.mixed))))
    for lost, binding in product(range(min(e.n - 1, MAX_ABSENT) + 1), range(e.m + 1)):
        for absent in filter(conditions.can_be_absent, combinations(counted, lost)):
            for pattern in patterns[np.abs(patterns).sum(axis=1) == binding]:
                found += conditions.solutions(absent, *np.split(pattern, [e.m]))
        if any(steady.is_sound for steady in found):
            break
    return max(found, key=attrgetter("is_sound", "payoff"), default=None)


class _Conditions:
    """Pontryagin's conditions at rest. A map's are written in the form of a flow's."""

    def __init__(self, e: Equations, leg: Leg, discount: float, unit: float) -> None:
        self.e, self.leg, self.discount, self.unit = e, leg, discount, unit
        sizes = e.n, e.m, e.n, len(e.mixed)
        x, self.u, price, self.pull = parts = [ca.SX.sym("z", size) for size in sizes]
        self.z = z = ca.vertcat(*parts)
        self.f, g, self.c = e.rates(0, x, self.u)
        weighted = g / unit
        if e.discrete:
            self.f, weighted = self.f - x, (1 + discount) * weighted
        hamiltonian = weighted + ca.dot(price, self.f) + ca.dot(self.pull, self.c)
        self.adjoint = ca.gradient(hamiltonian, x) - discount * price
        self.slope = ca.gradient(hamiltonian, self.u)
        second = ca.hessian(hamiltonian, z)[0]
        self.check = compiled([z], [g, self.slope, self.c, second])
        self.positive = np.r_[e.populations, np.zeros(z.numel() - e.n, bool)]
        self.levels = np.reshape(np.meshgrid(*levels_to_try(leg)), (e.m, -1))
        self.hints = self._settled() if e.n > FEW else None

    def can_be_absent(self, absent: tuple[int, ...]) -> bool:
        """Whether nothing flows into these populations while they are empty."""
        e = self.e
        x = np.where(np.isin(np.arange(e.n), absent), 0, np.linspace(1, 2, e.n))
        rates = evaluate_columns(e.rates, 0, x, self.levels)[0]
        return not (rates[list(absent)] > 0).any(axis=0).all()

    def solutions(
        self, absent: tuple[int, ...], sides: Array, binds: Array
    ) -> Iterator[Steady]:
        """The steady states of one case. ``sides`` is -1 or 1 for a control on its
        lower or upper bound, and ``binds`` is 1 for a constraint that binds.
        """
        e, low, high = self.e, self.leg.low, self.leg.high
        bound = np.select([sides < 0, sides > 0], [low, high])
        if not np.isfinite(bound).all():
            return
        chosen = ca.if_else(sides, self.u - bound, self.slope)
        slackness = [ca.if_else(binds, self.c, self.pull)] if binds.size else []
        residual = ca.vertcat(self.f, chosen, self.adjoint, *slackness)
        for root in self._roots(residual, ~np.isin(np.arange(self.z.numel()), absent)):
            x, control, price, pull = np.split(root, np.cumsum([e.n, e.m, e.n]))
            control[:] = np.where(sides == 0, control, bound)  # within root, too
            payoff, push, margins, second = (
                a[:, 0] for a in evaluate_columns(self.check, root)
            )
            second = second.reshape(len(root), -1)
            free = e.n + np.flatnonzero(sides == 0)
            held = 2 * e.n + e.m + np.flatnonzero(binds)
            if (
                np.isfinite(second).all()
                and ((low <= control) & (control <= high)).all()
                # What binds must push the right way, and what does not must hold.
                and (sides * push >= 0).all()
                and (np.where(binds == 1, pull, margins) >= 0).all()
                # A free control must be at a maximum of the Hamiltonian.
                and ((np.diag(second)[free] <= 0).all() or binds.any())
                and all(second[e.n + e.m + i, i] < 0 for i in absent)  # none can return
            ):
                price *= self.unit
                highest = self._is_highest(x, control, price)
                saddle = _is_saddle(e, second, np.r_[free, held], self.discount)
                point = root[: 2 * e.n + e.m]
                yield Steady(highest and saddle, highest, payoff[0], point)

    def _is_highest(self, x: Array, u: Array, price: Array) -> bool:
        """Whether no other level of the controls gives a higher Hamiltonian.

        Slopes cannot tell this if controls multiply: more boats do not pay without
        days at sea, nor more days without boats, but both together do.
        """
        e = self.e
        f, (g,), margins = evaluate_columns(e.rates, 0, x, np.c_[u, self.levels])
        hamiltonian = g + price @ f / (1 + self.discount if e.discrete else 1)
        higher = hamiltonian - hamiltonian[0] > TIED * (abs(g) + abs(g[0]))
        return not (higher & (margins[e.mixed] >= 0).all(axis=0)).any()

    def _roots(self, residual: ca.SX, present: Any) -> Any:
        """The roots from random starts or, with many states, from the hints."""
        if self.hints is None:
            return find_roots(residual, self.z, present, self.positive)[0]
        free = np.flatnonzero(present).tolist()
        points = self._newton(residual[free], self.hints * present[:, None], free)
        check = compiled([self.z], [residual, ca.jacobian(residual, self.z)])
        return verified(check, points, self.positive).T

    def _settled(self) -> Array:
        """Where constant controls lead, with the shadow prices there: a column each."""
        e, leg = self.e, self.leg
        levels = levels_to_try(leg)
        count = max(map(len, levels))
        u = np.array([np.resize(level, count) for level in levels])
        start = nonzero_or(leg.start, leg.start.mean() or 1)
        step = 1 if e.discrete else 1 / speed_at(e, np.zeros(count), start, u) / 2
        steps = u.T[:, :, None].repeat(SETTLING, axis=2)
        plans = trials(
            e, replace(leg, start=start), step * np.arange(SETTLING + 1.0), steps
        )
        points = np.zeros((self.z.numel(), count))
        points[: e.n + e.m] = np.c_[[plan.x[:, -1, -1] for plan in plans], u.T].T
        prices = list(range(e.n + e.m, 2 * e.n + e.m))
        return self._newton(self.adjoint, points, prices)

    def _newton(self, residual: ca.SX, starts: Array, free: list[int]) -> Array:
        """Where Newton's method ends, if it moves only the ``free`` unknowns."""
        system = compiled([self.z], [residual, ca.jacobian(residual, self.z[free])])
        return newton(system, starts, free, self.positive[free])


def _is_saddle(e: Equations, second: Array, free: Array, discount: float) -> bool:
    """Whether the linearised conditions have no undamped cycle, and a decaying mode for
    each state that the controls do not set at once.

    Near the steady state, ``change @ dz/dt = now @ z``. There ``z`` holds the states,
    the ``free`` controls and multipliers, and the prices. The rows say, in that order,
    -dprice/dt = H_x - discount price, 0 = H_u, and dx/dt = H_price. Those with no
    derivative give infinite eigenvalues, which are no modes.
    """
    n = e.n
    keep = np.r_[np.arange(n), free, n + e.m + np.arange(n)]
    now, change = second[np.ix_(keep, keep)], np.zeros((len(keep), len(keep)))
    now[:n, -n:] -= discount * np.eye(n)
    change[-n:, :n], change[:n, -n:] = np.eye(n), -np.eye(n)
    if e.discrete:  # the Hamiltonian holds the next period's price
        change[:, -n:] = -now[:, -n:]
        change[:n, -n:] -= (1 + discount) * np.eye(n)
    rates = eigvals(now, change)
    rates = rates[np.isfinite(rates)]
    if e.discrete:
        return (np.abs(1 + rates) < 1 - UNDAMPED).sum() >= n
    return 2 * (rates.real < -UNDAMPED * np.abs(rates)).sum() >= len(rates)
