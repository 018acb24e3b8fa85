"""What is stepped through time: a model's states, then its running totals.

The vector ``y`` has an entry for each, or in a batch a row with a column for each
member.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fishlib.core.arguments import Array, check_function
from fishlib.core.calls import ConvergenceError
from fishlib.core.model import Model, Rate, equations, rebound, scalar
from fishlib.core.schedules import Piece, Rule, pieces
from fishlib.numerics.formulas import Formula
from fishlib.numerics.tracing import formula_of

Totals = Sequence[str] | Mapping[str, Rate]
TINY = 1e-290  # below this, a population has no relative accuracy
RULE_ROUNDS = 40  # of comparison, so that a rule's rare random closure shows too
RANDOM = (
    "rhs, the control, a total or the payoff gives different answers to the same "
    "arguments, as random numbers do, and no step of a Flow is short enough to follow "
    "that. Use a Map. Or draw one number for each year first, and read it as "
    "shocks[int(t)]"
)


def named_totals(model: Model, totals: Totals) -> dict[str, Rate]:
    """Each running total's rate; a bare name stands for that method of the model."""
    if not isinstance(totals, Mapping):
        names = [totals] if isinstance(totals, str) else totals
        totals = {name: getattr(model, name, None) for name in names}  # type: ignore[misc]
    for name, rate in totals.items():
        check_function(
            rate, 3, f"totals: {name!r} is no function or method of (t, x, u)"
        )
        if name in model.states:
            raise ValueError(f"totals: {name!r} is already the name of a state")
    return dict(totals)


@dataclass(frozen=True)
class System:
    """A model, its totals, and its control in any form that ``simulate`` takes."""

    model: Model
    totals: Mapping[str, Rate]
    control: Any = None

    @cached_property
    def rule(self) -> Rule | None:
        """The control, if it depends on the state. It is then part of the equations."""
        return self.control if isinstance(self.control, Rule) else None

    @property
    def names(self) -> list[str]:
        return [*self.model.states, *self.totals]

    def schedule(self, first: float, last: float) -> list[Piece]:
        """The time from ``first`` to ``last``, in the control's smooth pieces."""
        return pieces(self.model, None if self.rule else self.control, first, last)

    def of(self, model: Model) -> "System":
        """The system of a changed copy of the model, which its own methods follow."""
        if model is (old := self.model):
            return self
        totals = {name: rebound(rate, old, model) for name, rate in self.totals.items()}
        rule = self.rule and Rule(rebound(self.rule.function, old, model))
        return System(model, totals, rule or self.control)

    def entries(self, t: Any, x: Any, u: Any) -> list[Any]:
        """The equations as written. Each gets arrays of its own, to change at will."""
        if self.rule:
            u = self.rule.controls(self.model, t, x.copy())
        return equations(self.model, t, x.copy(), u.copy()) + [
            scalar(rate(t, x.copy(), u.copy()), name)
            for name, rate in self.totals.items()
        ]

    def rates(self, t: float, y: Array, u: Array) -> Array:
        """The equations on plain floats."""
        return np.array(self.entries(t, y[: len(self.model.states)], u), dtype=float)

    def formula(self, varied: Sequence[str] = ()) -> Formula:
        """The equations in symbols, which stand for the ``varied`` parameters too."""

        def entries(model: Model, *point: Any) -> list[Any]:
            return self.of(model).entries(*point)

        rounds = RULE_ROUNDS if self.rule else 1
        return formula_of(entries, "rhs or a total", self.model, varied, rounds)

    def not_finite(self, t: float, values: Array) -> ConvergenceError:
        """The error for equations that have stopped giving numbers."""
        name = self.names[np.argwhere(~np.isfinite(values))[0, 0]]
        return ConvergenceError(
            f"the equation for {name} is not finite at t={t:g}: look for growth "
            "without bound, a division by zero, or the logarithm of zero"
        )
