"""Closes and volumes as matrices."""

from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ..stdlib.signatures import Array, Codes
from .dates import iso
from .table import Labels, Table


class Prices:
    """Matrices have a row for each date and a column for each security.

    Row 0 comes before every date and is empty, so looking before a first close finds NaN.
    """

    def __init__(self, table: Table, numbers: Codes, days: Array, ids: Labels) -> None:
        closes = table.positive_numbers("close")
        earliest = days.min(initial=0)
        offsets = (days - earliest).astype(np.intp)
        present = np.bincount(offsets) > 0
        self.days: Array = np.append(-np.inf, np.flatnonzero(present) + earliest)
        self.ids = ids
        self._table = table
        self._cells = np.cumsum(present)[offsets] * len(ids) + numbers

        filled = np.zeros(len(self.days) * len(ids), bool)
        filled[self._cells] = True
        if filled.sum() < len(table):
            table.refuse_repeats(
                self._cells, lambda row: f"the close of {ids[numbers[row]]} on {iso(days[row])}"
            )
        self.closes = self._matrix(closes)

    @cached_property
    def volumes(self) -> Array:
        volumes = self._table.numbers("volume")
        self._table.refuse(volumes < 0, lambda _: "`volume` is negative")
        return self._matrix(volumes)

    @cached_property
    def latest(self) -> NDArray[np.int32]:
        """For each date and security, the row of its last close by then, or 0."""
        rows = np.arange(len(self.days), dtype=np.int32)[:, None] * ~np.isnan(self.closes)
        return np.maximum.accumulate(rows, axis=0, out=rows)

    def row_on(self, days: Array | float) -> Codes:
        """The last row on or before each day."""
        return np.asarray(np.searchsorted(self.days, days, side="right") - 1)

    def carried(self) -> Array:
        """A copy of the closes, with the last one standing on each day that has none."""
        carried = self.closes.copy()
        for above, row in pairwise(carried):
            np.copyto(row, above, where=np.isnan(row))
        return carried

    def next_close_rows(self, rows: Codes, numbers: Codes) -> Codes:
        """The first row from each of `rows` on at which the security has a close, or 0."""
        rows = np.where(rows <= self.latest[-1, numbers], rows, 0)
        waiting = np.flatnonzero(rows)
        while len(waiting := waiting[np.isnan(self.closes[rows[waiting], numbers[waiting]])]):
            rows[waiting] += 1
        return rows

    def _matrix(self, values: Array) -> Array:
        matrix = np.full((len(self.days), len(self.ids)), np.nan)
        matrix.ravel()[self._cells] = values
        return matrix
