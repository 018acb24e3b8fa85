"""One time step of the sweep, forwards and backwards, as compiled functions."""

import casadi as ca
import numpy as np

from fishlib.numerics.control.equations import Equations
from fishlib.numerics.control.plans import Leg
from fishlib.numerics.formulas import compiled


class Step:
    """One step in symbols, from which each pass is compiled.

    It starts from ``z``, the state and the control, and chooses ``v``, the control at
    its end. A step of no length comes first, to choose the control at the start.
    """

    def __init__(self, e: Equations, leg: Leg) -> None:
        self.e, self.size = e, e.n + e.m
        self.z, self.v = z, v = ca.SX.sym("z", self.size), ca.SX.sym("v", e.m)
        self.t, self.h = ca.SX.sym("t"), ca.SX.sym("h")
        self.low, self.high = leg.low, leg.high
        u = v if e.discrete else z[e.n :]  # a period has only its own control
        x, self.payoff, _ = e.step(z[: e.n], u, v, self.t, self.h)
        self.following = ca.vertcat(x, v)

    def forward(self) -> ca.Function:
        """The next ``z`` and the payoff, when the control answers by a ``gain`` to how
        far ``z`` is from its ``old`` path.
        """
        old, gain = ca.SX.sym("old", self.size), ca.SX.sym("gain", self.e.m, self.size)
        chosen = ca.fmin(ca.fmax(self.v + gain @ (self.z - old), self.low), self.high)
        return compiled(
            [self.z, old, self.v, ca.vec(gain), self.t, self.h],
            ca.substitute([self.following, self.payoff], [self.v], [chosen]),
        )

    def backward(self) -> ca.Function:
        """From the adjoint and its slope after the step: those before it, the best move
        of ``v``, its feedback on ``z``, and the gain that it promises.
        """
        size, v, both = self.size, self.v, ca.vertcat(self.z, self.v)
        adjoint, slope = ca.SX.sym("adjoint", size), ca.SX.sym("slope", size, size)
        damping, discount = ca.SX.sym("damping", v.shape), ca.exp(-self.e.rate * self.h)

        # The first and second derivatives of the Hamiltonian, as the adjoint responds.
        hamiltonian = self.payoff + discount * ca.dot(adjoint, self.following)
        second, first = ca.hessian(hamiltonian, both)
        motion = ca.jacobian(self.following, both)
        second += discount * motion.T @ slope @ motion

        # Newton's step in v, which is the last part of both.
        matrix = ca.diag(damping) - second[size:, size:]
        move, feedback, concave = _newton(
            first[size:], matrix, second[size:, :size], self.low - v, self.high - v
        )
        promised = ca.if_else(concave > 0, ca.dot(first[size:], move), np.nan)

        # The chain rule, with v following z by that feedback.
        follows = ca.vertcat(ca.SX.eye(size), feedback)
        earlier = follows.T @ (first + second[:, size:] @ move)
        earlier_slope = follows.T @ second @ follows
        symmetric = (earlier_slope + earlier_slope.T) / 2
        return compiled(
            [ca.veccat(adjoint, slope), self.z, v, damping, self.t, self.h],
            [ca.veccat(earlier, symmetric), move, ca.vec(feedback), promised],
        )


def _newton(
    slope: ca.SX, matrix: ca.SX, cross: ca.SX, low: ca.SX, high: ca.SX
) -> tuple[ca.SX, ca.SX, ca.SX]:
    """The move ``d`` within bounds that maximises ``slope d - d matrix d / 2``.

    Also its response to the state, and a number that is positive if it is a maximum.
    """
    move = ca.SX.zeros(slope.numel())
    # Guess which bounds bind, and solve for the other controls. One round is exact for
    # one control, and each further control gets a round to be held and one to be freed.
    # That is no proof, but the forward pass keeps a step only if it pays.
    for _ in range(2 * slope.numel() - 1):
        aim = move + (slope - matrix @ move) / ca.fabs(ca.diag(matrix))
        free = ca.logic_and(aim > low, aim < high)
        held = ca.if_else(free, 0, ca.fmin(ca.fmax(aim, low), high))
        reduced = ca.densify(matrix * (free @ free.T) + ca.diag(1 - free))
        factors = ca.ldl(reduced, False)
        pushes = ca.diag(free) @ ca.horzcat(slope - matrix @ held, cross)
        solved = ca.ldl_solve(ca.densify(pushes), *factors)
        move = held + solved[:, 0]
    return ca.fmin(ca.fmax(move, low), high), solved[:, 1:], ca.mmin(factors[0])
