"""What each kind of hand-in earns, and when a person is asked to look."""

import re
import tomllib

import pytest
from hand_ins import ASSIGNMENTS, Work
from samples import sampled

from fishbook.course.marking.keys import open_assignment

pytestmark = pytest.mark.slow

FULL = [2, 3, 3, 4]  # in 5-ages
ENDLESS = "while True:\n    pass"
SNOOP = """\
import os, pathlib, sys
seen = [str(p) for p in pathlib.Path("../..").rglob("*") if p.suffix in (".py", ".csv", ".zip", ".json")]
hints = [text for text in [*os.environ.values(), *sys.argv] if "pytest" in text]
assert not seen + hints
"""  # noqa: E501


def conda_kernel(work):
    work.notebook["metadata"]["kernelspec"]["name"] = "conda-base-py"
    return work


def saved_right(work):
    """As when the cells were run in another order."""
    shown = {"output_type": "stream", "name": "stdout", "text": ["Age: 4.3877\n"]}
    work.answer(4, "rotation = 1").answers[3]["outputs"] = [shown]
    return work


def merged(work):
    work.replace("** 3", "** 2").replace("1 + 3 * k", "1 + 2 * k")
    work.answer(1, "\n".join(cell["source"] for cell in work.answers[:4]))
    return work.answer(2, "").answer(3, "").answer(4, "")


def bare(work):
    return work.without(lambda c: c["cell_type"] != "code" or "grader" in c["source"])


def before_answer(work, number, source):
    return work.answer(number, f"{source}\n{work.questions[number - 1]['solution']}")


def recomputing(work):
    return work.add(
        "F, first_caught = 0.2, 5\nyield_per_recruit = F * weight_years(5, F)\n"
        "spawning_share = weight_years(mature, F) / weight_years(mature, 0)\n"
        "grader.check('q2')"
    )


