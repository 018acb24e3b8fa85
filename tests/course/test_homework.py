"""The assignments: right answers, seeded numbers, and marks from otter itself."""

import ast
import json
import re
import subprocess
import sys
import tomllib
from math import log
from pathlib import Path
from zipfile import ZipFile

import nbformat
import numpy as np
import pandas as pd
import pytest
from samples import sampled
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, minimize, minimize_scalar

from fishbook.course.homework import TOLERANCE, given, solved
from fishlib.__main__ import main

ROOT = Path(__file__).parents[2]
ASSIGNMENTS = {
    path.stem: tomllib.loads(path.read_text("utf-8"))
    for path in sorted((ROOT / "homework").glob("*.toml"))
}
#: A slip that students make, as a change to the key.
MISTAKES = {
    "1-open-access": ("msy = r * K / 4", "msy = K / 2"),
    "2-tipping-points": ("(1 - np.sqrt(", "(1 + np.sqrt("),
    "3-best-plans": ("price - cost / (q * golden_stock)", "price"),
    "5-ages": ("np.expm1(discount * age)", "np.exp(discount * age)"),
    "4-rights": ("rivals_share = 2 *", "rivals_share = 1 *"),
    "6-assessment": ("after(K, catch)", "after(K, catch[:-1])"),
}

each = pytest.mark.parametrize("name", ASSIGNMENTS)


def best(function, low, high):
    """The place and height of a function's peak."""
    found = minimize_scalar(lambda x: -function(x), bounds=(low, high))
    return found.x, -found.fun


def settled(step, start):
    for _ in range(3000):
        start = step(start)
    return start


def open_access(r, K, q, price, cost):
    def rent(boats):
        return (price * q * K * (1 - q * boats / r) - cost) * boats

    boats = brentq(rent, 1e-6, r / q)
    rate, start = r - q * boats / 2, cost / (price * q)
    limit = K * rate / r
    return [
        best(lambda x: r * x * (1 - x / K), 0, K)[1],
        boats,
        best(rent, 0, boats)[1],
        limit / (1 + (limit / start - 1) * np.exp(-4 * rate)),
    ]


def tipping_points(r, K, quota, greedy_quota, R, a):
    def rate(t, x):
        return r * x * (1 - x / K) - greedy_quota

    def empty(t, x):
        return x[0]

    def step(x, share):
        return R * x / (1 + a * x) - share * x

    empty.terminal = True
    share, catch = best(lambda h: h * settled(lambda x: step(x, h), 1), 0, R - 1)
    return [
        brentq(lambda x: r * x * (1 - x / K) - quota, 0, K / 2),
        solve_ivp(rate, (0, 999), [K], events=empty, rtol=1e-8).t[-1],
        catch,
        step(catch / share + 1e-3, share) * 1e3 - step(catch / share, share) * 1e3,
    ]


def best_plans(r, K, q, price, cost, discount, most_boats, R, a):
    """Clark's formula, and the best plan that goes flat out, holds, goes flat out."""
    lean, ratio = cost / (price * q * K), discount / r
    stock = (
        K
        / 4
        * (lean + 1 - ratio + np.hypot(lean + 1 - ratio, (8 * lean * ratio) ** 0.5))
    )
    holding = r / q * (1 - stock / K)

    def flat_out(start, times):
        def rates(t, y):
            rent = (price * q * y[0] - cost) * most_boats * np.exp(-discount * t)
            return [y[0] * (r * (1 - y[0] / K) - q * most_boats), rent]

        return solve_ivp(rates, times, [start, 0], rtol=1e-9).y[:, -1]

    arrives = brentq(lambda t: flat_out(K, (0, t))[0] - stock, 1e-3, 10)

    def value(leaves):
        years = (np.exp(-discount * arrives) - np.exp(-discount * leaves)) / discount
        held = (price * q * stock - cost) * holding * years
        return flat_out(K, (0, arrives))[1] + held + flat_out(stock, (leaves, 30))[1]

    slope = r * (1 - 2 * stock / K) - q * holding
    return [
        stock,
        price * q * holding / (discount - slope),  # the adjoint equation at rest
        best(value, 20, 29.99)[1],
        best(lambda s: R * s / (1 + a * s) / (1 + discount) - s, 0, R / a)[0],
    ]


def ages(W, k, M, F, first_caught, mature, discount):
    age = np.arange(0.0005, 120, 0.001)
    unfished = W * (1 - np.exp(-k * age)) ** 3 * np.exp(-M * age)
    fished = unfished * np.exp(-F * np.maximum(age - first_caught, 0))
    crops = sum(np.exp(-discount * age * n) for n in range(1, 200))
    return [
        age[unfished.argmax()],
        F * fished[age > first_caught].sum() * 0.001,
        fished[age > mature].sum() / unfished[age > mature].sum(),
        age[(unfished * crops).argmax()],
    ]


