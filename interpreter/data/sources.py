"""Find the tables of a run among frames, files, folders and workbooks."""

import copy
import os
from collections.abc import Collection, Mapping
from dataclasses import replace
from difflib import get_close_matches
from functools import cached_property
from pathlib import Path
from typing import Protocol

import pandas as pd
import pyarrow as pa

from ..errors import DataError, did_you_mean
from ..grammar import Problem
from .formats import files, folders, frames
from .formats.headers import by_ticker
from .formats.sheet import Sheet, header_key
from .mapping import NO_MAP, DataMap, TableMap
from .qualifiers import unread_qualifiers
from .table import Table

FACTORS = ("factor_exposures", "factor_covariance")
TABLE_NAMES = (
    "securities",
    "fundamentals",
    "prices",
    "volumes",
    "fx",
    "events",
    "series",
    *FACTORS,
)
DATED = ("securities", "prices", "volumes", "fx", "series", "weights", "benchmark", *FACTORS)
# The tables that may be wide, and the columns that they have only when they are long.
LONG_COLUMNS = {
    "prices": ("id", "close"),
    "volumes": ("id",),
    "fx": ("currency",),
    "series": ("name",),
}


class ArrowLike(Protocol):
    """An Arrow or Polars table."""

    def __arrow_c_stream__(self, requested_schema: object = None) -> object: ...


TableLike = pd.DataFrame | ArrowLike | str | os.PathLike[str]
Data = TableLike | Mapping[str, TableLike]


class TableSource:
    """A table that is read when it is first needed, as it was when it was named."""

    def __init__(self, source: TableLike, name: str, mapping: DataMap = NO_MAP) -> None:
        if isinstance(source, pd.DataFrame):
            # From pandas 3 on, a shallow copy is safe from changes to the original.
            source = source.copy(deep=int(pd.__version__.split(".")[0]) < 3)
        self.source, self.name, self.spec = source, name, mapping.of(name)
        self.path = Path(source) if isinstance(source, str | os.PathLike) else None
        self._stamp = self._current_stamp()
        # What was assumed in reading it, if it has been read.
        self.notes: list[str] = []

    @cached_property
    def sheet(self) -> Sheet:
        sheet = read_sheet(self.source, self.name, self.spec)
        self.notes = sheet.notes
        return sheet

    def release(self) -> None:
        """Let go of the cells. They are read again if they are asked for."""
        vars(self).pop("sheet", None)

    def table(self, sink: list[Problem] | None = None) -> Table:
        table = as_table(self.sheet, self.name, self.spec, sink)
        self.notes = [*table.sheet.notes, *unread_qualifiers(table)]
        return replace(table, notes=self.notes)

    def detached(self, with_cells: bool) -> "TableSource":
        """A copy that holds on to no file or frame."""
        other = copy.copy(self)
        other.source = ""
        other.release()
        if with_cells:
            other.sheet = self.sheet.in_memory()
        return other

    def has_changed(self) -> bool:
        return self._stamp != self._current_stamp()

    def _current_stamp(self) -> list[tuple[int, int]]:
        if not (self.path and os.path.exists(self.path)):
            return []
        paths = sorted(self.path.rglob("*")) if self.path.is_dir() else [self.path]
        return [(status.st_size, status.st_mtime_ns) for status in map(Path.lstat, paths)]


def find_tables(
    data: Data, mapping: DataMap = NO_MAP, main: str = "securities"
) -> dict[str, TableSource]:
    """A table by itself is the `main` one."""
    sources: Mapping[str, TableLike] = {main: data}  # type: ignore[dict-item]
    if isinstance(data, Mapping):
        sources = data
        for name in sources:
            if name not in TABLE_NAMES:
                remedy = did_you_mean(str(name), TABLE_NAMES) or f"Use: {', '.join(TABLE_NAMES)}."
                raise DataError.of(f"The data has a table `{name}`, which is unknown.", remedy)
    elif isinstance(data, str | os.PathLike):
        path = Path(data)
        sources = _in_folder(path, mapping) if path.is_dir() else _in_file(path, mapping, main)
    if main == "securities" and main not in sources:
        remedy = (
            "Name a file securities.csv, or say in a mapping, "
            'under [securities]: file = "its name".'
        )
        where = "The data" if isinstance(data, Mapping) else str(data)
        raise DataError.of(f"{where} has no `securities` table.", remedy)
    return {name: TableSource(source, name, mapping) for name, source in sources.items()}


