"""The folder of marks, which is written again at each run and loses nothing typed."""

import hashlib
import json
from collections.abc import Mapping
from itertools import count
from pathlib import Path

from fishbook.course.assignments import Key
from fishbook.files import replace_file


class Folder:
    """Remembers its assignment, and each file as it was written."""

    def __init__(self, path: Path, key: Key) -> None:
        self.path, self.runs = path, path / ".runs"
        self.record = self.runs / "folder.json"
        self.assignment = [key.title, key.given]
        self.written: dict[str, str] = {}
        if self.record.exists():
            assignment, self.written = json.loads(self.record.read_bytes())
            if assignment != self.assignment:
                raise ValueError(
                    f"{path} holds the marks for another assignment or seed "
                    f"({assignment[0]}). Give another folder to --out."
                )
        self._remember()

    def write(self, files: Mapping[str, bytes]) -> list[str]:
        """Replace the last run's files. Give a remark on each that someone changed."""
        remarks = []
        for name in dict.fromkeys([*files, *self.written]):
            target = self.path / name
            if target.exists() and _digest(target.read_bytes()) != self.written.get(
                name
            ):
                copies = (
                    target.with_stem(f"{target.stem}-yours-{n}") for n in count(1)
                )
                kept = target.rename(next(c for c in copies if not c.exists()))
                remarks.append(
                    f"{name} had been changed by hand, and is kept as {kept.name}. "
                    "Only what you type in written.csv counts."
                )
            if name in files:
                replace_file(target, files[name])
                self.written[name] = _digest(files[name])
            else:  # it would show marks that are out of date
                target.unlink(missing_ok=True)
                del self.written[name]
            self._remember()
        return remarks

    def _remember(self) -> None:
        replace_file(self.record, json.dumps([self.assignment, self.written]).encode())


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
