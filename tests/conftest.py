"""Settings that all tests share."""

import os
import signal
import subprocess
import sys
import threading
from contextlib import ExitStack
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def shared():
    """The folder of outside test material, which is not part of the project."""
    folder = Path(__file__).parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("the folder ../shared, with the reference data, is absent")
    return folder


@pytest.fixture(scope="session")
def build():
    """Run ``jupyter-book build`` with the given arguments and environment."""

    def run(*arguments, **variables):
        main = "from jupyter_book.cli.main import main; main()"
        command = [sys.executable, "-c", main, "build", "-q", *map(str, arguments)]
        # A build on GitHub finds its repository in these variables.
        rest = {k: v for k, v in os.environ.items() if not k.startswith("GITHUB_")}
        options = {"capture_output": True, "encoding": "utf-8"}
        return subprocess.run(command, env=rest | variables, **options)

    return run


@pytest.fixture
def shown(monkeypatch):
    """Each output's data and metadata, as in a notebook that has just started."""
    outputs = []
    monkeypatch.setattr("fishlib.book.changes._watched", {"now": {}, "book": {}})
    monkeypatch.setattr(
        "fishlib.book.text.display",
        lambda data, raw, metadata: outputs.append((data, metadata)),
    )
    return outputs


@pytest.fixture
def ctrl_c_after():
    """A function that presses Ctrl-C after so many seconds of work.

    A background job inherits a SIGINT that is ignored, so Python's usual handler is put
    in place. A timer signal can land inside compiled code; Windows has only threads.
    """

    def press(*_):
        signal.raise_signal(signal.SIGINT)

    with ExitStack() as undo:

        def handle(number, handler):
            undo.callback(signal.signal, number, signal.signal(number, handler))

        def after(delay):
            if hasattr(signal, "setitimer"):
                handle(signal.SIGVTALRM, press)
                undo.callback(signal.setitimer, signal.ITIMER_VIRTUAL, 0)
                signal.setitimer(signal.ITIMER_VIRTUAL, delay)
            else:
                timer = threading.Timer(delay, press)
                undo.callback(timer.cancel)
                timer.start()

        handle(signal.SIGINT, signal.default_int_handler)
        yield after