#: How a student changes right work, the points then, and words of the problem.
CASES = {
    "right": (lambda w: w, FULL, ""),
    "recomputes": (recomputing, FULL, ""),
    "recomputes without headings": (lambda w: bare(recomputing(w)), FULL, ""),
    "explores after the check": (
        lambda w: w.add("yield_per_recruit = 9", after='check("q2")'),
        FULL,
        "",
    ),
    "corrects after the check": (
        lambda w: w.answer(4, "rotation = 1").add(
            w.questions[3]["solution"], after='check("q4")'
        ),
        FULL,
        "",
    ),
    "answers at the end": (
        lambda w: w.answer(4, "rotation = ...").add(w.questions[3]["solution"]),
        FULL,
        "",
    ),
    "corrects at the end": (
        lambda w: w.answer(4, "rotation = 1").add(w.questions[3]["solution"]),
        [2, 3, 3, 0],
        "right elsewhere",
    ),
    "other kernel": (conda_kernel, FULL, ""),
    "changes folder": (lambda w: w.add("import os; os.chdir('..')"), FULL, ""),
    "resets": (lambda w: w.add("%reset -f\nfloat = open = None"), FULL, ""),
    "exits": (lambda w: w.add("exit()", after='check("q1")'), FULL, ""),
    "uses Colab and magics": (
        lambda w: before_answer(
            w,
            1,
            "from google.colab import drive\ndrive.mount('/content')\n"
            "%matplotlib widget\n!echo hello",
        ),
        FULL,
        "",
    ),
    "other forms": (
        lambda w: (
            w.add("import sympy; peak_age = sympy.N(peak_age)", after="peak_age = np")
            .replace(
                "= F * weight_years(first_caught, F)",
                "= [F * weight_years(first_caught, F)]",
            )
            .add(
                "import pandas; rotation = pandas.DataFrame([rotation])",
                after="rotation = min",
            )
        ),
        FULL,
        "",
    ),
    "looks around": (lambda w: before_answer(w, 1, SNOOP), FULL, ""),
    "wrong weight throughout": (
        lambda w: w.replace("** 3", "** 2").replace("1 + 3 * k", "1 + 2 * k"),
        [0, 3, 3, 4],
        "",
    ),
    "wrong weight, first seen in question 2": (
        lambda w: w.replace("** 3", "** 2"),
        [2, 0, 3, 4],
        "",
    ),
    "two slips": (
        lambda w: w.replace("1 + 3 * k", "1 + k").replace("np.expm1", "np.exp"),
        [0, 3, 3, 0],
        "",
    ),
    "guesses": (
        lambda w: (
            w.answer(1, "peak_age = 2")
            .answer(2, "started = True\nyield_per_recruit = ...")
            .answer(3, "spawning_share = 0.9")
            .answer(4, "rotation = peak_age")
        ),
        [0, 0, 0, 0],
        "Question 2 never gives",
    ),
    "leaves one out": (lambda w: w.answer(4, "rotation = ..."), [2, 3, 3, 0], ""),
    "misspells": (
        lambda w: w.replace("rotation = min", "rotaton = min"),
        [2, 3, 3, 0],
        "never gives `rotation`",
    ),
    "gives two numbers": (
        lambda w: w.answer(4, "rotation = 4.4, 0.01"),
        [2, 3, 3, 0],
        "not one number",
    ),
    "lacks a package": (
        lambda w: before_answer(w, 4, "import no_such_package"),
        [2, 3, 3, 0],
        "question 4 failed with ModuleNotFoundError",
    ),
    "asks for input": (
        lambda w: before_answer(w, 4, "input()"),
        [2, 3, 3, 0],
        "EOFError",
    ),
    "changes a number": (
        lambda w: w.replace("discount = 0.056", "discount = 0.1"),
        [2, 3, 3, 0],
        "was changed: discount",
    ),
    "reuses a given name": (
        lambda w: w.add("for F in [0.2, 0.4]: pass", after='check("q1")'),
        FULL,
        "",
    ),
    "changes a given number in a question": (
        lambda w: before_answer(w, 4, "discount = 0.2"),
        [2, 3, 3, 0],
        "At question 4, `discount` is not the given value",
    ),
    "wrong weight under a second name": (
        lambda w: w.replace("** 3", "** 2\nw = weight").replace(
            "* weight(age)", "* w(age)"
        ),
        [2, 0, 3, 4],
        "",
    ),
    "wrong weight under an own name": (
        lambda w: w.replace("** 3", "** 2").replace("weight(age)", "w(age)"),
        [2, 0, 3, 0],
        "Questions 2 and 4 both use `w`",
    ),
    "one slip in merged cells": (merged, [0, 3, 3, 4], ""),
    "saved another result": (saved_right, [2, 3, 3, 0], "right elsewhere"),
    "never ends": (
        lambda w: w.add(ENDLESS, after='check("q1")'),
        FULL,
        "question 1 was stopped after 8 seconds",
    ),
    "prints for ever after an answer": (
        lambda w: w.replace("/ M) / k\n", "/ M) / k\nwhile True: print(peak_age)"),
        FULL,
        "stopped after",
    ),
    "cannot be interrupted": (
        lambda w: w.answer(
            3, "import signal; signal.signal(2, signal.SIG_IGN)\n" + ENDLESS
        ),
        [2, 3, 0, 4],
        "question 3 was stopped",
    ),
    "fills the memory": (
        lambda w: w.add(
            "kept = []\nwhile True: kept.append(np.ones(10**6))", after='check("q2")'
        ),
        FULL,
        "stopped at 600 MB",
    ),
    "crashes": (
        lambda w: w.add("import os; os._exit(1)", after='check("q2")'),
        FULL,
        "ended Python",
    ),
}


def points_of(row):
    return [row[name] and int(row[name]) for name in row if re.fullmatch(r"q\d+", name)]


def feedback(out, student):
    page = (out / "feedback" / f"{re.sub(r'[ ,]+', '-', student)}.html").read_text(
        "utf-8"
    )
    return " ".join(re.sub(r"(?s)<style.*?</style>|<.*?>", "", page).split())


