"""From the bytes of an xlsx workbook to numbered rows of cells.

openpyxl reads it twice, for values and for formulas. python-calamine is not used: it
gives an empty cell for an error such as ``#DIV/0!`` and for a formula with no result.
"""

import io
import warnings
import zipfile
from datetime import datetime
from typing import Any

from fishlib.fishery.tables.files import MAX_CELLS, UNCOMPUTED, Cell, Row, clean, trim

MAX_UNPACKED_MB = 50
SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # a zip archive; an old .xls


def sheet_rows(data: bytes, sheet: str | int | None) -> list[Row]:
    """The rows of the chosen sheet, or of the only visible one with a table."""
    sheets = _read_workbook(data)
    names = list(sheets)
    if sheet is None:
        used = [name for name, (shown, rows) in sheets.items() if shown and rows]
        tables = [n for n in used if any(len(r.cells) > 1 for r in sheets[n][1])]
        found = tables or used or names
        if len(tables or used) > 1:
            raise ValueError(f"sheets {found} all hold data; pass sheet={found[0]!r}")
        return sheets[found[0]][1] if found else []
    for position, name in enumerate(names):
        if sheet == position or str(sheet).strip().lower() == name.strip().lower():
            return sheets[name][1]
    raise ValueError(f"sheet={sheet!r} is not one of {names}")


def _read_workbook(data: bytes) -> dict[str, tuple[bool, list[Row]]]:
    """Each sheet by name: whether it is visible, and its rows."""
    from openpyxl import load_workbook

    try:
        parts = zipfile.ZipFile(io.BytesIO(data)).infolist()
        if sum(part.file_size for part in parts) > MAX_UNPACKED_MB * 10**6:
            raise OverflowError(f"{MAX_UNPACKED_MB} MB unpacked")
        with warnings.catch_warnings(action="ignore"):  # they are about formatting
            values, formulas = (
                load_workbook(io.BytesIO(data), read_only=True, data_only=computed)
                for computed in (True, False)
            )
            sheets, size = {}, 0
            for sheet, source in zip(
                values.worksheets, formulas.worksheets, strict=True
            ):
                sheet.reset_dimensions()  # some programs record a wrong extent
                source.reset_dimensions()
                rows = []
                for line, pair in enumerate(zip(sheet, source, strict=True), 1):
                    size += len(pair[0]) or 1
                    if size > MAX_CELLS:
                        raise OverflowError(f"{MAX_CELLS:,} cells")
                    if cells := trim(list(map(_sheet_cell, *pair))):
                        rows.append(Row(line, cells, 0))
                sheets[sheet.title] = sheet.sheet_state == "visible", rows
        return sheets
    except OverflowError as error:
        raise ValueError(f"the workbook is over the limit of {error}") from None
    except Exception as error:  # openpyxl has no one exception for a damaged file
        raise ValueError(
            "this is not a readable xlsx workbook (it may be damaged, .ods, an old "
            ".xls or protected by a password); save it as plain .xlsx or CSV"
        ) from error


def _sheet_cell(computed: Any, source: Any) -> Cell:
    value = computed.value
    if value is None:
        # A formula that gives empty text is stored with the type "str".
        stale = source.data_type == "f" and computed.data_type != "str"
        return UNCOMPUTED if stale else ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return float(value)
    if isinstance(value, datetime):
        return str(value).removesuffix(" 00:00:00")
    return clean(str(value))
