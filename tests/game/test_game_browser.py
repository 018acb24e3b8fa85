"""Whole games by keyboard, and what goes wrong in a classroom."""

import csv
import io
import re

import numpy as np
import pytest
from axe_playwright_python.sync_playwright import Axe
from game_player import NAMES, PHONE, PROJECTOR, Player, table_of

import fishlib as fl
from fishbook.spreadsheets import as_csv, as_text
from fishlib.models.schaefer import Schaefer

pytestmark = pytest.mark.slow
SAVED = "localStorage.getItem('fishing-game')"


@pytest.fixture
def playing(player):
    player.start(2, ["Cod", "Eel"])
    player.choose()
    return player


def test_a_class_plays_two_rounds_and_sees_what_it_lost(player):
    years = np.random.default_rng(1).integers(6, 18, (10, 4))
    fleet = fl.Steps(range(10), years.sum(axis=1))
    path = fl.simulate(Schaefer(), [60], range(11), fleet, totals=["catch", "rent"])
    player.start(4)
    player.press("Start the round")
    for year, boats in enumerate(years):
        assert player.text("#play-title") == f"Year {year + 1} of 10"
        everything = player.page.text_content("#play") + player.page.evaluate(SAVED)
        assert not re.search(rf"\b{path.stock[year]:.1f}|[Ss]tock\W*\d", everything)
        assert not player.page.get_by_role("button", name=re.compile("CSV|Rev")).count()
        player.fish(boats)
        assert f"caught {path.catch.diff()[year + 1]:.1f} kt" in player.text("#news")

    totals = path.rent.diff().dropna().to_numpy() / years.sum(axis=1) @ years
    assert [row[-1] for row in player.rows()] == [f"{total:.1f}" for total in totals]
    assert f"Team {totals.argmax() + 1} wins" in player.text("#news")
    player.page.keyboard.press("Enter")  # one too many must not reveal the stock
    player.press("Play another round")
    player.press("Start the round")
    player.fish(*[[5] * 4] * 10)
    player.press("Reveal the stock")
    assert player.text("#debrief-title") == "You lost no rent"

    rent, stock = path.rent.iloc[-1], path.stock.iloc[-1]
    waiting = 80 * np.log((100 / stock - 1) * 1.5) / 0.5
    lost = 800 - rent + waiting
    first = [f"{lost / 8:.0f}%", "10", f"{rent:.0f}", "0", f"−{waiting:.0f}"]
    assert player.rows("#accounts")[:3] == [
        ["Round 1: no limit on fishing", f"{lost:.0f}", *first],
        ["Round 2: a tax of $6 million per kt", "0", "0%", "10", "80", "720", "0"],
        ["Sole owner", "0", "0%", "10", "800", "0", "0"],
    ]
    player.field("round").press("ArrowUp")
    assert player.text("#debrief-title") == f"You lost ${lost:.0f} million of rent"
    dots = player.page.locator("#charts .stock circle.played")
    heights = dots.evaluate_all("dots => dots.map((dot) => dot.cy.baseVal.value)")
    assert np.corrcoef(heights, path.stock)[0, 1] == pytest.approx(-1)

    table = table_of(player.download().decode("ascii"))
    assert table.boats.tolist() == [*years.ravel(), *[5] * 40]
    assert table.stock_end_kt[39] == pytest.approx(stock, rel=1e-5)


def test_a_student_plays_every_rule_alone(player):
    player.press("Play alone")
    for kind, settings, news in [
        ("open", {}, "Bold fleet wins"),
        ("tax", {}, "Bold fleet wins"),
        ("quota", {}, "The season closed after"),
        ("shares", {}, "4 teams share first place, with $200.0 million"),
        ("agreement", {"limit": 5, "fine": 4}, "Nobody broke the agreement"),
    ]:
        player.choose(kind, **settings)
        player.fish(*[[5]] * 10)
        assert news in player.text("#news")
        player.press("Reveal the stock")
        player.press("Play another round")


def test_a_mistyped_entry_is_refused_by_name_and_the_others_stay(playing):
    playing.field("boats-0").fill("7")
    for typed in "", " ", "1.5", "1,5", "-1", "1e1", "0x5", "abc", "21", "999":
        playing.field("boats-1").fill(typed)
        playing.press("Fish year 1")
        message = playing.text("#boats-refusal")
        assert message == "Eel: type a whole number from 0 to 20."
        assert playing.entries() == ["7", typed]
    playing.fish([" 20 "])  # the focus is on the wrong entry, which is selected
    assert [row[2] for row in playing.rows()] == ["7", "20"]
    assert playing.text("#boats-refusal") == ""


def test_a_mistyped_setting_is_refused(player):
    player.start()
    for typed in "", "1,5", "-1", "1e0", "10.01", "6.667":
        player.choose("tax", tax=typed)
        assert player.text("#settings-refusal").startswith("Tax: type a number from 0")
    player.choose("tax", tax="6.67")
    assert "$6.67 million" in player.text("#play-rule")


