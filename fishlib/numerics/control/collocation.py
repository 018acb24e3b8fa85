"""A leg as one sparse nonlinear programme, solved by IPOPT.

Every ``interval`` of the mesh has the same equations, so they are differentiated once
and the pieces are added into the large matrices. That makes a new mesh cheap to set up.
"""

from functools import cache
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from fishlib.core.arguments import Array
from fishlib.core.calls import ConvergenceError
from fishlib.numerics import ipopt
from fishlib.numerics.control.equations import Equations
from fishlib.numerics.control.guess import NO_MAXIMUM, Scales
from fishlib.numerics.control.interval import WEIGHTS, Interval
from fishlib.numerics.control.plans import Leg, Plan, at_mesh, both_ends
from fishlib.numerics.formulas import evaluate_columns

FIRST_JUMP = 0.01  # of a control's size: the guess for its jumps, clear of their bound
FAINTEST = 1e-4  # the cost of a jump is discounted no further than this
SLIGHTEST = 1e-3  # of its size: a control counts as this large, in the cost of a jump
ON_BOUND = 1e-6  # of its size: how near to a bound that binds IPOPT leaves a control
SPAN = 1000  # the factor of growth that one unit can serve
LEAST_WEIGHT = 1e-200  # keeps a discount factor from underflowing to zero
# Iterations times intervals, so that a hopeless solve on a fine mesh ends in seconds.
WORK, FEWEST_ITERATIONS = 60_000, 60

OPTIONS: dict[str, Any] = {
    "calc_lam_p": False,
    "no_nlp_grad": True,
    "ipopt.tol": 1e-9,
    "ipopt.acceptable_tol": 1e-7,
    "ipopt.acceptable_constr_viol_tol": 1e-9,
    "ipopt.max_iter": 300,
    "ipopt.bound_relax_factor": 0,  # a root or a logarithm may fail just past a bound
    "ipopt.mu_strategy": "adaptive",
    "ipopt.bound_push": 1e-3,
    "ipopt.bound_frac": 1e-3,
    # The matrices are banded and already scaled, so MUMPS need not study them.
    "ipopt.mumps_pivot_order": 0,
    "ipopt.mumps_permuting_scaling": 0,
    "ipopt.mumps_scaling": 0,
    "ipopt.mumps_mem_percent": 100,
    "ipopt.min_refinement_steps": 0,
}
# A small barrier from the outset keeps the iterates near the guess.
CAUTIOUS: dict[str, Any] = OPTIONS | {
    "ipopt.mu_strategy": "monotone",
    "ipopt.mu_init": 1e-3,
    "ipopt.bound_push": 1e-8,
}
ADVICE = {
    "Infeasible_Problem_Detected": "no control within bounds seems to reach end, "
    "meet constraints and keep the populations from going negative: widen bounds, "
    "lengthen horizon, or change end or constraints",
    "Diverging_Iterates": NO_MAXIMUM,
    "Invalid_Number_Detected": "rhs, payoff or scrap, or a derivative of one, is not "
    "finite: set bounds that keep logarithms, roots and divisors away from zero",
}
SMOOTH = "make rhs and payoff smooth: np.tanh for a threshold, constraints for a limit"
OTHERWISE = (
    "check that the payoff has a maximum within bounds and that end can be reached, "
    f"and {SMOOTH}. If a flow's payoff is convex in a control, it may pay to switch "
    "without end: use a Map. If a state grows a millionfold, shorten horizon"
)


class Settings(NamedTuple):
    """How a programme is posed.

    The unknowns and the objective are divided by ``scales``. ``floor`` is the lower
    bound of each state, so divided. ``jump_cost`` is what it costs, as a share of the
    payoff, for a linear control to jump by its own size.
    """

    scales: Scales
    floor: Array
    jump_cost: float
    cautious: bool = False


