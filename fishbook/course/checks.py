"""Otter's tests of an answer: a public one that students run, and a hidden one."""

import ast
import inspect
import math
import sys
from collections.abc import Mapping
from numbers import Real
from textwrap import indent
from typing import Any

from fishbook.course.answers import as_number
from fishbook.course.assignments import Key, Question

TEST = '''""" # BEGIN TEST CONFIG
points: {points}
hidden: {hidden}
""" # END TEST CONFIG
def {test}({name}):
{body}

{test}({name})  # IGNORE'''


def hidden_test(question: Question) -> str:
    """The test with the points. It holds the answer, not the formula for it."""
    name, value = question.name, question.value
    right = f"abs({name} - {value:.10g}) <= {question.allowed(value):.10g}"
    body = _body(name, "", {right: f"{name} is not right."})
    return TEST.format(
        points=question.points, hidden="true", test="test_answer", name=name, body=body
    )


def public_test(question: Question, checks: Mapping[str, str], key: Key) -> str:
    """The test of whether an answer is possible, which reads no other variable."""
    name, kept = question.name, {}
    known: dict[str, Any] = {}
    imports = f"from math import log\n{key.imports.strip()}"
    exec(f"{imports}\n{key.given}", known)
    for check, message in checks.items():
        try:
            condition = _in_numbers(check, name, known)
            holds = eval(condition, {**known, name: question.value})
        except Exception as error:
            raise ValueError(f"the check `{check}` fails: {error!r}") from error
        if holds:
            kept[condition] = message
        else:
            print(
                f"{key.title}: the check `{check}` refuses the right answer with this "
                "seed, so it is left out.",
                file=sys.stderr,
            )
    # A check may still need a function or a list, as in `np.isfinite(answer)`.
    needed = {used for check in kept for used in _names(ast.parse(check))} - {name}
    lines = [line for line in key.given.splitlines() if line.split()[0] in needed]
    preamble = "\n".join([imports, *lines]) if needed & set(known) else ""
    # In a function, an import with a star would be an error.
    body = _body(name, f"exec({preamble!r}, globals())" if preamble else "", kept)
    return TEST.format(
        points=0, hidden="false", test="test_plausible", name=name, body=body
    )


def _body(name: str, preamble: str, checks: Mapping[str, str]) -> str:
    lines = [
        inspect.getsource(as_number),
        preamble,
        f"{name} = as_number({name})",
        f'assert {name} is not None, "Set {name} to one number."',
        *(f"assert {check}, {message!a}" for check, message in checks.items()),
    ]
    return indent("\n".join(filter(None, lines)), "    ")


def _in_numbers(check: str, name: str, known: dict[str, Any]) -> str:
    """A check of the answer ``name``, with each formula in it replaced by its value.

    Students can read their checks, and a formula may be the answer to a question.
    """

    class Evaluated(ast.NodeTransformer):
        def visit(self, node: ast.AST) -> Any:
            if isinstance(node, ast.expr) and name not in _names(node):
                try:
                    value = eval(ast.unparse(node), known)
                except (NameError, SyntaxError):  # a part that cannot stand alone
                    value = None
                if isinstance(value, Real) and _names(node) and math.isfinite(value):
                    return ast.parse(f"{float(value):.8g}", mode="eval").body
            return self.generic_visit(node)

    return ast.unparse(Evaluated().visit(ast.parse(check.strip(), mode="eval")))


def _names(tree: ast.AST) -> set[str]:
    return {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
