"""Solve a problem by either method, and check the answer by simulating it."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fishlib.core.arguments import known, nonzero_or, number, numbers, within_limit
from fishlib.core.calls import ConvergenceError, reached, running, warn
from fishlib.core.model import Map, parameters, rebound
from fishlib.core.problem import FUNCTIONS, Problem, Solution, check_problem, decay
from fishlib.core.schedules import ROWS
from fishlib.core.staleness import ONLY_METHODS, warn_if_stale
from fishlib.numerics.control import checking
from fishlib.numerics.control.collocation import SMOOTH
from fishlib.numerics.control.direct import FINEST, Direct
from fishlib.numerics.control.equations import Equations
from fishlib.numerics.control.guess import ordinary_point
from fishlib.numerics.control.legs import by_legs
from fishlib.numerics.control.plans import Leg, Plan, whole_leg
from fishlib.numerics.control.search.bellman import USUAL
from fishlib.numerics.control.search.peaks import best_plan
from fishlib.numerics.control.sweep import Sweep

METHODS: dict[str, type[Direct | Sweep]] = {"direct": Direct, "sweep": Sweep}
SETTINGS = ("start", "horizon", "bounds", "discount", "end")  # a scenario may change
MAX_PERIODS = 100_000
LONGEST = 2000  # horizon, in units of 1 / discount
TIGHTER = (1, 1e-2, 1e-4)  # shares of the tolerance, until a simulation agrees
LEEWAY = 2  # times the tolerance: an error beyond this comes from a kink, not the mesh
SWAMPED = 1e-5  # of the payoff: if less responds to the plan, the solvers are blind
DIFFERENT = 0.3  # of its size: the gap in a state's mean that makes another policy
CLOSE = 0.02  # of the value: a map's peaks this near may hide a higher one among them
NEAR_MISS = (
    ". Where plans end so close together, one that the search did not try may earn "
    "about 1% more. Compare any plan of your own with fl.evaluate"
)


@running("optimize")
def optimize(
    problem: Problem, method: str = "direct", tolerance: float = 1e-6
) -> Solution:
    """The control with the largest payoff.

    Both methods climb from the best constant control, and then look for higher peaks.
    With one state, dynamic programming surveys every plan on a grid, so the result is
    the global optimum to about 0.1%. With more, simple rival plans are tried (wait and
    then harvest, rush, pulses, fish it out), and a map is also searched by dynamic
    programming over the states that it can reach. The promising plans are climbed: none
    of them beats the result without a warning, but some other plan may. No population
    may go negative along the way.

    Parameters
    ----------
    problem
        A :class:`Problem`.
    method
        ``"direct"`` hands all the states and controls to IPOPT at once; a flow is
        discretised by Radau collocation, on a mesh refined where the error is.
        ``"sweep"`` runs the states forwards and the adjoints backwards until the
        control meets Pontryagin's conditions. It takes no fixed end, no constraints, no
        singular arc and no population that runs out.
    tolerance
        The relative error allowed in the value. The control is accurate to about its
        square root.

    Raises
    ------
    ConvergenceError
        If no optimum is found. The message says what to change.

    Warns
    -----
    UserWarning
        If a lesser peak is a different policy, as fishing out is from conserving, or
        if a map with several states has one within 2% of the best.
        ``Solution.other_peaks`` holds it, with any others that were found.
    RuntimeWarning
        If a rival plan earns more but could not be climbed. If a kink or a threshold
        kept the result from reaching ``tolerance``. If a constant swamps the rest of
        the payoff. If the optimal path is so unstable that rounding errors carry a
        simulation of its control away from it: the value is then that of the path.

    Examples
    --------
    >>> from fishlib.models.schaefer import Schaefer
    >>> model = Schaefer()
    >>> problem = fl.Problem(model, [100], 40, model.rent, (0, 100), discount=0.1)
    >>> best = fl.optimize(problem)
    >>> round(best.value, 1)
    1085.7
    >>> best.path.loc[20.0].round(2).to_dict()
    {'stock': 53.72, 'effort': 23.14}
    """
    return _solve_all(problem, [{}], method, tolerance)[0]


@running("scenarios")
def scenarios(
    problem: Problem,
    changes: Iterable[Mapping[str, Any]],
    method: str = "direct",
    tolerance: float = 1e-6,
) -> list[Solution]:
    """Solve variants of a problem, each as :func:`optimize` would.

    No answer depends on the other scenarios or on their order.

    Parameters
    ----------
    problem
        A :class:`Problem`. Its payoff, scrap value and constraints see a changed
        parameter only if they are methods of the model, as in ``payoff=model.rent``.
        One that reads the parameter from the old model draws a warning.
    changes
        A dictionary for each scenario. It may set parameters of the model, and the
        problem's ``start``, ``horizon``, ``bounds``, ``discount`` and ``end``.
    method, tolerance
        As for :func:`optimize`.

    Examples
    --------
    >>> from fishlib.models.schaefer import Schaefer
    >>> model = Schaefer()
    >>> problem = fl.Problem(model, [100], 40, model.rent, (0, 100), discount=0.1)
    >>> found = fl.scenarios(problem, [{"cost": 1}, {"cost": 4}, {"discount": 0.05}])
    >>> [round(float(best.path.stock[20.0]), 1) for best in found]
    [47.1, 66.1, 56.8]
    """
    return _solve_all(problem, changes, method, tolerance)


def _solve_all(
    problem: Problem, changes: Any, method: str, tolerance: float
) -> list[Solution]:
    check_problem(problem)
    known([method], list(METHODS), "method")
    if not 1e-10 <= number(tolerance, "tolerance") <= 0.1:
        raise ValueError(f"tolerance must lie from 1e-10 to 0.1, not {tolerance:g}")
    changes = list(changes) if isinstance(changes, Iterable) else [changes]
    if not all(isinstance(change, Mapping) for change in changes):
        raise ValueError('changes must be a list of dictionaries, such as [{"r": 0.4}]')
    variants = [_variant(problem, change) for change in changes]
    _warn_of_unseen_changes(problem, changes)

    solutions = []
    for k, (change, variant) in enumerate(zip(changes, variants, strict=True), 1):
        reached[f"problem {{}} of {len(changes)}"] = k
        label = f"in the scenario {dict(change)}, " if change else ""
        try:
            solutions.append(_solve(variant, method, tolerance, label))
        except ConvergenceError as error:
            raise ConvergenceError(f"{label}{error}") from None
    return solutions


def _variant(problem: Problem, change: Mapping[str, Any]) -> Problem:
    """The problem of one scenario, checked for size."""
    old, names = problem.model, parameters(problem.model)
    known(change, [*names, *SETTINGS], "changes")
    settings = {k: value for k, value in change.items() if k not in names}
    values = {k: value for k, value in change.items() if k in names}
    if values:
        for name, value in values.items():
            check = numbers if np.ndim(getattr(old, name)) else number
            check(value, f"changes: {name}")
        model = settings["model"] = replace(old, **values)  # type: ignore[type-var]
        for name in FUNCTIONS:
            settings[name] = rebound(getattr(problem, name), old, model)
    variant = replace(problem, **settings)
    if isinstance(old, Map):
        within_limit(variant.horizon, MAX_PERIODS, "horizon", "periods")
    within_limit(
        decay(variant) * variant.horizon, LONGEST, "horizon", "times 1 / discount"
    )
    return variant


def _warn_of_unseen_changes(problem: Problem, changes: list[Mapping]) -> None:
    """Warn if a function reads a changed parameter's old value, or none reads it."""
    varied = [k for k in parameters(problem.model) if any(k in c for c in changes)]
    x, u = ordinary_point(whole_leg(problem))
    for name in FUNCTIONS:
        function, point = getattr(problem, name), (x,) if name == "scrap" else (0, x, u)
        warn_if_stale(f"changes: {name}", function, point, problem.model, varied)

    def written(change: Mapping[str, Any]) -> str:
        return Equations(_variant(problem, change)).formula.function().serialize()

    for name in varied:
        old = getattr(problem.model, name)
        moved = [c for c in changes if np.any(c.get(name, old) != old)]
        with suppress(ValueError):  # the model may refuse old and new values together
            if moved and all(written(c) == written({**c, name: old}) for c in moved):
                warn(f"changes: {name} has no effect here. {ONLY_METHODS}")


