"""Write a result's folder."""

import os
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from ..audit.inputs import record_inputs
from ..audit.record import Record
from ..data.mapping import DataMap
from ..data.sources import TableSource
from ..report.csv_files import write_csv
from ..report.folder import replacing


@contextmanager
def saving(
    folder: str | os.PathLike[str],
    record: Record,
    tables: Mapping[str, pd.DataFrame],
    sources: Mapping[str, TableSource],
    mapping: DataMap,
    archive: bool,
    excel: bool,
) -> Iterator[Path]:
    """The draft folder, with the tables in it, for the caller to add its pages."""
    with replacing(folder, record) as draft, ThreadPoolExecutor(2) as pool:
        inputs = pool.submit(record_inputs, sources, Path(folder), draft, archive)
        record.mapping = mapping.model_dump(exclude_defaults=True)
        # Hashing and pyarrow's writer run beside the caller's Python.
        writes = [
            pool.submit(write_csv, t.copy(False), draft / f"{n}.csv") for n, t in tables.items()
        ]
        if excel:
            from ..report.excel import write_workbook

            write_workbook(tables, draft / "results.xlsx")
        yield draft
        record.inputs = inputs.result()
        for write in writes:
            write.result()
