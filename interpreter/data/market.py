"""Prices and series as of a review's cut-off, as the stdlib's market functions ask for them."""

from functools import cached_property

import numpy as np

from ..check.plan import Calendar
from ..errors import DataError, did_you_mean, listing
from ..stdlib.signatures import Array, Codes, Mask
from . import calendars
from .dates import iso, months_before
from .exchange import STALE_DAYS
from .prices import Prices
from .returns import describe_jumps
from .snapshot import Snapshot
from .texts import Labels, Texts

EVERY_ROW = slice(None)


class Market:
    def __init__(self, snapshot: Snapshot, calendar: Calendar) -> None:
        self._snapshot, self._calendar = snapshot, calendar
        self._numbers = snapshot.numbers
        # The earliest day whose prices have counted, once any have.
        self._since = np.inf

    def last_close(self) -> Array:
        snapshot = self._snapshot
        # A split missing from the events since the snapshot would spoil the market cap.
        self._since = min(self._since, snapshot.date or np.inf, months_before(self._cutoff, 1))
        return snapshot.convert(self._close(snapshot.pricing or self._cutoff), "quote")

    def price_move(self) -> Array:
        """The close on the pricing date over that at the cut-off, in local currency."""
        return self._close(self._snapshot.pricing or self._cutoff) / self._close(self._cutoff)

    def priced_on(self, snapshot: Snapshot) -> "Market":
        return Market(snapshot, self._calendar)

    def close_count(self) -> Array:
        return self._prices.close_counts(self._cutoff_row)[self._numbers].astype(float)

    def trading_currency(self) -> Labels:
        return self._snapshot.currencies("main").values()

    def has_window(self, days: int) -> Mask:
        start = self._window(days)[0]
        self._since = min(self._since, start)
        started: Mask = self._prices.latest[self._prices.row_on(start), self._numbers] > 0
        return started

    def daily_return_index(self, days: int, rows: Mask | slice = EVERY_ROW) -> Array:
        index = self._return_index(self._window(days), rows)
        index[:, np.isnan(index[0])] = np.nan
        return index

    def converted(self, index: Array, rows: Mask) -> Array:
        """A return index of these rows, in the rulebook's currency."""
        return index * self._rates(index, self._window(len(index) - 1), rows)

    def return_index_then_and_now(self, months: int) -> Array:
        return self._return_index(np.array([months_before(self._cutoff, months), self._cutoff]))

    def daily_traded_values(self, months: int) -> Array:
        prices, start = self._prices, months_before(self._cutoff, months)
        self._since = min(self._since, start)
        rows = slice(int(prices.row_on(start)) + 1, self._cutoff_row + 1)
        values: Array = prices.closes[rows].take(self._numbers, axis=1)
        values *= prices.volumes[rows].take(self._numbers, axis=1)
        values *= self._rates(values, prices.days[rows])
        return values

    def series(self, name: str, on: float | None) -> float:
        series = self._snapshot.dataset.series
        cutoff = self._snapshot.require_cutoff()
        day = cutoff if on is None else on
        if day > cutoff:
            reason = f"{name} is read on {iso(day)}, after the cut-off of {iso(cutoff)}."
            raise DataError.of(reason, "A review cannot look ahead.")
        value = float(series.on(name, np.array([day]))[0][0])
        if np.isnan(value):
            origin = self._snapshot.dataset.table("series").origin
            remedy = "" if name in series.names else did_you_mean(name, series.names)
            raise DataError.of(f"{origin} has no value of {name} on or before {iso(day)}.", remedy)
        return value

    def warn_of_doubtful_prices(self) -> None:
        """Stale closes and unexplained jumps, in whatever prices the review has read."""
        if self._since == np.inf:
            return
        snapshot, prices = self._snapshot, self._prices
        last_days = prices.days[prices.latest[self._cutoff_row, self._numbers]]
        if never := snapshot.ids[np.isinf(last_days)].tolist():
            snapshot.warn(f"No close up to the cut-off: {listing(never)}.")
        stale = np.flatnonzero(np.isfinite(last_days) & (last_days < self._cutoff - STALE_DAYS))
        if len(stale):
            found = [f"{snapshot.ids[row]} ({iso(last_days[row])})" for row in stale]
            snapshot.warn(f"The last close is over {STALE_DAYS} days old: {listing(found)}.")
        rows = int(prices.row_on(self._since)), self._cutoff_row
        if jumps := snapshot.dataset.total_returns.jumps(*rows, self._numbers):
            snapshot.warn(describe_jumps(jumps))

    @cached_property
    def _cutoff(self) -> float:
        # A lack of prices is the more useful thing to hear of first.
        self._snapshot.dataset.source("prices")
        return self._snapshot.require_cutoff()

    @property
    def _prices(self) -> Prices:
        return self._snapshot.dataset.prices

    @cached_property
    def _cutoff_row(self) -> int:
        return int(self._prices.row_on(self._cutoff))

    def _close(self, day: float) -> Array:
        """The last close by that day, for a share as it was at the cut-off."""
        snapshot, prices = self._snapshot, self._prices
        rows = prices.latest[prices.row_on(day), self._numbers]
        since_close = snapshot.share_factors(np.where(rows > 0, prices.days[rows], np.inf), day)
        closes: Array = prices.closes[rows, self._numbers] / since_close
        return closes * snapshot.share_factors(self._cutoff, day) if day > self._cutoff else closes

    def _return_index(self, days: Array, chosen: Mask | slice = EVERY_ROW) -> Array:
        returns, numbers = self._snapshot.dataset.total_returns, self._numbers[chosen]
        rows: Codes = self._prices.row_on(days)
        returns.require_sound(rows[0], rows[-1], numbers)
        self._since = min(self._since, days[0])
        span, rows = returns.index[rows[0] : rows[-1] + 1], rows - rows[0]
        # For a run of days it is quicker to pick the securities first.
        if len(rows) < len(span) / 2:
            return np.asarray(span.take(rows, axis=0).take(numbers, axis=1))
        return np.asarray(span.take(numbers, axis=1).take(rows, axis=0))

    def _window(self, days: int) -> Array:
        return calendars.window(self._calendar, self._cutoff, days + 1)

    def _rates(self, amounts: Array, days: Array, chosen: Mask | slice = EVERY_ROW) -> Array:
        snapshot = self._snapshot
        quote = snapshot.currencies("quote")
        theirs = Texts(quote.codes[chosen], quote.labels)
        return snapshot.exchange.rates(theirs, days, ~np.isnan(amounts), snapshot.ids[chosen])
