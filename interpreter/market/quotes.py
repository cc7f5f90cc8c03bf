"""The price and the exchange rate of every security on every day that levels may need."""

from contextlib import suppress
from copy import copy
from functools import partial

import numpy as np

from ..data.dates import EARLIEST, LATEST, Day, Days, last_on_or_before
from ..data.series import main_unit
from ..data.texts import Texts
from ..errors import DataError
from ..stdlib.signatures import Array, Codes, Mask
from ..threads import in_background
from .exchange import Exchange
from .lives import Transition
from .market import Market
from .returns import EventPrices


class Quotes:
    """There is a row for each of the days `calculated`, and for each other date that has prices.

    A security without a close carries its last price, after every event since. On those other
    dates nothing happens to it at all, so that no result depends on when other markets are open.
    """

    def __init__(
        self, market: Market, currency: str, calculated: Days, warnings: list[str]
    ) -> None:
        dataset, prices = market.dataset, market.dataset.prices
        self.market, self.dataset, self.prices, self.currency = market, dataset, prices, currency
        self.days: Days = np.union1d(prices.days, calculated)
        self._overtaken = _overtaken(market, calculated)
        for transition in self._overtaken:
            self.days = np.union1d(self.days, np.array([transition.day]))
        self.ids, self.calculated = dataset.securities.ids, calculated
        self._price_rows = prices.row_on(self.days)
        # The row of prices that has each day's closes, which is the empty one if there are none.
        self._close_rows = np.where(prices.days[self._price_rows] == self.days, self._price_rows, 0)
        carrying = in_background(partial(prices.carried, self._close_rows))

        self._is_calculated = np.isin(self.days, calculated) | (self.days < calculated[0])
        # A copy, which also gets the prices of new ids that have yet to trade.
        self.events = copy(dataset.once(EventPrices))
        self.events.before, self.events.after = self.events.before.copy(), self.events.after.copy()
        # The row before whose open each event applies, and that of the security's next close.
        self.event_rows, next_closes = self._place_events()
        self.local = carrying.result()
        waiting = (next_closes > self.event_rows) & ~np.isnan(self.events.after)
        for event in np.flatnonzero(waiting):
            rows = slice(self.event_rows[event], next_closes[event])
            self.local[rows, dataset.events.numbers[event]] = self.events.after[event]
        self._open_new_ids()

        self._exchange = Exchange(dataset, currency, warnings.append)
        first = market.closes.currencies(np.arange(len(self.ids)), EARLIEST)
        self._currencies, self._codes = first.labels, first.codes
        self._changing = {n: self._codes_by_row(n) for n in market.closes.changing_currency}
        self._rates = self._exchange.quietly(self._currencies, self.days)

    def row_on(self, days: Days | Day) -> Codes:
        return last_on_or_before(self.days, days)

    def last_close_days(self, rows: Codes | int, numbers: Codes) -> Days:
        """Shape (rows, securities)."""
        return self.prices.days[self.prices.latest[self._price_rows[rows]].take(numbers, axis=-1)]

    def traded(self, row: int, numbers: Codes | int | slice) -> Mask:
        return np.asarray(~np.isnan(self.prices.closes[self._close_rows[row], numbers]))

    def rates(self, rows: slice, numbers: Codes) -> Array:
        """Shape (rows, securities), or (1, 1) if they all are in the index's currency."""
        codes, table = self._codes[numbers], self._rates[rows]
        changing = np.flatnonzero(np.isin(numbers, list(self._changing))) if self._changing else ()
        in_use = np.flatnonzero(np.bincount(codes + 1)) - 1
        if not len(changing) and (table[:, in_use] == 1).all():
            return np.ones((1, 1))
        rates = table.take(codes, axis=1)
        for place in changing:
            rates[:, place] = table[np.arange(len(table)), self._changing[numbers[place]][rows]]
        for step in np.flatnonzero(~self._is_calculated[rows]).tolist():
            row = rows.start + step
            if len(resting := np.flatnonzero(~self.traded(row, numbers))):
                earlier = (
                    rates[step - 1, resting] if step else self.rates_on(row - 1, numbers[resting])
                )
                rates[step, resting] = earlier
        if (len(changing) or np.isnan(table[:, in_use]).any()) and np.isnan(rates).any():
            self._refuse(rows.start + int(np.isnan(rates).any(axis=1).argmax()), numbers)
        return rates

    def rates_on(self, row: int, numbers: Codes) -> Array:
        return np.broadcast_to(self.rates(slice(row, row + 1), numbers)[0], len(numbers))

    def by_currency(self, day: Day, weights: Array) -> dict[str, float]:
        """The weight of each main currency."""
        codes, row = self._codes.copy(), int(self.row_on(day))
        for number, theirs in self._changing.items():
            codes[number] = theirs[row]
        found: dict[str, float] = {}
        totals = np.bincount(codes + 1, weights, len(self._currencies) + 1)[1:]
        for currency, total in zip(map(main_unit, self._currencies), totals.tolist(), strict=True):
            found[currency] = found.get(currency, 0.0) + total
        return found

    def warn_of_stale_rates(self, rows: slice, numbers: Codes) -> None:
        later = [self._changing[n][rows] for n in np.intersect1d(numbers, list(self._changing))]
        for code in np.unique(np.concatenate([self._codes[numbers], *later])):
            if code >= 0:
                self._exchange.rate(str(self._currencies[code]), self.days[rows])

    def _refuse(self, row: int, numbers: Codes) -> None:
        """Say which rate is lacking on the row, or on the last calculated day before it."""
        codes = [self._changing[n][row] if n in self._changing else self._codes[n] for n in numbers]
        currencies, needed = (
            Texts(np.array(codes), self._currencies),
            np.ones((1, len(codes)), bool),
        )
        for day in self.days[row::-1]:
            self._exchange.rates(currencies, np.array([day]), needed, self.ids[numbers])

    def _place_events(self) -> tuple[Codes, Codes]:
        events, count = self.events, len(self.days)
        closes = np.append(count, self.days.searchsorted(self.prices.days[1:]))[events.close_rows]
        calculated = np.append(np.flatnonzero(self._is_calculated), count)
        rows = calculated[calculated.searchsorted(self.days.searchsorted(events.events.days))]
        rows, table = np.minimum(rows, closes), events.events
        for t in self._overtaken:
            theirs = np.isin(table.numbers, [t.number, t.successor]) & (table.days <= t.day)
            rows[theirs] = np.minimum(rows[theirs], self.days.searchsorted(t.day))
        return rows, closes

    def _open_new_ids(self) -> None:
        """A new id stands at its opening price, after any later events, until its first close."""
        events, prices = self.dataset.events, self.events
        for entry in self.market.lives.transitions:
            if entry.brings_in and entry.fresh:
                days = self.prices.close_days(entry.successor)
                first = min([*days[days >= entry.day][:1], LATEST])
                end, new = self.days.searchsorted(first), entry.successor
                # A lacking rate is reported if the security is ever held.
                with suppress(DataError):
                    theirs = (events.days == entry.day) & (events.numbers == entry.number)
                    price = self.market.closes.opening(entry, prices.after[theirs][-1])
                    self.local[self.event_rows[entry.event] : end, new] = price
                    early = (events.days > entry.eve) & (events.days <= first)
                    for event in np.flatnonzero(early & (events.numbers == new)):
                        prices.before[event] = price
                        price = events.openings(np.array([event]), np.array([price]))[0]
                        prices.after[event] = self.local[self.event_rows[event] : end, new] = price

    def _codes_by_row(self, number: int) -> Codes:
        """A price that is carried stays in the currency of its close."""
        days = self.last_close_days(np.arange(len(self.days)), np.array([number]))[:, 0]
        for entry in self.market.lives.transitions:
            if entry.brings_in and entry.fresh and entry.successor == number:
                days = np.where(self.days >= entry.day, np.maximum(days, entry.day), days)
        return self.market.closes.currencies(np.full(len(days), number), days).codes


def _overtaken(market: Market, calculated: Days) -> list[Transition]:
    """Mergers and spin-offs that cannot wait for a calculated day, as a later event comes first."""
    events, found = market.dataset.events, []
    ends = events.of_types("suspension", "bankruptcy", "listing_change")
    for t in market.lives.transitions:
        following = calculated[calculated.searchsorted(t.day) :][:1]
        if (
            len(following)
            and calculated[0] < t.day < following[0]
            and (t.successor >= 0 or not t.withdraws)
        ):
            later = (events.days > t.day) & (events.days <= following[0]) & ~ends
            buyers = [x.successor for x in market.lives.between(t.day, following[0])]
            if t.number in buyers or np.isin(events.numbers[later], [t.number, t.successor]).any():
                found.append(t)
    return found
