"""Run a notebook's cells in a folder and a process of their own, under limits.

Otter cannot do this. It has no limits, loses every mark if the kernel ends, and puts
its tests, which hold the key, beside the student's code.

This guards against accidents, and is no sandbox: the code has the teacher's rights.
"""

import hashlib
import json
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from threading import Event
from typing import Any

from fishbook.course.marking.processes import CANNOT_START, Launcher, Worker
from fishbook.files import replace_file

SECONDS = 30.0  # for one cell
MEGABYTES = 2000.0  # for one notebook
SLOW_CELLS = 5  # a notebook has as long as this many cells at their limit
GRACE = 3  # seconds in which a cell may obey an interrupt
STARTING = 120  # seconds in which Python must start, however busy the machine
GLANCE = 0.05  # seconds between looks at a process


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

    launcher: Launcher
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
            with self.launcher.started(cells, names, files) as worker:
                new = list(self._watch(worker, len(cells), deadline))
            # A cell that ran before may end the process this time.
            for place, report in enumerate(new):
                if report.stopped:
                    cells[place] = ""
                if place == len(reports):
                    reports.append(report)
        last = reports[-1].answers if reports else {}
        late = Report(last, stopped="was not run, as the notebook ran out of time")
        return reports + [late] * (len(cells) - len(reports))

    def _watch(self, worker: Worker, count: int, deadline: float) -> Iterator[Report]:
        """The reports of one process, up to the cell that ends it."""
        if self._wait(worker, STARTING) != {}:
            raise ValueError(CANNOT_START)
        report = Report()
        for _ in range(count):
            if time.monotonic() > deadline:
                return
            outcome, stopped = self._wait(worker, self.seconds), ""
            if outcome is None:
                stopped = f"was stopped after {self.seconds:g} seconds"
                worker.interrupt()  # this keeps what the cell had done so far
                outcome = self._wait(worker, GRACE)
            if not isinstance(outcome, dict):
                yield Report(report.answers, stopped=stopped or str(outcome))
                return
            report = Report(**outcome)
            yield replace(report, stopped=stopped, error="") if stopped else report

    def _wait(self, worker: Worker, seconds: float) -> dict[str, Any] | str | None:
        """The next report, or why there will be none, or None if time is up."""
        end = time.monotonic() + seconds
        while not self.cancelled.is_set():
            has_ended = worker.has_ended()
            if (report := worker.report()) is not None:
                return report
            if has_ended:
                return "ended Python"
            if worker.memory() > 1e6 * self.megabytes:
                return f"was stopped at {self.megabytes:g} MB of memory"
            if time.monotonic() > end:
                return None
            time.sleep(GLANCE)
        raise InterruptedError
