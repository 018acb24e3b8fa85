"""``python -m fishlib slides``."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

from fishbook.course.slides import formats, source
from fishbook.course.slides.filling import filled
from fishbook.files import own_chapters, write_all
from fishbook.notebooks import PROCESSES


def slides(folder: Path, week: int | None = None) -> None:
    """Write each lecture, or that of one ``week``, to ``folder`` in both formats."""
    place = own_chapters().resolve() / "slides"
    pattern = "week-*.md" if week is None else f"week-{week:02}.md"
    sources = sorted(place.glob(pattern))
    if not sources:
        raise ValueError(f"there is no {pattern} in {place}")
    faults = []
    spawn = get_context("spawn")
    with ProcessPoolExecutor(PROCESSES, spawn, max_tasks_per_child=1) as pool:
        jobs = {path: pool.submit(_write, path, folder) for path in sources}
        for path, job in jobs.items():
            try:
                job.result()
                print(f"Wrote {folder / path.stem}.html and .pptx", flush=True)
            except ValueError as error:
                faults.append(f"{path.name}: {error}")
    if faults:
        raise ValueError("\n".join(faults))


def _write(path: Path, folder: Path) -> None:
    with TemporaryDirectory() as scratch:
        lecture = filled(source.read(path), Path(scratch))
        pictures = [Path(scratch), path.parent]
        contents = {
            Path(f"{path.stem}.html"): formats.as_page(lecture, pictures),
            Path(f"{path.stem}.pptx"): formats.as_powerpoint(lecture, pictures),
        }
    write_all(folder, contents)
