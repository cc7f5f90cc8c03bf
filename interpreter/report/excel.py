"""Tables as one workbook. Text is written as text, so nothing in it is ever a formula."""

import datetime
import io
import math
import tempfile
import traceback
from collections.abc import Mapping
from pathlib import Path

import pandas as pd
import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

MOST_ROWS = 1_048_575
# Excel has no earlier dates.
FIRST_YEAR = 1900


def write_workbook(tables: Mapping[str, pd.DataFrame], path: Path) -> None:
    """The sheets are drafted beside it, so that nothing is left elsewhere if the run ends."""
    packed = io.BytesIO()
    with tempfile.TemporaryDirectory(dir=path.parent, ignore_cleanup_errors=True) as scratch:
        try:
            _pack(tables, packed, scratch)
        except FileCreateError as error:
            # Its half-made archive is closed now, while there is something to close it into.
            traceback.clear_frames(error.args[0].__traceback__)
            raise error.args[0] from None
    path.write_bytes(packed.getvalue())


def _pack(tables: Mapping[str, pd.DataFrame], file: io.BytesIO, scratch: str) -> None:
    options = {"constant_memory": True, "tmpdir": scratch, "use_zip64": True}
    with xlsxwriter.Workbook(file, options) as book:
        book.set_properties({"created": datetime.datetime(2000, 1, 1)})
        bold, date = book.add_format({"bold": True}), book.add_format({"num_format": "yyyy-mm-dd"})
        percent = book.add_format({"num_format": "0.00%"})
        for name, table in tables.items():
            sheet = book.add_worksheet(name)
            if len(table) > MOST_ROWS:
                sheet.write_string(0, 0, f"This table is too long for a sheet. See {name}.csv.")
                continue
            table = table.reset_index() if table.index.name else table
            sheet.freeze_panes(1, 1)
            sheet.autofilter(0, 0, len(table), len(table.columns) - 1)
            for place, header in enumerate(map(str, table.columns)):
                width = (
                    30 if header in ("name", "rule", "reason", "note") else max(12, len(header) + 3)
                )
                sheet.set_column(
                    place, place, width, percent if header.endswith("weight") else None
                )
                sheet.write_string(0, place, header, bold)
            columns = [table.iloc[:, place].tolist() for place in range(table.shape[1])]
            for row, cells in enumerate(zip(*columns, strict=True), 1):
                for place, cell in enumerate(cells):
                    if isinstance(cell, bool):
                        sheet.write_boolean(row, place, cell)
                    elif isinstance(cell, int | float) and math.isfinite(cell):
                        sheet.write_number(row, place, cell)
                    elif isinstance(cell, pd.Timestamp) and cell.year < FIRST_YEAR:
                        sheet.write_string(row, place, cell.isoformat()[:10])
                    elif isinstance(cell, pd.Timestamp):
                        sheet.write_datetime(row, place, cell, date)
                    elif not pd.isna(cell) and cell != "":
                        sheet.write_string(row, place, str(cell))
