"""Tables as CSV: numbers at full precision, and text that a spreadsheet will not run.

Each call of pyarrow takes all the columns, because between calls a thread waits for Python's lock.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..data.cells import FORMULA
from ..data.formats.sheet import as_text, is_text
from ..threads import in_threads

PART_ROWS, PART_CELLS = 20_000, 1_000_000
# So that only so much of a file is in memory.
PARTS_AT_ONCE = 16
_COMMA, _NEWLINE, _NOTHING = (pa.scalar(text, pa.large_string()) for text in (",", "\n", ""))

Columns = Iterable[tuple[str, pa.Array]]


def columns_of(frame: pd.DataFrame) -> Columns:
    """A named index comes first. pyarrow writes floats some ten times faster than pandas."""
    columns: list[Any] = [frame.index] if frame.index.name else []
    columns += [column for _, column in frame.items()]
    arrays = (pa.array(column, from_pandas=True) for column in columns)
    whole = (x.combine_chunks() if isinstance(x, pa.ChunkedArray) else x for x in arrays)
    return [(str(column.name), array) for column, array in zip(columns, whole, strict=True)]


def as_csv(columns: Columns) -> Iterator[bytes | pa.Buffer]:
    """The file in parts. Nothing is done until the first is asked for."""
    names, arrays = zip(*columns, strict=True)
    header, *cells = _guarded([pa.array(names, pa.large_string()), *arrays])
    yield f"{','.join(header.to_pylist())}\n".encode()
    cells = [x.cast(pa.date32()) if pa.types.is_timestamp(x.type) else x for x in cells]
    fields = [str(place) for place in range(len(cells))]
    rows = pa.StructArray.from_arrays(cells, fields)
    step = max(1, min(PART_ROWS, PART_CELLS // len(cells)))
    starts = range(0, len(rows), step)
    for first in range(0, len(starts), PARTS_AT_ONCE):
        parts = [rows[start : start + step] for start in starts[first : first + PARTS_AT_ONCE]]
        yield from in_threads(_lines, parts) if len(parts) > 1 else map(_lines, parts)


def _lines(rows: pa.StructArray) -> pa.Buffer:
    as_texts = pa.struct([(field.name, pa.large_string()) for field in rows.type])
    *cells, last = rows.cast(as_texts).flatten()
    last = pc.binary_join_element_wise(last, _NOTHING, _NEWLINE, null_handling="replace")
    lines = pc.binary_join_element_wise(*cells, last, _COMMA, null_handling="replace")
    _, ends, text = lines.buffers()
    return text[: np.frombuffer(ends, np.int64)[len(lines)]]


def _guarded(columns: list[pa.Array]) -> list[pa.Array]:
    """The columns, with their texts made safe. Of one that has a dictionary, that is enough."""
    texts = {
        place: column.dictionary if pa.types.is_dictionary(column.type) else column
        for place, column in enumerate(columns)
        if is_text(column.type)
    }
    together = [x if x.type == pa.large_string() else as_text(x) for x in texts.values()]
    safe, columns = _safe(pa.concat_arrays(together)), columns.copy()
    for place, old in texts.items():
        new, safe = safe[: len(old)], safe[len(old) :]
        if pa.types.is_dictionary(columns[place].type):
            new = pa.DictionaryArray.from_arrays(columns[place].indices, new, safe=False)
        columns[place] = new
    return columns


def _safe(texts: pa.Array) -> pa.Array:
    """With a mark before a formula, and in quotes where it must be."""
    unsafe = pc.match_substring_regex(texts, f'^{FORMULA}|[",\r\n]')
    if not unsafe.true_count:
        return texts
    few = texts.filter(unsafe)
    few = pc.replace_substring_regex(few, f"^({FORMULA})", r"'\1", max_replacements=1)
    quoted = pc.replace_substring_regex(pc.replace_substring(few, '"', '""'), "(?s).+", r'"\0"')
    few = pc.if_else(pc.match_substring_regex(few, '[",\r\n]'), quoted, few)
    return pc.replace_with_mask(texts, unsafe, few)
