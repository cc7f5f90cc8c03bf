"""Prices and series up to a snapshot's day, as the stdlib's market functions ask for them."""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise

import numpy as np

from ..data.dates import DAY, EARLIEST, LATEST, Day, Days
from ..data.factors import FactorModel
from ..data.prices import Prices
from ..data.texts import Labels, Texts
from ..errors import DataError, did_you_mean, listing
from ..stdlib.signatures import Array, Codes, Length, Mask
from ..stdlib.tolerance import equal
from . import periods
from .closes import Stretch
from .dividends import dividends_paid
from .exchange import STALE_DAYS
from .returns import PriceReturns, TotalReturns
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
        return self._started_by(self._window(days)[0])

    def daily_return_index(
        self, days: int, rows: Mask | slice = EVERY_ROW, converted: bool = False
    ) -> Array:
        """In local currency, unless `converted` to the rulebook's."""
        return self._return_index(self._window(days), rows, converted)

    def stood_still(self, days: int, rows: Mask) -> Mask:
        """For each of the rows, whether its return index never moved in the window."""
        still = rows.copy()
        still[rows] = equal(*self._return_index(self._window(days)[[0, -1]], rows))
        if still.any():
            index = self.daily_return_index(days, still)
            still[still] = equal(index.min(axis=0), index.max(axis=0))
        return still[rows]

    def ends(self, period: Length, ending: float | None) -> Days:
        end = periods.last_day(ending, self._day)
        return np.array([periods.first_day(period, end, self._market.business_days), end])

    def steps(self, period: Length, every: Length, ending: float | None) -> Days:
        end = periods.last_day(ending, self._snapshot.require_day())
        return periods.steps(period, every, end, self._market.business_days)

    def return_index(self, days: Days, total: bool) -> Array:
        return self._return_index(days, total=total)

    def traded_values(self, ends: Days) -> Array:
        """On each date with prices after the first day and by the second."""
        prices, start = self._prices, self._reads_from(ends[0])
        rows = slice(*(prices.row_on(ends) + 1))
        if rows.start == rows.stop:
            return np.full((1, len(self._numbers)), np.nan)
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

    def days_traded(self, ends: Days) -> Mask:
        """On each business day after the first day and by the second."""
        prices, start = self._prices, self._reads_from(ends[0])
        days = self._market.business_days.between(start + DAY, ends[1])
        rows = prices.row_on(days)
        rows[prices.days[rows] != days] = 0

        def traded(numbers: Codes) -> Mask:
            closes, volumes = (_cells(x, rows, numbers) for x in (prices.closes, prices.volumes))
            return np.asarray(~np.isnan(closes) & (volumes != 0))

        found = traded(self._numbers)
        for place, past in self._pasts(start):
            found[:, place] = False
            for stretch in past:
                theirs = (days >= stretch.first) & (days <= stretch.last)
                found[theirs, place] = traded(np.array([stretch.number]))[theirs, 0]
        return found

    def dividends(self, days: Days) -> Array:
        self._snapshot.dataset.source("events")
        started = self._started_by(days[0])
        return dividends_paid(self._snapshot, days, started, dict(self._pasts(days[0])))

    def series(self, name: str, days: Days | None) -> Array:
        """On each of the days, which are in order, or else at the cut-off."""
        series, cutoff = self._snapshot.dataset.series, self._snapshot.require_day()
        days = np.array([cutoff]) if days is None else days
        if days[-1] > cutoff:
            reason = f"{name} is read on {days[-1]}, after the cut-off of {cutoff}."
            raise DataError.of(reason, "A review cannot look ahead.")
        values = series.on(name, days)[0]
        if np.isnan(values[0]):
            origin = self._snapshot.dataset.table("series").origin
            remedy = "" if name in series.names else did_you_mean(name, series.names)
            raise DataError.of(f"{origin} has no value of {name} on or before {days[0]}.", remedy)
        return values

    def in_factor_model(self) -> Mask:
        return np.asarray(~np.isnan(self._factors()[0]).any(axis=1))

    def factor_model(self, rows: Mask) -> tuple[Array, Array]:
        exposures, root = self._factors()
        return root @ exposures[rows, :-1].T, exposures[rows, -1] ** 2

    def _factors(self) -> tuple[Array, Array]:
        snapshot = self._snapshot
        day = LATEST if snapshot.day is None else snapshot.day
        exposures, root = snapshot.dataset.once(FactorModel).on(day)
        return exposures.reindex(snapshot.ids).to_numpy(float), root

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

    @cached_property
    def _last_row(self) -> int:
        return int(self._prices.row_on(self._day))

    def _window(self, days: int) -> Days:
        return self._market.business_days.window(self._day, days + 1)

    def _reads_from(self, start: Day) -> Day:
        self._snapshot.prices_since = min(self._snapshot.prices_since, start)
        return start

    def _started_by(self, start: Day) -> Mask:
        row = self._prices.row_on(self._reads_from(start))
        started: Mask = self._prices.latest[row, self._numbers] > 0
        for place, past in self._pasts(start):
            started[place] = bool(past) and past[0].first <= start
        return started

    def _return_index(
        self,
        days: Days,
        chosen: Mask | slice = EVERY_ROW,
        converted: bool = False,
        total: bool = True,
    ) -> Array:
        """Wholly missing for a security with no close by the first day."""
        returns = self._snapshot.dataset.once(TotalReturns if total else PriceReturns)
        numbers = self._numbers[chosen]
        rows: Codes = self._prices.row_on(days)
        returns.require_sound(rows[0], rows[-1], numbers)
        index = _cells(returns.index, rows, numbers)
        pasts = list(self._pasts(self._reads_from(days[0]), chosen))
        index[:, [place for place, _ in pasts]] = np.nan
        index[:, np.flatnonzero(np.isnan(index[0]))] = np.nan
        if converted:
            self._convert(index, days, chosen)
        for place, past in pasts:
            if past and past[0].first <= days[0]:
                index[:, place] = self._joined(returns, past, days, converted)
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

    def _joined(
        self, returns: TotalReturns, past: list[Stretch], days: Days, converted: bool
    ) -> Array:
        """One return index through all the stretches."""
        past = past[max(0, sum(stretch.first <= days[0] for stretch in past) - 1) :]
        links = [self._link(returns, *pair, converted) for pair in pairwise(past)]
        index = np.full(len(days), np.nan)
        ends = [*(stretch.first for stretch in past[1:]), LATEST]
        for stretch, end, scale in zip(past, ends, np.cumprod([1.0, *links]), strict=True):
            theirs = (days >= stretch.first) & (days < end)
            rows = self._prices.row_on(np.minimum(days[theirs], stretch.last))
            if len(rows):
                returns.require_sound(rows[0], rows[-1], np.array([stretch.number]))
            values = scale * returns.index[rows, stretch.number]
            index[theirs] = self._converted(values, days[theirs], stretch) if converted else values
        return index

    def _link(
        self, returns: TotalReturns, earlier: Stretch, later: Stretch, converted: bool
    ) -> float:
        """The factor that puts the later stretch's return index on the earlier one's scale."""
        closes, index, market = self._prices.closes, returns.index, self._market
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
            opening = returns.after_events(number, opening, after, step.day) / step.ratio
            number, after = step.successor, step.eve
        opening = returns.after_events(number, opening * rate, after, later.first)
        move = self._own(closes, later)[0] / opening
        return float(link * move * self._own(index, earlier)[-1] / self._own(index, later)[0])

    def _converted(self, amounts: Array, days: Days, stretch: Stretch) -> Array:
        currency = Texts(
            np.array([0 if stretch.currency else -1]), np.array([stretch.currency], object)
        )
        holder, needed = self._prices.ids[[stretch.number]], ~np.isnan(amounts)[:, None]
        return amounts * self._snapshot.exchange.rates(currency, days, needed, holder)[:, 0]
