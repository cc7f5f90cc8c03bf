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
from .mapping import TableMap
from .price_cells import CloseReader, read_volumes
from .prices import Prices
from .qualifiers import unread_qualifiers
from .scope import Scope
from .sources import as_table, read_sheet
from .table import Table
from .texts import fold

PART_ROWS = 2**19

Reader = Callable[[Table, str], Array]


def read_prices(scope: Scope) -> Prices:
    source = scope.source("prices")
    if source.path and source.path.is_dir() and (paths := _files_by_security(scope, source.path)):
        prices = _prices_by_file(scope, paths)
        return _with_wide_volumes(scope, prices) if "volumes" in scope else prices
    table = scope.table("prices")
    if "id" in table:
        table.require("date", "close")
        prices = _long_prices(scope, table)
    elif "close" in table and source.path and source.path.is_dir():
        reason = f"No file in {source.path} is named after a security, and none has a column `id`."
        remedy = f"Name them as in {scope.securities.ids[0]}.csv, or say "
        raise DataError.of(reason, remedy + table.setting("columns", 'id = "its name".'))
    elif "close" in table and source.path and header_key(files.stem(source.path.name)) != "prices":
        prices = _prices_by_file(scope, [source.path])
    else:
        if "close" in table:
            table.require("id")
        days, block = _wide(scope, table, "close")
        prices = Prices(days[~np.isnan(block).all(axis=1)], scope.securities.ids)
        prices.closes = prices.rows_as_matrix(days, block)
    is_wide = "id" not in table and "close" not in table
    return _with_wide_volumes(scope, prices) if is_wide or "volumes" in scope else prices


