"""A security's closes, through changes of id and of currency."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..data.dataset import Dataset
from ..data.dates import DAY, DAYS, EARLIEST, LATEST, Day, Days, last_on_or_before
from ..data.texts import Labels, Texts
from ..stdlib.signatures import Array, Codes, Mask
from .currencies import stated_currencies
from .exchange import Exchange
from .lives import Lives, Transition
from .recounts import Recounts


@dataclass(frozen=True)
class Stretch:
    """Closes under one id and in one currency. `onward` are the changes of id before the next."""

    number: int
    currency: str | None
    first: Day
    last: Day
    onward: tuple[Transition, ...] = ()


class Closes:
    """A close is in the currency of the snapshot in force on its day, or else of the first.

    Without a column of currencies, all are in `home`.
    """

    def __init__(self, dataset: Dataset, lives: Lives, recounts: Recounts, home: str) -> None:
        self._dataset, self._lives, self._recounts = dataset, lives, recounts
        self._prices, self._ids, self._home = dataset.prices, dataset.securities.ids, home

    def last(self, numbers: Codes, days: Days | Day, currencies: Texts, known: Day) -> Array:
        """The last close by each day, for a share as it then is, and in the currency asked for.

        A new id that has none stands at its opening. `known` says whose the ids are.
        """
        prices = self._prices
        rows, days = (
            prices.latest[prices.row_on(days), numbers],
            np.broadcast_to(days, len(numbers)),
        )
        closes, dates = prices.closes[rows, numbers], prices.days[rows]
        lacking = dates < self._lives.births(known)[numbers]
        closes[lacking], dates[lacking] = np.nan, days[lacking]
        for place in np.flatnonzero(lacking) if self._lives.entrants else ():
            if entries := self._lives.entries(int(numbers[place]), days[place]):
                closes[place], dates[place] = self.opening(entries[0]), entries[0].eve
        closes /= self._recounts.factors("price", numbers, dates, days)
        theirs = self.currencies(numbers, dates)
        for place in np.flatnonzero(_differ(theirs, currencies) & ~np.isnan(closes)):
            old, new = (texts.labels[texts.codes[place]] for texts in (theirs, currencies))
            closes[place] *= self.cross_rate(int(numbers[place]), old, new, days[place])
        return closes

    def opening(self, entry: Transition, carried: float = np.nan) -> float:
        """The price of a new id before its first close: as the event gives it, or implies.

        `carried` is the old id's price after all its events, where dividends are to come off.
        """
        terms, eve = self._dataset.events.terms, entry.day - DAY
        price, old, new = terms.price[entry.event], np.array([entry.number]), entry.successor
        if entry.renames and not np.isnan(price):
            return float(price)
        theirs = self.currencies(old, eve)
        if entry.renames and entry.ratio > 0 and not terms.amount[entry.event] > 0:
            close = self.last(old, eve, theirs, eve)[0]
            for step in self._lives.entries(entry.number, entry.day, entry.order)[:1]:
                close = self.opening(step) if np.isnan(close) else close
            price = close / self._recounts.factors("price", old, eve, entry.day)[0] / entry.ratio
            price = price if np.isnan(carried) else carried / entry.ratio
        ours = self.currencies(np.array([new]), entry.day).values()[0]
        return float(price * self.cross_rate(new, theirs.values()[0], ours, eve))

    def cross_rate(self, number: int, old: str | None, new: str | None, day: Day) -> float:
        """One unit of the old currency, in the new."""
        if old == new or not (old and new):
            return 1.0
        return Exchange(self._dataset, new, self._dataset.doubts.append).on(
            day, old, self._ids[number]
        )

    # ---- The past

    def broken(self, numbers: Codes, currencies: Texts, start: Day, day: Day) -> Mask:
        """Whose closes from `start` to the day are not just one column, in the currency given."""
        changed = self._lives.births(day)
        for transition in self._lives.between(EARLIEST, day) if self._lives.entrants else ():
            if transition.renames and transition.fresh:
                changed[transition.successor] = max(changed[transition.successor], transition.day)
        for number, (days, _) in self._changes[2].items():
            changed[number] = max(changed[number], days[last_on_or_before(days, day)])
        changed = changed[numbers]
        broken = changed > EARLIEST + DAY
        broken[broken] = self._prices.last_close_days(numbers[broken], start) < changed[broken]
        return broken | _differ(self.currencies(numbers, day), currencies)

    def past(self, number: int, day: Day) -> list[Stretch]:
        """The closes up to the day of the security that has the id, the earliest first."""
        return self._past(number, day, day, np.inf)

    def _past(self, number: int, day: Day, until: Day, before: float) -> list[Stretch]:
        born, days = self._lives.births(until)[number], self._prices.close_days(number)
        found: list[Stretch] = []
        match self._lives.entries(number, day, before):
            case [entry] if entry.renames and entry.fresh and not self._has_cash(entry):
                found = self._past(entry.number, entry.day, entry.day - DAY, entry.order)
                found[-1:] = [replace(s, onward=(*s.onward, entry)) for s in found[-1:]]
                born = entry.day
        days = days[(days >= born) & (days <= until)]
        currencies = self.currencies(np.full(len(days), number), days)
        for part in np.split(np.arange(len(days)), np.flatnonzero(np.diff(currencies.codes)) + 1):
            if len(part):
                currency = currencies.values()[part[0]]
                found.append(Stretch(number, currency, days[part[0]], days[part[-1]]))
        return found

    def _has_cash(self, entry: Transition) -> bool:
        return bool(self._dataset.events.terms.amount[entry.event] > 0)

    # ---- Currencies

    def currencies(self, numbers: Codes, days: Days | Day) -> Texts:
        labels, first, changes = self._changes
        codes = first[numbers]
        for number in np.intersect1d(numbers, list(changes)) if changes else ():
            places, (since, theirs) = numbers == number, changes[number]
            codes[places] = theirs[
                last_on_or_before(since, np.broadcast_to(days, len(numbers))[places])
            ]
        return Texts(codes, labels)

    @property
    def changing_currency(self) -> list[int]:
        return list(self._changes[2])

    @cached_property
    def _changes(self) -> tuple[Labels, Codes, dict[int, tuple[Days, Codes]]]:
        """The currencies, each security's first, and for any that has more, each from its day."""
        securities = self._dataset.securities
        if not (stated := self._dataset.once(stated_currencies)):
            return np.array([self._home], object), np.zeros(len(self._ids), np.intp), {}
        first, changes = stated.first.copy(), {}
        for number, (rows, codes) in stated.changes.items():
            days = [self._since(number, day) for day in securities.days[rows[1:]]]
            changes[number] = np.array([EARLIEST, *days], DAYS), codes
        for entry in self._lives.transitions:
            if entry.brings_in and not len(securities.rows_of(entry.successor)):
                since, theirs = changes.get(
                    entry.number, (np.array([EARLIEST]), first[[entry.number]])
                )
                first[entry.successor] = theirs[last_on_or_before(since, entry.day)]
        return stated.labels, first, changes

    def _since(self, number: int, date: Day) -> Day:
        """The first day of closes in the currency that the snapshot of this date brings."""
        securities, events = self._dataset.securities, self._dataset.events
        earlier = securities.days[securities.rows_for(np.array([number]), date - DAY)[0]]
        for t in self._lives.returns(LATEST):
            if t.number == number and earlier < t.relisted <= date:
                return min(t.born, date)
        theirs = np.flatnonzero(events.of_types("redenomination") & (events.numbers == number))
        for row in theirs[(events.days[theirs] > earlier) & (events.days[theirs] < date)]:
            self._dataset.doubts.append(
                f"After {events.describe(row)}, its closes are taken to be in the old currency "
                f"until the snapshot of {date}. Add a snapshot on the day of the change."
            )
        return date


def _differ(ours: Texts, theirs: Texts) -> Mask:
    """Where both are known, and are not the same."""
    places = {label: place for place, label in enumerate(ours.labels.tolist())}
    same = np.array([*(places.get(label, len(places)) for label in theirs.labels.tolist()), -1])
    return np.asarray((same[theirs.codes] != ours.codes) & (ours.codes >= 0) & (theirs.codes >= 0))
