"""Who handed in what, from each platform's zip and from plain folders."""

import json
import stat
import zipfile

import pytest
from hand_ins import ASSIGNMENTS, code, zipped

from fishbook.course.assignments import key_of
from fishbook.course.marking import download
from fishbook.course.marking.notebook import choose

KEY = key_of(ASSIGNMENTS["4-rights"], 7)
BB = "Home_work 4_{}_attempt_2027-01-{}-23-59-01"


def work(name, answers=4):
    """A notebook that can be told from others by its name."""
    lines = [
        f"{q.name} = {1 if n < answers else '...'}" for n, q in enumerate(KEY.questions)
    ]
    return json.dumps({"cells": [code(f"# {name}"), code("\n".join(lines))]}).encode()


OLD, NEW, OTHER = work("old"), work("new"), work("other")


def chosen(path):
    """By student, the name of the notebook that counts, and the problems."""
    found = {}
    with download.hand_ins(path) as students:
        for hand_in in students:
            contents, unread = hand_in.opened()
            notebook, _, problems = choose(contents, KEY)
            name = notebook and notebook.code[0].removeprefix("# ")
            found[hand_in.label] = name, " ".join(unread + problems)
    return found


@pytest.fixture(params=["zip", "folder", "zip of a folder"])
def read(request, tmp_path):
    def read(files):
        if request.param != "folder":
            top = "week_7_2027_all/" * (request.param != "zip")
            (tmp_path / "class.zip").write_bytes(
                zipped({top + n: files[n] for n in files})
            )
            return chosen(tmp_path / "class.zip")
        for name, content in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).mkdir() if name[-1] == "/" else (
                tmp_path / name
            ).write_bytes(content)
        return chosen(tmp_path)

    return read


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        (
            {
                "Ann Lee_12_assignsubmission_file/x.ipynb": NEW,
                "Ann Lee_12_assignsubmission_onlinetext/onlinetext.html": b"Hello",
                "Ann Lee_13_assignsubmission_file_/x.ipynb.txt": OTHER,
                "José_Ñu_14_assignsubmission_file_my_work.json": b"\xef\xbb\xbf" + OLD,
                "Participant_15_assignsubmission_file/x.zip": zipped(
                    {"a/x.ipynb": NEW}
                ),
            },
            {
                "Ann Lee 12": "new",
                "Ann Lee 13": "other",
                "José_Ñu": "old",
                "Participant 15": "new",
            },
        ),
        (
            {
                "leeann_5678_999_x.ipynb": OLD,
                "leeann_LATE_5678_1001_x-1.ipynb": NEW,
                "o-neilpat_44_1002_hw_4_2027_final.ipynb": OTHER,
                "anon_LATE_Ab3xZ_1003_x.ipynb": OLD,
            },
            {"anon Ab3xZ": "old", "leeann": "new", "o-neilpat": "other"},
        ),
        (
            {
                BB.format("s_lee", 31) + "_x.ipynb": NEW,
                BB.format("s_lee", 31) + ".txt": b"Name: Ann Lee (s_lee)\r\n",
                BB.format("s_lee", 12) + "_z.ipynb": OLD,
                BB.format("s_kim", 12) + "_x.ipynb": OTHER,
            },
            {"s_kim": "other", "s_lee": "new"},
        ),
        (
            {
                BB.format("alee", 31) + "_x.ipynb": NEW,
                BB.format("b_kim", 31) + "_x.ipynb": OLD,
            },
            {"alee": "new", "b_kim": "old"},
        ),
        (
            {
                "index.html": b"<html>",
                "13394-80551 - Ann Lee - Mar 29, 2027 1205 AM - x.ipynb": OLD,
                "13394-80551 - Ann Lee - Mar 29, 2027 905 AM - a - b.ipynb": NEW,
                "13394-80551 - Ann Lee - Mar 30, 2027 905 AM - notes.pdf": b"%PDF",
                "7-80551 - Bo Kim-Li - Mar 29, 2027 1205 PM/x.ipynb": OLD,
                "7-80551 - Bo Kim-Li - Apr 1, 2027 105 AM/x.ipynb": NEW,
            },
            {"Ann Lee": "new", "Bo Kim-Li": "new"},
        ),
        (
            {
                "ann.lee.ipynb": NEW,
                "ann.lee.pdf": b"%PDF",
                "bo/x.ipynb": OLD,
                "bo/.ipynb_checkpoints/x-checkpoint.ipynb": NEW,
                "cy.ipynb.txt": OTHER.decode().encode("utf-16"),
                "di.zip": zipped({"x.ipynb": NEW, "copy.ipynb": NEW}),
                "__MACOSX/._cy.ipynb": b"",
                ".DS_Store": b"",
            },
            {"ann.lee": "new", "bo": "old", "cy": "other", "di": "new"},
        ),
    ],
    ids=["Moodle", "Canvas", "Blackboard", "no receipts", "Brightspace", "plain"],
)
def test_each_student_has_one_row_and_the_last_attempt_counts(read, files, expected):
    assert read(files) == {student: (name, "") for student, name in expected.items()}


