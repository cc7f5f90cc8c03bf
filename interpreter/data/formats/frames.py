"""pandas frames, and Arrow and Polars tables."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import datetime
from functools import cache

import numpy as np
import pandas as pd
import pyarrow as pa

from ...stdlib.signatures import Array
from ..numerals import as_stored
from .sheet import Sheet, header_key

PERIOD = "pandas.period"


def from_arrow(table: pa.Table, origin: str) -> Sheet:
    return from_columns(table.column_names, table.column, table.num_rows, origin)


def from_columns(
    names: list[str], column: Callable[[int], pa.ChunkedArray], rows: int, origin: str
) -> Sheet:
    def stretch(place: int, start: int, length: int) -> pa.Array:
        return _plain(column(place).slice(start, length))

    @cache
    def fetch(place: int) -> pa.Array:
        return stretch(place, 0, rows)

    names = [name.strip() for name in names]
    # pandas stores an index that has no name under this one.
    names = [
        _index_name(fetch(p), names) if n == "__index_level_0__" else n for p, n in enumerate(names)
    ]
    return Sheet(origin, names, fetch, rows, stretch=stretch)


def from_frame(frame: pd.DataFrame, origin: str) -> Sheet:
    """The levels of its index come after its columns."""
    index, width = frame.index, frame.shape[1]
    names = [str(label).strip() for label in frame.columns]

    @cache
    def fetch(place: int) -> pa.Array:
        values = (
            frame.iloc[:, place] if place < width else index.get_level_values(levels[place - width])
        )
        with suppress(pa.ArrowException, OverflowError, TypeError, ValueError):
            cells = pa.array(values, from_pandas=True)
            if values.dtype != object or not _has_several_zones(values, cells.type):
                return _plain(cells)
        # Mixed types, such as 0.04 beside "4%".
        texts = values.astype(object).map(as_stored, na_action="ignore")
        return _plain(pa.array(texts, from_pandas=True))

    def block(places: list[int]) -> Array | None:
        in_columns = max(places, default=width) < width
        if not in_columns or set(frame.dtypes.to_numpy()[places]) != {np.dtype(float)}:
            return None
        return (frame if len(places) == width else frame.iloc[:, places]).to_numpy()

    taken = set(map(header_key, names))
    levels = [
        n for n, name in enumerate(index.names) if name and header_key(str(name)) not in taken
    ]
    names += [str(index.names[level]) for level in levels]
    if index.names == [None] and index.dtype.kind not in "iuf":
        levels = [0]
        names.append(_index_name(fetch(width), names))
    return Sheet(origin, names, fetch, len(frame), block=block)


def is_period(type: pa.DataType) -> bool:
    type = type.value_type if pa.types.is_dictionary(type) else type
    return getattr(type, "extension_name", None) == PERIOD


def local_dates(cells: pa.Array) -> pa.Array:
    """A time is the day of its own zone, and a period its last day. Other cells are left alone."""
    if is_period(cells.type):
        cells = cells.dictionary_decode() if pa.types.is_dictionary(cells.type) else cells
        ordinals = cells.storage.fill_null(pd.NaT.value).to_numpy()
        days = pd.PeriodIndex.from_ordinals(ordinals, freq=cells.type.freq).asfreq("D", "END")
        return pa.array(days.asi8.astype(np.int32), pa.date32(), mask=days.isna())
    if pa.types.is_timestamp(cells.type) or pa.types.is_date(cells.type):
        return cells.cast(pa.date32(), safe=False)
    return cells


def _has_several_zones(values: Iterable[object], type: pa.DataType) -> bool:
    """Arrow would move them all to the zone of the first, and so perhaps to another day."""
    if not pa.types.is_timestamp(type):
        return False
    return len({str(x.tzinfo) for x in values if isinstance(x, datetime) and pd.notna(x)}) > 1


def _index_name(cells: pa.Array, others: list[str]) -> str:
    name = "date" if pa.types.is_temporal(cells.type) or is_period(cells.type) else "id"
    return "" if pa.types.is_integer(cells.type) or name in map(header_key, others) else name


def _plain(cells: pa.Array | pa.ChunkedArray) -> pa.Array:
    """In one piece, and without Polars' string views, on which few of pyarrow's functions work."""
    if isinstance(cells, pa.ChunkedArray):
        cells = cells.chunk(0) if cells.num_chunks == 1 else cells.combine_chunks()
    if pa.types.is_dictionary(cells.type) and cells.type.value_type == pa.string_view():
        return cells.dictionary.cast(pa.large_string()).take(cells.indices)
    return cells.cast(pa.large_string()) if cells.type == pa.string_view() else cells
