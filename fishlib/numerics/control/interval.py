"""The equations of one interval of a mesh: Radau collocation, or a map's period.

The state is the cubic through its values at the interval's start and at three Radau
points, and at each of the three its slope must be the model's rate. The same points
give the integral of the payoff.
"""

from itertools import compress
from typing import Any

import casadi as ca
import numpy as np

from fishlib.numerics.control.equations import INSIDE, Equations
from fishlib.numerics.control.plans import basis
from fishlib.numerics.formulas import compiled

#: The start of an interval and its three Radau points, and their quadrature weights.
RADAU = np.array([0, (4 - 6**0.5) / 10, (4 + 6**0.5) / 10, 1])
WEIGHTS = np.array([(16 - 6**0.5) / 36, (16 + 6**0.5) / 36, 1 / 9])
LEEWAY = 1e-10  # of its size, in a constraint: a barrier needs an interior


class Interval:
    """An interval's ``cost`` and ``residual``, with their derivatives.

    Each is a function of the unknowns ``z`` and of the interval's own numbers. The
    residual begins with the ``defects``, which must be zero. The rest of it must be at
    least zero.

    A control runs in straight lines, but a ``linear`` one is ``stepped`` unless it has
    a constraint to follow. A small cost on its jumps keeps a singular arc from
    chattering. So ``z`` holds, in this order:

    - the first state and control;
    - the states at the inner points;
    - the size of each linear control's next jump, the last control first;
    - from ``stride`` on, the next state and control, which open the next interval.

    ``x_at`` and ``u_at`` are the places in ``z`` of each state and control, by node.
    """

    def __init__(self, equations: Equations, linear: Any) -> None:
        n, m, discrete = equations.n, equations.m, equations.discrete
        self.equations = equations
        self.stepped = discrete | (np.array(linear) & ~equations.constrained)
        self.nodes = RADAU[[0, -1]] if discrete else RADAU
        self.jumps = [] if discrete else np.flatnonzero(linear).tolist()
        inner = len(self.nodes) - 2
        self.stride = n + m + inner * n + len(self.jumps)
        starts = [0, *(n + m + n * np.arange(inner)), self.stride]
        self.x_at = np.add.outer(np.arange(n), starts)
        self.u_at = np.add.outer(n + np.arange(m), [0, self.stride])
        self.defects = self.x_at[:, 1:].ravel("F").tolist()  # the place of each's state

        # Each unknown has a unit of its own, and so has the defect of each state.
        z, unit = (ca.SX.sym(name, self.stride + n + m) for name in ("z", "unit"))
        numbers, payoff, extras, g = self._formulas(z * unit)
        numbers = ca.vertcat(numbers, unit)
        g[: len(self.defects)] /= unit[self.defects]

        cost = -payoff - extras
        sigma, lam = ca.SX.sym("sigma"), ca.SX.sym("l", g.shape)  # their multipliers
        hessian = ca.triu(ca.hessian(sigma * cost + ca.dot(lam, g), z)[0])
        self.cost = compiled([z, numbers], [cost])
        self.residual = compiled([z, numbers], [g])
        self.jacobian = ca.Function("jacobian", [z, numbers], [ca.jacobian(g, z)])
        self.hessian = ca.Function("hessian", [z, numbers, sigma, lam], [hessian])
        # What the interval pays, and what a unit more of its first state would add.
        slope = ca.gradient(payoff - ca.dot(lam, g), z)
        self.worth = compiled([z, numbers, lam], [payoff, slope[:n]])

    def _formulas(self, z: ca.SX) -> tuple[ca.SX, ...]:
        """The symbols for the interval's numbers, its payoff, its scrap value less the
        cost of jumps, and its residual. All are divided by their sizes.
        """
        e = self.equations
        t, h, weight, last_weight = ca.SX.sym("numbers", 4).elements()
        x_size = ca.SX.sym("x_size", e.n)
        u_size, jump_cost = ca.SX.sym("u_size", e.m), ca.SX.sym("jump_cost", e.m)
        c_size = ca.SX.sym("c_size", len(e.mixed))
        sizes = x_size, u_size, c_size
        numbers = ca.vertcat(t, h, weight, last_weight, jump_cost, *sizes)
        x = [z[at] for at in self.x_at.T.tolist()]
        u, after = (z[at] for at in self.u_at.T.tolist())
        # last_weight is zero in all but the last interval.
        # The inner test keeps a NaN in the scrap's slope out of all other intervals.
        scrap = e.scrap(ca.if_else(last_weight, x[-1] * x_size, 0))[0]
        extras = ca.if_else(last_weight, last_weight * scrap, 0)

        def rates(t: ca.SX, x: ca.SX, u: ca.SX) -> list[Any]:
            f, g, margins = e.rates(t, x * x_size, u * u_size)
            return [f / x_size, g, (margins / c_size + LEEWAY).elements()]

        # A constraint on the states alone is imposed where an interval ends, so once.
        f, g, margins = rates(t if e.discrete else t + INSIDE * h, x[0], u)
        inequalities = list(compress(margins, e.mixed))
        if e.discrete:
            inequalities += compress(rates(t + 1, x[1], u)[2], ~e.mixed)
            return numbers, weight * g, extras, ca.vertcat(f - x[1], *inequalities)

        payoff, defects = 0, []
        slopes = basis(RADAU, RADAU, derivative=True)
        for j, c in enumerate(RADAU[1:].tolist(), start=1):
            share = ca.DM(np.where(self.stepped, 0, c))
            control = (1 - share) * u + share * after
            f, g, margins = rates(t + min(c, 1 - INSIDE) * h, x[j], control)
            payoff += WEIGHTS[j - 1] * h * ca.exp(-e.rate * c * h) * g
            defects.append(h * f - ca.horzcat(*x) @ slopes[j])
            inequalities += margins
        for i, j in enumerate(self.jumps):
            size, jump = z[self.stride - 1 - i], after[j] - u[j]
            inequalities += [size - jump, size + jump]
            extras -= jump_cost[j] * size
        return numbers, weight * payoff, extras, ca.vertcat(*defects, *inequalities)
