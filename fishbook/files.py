"""Reading and writing the files of a book."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any
from uuid import uuid4

from fishlib.core.datasets import source_root


def own_chapters() -> Path:
    """The chapters of the book in the current folder, or else the installed ones."""
    is_book = Path("_toc.yml").is_file() and Path("chapters").is_dir()
    return (Path() if is_book else source_root()) / "chapters"


def files_in(path: Path) -> Iterator[Path]:
    """The file itself, or a folder's files but for checkpoints and caches."""
    if not path.is_dir():
        yield path
        return
    for child in sorted(path.iterdir()):
        if not child.name.startswith((".", "__pycache__")):
            yield from files_in(child)


def write_all(folder: Path, contents: Mapping[Path, bytes]) -> None:
    """Write every file, or none if something is in the way of one."""
    for name in contents:
        target = folder / name
        for path in (target, *target.parents):
            taken = path.exists() or path.is_symlink()
            if taken and (path == target or not path.is_dir()):
                raise ValueError(
                    f"{path} already exists, so nothing was written. "
                    "Choose another folder."
                )
    for name, content in contents.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def replace_file(path: Path, content: bytes) -> None:
    """Write a file in one step, so that an interruption cannot leave half of it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid4().hex}")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def notes(cell: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """What :mod:`fishlib.book` has stored with a cell's outputs, by kind."""
    for output in cell.get("outputs", []):
        yield from output.get("metadata", {}).get("fishlib", {}).items()


def as_file(notebook: Mapping[str, Any]) -> bytes:
    """A notebook laid out as Jupyter stores it, but for what nobody reads as lines.

    Jupyter gives each number of a slider or a figure a line of its own. Here all
    metadata, and each output in JSON, take one line. The content is the same.
    """
    return f"{_laid_out(notebook, '')}\n".encode()


def _laid_out(value: Any, indent: str, key: str = "") -> str:
    is_for_programs = key == "metadata" or key.endswith(("/json", "+json"))
    if is_for_programs or not value or not isinstance(value, dict | list):
        return json.dumps(value, ensure_ascii=False, separators=(",", ":"))
    inner = indent + " "
    if isinstance(value, list):
        opening, closing = "[]"
        items = [_laid_out(item, inner) for item in value]
    else:
        opening, closing = "{}"
        items = [f"{json.dumps(k)}: {_laid_out(v, inner, k)}" for k, v in value.items()]
    body = ",\n".join(inner + item for item in items)
    return f"{opening}\n{body}\n{indent}{closing}"
