"""The securities table: one snapshot, or a dated series of them."""

from collections.abc import Collection
from functools import cached_property

import numpy as np
import pandas as pd

from ..errors import DataError
from ..stdlib.signatures import Array, Codes
from .dates import iso
from .table import Table
from .texts import Labels, Texts

# More than the days between any two dates, so that a number and a day make one sortable key.
DAY_RANGE = 1e7


class Securities:
    """The snapshot in force on `last`, and with `history` all earlier ones.

    `ids` is sorted, and a security's place in it is its number. `table`, `days` and `numbers` have
    a row for each security of each snapshot, sorted by date and id.
    """

    def __init__(self, table: Table, last: float | None, history: bool) -> None:
        table.require("id")
        if not len(table):
            raise DataError.of(f"{table.origin} has no rows.")
        self.dated = "date" in table
        days = table.dates("date", required=True) if self.dated else np.zeros(len(table))
        if np.isnan(days).any():
            table, days = table.take(~np.isnan(days)), days[~np.isnan(days)]
        if self.dated:
            if last is None:
                remedy = f"Give --as-of or as_of=. Its latest snapshot is of {iso(days.max())}."
                raise DataError.of(f"{table.origin} is dated, so a cut-off is needed.", remedy)
            if days.min() > last:
                reason = f"{table.origin} has no snapshot on or before {iso(last)}."
                raise DataError.of(reason, f"Its first is of {iso(days.min())}.")
            wanted = days <= last if history else days == days[days <= last].max()
            table, days = table.take(wanted), days[wanted]

        ids = table.texts("id", required=True)
        if ids.codes.min() < 0:
            table, days = table.take(ids.codes >= 0), days[ids.codes >= 0]
            ids = table.texts("id")
        order = np.array(
            sorted(range(len(ids.labels)), key=ids.labels.tolist().__getitem__), np.intp
        )
        self.ids: Labels = ids.labels[order]
        places = np.empty_like(order)
        places[order] = np.arange(len(order))
        numbers = places[ids.codes]
        keys = days * len(self.ids) + numbers
        table.refuse_repeats(keys, lambda row: f"the id {self.ids[numbers[row]]}")
        by_key = np.argsort(keys)
        self.table, self.days, self.numbers = table.take(by_key), days[by_key], numbers[by_key]

    @property
    def first_day(self) -> float:
        return float(self.days[0]) if self.dated else -np.inf

    def day_of_snapshot(self, cutoff: float) -> float:
        """The date of the one in force. An undated table is older than every event."""
        if not self.dated:
            return -np.inf
        return float(self.days[np.searchsorted(self.days, cutoff, side="right") - 1])

    def at(
        self, cutoff: float | None, leavers: Collection[str] = ()
    ) -> tuple[Table, Codes, Array | None]:
        """The latest snapshot's rows in the order of their ids, their numbers, and their dates.

        Any of `leavers` that it lacks comes with its last earlier row.
        """
        if not self.dated or cutoff is None:
            return self.table, self.numbers, None
        day = self.day_of_snapshot(cutoff)
        rows = np.arange(*np.searchsorted(self.days, [day, day + 1]))
        if leavers:
            numbers = self.number(np.array(list(leavers), object))
            last_rows = self.rows_for(numbers[numbers >= 0], cutoff)
            rows = np.append(rows, last_rows[self.days[last_rows] < day])
            rows = rows[np.argsort(self.numbers[rows], kind="stable")]
        return self.table.take(rows), self.numbers[rows], self.days[rows]

    def rows_for(self, numbers: Codes, days: Array | float) -> Codes:
        """Each security's latest row on or before the day, or its first if it had none by then."""
        order, keys = self._by_security
        first = np.searchsorted(keys, (numbers - 0.5) * DAY_RANGE)
        latest = np.searchsorted(keys, numbers * DAY_RANGE + days, side="right") - 1
        return order[np.maximum(first, latest)]

    def number(self, ids: Labels) -> Codes:
        """The number of each id, or -1 for one that is unknown."""
        return self._index.get_indexer(pd.Index(ids, dtype=object))

    def numbers_of(self, ids: Texts) -> Codes:
        return np.append(self.number(ids.labels), -1).take(ids.codes)

    @cached_property
    def _index(self) -> "pd.Index[str]":
        return pd.Index(self.ids, dtype=object)

    @cached_property
    def _by_security(self) -> tuple[Codes, Array]:
        order = np.argsort(self.numbers, kind="stable")
        return order, (self.numbers * DAY_RANGE + self.days)[order]