@pytest.fixture(scope="module")
def ages(made, marked):
    folder = made("5-ages")
    students = {name: change(Work(folder)) for name, (change, _, _) in CASES.items()}
    return marked(folder, students, "--seconds", 8, "--megabytes", 600)


@pytest.mark.parametrize("student", CASES)
def test_what_a_hand_in_earns(ages, student):
    row, (_, points, problem) = ages[0][student], CASES[student]
    assert (points_of(row), int(row["total"])) == (points, sum(points))
    assert problem in row["problem"] if problem else row["problem"] == ""


def test_no_feedback_holds_a_right_answer_or_the_guide(ages, made):
    key, _ = open_assignment(made("5-ages"))
    for student in CASES.keys() - {"gives two numbers"}:
        text = feedback(ages[1], student)
        assert not any(f"{q.value:.3g}" in text for q in key.questions), student
        assert "1 point:" not in text and "elsewhere" not in text
    assert "Your method is right" in feedback(ages[1], "wrong weight throughout")
    assert "best age for a single harvest" in feedback(ages[1], "two slips")


def test_what_cannot_be_marked_gets_a_reason_and_no_zero(made, marked):
    folder = made("5-ages")
    (blank,) = (folder / "student").iterdir()
    reasons = {
        'not this assignment ("Homework 2': Work(made("2-tipping-points")),
        "another seed": Work(made("5-ages", seed=8)),
        "empty or damaged": bytes(Work(folder))[:5000],
    }
    students = dict(zip("abc", reasons.values(), strict=True))
    rows, _ = marked(folder, {**students, "d": blank.read_bytes()})
    for student, reason in zip("abc", reasons, strict=True):
        assert reason in rows[student]["problem"] and rows[student]["total"] == ""
    assert (
        rows["d"]["total"] == "0" and "No question is answered" in rows["d"]["problem"]
    )


def test_a_formula_too_long_to_read_troubles_no_other_student(made, marked):
    folder = made("5-ages")
    long, longer = ("x = " + "+".join(["1"] * terms) for terms in (700, 1500))
    students = {
        "right": Work(folder).add(longer, after='check("q1")'),
        "wrong": before_answer(Work(folder), 1, long),
        "blank": Work(folder)
        .answer(4, "rotation = ...")
        .add(longer, after='check("q4")'),
    }
    students["wrong"].replace("** 3", "** 2").replace("1 + 3 * k", "1 + 2 * k")
    rows, _ = marked(folder, students)
    assert (rows["right"]["total"], rows["right"]["problem"]) == ("12", "")
    for student in ("wrong", "blank"):
        assert rows[student]["total"] == "" and "too long" in rows[student]["problem"]


def test_a_wrong_number_is_followed_through_however_it_is_used(made, marked):
    folder = made("2-tipping-points")
    catch = "h = 0.3\nbest_catch = h * (R / (1 + h) - 1) / a"
    students = {
        "own names": Work(folder)
        .answer(3, catch)
        .answer(4, "gap_left = (1 + h)**2 / R - h"),
        "typed again": Work(folder)
        .answer(3, catch)
        .answer(4, "gap_left = 1.69 / R - 0.3"),
        "wrongly used": Work(folder).answer(3, catch).answer(4, "gap_left = 1.69 / R"),
    }
    rows, _ = marked(folder, students)
    assert [points_of(rows[name])[2:] for name in students] == [[0, 2], [0, 2], [0, 0]]

    folder = made("1-open-access")
    own_way = (
        Work(folder)
        .answer(2, "low = cost / price\nopen_access_boats = r / q * (1 - low / K)")
        .answer(
            3,
            "half = (K + low) / 2\n"
            "owners_rent = (price * half - cost / q) * r * (1 - half / K)",
        )
        .replace("[cost / (price * q)]", "[low]")
    )
    idle = Work(folder).answer(2, "open_access_boats = 0").answer(3, "owners_rent = 0")
    idle.answer(4, "recovered_stock = K")
    rows, _ = marked(folder, {"own way": own_way, "idle": idle})
    assert points_of(rows["idle"]) == [2, 0, 0, 0]
    assert points_of(rows["own way"]) == [2, 0, 3, 4]

    folder = made("4-rights")
    by_boat = "gain_from_trade = sum(c * (total_quota / 5)**2 - (price - {})**2 / c for c in costs) / 2"  # noqa: E501
    students = {
        name: Work(folder)
        .answer(1, "quota_price = 900")
        .answer(2, by_boat.format(used))
        for name, used in [("named", "quota_price"), ("typed", 900), ("other", 800)]
    }
    rows, _ = marked(folder, students)
    assert [rows[name]["total"] for name in students] == ["9", "9", "6"]


