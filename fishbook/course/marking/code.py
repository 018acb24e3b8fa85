"""What a cell's code sets and uses, without running it."""

import ast
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

from IPython.core.inputtransformer2 import TransformerManager


def statements(code: str) -> list[ast.stmt]:
    """A cell's statements, but for any bare text. A faulty cell has none."""
    with suppress(SyntaxError, ValueError, RecursionError, MemoryError):
        if re.search(r"(?m)^\s*[%!]", code):
            code = TransformerManager().transform_cell(re.sub(r"\A%%.*", "", code))
        return [
            line
            for line in ast.parse(code).body
            if not (isinstance(line, ast.Expr) and isinstance(line.value, ast.Constant))
        ]
    return []


def settings(code: str) -> Iterator[tuple[str, str | None]]:
    """Each name that a cell sets, with its value, or None if that must be computed."""
    for statement in statements(code):
        if isinstance(statement, ast.FunctionDef | ast.ClassDef):
            continue
        value = getattr(statement, "value", None) or statement
        for node in ast.walk(statement):
            if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                yield node.id, _comparable(value)


def _comparable(value: Any) -> str | None:
    with suppress(ValueError, TypeError, OverflowError):
        literal = ast.literal_eval(value)
        return repr(float(literal) if isinstance(literal, int) else literal)
    return None


def names_set(lines: Iterable[ast.stmt]) -> set[str]:
    """The variables, functions and classes that some statements define."""
    found = set()
    for line in lines:
        if isinstance(line, ast.FunctionDef | ast.ClassDef):
            found.add(line.name)
        else:
            found |= _names(line, ast.Store)
    return found


def names_used(lines: Iterable[ast.stmt]) -> set[str]:
    """The names that some statements read, but for a function's own."""
    found = set()
    for line in lines:
        own = {node.arg for node in ast.walk(line) if isinstance(node, ast.arg)}
        if isinstance(line, ast.FunctionDef | ast.ClassDef):
            own |= _names(line, ast.Store)
        found |= _names(line, ast.Load) - own
    return found


def _names(line: ast.stmt, context: type) -> set[str]:
    nodes = (node for node in ast.walk(line) if isinstance(node, ast.Name))
    return {node.id for node in nodes if isinstance(node.ctx, context)}
