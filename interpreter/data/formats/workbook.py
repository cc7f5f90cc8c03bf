"""Excel and OpenDocument workbooks."""

import datetime
import io
import re
import statistics
import zipfile
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from itertools import islice
from typing import Any
from xml.etree.ElementTree import ParseError

import pyarrow as pa
from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook

from ... import limits
from ...errors import DataError, listing
from ..mapping import TableMap
from ..numerals import SCALES, shown, stored
from .headers import read_header
from .sheet import HEAD_ROWS, Sheet, data_rows, header_key, title_of
from .surveys import Survey, cell_name, survey_ods, survey_xlsx

# calamine takes 32 bytes for every cell up to the last, filled or not, and aborts if it cannot.
# So a sheet that spans more cells than this must have at least one in SPARSEST filled.
ALWAYS_LAID_OUT, SPARSEST = 20_000_000, 4
NUMBER = r"-?[0-9]+(\.[0-9]+)?(e[-+][0-9]+)?"


class _Book:
    """A sheet is surveyed before it is laid out, but for Excel's binary kinds."""

    def __init__(self, data: bytes, origin: str) -> None:
        self.origin, self.surveys = origin, dict[str, Survey]()
        self._xlsx = None
        if data.startswith(b"PK"):
            archive = zipfile.ZipFile(io.BytesIO(data))
            if "xl/workbook.xml" in archive.namelist():
                self._xlsx = archive
            elif "content.xml" in archive.namelist():
                self.surveys = survey_ods(archive)
        for name in self.surveys:
            self._require_room(name)
        self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        self.names = self._book.sheet_names

    def sheet(self, name: str) -> CalamineSheet:
        if self._xlsx and name not in self.surveys:
            self.surveys[name] = survey_xlsx(self._xlsx, name)
            self._require_room(name)
        sheet = self._book.get_sheet_by_name(name)
        self._require_within_limit((sheet.total_height + 1) * (sheet.total_width + 1))
        return sheet

    def _require_room(self, name: str) -> None:
        survey = self.surveys[name]
        if survey.span > max(ALWAYS_LAID_OUT, SPARSEST * survey.cells):
            far = " and ".join(dict.fromkeys(map(cell_name, (survey.lowest, survey.rightmost))))
            reason = f"{self.origin}, sheet {name} is nearly empty, but reaches as far as {far}."
            raise DataError.of(reason, "Delete the stray cells outside the table.")
        self._require_within_limit(survey.span)

    def _require_within_limit(self, cells: int) -> None:
        if cells > limits.SHEET_CELLS:
            reason = f"{self.origin} has more than {limits.SHEET_CELLS:,} cells in a sheet."
            raise DataError.of(reason)


def sheet_names(data: bytes, origin: str) -> list[str]:
    with _reading(origin):
        return _Book(data, origin).names


def read_workbook(
    data: bytes, origin: str, table: str, spec: TableMap, keys: Collection[str]
) -> Sheet:
    with _reading(origin):
        book = _Book(data, origin)
        name = _choose(book, table, spec, keys)
        grid: list[list[Any]] = book.sheet(name).to_python(skip_empty_area=False)
    origin, survey = f"{origin}, sheet {name}", book.surveys.get(name) or Survey()
    _apply(survey, grid)
    if len(grid) < (spec.header_row or 1):
        raise DataError.of(f"{origin} is empty.")
    top = grid[: max(HEAD_ROWS, spec.header_row or 0)]
    head = [[shown(_text(x) or "") for x in row] for row in top]
    place, names = read_header(head, spec, keys)
    columns = [_column([row[column] for row in grid[place + 1 :]]) for column in range(len(names))]
    rows, notes = data_rows(origin, names, columns, place + 2, keys)
    if name not in book.surveys:
        notes += _unseen_percents(origin, dict(zip(names, columns, strict=True)), spec)
    return Sheet(
        origin,
        names,
        columns.__getitem__,
        len(columns[0]),
        rows,
        first_row=place + 2,
        notes=notes,
        date_system=survey.date_system,
        title=title_of(head[:place]),
    )


