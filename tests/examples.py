"""Small models with known answers, written as a student would write them."""

from dataclasses import dataclass

import fishlib as fl


def flow(rhs, states=("x",), controls=(), signed=(), kind=fl.Flow):
    """A model without parameters, from a function of (t, x, u)."""
    names = {"states": states, "controls": controls, "signed": signed}
    return type("Example", (kind,), {**names, "rhs": staticmethod(rhs)})()


def mapping(rhs, **names):
    return flow(rhs, kind=fl.Map, **names)


def steered(rhs, kind=fl.Flow):
    """One signed state and one control."""
    return flow(lambda t, x, u: [rhs(x[0], u[0])], ("x",), ("u",), ("x",), kind)


@dataclass(frozen=True)
class Quota(fl.Flow):
    r: float = 1.0
    K: float = 100.0
    m: float = 50.0

    states = ("x",)

    def rhs(self, t, x, u):
        return [self.r * x[0] * (1 - x[0] / self.K) - self.m]


@dataclass(frozen=True)
class Fleet(fl.Flow):
    """Prey, predator, and effort that follows profit while the season is open."""

    tau: float = 0.0
    cap: float = float("inf")

    states = ("x", "y", "E")
    controls = ("open",)

    def rhs(self, t, x, u):
        prey, fish, effort = x
        return [
            2 * prey / 2000 * (2000 - prey - 1.2 * fish),
            1.2 * fish / 1200 * (1200 - fish + 0.2 * prey)
            - 0.01 * fish * effort * u[0],
            0.1 * ((50 - self.tau) * 0.01 * fish - 100) * effort * u[0],
        ]

    def revenue(self, t, x, u):
        return (50 * 0.01 * x[1] - 100) * x[2] * u[0]

    def caps(self):
        return {"E": self.cap}


FLEET_START = [451, 1290, 75]
