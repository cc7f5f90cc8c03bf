"""Tables as CSV: numbers at full precision, and text that a spreadsheet will not run."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..data.cells import FORMULA
from ..data.formats.sheet import as_text, is_text
from ..threads import in_threads

SAMPLE_ROWS, PART_ROWS = 500, 20_000
_COMMA, _NEWLINE, _NOTHING = (pa.scalar(text, pa.large_string()) for text in (",", "\n", ""))


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """A named index comes first. pyarrow writes floats some ten times faster than pandas."""
    columns: list[Any] = [frame.index] if frame.index.name else []
    columns += [column for _, column in frame.items()]
    header = _safe(pa.array([str(column.name) for column in columns], pa.large_string()))
    arrays = [pa.array(column, from_pandas=True) for column in columns]
    starts = range(0, len(frame), PART_ROWS)
    parts = [[array[start : start + PART_ROWS] for array in arrays] for start in starts]
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        file.write(f"{','.join(header.to_pylist())}\n".encode())
        file.writelines(in_threads(_lines, parts) if len(parts) > 1 else map(_lines, parts))


def _lines(columns: list[pa.Array]) -> pa.Buffer:
    *cells, last = map(_cells, columns)
    last = pc.binary_join_element_wise(last, _NOTHING, _NEWLINE, null_handling="replace")
    lines = pc.binary_join_element_wise(*cells, last, _COMMA, null_handling="replace")
    _, ends, text = lines.buffers()
    return text[: np.frombuffer(ends, np.int64)[len(lines)]]


def _cells(cells: pa.Array | pa.ChunkedArray) -> pa.Array:
    cells = cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells
    if pa.types.is_timestamp(cells.type):
        cells = cells.cast(pa.date32())
    spell = _safe if is_text(cells.type) else as_text
    if pa.types.is_null(cells.type) or len(cells[:SAMPLE_ROWS].unique()) > SAMPLE_ROWS / 2:
        return spell(cells)
    # Where values repeat, each is spelt once.
    distinct = cells.dictionary_encode()
    return spell(distinct.dictionary).take(distinct.indices)


def _safe(texts: pa.Array) -> pa.Array:
    """With a mark before a formula, and in quotes where it must be."""
    texts = as_text(texts)
    if not pc.any(pc.match_substring_regex(texts, f'^{FORMULA}|[",\r\n]')).as_py():
        return texts
    texts = pc.replace_substring_regex(texts, f"^({FORMULA})", r"'\1", max_replacements=1)
    quoted = pc.replace_substring_regex(pc.replace_substring(texts, '"', '""'), "(?s).+", r'"\0"')
    return pc.if_else(pc.match_substring_regex(texts, '[",\r\n]'), quoted, texts)
