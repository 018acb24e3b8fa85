"""The twelve lectures: their sources, and every slide in both formats."""

import re
import subprocess
import sys

import pytest
from pptx import Presentation
from site_pages import ROOT, parsed
from slide_faults import SCREEN, faults_in

from fishbook.course.slides.source import read

NAMES = [f"week-{week:02}" for week in range(1, 13)]
each_week = pytest.mark.parametrize("name", NAMES)


def source(name):
    return read(ROOT / f"chapters/slides/{name}.md")


@pytest.fixture(scope="module")
def lectures(site, tmp_path_factory):
    if (site / "slides").is_dir():
        return site / "slides"
    folder = tmp_path_factory.mktemp("slides")
    command = [sys.executable, "-m", "fishlib", "slides", folder]
    subprocess.run(command, cwd=ROOT, check=True)
    return folder


def opened(visit, lectures, name):
    return visit(f"{name}.html", root=f"{lectures.as_uri()}/", **SCREEN)


@each_week
def test_it_is_a_whole_lecture(name):
    lecture = source(name)
    slides = lecture.slides
    assert 15 <= len(slides) + 1 <= 25
    assert sum(slide.minutes for slide in slides) == 50
    assert all(slide.minutes and slide.notes for slide in slides)
    assert slides[-1].title == "Summary"
    assert sum(slide.title.startswith("Step") for slide in slides) >= 2
    assert sum("![](" in slide.body for slide in slides) >= 3
    votes = [slide for slide in slides if slide.title.startswith("Vote")]
    assert votes and all("**Answer" in vote.notes for vote in votes)
    assert "assert " in "".join(lecture.code)
    notes = "\n".join(slide.notes for slide in slides)
    assert all(f"**{label}" in notes for label in ("Board", "Common mis", "Arrive at"))
    assert "$" not in notes and "**If time is short" in slides[0].notes


@each_week
def test_its_code_passes_the_linter(name):
    lecture = source(name)
    given = ["np", "pd", "fl", "book", "facts", "figures", "table", *lecture.notebooks]
    options = ["--config", f"builtins={given}", "--stdin-filename=lecture.py"]
    command = [sys.executable, "-m", "ruff", "check", "--ignore=E402,I", *options]
    code = "\n".join(lecture.code).encode()
    result = subprocess.run(command, input=code, cwd=ROOT, capture_output=True)
    assert result.returncode == 0, result.stdout.decode()


@pytest.mark.slow
@each_week
def test_every_slide_fits_and_has_its_figure_with_no_network(visit, lectures, name):
    slides = source(name).slides
    with opened(visit, lectures, name) as page:
        assert faults_in(page) == []
        count = "all => all.map(slide => slide.querySelectorAll('img').length)"
        shown = page.eval_on_selector_all(".slides .slide", count)
    assert shown == [0, *(slide.body.count("![") for slide in slides)]


@pytest.mark.slow
@each_week
def test_powerpoint_has_the_same_slides_with_equations_and_notes(lectures, name):
    written = list(Presentation(lectures / f"{name}.pptx").slides)[1:]
    shown = parsed(lectures / f"{name}.html").select(".slide")[1:]
    for slide, twin in zip(written, shown, strict=True):
        notes = twin.select_one(".notes").text
        assert slide.notes_slide.notes_text_frame.text.split() == notes.split()
        equations = slide.element.xpath("//*[local-name()='oMath']")
        assert len(equations) == len(twin.select(".math"))
        assert not re.search(
            r"\\|\$|\. \. \.", "".join(slide.element.xpath("//text()"))
        )
        described = slide.element.xpath("//p:pic//p:cNvPr/@descr")
        for words, image in zip(described, twin.select("img"), strict=True):
            assert words.startswith(
                " ".join(image["alt"].replace("’", "'").split()[:5])
            )
        assert slide.slide_layout.name == "Title and Content"


@pytest.mark.slow
def test_the_plan_links_to_every_file(site, lectures):
    links = parsed(site / "chapters/teaching.html").select("a[href^='../slides/']")
    names = {link["href"].removeprefix("../slides/") for link in links}
    assert names == {path.name for path in lectures.iterdir()}


@pytest.mark.slow
def test_the_speaker_sees_the_notes_of_the_current_slide(visit, lectures):
    with opened(visit, lectures, "week-01") as page:
        with page.expect_popup() as popup:
            page.keyboard.press("s")
        speaker = popup.value
        speaker.locator("#current-slide iframe").wait_for()
        page.keyboard.press("Space")
        notes = speaker.locator(".speaker-controls-notes .value")
        notes.get_by_text("Move on at minute 3 of 50").wait_for()
        title = speaker.frame_locator("#upcoming-slide iframe").locator(".present h2")
        title.get_by_text(source("week-01").slides[1].title).wait_for()
        page.evaluate("Reveal.slide(7)")  # it has a pause
        notes.get_by_text("draw the line qEx").wait_for()
        assert page.locator(".present .notes").is_hidden()


@pytest.mark.slow
@pytest.mark.parametrize("paper", ["A4", "Letter"])
def test_the_handout_has_three_slides_on_a_page(visit, lectures, paper):
    count = len(source("week-01").slides) + 1
    with opened(visit, lectures, "week-01") as page:
        printed = page.pdf(format=paper)
        page.emulate_media(media="print")
        text = page.inner_text("body")
    assert len(re.findall(rb"/Type /Page\b", printed)) == -(-count // 3)
    figures = sum("![" in slide.body for slide in source("week-01").slides)
    assert printed.count(b"/Subtype /Image") >= figures > 0
    assert all(text.count(slide.title) == 1 for slide in source("week-01").slides[:5])
    assert "Divide by" in text and "Common mistake" not in text
