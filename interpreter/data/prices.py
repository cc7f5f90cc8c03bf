"""Closes and volumes as matrices."""

import copy
from collections.abc import Callable
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ..errors import DataError
from ..grammar import Problem
from ..stdlib.signatures import Array, Codes
from .dates import EARLIEST, Day, Days, last_on_or_before
from .texts import Labels

COUNTED_ROWS = 128


class Prices:
    """Matrices have a row for each date and a column for each security.

    Row 0 comes before every date and is empty, so looking before a first close finds NaN. The
    reader of the layout sets `closes` and `read_volumes`.
    """

    closes: Array
    read_volumes: Callable[[], Array]

    def __init__(self, days: Days, ids: Labels) -> None:
        self.days: Days = np.append(EARLIEST, np.unique(days))
        self.ids = ids

    def rows_as_matrix(self, days: Days, block: Array) -> Array:
        matrix, priced = np.empty((len(self.days), len(self.ids))), np.isin(days, self.days)
        matrix[~np.isin(self.days, days)] = np.nan
        matrix[self.row_on(days[priced])] = block if priced.all() else block[priced]
        return matrix

    @cached_property
    def volumes(self) -> Array:
        volumes = self.read_volumes()
        # The reader holds on to the rows.
        self.read_volumes = lambda: volumes
        return volumes

    def detached(self) -> "Prices":
        """A copy that has read its volumes, or else has kept the reason why it cannot."""
        other = copy.copy(self)
        problems: tuple[Problem, ...] = ()
        try:
            other.volumes = self.volumes
        except DataError as error:
            problems = error.problems

        def refuse() -> Array:
            raise DataError(*problems)

        other.read_volumes = refuse
        return other

    @cached_property
    def latest(self) -> NDArray[np.int32]:
        """For each date and security, the row of its last close by then, or 0."""
        rows = np.zeros(self.closes.shape, np.int32)
        # Row by row is several times quicker than numpy's accumulate down a matrix.
        for row in range(1, len(rows)):
            rows[row] = row
            np.copyto(rows[row], rows[row - 1], where=np.isnan(self.closes[row]))
        return rows

    def close_counts(self, row: int) -> Codes:
        """How many closes each security has, up to and including the row."""
        block = row // COUNTED_ROWS
        rest = self.closes[block * COUNTED_ROWS : row + 1]
        counts: Codes = self._counts_before[block] + (~np.isnan(rest)).sum(axis=0)
        return counts

    @cached_property
    def _counts_before(self) -> Codes:
        blocks = np.split(self.closes, range(0, len(self.days), COUNTED_ROWS))
        return np.cumsum([(~np.isnan(block)).sum(axis=0) for block in blocks], axis=0)

    def row_on(self, days: Days | Day) -> Codes:
        """The last row on or before each day."""
        return np.maximum(last_on_or_before(self.days, days), 0)

    def last_close_days(self, numbers: Codes | int, days: Days | Day) -> Days:
        """The day of each security's last close on or before its day, or the earliest."""
        return np.asarray(self.days[self.latest[self.row_on(days), numbers]])

    def close_days(self, number: int) -> Days:
        return self.days[np.flatnonzero(~np.isnan(self.closes[:, number]))]

    def carried(self, rows: Codes | None = None) -> Array:
        """The closes, or these rows of them, with the last one standing where there is none."""
        carried = self.closes.copy() if rows is None else self.closes.take(rows, axis=0)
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