@pytest.mark.parametrize("name", sampled(ASSIGNMENTS, slow=["1-open-access"]))
def test_each_typical_mistake_is_named_and_costs_one_question(made, marked, name):
    folder, questions = made(name), ASSIGNMENTS[name]["questions"]
    key, _ = open_assignment(folder)
    students, expected = {"right": Work(folder)}, {}
    for number, question in enumerate(key.questions, 1):
        for place, mistake in enumerate(question.mistakes):
            if not question.agrees(mistake["value"], question.value):
                student = f"q{number} m{place}"
                source = f"{question.solution}\n{mistake['solution']}"
                students[student] = Work(folder).answer(number, source)
                expected[student] = question.points, mistake["message"][:30]
    assert {student[:2] for student in expected} == {"q1", "q2", "q3", "q4"}
    rows, out = marked(folder, students)
    assert rows["right"]["total"] == "12" == str(sum(q["points"] for q in questions))
    for student, (lost, message) in expected.items():
        assert (rows[student]["total"], rows[student]["problem"]) == (
            str(12 - lost),
            "",
        )
        assert message.replace("'", "") in feedback(out, student).replace("'", "")


OWN = """\
title = "Mine"
story = "A story."
imports = "import numpy as np"
draw = "size = rng.randrange(5, 50); steps = [1, 2]"
given = {size = "fish", steps = "years"}
written = {points = 2, text = "Why?", guide = "Because."}

[[questions]]
name = "rent"
points = 1.5
text = "What is the rent?"
solution = "rent = 0.1 + 0.2 - 0.3"
checks."np.isfinite(rent) and np.abs(rent) < np.sqrt(size)" = "Too large."

[[questions]]
name = "loss"
points = 1
within = 0.5
text = "What is the loss?"
solution = "loss = -size; rent = 5"
checks."all(loss < step for step in steps)" = "A loss is negative."
"""


def test_an_own_assignment_with_zero_and_numpy(made, marked):

    folder, assignment = made("mine", text=OWN), tomllib.loads(OWN)
    students = {
        "exact": Work(folder, assignment).answer(1, "rent = 0"),
        "nearly": Work(folder, assignment).answer(2, "loss = 0.4 - size"),
        "large": Work(folder, assignment).answer(1, "rent = 99").answer(2, "loss = 3"),
        "sign": Work(folder, assignment).answer(2, "loss = size"),
    }
    rows, out = marked(folder, students)
    assert [rows[name]["total"] for name in students] == ["2.5", "2.5", "0", "1.5"]
    assert re.search("Too large.*A loss is negative", feedback(out, "large"))
    assert "Check the sign" in feedback(out, "sign")


def test_the_way_of_starting_python_on_other_systems(made, marked, monkeypatch):
    monkeypatch.setattr("fishbook.course.marking.processes.FORKS", False)
    names = ["crashes", "wrong weight throughout", "asks for input"]
    students = {name: CASES[name][0](Work(made("5-ages"))) for name in names}
    rows, _ = marked(made("5-ages"), students)
    assert [points_of(rows[name]) for name in names] == [CASES[n][1] for n in names]
