"""Convert money to one currency."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..data.dataset import Dataset
from ..data.dates import DAY, LATEST, Day, Days
from ..data.series import main_unit, main_units
from ..data.texts import Labels, Texts
from ..errors import DataError, listing
from ..grammar import Problem
from ..stdlib.signatures import Array, Mask

STALE_DAYS = 14


@dataclass(frozen=True)
class StandIn:
    """A made-up rate for these holders, in place of the one that `problem` says is lacking."""

    currency: str
    holders: list[str]
    problem: Problem


class Exchange:
    """Rates into `currency`, through the US dollar.

    A needed rate that is absent is an error, unless there is a list of `stand_ins` to note it in.
    """

    def __init__(self, dataset: Dataset, currency: str, warn: Callable[[str], None]) -> None:
        self._dataset, self._currency, self._warn = dataset, currency, warn
        # For each currency whose rate has been asked for, the earliest day.
        self.used_since: dict[str, Day] = {}
        self.stand_ins: list[StandIn] | None = None

    def rates(self, currencies: Texts, days: Days, needed: Mask, holders: Labels) -> Array:
        """Shape (days, holders), like `needed`: the worth of one unit of each holder's currency."""
        rates = np.full((len(days), len(currencies.labels) + 1), np.nan)
        in_use = np.flatnonzero(np.bincount(currencies.codes[needed.any(axis=0)] + 1)) - 1
        for code in in_use[in_use >= 0]:
            rates[:, code] = self.rate(currencies.labels[code], days)
        has_gaps = np.isnan(rates[:, in_use]).any()
        rates = rates.take(currencies.codes, axis=1)
        if has_gaps and (lacking := needed & np.isnan(rates)).any():
            codes = np.unique(currencies.codes[lacking.any(axis=0)])
            found = []
            for code in codes:
                these = lacking & (currencies.codes == code)
                day, who = days[these.any(axis=1)].max(), holders[these.any(axis=0)].tolist()
                currency = str(currencies.labels[code]) if code >= 0 else ""
                found.append(StandIn(main_unit(currency), who, self._lacking(currency, day, who)))
                rates[these] = main_units(currency)
            if self.stand_ins is None:
                raise DataError(*(stand_in.problem for stand_in in found))
            self.stand_ins += found
        return rates

    def on(self, day: Day, currency: str | None, holder: str) -> float:
        """The worth of one unit."""
        one = Texts(np.array([0 if currency else -1]), np.array([currency], object))
        needed, holders = np.ones((1, 1), bool), np.array([holder], object)
        return float(self.rates(one, np.array([day]), needed, holders)[0, 0])

    def quietly(self, currencies: Labels, days: Days) -> Array:
        """Shape (days, currencies + 1), with NaN where there is no rate and in the last column."""
        silent = Exchange(self._dataset, self._currency, lambda _: None)
        rates = [silent.rate(currency, days) for currency in currencies]
        return np.column_stack([*rates, np.full(len(days), np.nan)])

    def rate(self, currency: str, days: Days) -> Array:
        scale = main_units(currency) / main_units(self._currency)
        if main_unit(currency) == main_unit(self._currency):
            return np.full(len(days), scale)
        return scale * self._dollars(currency, days) / self._dollars(self._currency, days)

    def _dollars(self, currency: str, days: Days) -> Array:
        currency = main_unit(currency)
        if currency == "USD":
            return np.ones(len(days))
        if "fx" not in self._dataset:
            return np.full(len(days), np.nan)
        rates, dated = self._dataset.fx.on(currency, days)
        self.used_since[currency] = np.append(days, self.used_since.get(currency, LATEST)).min()
        if (stale := days - dated > STALE_DAYS * DAY).any():
            since = dated[stale][(days - dated)[stale].argmax()]
            self._warn(f"The {currency} rate of {since} is used more than {STALE_DAYS} days later.")
        return rates

    def _lacking(self, currency: str, day: Day, holders: list[str]) -> Problem:
        if not currency:
            return Problem(None, f"No currency is given for {listing(holders)}.", "Fill it in.")
        if "fx" not in self._dataset:
            reason = f"{currency} must be converted to {self._currency} for {listing(holders)}"
            remedy = "Add one with the columns date, currency and usd (dollars for one unit)."
            return Problem(None, f"{reason}, but the data has no `fx` table.", remedy)
        known = not np.isnan(self._dollars(currency, np.array([day]))[0])
        absent = main_unit(self._currency if known else currency)
        reason = f"{self._dataset.table('fx').origin} has no {absent} rate on or before {day}."
        remedy = f"It is needed to convert {currency} to {self._currency} for {listing(holders)}."
        return Problem(None, reason, remedy)
