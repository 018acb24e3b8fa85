"""``python -m fishlib mark``."""

import os
import sys
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path

import psutil
from tqdm import tqdm

from fishbook.course.marking import pages
from fishbook.course.marking.download import HandIn, hand_ins
from fishbook.course.marking.folder import Folder
from fishbook.course.marking.gradebook import Gradebook
from fishbook.course.marking.judging import Judge
from fishbook.course.marking.keys import open_assignment
from fishbook.course.marking.notebook import choose
from fishbook.course.marking.processes import Launcher
from fishbook.course.marking.prose import answer_of
from fishbook.course.marking.running import MEGABYTES, SECONDS, Runner
from fishbook.course.marking.verdicts import Result
from fishbook.course.marking.written import Table

WARNING = "This is not a sandbox: the students' code runs with your rights."
INTERRUPTED = 130  # the status with which a program ends after Ctrl-C


def mark(
    assignment: Path,
    download: Path,
    out: Path,
    gradebook: Path | None = None,
    column: str | None = None,
    scale: bool = False,
    seconds: float = SECONDS,
    megabytes: float = MEGABYTES,
    jobs: int | None = None,
) -> None:
    """Mark the hand-ins in DOWNLOAD, and write the marks and the feedback to DIR.

    Whatever can be refused is read before any notebook runs.
    """
    jobs = _cores(megabytes) if jobs is None else jobs
    if not (seconds > 0 and megabytes > 0 and jobs > 0):
        raise ValueError("--seconds, --megabytes and --jobs must be positive")
    if out.resolve().is_relative_to(download.resolve()):
        raise ValueError(f"--out must be outside {download}, which holds only hand-ins")
    key, tests = open_assignment(assignment)
    book = None
    if gradebook:
        upload = f"gradebook-to-upload{gradebook.suffix}"
        if gradebook.resolve() == (out / upload).resolve():
            raise ValueError("--gradebook needs your own export, not the filled copy")
        titles = [key.title.partition(":")[0], key.title, assignment.resolve().name]
        book = Gradebook(gradebook, titles, column)

    with hand_ins(download) as students, Launcher() as launcher:
        Table(out / "written.csv", key, students)
        folder = Folder(out, key)
        print(WARNING, file=sys.stderr)
        judge = Judge(key, tests, Runner(launcher, seconds, megabytes, folder.runs))
        results = _results(judge, students, jobs)

    answers = {name: answer_of(result) for name, result in results.items()}
    table = Table(out / "written.csv", key, students)  # it may have been saved since
    table.extend({name: answer.version for name, answer in answers.items()})
    rows = [
        pages.Row(each, results[each.id], answers[each.id], table.entries[each.id])
        for each in students
    ]
    remarks, files = _on_written(rows), {}
    if left_over := "; ".join(table.left_over()):
        remarks.append(
            f"These have points in written.csv, but no hand-in: {left_over}."
        )
    if book:
        out_of = key.computing_points + key.written["points"]
        marks = {row.hand_in.id: row.mark for row in rows}
        heading = book.sheet.rows[0][book.column.place]
        remarks.append(f'The marks go in the column "{heading}" of {upload}.')
        remarks += book.fill(students, marks, out_of, scale)
        files[upload] = book.sheet.as_bytes()
    remarks += folder.write(files | pages.files(key, rows, remarks))
    _tell(rows, remarks, out)


def _cores(megabytes: float) -> int:
    """One notebook for each core that this program may use, if the memory allows."""
    has_list = hasattr(os, "sched_getaffinity")
    cores = len(os.sched_getaffinity(0)) if has_list else os.cpu_count() or 1
    room = psutil.virtual_memory().total / 1e6 / max(megabytes, 1)
    return max(min(cores, int(room)), 1)


def _results(judge: Judge, students: Sequence[HandIn], jobs: int) -> dict[str, Result]:
    """Each student's result, by id. A thread waits for each notebook that runs."""

    def result_of(hand_in: HandIn) -> Result:
        with judge.turn:
            contents, unread = hand_in.opened()
            choice = choose(contents, judge.key)
        problems = unread if unread and not contents else unread + choice.problems
        return judge.mark(choice._replace(problems=problems))

    results = {}
    pool = ThreadPoolExecutor(jobs)
    try:
        futures = {pool.submit(result_of, each): each for each in students}
        for done in tqdm(
            as_completed(futures), "Marking", len(futures), unit="student"
        ):
            results[futures[done].id] = done.result()
    except KeyboardInterrupt:
        print(
            f"Stopped after {len(results)} of {len(students)} students. Run the same "
            "command again to go on from there.",
            file=sys.stderr,
        )
        sys.exit(INTERRUPTED)
    finally:
        judge.runner.cancelled.set()
        pool.shutdown(cancel_futures=True)
    return results


def _on_written(rows: Sequence[pages.Row]) -> list[str]:
    waiting = [row.hand_in.label for row in rows if row.awaits_written]
    if not waiting:
        return []
    any_marked = any(row.entry.written is not None for row in rows)
    who = f" for {'; '.join(waiting)}" if any_marked else ""
    return [
        f"written.csv has no written points yet{who}. Until you type them there and "
        "run this again, a mark holds only the computing points."
    ]


def _tell(rows: Sequence[pages.Row], remarks: Sequence[str], out: Path) -> None:
    marked = sum(row.result.total is not None for row in rows)
    lines = [f"Marked {marked} of {len(rows)} students. Open {out / 'report.html'}."]
    flagged = [
        f"  {row.hand_in.label}: {' '.join(row.problems)}"
        for row in rows
        if row.problems
    ]
    lines += ["Look at these yourself:", *flagged] if flagged else []
    for line in [*lines, *remarks]:
        # A student's text must not control the terminal, or fail to print on it.
        shown = "".join(sign if sign.isprintable() else " " for sign in line)
        encoding = sys.stdout.encoding or "utf-8"
        print(shown.encode(encoding, "replace").decode(encoding))
    if not marked:
        raise ValueError(
            "nobody could be marked. Is this the right assignment and seed?"
        )