def test_every_year_can_be_undone_and_then_the_rule(player):
    player.start()
    player.choose("tax", tax=2.5)
    screens = []
    for year in range(10):
        screens.append(player.text("#play"))
        player.fish([year, 20 - year])
    player.press("Reveal the stock")
    player.press("Back to the last round")
    for year in reversed(range(10)):
        player.press(f"Undo year {year + 1}")
        assert player.text("#play") == screens[year]
        assert player.entries() == [f"{year}", f"{20 - year}"]
    player.press("Change the rule")
    assert player.field("tax").is_visible()
    assert player.field("tax").input_value() == "2.5"


def test_a_double_click_undoes_one_year_and_an_early_end_can_be_undone(playing):
    playing.fish([1, 2], [3, 4], [5, 6])
    playing.press("End the round")
    playing.press("Play on")
    playing.page.dblclick("#undo")
    assert playing.text("#play-title") == "Year 3 of 10"


def test_trades_are_checked_paid_and_undone(player):
    player.start(2, ["Cod", "Eel"])
    player.choose("shares")
    for trade, reason in [
        ((0, 0, 1, 5), "Cod cannot trade with itself."),
        ((1, 0, 3.01, 5), "Eel has only 3.00 kt."),
        ((0, 1, 0, 5), "Amount: type a number"),
        ((0, 1, 1, -5), "Price: type a number"),
    ]:
        player.trade(*trade)
        assert player.text("#trade-refusal").startswith(reason)
    player.trade(0, 1, 1.2, 6)
    player.trade(0, 1, 1.8, 7)
    assert [row[1] for row in player.rows()] == ["0.00", "6.00"]
    player.field("boats-0").focus()
    player.fish([0, 10])
    assert [row[-3:-1] for row in player.rows()] == [
        ["19.8", "19.8"],
        ["−19.8", "20.2"],
    ]
    assert [row[1] for row in player.rows()] == ["3.00", "3.00"]
    player.press("Undo year 1")
    player.press("Undo the trade")
    assert [row[1] for row in player.rows()] == ["1.80", "4.20"]


def test_a_computer_fleet_trades_only_at_a_fair_price(player):
    player.press("Play alone")
    player.choose("shares")
    for trade, reason in [
        ((1, 0, 0.6, 6.6), "Careful fleet says no. Try a higher price"),
        ((0, 1, 0.6, 6.7), "Careful fleet says no. Try a lower price"),
        ((1, 2, 0.6, 6.6), "Your fleet must be"),
    ]:
        player.trade(*trade)
        assert player.text("#trade-refusal").startswith(reason)
    player.trade(1, 0, 0.6, 6.7)
    player.trade(0, 2, 1.2, 6.6)
    player.field("boats-0").focus()
    player.fish([4])
    assert [row[3] for row in player.rows()] == ["4", "4", "7", "5"]


def test_a_breach_shows_and_is_fined(player):
    player.start()
    player.choose("agreement", limit=4, fine=1.5)
    player.fish([3, 7])
    assert [row[2:] for row in player.rows()] == [
        ["3", "1.80", "0.0", "12.0", "12.0"],
        ["7 (3\xa0extra)", "4.20", "4.5", "23.5", "23.5"],
    ]
    assert "1 team broke the agreement" in player.text("#news")


def test_a_reload_loses_nothing(player):
    def reload():
        boxes = player.page.locator("input:visible, select:visible")
        values = "boxes => boxes.map((box) => [box.value, box.checked])"
        before = player.text("body"), boxes.evaluate_all(values)
        player.page.reload()
        assert (player.text("body"), boxes.evaluate_all(values)) == before

    player.field("teams").select_option("3")
    player.field("name-2").fill("Half a na")
    reload()
    player.press("Start the game")
    player.page.check("#kind-shares")
    player.field("share").fill("2.5")
    reload()
    player.press("Start the round")
    player.fish([4, 5, 6])
    player.trade(2, 0, 1, 6)
    player.field("amount").fill("0.")
    player.field("boats-0").fill("1")
    reload()
    player.fish([2, 3])  # the focus is on the first empty entry
    assert [row[3] for row in player.rows()] == ["1", "2", "3"]
    player.press("End the round")
    player.press("Reveal the stock")
    reload()


def test_a_new_game_keeps_the_old_one(playing):
    playing.fish([3, 4])
    before = playing.text("#play")
    playing.press("New game")
    playing.press("Back to the game")
    assert playing.text("#play") == before
    for _ in range(2):
        playing.press("New game")
        playing.press("Play alone")
    playing.page.reload()
    playing.press("New game")
    playing.press("Open the previous game")
    assert playing.text("#play") == before


@pytest.mark.parametrize(
    "fault",
    [
        "Object.defineProperty(window, 'localStorage', {get() { throw new Error(); }})",
        "Storage.prototype.setItem = () => { throw new DOMException('full'); }",
    ],
    ids=["blocked", "full"],
)
def test_without_storage_it_warns_and_plays_on(open_game, fault):
    with open_game(first=fault) as player:
        player.start()
        player.choose()
        player.fish([3, 4])
        assert "cannot save" in player.text("main")
        assert player.text("#play-title") == "Year 2 of 10"
        questions = []
        player.page.on("dialog", lambda d: (questions.append(d.type), d.accept()))
        player.page.reload()
        assert questions == ["beforeunload"]


