"""Named series that are carried forward: exchange rates, and market-wide figures."""

import numpy as np

from ..stdlib.signatures import Array
from .dates import iso
from .table import Table, Texts

# Quote units that are a hundredth of a currency.
MINOR_UNITS = {"GBX": "GBP", "GBp": "GBP", "ZAc": "ZAR", "ZAC": "ZAR", "ILA": "ILS", "ILa": "ILS"}


def main_unit(currency: str) -> str:
    return MINOR_UNITS.get(currency, currency)


class CarriedSeries:
    """A row with no value is no observation."""

    def __init__(self, table: Table, days: Array, names: Texts, values: Array) -> None:
        table.refuse_repeats(
            days * len(names.labels) + names.codes,
            lambda row: f"{names.labels[names.codes[row]]} on {iso(days[row])}",
        )
        self._series: dict[str, tuple[Array, Array]] = {}
        for code, name in enumerate(names.labels):
            rows = np.flatnonzero((names.codes == code) & ~np.isnan(values))
            rows = rows[np.argsort(days[rows])]
            self._series[name] = (days[rows], values[rows])

    @property
    def names(self) -> list[str]:
        return sorted(self._series)

    def on(self, name: str, days: Array) -> tuple[Array, Array]:
        """The value in force on each day, and the day that it dates from. NaN before the first."""
        dates, values = self._series.get(name, (np.empty(0), np.empty(0)))
        rows = np.searchsorted(dates, days, side="right") - 1
        return np.append(values, np.nan)[rows], np.append(dates, np.nan)[rows]
