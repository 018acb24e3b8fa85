"""Change each input of each notebook by a quarter, both ways: `make changes`.

Every run must reach the end, solutions included, with no warning, no verdict, no
missing number in its text and no empty figure. Statements that no longer hold are
listed, but are no fault. Nor is the optimiser's remark that a lesser peak exists.
"""

import argparse
import ast
import base64
import io
import json
import multiprocessing
import os
import re
import sys
import tempfile
import traceback
import warnings
from contextlib import chdir, redirect_stdout
from pathlib import Path

import matplotlib
import numpy as np
from drawings import numbers
from PIL import Image

from fishlib.book import figures, sliders, text

CHAPTERS = Path(__file__).parents[1] / "chapters"
FACTORS = (0.75, 1.25)
TIME_LIMIT = 600  # seconds for one run


def code_cells(path):
    cells = json.loads(path.read_text("utf-8"))["cells"]
    return [
        ("".join(cell["source"]), cell["metadata"].get("tags", []))
        for cell in cells
        if cell["cell_type"] == "code"
    ]


def inputs(path):
    """The names and numbers in a notebook's cell of parameters."""
    (source,) = [source for source, tags in code_cells(path) if "parameters" in tags]
    lines = ast.parse(source).body
    return {line.targets[0].id: ast.literal_eval(line.value) for line in lines}


def run(path, change, pictures=False):
    """Run a notebook in this process with some inputs changed.

    Returns its faults, and its outputs as (data, note).
    """
    matplotlib.use("agg")
    outputs, faults, scope = [], [], {"__name__": "__main__"}
    text.display = lambda data, raw, metadata: outputs.append(
        (data, (metadata or {}).get("fishlib", {}))
    )
    if not pictures:
        figures.picture = sliders.picture = matplotlib.pyplot.close
    cells = code_cells(path)
    with (
        tempfile.TemporaryDirectory() as folder,
        chdir(folder),
        redirect_stdout(io.StringIO()),
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.filterwarnings("ignore", ".*another peak exists")
        for number, (source, tags) in enumerate(cells):
            try:
                exec(compile(source, f"cell {number}", "exec"), scope)
            except Exception:
                faults.append(f"{source[:60]!r}\n{traceback.format_exc(limit=-4)}")
                break
            if "parameters" in tags:
                scope.update(change)
    faults += [f"warning in {w.filename}: {w.message}" for w in caught]
    return [*faults, *flaws(outputs)], outputs


def flaws(outputs):
    for data, note in outputs:
        prose = data.get("text/markdown", "")
        if "claim" in note:
            yield f"a verdict was given on {note['claim']['id']}"
        if re.search(r"\b(nan|inf)\b", prose):
            yield f"a number is missing from: {prose}"
        figure = note.get("figure") or note.get("slider") or {"panels": []}
        for panel in figure["panels"]:
            for series in panel["series"]:
                if series["kind"] in ("line", "points") and hidden(series, panel):
                    yield f"{figure['name']}: {series['name']!r} is wholly off the axes"


def hidden(series, panel):
    for name, axis, is_placed in zip(
        "xy", panel["axes"], series["placed"], strict=True
    ):
        if not is_placed and any(series["placed"]):
            continue  # a guide line spans this axis
        values, (low, high) = numbers(series[name]), np.sort(numbers(axis["limits"]))
        values, margin = values[np.isfinite(values)], 1e-3 * (high - low)
        if values.size and (
            values.min() > high + margin or values.max() < low - margin
        ):
            return True
    return False


def save(outputs, stem):
    """Write a run's text, and its figures side by side."""
    prose = [data["text/markdown"] for data, _ in outputs if "text/markdown" in data]
    Path(f"{stem}.md").write_text("\n\n".join(prose), "utf-8")
    pngs = [data["image/png"] for data, _ in outputs if "image/png" in data]
    images = [Image.open(io.BytesIO(base64.b64decode(png))) for png in pngs]
    if images:
        width, height = np.max([image.size for image in images], axis=0).tolist()
        sheet = Image.new("RGB", (3 * width, -(-len(images) // 3) * height), "white")
        for i, image in enumerate(images):
            sheet.paste(image, (i % 3 * width, i // 3 * height))
        sheet.save(f"{stem}.png")


def attempt(path, change, folder):
    """One run's report, and whether it was free of faults."""
    title = ",".join(
        f"{name}={value:.6g}" if isinstance(value, float) else f"{name}={value}"
        for name, value in change.items()
    )
    faults, outputs = run(path, change, pictures=bool(folder))
    if folder:
        folder.mkdir(parents=True, exist_ok=True)
        save(outputs, folder / f"{path.stem},{title}")
    prose = "\n".join(data.get("text/markdown", "") for data, _ in outputs)
    false = re.findall(
        r"(?m)No longer holds at these values:\* (.*?)(?: \*Still|$)", prose
    )
    lines = [f"{path.stem} {title}: {'FAILED' if faults else 'ok'}", *faults]
    return "\n  ".join([*lines, *(f"no longer: {s}" for s in false)]), not faults


def all_changes(path, only=None):
    return [
        {name: factor * value}
        for name, value in inputs(path).items()
        for factor in FACTORS
        if only in (None, name)
    ]


def attempt_all(jobs, folder=None, processes=1):
    """Yield the result of each (notebook, change), each from a process of its own."""
    way = "fork" if sys.platform == "linux" else "spawn"
    with multiprocessing.get_context(way).Pool(processes, maxtasksperchild=1) as pool:
        for result in [pool.apply_async(attempt, (*job, folder)) for job in jobs]:
            yield result.get(TIME_LIMIT)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", nargs="*", type=Path)
    parser.add_argument("--set", action="append", default=[], metavar="NAME=NUMBER")
    parser.add_argument("--only", metavar="NAME", help="change this input alone")
    parser.add_argument("--pictures", type=Path, help="a folder for each run's results")
    parser.add_argument("--all-cores", action="store_true")
    options = parser.parse_args()
    chosen = {n: ast.literal_eval(v) for n, v in (s.split("=") for s in options.set)}
    jobs = [
        (path, change)
        for path in options.notebooks or sorted(CHAPTERS.glob("*/*.ipynb"))
        for change in ([chosen] if chosen else all_changes(path, options.only))
    ]
    passed = 0
    cores = os.cpu_count() if options.all_cores else 1
    for report, ok in attempt_all(jobs, options.pictures, cores):
        print(report, flush=True)
        passed += ok
    print(f"{passed} of {len(jobs)} changed runs reached the end with no fault")
    sys.exit(not jobs or passed < len(jobs))
