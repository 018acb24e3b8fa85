"""Each student's files, from a platform's zip or a plain folder.

Nothing is unpacked here. A file is read into memory when its student's turn comes.
"""

import hashlib
import io
import os
import re
import stat
import unicodedata
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import partial
from pathlib import Path
from zipfile import BadZipFile, ZipFile, ZipInfo

from fishbook.course.marking import platforms
from fishbook.course.marking.platforms import Student

MOST_BYTES = 50_000_000  # of one student's files, unpacked
MOST_FILES = 1000  # of one student
UNREADABLE = (BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)
LITTER = re.compile(r"__MACOSX|__pycache__|Thumbs\.db|desktop\.ini|\.(?!\.$).*|")
OUTSIDE = re.compile(r"^/|^[A-Za-z]:/|(^|/)\.\.(/|$)")


@dataclass(frozen=True)
class File:
    """A file in a download. An empty folder counts as one, with nothing to ``read``.

    ``fault`` says why the file must not be read.
    """

    path: tuple[str, ...]
    size: int = 0
    saved: tuple[int, ...] = ()
    read: Callable[[], bytes] | None = None
    fault: str = ""
    attempt: float | None = 0
    packed_as: str = ""  # the name that a platform gave it

    @property
    def name(self) -> str:
        return "/".join(self.path)


@dataclass
class HandIn:
    """``label`` is the student's name, with an id if another student shares it."""

    student: Student
    files: list[File] = field(default_factory=list)
    label: str = ""

    @property
    def id(self) -> str:
        """Stays the same from one download to the next, and through a spreadsheet."""
        who = f"{self.student.platform} {self.student.id}".encode(errors="replace")
        return f"id-{hashlib.sha256(who).hexdigest()[:8]}"

    def opened(self) -> tuple[list[tuple[File, bytes]], list[str]]:
        """Each file with its content, zips unpacked, and what could not be read."""
        contents: list[tuple[File, bytes]] = []
        problems, room, seen = [], MOST_BYTES, 0
        waiting = [file for file in self.files if file.read or file.fault]
        while waiting and seen < MOST_FILES:
            # The notebooks come first, so that a large extra file cannot use the room.
            waiting.sort(key=lambda file: (".ipynb" not in file.name, file.size))
            file, seen = waiting.pop(0), seen + 1
            if file.fault or not file.read or file.size > room:
                fault = file.fault or f"would pass the limit of {MOST_BYTES / 1e6:g} MB"
                problems.append(f"{file.name} {fault}, so it was not read.")
                continue
            room -= file.size
            try:
                content = file.read()
                if file.name.lower().endswith(".zip"):
                    waiting += _inside(file, content)
                else:
                    contents.append((file, content))
            except UNREADABLE:
                problems.append(f"{file.name} is damaged, or needs a password.")
        if waiting:
            problems.append(f"Only {MOST_FILES} of the files were read.")
        return contents, problems[:5]


@contextmanager
def hand_ins(download: Path) -> Iterator[list[HandIn]]:
    """One hand-in for each student, in the order of their names."""
    if download.is_dir():
        yield _by_student(list(_in_folder(download, ())), download)
        return
    try:
        archive = ZipFile(download)
    except FileNotFoundError:
        raise ValueError(f"there is no {download}") from None
    except UNREADABLE:
        raise ValueError(
            f"{download} is not a zip file, or it is damaged. Download it again, or "
            "give a folder of notebooks."
        ) from None
    with archive:
        yield _by_student(list(_in_zip(archive)), download)


def _in_folder(folder: Path, path: tuple[str, ...]) -> Iterator[File]:
    children = [child for child in folder.iterdir() if not LITTER.fullmatch(child.name)]
    if path and not children:
        yield File(path)
    for child in sorted(children):
        name = os.fsencode(child.name).decode(errors="replace")
        inner = (*path, unicodedata.normalize("NFC", name))
        if child.is_symlink() or not (child.is_dir() or child.is_file()):
            yield File(inner, fault="is a link to another file")
        elif child.is_dir():
            yield from _in_folder(child, inner)
        else:
            about = child.stat()
            saved = datetime.fromtimestamp(about.st_mtime).timetuple()[:6]
            yield File(inner, about.st_size, saved, child.read_bytes)