def _solve(problem: Problem, method: str, tolerance: float, label: str) -> Solution:
    """Solve, and tighten the solver until a simulation confirms its value.

    Each warning begins with ``label``.
    """

    e, whole = Equations(problem), whole_leg(problem)

    def solve(leg: Leg, tolerance: float) -> Plan:
        """A leg that stops before the horizon is paid no scrap value."""
        own = e if leg.last == whole.last else Equations(replace(problem, scrap=None))
        return best_plan(METHODS[method], own, leg, tolerance)

    for share in TIGHTER:
        aim = max(share * tolerance, FINEST)
        plan = by_legs(partial(solve, tolerance=aim), whole, e)
        claim = checking.as_planned(e, whole, plan)
        allowed = max(tolerance, plan.error)
        if solution := checking.confirmed(e, whole, plan, claim, allowed):
            _warn_of_doubts(e, whole, plan, tolerance, label)
            return solution
        growth = checking.instability(e, plan)
        if growth > checking.HOPELESS or e.discrete or allowed > LEEWAY * tolerance:
            break
    if growth < checking.UNSTABLE:
        raise ConvergenceError(
            "a simulation of the best control found does not confirm its value: raise "
            f"tolerance, or {SMOOTH}"
        )
    warn(
        f"{label}the optimal path is unstable: small errors carry a simulation of its "
        "control away from it, so value is the payoff along the path",
        RuntimeWarning,
    )
    _warn_of_doubts(e, whole, plan, tolerance, label)
    return claim