class Collocation:
    """The programme for any mesh. Its unknowns ``w`` are those of all the intervals."""

    def __init__(self, equations: Equations, linear: Any) -> None:
        self.interval = Interval(equations, linear)
        self.solver = cache(self._solver)

    def solve(self, leg: Leg, times: Array, start: Plan, settings: Settings) -> Plan:
        """The best plan on a given mesh, climbing from ``start``."""
        posed = _Posed(self.interval, leg, times, start, settings)
        solver = self.solver(len(times) - 1, settings.cautious)
        try:
            found = ipopt.minimize(solver, **posed.arguments())
        except ConvergenceError as status:
            advice = ADVICE.get(str(status), OTHERWISE)
            message = f"IPOPT found no optimum ({status}); {advice}"
            raise ConvergenceError(message) from None
        return posed.plan(found)

    def _solver(self, count: int, cautious: bool) -> ca.Function:
        """IPOPT for ``count`` intervals, with derivatives put together from theirs."""
        one, places = self.interval, _places(self.interval, count).ravel("F").tolist()
        shape = len(places), places[-1] + 1
        pick = ca.DM(ca.Sparsity.triplet(*shape, range(len(places)), places), 1)
        w, p = ca.MX.sym("w", shape[1]), ca.MX.sym("p", count * one.cost.numel_in(1))
        sigma = ca.MX.sym("sigma")
        lam = ca.MX.sym("lam", count * one.residual.numel_out(0))
        point = [ca.reshape(column, -1, count) for column in (w[places], p)]

        def each(function: ca.Function, *more: ca.MX) -> ca.MX:
            return function.map(count)(*point, *more)

        def diagonal(function: ca.Function, *more: ca.MX) -> ca.MX:
            pattern = ca.kron(ca.Sparsity.diag(count), function.sparsity_out(0))
            return ca.sparsity_cast(each(function, *more), pattern)

        # pick @ w lays the intervals' unknowns end to end; the rest is the chain rule.
        f, g = ca.sum2(each(one.cost)), ca.vec(each(one.residual))
        jacobian = diagonal(one.jacobian) @ pick
        hessian = diagonal(one.hessian, sigma, ca.reshape(lam, -1, count))
        hessian = pick.T @ hessian @ pick
        derivatives = {
            "jac_g": ca.Function("jac_g", [w, p], [g, jacobian]),
            "hess_lag": ca.Function("hess_lag", [w, p, sigma, lam], [hessian]),
        }
        options: dict[str, Any] = (CAUTIOUS if cautious else OPTIONS) | derivatives
        if not one.equations.discrete:
            affordable = max(WORK // count, FEWEST_ITERATIONS)
            options["ipopt.max_iter"] = min(options["ipopt.max_iter"], affordable)
        return ipopt.solver({"x": w, "p": p, "f": f, "g": g}, options)


class _Posed:
    """One solve: a plan turned into IPOPT's flat arrays, and its answer turned back.

    ``w`` holds the unknowns over their sizes, between ``low`` and ``high``. IPOPT sees
    ``w / early``. The states are at ``x_at`` and the controls at ``u_at``.
    """

    def __init__(
        self, one: Interval, leg: Leg, times: Array, start: Plan, settings: Settings
    ) -> None:
        self.one, self.leg, self.times, self.scales = one, leg, times, settings.scales
        self.places = _places(one, len(times) - 1)
        self.x_at = x_at = self.places[one.x_at].transpose(0, 2, 1)
        u_at: Any = at_mesh(self.places[one.u_at].transpose(0, 2, 1))
        self.u_at = u_at
        self.points = times[:-1, None] + np.outer(np.diff(times), one.nodes)
        x_size, u_size = self.scales.x[:, None, None], self.scales.u[:, None]

        defaults = [[FIRST_JUMP], [-np.inf], [np.inf]]
        w, low, high = np.full((3, self.places.max() + 1), defaults)
        w[x_at] = start.at(self.points.ravel())[0].reshape(x_at.shape) / x_size
        w[u_at] = start.at(times)[1] / u_size
        low[x_at] = settings.floor[:, None, None]
        low[u_at], high[u_at] = leg.low[:, None] / u_size, leg.high[:, None] / u_size
        fixed = ~np.isnan(leg.end)
        for at, value in [
            (x_at[:, 0, 0], leg.start / self.scales.x),
            (x_at[fixed, -1, -1], (leg.end / self.scales.x)[fixed]),
            (u_at[:, -1] if one.equations.discrete else [], 0),  # a map has no last u
        ]:
            low[at] = high[at] = w[at] = value

        self.w, self.low, self.high = w, low, high
        self.early = np.ones_like(w)
        self.early[x_at], self.early[u_at] = _early_units(w[x_at], w[u_at])
        numbers = _numbers(leg, times, np.abs(w[u_at]), settings)
        self.numbers = np.vstack([numbers, self.early[self.places]])

    def arguments(self) -> dict[str, Any]:
        """The start, the numbers and the bounds, under CasADi's names."""
        is_defect = np.arange(self.one.residual.numel_out(0)) < len(self.one.defects)
        return {
            "x0": self.w / self.early,
            "p": self.numbers.ravel("F"),
            "lbx": self.low / self.early,
            "ubx": self.high / self.early,
            "lbg": 0,
            "ubg": np.tile(np.where(is_defect, 0, np.inf), len(self.points)),
        }

    def plan(self, found: dict[str, Array]) -> Plan:
        """IPOPT's answer. The multipliers of the bounds ``pull`` on the unknowns, and
        those of the residuals, ``lam``, give the shadow prices.
        """
        one, e, leg, u_at = self.one, self.one.equations, self.leg, self.u_at
        x_size, u_size = self.scales.x[:, None, None], self.scales.u[:, None]
        w, pull = found["x"] * self.early, found["lam_x"]
        lam = found["lam_g"].reshape(len(self.points), -1).T

        x, u = w[self.x_at] * x_size, w[u_at] * u_size
        u = _onto_bounds(
            e, leg, self.times, x, u, pull[u_at], u_size * self.early[u_at]
        )
        w[u_at] = u / u_size
        u = both_ends(u)
        u[one.stepped, :, 1] = u[one.stepped, :, 0]

        unit = self.scales.payoff / len(self.points)  # of an interval's cost
        z = (w / self.early)[self.places]
        payoffs, slopes = evaluate_columns(one.worth, z, self.numbers, lam)
        scrap, scrap_slope = evaluate_columns(e.scrap, x[:, -1, -1])
        payoffs = np.append(payoffs * unit, scrap * leg.weight(leg.last))

        weights = np.maximum(leg.weight(self.points), LEAST_WEIGHT)
        prices = self._scaled_prices(w, pull, lam, slopes)
        prices *= unit / (x_size * self.early[self.x_at]) / weights
        prices[:, -1, -1] += scrap_slope[:, 0]
        return Plan(self.times, one.nodes, x, u, prices, payoffs)

    def _scaled_prices(self, w: Array, pull: Array, lam: Array, slopes: Array) -> Array:
        """The shadow prices at every node, in IPOPT's units and without the scrap's.

        Where an interval opens, a price is the slope of its worth. At an inner point it
        is the defect's multiplier. At the end it is the pull of a bound that binds.
        """
        n, last = len(slopes), self.x_at[:, -1, -1]
        # Of a bound's multiplier and the distance to it, IPOPT leaves one nearly zero.
        binds = np.abs(pull[last]) > w[last] - self.low[last]
        held = np.where(binds, pull[last], 0)
        prices = np.empty(self.x_at.shape)
        prices[:, :, 0], prices[:, :, -1] = slopes, np.c_[slopes[:, 1:], -held]
        for j in range(len(self.one.nodes) - 2):
            prices[:, :, j + 1] = -lam[j * n : (j + 1) * n] / WEIGHTS[j]
        return prices


def _places(one: Interval, count: int) -> Any:
    """Where each interval's unknowns (a column) are kept among all of them."""
    return np.add.outer(np.arange(one.cost.numel_in(0)), one.stride * np.arange(count))


def _early_units(x: Array, u: Array) -> tuple[Array, Array]:
    """Smaller units for the early part of a path that grows by orders of magnitude.

    IPOPT could not otherwise tell it from zero. ``x`` and ``u`` are already scaled.
    """
    so_far = np.maximum.accumulate(np.abs(x).reshape(len(x), -1), axis=1)
    x_unit = np.where(so_far[:, :1] > 0, np.minimum(SPAN * so_far, 1), 1).reshape(
        x.shape
    )
    least = np.append(x_unit[:, :, 0].min(axis=0), x_unit[:, -1, -1].min())
    return x_unit, np.clip(SPAN * np.maximum.accumulate(np.abs(u), axis=1), least, 1)


def _numbers(leg: Leg, times: Array, level: Array, settings: Settings) -> Array:
    """The numbers of each interval, a column each. ``level`` is the controls' size."""
    h, weights, scales = np.diff(times), leg.weight(times), settings.scales
    # A jump is priced as a share of the control nearby, or of its mean if that is more.
    mean = np.maximum(level[:, :-1] @ h / leg.span, SLIGHTEST)
    level = np.maximum(both_ends(level).max(axis=2), mean[:, None])
    jump_cost = settings.jump_cost * len(h) * np.maximum(weights[:-1], FAINTEST) / level
    weights *= len(h) / scales.payoff  # IPOPT's tolerances suit a cost of 1 for each
    last_weight = np.where(times == leg.last, weights, 0)[1:]
    shared = np.tile(np.r_[scales.x, scales.u, scales.c][:, None], len(h))
    return np.vstack([times[:-1], h, weights[:-1], last_weight, jump_cost, shared])


def _onto_bounds(
    e: Equations, leg: Leg, times: Array, x: Array, u: Array, pull: Array, size: Array
) -> Array:
    """The controls moved onto the bounds that bind, which a barrier stops short of.

    A bound at which the Hamiltonian has no finite slope is left alone.
    """
    bound = np.where(pull > 0, leg.high[:, None], leg.low[:, None])
    binds = np.abs(u - bound) < size * np.minimum(ON_BOUND, np.abs(pull))
    point = times[None], at_mesh(x), np.where(binds, bound, u)
    slopes = evaluate_columns(e.hamiltonian, *point, np.ones(e.n))[1]
    return np.where(binds & np.isfinite(slopes), bound, u)
