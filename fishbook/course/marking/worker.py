"""The process that runs one student's cells, and reports after each of them.

It appends each report to a file, as a line of JSON.
The key is not here, so the first run of a notebook cannot come upon it.
"""

import base64
import io
import json
import os
import reprlib
import signal
import sys
import tempfile
import threading
import time
from contextlib import redirect_stderr, redirect_stdout
from importlib import import_module
from importlib.machinery import ModuleSpec
from numbers import Real
from pathlib import Path
from typing import Any, NoReturn

from IPython.core.displayhook import DisplayHook
from IPython.core.displaypub import DisplayPublisher
from IPython.core.interactiveshell import InteractiveShell
from traitlets.config import Config

from fishbook.course.answers import as_number

MOST_LETTERS = 4000  # of one cell's printed text
MOST_OUTPUTS = 12  # of one cell
MOST_NUMBERS = 40  # of the student's own variables
LIBRARIES = ("fishlib", "fishbook.course.marking.following", "matplotlib.pyplot")
PICTURES = ("image/png", "image/jpeg", "image/svg+xml")

shown: list[dict[str, str]] = []


class Nothing:
    """Stands in for otter's checks and Colab's tools, and does nothing."""

    __spec__ = ModuleSpec("nothing", None)
    __path__ = ()

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return self

    def __call__(self, *arguments: Any, **options: Any) -> "Nothing":
        return self

    def __repr__(self) -> str:
        return ""


class Printed(io.StringIO):
    """Keeps only the beginning of what a cell prints."""

    def write(self, text: str) -> int:
        super().write(text[: max(MOST_LETTERS - self.tell(), 0)])
        return len(text)


def show(data: dict[str, Any]) -> None:
    """Keep an output as a picture, or else as text."""
    if len(shown) < MOST_OUTPUTS:
        kind = next(
            (k for k in (*PICTURES, "text/markdown") if k in data), "text/plain"
        )
        content = data.get(kind, "An output that cannot be shown here.")
        if isinstance(content, bytes):
            content = base64.b64encode(content).decode()
        shown.append({kind: content if kind in PICTURES else content[:MOST_LETTERS]})


class Publisher(DisplayPublisher):
    def publish(self, data: Any, *arguments: Any, **options: Any) -> None:
        show(data)


class Hook(DisplayHook):
    def write_output_prompt(self) -> None:
        pass

    def write_format_data(self, format_dict: Any, md_dict: Any = None) -> None:
        show(format_dict)


class Shell(InteractiveShell):
    """IPython as Jupyter runs it, but with no screen and no way to close."""

    def enable_gui(self, gui: Any = None) -> None:
        pass

    def enable_matplotlib(self, gui: Any = None) -> Any:
        return super().enable_matplotlib("inline")

    def ask_exit(self) -> None:
        raise SystemExit

    def showtraceback(self, *arguments: Any, **options: Any) -> None:
        pass


def report(shell: Shell, code: str, names: list[str]) -> dict[str, Any]:
    """Run a cell. An answer that is no number is described, in text."""
    shown.clear()
    with redirect_stdout(Printed()) as printed, redirect_stderr(Printed()):
        result = shell.run_cell(code)
    error = result.error_before_exec or result.error_in_exec
    variables, answers = shell.user_ns, {}
    for name in filter(variables.__contains__, names):
        number = as_number(variables[name])
        answers[name] = reprlib.repr(variables[name]) if number is None else number
    numbers = [as_number(x) for x in list(variables.values()) if isinstance(x, Real)]
    return {
        "answers": answers,
        "numbers": [number for number in numbers if number][-MOST_NUMBERS:],
        "error": "" if error is None else f"{type(error).__name__}: {error}"[:200],
        "outputs": [{"text/plain": printed.getvalue()}, *shown],
    }


def end_with(parent: int) -> None:
    """However the marker ends, an endless cell must not outlive it."""
    while os.getppid() == parent:
        time.sleep(1)
    os._exit(1)


def work(path: Path) -> NoReturn:
    """Run the job in a file, which is gone before any cell can read it."""
    job = json.loads(path.read_bytes())
    path.unlink()
    threading.Thread(target=end_with, args=[os.getppid()], daemon=True).start()
    for stream in (0, 1):
        os.dup2(os.open(os.devnull, os.O_RDWR), stream)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    os.chdir(job["folder"])
    for name in ("HOME", "USERPROFILE", "TMPDIR", "TEMP", "TMP"):
        os.environ[name] = tempfile.tempdir = job["home"]
    shell = Shell.instance(
        config=Config({"HistoryManager": {"enabled": False}}),
        display_pub_class=Publisher,
        displayhook_class=Hook,
    )
    for name in ("otter", "google", "google.colab"):
        sys.modules[name] = Nothing()  # type: ignore[assignment]
    shell.user_ns["grader"] = Nothing()
    sys.path.append(job["folder"])
    with open(job["reports"], "a", encoding="ascii", buffering=1) as reports:
        reports.write("{}\n")  # ready
        for code in job["cells"]:
            reports.write(json.dumps(report(shell, code, job["names"])) + "\n")
    time.sleep(3600)  # until the marker has read them, and ends this process
    os._exit(0)


def main(forks: bool) -> None:
    """For each job that the input names, print the id of the process that runs it."""
    if not forks:
        print(os.getpid(), flush=True)
        work(Path(input()))
    for name in LIBRARIES:
        import_module(name)
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # nobody waits for a worker here
    for line in sys.stdin:
        if worker := os.fork():
            print(worker, flush=True)
            continue
        try:
            os.setsid()
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            work(Path(line.rstrip("\n")))
        finally:
            os._exit(1)
