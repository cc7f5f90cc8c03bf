"""Prices in any layout: long, wide, or a file for each security."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..errors import DataError
from ..stdlib.signatures import Array, Codes
from ..threads import in_threads
from .dates import DAYS, Days
from .formats import files
from .formats.sheet import header_key
from .prices import Prices
from .scope import Scope
from .sources import read_sheet
from .table import Table
from .texts import Labels

PART_ROWS = 2**19

Reader = Callable[[Table, str], Array]


def read_prices(scope: Scope) -> Prices:
    source = scope.source("prices")
    if source.path and source.path.is_dir():
        paths = (p for p in sorted(source.path.iterdir()) if p.suffix.lower() in files.SUFFIXES)
        return _prices_by_file(
            scope, [path for path in paths if not path.name.startswith((".", "~"))]
        )
    table = scope.table("prices")
    if "id" in table:
        table.require("date", "close")
        prices = _long_prices(scope, table)
    elif "close" in table and source.path and header_key(files.stem(source.path.name)) != "prices":
        prices = _prices_by_file(scope, [source.path])
    else:
        if "close" in table:
            table.require("id")
        days, block = _wide(scope, table, Table.positive_numbers)
        prices = Prices(days[~np.isnan(block).all(axis=1)], scope.securities.ids)
        prices.closes = prices.rows_as_matrix(days, block)
    if "volumes" in scope or ("id" not in table and "close" not in table):
        prices.read_volumes = lambda: prices.rows_as_matrix(
            *_wide(scope, scope.table("volumes"), _volumes)
        )
    return prices


@dataclass(frozen=True)
class _Stretch:
    """Rows of prices, with their securities and days in narrow types, since they may be many."""

    table: Table
    numbers: NDArray[np.int32]
    days: NDArray[np.int32]

    @classmethod
    def of(cls, table: Table, numbers: Codes, days: Days) -> _Stretch:
        return cls(table, numbers.astype(np.int32), days.view(np.int64).astype(np.int32))


def _long_prices(scope: Scope, table: Table) -> Prices:
    """Reading in parts is quicker. If anything is amiss, the whole is read, to say so once."""
    ids = scope.securities.ids
    parts = table.in_parts(PART_ROWS, "date", "close", "volume")
    if len(parts) > 1 and scope.sink is None:
        with suppress(DataError):
            prices, has_repeats = _from_stretches(_read_parts(scope, parts), ids)
            if not has_repeats:
                return prices
    table, numbers, days = scope.of_securities(table, _days)
    prices, has_repeats = _from_stretches([_Stretch.of(table, numbers, days)], ids)
    if has_repeats:
        table.refuse_repeats(
            days.view(np.int64) * len(ids) + numbers,
            lambda row: f"the close of {ids[numbers[row]]} on {days[row]}",
        )
    return prices


def _read_parts(scope: Scope, parts: list[Table]) -> list[_Stretch]:
    seen: set[str] = set()

    def read(part: Table) -> _Stretch:
        ids = part.texts("id")
        seen.update(ids.labels.tolist())
        return _Stretch.of(*scope.known_rows(part, ids, _days))

    stretches = in_threads(read, parts)
    scope.doubt_spellings(parts[0].origin, seen)
    return stretches


def _from_stretches(stretches: list[_Stretch], ids: Labels) -> tuple[Prices, bool]:
    """And whether any security has two rows for one day."""
    stretches = [stretch for stretch in stretches if len(stretch.days)]
    first = min((int(stretch.days.min()) for stretch in stretches), default=0)
    last = max((int(stretch.days.max()) for stretch in stretches), default=0)
    present = np.zeros(last - first + 1, bool)
    for days in (stretch.days for stretch in stretches):
        # In a table sorted by date, few rows differ from the one above.
        present[np.append(days[0], days[1:][days[1:] != days[:-1]]) - first] = True
    prices = Prices((np.flatnonzero(present) + first).astype(DAYS), ids)
    starts, shape = np.cumsum(present) * len(ids), (len(prices.days), len(ids))

    def matrix(read: Reader, column: str) -> Array:
        values = np.full(shape, np.nan).ravel()

        def fill(pair: tuple[_Stretch, Array]) -> None:
            stretch, given = pair
            cells = starts.take(stretch.days - np.intp(first))
            cells += stretch.numbers
            values[cells] = given

        in_threads(fill, ((stretch, read(stretch.table, column)) for stretch in stretches))
        return values.reshape(shape)

    def loses_rows(values: Array) -> bool:
        cells = values.size - np.count_nonzero(np.isnan(values))
        return bool(cells < sum(len(stretch.days) for stretch in stretches))

    prices.closes = matrix(Table.positive_numbers, "close")
    prices.read_volumes = partial(matrix, _volumes, "volume")
    # Rows are lost to repeats, or to empty closes. Counting with ones tells which.
    return prices, loses_rows(prices.closes) and loses_rows(matrix(_ones, ""))


def _ones(table: Table, _: str) -> Array:
    return np.broadcast_to(1.0, len(table))


def dated(scope: Scope, table: Table) -> tuple[Table, Days]:
    """The rows up to the last day, and their days."""
    days = _days(table)
    visible = scope.visible(table, days)
    return table.take(visible), days[visible]


def _days(table: Table) -> Days:
    return table.dates("date", required=True)


def by_day(scope: Scope, table: Table) -> tuple[Table, Days]:
    """A table with one row for each date, which may be in a first column that has no header."""
    if "date" not in table and table.columns[0] == "":
        table = replace(table, sheet=replace(table.sheet, names=["date", *table.columns[1:]]))
    table, days = dated(scope, table)
    table.refuse_repeats(days, lambda row: str(days[row]))
    return table, days


def _volumes(table: Table, column: str) -> Array:
    volumes = table.numbers(column)
    table.refuse(volumes < 0, lambda _: f"{table.title(column)} is negative")
    return volumes


def _wide(scope: Scope, table: Table, read: Reader) -> tuple[Days, Array]:
    """The days, and a column for every security, from a table whose headers are ids."""
    table, days = by_day(scope, table)
    names = list(table.columns)
    numbers = scope.securities.number(np.array(names, object))
    places = np.flatnonzero(numbers >= 0)
    if not len(places):
        table.require("id", "close")
    if len(places) < len(scope.securities.ids):
        scope.doubt_spellings(table.origin, names)
    block = table.sheet.block(places.tolist()) if len(set(numbers[places])) == len(places) else None
    if block is not None and table.kept is not None:
        block = block[table.kept]
    if block is None or not (
        np.fmin.reduce(block, axis=None, initial=1) > 0
        and np.fmax.reduce(block, axis=None, initial=1) < np.inf
    ):
        block = np.array([read(table, names[place]) for place in places]).T
    return days, _spread(block, numbers[places], len(scope.securities.ids))


def _spread(block: Array, numbers: Codes, count: int) -> Array:
    if len(numbers) == count and (numbers == np.arange(count)).all():
        return block
    whole = np.full((count, len(block)), np.nan)
    whole[numbers] = block.T
    return whole.T


def _prices_by_file(scope: Scope, paths: list[Path]) -> Prices:
    """Each file is named after its security."""
    securities, spec = scope.securities, scope.source("prices").spec
    ids = [files.stem(path.name) for path in paths]
    scope.doubt_spellings(scope.origin("prices"), ids)
    parts: dict[int, tuple[Table, Days]] = {}
    for path, number in zip(paths, securities.number(np.array(ids, object)).tolist(), strict=True):
        if number in parts:
            raise DataError.of(
                f"{path} and {parts[number][0].origin} are of one security.", "Keep one."
            )
        if number >= 0:
            table = Table.of("prices", read_sheet(path, "prices", spec), spec, scope.sink)
            table.require("date", "close")
            scope.doubts += table.sheet.notes
            parts[number] = by_day(scope, table)
    if not parts:
        reason = f"No file in {scope.origin('prices')} is named after a security."
        raise DataError.of(reason, f"Name them as in {securities.ids[0]}.csv.")
    stretches = [_Stretch.of(table, np.array([n]), days) for n, (table, days) in parts.items()]
    return _from_stretches(stretches, securities.ids)[0]
