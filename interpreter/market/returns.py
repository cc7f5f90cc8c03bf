"""What events do to prices, and the return indices that follow."""

from collections.abc import Iterator

import numpy as np

from ..data.dataset import Dataset
from ..data.dates import Day
from ..data.events import PAYMENTS
from ..stdlib.signatures import Array, Codes
from ..threads import in_background
from .currencies import in_units_of_closes


def in_turn(groups: Codes) -> Iterator[Codes]:
    """The places of the first member of every group, then of every second member, and so on."""
    places = np.arange(len(groups))
    while len(places):
        firsts = np.unique(groups[places], return_index=True)[1]
        yield places[firsts]
        places = np.delete(places, firsts)


class EventPrices:
    """For each event: the price `before` and `after` it, starting from the previous close.

    `rows` is the first row of prices on or after the event, and `close_rows` the first at which
    the security then has a close (0 if none). Before a first close, the prices are NaN.
    """

    def __init__(self, dataset: Dataset) -> None:
        prices, numbers = dataset.prices, dataset.events.numbers
        self.rows = np.searchsorted(prices.days, dataset.events.days)
        previous_rows = prices.latest[self.rows - 1, numbers].astype(np.intp)
        days = np.where(previous_rows > 0, prices.days[previous_rows], dataset.events.days)
        self.events = events = in_units_of_closes(dataset, days)
        self.close_rows = prices.next_close_rows(self.rows, numbers)
        self.faults = events.faults.copy()
        self.before = prices.closes[previous_rows, numbers]
        self.after = self.before.copy()

        # Events between the same two closes apply one after another.
        used = np.flatnonzero(previous_rows)
        cells = (previous_rows * len(prices.ids) + numbers)[used]
        _, firsts, gaps = np.unique(cells, return_index=True, return_inverse=True)
        current = self.before[used[firsts]]
        for turn in in_turn(gaps):
            rows, before = used[turn], current[gaps[turn]]
            after = events.openings(rows, before)
            self.faults[rows[~(after > 0)]] = "leaves no value in the share"
            current[gaps[turn]] = self.after[rows] = np.where(after > 0, after, before)
            self.before[rows] = before

    def require_sound(self, rows: Codes) -> None:
        self.events.require_sound(rows, self.faults)


class TotalReturns:
    """`index` moves by close / opening, and is carried over days without a close.

    The opening is the previous close after every event in between, but for the `IGNORED`.
    """

    IGNORED: tuple[str, ...] = ()

    def __init__(self, dataset: Dataset) -> None:
        carrying = in_background(dataset.prices.carried)
        events = dataset.once(EventPrices)
        self._events, self.index = events, carrying.result()
        self._quoted, self._counted = dataset.events, ~dataset.events.of_types(*self.IGNORED)
        self._rows = np.where(np.isnan(events.before) | ~self._counted, 0, events.close_rows)
        if (used := self._rows > 0).any():
            factors = (events.before / events.after)[used]
            self._reinvest(self._rows[used], events.events.numbers[used], factors)
        self._faulty = np.flatnonzero(used & (events.faults != ""))

    def _reinvest(self, rows: Codes, numbers: Codes, factors: Array) -> None:
        order, so_far = np.argsort(rows, kind="stable"), np.ones(self.index.shape[1])
        ends = np.searchsorted(rows[order], np.arange(1, len(self.index)))
        for row, today in zip(self.index, np.split(order, ends), strict=True):
            np.multiply.at(so_far, numbers[today], factors[today])
            row *= so_far

    def after_events(self, number: int, price: float, after: Day, until: Day) -> float:
        """A price, after the security's own events between two days."""
        events = self._quoted
        rows = np.arange(*events.days.searchsorted([after, until], side="right"))
        for row in rows[(events.numbers[rows] == number) & self._counted[rows]]:
            price = events.openings(np.array([row]), np.array([price]))[0]
        return float(price)

    def require_sound(self, first_row: int, last_row: int, numbers: Codes) -> None:
        """Refuse a faulty event that has moved the index of these securities between the rows."""
        if len(self._faulty):
            rows = self._rows[self._faulty]
            ours = np.isin(self._events.events.numbers[self._faulty], numbers)
            self._events.require_sound(self._faulty[ours & (rows > first_row) & (rows <= last_row)])


class PriceReturns(TotalReturns):
    IGNORED = PAYMENTS
