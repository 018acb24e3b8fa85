"""The assignments: right answers, seeded numbers, and copies that give nothing away."""

import ast
import base64
import io
import json
import re
from math import log
from zipfile import ZipFile

import nbformat
import numpy as np
import pytest
from hand_ins import ASSIGNMENTS, HOMEWORK
from samples import sampled
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, minimize, minimize_scalar

from fishbook.course.assignments import TOLERANCE, given, key_of, solved
from fishbook.course.checks import public_test
from fishlib.__main__ import main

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


@pytest.mark.parametrize("name", sampled(ASSIGNMENTS, slow=ASSIGNMENTS))
def test_a_student_copy_holds_no_solution_and_no_hidden_test(made, name):
    (path,) = (made(name) / "student").iterdir()
    copy = nbformat.read(path, 4)
    nbformat.validate(copy)
    text = "\n".join(cell.source for cell in copy.cells) + json.dumps(copy.metadata)
    (pack,) = re.findall(r'set_up\("(.*)"\)', text)
    pack = ZipFile(io.BytesIO(base64.b64decode(pack)))
    checks = [n for n in pack.namelist() if not n.startswith("fishlib/")]
    assert checks == [f"checks/q{n}.py" for n in (1, 2, 3, 4)]
    assert not any("homework" in packed for packed in pack.namelist())
    text += "".join(pack.read(check).decode() for check in checks)

    assignment, variables = ASSIGNMENTS[name], solved(ASSIGNMENTS[name], 7)
    assert given(assignment, 7) in text and given(assignment, 8) not in text
    assert not re.search(r"test_answer|Marking guide|SOLUTION|```\{", text)
    for question in assignment["questions"]:
        assert f"{question['name']} = ..." in text
        assert question["solution"].splitlines()[-1] not in text
        assert f"{variables[question['name']]:.8g}"[:5] not in text
        assert question["mistakes"]
    for check in checks:  # a formula would need one of the given numbers
        names = {
            getattr(node, "id", "") for node in ast.walk(ast.parse(pack.read(check)))
        }
        assert not names & set(assignment["given"])
    for cell in copy.cells:
        assert cell.cell_type != "code" or not cell.outputs
    assert (
        copy.cells[-2].cell_type == "code" and "written answer" in copy.cells[-2].source
    )


@pytest.mark.slow
def test_homework_never_overwrites(made, monkeypatch):
    root = made("4-rights").parents[1]
    monkeypatch.setattr("fishbook.course.homework.source_root", lambda: root)
    before = sorted(root.rglob("*"))
    with pytest.raises(SystemExit, match="already exists"):
        main(["homework", str(root / "made"), "--seed", "8"])
    assert sorted(root.rglob("*")) == before


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('points = 3\ntext = "The quota', 'text = "The quota', "no entry `points`"),
        ("[written]", "[writen]", "no entry `written`"),
        ('name = "stock_ratio"', 'name = "price"', "price is used twice"),
        ('name = "stock_ratio"', 'name = "ratio"', "does not set it to one finite"),
        ("reach = np.sum", "reach = numpy.sum", "solution for quota_price fails"),
        ('"stock_ratio > 1"', '"stock_ratio > one"', "check `stock_ratio > one` fails"),
        ("alpha = round", "alfa = round", "`draw` does not set alpha"),
        (
            'name = "stock_ratio"',
            'name = "stock_ratio"\nother_solutions = ["stock_ratio = 1"]',
            "give different answers",
        ),
        ("title =", "title", "line 1"),
    ],
)
def test_a_faulty_file_is_named_with_its_fault(made, old, new, message):
    text = (HOMEWORK / "4-rights.toml").read_text("utf-8")
    assert old in text
    with pytest.raises(SystemExit, match=f"mine.toml: .*{message}"):
        made("mine", text=text.replace(old, new))


def test_a_check_that_refuses_the_key_is_left_out_with_a_warning(capsys):
    key = key_of(ASSIGNMENTS["4-rights"], 7)
    checks = {"quota_price < -price": "Never.", "(-alpha) ** 2 < quota_price": "Kept."}
    test = public_test(key.questions[0], checks, key)
    assert "Kept." in test and "Never." not in test
    assert "refuses the right answer" in capsys.readouterr().err
