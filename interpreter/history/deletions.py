"""Members that events and exclusions take out between reviews."""

from collections.abc import Collection, Iterable

import numpy as np

from ..data.dates import DAYS, LATEST, Day, Days
from ..market.market import Market
from .portfolio import Portfolio


class Deletions:
    """`leaving` are those that have gone, until the index has also stopped holding them."""

    def __init__(self, market: Market, days: Days) -> None:
        self._securities, transitions = market.dataset.securities, market.lives.transitions
        self.leaving: set[str] = set()
        starts = days.searchsorted(np.array([t.day for t in transitions], DAYS))
        ends = np.array([t.leaves for t in transitions], DAYS)
        padded = np.append(days, LATEST)
        # The close before each transition, its own, and that at which a failed stock is sold.
        self._days = np.concatenate([padded[np.maximum(starts - 1, 0)], padded[starts], ends])
        self._numbers = np.tile(np.array([t.number for t in transitions], np.intp), 3)
        self._watched = np.empty(0, DAYS)

    def watch(self, members: Collection[str]) -> None:
        numbers = self._securities.number([*members, *self.leaving])
        self._watched = np.unique(self._days[np.isin(self._numbers, numbers)])

    def next_day(self, day: Day) -> Day:
        return min(
            self._watched[self._watched.searchsorted(day, side="right") :][:1], default=LATEST
        )

    def is_watched(self, day: Day) -> bool:
        return day in self._watched

    def any_sold(self, gone: Iterable[str], portfolio: Portfolio) -> bool:
        """Note more that have gone, and say whether any has now left the holdings."""
        ids = sorted(self.leaving.union(gone))
        held = np.isin(self._securities.number(ids), portfolio.held).tolist()
        self.leaving = {id for id, is_held in zip(ids, held, strict=True) if is_held}
        return not all(held)
