"""What must hold for any model, tried on seeded random ones."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fishlib as fl
from fishlib.numerics.stepping import dop853

SEEDS = range(12)
TIMES = np.linspace(0, 6, 7)


@dataclass(frozen=True)
class Web(fl.Flow):
    """Three species with random links, quotas, arrivals and caps.

    Each is counted in its own unit, and so is time.
    """

    growth: tuple
    links: tuple
    arrivals: tuple
    quotas: tuple
    ceilings: np.ndarray
    units: tuple = (1, 1, 1)
    clock: float = 1.0
    vigour: float = 1.0

    states = ("a", "b", "c")
    controls = ("fishing",)

    def rhs(self, t, x, u):
        n = [size / unit for size, unit in zip(x, self.units, strict=True)]
        rates = []
        for i, unit in enumerate(self.units):
            crowding = sum(link * m for link, m in zip(self.links[i], n, strict=True))
            rate = n[i] * (self.vigour * self.growth[i] - crowding)
            rate = rate + self.arrivals[i] - self.quotas[i] * u[0]
            rates.append(rate * unit / self.clock)
        return rates

    def caps(self):
        return dict(
            zip(self.states, np.multiply(self.ceilings, self.units), strict=True)
        )

    def landed(self, t, x, u):
        return u[0] * x[0] / self.clock


def draw(seed):
    """A model, a start and a season. Each feature is absent from some species."""
    rng = np.random.default_rng(seed)

    def sometimes(low, high, otherwise):
        return tuple(
            np.where(rng.random(3) < 0.4, rng.uniform(low, high, 3), otherwise)
        )

    model = Web(
        growth=tuple(rng.uniform(-1, 3, 3)),
        links=tuple(rng.uniform(-0.3, 1, (3, 3)) + np.eye(3)),
        arrivals=sometimes(0, 0.3, 0),
        quotas=sometimes(0, 3, 0),
        ceilings=np.array(sometimes(0.3, 1.5, np.inf)),
    )
    season = fl.Season(rng.uniform(0, 2), rng.uniform(0.2, 1.8), year=2)
    return model, np.array(sometimes(0, 1e-6, rng.uniform(0.1, 2, 3))), season


@pytest.mark.parametrize("seed", SEEDS)
def test_populations_stay_between_zero_and_their_caps(seed):
    model, start, season = draw(seed)
    alone = fl.simulate(model, start, TIMES[-1], season)
    together = fl.scan(model, start, TIMES, season, over={"vigour": [0, 1, 3]})
    for path in (alone, together[list(model.states)]):
        assert ((path >= 0) & (path <= model.ceilings)).all(axis=None)


def test_the_draws_reach_both_limits():
    runs = [(m, fl.simulate(m, x, 6, u).iloc[1:]) for m, x, u in map(draw, SEEDS)]
    assert sum((path == 0).any(axis=None) for _, path in runs) >= 3
    assert sum((path == m.ceilings).any(axis=None) for m, path in runs) >= 3


@pytest.mark.parametrize("seed", SEEDS)
def test_a_change_of_units_changes_nothing_else(seed):
    model, start, season = draw(seed)
    *units, clock = 10 ** np.random.default_rng(seed).uniform(-9, 9, 4)
    changed = (
        replace(model, units=tuple(units), clock=clock),
        start * units,
        TIMES * clock,
        fl.Season(season.opens * clock, season.length * clock, season.year * clock),
    )
    usual = fl.simulate(model, start, TIMES, season, totals=["landed"])
    alone = fl.simulate(*changed, totals=["landed"])
    together = fl.scan(*changed, over={"vigour": [1]}, totals=["landed"])
    for path in (alone, together[usual.columns]):
        assert_allclose(path / [*units, units[0]], usual, rtol=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.filterwarnings("ignore:.*goes on counting")  # some quotas empty a stock
def test_scan_equals_simulate(seed):
    model, start, season = draw(seed)
    over = {"vigour": [0, 0.7, 4]}
    runs = fl.scan(model, start, TIMES, season, over=over, totals=["landed"])
    for vigour, rows in runs.groupby("vigour"):
        member = replace(model, vigour=vigour)
        alone = fl.simulate(member, start, TIMES, season, totals=["landed"])
        assert_allclose(rows[alone.columns], alone, rtol=1e-6)


def measured_order(logged):
    """The slope of log error against log step. The error is the worst along a
    logistic curve, since that at any one time may pass through zero.
    """
    counts = np.array([8, 12, 16, 24])
    size = np.exp if logged else np.positive

    def rates(t, z):
        return (1 - size(z) / 100) * (1 if logged else z)

    z = np.full((1, len(counts)), 0.0 if logged else 1.0)
    now, errors = dop853.Point(0 * counts, z, rates(0, z)), 0
    for k in range(counts.max()):
        now, _ = dop853.step(rates, now, 6 / counts * (k < counts), True)
        exact = 100 / (1 + 99 * np.exp(-now.t))
        errors = np.maximum(errors, np.abs(size(now.z[0]) / exact - 1))
    return -np.polyfit(np.log(counts), np.log(errors), 1)[0]


@pytest.mark.parametrize("logged", [False, True], ids=["plain", "in logarithms"])
def test_the_batch_stepper_has_order_eight(logged):
    # Shorter steps would come closer to 8, but their errors drown in rounding.
    assert 7.5 < measured_order(logged) < 9


def test_its_tableau_meets_the_conditions_for_that_order():
    """A slip in a late digit would not show in the measured order."""
    weights, nodes = dop853.MIXES[-1][1:], np.r_[0, dop853.NODES[:-1]]
    assert_allclose([mix[1:].sum() for mix in dop853.MIXES], dop853.NODES, atol=1e-14)
    powers = nodes ** np.arange(8)[:, None]
    assert_allclose(powers @ weights, 1 / np.arange(1, 9), rtol=1e-13)
    assert_allclose(powers[:5] @ dop853.ERRORS[0], 0, atol=1e-14)
    assert_allclose(powers[:3] @ dop853.ERRORS[1], 0, atol=1e-14)
