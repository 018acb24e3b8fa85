"""What a check in a student copy says to answers other than the exact one.

A copy that must work on the reader's own table holds this file's source. So this file
imports nothing from ``fishbook``.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from types import SimpleNamespace
from typing import Any

from fishlib import book
from fishlib.book.changes import changes
from fishlib.book.feedback import TOLERANCE

Reply = tuple[float, float, str]

ZERO = 1e-6  # how near to an answer of zero counts as right, if it sets no tolerance
ROUGHLY = 0.03  # of an answer in the wrong unit, which may be rounded too
CLOSE = 3  # tolerances within which a wrong answer may only have been rounded
DIGITS = "Keep at least three significant digits in every step."
SLIPS = {
    -1: "Check the sign.",
    100: "It is about 100 times too large. Is a fraction asked for, not a percentage?",
    0.01: "It is about 100 times too small. Is a percentage asked for, not a fraction?",
    1000: "It is about 1,000 times too large. Check the units.",
    0.001: "It is about 1,000 times too small. Check the units.",
}


def replies(value: float, hint: str, within: float | None = None) -> list[Reply]:
    """Ranges of answers with their replies. The last range that fits is used."""
    allowed = within or TOLERANCE * abs(value) or ZERO
    hint = " ".join(hint.split())
    wrong = [(0.0, math.inf, hint), (value, CLOSE * allowed, f"{hint} {DIGITS}")]
    if abs(value) > 2 * allowed:  # otherwise a factor cannot be seen
        wrong[1:1] = [
            (value * factor, abs(factor) * max(allowed, ROUGHLY * abs(value)), words)
            for factor, words in SLIPS.items()
        ]
    right = [(value, allowed, "**Right.**")]
    for digits in (1, 2, 3):
        rounded = float(f"{value:.{digits}g}")
        # 0.17 is a sensible form of 1/6. But 150 for 147.6 may be another answer.
        if digits > 1 and abs(value) < 10**digits and not within:
            right.append((rounded, 1e-9 * abs(value), "**Right.**"))
        else:
            words = f"You may have rounded too far. {DIGITS}"
            wrong.append((rounded, 1e-9 * abs(value), words))
    wrong = [(centre, reach, f"**Not yet.** {words}") for centre, reach, words in wrong]
    return [(at - reach, at + reach, words) for at, reach, words in wrong + right]


def own_checks(
    solutions: Sequence[str], names: Sequence[str], variables: dict[str, Any]
) -> dict[str, dict[str, Any]]:
    """The arguments of each answer's check, from running the solutions out of sight."""
    unknown = [(-math.inf, math.inf, "This exercise has no answer for your inputs.")]
    checks = {name: {"replies": unknown, "inputs": changes()} for name in names}

    def answer(value: Any, name: str, hint: str, within: Any = None, **_: Any) -> None:
        if math.isfinite(value):
            checks[name]["replies"] = replies(float(value), hint, within)

    silent = {name: lambda *_, **__: None for name in ("say", "table", "check")}
    quiet_book = SimpleNamespace(**{**vars(book), **silent, "answer": answer})
    scratch = {**variables, "book": quiet_book}
    for solution in solutions:
        with suppress(ValueError, RuntimeError, NameError):  # a fit may be impossible
            exec(solution, scratch)
    return checks
