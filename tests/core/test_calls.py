"""What a user sees of a call: its progress, and where its warnings point."""

import io
import os
import re
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import redirect_stderr

import numpy as np
import pandas as pd
import pytest
from control_problems import clark
from examples import Quota, flow, mapping

import fishlib as fl
from fishlib.core import calls
from fishlib.models.schaefer import Schaefer

HALVING = mapping(lambda t, x, u: x / 2)
COUNTS = pd.DataFrame({"stock": [10, 16, 25, 35, 47, 60]})
#: Each tool, and what its line says beside the seconds.
CALLS = {
    "simulate": (lambda: fl.simulate(Schaefer(), [9], 5), "time"),
    "simulate ": (lambda: fl.simulate(HALVING, [9], 5), "period 4"),
    "scan": (
        lambda: fl.scan(Quota(), [100], 1, over={"m": [1, 2]}),
        "0 of 2 runs done, time",
    ),
    "equilibria": (lambda: fl.equilibria(Schaefer()), "search 2 of 2"),
    "evaluate": (lambda: fl.evaluate(clark(), 9), "time"),
    "optimize": (lambda: fl.optimize(clark(), tolerance=0.1), r"plan \d, mesh of \d+"),
    "scenarios": (
        lambda: fl.scenarios(clark(), [{}, {}], tolerance=0.1),
        "problem 2 of 2",
    ),
    "golden_rule": (lambda: fl.golden_rule(clark(discount=0)), ""),
    "fit": (lambda: fl.fit(Schaefer(), COUNTS, ["r"]), r"starting guess \d"),
    "fit_fishery": (lambda: fl.fit_fishery(fl.load_data("simulated_fishery")), ""),
    "read_table": (lambda: fl.read_table(fl.data_path("hare_lynx.csv")), ""),
    "stable_structure": (lambda: fl.stable_structure([[2]]), ""),
}


@pytest.fixture
def screen(monkeypatch):
    """What is shown if every call is long, whatever the speed of the machine."""

    class Screen(io.StringIO):
        lines = threading.Semaphore(0)

        def write(self, text):
            if " s" in text:
                self.lines.release()
            return super().write(text)

    class Late(threading.Timer):
        """Shows a line just before the call ends."""

        def start(self):
            self.wanted = True

        def cancel(self):
            if hasattr(self, "wanted"):
                with redirect_stderr(shown):
                    super().start()
                    assert shown.lines.acquire(timeout=60)
            super().cancel()

    shown = Screen()
    monkeypatch.setattr(calls, "QUIET_SECONDS", 0)
    monkeypatch.setattr(threading, "Timer", Late)
    return shown


@pytest.mark.parametrize("tool", CALLS)
def test_a_long_call_says_where_it_is_and_then_wipes_the_line(tool, screen):
    call, where = CALLS[tool]
    call()
    assert re.search(rf"{tool.strip()}: \d+ s.*{where}", screen.getvalue())
    assert re.search(r"\r +\r$", screen.getvalue())


def test_a_scan_can_be_told_to_show_nothing(screen):
    fl.scan(Quota(), [100], 1, over={"m": [1, 2]}, progress=False)
    assert screen.getvalue() == ""


def test_a_short_call_shows_nothing_and_leaves_no_thread(capsys, monkeypatch):
    monkeypatch.setattr(calls, "QUIET_SECONDS", 600)
    before = set(threading.enumerate())
    fl.simulate(Schaefer(), [9], 5)
    with pytest.raises(ValueError, match="negative"):
        fl.simulate(Schaefer(), [-9], 5)
    assert capsys.readouterr().err == ""
    assert set(threading.enumerate()) <= before
    assert signal.getsignal(signal.SIGINT) is not calls._note


@pytest.mark.slow
@pytest.mark.parametrize("hidden", [False, True])
def test_the_line_comes_while_the_call_runs_unless_the_environment_hides_it(hidden):
    code = (
        "import time\nfrom fishlib.core import calls\ncalls.QUIET_SECONDS = 0\n"
        "with calls.running('waiting'): time.sleep(2)"
    )
    variables = {k: v for k, v in os.environ.items() if k != "TQDM_DISABLE"}
    variables |= {"TQDM_DISABLE": "1"} if hidden else {}
    done = subprocess.run(
        [sys.executable, "-c", code], env=variables, capture_output=True, check=True
    )
    assert done.stderr == b"" if hidden else b"waiting: " in done.stderr


def test_calls_in_several_threads_keep_their_own_answers_and_warnings():
    model = flow(lambda t, x, u: -u * x, controls=("u",))
    controls = [0.5, pd.Series([0, 1, 0])] * 4
    with pytest.warns(UserWarning) as caught, ThreadPoolExecutor(4) as pool:
        paths = list(pool.map(lambda u: fl.simulate(model, [1], [0, 2], u), controls))
    assert [path.x[2] for path in paths] == pytest.approx([1 / np.e] * 8)
    assert ["fl.Steps" in str(w.message) for w in caught] == [True] * 4