@pytest.mark.parametrize(
    ("files", "name", "problem"),
    [
        ({"ann/x.pdf": b"%PDF"}, None, "only x.pdf"),
        ({"ann/": b""}, None, "No notebook was handed in."),
        ({"ann_1_assignsubmission_onlinetext/t.html": b""}, None, "only t.html"),
        ({"ann_1_text.html": b""}, None, "No notebook"),
        ({BB.format("ann", 12) + ".txt": b"Name: Ann (ann)"}, None, "No notebook"),
        ({"ann.ipynb": b""}, None, "empty or damaged"),
        ({"ann.ipynb": b'{"cells": [3]}'}, None, "empty or damaged"),
        ({"ann.zip": b"PK"}, None, "damaged"),
        ({"ann/z.ipynb": work("blank", 0), "ann/a.ipynb": NEW}, "new", "several"),
        ({"ann_1_5_x.ipynb": OLD, "ann_1_6_x.ipynb": b"{"}, "old", "earlier one"),
        (
            {"ann_1_5_x.ipynb": OLD, "ann_1_6_x.ipynb": work("b", 0)},
            "b",
            "answers more",
        ),
        (
            {
                "1-2 - ann - 03-04-2027 - x.ipynb": OLD,
                "1-2 - ann - 04-03-2027 - y.ipynb": NEW,
            },
            "new",
            "none is clearly the last",
        ),
    ],
)
def test_a_doubt_is_flagged_and_troubles_nobody_else(read, files, name, problem):
    found = read({**files, "bo.ipynb": NEW})
    assert list(found) == ["ann", "bo"] and found["bo"] == ("new", "")
    assert found["ann"][0] == name and problem in found["ann"][1]


@pytest.mark.parametrize(
    "path", ["../ann.ipynb", "/ann.ipynb", "ann/../../x.ipynb", "..\\ann.ipynb"]
)
def test_a_path_that_leaves_the_zip_is_not_read(tmp_path, path):
    (tmp_path / "class.zip").write_bytes(zipped({path: NEW, "bo.ipynb": NEW}))
    found = chosen(tmp_path / "class.zip")
    assert found["ann"][0] is None and "leaves the zip" in found["ann"][1]
    assert found["bo"] == ("new", "")


def test_a_link_a_vast_file_and_a_damaged_one_are_flagged(tmp_path, monkeypatch):
    monkeypatch.setattr(download, "MOST_BYTES", 10**5)
    with zipfile.ZipFile(tmp_path / "class.zip", "w") as archive:
        link = zipfile.ZipInfo("ann.ipynb")
        link.external_attr = stat.S_IFLNK << 16
        archive.writestr(link, "marks.csv")
        archive.writestr("bo.zip", zipped({"x.ipynb": NEW, "zeros": bytes(10**6)}))
        archive.writestr("cy.ipynb", OTHER)
    content = (tmp_path / "class.zip").read_bytes()
    (tmp_path / "class.zip").write_bytes(content.replace(b"# other", b"# otter"))
    found = chosen(tmp_path / "class.zip")
    assert found["ann"][0] is None and "a link" in found["ann"][1]
    assert found["bo"][0] == "new" and "limit of 0.1 MB" in found["bo"][1]
    assert found["cy"][0] is None and "damaged" in found["cy"][1]


@pytest.mark.parametrize(
    ("content", "message"),
    [(zipped({"a.ipynb": NEW})[:-30], "damaged"), (zipped({}), "no student's work")],
)
def test_a_download_with_nothing_to_read_is_refused(tmp_path, content, message):
    (tmp_path / "class.zip").write_bytes(content)
    with pytest.raises(ValueError, match=message):
        chosen(tmp_path / "class.zip")
