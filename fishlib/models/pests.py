r"""Biological control of a tomato pest, after Section 5 of Varga et al.

Model (a) has the pest :math:`x_1` and a parasitoid :math:`x_2`:

.. math::

    \dot x_1 &= x_1 (m_1 - \gamma_1 x_2) \\
    \dot x_2 &= x_2 (-m_2 + k_{21} \gamma_1 x_1)

Model (b) adds crowding, and a predator :math:`x_3` that eats both:

.. math::

    \dot x_1 &= x_1 (m_1 - \beta_1 x_1 - \gamma_1 x_2 - \alpha_1 x_3) \\
    \dot x_2 &= x_2 (-m_2 + k_{21} \gamma_1 x_1 \\
             &\qquad - \beta_2 x_2 - k_{23} \gamma_1 x_3) \\
    \dot x_3 &= x_3 (m_3 + k_{31} \alpha_1 x_1 \\
             &\qquad + k_{32} \gamma_1 x_2 - \beta_3 x_3)

=======================  ====================================================
``m1``, ``m3``           growth rates of the pest and the predator, when alone
``m2``                   death rate of the parasitoid
``gamma1``, ``alpha1``   rates of parasitism and of predation
``beta1`` to ``beta3``   crowding within each species
``k21``                  parasitoids that emerge for each pest parasitised
``k23``                  predation on parasitised prey, relative to ``gamma1``
``k31``, ``k32``         conversion of prey and of parasitised prey to predators
=======================  ====================================================

The paper prints no values. The defaults are assumed, in days and numbers per plant.
"""

from dataclasses import dataclass
from typing import Any

from fishlib.core.model import Flow


@dataclass(frozen=True)
class TwoSpecies(Flow):
    """Model (a): the Lotka-Volterra equations for a pest and its parasitoid."""

    m1: float = 0.2
    gamma1: float = 0.03
    m2: float = 0.2
    k21: float = 0.5

    states = ("pest", "parasitoid")
    nonnegative = ("m1", "gamma1", "m2", "k21")

    def rhs(self, t: Any, x: Any, u: Any) -> list[Any]:
        x1, x2 = x
        return [
            x1 * (self.m1 - self.gamma1 * x2),
            x2 * (-self.m2 + self.k21 * self.gamma1 * x1),
        ]


@dataclass(frozen=True)
class ThreeSpecies(Flow):
    """Model (b): pest, parasitoid and predator."""

    m1: float = 0.2
    gamma1: float = 0.03
    m2: float = 0.2
    k21: float = 0.5
    alpha1: float = 0.03
    k23: float = 0.2
    m3: float = 0.06
    k31: float = 0.05
    k32: float = 0.02
    beta1: float = 0.001
    beta2: float = 0.002
    beta3: float = 0.04

    states = ("pest", "parasitoid", "predator")
    nonnegative = (
        *TwoSpecies.nonnegative,
        *("alpha1", "k23", "m3", "k31", "k32", "beta1", "beta2", "beta3"),
    )

    def rhs(self, t: Any, x: Any, u: Any) -> list[Any]:
        x1, x2, x3 = x
        gamma1, alpha1 = self.gamma1, self.alpha1
        growth = [
            self.m1 - self.beta1 * x1 - gamma1 * x2 - alpha1 * x3,
            -self.m2
            + self.k21 * gamma1 * x1
            - self.beta2 * x2
            - self.k23 * gamma1 * x3,
            self.m3 + self.k31 * alpha1 * x1 + self.k32 * gamma1 * x2 - self.beta3 * x3,
        ]
        return [size * rate for size, rate in zip(x, growth, strict=True)]

    def parasitised(self, t: Any, x: Any, u: Any) -> Any:
        """Pests lost to the parasitoid, per unit of time."""
        return self.gamma1 * x[0] * x[1]

    def eaten(self, t: Any, x: Any, u: Any) -> Any:
        """Pests lost to the predator, per unit of time."""
        return self.alpha1 * x[0] * x[2]
