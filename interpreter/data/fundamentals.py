"""Annual accounts, with the day on which each became public."""

import numpy as np

from ..stdlib.signatures import Codes
from .dates import Days
from .table import Table
from .texts import Labels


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
