"""Put the notebooks' numbers and figures into a lecture's slides."""

import re
from dataclasses import replace
from itertools import count
from pathlib import Path

from fishbook.course.slides.pictures import for_slide
from fishbook.course.slides.results import Results
from fishbook.course.slides.source import Lecture, Slide
from fishlib.book.text import plain, typeset

VALUE = re.compile(r"\{\{ +(.+?) +\}\}")  # the spaces tell it from TeX's braces
UNSPACED = re.compile(r"\{\{ *[A-Za-z_]\w+[^{}\\]*\}\}")
#: A file of the lecturer's own has a dot in its name, and is left to pandoc.
FIGURE = re.compile(r"!\[\]\(([\w-]+)\)(?:\{panels=([^}]*)\})?")
#: In the plain mathematics of the notes, x* and y* would start and end italics.
STAR = re.compile(r"(?<=\w)\*(?!\*)")
TAG = re.compile(r"\\tag\{(.*?)\}")  # PowerPoint has no numbered equations


def filled(lecture: Lecture, folder: Path) -> Lecture:
    """The lecture in pandoc's Markdown, with its pictures written to ``folder``."""
    results, numbers = Results(lecture), count(1)

    def figure(found: re.Match[str]) -> str:
        name, panels = found[1], re.findall(r"[^,\s]+", found[2] or "")
        if name not in results.figures:
            known = ", ".join(results.figures) or "none"
            raise ValueError(f"there is no figure {name}. The figures are: {known}")
        path = folder / f"{next(numbers)}-{name}.png"
        path.write_bytes(for_slide(results.figures[name], [*map(int, panels)]))
        return f"![{plain(results.alt[name])}]({path.name})"

    def fill(text: str) -> str:
        text = VALUE.sub(lambda found: results.value(found[1]), text)
        if mistyped := UNSPACED.search(text):
            raise ValueError(f"{mistyped[0]} needs a space inside each pair of braces")
        return FIGURE.sub(figure, typeset(TAG.sub(r"\\qquad (\1)", text)))

    slides, total, clock = [], sum(slide.minutes for slide in lecture.slides), 0
    for slide in lecture.slides:
        clock += slide.minutes
        timing = f"**{slide.minutes} min.** Move on at minute {clock} of {total}."
        notes = f"{timing}\n\n{slide.notes}" if slide.minutes else slide.notes
        try:
            title, body, notes = map(fill, (slide.title, slide.body, notes))
        except ValueError as error:
            raise ValueError(f"on the slide {slide.title!r}, {error}") from None
        slides.append(Slide(title, slide.minutes, body, STAR.sub(r"\\*", notes)))
    return replace(lecture, slides=slides)
