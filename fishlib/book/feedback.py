"""Tell a student whether an answer is right, without showing the right one."""

import hashlib
import math
from collections.abc import Sequence
from typing import Any

from fishlib.book.changes import changes
from fishlib.book.text import publish, say
from fishlib.core.arguments import number, numbers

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
        The largest difference that counts as right. Default: 1% of the value, or
        the value rounded to two digits.
    starter
        Code to put above the line that the student fills in.
    """
    if not name.isidentifier():
        raise ValueError(f"name must be a Python variable's name, not {name!r}")
    if within is not None and number(within, "within") <= 0:
        raise ValueError("within must be positive")
    if changes() and not math.isfinite(value):
        return  # at these inputs the exercise has no answer
    note = {
        "name": name,
        "value": float(f"{number(value, name):.6g}"),
        "what": what,
        "hint": hint,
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
    replies: Sequence[tuple[float, float, str]] = (),
) -> None:
    """Say whether ``value`` is the answer that ``key`` stands for, or give a hint.

    The key is a hash of the answer. It stops a glance, not a determined search.

    Parameters
    ----------
    value
        A number from Python, NumPy or SymPy, even if it is alone in a list or a table.
    inputs
        Any changes to the book's inputs that the key assumes.
    replies
        Ranges of answers, as ``(low, high, reply)``. The last range that holds the
        answer gives the reply, in place of "Not yet" and ``hint``.
    """
    if value is ...:
        return say("Put your answer in place of the dots above, then run this again.")
    try:
        given = numbers(value, "value").item()
    except ValueError:
        return say(f"**Not yet.** Give one finite number, not `{value!r:.40}`.")
    for shift in range(-NOTCHES, NOTCHES + 1):
        if key == fingerprint(given, within, shift):
            return say("**Right.**")
    reply = f"**Not yet.** {hint}"
    for low, high, words in replies:
        if low <= given <= high:
            reply = words
    if changes() != inputs:
        reply += f"\n\nSome inputs differ from this check's: {changes() or inputs}."
    say(reply)


def fingerprint(value: float, within: float | None, shift: int = 0) -> str:
    """A hash of the notch that ``value`` falls in, or of one ``shift`` notches away."""
    if within:
        sign, place = True, value / within
    else:
        sign, place = value > 0, math.log(abs(value) or 1e-300) / TOLERANCE
    notch = math.floor(place * NOTCHES) + shift
    return hashlib.sha256(f"{sign} {notch}".encode()).hexdigest()[:12]
