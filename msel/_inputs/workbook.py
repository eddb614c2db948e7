"""Read the cells of one sheet of an xlsx workbook."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from msel._base.errors import InputError, unknown
from msel._base.text import check_size
from msel._inputs import numerals
from msel._inputs.table import SAMPLE_ROWS, Table, check_cell_count, column_letters

_ZIP = b"PK\x03\x04"
_OLE = b"\xd0\xcf\x11\xe0"


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLE))


def read_workbook(data: bytes, source: str, sheet: str | None) -> Table:
    if data.startswith(_OLE):
        raise InputError(f"{source} is an old .xls file or has a password: save it as plain xlsx")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_size(sum(part.file_size for part in archive.infolist()), f"{source} unpacks to")
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # warnings about styles
            return _read_sheet(data, source, sheet)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever a damaged part makes its parsers raise
        raise InputError(
            f"{source} is damaged or is no xlsx workbook ({error}): save it as xlsx or CSV"
        ) from error


def _open(data: bytes, *, formulas: bool) -> Any:
    import openpyxl  # slow to import

    return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=not formulas)


def _rows(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # some programs declare too few rows, and the rest would be lost
    return iter(sheet.iter_rows())


def _read_sheet(data: bytes, source: str, requested: str | None) -> Table:
    sheets = {sheet.title: sheet for sheet in _open(data, formulas=True).worksheets}
    title = _named(sheets, requested) if requested else _with_numbers(sheets, source)
    if len(sheets) > 1:
        source = f"{source}, sheet {title!r}"
    rows: list[list[str | float]] = []
    width, has_formulas = 0, False
    for row in _rows(sheets[title]):
        width = max(width, len(row))
        check_cell_count(len(rows) + 1, max(width, 1), source)
        has_formulas |= any(cell.data_type == "f" for cell in row)
        rows.append([_content(cell) for cell in row])
    if has_formulas:
        _put_saved_values(rows, _open(data, formulas=False)[title])
    cells = np.array([row + [""] * (width - len(row)) for row in rows], object)
    numbers = np.arange(1, len(rows) + 1)
    table = Table(source, cells.reshape(len(rows), width), numbers, column_letters(width))
    if len(sheets) > 1:
        table.remarks.append(f"sheet {title!r} of {len(sheets)}")
    return table


def _named(sheets: dict[str, Any], requested: str) -> str:
    """Return the title of the requested sheet, in any letter case."""
    for title in sheets:
        if title.strip().casefold() == requested.strip().casefold():
            return title
    raise unknown("sheet", requested, sheets)


def _with_numbers(sheets: dict[str, Any], source: str) -> str:
    """Return the title of the only sheet that holds numbers."""
    titles = [
        title
        for title, sheet in sheets.items()
        if any(
            numerals.is_number(_content(cell))
            for row in islice(_rows(sheet), SAMPLE_ROWS)
            for cell in row
        )
    ]
    if len(titles) > 1:
        raise InputError(
            f"{source} has numbers on several sheets. Pick one with --sheet: {', '.join(titles)}"
        )
    return next(iter(titles or sheets))


def _content(cell: Any) -> str | float:
    """Return a cell as a float or as text, with a formula as its source."""
    value = cell.value
    if cell.data_type == "f" and not isinstance(value, str):
        return f"={str(getattr(value, 'text', 'TABLE')).lstrip('=')}"  # an array formula
    if isinstance(value, int | float):
        return float(value)
    return "" if value is None else str(value).strip()


def _put_saved_values(rows: list[list[str | float]], sheet: Any) -> None:
    """Replace formulas with their saved values.

    A formula that was never calculated stays as text, and is an error wherever it is used.
    """
    for contents, row in zip(rows, _rows(sheet), strict=True):
        for column, cell in enumerate(row):
            if cell.value is not None or cell.data_type == "str":  # a formula that gave ""
                contents[column] = _content(cell)
