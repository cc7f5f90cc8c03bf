"""Events that change the number of a company's shares, as factors between two days."""

from collections.abc import Sequence
from functools import cached_property
from typing import Literal

import numpy as np

from ..data.dataset import Dataset
from ..data.dates import EARLIEST, LATEST, Day, Days
from ..data.events import EVENT_TYPES
from ..stdlib.signatures import Array, Codes
from .lives import Transition
from .returns import EventPrices

# What a factor is for. A count of "shares" is multiplied by it, and a "price" or another amount
# "per share" divided. Splits and their kin move all three, and rights and tenders the first two.
# A spin-off moves only the price.
Basis = Literal["shares", "price", "per share"]

SPLITS = [name for name, kind in EVENT_TYPES.items() if kind.changes_share_count]


class Recounts:
    def __init__(self, dataset: Dataset) -> None:
        self._dataset = dataset

    def factors(self, basis: Basis, numbers: Codes, after: Days | Day, until: Days | Day) -> Array:
        """For each security, from the close of one day to that of another."""
        factors = np.ones(len(numbers))
        if np.all(after >= until):
            return factors
        rows, keys, affected = self._sorted
        places = np.flatnonzero(affected[numbers])
        first, last = (
            keys.searchsorted(
                _keys(numbers[places], np.broadcast_to(days, len(numbers))[places]), side="right"
            )
            for days in (after, until)
        )
        counts = np.maximum(last - first, 0)
        if counts.any():
            steps = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
            events = rows[np.repeat(first, counts) + steps]
            np.multiply.at(factors, np.repeat(places, counts), self._of_events(basis, events))
        return factors

    def along(
        self, basis: Basis, number: int, after: Day, route: Sequence[Transition], until: Day
    ) -> float:
        """The same for one security, whose shares become those of others on the way."""
        factor = 1.0
        for step in route:
            factor *= self.factors(basis, np.array([number]), after, step.day)[0] * step.ratio
            number, after = step.successor, max(after, step.eve)
        return float(factor * self.factors(basis, np.array([number]), after, until)[0])

    @cached_property
    def _sorted(self) -> tuple[Codes, Codes, Codes]:
        """The events by security and day, their keys, and how many each security has."""
        events = self._dataset.events
        tenders = events.of_types("buyback") & (events.terms.option != "market")
        # One of an unknown type may change the share count, for all we know.
        rows = np.flatnonzero(
            events.of_types(*SPLITS, "rights", "spin_off") | tenders | (events.kinds < 0)
        )
        rows = rows[np.argsort(events.numbers[rows], kind="stable")]
        counts = np.bincount(events.numbers[rows], minlength=len(self._dataset.securities.ids))
        return rows, _keys(events.numbers[rows], events.days[rows]), counts

    def _of_events(self, basis: Basis, rows: Codes) -> Array:
        events, factors = self._dataset.events, np.ones(len(rows))
        types = events.type_names[rows]
        spin_offs = types == "spin_off"
        offers = (types == "rights") | (types == "buyback") | (spin_offs & (basis == "price"))
        splits = ~(offers | spin_offs)
        events.require_sound(
            rows[splits if basis == "per share" else splits | offers], events.faults
        )
        factors[splits] = 1 / events.openings(rows[splits], factors[splits])
        if basis != "per share" and offers.any():
            factors[offers] = self._of_offers(basis, rows[offers])
        return factors

    def _of_offers(self, basis: Basis, rows: Codes) -> Array:
        dataset, events = self._dataset, self._dataset.events
        before = after = np.full(len(rows), np.nan)
        if "prices" in dataset:
            prices = dataset.once(EventPrices)
            prices.require_sound(rows)
            events, before, after = prices.events, prices.before[rows], prices.after[rows]
        if basis == "price":
            return np.where(np.isnan(before), 1.0, before / after)
        terms, rights = events.terms.take(rows), events.type_names[rows] == "rights"
        dataset.doubts += [
            f"No new shares are counted for {events.describe(row)}, for want of an earlier close."
            for row in rows[rights & np.isnan(before)]
        ]
        return np.where(rights, 1 + terms.ratio * (terms.price < before), 1 - terms.ratio)


def _keys(numbers: Codes, days: Days) -> Codes:
    span = int((LATEST - EARLIEST).astype(np.int64)) + 1
    return numbers * span + (days - EARLIEST).astype(np.int64)