def _with_wide_volumes(scope: Scope, prices: Prices) -> Prices:
    prices.read_volumes = lambda: prices.rows_as_matrix(
        *_wide(scope, scope.table("volumes"), "volume")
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

    def whose(self) -> tuple[Codes, Days]:
        return self.numbers.astype(np.intp), self.days.astype(DAYS)


def _long_prices(scope: Scope, table: Table) -> Prices:
    """Reading in parts is quicker. If anything is amiss, the whole is read, to say so once."""
    ids = scope.securities.ids
    parts = table.in_parts(PART_ROWS, "date", "close", "volume")
    if len(parts) > 1 and scope.sink is None:
        with suppress(DataError):
            prices, has_repeats = _from_stretches(scope, _read_parts(scope, parts))
            if not has_repeats:
                return prices
    table, numbers, days = scope.of_securities(table, _days)
    prices, has_repeats = _from_stretches(scope, [_Stretch.of(table, numbers, days)])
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


def _from_stretches(scope: Scope, stretches: list[_Stretch]) -> tuple[Prices, bool]:
    """And whether any security has two rows for one day."""
    ids = scope.securities.ids
    stretches = [stretch for stretch in stretches if len(stretch.days)]
    first = min((int(stretch.days.min()) for stretch in stretches), default=0)
    last = max((int(stretch.days.max()) for stretch in stretches), default=0)
    present = np.zeros(last - first + 1, bool)
    for days in (stretch.days for stretch in stretches):
        # In a table sorted by date, few rows differ from the one above.
        present[np.append(days[0], days[1:][days[1:] != days[:-1]]) - first] = True
    prices = Prices((np.flatnonzero(present) + first).astype(DAYS), ids)
    starts, shape = np.cumsum(present) * len(ids), (len(prices.days), len(ids))

    def matrix(read: Callable[[_Stretch], Array]) -> Array:
        values = np.full(shape, np.nan).ravel()

        def fill(pair: tuple[_Stretch, Array]) -> None:
            stretch, given = pair
            cells = starts.take(stretch.days - np.intp(first))
            cells += stretch.numbers
            values[cells] = given

        in_threads(fill, ((stretch, read(stretch)) for stretch in stretches))
        return values.reshape(shape)

    def loses_rows(values: Array) -> bool:
        cells = values.size - np.count_nonzero(np.isnan(values))
        return bool(cells < sum(len(stretch.days) for stretch in stretches))

    closes = CloseReader(scope)
    prices.closes = matrix(lambda s: closes.read(s.table, "close", s.whose))
    closes.finish()
    prices.read_volumes = partial(matrix, lambda s: read_volumes(s.table, "volume"))
    # Rows are lost to repeats, or to empty closes. Counting with ones tells which.
    return prices, loses_rows(prices.closes) and loses_rows(matrix(_ones))


def _ones(stretch: _Stretch) -> Array:
    return np.broadcast_to(1.0, len(stretch.days))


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
    counts = table.refuse_repeats(days, lambda row: str(days[row]))
    return table.take(counts), days[counts]


def _wide(scope: Scope, table: Table, held: str) -> tuple[Days, Array]:
    """The days, and a column for every security, from a table whose headers are ids."""
    table, days = by_day(scope, table)
    spec = table.spec
    renamed = {header_key(name) for names in spec.columns.values() for name in names}
    names = [n for n in table.columns if header_key(n) not in renamed and n not in spec.columns]
    names += [name for name in spec.columns if name != "date"]
    ids = _as_ids(names, spec)
    numbers = scope.securities.number(ids)
    known, numbers = (
        [n for n, k in zip(names, numbers >= 0, strict=True) if k],
        numbers[numbers >= 0],
    )
    if not known:
        ours = {fold(id): id for id in scope.securities.ids}
        for name in (name for name in names if fold(name) in ours):
            reason = f"{table.origin} has a column `{name}`, but the id is {ours[fold(name)]}."
            raise DataError.of(reason, "Ids must match in case too.")
        table.require("id", held)
    if len(known) < len(scope.securities.ids):
        scope.doubt_spellings(table.origin, ids)
    if (counts := np.bincount(numbers)).max(initial=0) > 1:
        id = scope.securities.ids[counts.argmax()]
        raise DataError.of(f"{table.origin} has two columns called `{id}`.", "Keep one.")
    # What the mapping says of closes or volumes holds for every column.
    units = dict.fromkeys(known, spec.units[held]) if held in spec.units else {}
    values = dict.fromkeys(known, spec.values[held]) if held in spec.values else {}
    said = {"units": units | spec.units, "values": values | spec.values}
    table = replace(table, spec=spec.model_copy(update=said))

    closes = CloseReader(scope)

    def read(name: str, number: int) -> Array:
        if held == "volume":
            return read_volumes(table, name)
        return closes.read(table, name, lambda: (np.array([number]), days))

    block = None
    if not (spec.units or spec.values or "currency" in table):
        block = table.sheet.block([table.place(spec.theirs(name)) for name in known])
    if block is not None and table.kept is not None:
        block = block[table.kept]
    if block is None or not (
        np.fmin.reduce(block, axis=None, initial=1) > 0
        and np.fmax.reduce(block, axis=None, initial=1) < np.inf
    ):
        block = np.array(list(map(read, known, numbers))).T
        closes.finish()
    return days, _spread(block, numbers, len(scope.securities.ids))


def _as_ids(names: list[str], spec: TableMap) -> list[str]:
    """Headers or names of files, recoded as the cells of a column of ids would be."""
    recoded = {fold(old): new for old, new in spec.values.get("id", {}).items()}
    return [recoded.get(fold(name), name) for name in names] if recoded else names


def _spread(block: Array, numbers: Codes, count: int) -> Array:
    if len(numbers) == count and (numbers == np.arange(count)).all():
        return block
    whole = np.full((count, len(block)), np.nan)
    whole[numbers] = block.T
    return whole.T


def _files_by_security(scope: Scope, folder: Path) -> list[Path]:
    """The folder's files, if each is of one security and named after it. Otherwise none."""
    paths = [path for path in sorted(folder.iterdir()) if path.suffix.lower() in files.SUFFIXES]
    paths = [path for path in paths if not path.name.startswith((".", "~"))]
    ids = _as_ids([files.stem(path.name) for path in paths], scope.source("prices").spec)
    if not len(named := np.flatnonzero(scope.securities.number(ids) >= 0)):
        return []
    first = _of_file(scope, paths[named[0]])
    if "id" not in first:
        return paths
    # Files that name their securities inside may be called anything.
    inside = first.texts("id").labels.tolist()
    others_count = len(named) < min(len(paths), len(scope.securities.ids))
    return [] if len(inside) > 1 or (inside == [ids[named[0]]] and others_count) else paths


def _of_file(scope: Scope, path: Path) -> Table:
    spec = scope.source("prices").spec
    return as_table(read_sheet(path, "prices", spec), "prices", spec, scope.sink)


def _prices_by_file(scope: Scope, paths: list[Path]) -> Prices:
    """Each file is named after its security."""
    securities = scope.securities
    ids = _as_ids([files.stem(path.name) for path in paths], scope.source("prices").spec)
    scope.doubt_spellings(scope.origin("prices"), ids)
    parts: dict[int, tuple[Table, Days]] = {}
    for path, number in zip(paths, securities.number(ids).tolist(), strict=True):
        if number in parts:
            raise DataError.of(
                f"{path} and {parts[number][0].origin} are of one security.", "Keep one."
            )
        if number >= 0:
            table = _of_file(scope, path)
            table.require("date", "close")
            scope.doubts += [*table.sheet.notes, *unread_qualifiers(table)]
            parts[number] = by_day(scope, replace(table, notes=scope.doubts))
    if not parts:
        reason = f"No file in {scope.origin('prices')} is named after a security."
        raise DataError.of(reason, f"Name them as in {securities.ids[0]}.csv.")
    stretches = [_Stretch.of(table, np.array([n]), days) for n, (table, days) in parts.items()]
    return _from_stretches(scope, stretches)[0]
