"""Symbols that mean what NumPy's floats mean.

A model is written for floats and arrays of floats. The symbols of CasADi and SymPy each
have other ideas about ``np.sum``, ``@`` or ``&``. So a model never meets them: it gets
a :class:`Term` for each number, and :class:`Terms` for each array. NumPy itself then
does all the indexing, broadcasting and summing, and only operations on single numbers
reach the library that builds the formula.
"""

from collections.abc import Callable
from functools import partial, wraps
from inspect import signature
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

#: Applies one of NumPy's functions to single symbols and numbers.
Algebra = Callable[..., Any]

# These are no ufuncs, but act on each entry of their first argument.
ENTRY_BY_ENTRY = (np.interp, np.sinc, np.isclose, np.nan_to_num)


class _NumPyLike:
    """What NumPy calls when one of its functions meets a term."""

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *inputs: Any, out: Any = (), **options: Any
    ) -> Any:
        if ufunc.__name__ == "clip":
            result = np.minimum(np.maximum(inputs[0], inputs[1]), inputs[2])
        elif method == "__call__" and all(isinstance(a, Term | float) for a in inputs):
            result = _single(ufunc, *inputs)  # the usual case, which needs no array
        elif ufunc.signature:  # a matrix product, which NumPy can do on any objects
            result = ufunc(*map(_objects, inputs))
        else:
            options.pop("dtype", None)
            result = _each(ufunc, *inputs, method=method, **options)
        if out and isinstance(out[0], np.ndarray):  # as in x += 1
            out[0][...] = result
            return _as_terms(out[0])
        return _as_terms(result)

    def __array_function__(
        self, function: Any, types: Any, arguments: Any, options: Any
    ) -> Any:
        if function is np.where:
            return _each(np.where, *arguments)
        if function is np.select:
            return _select(*arguments, **options)
        if function in (np.round, np.around):
            return rounded(*arguments, **options)
        if function in ENTRY_BY_ENTRY:
            named = signature(function).bind(*arguments, **options).arguments
            first = named.pop(next(iter(named)))
            for table in {"xp", "fp"} & set(named):  # CasADi takes no range or Series
                named[table] = np.asarray(named[table])
            return _each(wraps(function)(partial(function, **named)), first)
        as_usual = np.empty(0).__array_function__
        return _as_terms(as_usual(function, (), arguments, options))


class Term(_NumPyLike, NDArrayOperatorsMixin):
    """One number, known as the formula ``value`` of some ``algebra``."""

    def __init__(self, value: Any, algebra: Algebra) -> None:
        self.value, self.algebra = value, algebra

    def of(self, value: Any) -> Any:
        """The term for a result of the same algebra."""
        return Term(value, self.algebra)

    def __bool__(self) -> bool:
        raise TypeError("a variable has no truth value")

    def __SX__(self) -> Any:
        """Lets CasADi's own functions take a term."""
        return self.value

    def __getattr__(self, name: str) -> Any:
        """The methods of a NumPy float. On a plain array of terms, ``np.exp`` looks for
        a method ``exp`` too.
        """
        if name.startswith("_"):
            raise AttributeError(name)
        if isinstance(ufunc := getattr(np, name, None), np.ufunc):
            return partial(ufunc, self)
        return getattr(_objects(self).view(Terms), name)


class Terms(_NumPyLike, np.ndarray):
    """An array of terms and plain numbers."""

    def astype(self, dtype: Any, **options: Any) -> Any:  # type: ignore[override]
        """A term already stands for a float, and a condition for 0 or 1."""
        return np.trunc(self) if np.dtype(dtype).kind in "iu" else self.copy()


def wrapped(symbols: Any, algebra: Algebra) -> Any:
    """A symbol as a term, or a list of them as an array of terms."""
    if isinstance(symbols, list):
        return _objects([Term(symbol, algebra) for symbol in symbols]).view(Terms)
    return Term(symbols, algebra)


def unwrapped(result: Any) -> Any:
    """A term's formula, or a list of the formulas in a list or an array."""
    if isinstance(result, np.ndarray):
        result = result.tolist()
    if isinstance(result, list | tuple):
        return [unwrapped(entry) for entry in result]
    return result.value if isinstance(result, Term) else result


def _single(operation: Callable[..., Any], *operands: Any) -> Any:
    if operation in (np.positive, np.conjugate):  # np.std takes conjugates
        return operands[0]
    for operand in operands:
        if isinstance(operand, Term):
            return operand.of(operand.algebra(operation, *unwrapped(operands)))
    return operation(*operands)


def _each(
    operation: Callable[..., Any],
    *inputs: Any,
    method: str = "__call__",
    **options: Any,
) -> Any:
    """Broadcast, reduce or accumulate an operation on single numbers."""
    identity = getattr(operation, "identity", None)
    operands = getattr(operation, "nin", len(inputs))
    ufunc = np.frompyfunc(partial(_single, operation), operands, 1, identity=identity)
    return _as_terms(getattr(ufunc, method)(*map(_objects, inputs), **options))


def rounded(a: Any, decimals: int = 0) -> Any:
    """``np.round``, by the steps that NumPy takes, so that ties go the same way."""
    scale = 10.0 ** abs(decimals)
    return np.rint(a / scale) * scale if decimals < 0 else np.rint(a * scale) / scale


def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for condition, choice in zip(condlist[::-1], choicelist[::-1], strict=True):
        default = np.where(condition, choice, default)
    return default


def _objects(value: Any) -> np.ndarray:
    return np.asarray(value, dtype=object)


def _as_terms(result: Any) -> Any:
    is_objects = isinstance(result, np.ndarray) and result.dtype == object
    return result.view(Terms) if is_objects else result