def _in_zip(archive: ZipFile) -> Iterator[File]:
    for entry in archive.infolist():
        name = _name_of(entry)
        path = tuple(part for part in name.split("/") if part not in ("", ".", ".."))
        if not path or any(map(LITTER.fullmatch, path)):
            continue
        if OUTSIDE.search(name):
            yield File(path, fault="has a path that leaves the zip")
        elif stat.S_ISLNK(entry.external_attr >> 16):
            yield File(path, fault="is a link to another file")
        elif name.endswith("/"):
            yield File(path)
        else:
            read = partial(_read, archive, entry)
            yield File(path, entry.file_size, entry.date_time, read)


def _read(archive: ZipFile, entry: ZipInfo) -> bytes:
    with archive.open(entry) as content:
        return content.read(entry.file_size + 1)  # even if the zip lies about the size


def _name_of(entry: ZipInfo) -> str:
    name = entry.filename.replace("\\", "/")
    if not entry.flag_bits & 0x800:  # many programs write UTF-8 without saying so
        with suppress(UnicodeError):
            name = name.encode("cp437").decode()
    return unicodedata.normalize("NFC", name)


def _inside(outer: File, content: bytes) -> list[File]:
    return [
        replace(file, path=outer.path + file.path, attempt=outer.attempt)
        for file in _in_zip(ZipFile(io.BytesIO(content)))
        if file.read or file.fault
    ]


def _by_student(files: list[File], download: Path) -> list[HandIn]:
    receipts = {}
    for file in files:
        if file.read and platforms.is_receipt(file.path[-1]) and file.size < 1e6:
            with suppress(*UNREADABLE):
                receipts[file.path[-1]] = file.read().decode(errors="replace")
    parts = [part for file in files for part in file.path]
    usernames = platforms.blackboard_usernames(parts, receipts)

    found: dict[tuple[str, str], HandIn] = {}
    for file in _unwrapped(files):
        student, own = _owner(file, usernames)
        hand_in = found.setdefault(student[:2], HandIn(student))
        if file.path[-1] not in receipts:
            hand_in.files.append(own)
    if not found:
        raise ValueError(f"there is no student's work in {download}")

    sharing = Counter(each.student.name.casefold() for each in found.values())
    for hand_in in found.values():
        platform, number, name = hand_in.student
        is_hidden = name in ("", "Participant", "anon")
        needs_id = platform and (is_hidden or sharing[name.casefold()] > 1)
        hand_in.label = f"{name} {number}".strip() if needs_id else name
    return sorted(found.values(), key=lambda hand_in: hand_in.label.casefold())


def _unwrapped(files: list[File]) -> list[File]:
    """The files without Brightspace's index, or a folder that holds the whole class."""
    folders = {file.path[:end] for file in files for end in range(len(file.path))}
    files = [f for f in files if f.read or f.fault or f.path not in folders]
    while True:
        files = [file for file in files if file.path != ("index.html",)]
        safe = [file for file in files if not file.fault]
        if len({file.path[0] for file in safe}) != 1 or any(
            len(file.path) == 1 for file in safe
        ):
            return files
        top = safe[0].path[0]
        inner = {file.path[1] for file in safe if _may_be_a_student(file)}
        wraps_platform = any(platforms.is_theirs(file.path[1]) for file in safe)
        is_one_folder = all(len(file.path) > 2 for file in safe)
        if platforms.is_theirs(top, is_folder=True) or not (
            len(inner) > 1 or wraps_platform or is_one_folder
        ):
            return files
        files = [
            replace(file, path=file.path[1:]) if file.path[:-1][:1] == (top,) else file
            for file in files
        ]


def _may_be_a_student(file: File) -> bool:
    """Whether it is a notebook, a zip or a folder, and not a file beside a notebook."""
    is_folder = len(file.path) > 2 or not file.read
    return is_folder or ".ipynb" in file.name or file.name.endswith(".zip")


def _owner(file: File, usernames: dict[str, str]) -> tuple[Student, File]:
    """A file's student, and the file under the name that the student gave it.

    In a plain folder, each file or folder is named after its student.
    """
    first, *rest = file.path
    if found := platforms.origin(first, usernames):
        path = tuple(filter(None, [found.name, *rest])) or (first,)
        return found.student, replace(
            file, path=path, attempt=found.attempt, packed_as=file.name
        )
    is_folder = rest or not (file.read or file.fault)
    name = first if is_folder else re.sub(r"(?i)(\.ipynb)*\.\w{1,5}$", "", first)
    return Student("", name, name), replace(file, path=tuple(rest) or file.path)
