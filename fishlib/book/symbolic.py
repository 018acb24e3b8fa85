"""Run a model on SymPy symbols, to check a theorem against its own equations."""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import sympy as sp
from sympy.logic.boolalg import Boolean

from fishlib.core.arguments import known
from fishlib.core.model import (
    Model,
    check_model,
    equations,
    parameters,
    with_parameters,
)
from fishlib.numerics.symbols import Term, Terms, wrapped
from fishlib.numerics.tracing import confirm, explained, probes

LARGEST_PROBE = 1e6
LATEST_PROBE = 1e4  # SymPy prints 15 digits, so a later season would be out of step
# NumPy's functions by name, as SymPy does them.
ON_NUMBERS: dict[str, Callable[..., Any]] = {
    **{name: getattr(sp, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tan")},
    **{name: getattr(sp, name) for name in ("sinh", "cosh", "tanh", "sign", "floor")},
    **dict.fromkeys(("minimum", "fmin"), sp.Min),
    **dict.fromkeys(("maximum", "fmax"), sp.Max),
    "arctan": sp.atan,
    "absolute": sp.Abs,
    "heaviside": sp.Heaviside,
    "ceil": sp.ceiling,
    "trunc": lambda a: sp.sign(a) * sp.floor(abs(a)),
    "remainder": sp.Mod,
    "square": lambda a: a**2,
    "log1p": lambda a: sp.log(1 + a),
    "expm1": lambda a: sp.exp(a) - 1,
    "negative": operator.neg,
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "power": operator.pow,
    "less": sp.Lt,
    "less_equal": sp.Le,
    "greater": sp.Gt,
    "greater_equal": sp.Ge,
    "equal": sp.Eq,
    "not_equal": sp.Ne,
}
ON_CONDITIONS: dict[str, Callable[..., Any]] = {
    **dict.fromkeys(("bitwise_and", "logical_and"), sp.And),
    **dict.fromkeys(("bitwise_or", "logical_or"), sp.Or),
    **dict.fromkeys(("invert", "logical_not"), sp.Not),
}


class Symbolic:
    """A model whose parameters, states and controls are SymPy symbols.

    Parameters
    ----------
    model
        Its populations and controls become positive symbols, and so do its parameters
        unless they are negative. An array of parameters keeps its numbers.
    **names
        Other names for the symbols, as in ``stock="x"``.

    Attributes
    ----------
    model
        The copy whose fields are symbols, as in ``sym.model.r``.
    t, x, u
        Time, the list of states and the list of controls.
    f, jacobian
        The equations as a column, and their derivatives in the states.
    values
        Each parameter's symbol with its number, for ``subs``.

    Examples
    --------
    >>> from fishlib import book
    >>> from fishlib.models.schaefer import Schaefer
    >>> sym = book.Symbolic(Schaefer(), stock="x", effort="E")
    >>> sym.f[0]
    -E*q*x + r*x*(1 - x/K)
    >>> sym.call(sym.model.msy)
    K*r/4
    """

    def __init__(self, model: Model, **names: str) -> None:
        check_model(model)
        fields = [p for p in parameters(model) if np.ndim(getattr(model, p)) == 0]
        negative = [p for p in fields if getattr(model, p) < 0]
        known(names, [*fields, *model.states, *model.controls], "names")

        def symbol(name: str) -> sp.Symbol:
            sign = "real" if name in (*model.signed, *negative) else "positive"
            return sp.Symbol(names.get(name, name), **{sign: True})

        self.model: Any = with_parameters(model, {p: symbol(p) for p in fields})
        self.values = {symbol(p): getattr(model, p) for p in fields}
        self.t = sp.Symbol("t", real=True)
        self.x = [symbol(name) for name in model.states]
        self.u = [symbol(name) for name in model.controls]
        self.f = sp.Matrix(
            self.call(partial(equations, self.model), self.t, self.x, self.u)
        )
        self.jacobian = self.f.jacobian(self.x)

        variables, n = [self.t, *self.x, *self.u], len(self.x)
        # Most symbols are declared positive, and SymPy's form may overflow sooner.
        points = np.abs(probes(len(variables))) % LARGEST_PROBE
        points[0] %= LATEST_PROBE
        formulas = sp.lambdify([*variables, *self.values], list(self.f), "scipy")
        numbers = np.array(list(self.values.values()), dtype=float)

        def on_floats(k: int) -> Any:
            (t,), x, u = np.split(points[:, k].copy(), [1, 1 + n])
            return equations(model, t, x, u)

        with np.errstate(all="ignore"):
            found = [formulas(*point, *numbers) for point in points.T]
            confirm("rhs", on_floats, np.array(found, dtype=float).T)

    @staticmethod
    def call(function: Callable[..., Any], *arguments: Any) -> Any:
        """Call a function on symbols, with ``np.exp`` and its kin acting as SymPy's.

        A list, such as ``sym.x``, acts as an array, so that ``A @ x`` works.
        """
        sp.Basic.__array_ufunc__ = _dispatch
        try:
            if not any(isinstance(argument, list) for argument in arguments):
                return _formulas(function(*arguments))
            try:
                with explained(getattr(function, "__name__", "rhs")):
                    return _formulas(function(*map(_as_term, arguments)))
            except ValueError as advice:
                try:  # it may be written for SymPy, or test the sign of a symbol
                    return _formulas(function(*arguments))
                except Exception:
                    raise advice from None
        finally:
            del sp.Basic.__array_ufunc__

    def at(self, expression: Any, state: Any) -> Any:
        """``expression`` with the given state put in for the states' symbols."""
        return expression.subs(list(zip(self.x, state, strict=True)), simultaneous=True)


def _as_term(argument: Any) -> Any:
    is_symbolic = isinstance(argument, list | sp.Expr)
    return wrapped(argument, _sympy) if is_symbolic else argument


def _formulas(result: Any) -> Any:
    """A function's result in the same form, with formulas in place of its terms."""
    if isinstance(result, Terms):
        return np.frompyfunc(_formulas, 1, 1)(np.asarray(result))
    if type(result) in (list, tuple):
        return type(result)(map(_formulas, result))
    return _number(result.value) if isinstance(result, Term) else result


def _sympy(operation: Any, *operands: Any) -> Any:
    name = operation.__name__
    if name == "where":
        condition, a, b = operands
        return sp.Piecewise((_number(a), _condition(condition)), (_number(b), True))
    if name in ON_CONDITIONS:
        return ON_CONDITIONS[name](*map(_condition, operands))
    if name not in ON_NUMBERS:
        raise ValueError(
            f"np.{name} cannot run on SymPy symbols: write it with arithmetic, np.exp, "
            "np.log, np.clip or np.where"
        )
    return ON_NUMBERS[name](*map(_number, operands))


def _is_condition(value: Any) -> bool:
    return isinstance(value, bool | np.bool_ | Boolean) and not isinstance(
        value, sp.Expr
    )


def _number(value: Any) -> Any:
    return sp.Piecewise((1, value), (0, True)) if _is_condition(value) else value


def _condition(value: Any) -> Any:
    return value if _is_condition(value) else sp.Ne(value, 0)


def _dispatch(
    self: Any, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any
) -> Any:
    """A NumPy function of a bare symbol, such as a parameter."""
    terms = [Term(a, _sympy) if isinstance(a, sp.Basic) else a for a in inputs]
    result = getattr(ufunc, method)(*terms, **options)
    return result.value if isinstance(result, Term) else result


def is_zero(expression: Any) -> bool:
    """Whether SymPy can prove an expression, or every entry of a list or matrix, zero.

    False means no proof was found, so show a counterexample to prove a difference.
    """
    if isinstance(expression, list | tuple | sp.MatrixBase):
        if not len(expression):
            raise ValueError("expression has no entries")
        return all(is_zero(entry) for entry in list(expression))
    return bool(sp.cancel(expression) == 0 or sp.simplify(expression) == 0)