@contextmanager
def _reading(origin: str) -> Iterator[None]:
    try:
        yield
    except (CalamineError, ParseError, KeyError, ValueError, StopIteration) as error:
        raise DataError.of(f"{origin} cannot be read as a workbook: {error}.") from None


def _choose(book: _Book, table: str, spec: TableMap, keys: Collection[str]) -> str:
    """The sheet that the mapping names, or the one named after the table, or the only table."""
    named = [name for name in book.names if header_key(name) == header_key(spec.sheet or table)]
    if not (named or spec.sheet):
        named = [name for name in book.names if book.sheet(name).height]
        if len(named) > 1:
            named = [name for name in named if _has_key(book.sheet(name), keys)]
    if len(named) != 1:
        remedy = (
            f'It has {listing(book.names, 12)}. Name one in a mapping: [{table}] sheet = "...".'
        )
        raise DataError.of(f"{book.origin} has no sheet `{spec.sheet or table}`.", remedy)
    return named[0]


def _has_key(sheet: CalamineSheet, keys: Collection[str]) -> bool:
    head = (cell for row in islice(sheet.iter_rows(), HEAD_ROWS) for cell in row)
    return not {header_key(str(cell)) for cell in head}.isdisjoint(map(header_key, keys))


def _apply(survey: Survey, grid: list[list[Any]]) -> None:
    """Give each cell the meaning that it would have in a CSV file saved from the sheet."""
    if survey.texts:
        # To calamine a formula without a result is no cell at all.
        grid += [[] for _ in range(len(grid), survey.lowest[0] + 1)]
        width = max(len(grid[0]), survey.rightmost[1] + 1)
        for line in grid:
            line += [""] * (width - len(line))
    for (row, column), text in survey.texts.items():
        grid[row][column] = text
    for (row, column), format in survey.formats.items():
        if row < len(grid) and column < len(line := grid[row]):
            line[column] = _formatted(line[column], format)


def _formatted(cell: Any, format: str) -> Any:
    """With the scale or the zeros that its format adds. It is never rounded."""
    if type(cell) not in (int, float):
        return cell
    number, (whole, _, decimals) = Decimal(repr(cell)), format.partition(".")
    if format in SCALES:
        return stored(number.scaleb(-SCALES[format]).normalize()) + format
    if not cell % 1:
        return f"{int(cell):0{len(whole)}}" if cell >= 0 and not decimals else cell
    is_shorter = len(f"{number:f}".partition(".")[2]) < len(decimals)
    return stored(Decimal(f"{number:.{len(decimals)}f}")) if is_shorter else cell


def _unseen_percents(origin: str, columns: dict[str, pa.Array], spec: TableMap) -> Iterator[str]:
    """A cell that shows 12% holds 0.12, and in the binary kinds its format cannot be seen."""
    said = {header_key(spec.theirs(n)) for n, unit in spec.units.items() if unit == "percent"}
    for name in (name for name in columns if header_key(name) in said):
        numbers = [float(x) for x in columns[name].to_pylist() if re.fullmatch(NUMBER, str(x))]
        if numbers and statistics.median(map(abs, numbers)) <= 1:
            yield (
                f"{origin}: `{name}` is divided by 100, as the mapping says. If its cells are "
                "formatted as percentages, remove that unit, or save the workbook as .xlsx."
            )


def _column(cells: Sequence[Any]) -> pa.Array:
    """Numbers stay numbers, unless the column has anything else, or only whole ones as ids do."""
    numbers = [cell for cell in cells if cell != ""]
    if not numbers:
        return pa.nulls(len(cells), pa.large_string())
    if all(type(cell) in (int, float) for cell in numbers) and any(cell % 1 for cell in numbers):
        return pa.array([None if cell == "" else float(cell) for cell in cells], pa.float64())
    return pa.array([_text(cell) for cell in cells], pa.large_string())


def _text(cell: Any) -> str | None:
    if isinstance(cell, bool):
        return str(cell).upper()
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else stored(Decimal(repr(cell)))
    if isinstance(cell, datetime.date):
        return cell.isoformat()[:10]
    return str(cell) or None
