"""Prices and series up to a snapshot's day, as the stdlib's market functions ask for them."""

import datetime
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise

import numpy as np

from ..data.dates import DAY, EARLIEST, LATEST, Day, Days, months_before, to_day
from ..data.prices import Prices
from ..data.texts import Labels, Texts
from ..errors import DataError, did_you_mean, listing
from ..stdlib.signatures import Array, Codes, Mask
from ..stdlib.tolerance import equal
from .closes import Stretch
from .exchange import STALE_DAYS
from .returns import TotalReturns
from .snapshot import Snapshot

EVERY_ROW = slice(None)


def _cells(matrix: Array, rows: Codes, numbers: Codes) -> Array:
    """A copy of these rows and columns."""
    if len(rows) and np.array_equal(rows, rows[0] + np.arange(len(rows))):
        return matrix[rows[0] : rows[-1] + 1].take(numbers, axis=1, mode="wrap")
    cells: Array = matrix.take(rows[:, None] * matrix.shape[1] + numbers, mode="wrap")
    return cells


class Windows:
    """Each reads whole columns, and then mends the few whose id or currency has changed."""

    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot, self._market, self._numbers = snapshot, snapshot.market, snapshot.numbers
        self._known_pasts: dict[int, list[Stretch]] = {}

    def last_close(self) -> Array:
        return self._snapshot.last_closes()

    def close_count(self) -> Array:
        counts = self._prices.close_counts(self._last_row)[self._numbers].astype(float)
        for place, past in self._pasts(EARLIEST):
            counts[place] = sum((~np.isnan(self._own(self._prices.closes, s))).sum() for s in past)
        return counts

    def trading_currency(self) -> Labels:
        return self._snapshot.currencies("main").values()

    def has_window(self, days: int) -> Mask:
        start = self._reads_from(self._window(days)[0])
        started: Mask = self._prices.latest[self._prices.row_on(start), self._numbers] > 0
        for place, past in self._pasts(start):
            started[place] = bool(past) and past[0].first <= start
        return started

    def daily_return_index(
        self, days: int, rows: Mask | slice = EVERY_ROW, converted: bool = False
    ) -> Array:
        """In local currency, unless `converted` to the rulebook's."""
        index = self._return_index(self._window(days), rows, converted)
        if (late := np.isnan(index[0])).any():
            index[:, late] = np.nan
        return index

    def stood_still(self, days: int, rows: Mask) -> Mask:
        """For each of the rows, whether its return index never moved in the window."""
        still = rows.copy()
        still[rows] = equal(*self._return_index(self._window(days)[[0, -1]], rows))
        if still.any():
            index = self.daily_return_index(days, still)
            still[still] = equal(index.min(axis=0), index.max(axis=0))
        return still[rows]

    def return_index_then_and_now(self, months: int) -> Array:
        return self._return_index(np.array([months_before(self._day, months), self._day]))

    def daily_traded_values(self, months: int) -> Array:
        prices, start = self._prices, self._reads_from(months_before(self._day, months))
        rows = slice(int(prices.row_on(start)) + 1, self._last_row + 1)
        days, pasts = prices.days[rows], list(self._pasts(start))
        values = _cells(prices.closes, np.arange(rows.start, rows.stop), self._numbers)
        values *= _cells(prices.volumes, np.arange(rows.start, rows.stop), self._numbers)
        values[:, [place for place, _ in pasts]] = np.nan
        self._convert(values, days)
        for place, past in pasts:
            for stretch in past:
                theirs = (days >= stretch.first) & (days <= stretch.last)
                traded = prices.closes[rows, stretch.number] * prices.volumes[rows, stretch.number]
                values[theirs, place] = self._converted(traded[theirs], days[theirs], stretch)
        return values

    def series(self, name: str, on: datetime.date | None) -> float:
        series, cutoff = self._snapshot.dataset.series, self._snapshot.require_day()
        day = cutoff if on is None else to_day(on)
        if day > cutoff:
            reason = f"{name} is read on {day}, after the cut-off of {cutoff}."
            raise DataError.of(reason, "A review cannot look ahead.")
        value = float(series.on(name, np.array([day]))[0][0])
        if np.isnan(value):
            origin = self._snapshot.dataset.table("series").origin
            remedy = "" if name in series.names else did_you_mean(name, series.names)
            raise DataError.of(f"{origin} has no value of {name} on or before {day}.", remedy)
        return value

    def warn_of_doubtful_prices(self) -> None:
        """Closes that are lacking or stale, if the review has read prices."""
        snapshot = self._snapshot
        if snapshot.prices_since == LATEST:
            return
        last_days = self._prices.last_close_days(self._numbers, self._day)
        for place, past in self._pasts(self._day):
            last_days[place] = past[-1].last if past else EARLIEST
        if never := snapshot.ids[last_days == EARLIEST].tolist():
            snapshot.warn(f"No close up to the cut-off: {listing(never)}.")
        stale = np.flatnonzero((last_days > EARLIEST) & (last_days < self._day - STALE_DAYS * DAY))
        if found := [f"{snapshot.ids[row]} ({last_days[row]})" for row in stale]:
            snapshot.warn(f"The last close is over {STALE_DAYS} days old: {listing(found)}.")

    @cached_property
    def _day(self) -> Day:
        # A lack of prices is the more useful thing to hear of first.
        self._snapshot.dataset.source("prices")
        return self._snapshot.require_day()

    @property
    def _prices(self) -> Prices:
        return self._snapshot.dataset.prices

    @property
    def _returns(self) -> TotalReturns:
        return self._snapshot.dataset.once(TotalReturns)

    @cached_property
    def _last_row(self) -> int:
        return int(self._prices.row_on(self._day))

    def _window(self, days: int) -> Days:
        return self._market.business_days.window(self._day, days + 1)

    def _reads_from(self, start: Day) -> Day:
        self._snapshot.prices_since = min(self._snapshot.prices_since, start)
        return start

    def _return_index(
        self, days: Days, chosen: Mask | slice = EVERY_ROW, converted: bool = False
    ) -> Array:
        returns, numbers = self._returns, self._numbers[chosen]
        rows: Codes = self._prices.row_on(days)
        returns.require_sound(rows[0], rows[-1], numbers)
        index = _cells(returns.index, rows, numbers)
        pasts = list(self._pasts(self._reads_from(days[0]), chosen))
        index[:, [place for place, _ in pasts]] = np.nan
        if converted:
            index[:, np.isnan(index[0])] = np.nan
            self._convert(index, days, chosen)
        for place, past in pasts:
            if past and (past[0].first <= days[0] or not converted):
                index[:, place] = self._joined(past, days, converted)
        return index

    def _convert(self, amounts: Array, days: Days, chosen: Mask | slice = EVERY_ROW) -> None:
        snapshot = self._snapshot
        quote = snapshot.currencies("quote")
        theirs = Texts(quote.codes[chosen], quote.labels)
        amounts *= snapshot.exchange.rates(theirs, days, ~np.isnan(amounts), snapshot.ids[chosen])

    # ---- Securities whose closes are in several stretches

    def _pasts(
        self, start: Day, chosen: Mask | slice = EVERY_ROW
    ) -> Iterator[tuple[int, list[Stretch]]]:
        closes, numbers = self._market.closes, self._numbers[chosen]
        quote = self._snapshot.currencies("quote")
        broken = closes.broken(numbers, Texts(quote.codes[chosen], quote.labels), start, self._day)
        for place in np.flatnonzero(broken).tolist():
            if (number := int(numbers[place])) not in self._known_pasts:
                self._known_pasts[number] = closes.past(number, self._day)
            yield place, self._known_pasts[number]

    def _own(self, matrix: Array, stretch: Stretch) -> Array:
        first, last = self._prices.row_on(np.array([stretch.first, stretch.last]))
        return matrix[first : last + 1, stretch.number]

    def _joined(self, past: list[Stretch], days: Days, converted: bool) -> Array:
        """One return index through all the stretches."""
        past = past[max(0, sum(stretch.first <= days[0] for stretch in past) - 1) :]
        links = [self._link(earlier, later, converted) for earlier, later in pairwise(past)]
        index = np.full(len(days), np.nan)
        ends = [*(stretch.first for stretch in past[1:]), LATEST]
        for stretch, end, scale in zip(past, ends, np.cumprod([1.0, *links]), strict=True):
            theirs = (days >= stretch.first) & (days < end)
            rows = self._prices.row_on(np.minimum(days[theirs], stretch.last))
            if len(rows):
                self._returns.require_sound(rows[0], rows[-1], np.array([stretch.number]))
            values = scale * self._returns.index[rows, stretch.number]
            index[theirs] = self._converted(values, days[theirs], stretch) if converted else values
        return index

    def _link(self, earlier: Stretch, later: Stretch, converted: bool) -> float:
        """The factor that puts the later stretch's return index on the earlier one's scale."""
        closes, index, market = self._prices.closes, self._returns.index, self._market
        rate = 1.0
        if earlier.onward or not converted:
            rate = market.closes.cross_rate(
                later.number, earlier.currency, later.currency, later.first
            )
        link = rate if converted else 1.0
        if not earlier.onward:
            return link / rate
        number, after, opening = earlier.number, earlier.last, self._own(closes, earlier)[-1]
        for step in earlier.onward:
            opening = market.closes.after_events(number, opening, after, step.day) / step.ratio
            number, after = step.successor, step.eve
        opening = market.closes.after_events(number, opening * rate, after, later.first)
        move = self._own(closes, later)[0] / opening
        return float(link * move * self._own(index, earlier)[-1] / self._own(index, later)[0])

    def _converted(self, amounts: Array, days: Days, stretch: Stretch) -> Array:
        currency = Texts(
            np.array([0 if stretch.currency else -1]), np.array([stretch.currency], object)
        )
        holder, needed = self._prices.ids[[stretch.number]], ~np.isnan(amounts)[:, None]
        return amounts * self._snapshot.exchange.rates(currency, days, needed, holder)[:, 0]
