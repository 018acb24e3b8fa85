"""Start, watch and end the processes in which students' code runs."""

import json
import os
import signal
import site
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Lock
from typing import Any, BinaryIO

import psutil
from matplotlib import get_cachedir

#: Importing the libraries takes longer than most homework. So on Linux, where that is
#: safe, one process imports them, and each worker starts as a copy of it.
FORKS = sys.platform == "linux"
START = (
    f"import sys; sys.path.append({str(Path(__file__).parents[3])!r}); "
    "from fishbook.course.marking.worker import main; main({})"
)
#: The variables of the environment that Python needs. The others may hold secrets.
INHERITED = (
    *("PATH", "LD_LIBRARY_PATH", "LANG", "SYSTEMROOT", "COMSPEC", "PATHEXT"),
    *("PYTHONPATH", "PYTHONHOME", "PYTHONDONTWRITEBYTECODE"),
)
CANNOT_START = (
    "Python could not start with these limits, so nothing was marked. Allow more "
    "memory, or install the extra fishlib[homework] again."
)


class Worker:
    """One run of a notebook, with any processes that its cells start."""

    def __init__(self, process: psutil.Process, reports: BinaryIO) -> None:
        self.process, self.reports, self.line = process, reports, b""

    def report(self) -> dict[str, Any] | None:
        """The next report, if all of it has been written."""
        self.line += self.reports.readline()
        if not self.line.endswith(b"\n"):
            return None
        whole, self.line = self.line, b""
        return dict(json.loads(whole))

    def has_ended(self) -> bool:
        with suppress(psutil.Error):
            return bool(self.process.status() == psutil.STATUS_ZOMBIE)
        return True

    def memory(self) -> int:
        """In bytes."""
        total = 0
        for member in self._family():
            with suppress(psutil.Error):
                total += member.memory_info().rss
        return total

    def interrupt(self) -> None:
        """Windows has no such signal, so there the cell goes on until it is ended."""
        with suppress(psutil.Error, ValueError):
            self.process.send_signal(signal.SIGINT)

    def end(self) -> None:
        for member in self._family():
            with suppress(psutil.Error):
                member.kill()
        with suppress(OSError, AttributeError):  # any whose parent has already ended
            os.killpg(self.process.pid, signal.SIGKILL)

    def _family(self) -> list[psutil.Process]:
        with suppress(psutil.Error):
            return [self.process, *self.process.children(recursive=True)]
        return []


class Launcher(ExitStack):
    """Starts workers, from any thread. Use it in a ``with`` statement."""

    def __init__(self) -> None:
        super().__init__()
        self.lock = Lock()
        self.python: Any = None

    @contextmanager
    def started(
        self, cells: Sequence[str], names: Sequence[str], files: Mapping[str, bytes]
    ) -> Iterator[Worker]:
        """A worker that runs ``cells`` beside ``files``, and reports on ``names``."""
        with _scratch() as home, _scratch() as private:
            # Two levels down, so that a cell which writes to ".." stays at home.
            folder = Path(home, "course", "homework").resolve()
            _unpack(files, folder)
            job, reports = Path(private, "job"), Path(private, "reports")
            places = {"home": home, "folder": str(folder), "reports": str(reports)}
            job.write_text(json.dumps({"cells": cells, "names": names, **places}))
            with reports.open("w+b") as file:
                worker = Worker(self._launch(job), file)
                try:
                    yield worker
                finally:
                    worker.end()

    def _launch(self, job: Path) -> psutil.Process:
        with self.lock:
            if not (FORKS and self.python and self.python.poll() is None):
                self.python = self._new_python()
            try:
                print(job, file=self.python.stdin, flush=True)
                return psutil.Process(int(self.python.stdout.readline()))
            except (OSError, ValueError, psutil.Error):
                raise ValueError(CANNOT_START) from None
            finally:
                if not FORKS:  # or a large class would use up the open files
                    self.python.stdin.close()
                    self.python.stdout.close()

    def _new_python(self) -> Any:
        home = self.enter_context(_scratch())
        python = subprocess.Popen(
            [sys.executable, "-P", "-c", START.replace("{}", str(FORKS))],
            cwd=home,
            env=_environment(home),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            encoding="utf-8",
            # Ctrl-C must not reach a cell, where it would count as the student's error.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        return self.enter_context(python)


def _scratch() -> TemporaryDirectory[str]:
    return TemporaryDirectory(ignore_cleanup_errors=True)


def _unpack(files: Mapping[str, bytes], folder: Path) -> None:
    """Write the files that lie in the notebook's folder, or below it."""
    folder.mkdir(parents=True)
    for name, content in files.items():
        with suppress(OSError, ValueError):  # a name that this system refuses
            target = (folder / name).resolve()
            if target.is_relative_to(folder):
                target.parent.mkdir(parents=True, exist_ok=True)
                target.write_bytes(content)


def _environment(home: str) -> dict[str, str]:
    return {
        **{name: os.environ[name] for name in INHERITED if name in os.environ},
        **dict.fromkeys(["HOME", "USERPROFILE"], home),
        "PYTHONUSERBASE": site.getuserbase(),
        "PYTHONUTF8": "1",
        "MPLBACKEND": "module://matplotlib_inline.backend_inline",
        "MPLCONFIGDIR": get_cachedir(),  # or the fonts would be listed again each time
        "PLOTLY_RENDERER": "json",  # and not a browser's window
        "OPENBLAS_NUM_THREADS": "1",
        "OMP_NUM_THREADS": "1",
        # A student's `pip install` must not change the teacher's Python.
        "PIP_NO_INDEX": "1",
        "PIP_DRY_RUN": "1",
    }