def rights(costs, price, total_quota, alpha, beta):
    costs = np.array(costs)
    fee = brentq(lambda m: np.sum((price - m) / costs) - total_quota, 0, price)
    equal, traded = total_quota / len(costs), (price - fee) / costs
    future = alpha * beta / (1 - alpha * beta)  # the worth of the log of what is left

    def reply(other):
        return best(lambda h: log(h) + future * log(1 - other - h), 0, 1 - other)[0]

    rivals = 2 * brentq(lambda h: reply(h) - h, 0.01, 0.5)
    stocks = [
        settled(lambda x, h=h: (x - h * x) ** alpha, 1) for h in (reply(0), rivals)
    ]
    return [fee, costs @ (equal**2 - traded**2) / 2, rivals, stocks[0] / stocks[1]]


def assessment(catch, cpue, proposal):
    def stocks(r, K, catches):
        path = [K]
        for landed in catches:
            path.append(max(path[-1] * (1 + r * (1 - path[-1] / K)) - landed, 1e-9))
        return np.array(path)

    def fit(n):
        def misfit(p):
            r, msy = np.exp(p)
            return np.log(cpue[:n] / stocks(r, 4 * msy / r, catch)[:n]).var()

        found = minimize(
            misfit, np.log([0.4, max(catch)]), method="Nelder-Mead", tol=1e-9
        )
        return np.exp(found.x)

    r, msy = fit(25)
    path = stocks(r, 4 * msy / r, catch + 5 * [proposal])
    return [msy, path[25] / path[0], path[30], fit(18)[1]]


OTHER_WAYS = [open_access, tipping_points, best_plans, rights, ages, assessment]


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2027, -5])
@each
def test_the_key_agrees_with_another_method(name, seed):
    assignment, numbers = ASSIGNMENTS[name], {}
    exec(given(assignment, seed), {}, numbers)
    variables = solved(assignment, seed)
    answers = [variables[question["name"]] for question in assignment["questions"]]
    expected = OTHER_WAYS[list(ASSIGNMENTS).index(name)](**numbers)
    assert answers == pytest.approx(expected, rel=TOLERANCE / 5)


@pytest.mark.slow
@each
def test_no_public_check_refuses_the_key(name):
    assignment = ASSIGNMENTS[name]
    calls_solvers = "fishlib" in assignment["imports"]
    for seed in range(4 if calls_solvers else 200):
        variables = {"log": log, **solved(assignment, seed)}
        for question in assignment["questions"]:
            assert all(eval(check, variables) for check in question["checks"]), seed


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("homework")
    main(["homework", str(folder), "--seed", "7"])
    return folder


@each
def test_a_student_copy_holds_no_solution_and_no_hidden_test(made, name):
    (path,) = (made / name / "student").iterdir()
    copy = nbformat.read(path, 4)
    text = "\n".join(cell.source for cell in copy.cells) + json.dumps(copy.metadata)
    assignment, variables = ASSIGNMENTS[name], solved(ASSIGNMENTS[name], 7)
    assert given(assignment, 7) in text and given(assignment, 8) not in text
    assert not re.search(r"test_answer|Marking guide|SOLUTION|```\{", text)
    for question in assignment["questions"]:
        assert f"{question['name']} = ..." in text
        assert question["solution"].splitlines()[-1] not in text
        assert f"{variables[question['name']]:.8g}" not in text
    for cell in copy.cells:
        assert cell.cell_type != "code" or (ast.parse(cell.source) and not cell.outputs)
    (archive,) = (made / name / "autograder").glob("*.zip")
    assert "tests/q1.py" in ZipFile(archive).namelist()


def test_homework_never_overwrites(made):
    before = sorted(made.rglob("*"))
    with pytest.raises(SystemExit, match="already exists"):
        main(["homework", str(made), "--seed", "8"])
    assert sorted(made.rglob("*")) == before


@pytest.mark.parametrize("name", sampled(ASSIGNMENTS, slow=list(ASSIGNMENTS)[1:2]))
def test_the_guides_script_marks_a_folder(made, name, tmp_path):
    assignment = ASSIGNMENTS[name]
    key = nbformat.read(made / name / "autograder" / f"{name}.ipynb", 4)
    (tmp_path / "submissions").mkdir()

    def submit(student, old="", new=""):
        notebook = nbformat.from_dict(json.loads(json.dumps(key)))
        assert any(old in cell.source for cell in notebook.cells)
        for cell in notebook.cells:
            cell.source = cell.source.replace(old, new)
        nbformat.write(notebook, tmp_path / f"submissions/{student}.ipynb")

    submit("key")
    submit("mistake", *MISTAKES[name])
    submit("copied", given(assignment, 7), given(assignment, 8))
    blank = (made / name / "student" / f"{name}.ipynb").read_bytes()
    (tmp_path / "submissions/blank.ipynb").write_bytes(blank)
    (tmp_path / "submissions/broken.ipynb").write_text("not a notebook")

    guide = (ROOT / "chapters/homework.md").read_text("utf-8")
    (script,) = re.findall(r"(?s)```python\n(.*?)```", guide)
    script = script.replace("homework-2027/1-open-access", (made / name).as_posix())
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    marks = pd.read_csv(tmp_path / "marks.csv", index_col=0)
    full = sum(question["points"] for question in assignment["questions"])
    assert (marks.total["blank"], marks.total["key"]) == (0, full)
    assert 0 < marks.total["mistake"] < full and marks.total["copied"] < full / 2
    assert np.isnan(marks.total["broken"]) and marks.problem["broken"]
