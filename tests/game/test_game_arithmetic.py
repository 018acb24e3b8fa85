"""The game's numbers against fishlib, and the lesson that each rule should teach."""

import numpy as np
import pytest
from game_player import BY_COMPUTERS, ROOT, round_of, table_of
from scipy.integrate import quad
from scipy.optimize import brentq

import fishlib as fl
from fishlib.models.schaefer import Schaefer

pytestmark = pytest.mark.slow
KINDS = ["open", "tax", "quota", "shares", "agreement"]
ACCOUNT = """([round, teams]) => {
  const {sea, years} = replay(round, teams);
  return {...sea.account(years), years};
}"""


def sea(teams):
    return Schaefer(K=25 * teams, q=1 / (25 * teams))


def random_round(kind, teams, rng):
    settings = {
        "tax": {"tax": rng.uniform(0, 10)},
        "quota": {"quota": teams * rng.uniform(1, 5)},
        "shares": {"share": rng.uniform(1, 5)},
        "agreement": {"limit": int(rng.integers(2, 8)), "fine": rng.uniform(1, 5)},
    }.get(kind, {})
    years = [rng.integers(0, rng.integers(1, 22), teams) for _ in range(10)]
    played = round_of(years, kind, **settings)
    if kind == "shares":
        for year in reversed(range(10)):
            seller, buyer = map(int, rng.choice(teams, 2, replace=False))
            amount = settings["share"] * rng.choice([0.3, 1])
            trade = {"seller": seller, "buyer": buyer, "amount": amount, "price": year}
            played["moves"].insert(year, {"kind": "trade", **trade})
    return played


@pytest.mark.parametrize("teams", [2, 5, 12])
@pytest.mark.parametrize("kind", KINDS)
def test_a_random_round_follows_the_model_and_its_rule(js, kind, teams):
    played = random_round(kind, teams, np.random.default_rng(teams))
    game = {"teams": [{"name": "A"}] * teams, "rounds": [played]}
    table = table_of(js("game => gameAsCsv(game)", game))
    rule, model, stock = played["rule"], sea(teams), 15 * teams
    trades = [move for move in played["moves"] if move["kind"] == "trade"]
    sent = [move["boats"] for move in played["moves"] if move["kind"] == "fish"]
    assert table.boats.tolist() == np.ravel(sent).tolist()

    for year, rows in table.groupby("year"):
        boats, seasons = rows.boats.to_numpy(), rows.season_years.to_numpy()
        times = np.unique([0, *seasons, 1])
        fleet = fl.Steps(times, [boats[seasons > time].sum() for time in times])
        one_boat = {"per_boat": lambda t, x, u: model.q * x[0]}
        path = fl.simulate(model, [stock], times, fleet, totals=one_boat)
        caught = boats * path.per_boat[seasons].to_numpy()
        assert rows.stock_start_kt.to_numpy() == pytest.approx(stock, rel=1e-5)
        stock = path.stock.iloc[-1]
        assert rows.stock_end_kt.to_numpy() == pytest.approx(stock, rel=1e-5)
        assert rows.catch_kt.to_numpy() == pytest.approx(caught, abs=1e-4)

        sold, price = np.zeros(teams), 0
        if trades:
            trade = trades[year - 1]
            sold[[trade["seller"], trade["buyer"]]] = trade["amount"], -trade["amount"]
            price = trade["price"]
            assert rows.team_quota_kt.to_numpy() == pytest.approx(
                rule["share"] - sold, abs=1e-6
            )
        unused = np.minimum(
            rule.get("quota", np.inf) - caught.sum(),
            rule.get("share", np.inf) - sold - caught,
        )[boats > 0]
        assert (unused > -1e-3).all()
        assert ((unused < 1e-3) | (seasons[boats > 0] == 1)).all()  # no early stop
        assert kind != "quota" or len(set(seasons[boats > 0])) <= 1

        extra = np.maximum(0, boats - rule.get("limit", 20))
        charge = rule.get("tax", 0) * caught + rule.get("fine", 0) * extra
        profit = 10 * caught - 2 * boats - charge + price * sold
        assert rows.tax_or_fine_million.to_numpy() == pytest.approx(charge, abs=1e-3)
        assert rows.profit_million.to_numpy() == pytest.approx(profit, abs=1e-3)

    account = js(ACCOUNT, [played, teams])
    incomes = table.profit_million.sum() + table.tax_or_fine_million.sum()
    assert account["rent"] == pytest.approx(incomes, abs=1e-3)


@pytest.mark.parametrize("boats", [49, 50, 51])
def test_the_fleet_that_just_cancels_the_growth_rate(js, boats):
    path = fl.simulate(sea(4), [60], [0, 0.7], boats, totals=["catch"]).iloc[-1]
    after = js(f"new Sea(4).fish(60, {boats}, 0.7)")
    assert [after["stock"], boats * after["perBoat"]] == pytest.approx(path.tolist())
    time = js(f"new Sea(4).timeToCatch(60, {boats}, {after['perBoat']})")
    assert time == pytest.approx(0.7)


def worth(x):
    closure = np.log((100 / x[0] - 1) / (100 / 60 - 1)) / 0.5
    extra = 10 * (x[0] - 60) - 200 * np.log(x[0] / 60)
    return np.minimum(-80 * closure, np.maximum(extra, 0))


