"""The rules that hold a state at zero or at its cap."""

from collections.abc import Mapping
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from fishlib.core.arguments import Array, known, numbers
from fishlib.core.model import populations
from fishlib.numerics.formulas import Formula
from fishlib.numerics.stepping.system import System

#: For each entry, where it is held. The sign is that of a rate that keeps it there.
Held = NDArray[np.int_]
AT_FLOOR, FREE, AT_CAP = -1, 0, 1


class Limits:
    """The ``floor`` and the ``cap`` of each entry of ``y``, infinite where it has none.

    A *switch* is a moment at which a state must be held at one of them, or released.
    """

    def __init__(
        self, system: System, caps: Mapping[str, Any], batch: tuple[int, ...] = ()
    ) -> None:
        self.floor = np.full((len(system.names), *batch), -np.inf)
        self.counted = np.flatnonzero(populations(system.model)).tolist()
        self.floor[self.counted] = 0
        self.cap = np.full_like(self.floor, np.inf)
        known(caps, system.model.states, "caps")
        for name, cap in caps.items():
            self.cap[system.names.index(name)] = numbers(cap, "caps", infinite=True)
        if (self.cap < self.floor).any():
            raise ValueError("caps: the cap on a population cannot be negative")
        self.capped = bool(np.isfinite(self.cap).any())

    def admissible(self, y: Array, reset: Mapping[int, Any] = {}) -> Array:
        """``y`` after any reset, moved inside its limits."""
        y = y.copy()
        for i, value in reset.items():
            y[i] = value
        return np.minimum(np.maximum(y, self.floor), self.cap)

    def holds(self, y: Array, rates: Array) -> Held:
        """Which states sit at a limit with their rate pushing against it."""
        at_cap = (y >= self.cap) & (rates >= 0)
        at_floor = (y <= self.floor) & (rates <= 0)
        return np.where(at_floor, AT_FLOOR, np.where(at_cap, AT_CAP, FREE))

    def room(self, y: Array) -> Array:
        """The distance to the nearer limit."""
        return np.minimum(y - self.floor, self.cap - y)

    def margins(self, y: Array, rates: Array, held: Held) -> Array:
        """Numbers that turn negative at a switch."""
        return np.where(held == FREE, self.room(y), held * rates)

    def vanishing(self, formula: Formula) -> list[int]:
        """The populations whose rates are zero when they are."""
        f, x, zero = formula.f, formula.x, ca.SX(0.0)
        return [i for i in self.counted if ca.substitute(f[i], x[i], zero).is_zero()]
