"""The command `mark` as a teacher uses it: its pages, its table, and a second run."""

import ast
import csv
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest
from hand_ins import Work, moodle, rows_of

from fishlib.__main__ import main

pytestmark = pytest.mark.slow

FORMULA = "=HYPERLINK(1)"
WORDS = """\
# Tax
[1]: Clark

It costs $5 or $6.
A tax, since $p - \\tau < c$. <script>alert(1)</script> [here](https://example.org)
![sketch](attachment:a.png) ![far](https://example.org/a.png) $\\text{<img src=x>}$"""
PLOT = "import matplotlib.pyplot as plt\nplt.plot([1, 2]);\nprint('<b>slope', 1)"


@pytest.fixture
def folder(made):
    return made("4-rights")


@pytest.fixture
def students(folder):
    ann = Work(folder).answer(5, WORDS).add(PLOT)
    ann.answers[4]["attachments"] = {"a.png": {"image/png": "AAAA"}}
    half = Work(folder).replace("rivals_share = 2 *", "rivals_share = 1 *")
    return {"Ann Lée": ann, FORMULA: half, "<i>Bo": half.answer(5, "A quota.")}


def type_points(out, column, points, delimiter=",", encoding="utf-8-sig"):
    rows = rows_of(out / "written.csv")
    for student, typed in points.items():
        rows[student][column] = typed
    with (out / "written.csv").open("w", encoding=encoding, newline="") as file:
        headings = [*next(iter(rows.values())), "mine"]
        writer = csv.DictWriter(
            file, dict.fromkeys(headings), "note", delimiter=delimiter
        )
        writer.writeheader()
        writer.writerows(reversed(rows.values()))


def test_the_pages_show_what_students_wrote_as_text(folder, marked, students):
    rows, out = marked(folder, students)
    assert list(rows) == ["<i>Bo", f"'{FORMULA}", "Ann Lée"]
    assert list(rows["Ann Lée"]) == [
        "student",
        "q1",
        "q2",
        "q3",
        "q4",
        "total",
        "problem",
    ]
    for page in out.rglob("*.html"):
        assert not re.search(
            r"<(script|i|b)>|<img src=x|=.https:", page.read_text("utf-8")
        )
    written = (out / "written.html").read_text("utf-8")
    assert (
        "&lt;script&gt;" in written
        and "<math" in written
        and "&lt;b&gt;slope 1" in written
    )
    assert (
        written.count("data:image/png;base64,") == 2 and "equally efficient" in written
    )
    assert "[1]: Clark" in written and "$5 or $6" in written
    assert "Type your answer" not in written and "Question 1" not in written
    report = " ".join((out / "report.html").read_text("utf-8").split())
    assert "Question 3: 33% right" in report and "Question 1: 100% right" in report
    assert re.search(r"<td>2</td><td>[^<]*You gave the share of one country", report)
    assert len(list(out.glob("feedback/*.html"))) == 3


def test_typed_points_outlive_every_later_run(
    folder, marked, students, capsys, tmp_path
):
    _, out = marked(folder, students)
    type_points(out, "comment", {"Ann Lée": "Bien vu, é"})
    type_points(out, "computing_points", {"<i>Bo": "11"})
    type_points(out, "written_points", {"Ann Lée": "3,5", "<i>Bo": "1"}, ";", "cp1252")
    (out / "marks.csv").write_text("changed by hand")
    export = tmp_path / "export.csv"
    lines = [f"Participant {n},x,{{}},16.00\n" for n in (101, 102, 103)]
    worksheet = "".join(["Identifier,Full name,Grade,Maximum Grade\n", *lines])
    export.write_text(worksheet.format("", "", ""))

    students["<i>Bo"] = Work(folder).answer(5, "A tax, after all.")
    rows, _ = marked(
        folder, {**students, "Late": Work(folder)}, "--gradebook", export, out=out
    )
    assert (out / "gradebook-to-upload.csv").read_text() == worksheet.format(
        15.5, 9, 12
    )
    assert export.read_text() == worksheet.format("", "", "")
    assert (out / "marks-yours-1.csv").read_text() == "changed by hand"
    assert "changed since you marked it" in rows["<i>Bo"]["problem"]
    assert rows["Ann Lée"]["total"] == "12" and not rows["Ann Lée"]["problem"]
    assert "Bien vu, é" in (out / "feedback/Ann-Lée.html").read_text("utf-8")
    said = capsys.readouterr().out
    assert f"no written points yet for {FORMULA}." in said and "Late is not in" in said

    marked(folder, {"Ann Lée": students["Ann Lée"]}, out=out)
    assert "in written.csv, but no hand-in: <i>Bo." in capsys.readouterr().out
    table = (out / "written.csv").read_text("utf-8-sig")
    assert "<i>Bo;1;;11;" in table and table.count(";note") == 3 and "Late;" in table
    assert rows_of(out / "final.csv")["Ann Lée"]["mark"] == "15.5"
    assert [page.name for page in out.glob("feedback/*")] == ["Ann-Lée.html"]