def _warn_of_doubts(
    e: Equations, leg: Leg, plan: Plan, tolerance: float, label: str
) -> None:
    """Say what the user should know about how a plan stands among the others."""
    if plan.shortfall > tolerance * plan.size:
        warn(
            f"{label}this plan is only a local optimum: a simple rival earns "
            f"{plan.shortfall:.3g} more, but could not be climbed. Try the other "
            f"method, or {SMOOTH}",
            RuntimeWarning,
        )
    if plan.error > LEEWAY * tolerance:
        warn(
            f"{label}a kink, a threshold or an emptied stock stopped the climb, so "
            "this plan comes from a search without derivatives. It has no shadow "
            f"prices, and its relative error may reach {plan.error:.0e}: raise "
            "tolerance to that"
            if e.discrete and e.n > 1
            else f"{label}a kink or a threshold limits this plan to a relative error "
            f"of about {plan.error:.0e}: raise tolerance to that, or {SMOOTH}",
            RuntimeWarning,
        )
    if 0 < (share := checking.responsiveness(e, leg, plan)) < SWAMPED:
        warn(
            f"{label}all but {share:.0e} of the payoff is a constant, so the value is "
            "right but the path may be far from the best: leave the constant out of "
            "payoff",
            RuntimeWarning,
        )
    for k, other in enumerate(plan.others):
        is_close = (
            e.discrete and e.n > 1 and plan.value - other.value < CLOSE * plan.size
        )
        times = np.linspace(0, other.times[-1], ROWS)
        ours, theirs = (one.at(times)[0] for one in (plan, other))
        size = np.quantile(np.abs(np.c_[ours, theirs]), USUAL, axis=1)
        gaps = np.abs((ours - theirs).mean(axis=1)) / nonzero_or(size, 1)
        if is_close or gaps.max() > DIFFERENT:
            i = gaps.argmax()
            warn(
                f"{label}another peak exists. It earns {other.value:.6g} against this "
                f"plan's {plan.value:.6g}, and {e.problem.model.states[i]} averages "
                f"{theirs[i].mean():.3g} against {ours[i].mean():.3g}: see "
                f"other_peaks[{k}]{NEAR_MISS if is_close else ''}"
            )
            return
