"""A lecture's Markdown source: its notebooks, its code and its slides."""

import re
from dataclasses import dataclass
from pathlib import Path

import yaml

HEADER = re.compile(r"(?s)\A---\n(.*?)\n---\n")
CODE = re.compile(r"(?ms)^```\{python\}\n(.*?)^```$")
#: A slide's heading, or else a block of shown code, in which ## starts a comment.
HEADING = re.compile(
    r"(?m)^(?P<level>##?) +(?P<title>.*?)(?: *\{minutes=(?P<minutes>\d+)\})? *$"
    r"|^```(?s:.*?)^```"
)
NOTES = re.compile(r"(?ms)^::: *notes *\n(.*?)^::: *$")


@dataclass
class Slide:
    title: str
    minutes: int
    body: str
    notes: str


@dataclass
class Lecture:
    """``notebooks`` gives the path of each notebook, by the name that slides use."""

    title: str
    subtitle: str
    notebooks: dict[str, Path]
    code: list[str]
    slides: list[Slide]


def read(path: Path) -> Lecture:
    """The lecture in a file of ``chapters/slides``."""
    text = path.read_text("utf-8-sig")
    found = HEADER.match(text)
    try:
        header = yaml.load(found[1], yaml.BaseLoader) if found else None
    except yaml.YAMLError as error:
        raise ValueError(f"the header is not valid YAML: {error}") from None
    if not found or not isinstance(header, dict) or "title" not in header:
        raise ValueError("the file must begin with a title between two lines of ---")
    names = header.get("notebooks") or {}
    if not isinstance(names, dict):
        raise ValueError("each line under notebooks must have the form NAME: PATH")
    notebooks = {name: path.parents[1] / names[name] for name in names}
    for notebook in notebooks.values():
        if not notebook.is_file():
            raise ValueError(f"there is no notebook {notebook}")
    text = text[found.end() :]
    slides = _slides(CODE.sub("", text))
    subtitle = header.get("subtitle", "")
    return Lecture(header["title"], subtitle, notebooks, CODE.findall(text), slides)


def _slides(text: str) -> list[Slide]:
    headings = [found for found in HEADING.finditer(text) if found["title"]]
    levels = {heading["level"] for heading in headings}
    if levels != {"##"} or text[: headings[0].start()].strip():
        raise ValueError("each slide must begin with a line such as: ## Its title")
    slides = []
    ends = [*(heading.start() for heading in headings[1:]), len(text)]
    for heading, end in zip(headings, ends, strict=True):
        title, content = heading["title"], text[heading.end() : end]
        if "{minutes" in title:
            raise ValueError(
                f"{title!r} must end in whole minutes, as in {{minutes=2}}"
            )
        body, notes = NOTES.sub("", content).strip(), "\n".join(NOTES.findall(content))
        if re.search(r"(?m)^:::+ *notes", body):
            raise ValueError(f"the notes of {title!r} must end with a line of :::")
        slides.append(Slide(title, int(heading["minutes"] or 0), body, notes.strip()))
    return slides
