"""An exercise's answer, from the solution to the student's check."""

import numpy as np
import pytest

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
    for factor in (0.988, 1.012, -1, 0, 100):
        assert verdict(value, value * factor) == "**Not yet.** It's lower."


@pytest.mark.parametrize("value", [0, 2031])
def test_an_absolute_tolerance(verdict, value):
    assert verdict(value, value - 0.45, within=0.5) == "**Right.**"
    assert "Not yet" in verdict(value, value + 1, within=0.5)


def test_an_answer_that_is_no_number_gets_a_word_and_no_error(verdict):
    assert "in place of the dots" in verdict(3, ...)
    for attempt in ("3", None, np.nan, np.ones(2)):
        assert "Give one finite number" in verdict(3, attempt)


def test_the_check_does_not_show_the_answer(shown):
    book.answer(6.66667, "tax", what="the tax", hint="Lower.")
    assert "6.6" not in str(blank(shown[-1][1]["fishlib"]["answer"]))
    assert shown[-1][0] == {"text/markdown": ""}


def test_a_check_holds_only_for_the_inputs_that_it_was_made_with(shown):
    book.inputs({"r": 2}, assumed={"r": 1})
    book.answer(4, "tax", what="the tax", hint="Lower.")
    _, check = blank(shown[-1][1]["fishlib"]["answer"])
    for r, reply in ((2, "Right"), (1, "Put the inputs")):
        book.inputs({"r": r}, assumed={"r": 1})
        exec(check, {"book": book, "tax": 4})
        assert reply in shown[-1][0]["text/markdown"]
