"""Tables that were given in memory: the hash of their content, and their copy in Parquet."""

import hashlib
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..data.formats.sheet import Sheet


def content_hash(sheet: Sheet) -> str:
    """The same for a frame and for its copy in Parquet, whatever the widths of their types."""
    digest = hashlib.sha256()
    for name, place in sorted((_legible(name), place) for place, name in enumerate(sheet.names)):
        cells, parts = _column(sheet, place)
        digest.update(f"{name}\0{len(cells)}\0".encode())
        for part in parts:
            digest.update(part)
    return digest.hexdigest()


def storable(sheet: Sheet) -> pa.Table:
    """A table with the same hash, which Parquet can hold."""
    columns = [_for_parquet(_column(sheet, place)[0]) for place in range(len(sheet.names))]
    return pa.table(columns, list(map(_legible, sheet.names)))


def _column(sheet: Sheet, place: int) -> tuple[pa.Array, list[bytes]]:
    """The cells, and what is hashed of them. Those of a type that no rule reads count as text."""
    try:
        cells = sheet.fetch(place)
    except (ValueError, TypeError, pa.ArrowException):
        cells = pa.nulls(sheet.length)
    try:
        return cells, list(_hashed(cells))
    except pa.ArrowException:
        while isinstance(cells, pa.ExtensionArray | pa.DictionaryArray):
            cells = cells.storage if hasattr(cells, "storage") else cells.dictionary_decode()
        if pa.types.is_duration(cells.type):
            cells = cells.cast(pa.int64())
        texts = pa.array([x if x is None else repr(x) for x in cells.to_pylist()], pa.string())
        return texts, list(_hashed(texts))


def _hashed(cells: pa.Array) -> Iterator[bytes]:
    if pa.types.is_dictionary(cells.type):
        cells = cells.dictionary_decode()
    if pa.types.is_temporal(cells.type) and not pa.types.is_time(cells.type):
        cells = cells.cast(pa.date32(), safe=False).cast(pa.int32())
    if pa.types.is_floating(cells.type) or pa.types.is_integer(cells.type):
        yield cells.cast(pa.float64(), safe=False).fill_null(np.nan).to_numpy().tobytes()
    elif not pa.types.is_nested(cells.type):
        texts = cells.cast(pa.large_string()).fill_null("").dictionary_encode()
        yield repr(texts.dictionary.to_pylist()).encode()
        yield pc.cast(texts.indices, pa.int64()).to_numpy().tobytes()


def _for_parquet(cells: pa.Array) -> pa.Array:
    import pyarrow.parquet

    if pa.types.is_dictionary(cells.type) and not pa.types.is_primitive(cells.type.value_type):
        cells = cells if "string" in str(cells.type.value_type) else cells.dictionary_decode()
    if pa.types.is_nested(cells.type):
        try:
            pyarrow.parquet.write_table(pa.table([cells], ["cells"]), pa.MockOutputStream())
        except pa.ArrowException:
            return pa.nulls(len(cells), pa.list_(pa.string()))
    return cells


def _legible(name: str) -> str:
    return name.encode(errors="backslashreplace").decode()
