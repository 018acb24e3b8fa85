"""The equations of many members of a scan, evaluated together."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any

import casadi as ca
import numpy as np

from fishlib.core.arguments import Array
from fishlib.core.model import Flow, Model, caps_of
from fishlib.numerics.formulas import (
    Formula,
    InPlace,
    compiled,
    evaluate_columns,
    instructions,
)
from fishlib.numerics.stepping.limits import Limits
from fishlib.numerics.stepping.system import TINY, System
from fishlib.numerics.tracing import formula_of


class Stack:
    """A system's formula and limits with a column for each member.

    The model itself never sees the members side by side, so ``np.sum(x)`` cannot mix
    them. ``values`` has each member's parameters, and ``gains`` a row for each control
    with the factor that each member applies to it.

    The formula is in variables ``z``, which lie within ``bounds`` as the states and
    totals ``y`` do within ``limits``. They are the same, except for the ``logged``
    populations of a flow, whose rates vanish with them. For those, ``z`` is the
    logarithm of ``y / base``. That is the smoother curve, and allows far longer steps.
    """

    def __init__(
        self, system: System, values: Mapping[str, Array], gains: Array
    ) -> None:
        self.n, self.gains, count = len(system.model.states), gains, gains.shape[1]
        self.formula = formula = system.formula(list(values))
        parameters = np.reshape(list(values.values()), (-1, count))
        self.limits = Limits(
            system, _caps(system.model, list(values), parameters), (count,)
        )
        is_flow = isinstance(system.model, Flow)
        self.logged = self.limits.vanishing(formula) if is_flow else []
        self.bounds = deepcopy(self.limits)
        self.bounds.floor[self.logged] = -np.inf

        function = _in_logarithms(formula, self.logged)
        self.fast = InPlace(_side_by_side(function, count), count)
        ends = np.cumsum([1, self.n, len(gains), len(values)])
        self.t, self.z, self.u, p, self.base = np.split(self.fast.point, ends)
        p[:] = parameters

    def begin(self, y: Array) -> Array:
        """Measure the logarithms from ``y``, and give its ``z``."""
        z, logged = y.copy(), self.logged
        self.base[:] = y[logged]
        z[logged] = 0
        to_cap = np.log(self.limits.cap[logged] / self.base)
        self.bounds.cap[logged] = np.where(self.base > 0, to_cap, np.inf)
        return z

    def states(self, z: Array) -> Array:
        """The ``y`` that ``z`` stands for. On a cap, it is free of rounding."""
        y = z.copy()
        y[self.logged] = _times_exp(self.base, z[self.logged], np.exp)
        return np.where(z < self.bounds.cap, self.limits.admissible(y), self.limits.cap)

    def steer(self, u: Array) -> None:
        """Set the controls, which all members share or which have a column for each."""
        np.multiply(u if u.ndim == 2 else u[:, None], self.gains, out=self.u)

    def rates(self, t: Any, z: Array) -> Array:
        """The equations under the controls last set, in an array that is used again."""
        self.t[:], self.z[:] = t, z[: self.n]
        self.fast.run()
        return self.fast.result

    def period(self, t: int, y: Array, u: Array) -> Array:
        """The equations of a map."""
        self.steer(u)
        return self.rates(t, y).copy()


def _caps(model: Model, varied: list[str], parameters: Array) -> dict[str, Array]:
    """Each member's caps, by state."""
    caps = formula_of(lambda copy, *_: [*caps_of(copy).values()], "caps", model, varied)
    (found,) = evaluate_columns(compiled([caps.p], [caps.f]), parameters)
    return dict(zip(caps_of(model), found, strict=True))


def _times_exp(base: Any, z: Any, exp: Any) -> Any:
    """``base * exp(z)``, even where ``exp(z)`` alone is beyond the floats."""
    half = exp(0.5 * z)
    return base * half * half


def _in_logarithms(formula: Formula, logged: list[int]) -> ca.Function:
    """The rates of ``z``, as a function of the same symbols and then the bases."""
    rates, bases = ca.SX(formula.f), ca.SX.sym("base", len(logged))
    for i, base in zip(logged, bases.elements(), strict=True):
        x = formula.x[i]
        rates[i] /= x + TINY  # the rate of log x
        # From here on, its symbol stands for z.
        rates = ca.substitute(rates, x, _times_exp(base, x, ca.exp))
    return compiled([ca.vertcat(formula.symbols, bases)], [ca.cse(rates)])


def _side_by_side(function: ca.Function, count: int) -> ca.Function:
    """A function of one column, with each instruction done for ``count`` members at
    once. That is over ten times as fast as calling it for one after another.
    """
    point = ca.MX.sym("point", count, function.nnz_in(0))
    inputs, work, outputs = ca.horzsplit(point), {}, {}
    for kind, reads, cell, k in instructions(function):
        if kind == ca.OP_INPUT:
            work[cell] = inputs[reads[1]]
        elif kind == ca.OP_CONST:
            work[cell] = ca.MX(function.instruction_constant(k))
        elif kind == ca.OP_OUTPUT:
            outputs[cell] = ca.densify(ca.MX.zeros(count) + work[reads[0]])
        else:
            apply = ca.MX.unary if len(reads) == 1 else ca.MX.binary
            work[cell] = apply(kind, *[work[i] for i in reads])
    rows = [outputs[i] for i in sorted(outputs)]
    return ca.Function("stack", [point], [ca.hcat(rows)])
