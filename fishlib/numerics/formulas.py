"""CasADi's formulas: what can be read from one, and how to run it on arrays."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

#: The operations that can jump, and those that can jump or bend.
DECISIONS = {ca.OP_LT, ca.OP_LE, ca.OP_EQ, ca.OP_NE, ca.OP_SIGN, ca.OP_COPYSIGN}
DECISIONS |= {ca.OP_FLOOR, ca.OP_CEIL, ca.OP_FMOD, ca.OP_REMAINDER}
KINKS = DECISIONS | {ca.OP_FMIN, ca.OP_FMAX, ca.OP_FABS}
#: The operations that only scale, add or pick, and so set the time of nothing.
ARITHMETIC = {ca.OP_ADD, ca.OP_SUB, ca.OP_MUL, ca.OP_DIV, ca.OP_NEG, ca.OP_TWICE}
ARITHMETIC |= {ca.OP_IF_ELSE_ZERO, ca.OP_AND, ca.OP_OR, ca.OP_NOT}
KEPT_MAPS = 8  # a function for many columns can take longer to make than to run


class Formula(NamedTuple):
    """A column ``f`` in the symbols for time, the states, the controls, and the
    parameters that were chosen to vary.
    """

    t: ca.SX
    x: ca.SX
    u: ca.SX
    p: ca.SX
    f: ca.SX

    @property
    def symbols(self) -> ca.SX:
        """All the symbols, in one column."""
        return ca.vertcat(self.t, self.x, self.u, self.p)

    @property
    def uses_time(self) -> bool:
        return ca.depends_on(self.f, self.t)

    def function(self) -> ca.Function:
        """The formula as a function of t, x, u and p."""
        return compiled([self.t, self.x, self.u, self.p], [self.f])

    def has(self, kinds: set[int], of: str) -> bool:
        """Whether an operation of these ``kinds`` is fed by any of the symbols whose
        letters are given. ``has(KINKS, "xu")`` finds a kink in a state or a control.
        """
        return any(kind in kinds and feed & set(of) for kind, feed in self._feeds())

    def is_timed_by(self, letters: str) -> bool:
        """Whether these symbols could move or narrow a pulse in time."""
        return self.uses_time and any(
            kind not in ARITHMETIC and "t" in feed and feed & set(letters)
            for kind, feed in self._feeds()
            if "x" not in feed  # a threshold in a state is found by stepping
        )

    def _feeds(self) -> Iterator[tuple[int, set[str]]]:
        """Each operation, and the fields (t, x, u or p) whose symbols feed it."""
        cells: dict[int, set[str]] = {}
        for kind, reads, cell, _ in instructions(self.function()):
            if kind == ca.OP_INPUT:
                cells[cell] = {self._fields[reads[0]]}
            elif kind != ca.OP_OUTPUT:
                cells[cell] = set().union(*(cells[i] for i in reads))
                yield kind, cells[cell]


def compiled(inputs: Sequence[ca.SX], outputs: Sequence[ca.SX]) -> ca.Function:
    """A CasADi function with dense outputs, as :func:`evaluate_columns` needs."""
    dense = [ca.densify(ca.SX(output)) for output in outputs]
    return ca.Function("f", list(inputs), dense)


def instructions(function: ca.Function) -> Iterator[tuple[int, list[int], int, int]]:
    """A compiled function's steps: the operation, the cells of memory that it reads,
    the cell that it writes, and its own number. An input reads an argument and a place
    in it. An output writes a place in the result.
    """
    for k in range(function.n_instructions()):
        reads, writes = function.instruction_input(k), function.instruction_output(k)
        yield function.instruction_id(k), reads, writes[-1], k


def evaluate_columns(function: ca.Function, *arguments: Any) -> list[np.ndarray]:
    """Apply ``function`` to each column of its 2-D arguments.

    An argument with one column is shared by all. Each result has a column for each
    call, holding that output's entries in column-major order.
    """
    inputs = [np.asarray(a, dtype=float) for a in arguments]
    count = max([a.shape[1] for a in inputs if a.ndim == 2], default=1)
    buffer, run = _mapped(function, count).buffer()
    held = [np.empty((count, function.numel_in(i))) for i in range(len(inputs))]
    for i, (rows, given) in enumerate(zip(held, inputs, strict=True)):
        rows[...] = given.T
        if rows.size:
            buffer.set_arg(i, rows.reshape(-1).data)
    results = [np.zeros((count, function.nnz_out(i))) for i in range(function.n_out())]
    for i, result in enumerate(results):
        if result.size:
            buffer.set_res(i, result.reshape(-1).data)
    run()
    return [result.T for result in results]


@lru_cache(maxsize=KEPT_MAPS)
def _mapped(function: ca.Function, count: int) -> ca.Function:
    return function.map(count)


class InPlace:
    """A function of one array, at the least cost for a call: fill ``point``, call
    ``run()`` and read ``result``. In a batch, both have a column for each member.
    """

    def __init__(self, function: ca.Function, *batch: int) -> None:
        self.point = np.zeros(function.nnz_in(0)).reshape(-1, *batch)
        self.result = np.zeros(function.nnz_out(0)).reshape(-1, *batch)
        self.buffer, self.run = function.buffer()
        self.buffer.set_arg(0, self.point.reshape(-1).data)
        self.buffer.set_res(0, self.result.reshape(-1).data)
