"""Annual accounts, as they were known on a day."""

import numpy as np

from ..data.dates import DAYS_A_YEAR, EARLIEST, Day
from ..stdlib.signatures import Codes
from .market import Market


class Accounts:
    """Those public by the cut-off, under the ids of the day.

    A security keeps its accounts under a new id, and one that reuses an id has none of them.
    """

    def __init__(self, market: Market, cutoff: Day, day: Day) -> None:
        filings = market.dataset.fundamentals
        rows = np.flatnonzero(filings.available <= cutoff)
        numbers, available = filings.numbers[rows], filings.available[rows]
        owners, returns = numbers.copy(), set(market.lives.returns(day))
        moved = np.empty(0, np.intp)
        for t in market.lives.between(EARLIEST, day):
            if t.renames or t in returns:
                places = np.union1d(
                    np.arange(*numbers.searchsorted([t.number, t.number + 1])), moved
                )
                places = places[owners[places] == t.number]
                places = places[available[places] < t.born] if t in returns else places
                alone = t.renames and t.fresh and len(market.lives.entries(t.successor, t.day)) == 1
                owners[places], moved = t.successor if alone else -1, np.union1d(moved, places)
        if len(moved):
            order = np.lexsort((owners == numbers, available, filings.ends[rows], owners))
            order = order[owners[order] >= 0]
            rows, owners = rows[order], owners[order]
        self._rows, self._owners = rows, owners
        self._chosen: dict[int, Codes] = {}

        ends, last = filings.ends[rows], np.diff(owners, append=-1) != 0
        # Each security's latest period end, or the earliest day.
        self.latest = np.full(len(market.dataset.securities.ids), EARLIEST)
        self.latest[owners[last]] = ends[last]
        years = (self.latest[owners] - ends).astype(int) / DAYS_A_YEAR
        # Of quarters and half-years, only those that end whole years before the latest count.
        between = np.isin(owners, owners[filings.interim[rows]]) & (
            abs(years - years.round()) > 0.05
        )
        self._years_before = np.where(between, -1, years.round())

    def rows(self, years_before: int) -> Codes:
        """Each security's row for that year, or -1. The later period, then filing, counts."""
        if years_before not in self._chosen:
            places = np.flatnonzero(self._years_before == years_before)
            places = places[np.diff(self._owners[places], append=-1) != 0]
            chosen = self._chosen[years_before] = np.full(len(self.latest), -1)
            chosen[self._owners[places]] = self._rows[places]
        return self._chosen[years_before]