def test_a_damaged_save_is_kept_until_it_is_given_up(playing):
    page = playing.page
    playing.fish([3, 4])
    sound = page.evaluate(SAVED)
    changes = [("[3,4]", "[3]"), ("[3,4]", "[3,-4]"), ('"open"', '"tax"')]
    changes += [('"Cod"', "7"), ('"version":1', '"version":2'), ('"typed"', '"x"')]
    for damaged in "null", *(sound.replace(*pair) for pair in changes), sound[:50]:
        page.evaluate("text => localStorage.setItem('fishing-game', text)", damaged)
        page.reload()
        assert "cannot be read" in playing.text("main")
    playing.start()
    playing.choose()
    assert page.evaluate(SAVED) == playing.download("Download it").decode() == damaged
    playing.press("Delete it")
    page.reload()
    assert playing.text("#play-title") == "Year 1 of 10"
    assert "cannot be read" not in playing.text("main")


@pytest.mark.parametrize("told", [True, False])
def test_a_second_tab_never_writes_over_a_newer_game(playing, told):
    if not told:  # as in a tab that the browser has put to sleep
        playing.page.evaluate("removeEventListener('storage', catchUp)")
    other = Player(playing.page.context.new_page())
    other.page.goto(playing.page.url)
    other.fish([3, 4], [5, 6])
    if not told:
        playing.page.wait_for_function(f"{SAVED}.includes('[5,6]')")
        playing.press("Change the rule")
    playing.page.get_by_text("Year 3 of 10").wait_for()
    assert "another tab" in playing.text("main")
    playing.field("boats-0").focus()
    playing.fish([7, 8])
    other.page.get_by_text("Year 4 of 10").wait_for()


def test_names_stay_text(player):
    player.start(len(NAMES), NAMES)
    player.choose()
    player.fish([""] * len(NAMES))
    assert player.text("#boats-refusal").startswith("<img src=x>: type")
    player.fish([9] + [1] * (len(NAMES) - 1))
    shown = [*NAMES[:4], "5: NA", "6: NA", *NAMES[6:]]
    assert [row[0] for row in player.rows()] == shown
    player.press("End the round")
    assert "<img src=x> wins" in player.text("#news")
    player.press("Reveal the stock")
    assert player.page.locator("img").count() == 0
    file = player.download()
    rows = list(csv.reader(io.StringIO(file.decode("utf-8-sig"))))
    assert [row[4] for row in rows[1:]] == list(map(as_text, NAMES))
    assert file == as_csv(rows)


def every_screen(player):
    """Twelve teams, under the rules that need the most room."""
    player.field("teams").select_option("12")
    yield "start"
    player.start(12, [NAMES[7], *NAMES[:7]])
    player.choose("agreement", limit="x")
    yield "rule"
    player.choose("agreement", limit=10, fine=1.25)
    player.fish([20, 10] * 6)
    yield "agreement"
    player.fish([""] * 12)
    yield "refusal"
    player.press("End the round")
    yield "over"
    player.press("Play another round")
    player.choose("shares")
    player.fish([20] * 12)
    player.trade(0, 1, 2.25, 12.5)
    player.trade(0, 1, "x", 1)
    yield "trading"
    player.press("Undo the trade")
    player.press("End the round")
    player.press("Reveal the stock")
    player.page.click("summary")
    yield "debrief"
    player.press("Instructions")
    yield "help"
    player.press("Team sheet")
    yield "sheet"


@pytest.mark.parametrize("size", [PROJECTOR, PHONE], ids=["projector", "phone"])
def test_every_screen_fits_and_is_accessible(open_game, size):
    with open_game(size) as player:
        for name in every_screen(player):
            page = "document.documentElement"
            width, height, table = player.page.evaluate(
                f"[{page}.scrollWidth, {page}.scrollHeight, "
                "byId('teams').offsetWidth - byId('teams').parentNode.offsetWidth]"
            )
            assert width == size["width"], name
            if size is PROJECTOR and name not in ("debrief", "help", "sheet"):
                assert height == size["height"] and table <= 0, name
            results = Axe().run(player.page)
            assert results.violations_count == 0, results.generate_report()


@pytest.mark.parametrize("paper", ["A4", "Letter"])
def test_the_team_sheet_prints_on_one_page(player, paper):
    player.press("Team sheet")
    player.page.evaluate("() => { window.print = () => { window.printed = true; }; }")
    player.press("Print this sheet")
    assert player.page.evaluate("window.printed")
    assert len(re.findall(rb"/Type /Page\b", player.page.pdf(format=paper))) == 1
    player.page.emulate_media(media="print")
    assert player.page.locator("button:visible").count() == 0
    assert len(player.rows("#sheet tbody")) == player.page.evaluate("YEARS")
