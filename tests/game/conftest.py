"""The game as the site publishes it: one file, opened from a disk."""

from contextlib import contextmanager

import pytest
from game_player import PROJECTOR, SOURCE, Player

from fishbook.site.game import inlined


@pytest.fixture(scope="session")
def game_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("alone") / "game.html"
    path.write_text(inlined(SOURCE), "utf-8")
    return path


@pytest.fixture(scope="module")
def open_game(browser, game_file):
    """Open the game in a new browser. Leaving fails on any error or other request."""

    @contextmanager
    def opened(viewport=PROJECTOR, first=""):
        faults, address = [], game_file.as_uri()
        with browser.new_context(viewport=viewport, offline=True) as context:
            context.set_default_timeout(20_000)
            context.add_init_script(first)
            context.on("weberror", lambda error: faults.append(error.error))
            context.on("console", lambda m: m.type == "error" and faults.append(m.text))
            context.on("request", lambda r: r.url != address and faults.append(r.url))
            page = context.new_page()
            page.goto(address)
            yield Player(page)
            assert not faults

    return opened


@pytest.fixture
def player(open_game):
    with open_game() as player:
        yield player


@pytest.fixture(scope="module")
def js(open_game):
    """Evaluates JavaScript among the game's own functions."""
    with open_game() as player:
        yield player.page.evaluate
