"""Annual accounts, as they were known on a date."""

import numpy as np

from ..stdlib.signatures import Array, Codes
from .dates import DAYS_A_YEAR, iso
from .table import Table
from .texts import Labels


class Fundamentals:
    def __init__(self, table: Table, numbers: Codes, available: Array, ids: Labels) -> None:
        period_end = table.dates("period_end", required=True)
        table.refuse(
            available < period_end,
            lambda row: f"the year to {iso(period_end[row])} is available before it ends",
            "`available` is the day on which the figures became public.",
        )
        order = np.lexsort((available, period_end, numbers))
        self.table = table.take(order)
        self._numbers, self._ends = numbers[order], period_end[order]
        self._available = available[order]
        self._count = len(ids)

        changes = np.diff([self._numbers, self._ends, self._available], prepend=np.nan) != 0
        self.table.refuse_repeats(
            np.cumsum(changes.any(axis=0)),
            lambda row: (
                f"the filing of {ids[self._numbers[row]]} for the year to {iso(self._ends[row])}"
            ),
        )

    def known_on(self, cutoff: float) -> "Filings":
        rows = np.flatnonzero(self._available <= cutoff)
        numbers, ends = self._numbers[rows], self._ends[rows]
        latest = np.full(self._count, -np.inf)
        np.maximum.at(latest, numbers, ends)
        years_before = np.rint((latest[numbers] - ends) / DAYS_A_YEAR)
        return Filings(rows, numbers, years_before, latest)


class Filings:
    """The rows visible at a cut-off, sorted by security, period and filing date."""

    def __init__(self, rows: Codes, numbers: Codes, years_before: Array, latest: Array) -> None:
        self._rows, self._numbers, self._years_before = rows, numbers, years_before
        # Each security's latest period end, or minus infinity.
        self.latest = latest

    def rows(self, years_before: int) -> Codes:
        """Each security's row for that year, or -1. The later period, then filing, counts."""
        in_year = self._years_before == years_before
        chosen = np.full(len(self.latest), -1)
        np.maximum.at(chosen, self._numbers[in_year], self._rows[in_year])
        return chosen
