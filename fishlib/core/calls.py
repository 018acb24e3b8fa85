"""A call of a tool, as its user sees it: progress, warnings, failure and Ctrl-C.

A thread of its own writes the line of progress, so its clock moves whatever the solver
is doing. Warnings wait until the call ends, so that each comes once and names the
user's own line. CasADi may drop a Ctrl-C or raise something else, so that is noted too.
"""

import signal
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
from tqdm import tqdm

QUIET_SECONDS = 3  # before the line appears
TICK_SECONDS = 0.5  # between two updates of it
#: Where the call is: a value under each format, such as 25 under ``"period {:,}"``.
reached: dict = {}
_warnings: ContextVar = ContextVar("warnings")
_pressed = threading.Event()


class ConvergenceError(RuntimeError):
    """A solver failed, or was given a problem that its method cannot take."""


@contextmanager
def running(tool: str, shown: bool = True) -> Iterator[None]:
    """Show progress after a while, unless the environment has ``TQDM_DISABLE=1``.

    End in KeyboardInterrupt if Ctrl-C was pressed, whatever became of it inside. A
    program's own handler of the signal is left in place.
    """

    def show() -> None:
        with tqdm(bar_format="{desc}", leave=False) as line:
            while not timer.finished.is_set():
                parts = [words.format(value) for words, value in reached.copy().items()]
                clock = f"{tool}: {time.monotonic() - began:.0f} s"
                line.set_description_str(", ".join([clock, *parts]))
                timer.finished.wait(TICK_SECONDS)

    began, timer = time.monotonic(), threading.Timer(QUIET_SECONDS, show)
    timer.daemon = True
    reached.clear()
    usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    ours = usual and threading.current_thread() is threading.main_thread()
    found: dict = {}
    outer = _warnings.set(found)
    try:
        if ours:
            signal.signal(signal.SIGINT, _note)
        if shown:
            timer.start()
        with np.errstate(all="ignore"):  # the solvers check their numbers themselves
            yield
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        timer.cancel()
        _warnings.reset(outer)
        if timer.is_alive():
            timer.join()  # the line is wiped before the caller prints anything
        if ours and _pressed.is_set():
            _pressed.clear()
            raise KeyboardInterrupt from None
    for message, kind in found.items():
        warnings.warn(message, kind, stacklevel=4)  # past contextlib and the tool


def warn(message: str, kind: type[Warning] = UserWarning) -> None:
    """Warn the user when the call that is running has ended."""
    _warnings.get()[message] = kind


def stop_if_interrupted() -> None:
    """Raise a Ctrl-C that was dropped. Long loops call this as they go."""
    if _pressed.is_set():
        raise KeyboardInterrupt from None


def _note(*_: Any) -> None:
    _pressed.set()
    raise KeyboardInterrupt