def test_the_worth_of_a_stock_is_what_the_page_says(js):
    model = Schaefer()
    closure = brentq(lambda t: fl.simulate(model, [15], t).stock.iloc[-1] - 60, 1, 20)
    extra, _ = quad(lambda x: model.price - model.cost / (model.q * x), 60, 90)
    expected = pytest.approx([-80 * closure, extra], rel=1e-5)
    assert js("[15, 90].map((stock) => new Sea(4).worth(stock))") == expected
    assert [worth([15]), worth([90])] == expected


def test_the_sole_owner_is_the_optimum_and_the_loss_is_measured_from_it(js):
    model = Schaefer()
    problem = fl.Problem(model, [60], 10, model.rent, (0, 80), scrap=worth)
    best = fl.optimize(problem)
    owner = js("new Sea(4).soleOwner(10)")
    assert sum(year["rent"] for year in owner) == pytest.approx(best.value, rel=1e-5)
    assert [year["boats"] for year in owner] == pytest.approx(
        [best.path.effort.loc[4:6].mean()] * 10, rel=0.01
    )
    for most in 4, 21:
        years = np.random.default_rng(most).integers(0, most, (10, 4))
        value = fl.evaluate(problem, fl.Steps(range(10), years.sum(axis=1)))
        lost = js(ACCOUNT, [round_of(years), 4])["lost"]
        assert lost == pytest.approx(best.value - value, rel=1e-4)


def test_no_play_beats_the_sole_owner(js):
    rng = np.random.default_rng(0)
    rounds = [random_round(kind, 2, rng) for kind in KINDS * 20]
    for years in range(1, 11):
        for last in range(21):
            rounds.append(round_of([[5, 5]] * (years - 1) + [[last, 5]]))
            rounds.append(round_of([[last, 5]] * years, "quota", quota=6))
    losses = js(f"rounds => rounds.map((r) => ({ACCOUNT})([r, 2]).lost)", rounds)
    assert min(losses) == pytest.approx(0, abs=1e-9)


def test_open_access_rushes_to_the_primers_equilibrium(js):
    steps = js("new Sea(4).openAccess(10)")
    boats, model = [step["boats"] for step in steps], Schaefer()
    fleet = fl.Steps(range(10), boats)
    path = fl.simulate(model, [60], range(11), fleet, totals=["rent"])
    assert [step["end"] for step in steps] == pytest.approx(path.stock[1:].tolist())
    rents = path.rent.diff().dropna().tolist()
    assert [step["rent"] for step in steps] == pytest.approx(rents, abs=1e-3)
    assert boats[:2] + boats[3:] == pytest.approx([80] * 2 + [40] * 7)
    assert path.stock.iloc[-1] == pytest.approx(model.open_access_stock())


#: Each team in turn adds or removes a boat in one year if its own total profit rises.
BY_SELF_INTEREST = """rule => {
  const fish = () => ({kind: "fish", boats: [5, 5, 5, 5]});
  const round = {rule, moves: Array.from({length: YEARS}, fish)};
  for (let pass = 0; pass < 20; pass++) {
    for (const {boats} of round.moves) for (const team of boats.keys()) {
      const near = [0, -1, 1].map((change) => boats[team] + change);
      const choices = near.filter((choice) => within(choice, BOATS));
      const profits = choices.map((choice) => {
        boats[team] = choice;
        return totalProfits(replay(round, 4))[team];
      });
      boats[team] = choices[profits.indexOf(Math.max(...profits))];
    }
  }
  return round;
}"""


@pytest.mark.parametrize(
    ("kind", "settings", "loses_rent", "loses_fish"),
    [
        ("open", {}, True, True),
        ("tax", {}, False, False),
        ("quota", {}, True, False),
        ("shares", {}, False, False),
        ("agreement", {"limit": 5}, True, True),
        ("agreement", {"limit": 5, "fine": 4}, False, False),
    ],
)
def test_each_default_teaches_its_lesson(
    player, kind, settings, loses_rent, loses_fish
):
    js = player.page.evaluate
    player.start(4)
    player.choose(kind, **settings)
    rule = js("currentRound().rule")
    for played in js(BY_COMPUTERS, [rule])["rounds"][0], js(BY_SELF_INTEREST, rule):
        account = js(ACCOUNT, [played, 4])
        share, stock = account["lost"] / account["best"], account["years"][-1]["end"]
        assert share > 0.5 if loses_rent else share < 0.05
        assert stock < 35 if loses_fish else stock > 48


def test_computer_fleets_return_to_an_empty_sea(js):
    play = "replay(round, 4)"
    boats = js(f"round => computerBoats({play}, 1, 0)", round_of([[0] * 4]))
    assert boats == 1


def test_the_game_still_writes_the_example(js, tmp_path):
    rules = [{"kind": "open"}, {"kind": "tax", "tax": 6}]
    rules += [{"kind": "quota", "quota": 12}]
    new = tmp_path / "simulated_game.csv"
    text = js("game => gameAsCsv(game)", js(BY_COMPUTERS, rules))
    new.write_text(text.replace("\r\n", "\n"), "utf-8")
    stored = (ROOT / "data" / new.name).read_text("utf-8")
    assert stored == new.read_text("utf-8"), f"if the game changed, copy {new} to data"
