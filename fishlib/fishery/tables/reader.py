"""``read_table``: its options, and the checks on the table as a whole."""

import os
import re
from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path
from typing import Any

import pandas as pd

from fishlib.core.arguments import number
from fishlib.core.calls import running, warn
from fishlib.fishery.tables import files, headings, layout, numbers, sources, workbooks
from fishlib.fishery.tables.files import Row

#: How a web page begins, after any comments; and XML, RTF and JSON.
_MARKUP = re.compile(
    r"(?is)\s*+(<!--.*?-->\s*+)*+(<(!doctype|\?xml|\?php|html|head|body|table|meta|link"
    r"|title|style|script|div|span|center|pre|br|h\d|p|a(?= href)|nav|main|header"
    r"|section|article|form|img|ul|svg|iframe|noscript)[\s/>]"
    r'|\{\\rtf|\[?\s*+\{\s*")'
)


@running("read_table")
def read_table(
    path: str | os.PathLike[str],
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    sep: str | None = None,
    sheet: str | int | None = None,
    header: int | None = None,
    skip: int | Iterable[int] = (),
    missing: str | float | Iterable[str | float] = (),
    text: str | Iterable[str] = (),
    year: str | bool = True,
    timeout: float = 30,
) -> pd.DataFrame:
    """Read a CSV, TSV or xlsx file, however it was saved.

    The format comes from the contents, not the file's name. Options are needed only
    when an error asks for one.

    Parameters
    ----------
    path : str or path
        A file, or a web address that starts with ``https://`` or ``http://``, of at
        most 20 MB and 5 million cells. A workbook may unpack to 50 MB.
    decimal : {".", ","}, optional
        The decimal mark. By default the numbers that can be read only one way settle
        it, first in the column and then in the table. If none does, ``1.250`` is 1.25
        in a comma-separated file and an error elsewhere; ``1,250`` is an error.
        Thousands may be marked by the other sign, a space or an apostrophe.
    encoding : str, optional
        UTF-8, UTF-16 and any byte-order mark are recognised. Other text is read in the
        charset that a web server names, or else as Windows-1252 unless that garbles it;
        then the code page is detected, or asked for. Name a similar code page, such as
        ``"cp1250"``, if accents come out wrong.
    sep : str, optional
        The character between cells. By default that of a first line ``sep=;``, or
        else a tab, semicolon, comma, bar or run of spaces, whichever fits.
    sheet : str or int, optional
        A sheet's name, or its position from 0. Needed when several hold tables.
    header : int, optional
        The line with the column names, counted from 1 as in an editor. By default the
        fullest line of words above the data.
    skip : int or list of int, optional
        Lines to leave out, counted from 1.
    missing : str, number or list of them, optional
        Marks for a missing value, such as ``-999``, besides an empty cell and the
        usual ones: ``NA``, ``N/A``, ``#N/A``, ``NaN``, ``null``, ``n.d.``, ``?``,
        dashes and dots.
    text : str or list of str, optional
        Columns to keep as text although they hold numbers, such as area codes.
    year : str or bool, default True
        The column of years, which is sorted and may have no gap or duplicate. By
        default one called year, yr, año, année, Jahr or the like. ``False`` keeps the
        rows as they are, for a table with several rows a year.
    timeout : float, default 30
        The seconds that a whole download may take.

    Returns
    -------
    DataFrame
        Indexed from 0. Names are stripped, in lower case and NFC-normalised; an empty
        one becomes ``column_1``, by its position. A column of whole numbers with no
        gap is ``int64`` and any other numeric column ``float64``. Words, dates and
        amounts written with a unit, currency or percent sign stay text, as does a
        column with over twice as many different words as it has numbers.
        ``attrs["left_out"]`` maps the number of each line that is neither header nor
        data to its text. Where such a line adds a unit or a group to a name,
        ``attrs["headings"]`` maps the name to the whole heading, such as ``landings``
        to ``landings (eur)``. :func:`fit_fishery` chooses columns by that.

    Raises
    ------
    ValueError
        If the file is ambiguous, too large or not a table, or if a numeric column
        holds a word, a spreadsheet error or a formula with no stored result. The
        message gives the line or cell, the value and the option that settles it.
    FileNotFoundError
        If there is no such file.
    ConnectionError, TimeoutError
        If a web address cannot be fetched, or not in time, or its server is busy.

    Notes
    -----
    *Left out* are titles above the header, empty rows and columns, ``#`` comments,
    repeats of the header, a row of units under it (in brackets, or with no year), and
    notes and totals at the foot. A row that ends early is missing its last values. One
    that runs past the header's last separator is an error.

    *A row commented out*, such as ``#2001,10``, is left out too. Unless most rows
    begin with a figure, the ``#`` may be part of a name. Such a row is kept, with a
    warning, unless another row has the same name without the ``#``.

    *The header* may hold years, or be the last ``#`` comment. If it leaves names empty
    or repeats them, the row below or above completes it: ``Catch`` merged over
    ``Trawl`` and ``Total`` gives ``catch trawl`` and ``catch total``. R's row names
    become ``column_1``.

    *Flags* are kept as text beside their numbers. ``12.25 p``, ``2019*`` or ``*2019``,
    and ``: c`` give 12.25, 2019 and a gap, and a column ``NAME flag``. Columns of flags
    that share a name take that of their neighbour too, as in ``[2015] s``. Look at
    them: FAO writes a catch that is not known as 0 with the flag ``...``, which is
    kept in a column called flag, status, symbol or S.

    *A word among numbers* is an error, unless three other columns hold plain numbers.
    Then its column stays text, with a warning if some word occurs only once. An
    unnamed column may hold anything. Seasons such as ``1995/96`` stay text, which
    :func:`fit_fishery` understands.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("port.csv").write_text("Year;Catch\\n2002;980,5\\n2001;1.250\\n")
    >>> fl.read_table("port.csv")
       year   catch
    0  2001  1250.0
    1  2002   980.5
    """
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal: expected '.' or ',', not {decimal!r}")
    if sep is not None and (len(sep) != 1 or sep in '"\r\n'):
        raise ValueError(f"sep: expected one character such as ';', not {sep!r}")
    if header is not None and not (isinstance(header, int) and header > 0):
        raise ValueError(f"header: expected a line number from 1, not {header!r}")
    skipped = set(_listed(skip))
    if not all(isinstance(line, int) and line > 0 for line in skipped):
        raise ValueError(f"skip: expected line numbers from 1, not {skip!r}")
    if number(timeout, "timeout") <= 0:
        raise ValueError(f"timeout: expected seconds above zero, not {timeout!r}")
    try:
        data, charset = sources.load(os.fspath(path), timeout)
        workbook, content = data.startswith(workbooks.SIGNATURES), ""
        if workbook:
            lines, sep = workbooks.sheet_rows(data, sheet), ""
        elif sheet is not None:
            raise ValueError(f"sheet={sheet!r} was given, but this is not a workbook")
        else:
            content = files.decode(data, encoding, charset)
            content, sep = _delimited(content, sep, header)
            layout.refuse_too_large(content, sep)
            lines = list(files.split(content, sep))
        kept = [row for row in lines if row.line not in skipped]
        kept = layout.without_comments(kept, sep, header)
        head, rows, used, in_full = _table(kept, header)
        if not workbook:
            head = _aligned(head, rows, content, sep)
        positions, flags = headings.positions(head, rows)

        def place(name: str, i: int) -> str:
            if not workbook:
                return f"line {rows[i].line}, column {name!r}"
            from openpyxl.utils import get_column_letter

            return f"cell {get_column_letter(positions[name] + 1)}{rows[i].line}"

        frame = numbers.convert(
            {name: [row.at(j) for row in rows] for name, j in positions.items()},
            place,
            decimal,
            missing=[numbers.as_text(mark).strip() for mark in _listed(missing)],
            text=[_column("text", name, positions) for name in _listed(text)],
            flags=flags,
            comma_separated=sep == ",",
        )
        frame = _by_year(frame, year, place)
    except ValueError as error:
        raise ValueError(f"{Path(path).name}: {error}") from error.__cause__
    frame.attrs["headings"] = in_full
    frame.attrs["left_out"] = {
        row.line: (sep or ",").join(map(numbers.as_text, row.cells))
        for row in lines
        if row.line not in used
    }
    return frame


