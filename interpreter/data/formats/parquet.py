"""Parquet files."""

from functools import cache, partial

import pandas as pd
import pyarrow as pa

from ... import limits
from ...errors import DataError
from .frames import PERIOD, from_arrow, from_columns
from .sheet import Sheet

LONG_ROWS = 100_000
# Prices have no more, and all of them are needed. Of a vendor's securities, few are.
FEW_COLUMNS = 8


def read_parquet(source: pa.NativeFile, origin: str) -> Sheet:
    """A long table of many columns is kept packed, and each is decoded when it is asked for."""
    from pyarrow.parquet import ParquetFile

    # In nanoseconds, Spark's times after 2262 would wrap round.
    opened = partial(ParquetFile, coerce_int96_timestamp_unit="us")
    file = opened(source)
    if any(PERIOD.encode() in (field.metadata or {}).values() for field in file.schema_arrow):
        # Arrow takes periods for whole numbers until pandas has handed it one.
        pa.array(pd.PeriodIndex([], freq="D"))
        file = opened(source)
    schema, rows = file.schema_arrow, file.metadata.num_rows
    if rows * file.metadata.num_columns > limits.TABLE_CELLS:
        raise DataError.of(f"{origin} has more than {limits.TABLE_CELLS:,} cells.")
    if rows <= LONG_ROWS:
        return from_arrow(file.read(), origin)
    # Text that repeats is stored as a dictionary, and is far quicker to read as one.
    texts = [field.name for field in schema if field.type in (pa.string(), pa.large_string())]
    if len(schema) <= FEW_COLUMNS:
        return from_arrow(opened(source, read_dictionary=texts).read(), origin)
    source.seek(0)
    packed, metadata = source.read_buffer(), file.metadata

    @cache
    def column(place: int) -> pa.ChunkedArray:
        name = schema.names[place]
        try:
            file = opened(pa.BufferReader(packed), metadata=metadata, read_dictionary=texts)
            return file.read([name]).column(name)
        except (OSError, KeyError, pa.ArrowException) as error:
            raise DataError.of(f"{origin}: `{name}` cannot be read: {error}") from None

    return from_columns(schema.names, column, rows, origin)