def misnamed_files(data: Data, found: Collection[str]) -> list[str]:
    """Warnings of files such as event.csv, without which a run would go on regardless."""
    if not (isinstance(data, str | os.PathLike) and os.path.isdir(data)):
        return []
    absent = [name for name in TABLE_NAMES if name not in found]
    return [
        f"{path} is not read. The table's name is `{name}`."
        for path in sorted(Path(data).iterdir())
        for name in get_close_matches(header_key(files.stem(path.name)), absent, 1, 0.8)
    ]


def read_table(source: TableLike, name: str, spec: TableMap = NO_MAP.securities) -> Table:
    return as_table(read_sheet(source, name, spec), name, spec)


def as_table(sheet: Sheet, name: str, spec: TableMap, sink: list[Problem] | None = None) -> Table:
    return Table.of(name, by_ticker(sheet, spec) if name == "prices" else sheet, spec, sink)


def read_sheet(source: TableLike, name: str, spec: TableMap) -> Sheet:
    if isinstance(source, pd.DataFrame):
        return frames.from_frame(source, f"The {name} table")
    if isinstance(source, str | os.PathLike):
        # The header is the row that names one of these. The first that it has identifies a row.
        keys = [theirs for key in ("id", "date") for theirs in spec.columns.get(key, [key])]
        if not os.path.isdir(source):
            return files.read_file(Path(source), name, spec, keys)

        def read_part(path: Path) -> Sheet:
            sheet = files.read_file(path, name, spec, keys)
            return by_ticker(sheet, spec) if name == "prices" else sheet

        date = spec.theirs("date") if name in DATED and "date" not in spec.constants else None
        long_columns = list(map(spec.theirs, LONG_COLUMNS.get(name, ())))
        return folders.read_folder(Path(source), read_part, date, long_columns)
    if not hasattr(source, "__arrow_c_stream__") or isinstance(source, pd.Series):
        reason = f"The {name} table is a {type(source).__name__}."
        raise DataError.of(reason, "Give a pandas, Polars or Arrow table, or the path of a file.")
    try:
        return frames.from_arrow(pa.table(source), f"The {name} table")
    except pa.ArrowException as error:
        raise DataError.of(f"The {name} table cannot be read: {error}") from None


def _in_file(path: Path, mapping: DataMap, main: str) -> dict[str, TableLike]:
    """A workbook or an archive may hold several tables. Any other file is the `main` one."""
    inside = set(map(header_key, files.tables_inside(path)))
    found: dict[str, TableLike] = {main: path}
    for name in TABLE_NAMES:
        spec = mapping.of(name)
        if spec.file and name != main:
            found[name] = path.parent / spec.file
        elif inside and (header_key(name) in inside or spec.sheet):
            found[name] = path
    return found


def _in_folder(folder: Path, mapping: DataMap) -> dict[str, TableLike]:
    found: dict[str, TableLike] = {}
    for name in TABLE_NAMES:
        paths = [path for path in sorted(folder.iterdir()) if files.is_named(path.name, name)]
        if name != "prices":
            # Beside a file, a folder is taken to hold what the file was made from.
            paths = [p for p in paths if not p.is_dir()] or list(filter(folders.parts_of, paths))
        # One of a kind that is not read is kept, so that it fails rather than being passed over.
        paths = [path for path in paths if path.suffix.lower() not in files.NOT_DATA] or paths[:1]
        if stated := mapping.of(name).file:
            paths = [folder / stated]
        if len(paths) > 1:
            raise DataError.of(
                f"{folder} has both {paths[0].name} and {paths[1].name}.", "Keep one."
            )
        if paths:
            found[name] = paths[0]
    return {"securities": folder} if not found and folders.is_parquet_folder(folder) else found
