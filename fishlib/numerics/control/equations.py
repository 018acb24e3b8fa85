"""A problem's equations in compiled form, and their simulation in even steps."""

from functools import cache
from typing import Any

import casadi as ca
import numpy as np

from fishlib.core.arguments import Array
from fishlib.core.calls import stop_if_interrupted
from fishlib.core.model import Map, Model, populations, scalar
from fishlib.core.problem import Problem, decay
from fishlib.numerics.control.plans import Leg
from fishlib.numerics.formulas import (
    compiled,
    evaluate_columns,
)
from fishlib.numerics.tracing import formula_of, trace

#: Time is sampled this share of a step inside its ends, so that a jump in the equations
#: at the end of a step is seen from the right side.
INSIDE = 1e-7
#: The classical Runge-Kutta method: where in the step each stage is, and its weight.
STAGES = ((0, 1 / 6), (0.5, 1 / 3), (0.5, 1 / 3), (1, 1 / 6))
NESTED = {"base": 4}  # repeat a step by nesting fours, which is the quickest to set up


class Equations:
    """A problem's functions and their derivatives, compiled.

    ``f`` is the model's ``rhs``, ``g`` the payoff and ``c`` the constraints. There are
    ``n`` states and ``m`` controls. The discount factor decays at ``rate``.
    ``mixed`` marks the constraints that involve a control, and ``constrained`` the
    controls that they involve. ``formula`` holds all three, and the scrap value.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.rate = problem, decay(problem)
        t, x, u, _, f = traced = trace(problem.model)
        self.discrete = isinstance(problem.model, Map)
        self.populations = populations(problem.model)
        self.lowest = np.where(self.populations, 0, -np.inf)[:, None]  # of each state
        self.n, self.m = x.numel(), u.numel()

        def formula(name: str) -> ca.SX:
            """One of the problem's functions, in the same symbols as the model."""

            def function(model: Model, t: Any, x: Any, u: Any) -> Any:
                written = getattr(problem, name)
                result = written(x) if name == "scrap" else written(t, x, u)
                return result if name == "constraints" else scalar(result, name)

            own = formula_of(function, name, problem.model, ())
            return ca.substitute(own.f, own.symbols, traced.symbols)

        g = formula("payoff")
        scrap = formula("scrap") if problem.scrap else ca.SX(0)
        c = formula("constraints") if problem.constraints else ca.SX(0, 1)
        if any(entry.op() in (ca.OP_LT, ca.OP_LE) for entry in c.elements()):
            raise ValueError(
                "constraints must be amounts that stay at or above zero, not "
                "comparisons: write x[0] - 60 for x[0] >= 60"
            )
        involved: Any = np.array(ca.DM(ca.jacobian_sparsity(c, u), 1), bool)
        self.mixed, self.constrained = involved.any(axis=1), involved.any(axis=0)
        self.formula = traced._replace(f=ca.vertcat(f, g, c, scrap))
        self.uses_time = self.formula.uses_time

        self.rates = compiled([t, x, u], [f, g, c])
        self.jacobian = compiled([t, x, u], [ca.jacobian(f, x)])
        self.scrap = compiled([x], [scrap, ca.gradient(scrap, x)])

        price = ca.SX.sym("price", self.n)
        hamiltonian = g + ca.dot(price, f)
        curvature, slope = ca.hessian(hamiltonian, u)
        self.hamiltonian = compiled(
            [t, x, u, price], [hamiltonian, slope, ca.diag(curvature)]
        )
        self.step = self._step()
        self.repeated = cache(
            lambda function, count: function.mapaccum("run", count, NESTED)
        )

    def _step(self) -> ca.Function:
        """One period, or one Runge-Kutta step with the control running from u to v.

        It gives the next state, the payoff discounted to the step's start, and a slack
        that is negative if the step breaks a constraint or overdraws a population.
        """
        (t, x, u, *_), h, v = self.formula, ca.SX.sym("h"), ca.SX.sym("v", self.m)
        if self.discrete:
            following, payoff, margins = self.rates(t, x, u)
            after = self.rates(t + 1, following, u)[2]
            after = ca.if_else(self.mixed, 0, after)
        else:
            f, following, payoff = 0, x, 0
            for share, weight in STAGES:
                when = t + h * min(max(share, INSIDE), 1 - INSIDE)
                control = u + share * (v - u)
                f, g, _ = self.rates(when, x + share * h * f, control)
                following += weight * h * f
                payoff += weight * h * g * ca.exp(-self.rate * share * h)
            margins = self.rates(t + h * INSIDE, x, u)[2]
            after = self.rates(t + h * (1 - INSIDE), following, v)[2]
        counted = following[np.flatnonzero(self.populations).tolist(), :]
        slack = ca.mmin(ca.vertcat(0, counted, margins, after))
        return compiled([x, u, v, t, h], ca.cse([following, payoff, slack]))

    def chain(self, function: ca.Function, first: Array, *others: Array) -> list[Array]:
        """Apply ``function`` to each column of ``others`` in turn, feeding its first
        result back as its first argument. A vector is shared by all the calls.

        Every result begins with an axis of separate runs, and so may any of ``others``.
        """
        stop_if_interrupted()
        count = others[0].shape[-1]
        columns = [a if a.ndim > 1 else np.tile(a[:, None], count) for a in others]
        flat = [a.T.reshape(count * a.shape[-2], -1) for a in columns]
        results = evaluate_columns(self.repeated(function, count), first, *flat)
        return [result.reshape(count, -1, result.shape[1]).T for result in results]

    def run(self, leg: Leg, times: Array, u: Array, v: Array) -> list[Array]:
        """Simulate controls that go from ``u`` to ``v`` in each interval of ``times``.

        For each run (the first axis): the states at ``times``, payoffs as a plan holds
        them, and the slack of each step.
        """
        steps = u, v, times[None, :-1], np.diff(times)[None]
        x, payoffs, slack = self.chain(self.step, leg.start, *steps)
        scrap = evaluate_columns(self.scrap, x[..., -1].T)[0]
        payoffs = np.c_[payoffs[:, 0], scrap[0]] * leg.weight(times)
        return [np.insert(x, 0, leg.start, axis=2), payoffs, slack[:, 0]]

    def rough_payoffs(self, times: Array, x: Array, u: Array, final: Array) -> Array:
        """Each interval's payoff at its opening rate, and then the scrap value of the
        ``final`` state. None is discounted.
        """
        rates = evaluate_columns(self.rates, times[None, :-1], x, u)[1]
        scrap = evaluate_columns(self.scrap, final)[0]
        return np.append(rates * np.diff(times), scrap)

    def margins(self, times: Array, x: Array, u: Array) -> Array:
        """The constraints, with a column for each point."""
        return evaluate_columns(self.rates, times[None], x, u)[2]

    def eigenvalues(self, times: Array, x: Array, u: Array) -> Any:
        """The eigenvalues of the model's Jacobian, in a row for each point."""
        (entries,) = evaluate_columns(self.jacobian, times[None], x, u)
        entries = np.nan_to_num(entries.T, posinf=0, neginf=0)
        return np.linalg.eigvals(entries.reshape(-1, self.n, self.n))
