"""Run a notebook's cells in a folder and a process of their own, under limits.

Otter cannot do this. It has no limits, loses every mark if the kernel ends, and puts
its tests, which hold the key, beside the student's code.

This guards against accidents, and is no sandbox: the code has the teacher's rights.
"""

import hashlib
import json
import os
import signal
import site
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Event
from typing import Any, BinaryIO

import psutil
from matplotlib import get_cachedir

from fishbook.files import replace_file

SECONDS = 30.0  # for one cell
MEGABYTES = 2000.0  # for one notebook
SLOW_CELLS = 5  # a notebook has as long as this many cells at their limit
GRACE = 3  # seconds in which a cell may obey an interrupt
STARTING = 120  # seconds in which Python must start, however busy the machine
GLANCE = 0.05  # seconds between looks at a process
START = (
    f"import sys; sys.path.append({str(Path(__file__).parents[3])!r}); "
    "from fishbook.course.marking.worker import main; main()"
)
#: The variables of the environment that Python needs. The others may hold secrets.
INHERITED = (
    *("PATH", "LD_LIBRARY_PATH", "LANG", "SYSTEMROOT", "COMSPEC", "PATHEXT"),
    *("PYTHONPATH", "PYTHONHOME", "PYTHONDONTWRITEBYTECODE"),
)


@dataclass(frozen=True)
class Report:
    """The state after a cell. ``stopped`` says why the cell did not end by itself."""

    answers: dict[str, float | str] = field(default_factory=dict)
    numbers: list[float] = field(default_factory=list)
    error: str = ""
    outputs: list[dict[str, str]] = field(default_factory=list)
    stopped: str = ""


@dataclass(frozen=True)
class Runner:
    """Runs cells. With a folder ``store``, the same cells are run only once."""

    seconds: float = SECONDS
    megabytes: float = MEGABYTES
    store: Path | None = None
    cancelled: Event = field(default_factory=Event)

    def run(
        self, cells: Sequence[str], names: Sequence[str], files: Mapping[str, bytes]
    ) -> list[Report]:
        """A report on the variables ``names`` for each cell, run beside ``files``."""
        if not self.store:
            return self._run(list(cells), names, files)
        digests = {name: hashlib.sha256(files[name]).hexdigest() for name in files}
        job = json.dumps([cells, names, digests], sort_keys=True).encode()
        path = self.store / f"{hashlib.sha256(job).hexdigest()[:32]}.json"
        limits = [self.seconds, self.megabytes]
        with suppress(OSError, ValueError, TypeError):
            then, stored = json.loads(path.read_bytes())
            reports = [Report(**report) for report in stored]
            # The teacher may since have raised a limit, or installed a package.
            if not any(
                (each.stopped and then != limits) or "ModuleNotFound" in each.error
                for each in reports
            ):
                return reports
        reports = self._run(list(cells), names, files)
        replace_file(path, json.dumps([limits, [*map(asdict, reports)]]).encode())
        return reports

    def _run(
        self, cells: list[str], names: Sequence[str], files: Mapping[str, bytes]
    ) -> list[Report]:
        """If a cell ends the process, start again without that cell."""
        deadline = time.monotonic() + SLOW_CELLS * max(self.seconds, GRACE) + SECONDS
        reports: list[Report] = []
        while len(reports) < len(cells) and time.monotonic() < deadline:
            with _started(cells, names, files) as (process, lines):
                new = list(self._watch(process, lines, len(cells), deadline))
            # A cell that ran before may end the process this time.
            for place, report in enumerate(new):
                if report.stopped:
                    cells[place] = ""
                if place == len(reports):
                    reports.append(report)
        last = reports[-1].answers if reports else {}
        late = Report(last, stopped="was not run, as the notebook ran out of time")
        return reports + [late] * (len(cells) - len(reports))

    def _watch(
        self, process: psutil.Popen, lines: Iterator[Any], count: int, deadline: float
    ) -> Iterator[Report]:
        """The reports of one process, up to the cell that ends it."""
        if self._wait(process, lines, STARTING) != {}:
            raise ValueError(
                "Python could not start with these limits, so nothing was marked. "
                "Allow more memory, or install the extra fishlib[homework] again."
            )
        report = Report()
        for _ in range(count):
            if time.monotonic() > deadline:
                return
            outcome, stopped = self._wait(process, lines, self.seconds), ""
            if outcome is None:
                stopped = f"was stopped after {self.seconds:g} seconds"
                if os.name == "posix":  # this keeps what the cell had done so far
                    process.send_signal(signal.SIGINT)
                    outcome = self._wait(process, lines, GRACE)
            if not isinstance(outcome, dict):
                yield Report(report.answers, stopped=stopped or str(outcome))
                return
            report = Report(**outcome)
            yield replace(report, stopped=stopped, error="") if stopped else report

    def _wait(
        self, process: psutil.Popen, lines: Iterator[Any], seconds: float
    ) -> dict[str, Any] | str | None:
        """The next report, or why there will be none, or None if time is up."""
        end = time.monotonic() + seconds
        while not self.cancelled.is_set():
            has_ended = process.poll() is not None
            if (line := next(lines)) is not None:
                return dict(line)
            if has_ended:
                return "ended Python"
            if _memory(process) > 1e6 * self.megabytes:
                return f"was stopped at {self.megabytes:g} MB of memory"
            if time.monotonic() > end:
                return None
            time.sleep(GLANCE)
        raise InterruptedError


