"""Run a model on CasADi symbols, which gives its exact derivatives and a fast form.

What a function means is what it does on floats. Every formula made here is compared
with that before it is handed out.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import casadi as ca
import numpy as np

from fishlib.core.arguments import Array
from fishlib.core.model import Model, caps_of, equations, with_parameters
from fishlib.numerics.formulas import Formula, compiled, evaluate_columns
from fishlib.numerics.symbols import unwrapped, wrapped

# What to write instead, by the words of the error that Python or NumPy raises.
ADVICE = {
    "truth value": (
        "branches on a variable. Write np.where(condition, a, b), np.minimum or "
        "np.maximum, and & or | between conditions: a Python if, and, or, min or max "
        "works on plain numbers only, as do np.sort and np.argmax. Before comparing an "
        "array, build it with np.stack([...]) and not np.array, and use x as it comes."
    ),
    r"IndexError|as an index|indices|KeyError|unhashable|integer|int\(\)": (
        "uses a bad index. Here t, x and u are symbols, which cannot be indices: for "
        "price[t], write np.interp(t, times, price), where times is range(len(price)) "
        "for a list and price.index for a Series. To pick entries, write "
        "np.where(condition, x, 0). Check too that each x[i] and u[i] exists."
    ),
    "real number|array element": (
        "turns a variable into a plain number. Write np.exp, np.log, np.interp and so "
        "on, not the math module, SciPy, float() or dtype=float. Make an array to fill "
        "with np.zeros_like(x), not np.zeros."
    ),
    "": (
        "cannot run on symbols ({error}). Write it with arithmetic and NumPy functions "
        "such as np.exp, np.where, np.sum and np.interp."
    ),
}
# CasADi's Python operators take twenty times as long as these, and lack &, | and ~.
OPERATIONS = {
    np.add: ca.OP_ADD,
    np.subtract: ca.OP_SUB,
    np.multiply: ca.OP_MUL,
    np.divide: ca.OP_DIV,
    np.bitwise_and: ca.OP_AND,
    np.bitwise_or: ca.OP_OR,
    np.bitwise_xor: ca.OP_NE,
}
# CasADi lacks the first, and its own forms of the others differ from NumPy's at a tie.
AS_NUMPY: dict[Any, Callable[..., ca.SX]] = {
    np.invert: np.logical_not,
    np.rint: lambda a: a - ca.remainder(a, 1),
    np.remainder: lambda a, b: ca.fmod(a, b) + b * (ca.fmod(a, b) * b < 0),
    np.floor_divide: lambda a, b: ca.floor((a - _casadi(np.remainder, a, b)) / b + 0.5),
}
# A threshold may lie at any size, and below zero too.
PROBE_SIZES = np.r_[np.geomspace(0.1, 1e11, 18), -1, -1e3, -1e6]
AGREEMENT = 1e-7  # relative; sums taken in another order differ by less
ROUNDING = 1e-13  # next to a probe's size: what is left of terms that cancel
OUTSIDE_ITS_DOMAIN = ArithmeticError, AssertionError, ValueError


def trace(model: Model, varied: Sequence[str] = ()) -> Formula:
    """The equations of a model that has no caps."""
    if any(np.isfinite(cap) for cap in caps_of(model).values()):
        raise ValueError("model has caps, which only simulate and scan can follow")
    return formula_of(equations, "rhs", model, varied)


def formula_of(
    function: Callable[..., Any],
    name: str,
    model: Model,
    varied: Sequence[str],
    rounds: int = 1,
) -> Formula:
    """The formula of ``function(model, t, x, u)``, which is handed a copy of the model
    with symbols for its ``varied`` parameters.

    A function that cannot run on symbols, or means something else on them, is refused
    with advice. More ``rounds`` of comparison will catch a rarer random draw.
    """
    n, m = len(model.states), len(model.controls)

    def at(point: Any) -> Any:
        """The function at an array of the time, states, controls and parameters."""
        values = dict(zip(varied, point[1 + n + m :], strict=True))
        x, u = point[1 : 1 + n], point[1 + n : 1 + n + m]
        return function(with_parameters(model, values), point[0], x, u)

    def on_symbols() -> ca.SX:
        return _column(at(wrapped(symbols.elements(), _casadi)))

    symbols = ca.SX.sym("z", 1 + n + m + len(varied))
    points = probes(symbols.numel())
    points[1 + n + m :] = np.abs(points[1 + n + m :])  # a model may refuse their signs
    mode = ca.GlobalOptions.getNumpyMode()
    ca.GlobalOptions.setNumpyMode(-1)  # np.exp(symbol) is a symbol, with no warning
    try:
        with explained(name):
            f = on_symbols()
            # A random threshold stays in f as a constant, far from most of the points.
            if "<" in str(f) and str(f) != str(on_symbols()):
                raise ValueError(
                    f"{name} gives different answers to the same arguments, as random "
                    "numbers do. Draw a number for each year first, and "
                    "read it as np.interp(np.floor(t), years, shocks)."
                )
            (found,) = evaluate_columns(compiled([symbols], [f]), points)
            for _ in range(rounds):
                confirm(name, lambda k: np.ravel(at(points[:, k].copy())), found)
    finally:
        ca.GlobalOptions.setNumpyMode(mode)
    t, x, u, p = ca.vertsplit(symbols, np.cumsum([0, 1, n, m, len(varied)]).tolist())
    return Formula(t, x, u, p, f)


@contextmanager
def explained(name: str) -> Iterator[None]:
    """Turn the error of a function that met symbols into advice on what to write."""
    try:
        yield
    except Exception as error:
        words = next(words for words in ADVICE if re.search(words, repr(error)))
        if not words and not isinstance(
            error, AttributeError | RuntimeError | TypeError
        ):
            raise  # it already says what is wrong
        raise ValueError(f"{name} {ADVICE[words].format(error=error)}") from error


def _casadi(operation: Any, *operands: Any) -> ca.SX:
    if operation in OPERATIONS:
        return ca.SX.binary(OPERATIONS[operation], *map(_operand, operands))
    return AS_NUMPY.get(operation, operation)(*map(_operand, operands))


def _operand(value: Any) -> Any:
    return value if isinstance(value, ca.SX) else ca.SX(float(value))


def _column(result: Any) -> ca.SX:
    entries = unwrapped(result)
    entries = entries if isinstance(entries, list) else [entries]
    return ca.vcat([ca.SX(0, 1), *map(_operand, entries)])


def probes(count: int) -> Array:
    """Columns of ``count`` numbers, at which to try a formula."""
    return PROBE_SIZES * np.random.default_rng(0).lognormal(
        size=(count, len(PROBE_SIZES))
    )


def confirm(name: str, on_floats: Callable[[int], Any], found: Array) -> None:
    """Refuse a formula unless each column ``found[:, k]`` equals ``on_floats(k)``."""
    expected = np.full_like(found, np.nan)
    for k in range(found.shape[1]):
        # A root of a negative probe is NaN, which CasADi's minimum would pass over.
        invalid: Any = "raise" if PROBE_SIZES[k] < 0 else "ignore"
        with suppress(*OUTSIDE_ITS_DOMAIN), np.errstate(invalid=invalid):
            expected[:, k] = on_floats(k)
    rounding = ROUNDING * np.abs(PROBE_SIZES) * (1 + np.abs(expected))
    agrees = np.abs(found - expected) <= AGREEMENT * np.abs(expected) + rounding
    if (np.isfinite(expected) & ~agrees).any():
        raise ValueError(
            f"{name} gives one answer on symbols and another on plain numbers. Let it "
            "depend on its arguments alone, with no random numbers, memory, try or "
            "isinstance, and join conditions with & or |, not +."
        )
