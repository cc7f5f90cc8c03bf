"""The securities table: one snapshot, or a dated series of them."""

import numpy as np
import pandas as pd

from ..errors import DataError
from ..stdlib.signatures import Codes
from .dates import iso
from .table import Labels, Table, Texts


class Securities:
    """The snapshots in force from `first` to `last`. `ids` is sorted, and numbers their stocks."""

    def __init__(self, table: Table, first: float | None, last: float | None) -> None:
        table.require("id")
        if not len(table):
            raise DataError.of(f"{table.origin} has no rows.")
        self.dated = "date" in table
        days = table.dates("date", required=True) if self.dated else np.zeros(len(table))
        if self.dated:
            if first is None or last is None:
                remedy = f"Give --as-of or as_of=. Its latest snapshot is of {iso(days.max())}."
                raise DataError.of(f"{table.origin} is dated, so a cut-off is needed.", remedy)
            if days.min() > first:
                reason = f"{table.origin} has no snapshot on or before {iso(first)}."
                raise DataError.of(reason, f"Its first is of {iso(days.min())}.")
            in_force = (days >= days[days <= first].max()) & (days <= last)
            table, days = table.take(in_force), days[in_force]

        ids = table.texts("id", required=True)
        order = np.array(sorted(range(len(ids.labels)), key=ids.labels.tolist().__getitem__))
        self.ids: Labels = ids.labels[order]
        numbers = np.argsort(order)[ids.codes]
        keys = days * len(self.ids) + numbers
        table.refuse_repeats(keys, lambda row: f"the id {self.ids[numbers[row]]}")
        by_key = np.argsort(keys)
        self._table, self._days, self._numbers = table.take(by_key), days[by_key], numbers[by_key]
        self._index = pd.Index(self.ids, dtype=object)

    def at(self, cutoff: float | None) -> tuple[Table, Codes, float | None]:
        """The latest snapshot's rows in the order of their ids, their numbers, and its date."""
        if not self.dated or cutoff is None:
            return self._table, self._numbers, None
        day = self._days[np.searchsorted(self._days, cutoff, side="right") - 1]
        rows = np.arange(*np.searchsorted(self._days, [day, day + 1]))
        return self._table.take(rows), self._numbers[rows], float(day)

    def numbers_of(self, ids: Texts) -> Codes:
        """The number of each id, or -1 for one that is unknown."""
        known = self._index.get_indexer(pd.Index(ids.labels, dtype=object))
        return np.append(known, -1)[ids.codes]