def _listed(value: Any) -> list[Any]:
    several = isinstance(value, Iterable) and not isinstance(value, str)
    return list(value) if several else [] if value is None else [value]


def _column(option: str, name: str, names: Iterable[str]) -> str:
    if layout.column_name(name) not in names:
        raise ValueError(f"{option}={name!r} is not one of the columns {list(names)}")
    return layout.column_name(name)


def _delimited(text: str, sep: str | None, header: int | None) -> tuple[str, str]:
    """The text of a table, and its separator."""
    if _MARKUP.match(text):
        raise ValueError(
            "this is a web page, other markup or JSON, not a table; save it as CSV or "
            "xlsx, or give the web address of the raw file and not of a page showing it"
        )
    if declared := re.match(r'(?i)"?sep=(.)"?[;,\t ]*(?=\n)', text):
        sep, text = sep or declared[1], text[declared.end() :]
    found = sep or layout.find_separator(text, header)
    plain = files.plain_spaces(text)
    if found == " " or plain == text:  # among spaces, a no-break one holds a cell whole
        return text, found
    return plain, sep or layout.find_separator(plain, header)


def _table(
    rows: list[Row], header: int | None
) -> tuple[Row, list[Row], set[int], dict[str, str]]:
    """The header, the data rows, the lines that they take up, and headings in full."""
    if not rows:
        raise ValueError("the file holds no data")
    if header is None:
        start = layout.find_header(rows)
    else:
        start = next((i for i, row in enumerate(rows) if row.line == header), None)
        if start is None:
            raise ValueError(f"header={header!r}: that line is empty or absent")
    if start is None:
        raise ValueError(
            f"line {rows[0].line}: {rows[0].cells[:5]} does not look like column "
            "names; add a line of names, or pass header= with its line number"
        )
    if header:
        rows, start = rows[start:], 0
    head, first, after = headings.join_rows(rows, start)
    if not (body := layout.data_rows(head, rows[after:])):
        raise ValueError(
            f"no data under the names on line {head.line}; "
            "pass header= if the names are on another line"
        )
    if not header:
        layout.refuse_preamble(head, body)
    units = [row for row in rows[after:] if row.line < body[0].line]
    used = {row.line for row in rows[first:after] + body}
    return head, body, used, headings.in_full(head, rows[:first], units)


