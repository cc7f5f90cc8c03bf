"""Closes as a matrix, and the total-return index that follows from them and the events."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..stdlib.signatures import Array, Codes
from .dates import iso
from .events import Events
from .table import Labels, Table

# A move by more than this factor in one step, with no event, is worth a warning.
JUMP = 1.8
UNIT_CHANGE = (60, 160)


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

    def _matrix(self, values: Array) -> Array:
        matrix = np.full((len(self.days), len(self.ids)), np.nan)
        matrix.ravel()[self._cells] = values
        return matrix


class TotalReturns:
    """`index` moves by close / opening, and is carried over days without a close.

    The opening is the previous close after every event in between.
    """

    def __init__(self, prices: Prices, events: Events | None) -> None:
        self._prices, self._events = prices, events
        self.index: Array = np.take_along_axis(prices.closes, prices.latest, axis=0)
        if events:
            self.index *= np.cumprod(self._adjustments(events), axis=0)

    def require_sound(self, first_row: int, last_row: int, numbers: Codes) -> None:
        """Refuse a faulty event that has moved the index of these securities between the rows."""
        if self._events:
            moved = (self._event_rows > first_row) & (self._event_rows <= last_row)
            self._events.require_sound(moved & np.isin(self._events.numbers, numbers), self._faults)

    def jumps(self, first_row: int, last_row: int, numbers: Codes) -> list[str]:
        """The moves that no event explains, in words, the largest first."""
        prices = self._prices
        index = self.index[first_row : last_row + 1, numbers]
        moves = index[1:] / index[:-1]
        steps, places = np.nonzero((moves > JUMP) | (moves < 1 / JUMP))
        sizes = np.maximum(moves[steps, places], 1 / moves[steps, places])
        found = []
        for at in np.argsort(-sizes, kind="stable"):
            row, number = first_row + 1 + steps[at], numbers[places[at]]
            before = prices.closes[prices.latest[row - 1, number], number]
            new_unit = UNIT_CHANGE[0] < sizes[at] < UNIT_CHANGE[1]
            found.append(
                f"{prices.ids[number]} from {before:g} to {prices.closes[row, number]:g} on "
                + iso(prices.days[row])
                + (" (its unit seems to have changed)" if new_unit else "")
            )
        return found

    def _adjustments(self, events: Events) -> Array:
        """Previous close / opening, at the first close on or after each event."""
        prices, numbers = self._prices, events.numbers
        first_rows = np.searchsorted(prices.days, events.days)
        previous_rows = prices.latest[first_rows - 1, numbers]
        self._event_rows = self._next_close_rows(first_rows, numbers) * (previous_rows > 0)
        self._faults = events.faults.copy()

        used = np.flatnonzero(self._event_rows)
        cells = self._event_rows[used] * len(prices.ids) + numbers[used]
        distinct, first, gap = np.unique(cells, return_index=True, return_inverse=True)
        previous = prices.closes[previous_rows, numbers][used[first]]
        openings = previous.copy()
        # Events between the same two closes apply in turn: all the first ones, then the second.
        while len(used):
            turn = np.unique(gap, return_index=True)[1]
            after = events.openings(used[turn], openings[gap[turn]])
            self._faults[used[turn][~(after > 0)]] = "leaves no value in the share"
            openings[gap[turn]] = np.where(after > 0, after, openings[gap[turn]])
            used, gap = np.delete(used, turn), np.delete(gap, turn)
        adjustments = np.ones(prices.closes.shape)
        adjustments.ravel()[distinct] = previous / openings
        return adjustments

    def _next_close_rows(self, rows: Codes, numbers: Codes) -> Codes:
        """The first row from each of `rows` on at which the security has a close, or 0."""
        prices = self._prices
        rows = np.where(rows <= prices.latest[-1, numbers], rows, 0)
        waiting = np.flatnonzero(rows)
        while len(waiting := waiting[np.isnan(prices.closes[rows[waiting], numbers[waiting]])]):
            rows[waiting] += 1
        return rows
