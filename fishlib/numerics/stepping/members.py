"""The members of a scan: run together where they can be, and the rest alone.

A member is a record, with a field for each scanned name.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fishlib.core.arguments import Array, Mask, is_labelled
from fishlib.core.calls import ConvergenceError, reached
from fishlib.core.model import Map, parameters, with_parameters
from fishlib.core.schedules import (
    Rule,
    Season,
    constant,
    is_table,
)
from fishlib.numerics.formulas import DECISIONS, Formula
from fishlib.numerics.stepping.batch import Batch
from fishlib.numerics.stepping.pulses import Pulses, Timing, cut_at
from fishlib.numerics.stepping.stack import Stack
from fishlib.numerics.stepping.system import System
from fishlib.numerics.stepping.trajectory import iterate, trajectory

MAX_STEPS = 1_000_000  # still to go in the batch: a member that needs more is stuck
RUN_ALONE = 200  # steps of the batch take about as long as one member's run alone


@dataclass(frozen=True)
class Job:
    """What all the members of a scan share."""

    system: System
    start: Array
    times: Array

    def solve(self, members: np.ndarray) -> Array:
        """An array by time, variable and member: the states, then the totals."""
        times, n = self.times, len(self.start)
        y = np.zeros((len(self.system.names), len(members)))
        y[:n] = self.start[:, None]
        for name, values in among(members, self.system.model.states).items():
            y[self.system.names.index(name)] = values

        rows, left = self._together(members, y)
        for i in np.flatnonzero(left).tolist():
            reached[f"run {{}} of the next {len(members)} alone"] = i + 1
            try:
                rows[:, :, i] = trajectory(self.alone(members[i]), y[:n, i], times)
            except ConvergenceError as error:
                raise ConvergenceError(f"at {by_name(members[i])}, {error}") from None
        return rows

    def alone(self, member: Any) -> System:
        """One member's own system."""
        model, values = self.system.model, by_name(member)
        own = {name: values.pop(name) for name in parameters(model) if name in values}
        controls = {name: values[name] for name in model.controls if name in values}
        return self._with_controls(controls).of(with_parameters(model, own))

    def _together(self, members: np.ndarray, y: Array) -> tuple[Array, Mask]:
        """The rows from one stack, and which members are still to be run alone."""
        system, model, times = self.system, self.system.model, self.times
        all_left = np.empty((len(times), *y.shape)), np.ones(len(members), dtype=bool)

        # In the stack a scanned control is 1, and each member multiplies it.
        controls = among(members, set(model.controls) - set(parameters(model)))
        shared = self._with_controls(dict.fromkeys(controls, 1.0))
        schedule = shared.schedule(times[0], times[-1])
        gains = [controls.get(name, np.ones(len(members))) for name in model.controls]
        try:
            stack = Stack(
                system,
                among(members, parameters(model)),
                np.reshape(gains, (-1, len(members))),
            )
        except ValueError:  # the equations give no formula
            return all_left

        if isinstance(model, Map):
            rows = iterate(system, stack.period, stack.limits, y, times, schedule)
            return rows, np.zeros(len(members), dtype=bool)
        timing = self._shared_timing(members, stack.formula)
        if timing is None:
            return all_left
        batch = Batch(stack, times, timing.step, _better_alone)
        return batch.solve(y, cut_at(schedule, timing.moments)), batch.dropped

    def _shared_timing(self, members: np.ndarray, formula: Formula) -> Timing | None:
        """The timing that suits all the members, or None if each has its own pulses."""

        def pulses(member: Any) -> Pulses:
            system = self.alone(member)
            schedule = system.schedule(self.times[0], self.times[-1])
            own = among(member, parameters(system.model)).values()
            return Pulses(system, formula, self.start, schedule, [*own])

        if not (last := pulses(members[-1])).are_possible():
            return Timing()
        # Letters name the formula's inputs: t time, x states, u controls, p parameters.
        scanned = "up" if among(members, self.system.model.controls) else "p"
        if formula.is_timed_by(scanned) and (
            formula.has(DECISIONS, "txup")
            or any(pulses(member).moments_named().size for member in members)
        ):
            return None
        # All members share the moments. But a pulse may have no height in one of them,
        # so three are asked for the safe step.
        some = members[list({0, len(members) // 2, len(members) - 1})]
        return Timing(last.moments_named(), min(pulses(m).safe_step() for m in some))

    def _with_controls(self, values: Mapping[str, float]) -> System:
        """The system, with the given values in place of the shared control's own."""
        model, control = self.system.model, self.system.control
        if not values:
            return self.system
        given = control.value if isinstance(control, Season) else control
        if callable(given) or isinstance(given, Rule) or is_table(given):
            raise ValueError(
                "over names a control, so control must be constant or a Season. To "
                "vary another kind, multiply it by a parameter in rhs and scan that"
            )
        if is_labelled(given):  # the scanned names need not be among its labels
            given = {**values, **given}
        u = {**dict(zip(model.controls, constant(model, given), strict=True)), **values}
        control = replace(control, value=u) if isinstance(control, Season) else u
        return replace(self.system, control=control)


def _better_alone(steps_to_go: Array, stiff: Mask) -> Mask:
    """The members to take out of the batch: those that are stuck, and those so stiff
    that the batch would take longer than running every stiff member alone.
    """
    return steps_to_go > np.where(stiff, RUN_ALONE * stiff.sum(), MAX_STEPS)


def among(members: Any, names: Any) -> dict[str, Any]:
    """The scanned values of those ``names`` that are scanned."""
    return {name: members[name] for name in members.dtype.names if name in names}


def by_name(member: Any) -> dict[str, float]:
    """One member's values."""
    return dict(zip(member.dtype.names, member.tolist(), strict=True))
