"""Write a result's folder."""

from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pandas as pd

from ..audit.inputs import record_inputs
from ..audit.record import Record
from ..data.mapping import DataMap
from ..data.sources import TableSource
from ..report.csv_files import as_csv, columns_of
from ..report.folder import Draft


@contextmanager
def saving(
    draft: Draft,
    record: Record,
    tables: Mapping[str, pd.DataFrame],
    sources: Mapping[str, TableSource],
    mapping: DataMap,
    archive: bool,
    excel: bool,
) -> Iterator[None]:
    """Put the tables in the draft, let the caller add its pages, and publish it."""
    record.mapping = mapping.model_dump(exclude_defaults=True)
    with ThreadPoolExecutor(1) as pool:
        inputs = pool.submit(record_inputs, sources, draft.folder, draft.path, archive)
        for name, table in tables.items():
            draft.write(f"{name}.csv", as_csv(columns_of(table)))
        if excel:
            from ..report.excel import write_workbook

            write_workbook(tables, draft.path / "results.xlsx")
        yield
        record.inputs = inputs.result()
    draft.publish(record)
