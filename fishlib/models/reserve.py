r"""A fishing ground beside a marine reserve: system (4.1) of Varga et al.

.. math::

    \dot x_1 &= r_1 x_1 (1 - x_1/K_1) \\
             &\quad - m_{12} x_1 + m_{21} x_2 - q E x_1 \\
    \dot x_2 &= r_2 x_2 (1 - x_2/K_2) \\
             &\quad + m_{12} x_1 - m_{21} x_2

==============  ============================================================
``r1``, ``r2``  growth rates on the fishing ground and in the reserve
``K1``, ``K2``  their carrying capacities
``m12``         rate at which fish move from the ground into the reserve
``m21``         rate at which they move out of it
``q``           catchability
==============  ============================================================
"""

from dataclasses import dataclass
from typing import Any

from fishlib.core.model import Flow


@dataclass(frozen=True)
class Reserve(Flow):
    """The two areas, by default with the values of the paper's Example 4.1.

    The control is the whole effort, which the paper writes as ``E + u(t)``.
    """

    r1: float = 0.7
    r2: float = 0.5
    K1: float = 10.0
    K2: float = 2.2
    m12: float = 0.2
    m21: float = 0.1
    q: float = 0.25

    states = ("ground", "reserve")
    controls = ("effort",)
    positive = ("r1", "r2", "K1", "K2", "q")
    nonnegative = ("m12", "m21")

    def rhs(self, t: Any, x: Any, u: Any) -> list[Any]:
        x1, x2 = x
        spillover = self.m21 * x2 - self.m12 * x1
        return [
            self.r1 * x1 * (1 - x1 / self.K1) + spillover - self.catch(t, x, u),
            self.r2 * x2 * (1 - x2 / self.K2) - spillover,
        ]

    def catch(self, t: Any, x: Any, u: Any) -> Any:
        """The catch per unit of time."""
        return self.q * u[0] * x[0]

    def steady_reserve(self, ground: Any) -> Any:
        """The stock at which the reserve settles, given the stock on the ground."""
        half = self.K2 * (self.r2 - self.m21) / (2 * self.r2)
        return half + (half**2 + self.K2 * self.m12 * ground / self.r2) ** 0.5

    def holding_effort(self, x: Any) -> Any:
        """The effort at which the stock on the ground neither grows nor shrinks."""
        x1, x2 = x
        return (self.r1 * (1 - x1 / self.K1) - self.m12 + self.m21 * x2 / x1) / self.q
