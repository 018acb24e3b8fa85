"""A person at the game's keyboard, and games made without the screen."""

import io
from pathlib import Path

import pandas as pd

ROOT = Path(__file__).parents[2]
SOURCE = ROOT / "chapters/game/game.html"
PROJECTOR = {"width": 1280, "height": 720}
PHONE = {"width": 360, "height": 740}
NAMES = [
    *("<img src=x>", "=1+1", 'a,"b"', "007", "NA", "NA", "أسماك البحر"),
    *("W" * 200, "-5", "@cod $x$ | *y*"),
]
BY_COMPUTERS = """rules => {
  const teams = [0, 1, 2, 1].map((computer, n) => (
    {name: `Computer ${n + 1}`, computer}
  ));
  const rounds = rules.map((rule) => {
    const round = {rule, moves: []};
    for (let play; !(play = replay(round, teams.length)).over; ) {
      const boats = teams.map((team, n) => computerBoats(play, n, team.computer));
      round.moves.push({kind: "fish", boats});
    }
    return round;
  });
  return {teams, rounds};
}"""


def round_of(years, kind="open", **settings):
    moves = [{"kind": "fish", "boats": list(map(int, boats))} for boats in years]
    return {"rule": {"kind": kind, **settings}, "moves": moves}


def table_of(text):
    return pd.read_csv(io.StringIO(text))


class Player:
    def __init__(self, page):
        self.page = page

    def press(self, button):
        self.page.get_by_role("button", name=button, exact=True).press("Enter")

    def field(self, name):
        return self.page.locator(f"[name={name}]")

    def text(self, selector):
        """Without the marks that keep a name or a number in one piece."""
        marks = {0x2068: None, 0x2069: None, 0xA0: " "}
        return self.page.inner_text(selector).translate(marks)

    def rows(self, selector="#teams tbody"):
        rows = self.page.locator(f"{selector} tr").all_inner_texts()
        return [[cell.strip() for cell in row.split("\t")] for row in rows]

    def entries(self):
        boxes = self.page.locator("#teams input")
        return boxes.evaluate_all("boxes => boxes.map((box) => box.value)")

    def start(self, teams=2, names=()):
        self.field("teams").select_option(str(teams))
        for team, name in enumerate(names):
            self.field(f"name-{team}").fill(name)
        self.press("Start the game")

    def choose(self, kind="open", **settings):
        self.page.check(f"#kind-{kind}")
        for name, value in settings.items():
            self.field(name).fill(str(value))
        self.press("Start the round")

    def fish(self, *years):
        """Type wherever the page has put the focus."""
        for boats in years:
            self.page.keyboard.type("".join(f"{own}\n" for own in boats) + "\n")

    def trade(self, seller, buyer, amount, price):
        self.field("seller").select_option(str(seller))
        self.field("buyer").select_option(str(buyer))
        self.field("amount").select_text()
        self.page.keyboard.type(f"{amount}\n{price}\n\n")

    def download(self, button="Download the game (CSV)"):
        with self.page.expect_download() as started:
            self.press(button)
        return started.value.path().read_bytes()
