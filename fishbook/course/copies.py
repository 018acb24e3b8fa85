"""A copy of the book's whole source."""

from pathlib import Path

from fishbook.files import files_in, write_all
from fishlib.core.datasets import source_root

SOURCES = ("_config.yml", "_toc.yml", "LICENSE", "chapters", "data")


def book(folder: Path) -> None:
    """Write the book's sources to DIR, to rebuild or extend."""
    root = source_root()
    paths = [path for name in SOURCES for path in files_in(root / name)]
    write_all(folder, {path.relative_to(root): path.read_bytes() for path in paths})
    print(f'Wrote the book. Build its site with: jupyter-book build -W "{folder}"')
