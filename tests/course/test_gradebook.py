"""Filling in each platform's export."""

import pytest

from fishbook.course.marking.download import HandIn
from fishbook.course.marking.gradebook import Gradebook
from fishbook.course.marking.platforms import Student

NAMES = ["Homework 1", "Homework 1: too many boats", "1-open-access"]
MOODLE = (
    "\ufeffIdentifier,Full name,Email address,Status,Grade,Maximum Grade,"
    "Last modified (grade),Feedback comments\n"
    'Participant 12,Ann Lee,alee@example.org,Submitted,{},16.00,"Friday, 1 May",\n'
    "Participant 13,Ann Lee,ann2@example.org,Submitted,{},16.00,-,\n"
    "Participant 14,José Ñu,jn@example.org,No submission,,16.00,-,\n"
)
GERMAN = (
    "ID;Vollständiger Name;Matrikelnummer;Status;Bewertung;Bestwertung;Geändert\n"
    "Teilnehmer/in12;Ann Lee;1;Abgegeben;{};16,00;-\n"
    "Teilnehmer/in13;Bo Kim;2;Abgegeben;{};16,00;-\n"
)
REORDERED = (
    "Grade,Identifier,Maximum Grade\n{},Participant 12,16\n{},Participant 13,16\n"
)
CANVAS = (
    "Student,ID,SIS User ID,Section,Homework 10 (7),Homework 1 (8),Current Score\r\n"
    ",,,,,Manual Posting,\r\n"
    "    Points Possible,,,,20.00,16.00,(read only)\r\n"
    '"Lee, Ann",12,x1,A,3,{},50\r\n'
    '"Kim, Bo",13,x2,A,4,{},60\r\n'
)
BLACKBOARD = (
    "\ufeffLast Name\tFirst Name\tUsername\tTotal [Total Pts: up to 16 Score] |1\t"
    "Week one [Total Pts: 16 Score] |2730988\r\n"
    "Lee\tAnn\t12\t0\t{}\r\nKim\tBo\t13\t0\t{}\r\n"
)
BRIGHTSPACE = (
    "OrgDefinedId,Username,Last Name,First Name,"
    "Homework 1 Points Grade <Numeric MaxPoints:16 Weight:5>,"
    "Homework 2 Points Grade,End-of-Line Indicator\n"
    "#001,#alee,Lee,Ann,{},,#\n#002,#bkim,Kim,Bo,{},,#\n"
)


@pytest.fixture
def fill(tmp_path):
    def fill(text, marks, encoding="utf-8", column=None, scale=False):
        (tmp_path / "export").write_bytes(text.replace("{}", "").encode(encoding))
        book = Gradebook(tmp_path / "export", NAMES, column)
        hand_ins = [HandIn(Student(*who), label=who[2]) for who in marks]
        by_id = {each.id: marks[each.student] for each in hand_ins}
        remarks = book.fill(hand_ins, by_id, 16, scale)
        return book.sheet.as_bytes().decode(encoding), " ".join(remarks)

    return fill


@pytest.mark.parametrize(
    ("platform", "text", "encoding", "half"),
    [
        ("Moodle", MOODLE, "utf-8", "7.5"),
        ("Moodle", GERMAN, "utf-8", "7,5"),
        ("Canvas", CANVAS, "utf-8", "7.5"),
        ("Canvas", CANVAS.replace(",12,", ",12.0,"), "utf-8", "7.5"),
        ("Moodle", REORDERED, "utf-8", "7.5"),
        ("Blackboard", BLACKBOARD, "utf-16-le", "7.5"),
        ("Brightspace", BRIGHTSPACE, "utf-8", "7.5"),
    ],
)
def test_only_the_marks_change(fill, platform, text, encoding, half):
    marks = {(platform, "13", "Bo Kim"): 0, (platform, "12", "Ann Lee"): 7.5}
    filled, remarks = fill(text, {**marks, (platform, "99", "Cy Ode"): 9}, encoding)
    assert filled == text.format(half, 0)
    assert remarks.startswith("Cy Ode is not in the gradebook.")
    assert ("José Ñu" in remarks) == (text is MOODLE)


def test_it_never_guesses_between_two_students(fill):
    filled, remarks = fill(MOODLE, {("", "Ann Lee", "Ann Lee"): 9})
    assert filled == MOODLE.format("", "") and "could be confused" in remarks
    twins = {("Brightspace", "1", "Ann Lee"): 9, ("Brightspace", "2", "Ann Lee"): 3}
    filled, remarks = fill(BRIGHTSPACE, twins)
    assert (
        filled == BRIGHTSPACE.format("", "") and remarks.count("could be confused") == 2
    )
    # An id from another assignment's worksheet is not mended by the name.
    filled, remarks = fill(GERMAN, {("Moodle", "77", "Ann Lee"): 9})
    assert filled == GERMAN.format("", "") and "not in the gradebook" in remarks


@pytest.mark.parametrize(
    ("text", "name"),
    [
        (MOODLE, "alee"),
        (CANVAS, "ann_lee"),
        (CANVAS, "x1"),
        (BRIGHTSPACE, "ALEE"),
        (BRIGHTSPACE, "Ánn Lee"),
    ],
)
def test_a_plain_folder_is_matched_by_any_name(fill, text, name):
    assert fill(text, {("", name, name): 9})[0] == text.format(9, "")


def test_a_mark_that_moodle_would_skip_is_not_entered(fill):
    text = MOODLE.replace("16.00", "10.00")
    marks = {("Moodle", "12", "A"): 12, ("Moodle", "13", "B"): None}
    filled, remarks = fill(text, marks)
    assert filled == text.format("", "")
    assert all(
        x in remarks for x in ("out of 10", "A has 12, which is above", "B has no")
    )
    assert fill(text, marks, scale=True)[0] == text.format(7.5, "")


def test_replacing_a_mark_is_reported(fill):
    filled, remarks = fill(CANVAS, {("Canvas", "12", "A"): 9}, column="homework 10")
    assert (
        '"Lee, Ann",12,x1,A,9,,50' in filled and "A had 3 in the gradebook" in remarks
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CANVAS.replace("Homework 1 ", "Homework 2 "), "Give --column with one of"),
        (BLACKBOARD.format(3, 4), "not clear which column"),
        (BRIGHTSPACE.replace("Last Name", "Group"), "with First Name and Last Name"),
        ("name,mark\nAnn,\n", "is not Moodle's grading worksheet"),
        ("PK\x03\x04\x00", "Save it as CSV"),
        ("", "is empty"),
    ],
)
def test_a_gradebook_that_would_need_a_guess_is_refused(fill, text, message):
    with pytest.raises(ValueError, match=message):
        fill(text, {})


def test_an_excused_student_and_a_second_download_get_no_mark(fill):
    marks = {("", name, name): 9 for name in ("Ann Lee", "Bo Kim", "Bo Kim (1)")}
    filled, remarks = fill(CANVAS.format("EX", ""), marks)
    assert filled == CANVAS.format("EX", "")
    assert "Ann Lee is excused" in remarks and remarks.count("could be confused") == 2
