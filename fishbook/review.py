"""A notebook as text, so that ``git diff`` can show a change to it: ``make diff``."""

import hashlib
import json
import re
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from fishbook.files import notes

COLOUR_CODE = re.compile(r"\x1b\[[\d;]*m")  # in a traceback


def text(path: Path) -> None:
    """Print each cell's source, and under it what the cell shows.

    Counters, ids and pictures are left out, since they change when nothing else has.
    """
    try:
        cells = json.loads(path.read_bytes())["cells"]
        lines = [line for cell in cells for line in _cell(cell)]
    except (ValueError, KeyError, TypeError) as error:
        raise ValueError(f"{path} is not a notebook ({error!r})") from None
    sys.stdout.buffer.write("".join(f"{line}\n" for line in lines).encode())


def _cell(cell: Mapping[str, Any]) -> Iterator[str]:
    yield " ".join(["# %%", cell["cell_type"], *cell["metadata"].get("tags", [])])
    yield "".join(cell["source"])
    for output in cell.get("outputs", []):
        shown = [_words(output), *_hidden(output)]
        yield from (f"#> {line}" for part in shown for line in part.splitlines())
    yield ""


def _words(output: Mapping[str, Any]) -> str:
    """An output's text. For a figure that is its alt text."""
    if "traceback" in output:
        return COLOUR_CODE.sub("", "\n".join(output["traceback"]))
    data = output.get("data", {})
    return "".join(
        output.get("text") or data.get("text/markdown", data.get("text/plain", ""))
    )


def _hidden(output: Mapping[str, Any]) -> Iterator[str]:
    """What an output holds besides its text: its drawing, answer or claim."""
    for kind, note in notes({"outputs": [output]}):
        if kind in ("figure", "slider"):
            yield f"{kind} {note['name']}"
            for panel in note.get("panels", []):
                # An earlier release stored only each axis's own label.
                labels = panel.get("labels") or map(_label, panel["axes"])
                yield "  axes: {!r} and {!r}".format(*labels)
                yield from (f"    {_series(series)}" for series in panel["series"])
        elif kind == "answer":
            yield f"answer {json.dumps(note, ensure_ascii=False, sort_keys=True)}"
        elif kind == "claim":
            yield f"claim {note['id']}, shows {note.get('shows') or 'no figure'}"


def _label(axis: Mapping[str, Any]) -> str:
    return next(filter(None, axis["labels"]), "")


def _series(series: Mapping[str, str]) -> str:
    """The range of each column, and a short code that changes if any number does."""
    parts = [f"{series['kind']} {series['name']!r}"]
    for column in ("x", "y", "value"):
        if numbers := [float(n) for n in series[column].split() if n != "nan"]:
            parts.append(f"{column} {min(numbers):.4g} to {max(numbers):.4g}")
    code = hashlib.sha256(json.dumps(series, sort_keys=True).encode()).hexdigest()
    return f"{', '.join(parts)} [{code[:6]}]"
