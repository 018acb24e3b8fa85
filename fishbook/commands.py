"""Write out the book, or work on its notebooks."""

import argparse
import sys
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import NamedTuple


class Command(NamedTuple):
    """A function of the same name in ``module``, and the ``extra`` that it needs.

    The module is imported only when the command runs, so that the other commands and
    ``--help`` work without that extra.
    """

    summary: str
    module: str
    extra: str = ""
    place: str = "DIR"


COMMANDS = {
    "book": Command(
        "Write the book's sources to DIR, to rebuild or extend.", "course.copies"
    ),
    "students": Command(
        "Write the chapters to DIR with the solutions removed, in plain Markdown.",
        "course.students",
        "notebooks",
    ),
    "homework": Command(
        "Write each assignment to DIR/NAME/student and DIR/NAME/autograder.",
        "course.homework",
        "homework",
    ),
    "mark": Command(
        "Mark the hand-ins in DOWNLOAD, and write the marks and the feedback to DIR.",
        "course.marking.command",
        "homework",
        "ASSIGNMENT",
    ),
    "exam": Command(
        "Write an exam paper and its marking scheme to DIR.",
        "course.exams.command",
        "book",
    ),
    "slides": Command(
        "Write each week's lecture to DIR, as a web page and for PowerPoint.",
        "course.slides.command",
        "slides",
    ),
    "refresh": Command(
        "Execute the notebook PATH, or all those in it, and store the new outputs.",
        "notebooks",
        "book",
        "PATH",
    ),
    "text": Command(
        "Print the notebook FILE as text, for comparing two versions.",
        "review",
        place="FILE",
    ),
    "lab": Command(
        "Open JupyterLab on DIR. Further options go to JupyterLab.", "notebooks", "book"
    ),
}
#: Modules that show an extra to be installed. A notebook's kernel needs some of them.
SIGNS_OF = {
    "notebooks": ("matplotlib", "IPython", "sympy"),
    "book": ("matplotlib", "sympy", "ipykernel", "nbclient"),
    "homework": ("otter", "matplotlib", "psutil", "docutils"),
    "slides": ("pypandoc", "pptx", "sphinx_revealjs", "matplotlib", "sympy"),
}


def main(arguments: list[str] | None = None) -> None:
    """Run one command. A fault that the user can mend ends in a one-line message."""
    parser = _parser()
    parsed, others = parser.parse_known_args(arguments)
    options = vars(parsed)
    name, place = options.pop("command"), options.pop("place")
    command = COMMANDS[name]
    if others and name != "lab":
        parser.error(f"unrecognized arguments: {' '.join(others)}")
    try:
        for module in SIGNS_OF.get(command.extra, ()):
            import_module(module)
        action = getattr(import_module(f"fishbook.{command.module}"), name)
        action(place, *others, **options)
    except (ValueError, OSError) as error:
        sys.exit(f"fishlib {name}: {error}")
    except ModuleNotFoundError as error:
        if not command.extra:
            raise
        sys.exit(
            f"fishlib {name}: this needs the extra fishlib[{command.extra}] ({error}). "
            "Install fishlib again with it. In a copy of the repository, that is: "
            f'pip install -e ".[{command.extra}]"'
        )


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m fishlib", description=__doc__)
    choices = parser.add_subparsers(dest="command", required=True)
    for name, command in COMMANDS.items():
        one = choices.add_parser(
            name, help=command.summary, description=command.summary
        )
        one.add_argument("place", metavar=command.place, type=Path)
    for name, drawn in [("homework", "numbers"), ("exam", "questions and numbers")]:
        choices.choices[name].add_argument(
            "--seed", metavar="N", type=int, required=True, help=f"sets the {drawn}"
        )
    choices.choices["slides"].add_argument(
        "--week", metavar="N", type=int, help="write only this week's lecture"
    )
    _add_marking_options(choices.choices["mark"])
    _add_exam_options(choices.choices["exam"])
    return parser


def _add_exam_options(parser: argparse.ArgumentParser) -> None:
    add = partial(parser.add_argument, default=argparse.SUPPRESS)
    add("--weeks", metavar="LIST", help="the weeks taught, as in 1-6,8; default all")
    add("--minutes", metavar="N", type=int, help="the exam's length; default 120")
    add("--bank", metavar="DIR", type=Path, help="a folder of your own questions")


def _add_marking_options(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "ASSIGNMENT is a folder that `homework` wrote. This is not a sandbox: "
        "the students' code runs with your rights."
    )
    add = partial(parser.add_argument, default=argparse.SUPPRESS)
    add("download", metavar="DOWNLOAD", type=Path, help="a platform's zip, or a folder")
    add("--out", metavar="DIR", type=Path, required=True)
    add("--gradebook", metavar="FILE", type=Path, help="your export, to fill in a copy")
    add("--column", metavar="TEXT", help="the gradebook's column for this assignment")
    add("--scale", action="store_true", help="scale marks to the gradebook's maximum")
    add("--seconds", metavar="N", type=float, help="the limit for one cell")
    add("--megabytes", metavar="N", type=float, help="the limit for one notebook")
    add("--jobs", metavar="N", type=int, help="notebooks at once; default one a core")