@contextmanager
def _started(
    cells: list[str], names: Sequence[str], files: Mapping[str, bytes]
) -> Iterator[tuple[psutil.Popen, Iterator[Any]]]:
    """A worker's process, and its reports as they arrive."""
    with (
        TemporaryDirectory(ignore_cleanup_errors=True) as home,
        TemporaryDirectory(ignore_cleanup_errors=True) as private,
    ):
        # Two levels down, so that a cell which writes to ".." stays in its own folder.
        folder, reports = Path(home, "course", "homework"), Path(private, "reports")
        folder.mkdir(parents=True)
        for name, content in files.items():
            with suppress(OSError, ValueError):  # a name that this system refuses
                if (target := (folder / name).resolve()).is_relative_to(
                    folder.resolve()
                ):
                    target.parent.mkdir(parents=True, exist_ok=True)
                    target.write_bytes(content)
        reports.touch()
        process = psutil.Popen(
            [sys.executable, "-P", "-c", START],
            cwd=folder,
            env=_environment(home),
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            # Ctrl-C must not reach a cell, where it would count as the student's error.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        try:
            job = {"cells": cells, "names": names, "reports": str(reports)}
            with suppress(BrokenPipeError):
                process.stdin.write(f"{json.dumps(job)}\n".encode())
                process.stdin.flush()
            with reports.open("rb") as file:
                yield process, _lines(file)
        finally:
            _end(process)


def _lines(file: BinaryIO) -> Iterator[Any]:
    """Each whole line of a growing file, as JSON, and None while there is none."""
    line = b""
    while True:
        line += file.readline()
        if line.endswith(b"\n"):
            yield json.loads(line)
            line = b""
        else:
            yield None


def _environment(home: str) -> dict[str, str]:
    inherited = {n: os.environ[n] for n in INHERITED if n in os.environ}
    return {
        **inherited,
        **dict.fromkeys(["HOME", "USERPROFILE", "TMPDIR", "TEMP", "TMP"], home),
        "PYTHONUSERBASE": site.getuserbase(),
        "PYTHONUTF8": "1",
        "MPLBACKEND": "module://matplotlib_inline.backend_inline",
        "MPLCONFIGDIR": get_cachedir(),  # or each process would list the fonts again
        "PLOTLY_RENDERER": "json",  # and not a browser's window
        "OPENBLAS_NUM_THREADS": "1",
        "OMP_NUM_THREADS": "1",
        # A student's `pip install` must not change the teacher's Python.
        "PIP_NO_INDEX": "1",
        "PIP_DRY_RUN": "1",
    }


def _family(process: psutil.Popen) -> list[psutil.Process]:
    with suppress(psutil.Error):
        return [process, *process.children(recursive=True)]
    return []


def _memory(process: psutil.Popen) -> int:
    total = 0
    for member in _family(process):
        with suppress(psutil.Error):
            total += member.memory_info().rss
    return total


def _end(process: psutil.Popen) -> None:
    for member in _family(process):
        with suppress(psutil.Error):
            member.kill()
    with suppress(OSError, AttributeError):  # children whose parent has already ended
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    with suppress(OSError):
        process.stdin.close()
