"""Tables as CSV: numbers at full precision, and text that a spreadsheet will not run."""

import csv
import io
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ..data.cells import FORMULA, guard


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(to_csv(frame))


def to_csv(frame: pd.DataFrame) -> bytes:
    """A named index comes first. pyarrow writes floats some ten times faster than pandas."""
    frame = frame.reset_index() if frame.index.name else frame
    columns = [_cells(frame[name]) for name in frame.columns]
    texts = [cells for cells in columns if pa.types.is_large_string(cells.type)]
    quote = any(pc.any(pc.match_substring_regex(cells, '[",\r\n]')).as_py() for cells in texts)

    header = io.StringIO()
    csv.writer(header, lineterminator="\n").writerow(guard(str(name)) for name in frame.columns)
    body = io.BytesIO()
    options = pyarrow.csv.WriteOptions(
        include_header=False, quoting_style="needed" if quote else "none"
    )
    pyarrow.csv.write_csv(pa.table(columns, names=list(map(str, frame.columns))), body, options)
    return header.getvalue().encode() + body.getvalue()


def _cells(column: "pd.Series[float]") -> pa.Array:
    cells = pa.array(column, from_pandas=True)
    if pa.types.is_timestamp(cells.type):
        return cells.cast(pa.date32())
    if pa.types.is_string(cells.type) or pa.types.is_large_string(cells.type):
        cells = cells.cast(pa.large_string())
        if pc.any(pc.match_substring_regex(cells, f"^{FORMULA}")).as_py():
            return pc.replace_substring_regex(cells, f"^({FORMULA})", r"'\1")
    return cells
