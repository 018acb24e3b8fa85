"""The one file that the site's build writes."""

from types import SimpleNamespace

import pytest
from game_player import ROOT, SOURCE

from fishbook.site import game


def test_every_script_and_style_is_inside_it():
    page = game.inlined(SOURCE)
    parts = [*SOURCE.parent.glob("*.js"), *SOURCE.parent.glob("*.css")]
    assert parts and all(page.count(part.read_text("utf-8")) == 1 for part in parts)
    assert "src=" not in page and "stylesheet" not in page


def test_a_script_that_would_end_its_own_tag_is_refused(tmp_path):
    (tmp_path / "page.html").write_text('<script src="a.js"></script>', "utf-8")
    (tmp_path / "a.js").write_text('const end = "</SCRIPT>";', "utf-8")
    with pytest.raises(ValueError, match=r"a\.js cannot go inside"):
        game.inlined(tmp_path / "page.html")


@pytest.mark.parametrize(
    ("book", "form", "error", "written"),
    [
        (ROOT, "html", None, ["game.html"]),
        (ROOT, "latex", None, []),
        (ROOT, "html", RuntimeError(), []),
        (ROOT / "data", "html", None, []),
    ],
)
def test_only_a_finished_site_with_a_game_gets_it(tmp_path, book, form, error, written):
    hooks = {}
    app = SimpleNamespace(srcdir=book, outdir=tmp_path, connect=hooks.__setitem__)
    app.builder = SimpleNamespace(format=form)
    game.setup(app)
    hooks["build-finished"](app, error)
    assert [path.name for path in tmp_path.iterdir()] == written
