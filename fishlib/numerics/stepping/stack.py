"""The equations of many members of a scan, evaluated together."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any

import casadi as ca
import numpy as np

from fishlib.core.arguments import Array
from fishlib.core.model import Flow, Model, caps_of
from fishlib.numerics.stepping.limits import Limits
from fishlib.numerics.stepping.system import TINY, System
from fishlib.numerics.tracing import (
    DECISIONS,
    Formula,
    InPlace,
    compiled,
    evaluate_columns,
    formula_of,
    uses,
)

# Operations that cannot turn a slow change into a sudden one.
ARITHMETIC = {ca.OP_ADD, ca.OP_SUB, ca.OP_MUL, ca.OP_DIV, ca.OP_NEG, ca.OP_TWICE}
ARITHMETIC |= {ca.OP_IF_ELSE_ZERO, ca.OP_AND, ca.OP_OR, ca.OP_NOT}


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
        formula = system.formula(list(values))
        parameters = np.reshape(list(values.values()), (-1, count))
        self.limits = Limits(
            system, _caps(system.model, list(values), parameters), (count,)
        )
        is_flow = isinstance(system.model, Flow)
        self.logged = self.limits.vanishing(formula) if is_flow else []
        self.bounds = deepcopy(self.limits)
        self.bounds.floor[self.logged] = -np.inf

        written = compiled([formula.symbols], [formula.f])
        self.uses_time = formula.uses_time
        self.can_jump = uses(written, DECISIONS)
        self.timing_varies = self.uses_time and _warps_time(written, len(values))

        function = _in_logarithms(formula, self.logged)
        self.fast = InPlace(_side_by_side(function, count), count)
        ends = np.cumsum([1, self.n, len(gains), len(values)])
        self.t, self.z, self.u, p, self.base = np.split(self.fast.point, ends)
        p[:] = parameters

    def begin(self, y: Array) -> Array:
        """Measure the logarithms from ``y``, and give its ``z``."""
        z, logged = y.copy(), self.logged
        self.base[:], z[logged] = y[logged], 0
        to_cap = np.log(self.limits.cap[logged] / self.base)
        self.bounds.cap[logged] = np.where(self.base > 0, to_cap, np.inf)
        return z

    def states(self, z: Array) -> Array:
        """The ``y`` that ``z`` stands for. On a cap, it is free of rounding."""
        y = z.copy()
        y[self.logged] = self.base * np.exp(z[self.logged])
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


def _in_logarithms(formula: Formula, logged: list[int]) -> ca.Function:
    """The rates of ``z``, as a function of the same symbols and then the bases."""
    rates, bases = ca.SX(formula.f), ca.SX.sym("base", len(logged))
    for i, base in zip(logged, bases.elements(), strict=True):
        x = formula.x[i]
        rates[i] /= x + TINY
        rates = ca.substitute(rates, x, base * ca.exp(x))
    return compiled([ca.vertcat(formula.symbols, bases)], [ca.cse(rates)])


def _warps_time(function: ca.Function, count: int) -> bool:
    """Whether the last ``count`` entries of a function's argument could move or narrow
    a pulse in the first entry, which is the time.
    """
    kinds = ["time"] + ["other"] * (function.nnz_in(0) - 1 - count) + ["varied"] * count
    sources: dict[int, set[str]] = {}
    for k in range(function.n_instructions()):
        operation = function.instruction_id(k)
        reads, writes = function.instruction_input(k), function.instruction_output(k)
        if operation == ca.OP_INPUT:
            sources[writes[0]] = {kinds[reads[1]]}
        elif operation != ca.OP_OUTPUT:
            sources[writes[0]] = set().union(*(sources[i] for i in reads))
            if sources[writes[0]] == {"time", "varied"} and operation not in ARITHMETIC:
                return True
    return False


def _side_by_side(function: ca.Function, count: int) -> ca.Function:
    """A function of one column, with each instruction done for ``count`` members at
    once. That is over ten times as fast as calling it for one after another.
    """
    point = ca.MX.sym("point", count, function.nnz_in(0))
    inputs, work, outputs = ca.horzsplit(point), {}, {}
    for k in range(function.n_instructions()):
        operation = function.instruction_id(k)
        reads, writes = function.instruction_input(k), function.instruction_output(k)
        if operation == ca.OP_INPUT:
            work[writes[0]] = inputs[reads[1]]
        elif operation == ca.OP_CONST:
            work[writes[0]] = ca.MX(function.instruction_constant(k))
        elif operation == ca.OP_OUTPUT:
            outputs[writes[1]] = ca.densify(ca.MX.zeros(count) + work[reads[0]])
        else:
            apply = ca.MX.unary if len(reads) == 1 else ca.MX.binary
            work[writes[0]] = apply(operation, *[work[i] for i in reads])
    return ca.Function(
        "stack", [point], [ca.hcat([outputs[i] for i in sorted(outputs)])]
    )
