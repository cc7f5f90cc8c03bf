"""Annual accounts, with the day on which each became public."""

from functools import cached_property

import numpy as np

from ..stdlib.signatures import Codes, Mask
from .dates import DAY, Days
from .table import Table
from .texts import Labels

# Ends that are nearer are those of one period, and ends further apart those of two years.
SHORT_PERIOD = (28 * DAY, 300 * DAY)


class Fundamentals:
    """The rows are sorted by security, period and filing date."""

    def __init__(self, table: Table, numbers: Codes, available: Days, ids: Labels) -> None:
        period_end = table.dates("period_end", required=True)
        table.refuse(
            available < period_end,
            lambda row: f"the year to {period_end[row]} is available before it ends",
            "`available` is the day on which the figures became public.",
        )
        order = np.lexsort((available, period_end, numbers))
        self.table = table.take(order)
        self.numbers, self.ends = numbers[order], period_end[order]
        self.available = available[order]
        keys = [self.numbers, self.ends.view(np.int64), self.available.view(np.int64)]
        self.table.refuse_repeats(
            np.cumsum(np.diff(keys, prepend=np.nan).any(axis=0), dtype=np.intp),
            lambda row: f"the filing of {ids[self.numbers[row]]} for the year to {self.ends[row]}",
        )

    @cached_property
    def short(self) -> Mask:
        """The first filings of periods that end well within a year of the one before."""
        lengths, short = np.diff(self.ends), np.zeros(len(self.ends), bool)
        short[1:] = (lengths > SHORT_PERIOD[0]) & (lengths < SHORT_PERIOD[1])
        short[1:] &= self.numbers[1:] == self.numbers[:-1]
        return short

    @cached_property
    def interim(self) -> Mask:
        """Short periods that follow another. One alone may be a change of the year's end."""
        rows, interim = np.flatnonzero(self.short), np.zeros(len(self.ends), bool)
        earlier, later = rows[:-1], rows[1:]
        in_turn = self.ends[later - 1] - self.ends[earlier] <= SHORT_PERIOD[0]
        interim[later] = in_turn & (self.numbers[earlier] == self.numbers[later])
        return interim
