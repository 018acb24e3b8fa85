"""The notebook, on files that the game wrote for very different plays."""

import json
import warnings

import matplotlib
import numpy as np
import pytest
from game_player import NAMES, ROOT, round_of

import fishlib as fl
from fishlib import book

pytestmark = pytest.mark.slow
NOTEBOOK = ROOT / "chapters/game/your_game.ipynb"
RANDOM = np.random.default_rng(0).integers(0, 21, (10, 12))


def each(teams, boats):
    return [[own] * teams for own in boats]


@pytest.fixture
def study(js, shown, tmp_path, monkeypatch):
    """Runs the notebook on a game's last round, and gives its names and its text."""
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("fishlib.book.figures.picture", matplotlib.pyplot.close)

    def run(played, names=None, **changes):
        names = names or ["A"] * len(played["moves"][0]["boats"])
        teams = [{"name": name} for name in names]
        rounds = [round_of(each(len(teams), [1] * 10)), played]
        text = js("game => gameAsCsv(game)", {"teams": teams, "rounds": rounds})
        (tmp_path / "fishing_game.csv").write_bytes(text.encode())
        scope = {"__name__": "__main__"}
        with warnings.catch_warnings():
            for cell in json.loads(NOTEBOOK.read_bytes())["cells"]:
                tags = cell["metadata"].get("tags", [])
                if cell["cell_type"] == "code" and "pencil" not in tags:
                    exec("".join(cell["source"]), scope)
                if "parameters" in tags:
                    scope |= {"FILE": "fishing_game.csv", "ROUND": 2, **changes}
        return scope, "\n".join(data.get("text/markdown", "") for data, _ in shown)

    return run


@pytest.mark.parametrize(
    "played",
    [
        round_of(RANDOM),
        round_of(each(2, [1, 2, 1, 0, 3, 1, 2, 1, 1, 2])),
        round_of(each(5, [12, 18, 20, 20, 20, 20, 20, 15, 20, 20])),
        round_of(each(3, [7, 9, 12, 14, 10])),
        round_of(RANDOM[:, :4], "quota", quota=14),
        round_of(RANDOM[:, :3], "shares", share=3),
    ],
    ids=["random", "timid", "collapse", "short", "quota", "shares"],
)
def test_the_fit_finds_the_true_sea(study, played):
    scope, text = study(played)
    K, model = 25 * len(played["moves"][0]["boats"]), scope["fitted"].model
    assert [model.r, model.K, model.q] == pytest.approx([0.5, K, 1 / K], rel=0.005)
    assert scope["best_fleet"] == pytest.approx(K / 5, rel=0.005)
    assert "| Estimate |" in text and "Simulated" not in text


@pytest.mark.parametrize("boats", [[0] * 10, [5] * 10, [12] * 10, [7, 9, 10, 12, 0, 0]])
def test_a_play_that_cannot_tell_gives_no_estimates(study, boats):
    _, text = study(round_of(each(4, boats)))
    assert "This round cannot tell us" in text
    assert "| Estimate |" not in text and "The best fleet has" not in text


def test_a_fit_that_does_not_settle_says_what_to_do(study, monkeypatch):
    def fail(*arguments, **options):
        raise fl.ConvergenceError("free fewer parameters")

    monkeypatch.setattr(fl, "fit", fail)
    with pytest.raises(ValueError, match=r"found no answer.*Choose another ROUND"):
        study(round_of(RANDOM))


@pytest.mark.parametrize("names", [NAMES, ["007", "1e1"]])
def test_names_stay_text_in_the_notebook(study, names):
    _, text = study(round_of(RANDOM[:, : len(names)]), names)
    for name in names:
        assert f"| {book.plain(name)} |" in text


@pytest.mark.parametrize(
    ("old", "new"), [(",", ";"), (",1,", ",,"), ("rule,", "Rule,")]
)
def test_a_file_that_was_changed_is_refused(study, tmp_path, old, new):
    text = fl.data_path("simulated_game.csv").read_text("utf-8")
    (tmp_path / "changed.csv").write_text(text.replace(old, new), "utf-8")
    with pytest.raises(ValueError, match="is not as the game wrote it"):
        study(round_of(RANDOM), FILE="changed.csv")


@pytest.mark.parametrize(
    ("change", "advice"),
    [
        ({"ROUND": 3}, "Set ROUND to a number from 1 to 2"),
        ({}, "needs at least five years"),
        ({"FILE": "lost.csv"}, "Put lost.csv in the same folder"),
        ({"FILE": ROOT / "data/hare_lynx.csv"}, "is not as the game wrote it"),
    ],
)
def test_a_wrong_file_or_round_says_what_to_do(study, change, advice):
    with pytest.raises((ValueError, FileNotFoundError), match=advice):
        study(round_of(RANDOM[:4]), **change)
