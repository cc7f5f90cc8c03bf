"""The ordinary dividends that a share has paid, through splits and changes of id and currency."""

from collections.abc import Iterator, Mapping

import numpy as np

from ..data.dataset import Dataset
from ..data.dates import EARLIEST, Day, Days
from ..data.qualifiers import stated_currency
from ..data.texts import Texts
from ..stdlib.signatures import Array, Codes, Mask
from .closes import Stretch
from .snapshot import Snapshot


class Declared:
    """The `rows` of the ordinary dividends among the events, and each event's amount as declared.

    One with no currency of its own is in the security's quote unit.
    """

    def __init__(self, dataset: Dataset) -> None:
        events = dataset.events
        self.rows = rows = np.flatnonzero(events.of_types("cash_dividend", "optional_dividend"))
        self.amounts = events.terms.amount.copy()
        self.currencies = Texts(np.full(len(events.days), -1), np.empty(0, object))
        if "currency" not in events.table or "amount" not in events.table:
            return
        # One that has followed its security to a new id is no longer for the share that it names.
        named = events.table.take(rows).texts("id").values()
        rows = rows[
            ~events.deferred[rows] | (named == dataset.securities.ids[events.numbers[rows]])
        ]
        rows = rows[stated_currency(events.table.take(rows), "currency").codes >= 0]
        table = events.table.take(rows)
        stated = stated_currency(table, "currency")
        self.amounts[rows] = table.numbers("amount", currencies=lambda: stated)
        self.currencies.codes[rows] = stated.codes
        self.currencies = Texts(self.currencies.codes, stated.labels)


def dividends_paid(
    snapshot: Snapshot, days: Days, wanted: Mask, pasts: Mapping[int, list[Stretch]]
) -> Array:
    """Shape (steps, securities): those after each day and by the next, or NaN if not `wanted`."""
    market, events, cutoff = snapshot.market, snapshot.dataset.events, snapshot.require_day()
    declared = snapshot.dataset.once(Declared)
    within = events.days.searchsorted(days[[0, -1]], side="right")
    rows = declared.rows[slice(*declared.rows.searchsorted(within))]

    plain = wanted.copy()
    plain[list(pasts)] = False
    place_of = np.full(len(snapshot.dataset.securities.ids), -1)
    place_of[snapshot.numbers[plain]] = np.flatnonzero(plain)
    own = rows[place_of[events.numbers[rows]] >= 0]
    numbers = events.numbers[own]
    splits = market.recounts.factors("per share", numbers, events.days[own], cutoff)
    parts = [(own, place_of[numbers], splits)]
    for place in (place for place in pasts if wanted[place]):
        for theirs, shares in _under_each_id(snapshot, rows, pasts[place]):
            parts.append((theirs, np.full(len(theirs), place), shares))
    rows, places, shares = map(np.concatenate, zip(*parts, strict=True))

    events.require_sound(rows, events.faults)
    amounts = declared.amounts[rows] / shares * _rates(snapshot, rows, places)
    cells = (days.searchsorted(events.days[rows]) - 1) * len(wanted) + places
    sums = np.bincount(cells, amounts, (len(days) - 1) * len(wanted))
    return np.where(wanted, sums.reshape(-1, len(wanted)), np.nan)


def _under_each_id(
    snapshot: Snapshot, rows: Codes, past: list[Stretch]
) -> Iterator[tuple[Codes, Array]]:
    """A security's dividends, and how many of its shares now one share was then."""
    events, recounts = snapshot.dataset.events, snapshot.market.recounts
    route, cutoff = [step for stretch in past for step in stretch.onward], snapshot.require_day()
    ids: list[tuple[int, Day]] = [(past[0].number, EARLIEST)]
    ids += [(step.successor, step.eve) for step in route]
    for done, (number, after) in enumerate(ids):
        until, onward = cutoff, 1.0
        if done < len(route):
            step, rest = route[done], route[done + 1 :]
            until = step.day
            onward = step.ratio * recounts.along(
                "per share", step.successor, step.eve, rest, cutoff
            )
        theirs = rows[events.numbers[rows] == number]
        theirs = theirs[(events.days[theirs] > after) & (events.days[theirs] <= until)]
        numbers = events.numbers[theirs]
        yield theirs, onward * recounts.factors("per share", numbers, events.days[theirs], until)


def _rates(snapshot: Snapshot, rows: Codes, places: Codes) -> Array:
    """One rate for each of a security's currencies, so that rates make neither growth nor a cut.

    That of its latest dividend goes at the cut-off's rate. Any other is first changed into that
    one, at the rate of the day on which a dividend in another currency took its place.
    """
    events, closes = snapshot.dataset.events, snapshot.market.closes
    days, numbers = events.days[rows], events.numbers[rows]
    paid_in = snapshot.dataset.once(Declared).currencies.take(rows)
    paid_in = paid_in.otherwise(closes.currencies(numbers, days))
    if (paid_in.codes < 0).any():
        paid_in = paid_in.otherwise(snapshot.currencies("quote").take(places))
    codes, labels = paid_in.codes, paid_in.labels
    # A security's dividends are in order, and of several assignments to one place the last stands.
    latest, pays = np.full(len(snapshot.ids), -1), np.zeros(len(snapshot.ids), bool)
    latest[places], pays[places] = codes, True
    cutoff = np.array([snapshot.require_day()])
    now = snapshot.exchange.rates(Texts(latest, labels), cutoff, pays[None], snapshot.ids)
    rates: Array = now[0, places]
    others = codes != latest[places]
    for place in np.unique(places[others]):
        theirs = np.flatnonzero(places == place)
        for code in np.unique(codes[theirs[others[theirs]]]):
            these = theirs[codes[theirs] == code]
            next_ = theirs[theirs > these[-1]][0]
            old, new = str(labels[code]), str(labels[latest[place]])
            rates[these] *= closes.cross_rate(int(numbers[next_]), old, new, days[next_])
    return rates
