"""The golden rule: the steady state of a problem's optimality conditions."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from fishlib.core.arguments import within_limit
from fishlib.core.calls import ConvergenceError, running, warn
from fishlib.core.problem import Problem, check_problem
from fishlib.numerics.control.equations import Equations
from fishlib.numerics.control.guess import checked_value, first_guess
from fishlib.numerics.control.plans import Leg, whole_leg
from fishlib.numerics.control.search.bellman import MAX_STAGES, survey
from fishlib.numerics.control.search.rivals import rival_plans
from fishlib.numerics.control.steady import Steady, best_steady_state

MAX_CONTROLS = 4  # each triples the number of cases to search
MAX_CONSTRAINTS = 4  # and each of these doubles it
FOREVER = 12  # in units of 1 / discount: what comes later is worth next to nothing
CLEARLY = 1e-3  # of the value: a gain from leaving that no error of a trial explains
LEAVES = "the best path leaves this steady state"


@running("golden_rule")
def golden_rule(problem: Problem) -> pd.Series:
    r"""The steady state that an optimal path stays near when the horizon is long.

    For a flow, with the Hamiltonian :math:`H = g + \lambda \cdot f`, it solves

    .. math:: f = 0, \quad H_x = \delta \lambda, \quad H_u = 0,

    except that a control may rest on a bound which :math:`H_u` pushes against. That
    includes singular controls, and constraints that bind. For a map, :math:`f = x`,
    :math:`H_x = \lambda`, and :math:`H = g + \lambda \cdot f / (1 + \delta)`.

    Of several, it prefers a saddle point, which an optimal path can approach, if its
    controls maximise :math:`H` over their whole range. Among those it prefers one with
    every population present and no bound or constraint binding. Otherwise it takes the
    largest payoff. The problem's ``horizon``, ``scrap`` and ``end`` play no part. With
    more than six states, the search sets out from where constant controls take
    ``start``.

    Returns
    -------
    pandas.Series
        Each state, each control, and ``"shadow price of <state>"`` for each state.

    Raises
    ------
    ConvergenceError
        If there is none, as when it pays to fish the stock out.

    Warns
    -----
    UserWarning
        If, with a discount of 0.24% or more, a plan that leaves the steady state earns
        more than staying, as fishing out or pulses may. The plans tried are those from
        which :func:`optimize` climbs. With less discount, if a flow's controls do not
        maximise :math:`H`.

    Examples
    --------
    >>> from fishlib.models.schaefer import Schaefer
    >>> model = Schaefer()
    >>> problem = fl.Problem(model, [100], 40, model.rent, (0, 100), discount=0.1)
    >>> fl.golden_rule(problem).round(4).to_dict()
    {'stock': 53.7228, 'effort': 23.1386, 'shadow price of stock': 6.2772}
    """
    check_problem(problem)
    model, leg = problem.model, whole_leg(problem)
    e = Equations(replace(problem, scrap=None))
    if e.uses_time:
        raise ValueError("problem depends on time, so it has no steady state")
    within_limit(e.m, MAX_CONTROLS, "problem", "controls")
    within_limit(len(e.mixed), MAX_CONSTRAINTS, "problem", "constraints")
    best = best_steady_state(e, leg, float(problem.discount))
    if best is None:
        raise ConvergenceError(
            "no steady state of the optimality conditions was found: it may pay to "
            "exhaust the stock. Lower discount or change bounds, or look at the "
            "path from optimize"
        )
    with suppress(ValueError):  # some rival plan changes too fast to simulate
        _warn_if_leaving_pays(e, leg, best)
    names = [f"shadow price of {name}" for name in model.states]
    return pd.Series(best.point + 0.0, [*model.states, *model.controls, *names])


def _warn_if_leaving_pays(e: Equations, leg: Leg, steady: Steady) -> None:
    """Compare staying at a state for ever with the other plans tried from there."""
    if leg.rate * MAX_STAGES < FOREVER:  # the future is too long to simulate
        if not (steady.is_highest or e.discrete):
            warn(f"{LEAVES}: pulses or larger controls earn more. Try optimize")
        return
    state = steady.point[: e.n]
    span = np.ceil(FOREVER / leg.rate) if e.discrete else FOREVER / leg.rate
    leg = replace(leg, kept=span, last=span, start=state, end=state * np.nan)
    annuity = (1 - leg.weight(span)) / (1 - leg.weight(1) if e.discrete else leg.rate)
    try:
        guess = first_guess(e, leg)
    except ConvergenceError:  # the payoff has no maximum
        return warn(f"{LEAVES}: the payoff seems to have no maximum")
    rivals = rival_plans(e, leg, guess, guess.plan)
    tried = [guess.plan, *rivals[:1], survey(e, leg, guess, rivals)[0]]
    best = max(checked_value(e, leg, plan) for plan in tried if plan)
    staying = steady.payoff * annuity
    if best > staying + CLEARLY * guess.scales.payoff:
        warn(
            f"{LEAVES}: staying earns {staying:.4g}, and another plan {best:.4g}. "
            "Start optimize there to see it"
        )
