"""Named series that are carried forward: exchange rates, and market-wide figures."""

from collections.abc import Mapping

import numpy as np

from ..standards.currencies import MINOR_UNITS
from ..stdlib.signatures import Array
from .dates import NO_DAY, Days, last_on_or_before

_NONE = np.full(1, NO_DAY), np.full(1, np.nan)


def main_unit(currency: str) -> str:
    return MINOR_UNITS.get(currency, currency)


def main_units(currency: str) -> float:
    """How many of its main unit one is."""
    return 1.0 if main_unit(currency) == currency else 0.01


def currency_code(text: str) -> str:
    """In capitals, unless its case is what makes it a minor unit."""
    return text if text in MINOR_UNITS else text.upper()


class CarriedSeries:
    """From each name's days and values. A day with no value is no observation."""

    def __init__(self, observations: Mapping[str, tuple[Days, Array]]) -> None:
        self._series: dict[str, tuple[Days, Array]] = {}
        for name, (days, values) in observations.items():
            rows = np.flatnonzero(~np.isnan(values))
            rows = rows[np.argsort(days[rows])]
            # A last NaN is what a day before the first finds.
            self._series[name] = np.append(days[rows], NO_DAY), np.append(values[rows], np.nan)

    @property
    def names(self) -> list[str]:
        return sorted(self._series)

    def observations(self, name: str) -> tuple[Days, Array]:
        days, values = self._series[name]
        return days[:-1], values[:-1]

    def on(self, name: str, days: Days) -> tuple[Array, Days]:
        """The value in force on each day, and the day that it dates from. NaN before the first."""
        dates, values = self._series.get(name, _NONE)
        rows = last_on_or_before(dates[:-1], days)
        return values[rows], dates[rows]
