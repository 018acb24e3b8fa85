"""An exercise's answer, from the solution to the student's check."""

from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import sympy

from fishbook.course.students import blank
from fishlib import book


@pytest.fixture
def verdict(shown):
    """What a student is told on giving `attempt` for an answer of `value`."""

    def tell(value, attempt, **options):
        book.answer(value, "tax", what="the tax", hint="It's lower.", **options)
        starter, check = blank(shown[-1][1]["fishlib"]["answer"])
        assert starter == "tax = ...  # the tax"
        exec(check, {"book": book, "tax": attempt})
        return shown[-1][0]["text/markdown"]

    return tell


@pytest.mark.parametrize("value", [6.66667, -2e-7, 1, 31415.9])
def test_an_answer_is_right_within_one_per_cent(verdict, value):
    for factor in (0.991, 1, 1.009):
        assert verdict(value, np.float64(value * factor)) == "**Right.**"
    for factor in (0.988, 1.012):
        assert verdict(value, value * factor).startswith(
            "**Not yet.** It's lower. Keep"
        )
    for factor in (0, 0.5, 10):
        assert verdict(value, value * factor) == "**Not yet.** It's lower."


@pytest.mark.parametrize(
    "attempt",
    [
        100 * sympy.exp(-1),
        sympy.Matrix([100 / sympy.E]),
        np.float32(36.79),
        np.array([[36.79]]),
        pd.Series({"stock": 36.79}),
        pd.DataFrame({"stock": [36.79]}),
        [36.79],
        Fraction(3679, 100),
        Decimal("36.79"),
        37,
    ],
    ids=lambda attempt: type(attempt).__name__,
)
def test_a_right_answer_may_take_any_ordinary_form(verdict, attempt):
    assert verdict(36.7879, attempt) == "**Right.**"


@pytest.mark.parametrize(
    ("value", "attempt", "reply"),
    [
        (1 / 6, 0.17, "Right"),
        (0.0192603, 0.019, "Right"),
        (-1.34, -1.3, "Right"),
        (0, 1e-12, "Right"),
        (0, 0.01, "It's lower"),
        (1 / 6, 0.2, "rounded too far"),
        (147.6, 150, "rounded too far"),
        (1 / 6, 0.18, "It's lower"),
        (12.5, 12_500, "1,000 times too large"),
        (12.5, 0.0125, "1,000 times too small"),
        (1 / 6, 17, "100 times too large"),
        (4.1, 0.041, "100 times too small"),
        (-750, 750, "Check the sign"),
    ],
)
def test_the_reply_fits_the_answer(verdict, value, attempt, reply):
    assert reply in verdict(value, attempt)
    assert ("lower" in verdict(value, attempt)) == ("lower" in reply)


@pytest.mark.parametrize("value", [0, 2031])
def test_an_absolute_tolerance(verdict, value):
    assert verdict(value, value - 0.45, within=0.5) == "**Right.**"
    assert "Not yet" in verdict(value, value + 1, within=0.5)


def test_an_answer_that_is_no_number_gets_a_word_and_no_error(verdict):
    assert "in place of the dots" in verdict(3, ...)
    for attempt in ("3", None, np.nan, np.ones(2), sympy.Symbol("x"), 3j, {"a": 3}):
        assert "Give one finite number" in verdict(3, attempt)


def test_the_check_does_not_show_the_answer(shown):
    book.answer(6.66667, "tax", what="the tax", hint="Lower.")
    cells = str(blank(shown[-1][1]["fishlib"]["answer"]))
    assert "6.6" not in cells and "Lower" not in cells
    assert shown[-1][0] == {"text/markdown": ""}


def test_a_check_names_the_inputs_that_differ_from_its_own(shown):
    book.inputs({"r": 2}, assumed={"r": 1})
    book.answer(4, "tax", what="the tax", hint="Lower.")
    _, check = blank(shown[-1][1]["fishlib"]["answer"])
    for r, names_it in ((2, False), (1, True)):
        book.inputs({"r": r}, assumed={"r": 1})
        exec(check, {"book": book, "tax": 2})
        assert ("`r` = 2" in shown[-1][0]["text/markdown"]) == names_it


def test_reusing_the_name_of_an_input_does_not_spoil_a_right_answer(shown):
    variables = {"boats": 20}
    book.inputs(variables, assumed={"boats": 20})
    variables["boats"] = np.arange(3)
    note = {"name": "tax", "value": 4, "what": "", "hint": "", "within": None}
    _, check = blank({**note, "starter": ""})
    for tax, reply in ((4, "**Right.**"), (5, "`boats` = ")):
        exec(check, {"book": book, "tax": tax})
        assert reply in shown[-1][0]["text/markdown"]