def _refuse_split_thousands(rows: list[Row]) -> None:
    """An unquoted 1,085 lengthens its row, and can spill into an empty column."""
    shortest = min(row.width for row in rows)
    for line, cells, _ in (row for row in rows if row.width > shortest):
        for pair in map(",".join, pairwise(map(str, cells))):
            if re.fullmatch(r"[1-9]\d{0,2},0\d\d(\.\d+)?", pair):
                raise ValueError(
                    f"line {line}: {pair} may be one number, as some rows are short; "
                    "put it in quotes, or give every row the same number of commas"
                )


def _aligned(head: Row, rows: list[Row], text: str, sep: str) -> Row:
    """The header of a text file, once every row is known to fit under it.

    R gives no heading to its row names, which it quotes or numbers from 1.
    """
    labels = [row.cells[0] for row in rows]
    if all(row.width == head.width + 1 for row in rows) and any(
        len(row.cells) > head.width for row in rows
    ):
        quoted = text.split("\n", rows[0].line)[rows[0].line - 1].startswith('"')
        counted = sep != "," and labels == [str(i + 1) for i in range(len(rows))]
        if counted or (quoted and len(set(labels)) == len(labels)):
            if not quoted:
                message = (
                    "each row has one cell too many: the first is taken as its name"
                )
                warn(message)
            return Row(head.line, ["", *head.cells], head.width + 1)
    if sep == ",":
        _refuse_split_thousands(rows)
    named = len(head.cells)
    for line, cells, width in rows:
        too_long = len(cells) > named and width != head.width
        if too_long or (sep == " " and len(cells) != named):
            raise ValueError(
                f"line {line}: {len(cells)} cells, ending in {cells[-1]!r}, but "
                f"{named} named on line {head.line}; name every column and quote "
                f"cells that hold the separator, or pass sep=, header= or skip={line}"
            )
    return head


def _by_year(
    frame: pd.DataFrame, year: str | bool, place: numbers.Place
) -> pd.DataFrame:
    if isinstance(year, str):
        name = _column("year", year, frame.columns)
    else:
        name = next(filter(layout.YEAR.fullmatch, frame.columns), "")
    if not (year and name):
        return frame
    years, advice = frame[name], "or pass year=False to keep the rows as they are"
    if years.isna().any():
        where = place(name, int(years.isna().argmax()))
        raise ValueError(f"{where}: the year is missing; fill it in, {advice}")
    repeated = years[years.duplicated()]
    if len(repeated):
        first = repeated.iloc[0]
        places = "; ".join(place(name, i) for i in years.index[years == first][:3])
        raise ValueError(
            f"years repeat: duplicate years in {len(repeated)} rows, first "
            f"{numbers.as_text(first)} ({places}); keep one of each, "
            f"{advice}. {how_to_pick(frame, years)}"
        )
    if not pd.api.types.is_numeric_dtype(years):
        return frame  # seasons such as 99/00 have no safe order
    return frame.sort_values(name, ignore_index=True)


def how_to_pick(table: pd.DataFrame, years: pd.Series) -> str:
    """Advice on keeping one stock, by the first column that parts repeated years."""
    for name, column in table.items():
        if not pd.MultiIndex.from_arrays([column, years]).has_duplicates and (
            column.dtype.kind == "O" or column.nunique() <= len(column) / 2
        ):
            return (
                f"Each {name!r} has its own years, so pick one stock with "
                f"table[table[{name!r}] == {column.tolist()[0]!r}]"
            )
    return "If the table holds several stocks, pick one"
