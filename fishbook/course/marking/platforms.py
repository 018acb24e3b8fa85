"""Whose file it is, from the name that a learning platform gave it."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from dateutil.parser import parse

MOODLE = re.compile(r"(.*?)_(\d+)_assignsubmission_[a-z]+(?:_(.*))?")
BLACKBOARD = re.compile(r"(.+)_attempt_(\d{4}(?:-\d\d){5})(?:_(.*)|(\.txt))?")
BRIGHTSPACE = re.compile(r"(\d+)-\d+ +- +(.+?) ?- +(.*?\d{4}.*?)(?: +- +(.*))?")
CANVAS = re.compile(
    r"(?P<name>[^\sA-Z.]*?)(?:_(?:LATE|late))?_(?P<user>[1-9]\d*)_"
    r"(?:(?P<file>[1-9]\d*)_(?P<own>.+)|(?:text|link)\.html)"
)
CANVAS_ANONYMOUS = re.compile(
    r"(?P<name>anon)(?:_(?:LATE|late))?_(?P<user>[^\W_]+)_(?:(?P<file>\d+)_)?(?P<own>.+)"
)


class Student(NamedTuple):
    """``id`` is what the platform's gradebook knows the student by, if anything."""

    platform: str
    id: str
    name: str


class Origin(NamedTuple):
    """A file's student, and its own name. A later attempt has a greater ``attempt``.

    ``attempt`` is None where the platform gives a date that cannot be read.
    """

    student: Student
    name: str
    attempt: float | None = 0


def origin(part: str, usernames: Mapping[str, str]) -> Origin | None:
    """Read the name of a file or a folder, unless no platform wrote it."""
    if found := MOODLE.fullmatch(part):
        return Origin(Student("Moodle", found[2], found[1]), found[3] or "")
    if found := BLACKBOARD.fullmatch(part):
        username = usernames[found[1]]
        student = Student("Blackboard", username, username)
        return Origin(student, found[3] or "", int(found[2].replace("-", "")))
    if found := BRIGHTSPACE.fullmatch(part):
        student = Student("Brightspace", found[1], found[2])
        return Origin(student, found[4] or "", _moment(found[3]))
    if found := CANVAS_ANONYMOUS.fullmatch(part) or CANVAS.fullmatch(part):
        student = Student("Canvas", found["user"], found["name"])
        return Origin(student, found["own"] or part, int(found["file"] or 0))
    return None


def is_theirs(part: str, is_folder: bool = False) -> bool:
    """Whether a platform wrote this name. Canvas makes no folders."""
    patterns = [MOODLE, BLACKBOARD, BRIGHTSPACE]
    patterns += [] if is_folder else [CANVAS, CANVAS_ANONYMOUS]
    return any(pattern.fullmatch(part) for pattern in patterns)


def _moment(date: str) -> float | None:
    """Brightspace's date, as in "Mar 29, 2027 905 PM". 03-04-2027 could be either."""
    if not re.search(r"[A-Za-z]{3}|^\d{4}-", date):
        return None
    try:
        spelt = re.sub(r"\s(\d{1,2})[_.:]?(\d\d)(\s*[AP]M)?$", r" \1:\2\3", date)
        return int(parse(spelt).strftime("%Y%m%d%H%M"))
    except (ValueError, OverflowError):
        return None


def is_receipt(part: str) -> bool:
    """Whether this is the note that Blackboard puts beside each attempt."""
    found = BLACKBOARD.fullmatch(part)
    return bool(found and found[4])


def blackboard_usernames(
    parts: Sequence[str], receipts: Mapping[str, str]
) -> dict[str, str]:
    """The username in each "Assignment_username", though both may hold underscores.

    A receipt begins with "Name: Ann Lee (username)". Without one, the assignment's name
    is what all the files have in common.
    """
    starts = {found[1] for part in parts if (found := BLACKBOARD.fullmatch(part))}
    usernames = {}
    for part, text in receipts.items():
        start = part.rpartition("_attempt_")[0]
        for username in re.findall(r"\(([^()]+)\)", text.partition("\n")[0]):
            if start.endswith(f"_{username}"):
                usernames[start] = username
    titles = [start.removesuffix(name) for start, name in usernames.items()]
    for start in starts - set(usernames):
        prefixes = [start[: found.end()] for found in re.finditer("_", start)]
        shared = [p for p in prefixes if all(other.startswith(p) for other in starts)]
        title = next((t for t in titles if start.startswith(t)), "".join(shared[-1:]))
        usernames[start] = start.removeprefix(title)
    return usernames