@pytest.mark.parametrize("typed", ["5", "-1", "3/4", "nan"])
def test_a_slip_in_the_table_is_named_and_changes_nothing(folder, marked, typed):
    _, out = marked(folder, {"Ann": Work(folder)})
    type_points(out, "written_points", {"Ann": typed})
    before = {path: path.read_bytes() for path in out.glob("*.*") if path.is_file()}
    with pytest.raises(SystemExit, match=f"for Ann is '{typed}'.*from 0 to 4"):
        marked(folder, {"Ann": Work(folder)}, out=out)
    assert {path: path.read_bytes() for path in before} == before


def test_what_the_command_refuses(folder, made, marked, tmp_path):
    _, out = marked(folder, {"Ann": Work(folder)})
    with pytest.raises(SystemExit, match="another assignment or seed"):
        marked(made("5-ages"), {"Ann": Work(folder)}, out=out)
    with pytest.raises(SystemExit, match="nobody could be marked"):
        marked(made("5-ages"), {"Ann": Work(folder)})
    with pytest.raises(SystemExit, match=r"such as .*4-rights"):
        marked(folder.parent, {"Ann": Work(folder)})
    with pytest.raises(SystemExit, match="could not start"):
        marked(folder, {"Ann": Work(folder)}, "--megabytes", 1)
    with pytest.raises(SystemExit, match="must be outside"):
        main(["mark", str(folder), str(tmp_path), "--out", str(tmp_path / "marks")])


def test_notebooks_run_together_but_are_judged_in_turn(
    folder, marked, tmp_path, monkeypatch
):
    """Python 3.11.7 can raise SystemError if two threads parse code at one time."""
    parse, parsing, most = ast.parse, [], []

    def slow_parse(*arguments, **options):
        parsing.append(None)
        time.sleep(0.001)  # which lets any other thread run
        most.append(len(parsing))
        parsing.pop()
        return parse(*arguments, **options)

    def waiting_for_all(name):
        return (
            f"import os, time\nopen({str(tmp_path / name)!r}, 'w')\n"
            f"while len(os.listdir({str(tmp_path)!r})) < 3: time.sleep(0.1)"
        )

    monkeypatch.setattr(ast, "parse", slow_parse)
    students = {name: Work(folder).add(waiting_for_all(name)) for name in "ABC"}
    rows, _ = marked(folder, students, "--jobs", 3)
    assert [(row["total"], row["problem"]) for row in rows.values()] == [("12", "")] * 3
    assert max(most) == 1


@pytest.mark.skipif(os.name != "posix", reason="it sends Ctrl-C as a terminal does")
def test_it_goes_on_after_ctrl_c(folder, tmp_path):
    log, gate = tmp_path / "log", tmp_path / "gate"
    logging = (
        f"import os, time\nlog = open({str(log)!r}, 'a')\n"
        "print(NAME, os.getpid(), file=log, flush=True)"
    )
    waiting = f"while not os.path.exists({str(gate)!r}): time.sleep(0.1)"
    first = "# Any calculation"
    students = {
        "Ann": Work(folder).add(logging.replace("NAME", "'Ann'"), after=first),
        "Bo": Work(folder).add(
            f"{logging}\n{waiting}".replace("NAME", "'Bo'"), after=first
        ),
    }
    (tmp_path / "class.zip").write_bytes(moodle(students))
    arguments = ["mark", folder, tmp_path / "class.zip", "--out", tmp_path / "out"]
    arguments = [*map(str, arguments), "--jobs", "1"]
    process = subprocess.Popen(
        [sys.executable, "-m", "fishlib", *arguments],
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while not (log.exists() and re.search(r"Bo \d+\n", log.read_text())):
        assert process.poll() is None
        time.sleep(0.1)
    os.killpg(process.pid, signal.SIGINT)
    said = process.communicate()[1].decode()
    assert process.returncode == 130 and "Stopped after 1 of 2" in said
    assert "not a sandbox" in said and "Traceback" not in said
    with suppress(psutil.NoSuchProcess):
        assert psutil.Process(int(log.read_text().split()[-1])).status() == "zombie"

    gate.touch()
    main(arguments)
    assert log.read_text().split()[::2] == ["Ann", "Bo", "Bo"]
    rows = rows_of(tmp_path / "out/marks.csv").values()
    assert [(row["total"], row["problem"]) for row in rows] == [("12", "")] * 2
