"""Tell a student whether an answer is right, without showing the right one."""

import hashlib
import math
from numbers import Real
from typing import Any

from fishlib.book.changes import changes
from fishlib.book.text import publish, say
from fishlib.core.arguments import number

TOLERANCE = 0.01  # relative, where an answer sets none of its own
NOTCHES = 10  # steps of the scale in one tolerance, which blur its edge by a tenth


def answer(
    value: float,
    name: str,
    *,
    what: str,
    hint: str,
    within: float | None = None,
    starter: str = "",
) -> None:
    """In a solution, name a number that the exercise asks for. This shows nothing.

    Student copies turn it into a starter cell and a call of :func:`mark`.

    Parameters
    ----------
    name, what
        The variable for the student's answer, and what it should hold.
    hint
        What to tell a student whose answer is wrong.
    within
        The largest difference that counts as right. Default: 1% of the value.
    starter
        Code to put above the line that the student fills in.
    """
    if not name.isidentifier():
        raise ValueError(f"name must be a Python variable's name, not {name!r}")
    if within is not None and number(within, "within") <= 0:
        raise ValueError("within must be positive")
    if value == 0 and within is None and not changes():
        raise ValueError("an answer of zero needs a tolerance: give `within`")
    if changes() and not math.isfinite(value):
        return  # at these inputs the exercise has no answer
    note = {
        "name": name,
        "value": float(f"{number(value, name):.6g}"),
        "what": " ".join(what.split()),
        "hint": " ".join(hint.split()),
        "within": within,
        "starter": starter,
    }
    if changes():  # a teacher's own numbers, which the student's must then equal
        note["inputs"] = changes()
    publish({"text/markdown": ""}, answer=note)


def mark(
    value: Any,
    key: str,
    *,
    hint: str = "",
    within: float | None = None,
    inputs: str = "",
) -> None:
    """Say whether ``value`` is the answer that ``key`` stands for, or give the hint.

    The key is a hash of the answer. It stops a glance, not a determined search.
    ``inputs`` lists any changes to the book's inputs that the answer assumes.
    """
    if value is ...:
        say("Put your answer in place of the dots above, then run this cell again.")
    elif changes() != inputs:
        say("Put the inputs at the top back as they were: this check assumes them.")
    elif not isinstance(value, Real) or not math.isfinite(value):
        say(f"**Not yet.** Give one finite number, not `{value!r:.40}`.")
    elif any(
        key == fingerprint(float(value), within, shift)
        for shift in range(-NOTCHES, NOTCHES + 1)
    ):
        say("**Right.**")
    else:
        say(f"**Not yet.** {hint}")


def fingerprint(value: float, within: float | None, shift: int = 0) -> str:
    """A hash of the notch that ``value`` falls in, or of one ``shift`` notches away."""
    if within:
        sign, place = True, value / within
    else:
        sign, place = value > 0, math.log(abs(value) or 1e-300) / TOLERANCE
    notch = math.floor(place * NOTCHES) + shift
    return hashlib.sha256(f"{sign} {notch}".encode()).hexdigest()[:12]
