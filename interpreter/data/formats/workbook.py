"""Excel and OpenDocument workbooks."""

import datetime
import io
from collections.abc import Collection, Sequence
from itertools import islice
from typing import Any

import pyarrow as pa
from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook

from ... import limits
from ...errors import DataError, listing
from ..mapping import TableMap
from .sheet import HEAD_ROWS, Sheet, data_rows, find_header, header_key


def sheet_names(data: bytes, origin: str) -> list[str]:
    return _open(data, origin).sheet_names


def read_workbook(
    data: bytes, origin: str, table: str, spec: TableMap, keys: Collection[str]
) -> Sheet:
    """The sheet that the mapping names, or the one named after the table, or the only table."""
    book = _open(data, origin)
    try:
        named = [n for n in book.sheet_names if header_key(n) == header_key(spec.sheet or table)]
        if not (named or spec.sheet):
            named = [n for n in book.sheet_names if book.get_sheet_by_name(n).height]
            if len(named) > 1:
                named = [n for n in named if _has_key(book.get_sheet_by_name(n), keys)]
        if len(named) != 1:
            remedy = (
                f"It has {listing(book.sheet_names, 12)}. "
                f'Name one in a mapping: [{table}] sheet = "...".'
            )
            raise DataError.of(f"{origin} has no sheet `{spec.sheet or table}`.", remedy)
        sheet = book.get_sheet_by_name(named[0])
        if (sheet.total_height + 1) * (sheet.total_width + 1) > limits.SHEET_CELLS:
            raise DataError.of(f"{origin} has more than {limits.SHEET_CELLS:,} cells in a sheet.")
        grid = sheet.to_python(skip_empty_area=False)
    except CalamineError as error:
        raise DataError.of(f"{origin} cannot be read: {error}.") from None

    origin = f"{origin}, sheet {named[0]}"
    if len(grid) < (spec.header_row or 1):
        raise DataError.of(f"{origin} is empty.")
    head = [[_text(cell) or "" for cell in row] for row in grid[:HEAD_ROWS]]
    place = spec.header_row - 1 if spec.header_row else find_header(head, keys)
    names = [(_text(cell) or "").strip() for cell in grid[place]]
    columns = [_column([row[column] for row in grid[place + 1 :]]) for column in range(len(names))]
    rows, notes = data_rows(origin, names, columns, place + 2, keys)
    return Sheet(origin, names, columns.__getitem__, len(columns[0]), rows, place + 2, notes=notes)


def _open(data: bytes, origin: str) -> CalamineWorkbook:
    try:
        return CalamineWorkbook.from_filelike(io.BytesIO(data))
    except CalamineError as error:
        raise DataError.of(f"{origin} cannot be read as a workbook: {error}.") from None


def _has_key(sheet: CalamineSheet, keys: Collection[str]) -> bool:
    head = (cell for row in islice(sheet.iter_rows(), HEAD_ROWS) for cell in row)
    return not {header_key(str(cell)) for cell in head}.isdisjoint(map(header_key, keys))


def _column(cells: Sequence[Any]) -> pa.Array:
    """Numbers stay numbers, unless the column has anything else, or only whole ones as ids do."""
    numbers = [cell for cell in cells if cell != ""]
    if all(type(cell) in (int, float) for cell in numbers) and any(cell % 1 for cell in numbers):
        return pa.array([None if cell == "" else float(cell) for cell in cells], pa.float64())
    return pa.array([_text(cell) for cell in cells], pa.large_string())


def _text(cell: Any) -> str | None:
    if isinstance(cell, bool):
        return str(cell).upper()
    if isinstance(cell, float):
        # With an exponent, 1.234 cannot be taken for 1234 written the German way.
        return str(int(cell)) if cell.is_integer() else f"{cell:.16e}"
    if isinstance(cell, datetime.date):
        return cell.isoformat()[:10]
    return str(cell) or None
