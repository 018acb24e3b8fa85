"""Prose and tables that a cell computes, so that no result is typed by hand."""

import re
from collections.abc import Mapping
from inspect import cleandoc
from typing import Any

import pandas as pd
from IPython.display import display


def publish(data: Mapping[str, Any], **note: Any) -> None:
    """Show an output. ``note`` travels in its metadata, where the site reads it."""
    display(dict(data), raw=True, metadata={"fishlib": note} if note else None)


def typeset(text: str) -> str:
    """Give negative numbers a true minus sign, except inside maths and code."""
    pattern = r"(\$\$.*?\$\$|\$.*?\$|`.*?`)|(?<![^\s(\[*])-(?=\d)"
    return re.sub(pattern, lambda match: match[1] or "−", text, flags=re.DOTALL)


def plain(text: Any) -> str:
    """Text from outside, such as a file's heading, made safe to put in Markdown.

    It then shows as it was written: never as a link, HTML, emphasis or maths.

    Examples
    --------
    >>> from fishlib import book
    >>> print(book.plain("<b>cod</b>"))
    &#60;b&#62;cod&#60;/b&#62;
    """
    # Backslashes would not do: JupyterLab reads some of those as maths.
    marks = r"[\\`*_{}\[\]<>&#!|~$:@]|^[-+%]|(?<=www)\."
    return re.sub(marks, lambda mark: f"&#{ord(mark[0])};", " ".join(str(text).split()))


def say(text: str) -> None:
    """Show Markdown as part of the page. Give it an f-string of computed values."""
    publish({"text/markdown": typeset(cleandoc(text))})


def table(
    frame: pd.DataFrame,
    formats: str | Mapping[str, str] = ".4g",
    *,
    name: str | None = None,
    caption: str = "",
) -> None:
    """Show every row of a table, without its index unless the index has a name.

    ``formats`` is a format for all floats, or one for each column by name. Cells and
    headings may hold Markdown and maths. A missing value shows as a dash.
    A ``name``, unique in the book, gives the table a label and a CSV file on the site.
    A ``caption``, in Markdown, stands above the table.
    """
    if any(frame.index.names):
        frame = frame.reset_index()
    if isinstance(formats, str):
        formats = dict.fromkeys(frame.columns, formats)
    columns = [
        [_cell(value, formats.get(heading, ".4g")) for value in column]
        for heading, column in frame.items()
    ]
    rule = ["--:" if kind.kind in "fiu" else ":--" for kind in frame.dtypes]
    headings = [_cell(heading, "g") for heading in frame]
    body = [list(row) for row in zip(*columns, strict=True)]
    text = "\n".join(f"| {' | '.join(row)} |" for row in [headings, rule, *body])
    note = {"table": {"name": name, "rows": [headings, *body]}} if name else {}
    captioned = f"{cleandoc(caption)}\n\n{text}".lstrip()
    publish({"text/markdown": typeset(captioned)}, **note)


def _cell(value: Any, form: str) -> str:
    if value is None or value is pd.NA or (isinstance(value, float) and pd.isna(value)):
        return "–"
    if isinstance(value, float):
        # With z, noise around zero cannot print as -0.00 on one machine only.
        return format(value, form if form[0] in "+z" else "z" + form)
    return str(value).replace("|", r"\|")
