"""Frames, files and folders as tables."""

import csv
import os
from collections.abc import Mapping
from functools import cache, cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from ..errors import DataError, did_you_mean
from .table import Table

TABLE_NAMES = ("securities", "fundamentals", "prices", "fx", "events", "series")

TableLike = pd.DataFrame | str | os.PathLike[str]
Data = TableLike | Mapping[str, TableLike]


class TableSource:
    """A table that is read when it is first needed, as it was when it was named."""

    def __init__(self, source: TableLike, name: str) -> None:
        if isinstance(source, pd.DataFrame):
            # From pandas 3 on, a shallow copy is safe from changes to the original.
            source = source.copy(deep=int(pd.__version__.split(".")[0]) < 3)
        self.source, self.name = source, name
        self.path = Path(source) if isinstance(source, str | os.PathLike) else None
        self._stamp = self._current_stamp()

    @cached_property
    def raw(self) -> Table:
        return read_table(self.source, self.name)

    def has_changed(self) -> bool:
        return self._stamp != self._current_stamp()

    def _current_stamp(self) -> tuple[int, int] | None:
        if not (self.path and os.path.exists(self.path)):
            return None
        status = self.path.stat()
        return status.st_size, status.st_mtime_ns


def find_tables(data: Data) -> dict[str, TableSource]:
    sources: Mapping[str, TableLike]
    if isinstance(data, Mapping):
        sources = data
        for name in sources:
            if name not in TABLE_NAMES:
                remedy = did_you_mean(str(name), TABLE_NAMES) or f"Use: {', '.join(TABLE_NAMES)}."
                raise DataError.of(f"The data has a table `{name}`, which is unknown.", remedy)
    elif isinstance(data, str | os.PathLike) and os.path.isdir(data):
        sources = _files_in(Path(data))
    else:
        sources = {"securities": data}
    if "securities" not in sources:
        remedy = "In a folder it is securities.csv or securities.parquet."
        where = "The data" if isinstance(data, Mapping) else str(data)
        raise DataError.of(f"{where} has no `securities` table.", remedy)
    return {name: TableSource(source, name) for name, source in sources.items()}


def read_table(source: TableLike, name: str) -> Table:
    if isinstance(source, pd.DataFrame):
        return _from_frame(source, f"The {name} table")
    if not isinstance(source, str | os.PathLike):
        reason = f"The {name} table is a {type(source).__name__}."
        raise DataError.of(reason, "Give a pandas DataFrame, or the path of a file.")
    path = Path(source)
    if not os.path.isfile(path):
        raise DataError.of(f"There is no file {path}.")
    if path.suffix.lower() not in READERS:
        raise DataError.of(f"{path} is of an unknown kind.", f"Use {' or '.join(READERS)}.")
    try:
        return READERS[path.suffix.lower()](path)
    except UnicodeDecodeError:
        raise DataError.of(f"{path} is not UTF-8 text.", "Save it as CSV UTF-8.") from None
    except (OSError, pa.ArrowException, csv.Error) as error:
        raise DataError.of(f"{path} cannot be read: {error}") from None


def _files_in(folder: Path) -> dict[str, Path]:
    files: dict[str, Path] = {}
    for path in sorted(folder.iterdir()):
        name = path.name.partition(".")[0].lower()
        if name not in TABLE_NAMES or path.is_dir():
            continue
        if path.suffix.lower() in READERS and name == path.stem.lower():
            if name in files and files[name].suffix.lower() in READERS:
                reason = f"{folder} has both {files[name].name} and {path.name}."
                raise DataError.of(reason, "Keep one.")
            files[name] = path
        elif name == path.stem.lower():
            # Kept so that reading it fails: an ignored events.xlsx would be a quiet wrong answer.
            files.setdefault(name, path)
    return files


def _read_csv(path: Path) -> Table:
    import pyarrow.csv

    with path.open(encoding="utf-8-sig", newline="") as file:
        header = next(filter(None, csv.reader(file)), [])
    # Everything arrives as text, so that no id is taken for a number.
    as_text = pyarrow.csv.ConvertOptions(
        column_types=dict.fromkeys(header, pa.large_string()),
        strings_can_be_null=True,
        null_values=[""],
    )
    quoting = pyarrow.csv.ParseOptions(newlines_in_values=True)
    table = pyarrow.csv.read_csv(path, parse_options=quoting, convert_options=as_text)
    return _from_arrow(table, str(path), first_row=2)


def _read_parquet(path: Path) -> Table:
    import pyarrow.parquet

    return _from_arrow(pyarrow.parquet.ParquetFile(path).read(), str(path), first_row=1)


READERS = {".csv": _read_csv, ".parquet": _read_parquet}


def _from_arrow(table: pa.Table, origin: str, first_row: int) -> Table:
    names = [name.strip() for name in table.column_names]

    @cache
    def fetch(column: str) -> pa.Array:
        return table.column(names.index(column)).combine_chunks()

    return Table(origin, names, fetch, np.arange(table.num_rows), first_row)


def _from_frame(frame: pd.DataFrame, origin: str) -> Table:
    if levels := [name for name in frame.index.names if name and name not in frame.columns]:
        frame = frame.reset_index(levels)
    labels = list(frame.columns)
    names = [str(label).strip() for label in labels]

    @cache
    def fetch(column: str) -> pa.Array:
        series = frame[labels[names.index(column)]]
        try:
            cells = pa.array(series, from_pandas=True)
        except (pa.ArrowException, OverflowError):
            # Mixed types, such as 0.04 beside "4%".
            cells = pa.array(series.astype(object).map(str, na_action="ignore"), from_pandas=True)
        return cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells

    return Table(origin, names, fetch, np.arange(len(frame)))
