"""Compare a saved table with one that has been worked out again."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..data.cells import guard
from ..data.mapping import OUR_FILES
from ..data.sources import read_table
from ..data.table import Table
from ..errors import DataError, listing
from ..stdlib.signatures import Mask

# Another machine, or another release of numpy, may round differently.
RELATIVE, ABSOLUTE = 1e-9, 1e-12
# Wording, which a later release may improve.
NOT_COMPARED = ("reason", "missing", "note")


def table_differences(folder: Path, name: str, again: pd.DataFrame) -> Iterator[str]:
    """Columns that only a later release writes are passed over."""
    again = again.reset_index() if again.index.name else again
    try:
        saved = read_table(folder / name, name, OUR_FILES)
        key = str(again.columns[0])
        if key == "id":
            order = pd.Index([guard(id) for id in again["id"]]).get_indexer(
                pd.Index(saved.texts("id").values())
            )
            if (order < 0).any() or len(set(order)) != len(again):
                ids = set(saved.texts("id").labels) ^ set(map(guard, again["id"]))
                yield f"{name} has other securities when run again: {listing(sorted(ids))}."
                return
            again = again.iloc[order]
        if len(saved) != len(again):
            yield f"{name} has {len(saved):,} rows, and {len(again):,} when run again."
            return
        columns = [c for c in again.columns if c in saved and c not in NOT_COMPARED]
        if name == "constraints.csv":
            # Constraints that say the same can share a cost in any way.
            columns = [column for column in columns if column != "cost"]
        for column in columns:
            if (wrong := _differs(saved, column, again[column])).any():
                row = int(wrong.argmax())
                was, where = saved.texts(column).values()[row], saved.texts(key).values()[row]
                others = (
                    f", and differs in {wrong.sum() - 1:,} more rows" if wrong.sum() > 1 else ""
                )
                now = f"{again[column].iloc[row]} when run again"
                yield f"{name}: {column} of {where} is {was}, but {now}{others}."
                return
    except DataError as error:
        yield error.problems[0].reason


def _differs(saved: Table, column: str, again: "pd.Series[Any]") -> Mask:
    if again.dtype.kind in "fiub":
        was = (
            saved.flags(column) if again.dtype.kind == "b" else saved.numbers(column, finite=False)
        )
        now = again.to_numpy(dtype=float, na_value=np.nan)
        return np.asarray(~np.isclose(was, now, RELATIVE, ABSOLUTE, equal_nan=True))
    shown = again.dt.strftime("%Y-%m-%d") if again.dtype.kind == "M" else again
    texts = [
        guard(cell).strip() or None if isinstance(cell, str) else None for cell in shown.tolist()
    ]
    return np.asarray(saved.texts(column).values() != np.array(texts, object))
