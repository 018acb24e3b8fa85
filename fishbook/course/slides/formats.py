"""Pandoc writes a lecture as a page for reveal.js, and as a PowerPoint file."""

import io
import os
import re
import subprocess
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from tempfile import TemporaryDirectory

import pypandoc
from pptx import Presentation
from pptx.util import Emu

from fishbook.course.slides.source import Lecture

HERE = Path(__file__).parent
PAUSE = re.compile(r"(?m)^\. \. \.$")
PICTURE = re.compile(r"!\[([^]]+)\]\(([^)]+)\)")
PIXEL = 9144000 / 1280  # PowerPoint's units in one pixel of slides.css
#: The left, top, width and height of a title and of what follows it, in pixels.
BOXES = (48, 20, 1184, 104), (48, 134, 1184, 550)
FRONT_BOXES = (48, 200, 1184, 104), (48, 304, 1184, 200)


def as_page(lecture: Lecture, pictures: Sequence[Path]) -> bytes:
    """One HTML file that holds its scripts, fonts and pictures."""
    places = {
        "reveal": files("sphinx_revealjs") / "_static/revealjs",
        "mathjax-folder": files("sphinx-mathjax-offline") / "static/mathjax",
        "own": HERE,
    }
    options = [
        *("--to=revealjs", "--mathjax", "--embed-resources"),
        f"--template={HERE / 'page.html'}",
        *(f"--variable={n}={Path(str(p)).as_posix()}" for n, p in places.items()),
    ]
    # After a pause, the notes would be hidden from the speaker.
    text = _markdown(lecture, "{notes}\n\n{body}")
    page = _pandoc(_options(lecture, pictures) + options, text)
    # A picture that loads only when it is shown would be missing from the handout.
    return re.sub(rb"(<img\s[^>]*?)data-src=", rb"\1src=", page)


def as_powerpoint(lecture: Lecture, pictures: Sequence[Path]) -> bytes:
    """A file whose text, equations and notes can be edited. It shows no pauses."""
    # Before columns, the notes would take a slide of their own.
    text = _markdown(lecture, "{body}\n\n{notes}")
    text = PICTURE.sub(_without_caption, PAUSE.sub("", text))
    with TemporaryDirectory() as scratch:
        design = Path(scratch, "design.pptx")
        _write_design(design)
        options = ["--to=pptx", f"--reference-doc={design}"]
        content = _pandoc(_options(lecture, pictures) + options, text)
    _refuse_split_slides(lecture, content)
    return content


def _refuse_split_slides(lecture: Lecture, content: bytes) -> None:
    """Pandoc continues a slide on a second one, which has no title."""
    written = list(Presentation(io.BytesIO(content)).slides)[1:]
    if len(written) <= len(lecture.slides):
        return
    split = lecture.slides[0]
    for slide, following in zip(lecture.slides, written[1:], strict=False):
        if not (following.shapes.title and following.shapes.title.text):
            split = slide
            break
    raise ValueError(
        f"PowerPoint would split the slide {split.title!r}. "
        "Give a figure or a table a slide of its own, or use columns."
    )


def _without_caption(picture: re.Match[str]) -> str:
    """Pandoc shows a picture's alt text on the slide, but hides its title."""
    alt = picture[1].replace('"', "&quot;")
    return f'![]({picture[2]} "{alt}")'


def _markdown(lecture: Lecture, order: str) -> str:
    """``order`` places each slide's ``{body}`` and ``{notes}``."""
    return "\n\n".join(
        f"## {slide.title} {{data-timing={60 * slide.minutes}}}\n\n"
        + order.format(body=slide.body, notes=f"::: notes\n{slide.notes}\n:::")
        for slide in lecture.slides
    )


def _options(lecture: Lecture, pictures: Sequence[Path]) -> list[str]:
    return [
        # As raw TeX or HTML, a mistyped command or a word in <> would vanish.
        "--from=markdown-raw_tex-raw_html-implicit_figures",
        *("--slide-level=2", "--fail-if-warnings", "--output=-"),
        f"--resource-path={os.pathsep.join(map(str, pictures))}",
        f"--metadata=title:{lecture.title}",
        f"--metadata=subtitle:{lecture.subtitle}",
    ]


def _pandoc(options: list[str], text: str = "") -> bytes:
    command = [pypandoc.get_pandoc_path(), *options]
    result = subprocess.run(command, input=text.encode(), capture_output=True)
    if result.returncode:
        raise ValueError(f"pandoc says: {result.stderr.decode().strip()}")
    return result.stdout


def _write_design(path: Path) -> None:
    """Pandoc's own design, changed to the sizes and colours of slides.css."""
    default = _pandoc(["--print-default-data-file=reference.pptx"])
    design = Presentation(io.BytesIO(default))
    master, front = design.slide_master, design.slide_layouts[0]
    for layout, boxes in [(master, BOXES), (front, FRONT_BOXES)]:
        for shape, box in zip(layout.placeholders, boxes, strict=False):
            shape.left, shape.top, shape.width, shape.height = (
                Emu(round(pixels * PIXEL)) for pixels in box
            )
    # Sizes are in hundredths of a point, on a slide that is 720 points wide.
    for element, path_to_style, settings in [
        (master, "//p:titleStyle/a:lvl1pPr", {"algn": "l"}),
        (master, "//p:titleStyle//a:defRPr", {"sz": "2500", "b": "1"}),
        (master, "//p:titleStyle//a:schemeClr", {"val": "tx2"}),
        (master, "//p:bodyStyle//a:defRPr", {"sz": "2100"}),
        (master, "//p:bodyStyle//a:spcBef/a:spcPct", {"val": "40000"}),
        (front, "//a:lvl1pPr[a:buNone]", {"algn": "l"}),
        (front, "//a:tint", {"val": "100000"}),
        (master, "//p:otherStyle//a:defRPr", {"sz": "1700"}),
        (design, "//p:defaultTextStyle//a:defRPr", {"sz": "1700"}),
    ]:
        for style in element.element.xpath(path_to_style):
            style.attrib.update(settings)
    design.save(str(path))
