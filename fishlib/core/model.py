"""Models: equations written once, as plain arithmetic."""

import copy
import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import NDArray

from fishlib.core.arguments import Array, check_function, in_order, known, one_each

#: A function of time, the states and the controls, such as a payoff.
Rate = Callable[[Any, Any, Any], Any]


class Model:
    """What :class:`Flow` and :class:`Map` share.

    A model is a frozen dataclass. Its fields are the parameters, and these class
    attributes name the rest.

    Attributes
    ----------
    states
        The state variables, in the order ``rhs`` uses.
    controls
        The controls. Default: none.
    signed
        States that may go below zero. All others are populations.
    positive, nonnegative
        Parameters whose sign is checked when the model is made.
    """

    states: ClassVar[tuple[str, ...]] = ()
    controls: ClassVar[tuple[str, ...]] = ()
    signed: ClassVar[tuple[str, ...]] = ()
    positive: ClassVar[tuple[str, ...]] = ()
    nonnegative: ClassVar[tuple[str, ...]] = ()

    def rhs(self, t: Any, x: Any, u: Any) -> Sequence[Any]:
        """The model's equations: a list or an array with an entry for each state.

        ``x`` and ``u`` are NumPy arrays. Vector style, such as ``np.sum(x)``,
        ``A @ x`` or ``np.where(x > 20, a, b)``, means the same in every tool. A Python
        ``if`` on a state and the ``math`` module work only in :func:`simulate`.
        """
        raise NotImplementedError(f"{type(self).__name__} needs a method rhs(t, x, u)")

    def __post_init__(self) -> None:
        for name in parameters(self):
            least = np.asarray(getattr(self, name), dtype=float).min(initial=np.inf)
            if math.isnan(least):
                raise ValueError(f"parameter {name} is NaN")
            if least <= 0 and name in self.positive:
                raise ValueError(f"{name} must be positive, not {least:g}")
            if least < 0 and name in self.nonnegative:
                raise ValueError(f"{name} cannot be negative, but is {least:g}")


class Flow(Model):
    """A model in continuous time, :math:`dx/dt = f(t, x, u)`: ``rhs`` is the rate.

    Examples
    --------
    >>> from dataclasses import dataclass
    >>> @dataclass(frozen=True)
    ... class Gompertz(fl.Flow):
    ...     r: float = 0.5
    ...     K: float = 100.0
    ...     states = ("stock",)
    ...     controls = ("effort",)
    ...
    ...     def rhs(self, t, x, u):
    ...         (stock,), (effort,) = x, u
    ...         return [self.r * stock * np.log(self.K / stock) - effort * stock]
    >>> fl.simulate(Gompertz(), start=[10], times=[0, 50], control=0.5).round(2)
          stock
    time
    0.0   10.00
    50.0  36.79
    """

    def caps(self) -> Mapping[str, Any]:
        """Upper limits on states, by name. Override it to impose some.

        A simulated state that reaches its cap stays there until its rate turns
        negative. A start or a reset above the cap is lowered to it.
        """
        return {}


class Map(Model):
    """A model in discrete time, :math:`x_{t+1} = f(t, x_t, u_t)`: ``rhs`` is the next
    state.
    """


M = TypeVar("M", bound=Model)


def parameters(model: Model) -> list[str]:
    """The names of the model's numeric fields."""
    if not dataclasses.is_dataclass(model):
        return []
    return [
        field.name
        for field in dataclasses.fields(model)
        if field.init and _is_numeric(getattr(model, field.name))
    ]


def _is_numeric(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.dtype.kind in "fiu"
    # SymPy's numbers count as Real, and pass: they convert to float.
    return isinstance(value, Real) and not isinstance(value, bool)


def with_parameters(model: M, values: Mapping[str, Any]) -> M:
    """A copy of ``model`` whose parameters may be arrays or symbols."""
    if not values:
        return model
    try:
        return dataclasses.replace(model, **values)  # type: ignore[type-var]
    except (RuntimeError, TypeError, ValueError) as error:
        # The model's own __post_init__ cannot judge such values. Skipping it is safe
        # unless it also stores something computed from them.
        if set(vars(model)) - {f.name for f in dataclasses.fields(model) if f.init}:  # type: ignore[arg-type]
            raise ValueError(
                f"model: {type(model).__name__}.__post_init__ stores derived values; "
                "compute them in rhs or in a property instead"
            ) from error
    varied = copy.copy(model)
    for name, value in values.items():
        object.__setattr__(varied, name, value)
    return varied


def rebound(function: Callable[..., Any], old: Model, new: Model) -> Callable[..., Any]:
    """``function`` as a method of ``new`` if it is a method of ``old``, else itself."""
    owner = getattr(function, "__self__", None)
    return function.__func__.__get__(new) if owner is old else function  # type: ignore[attr-defined]


def check_model(model: Any) -> None:
    """Refuse anything that is not a well-declared model."""
    if isinstance(model, type) and issubclass(model, Model):
        raise ValueError(f"model is a class; make one with {model.__name__}()")
    if not isinstance(model, Flow | Map):
        raise ValueError("model must be an instance of a fl.Flow or fl.Map subclass")
    for group in ("states", "controls", "signed"):
        names = getattr(model, group)
        if isinstance(names, str):
            raise ValueError(f'model: {group} must be a tuple; write ("{names}",)')
    names = [*model.states, *model.controls]
    if not model.states or len(set(names)) < len(names):
        raise ValueError("model: name at least one state, and use no name twice")
    known(model.signed, model.states, "model.signed")
    check_function(model.rhs, 3, "model: write rhs as def rhs(self, t, x, u)")
    Model.__post_init__(model)


def caps_of(model: Model) -> Mapping[str, Any]:
    """The model's caps by state. A map has none."""
    return model.caps() if isinstance(model, Flow) else {}


def populations(model: Model) -> NDArray[np.bool_]:
    """Which states can never be negative."""
    return np.array([name not in model.signed for name in model.states])


def check_state(model: Model, value: Any, argument: str) -> Array:
    """``value`` as a valid state of ``model``."""
    state = one_each(value, model.states, argument)
    for name, size, counted in zip(
        model.states, state, populations(model), strict=True
    ):
        if counted and size < 0:
            raise ValueError(
                f"{argument}: the population {name} is negative ({size:g}); "
                "list it in the model's `signed` if it may be"
            )
    return state


def equations(model: Model, t: Any, x: Any, u: Any) -> list[Any]:
    """``model.rhs`` as a list, checked to hold one number for each state."""
    result = in_order(model.rhs(t, x, u), model.states, "model: rhs")
    entries = list(result) if np.iterable(result) else []
    if len(entries) != len(model.states):
        raise ValueError(
            f"model: rhs must return a list with one entry for each of "
            f"({', '.join(model.states)})"
        )
    return [scalar(entry, "model: each entry of rhs") for entry in entries]


def scalar(value: Any, name: str) -> Any:
    """A number or a symbol, taken out of any list or array that holds it alone."""
    if value is None or isinstance(value, str):
        raise ValueError(
            f"{name} must be one number, not {value!r}: is the return missing or wrong?"
        )
    if not hasattr(value, "__len__"):
        return value
    if np.size(value) != 1:
        raise ValueError(
            f"{name} must be one number, not {np.size(value)}: pick one, as in x[0], "
            "or add them with np.sum"
        )
    return np.asarray(value).item()
