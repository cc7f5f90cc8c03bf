"""Exchange rates and series in any layout: long, wide, or as the ECB has them."""

import re

import numpy as np

from ..errors import DataError
from ..stdlib.signatures import Array
from .dates import Days
from .formats.sheet import header_key
from .price_layouts import Reader, by_day, dated
from .scope import Scope
from .series import CarriedSeries, currency_code
from .table import Table

# Each has been worth well under a dollar for decades. More means that the rate is upside down.
SMALL_CURRENCIES = ("JPY", "KRW", "INR", "HKD", "TWD", "CNY", "SEK", "NOK", "DKK", "CZK", "HUF")


def read_rates(scope: Scope) -> CarriedSeries:
    table = scope.table("fx")
    if "currency" in table or len(_value_columns(table, r"[A-Z]{3}")) == 0:
        table.require("date", "currency", "usd")
        found = _long(scope, table, "currency", "usd", Table.positive_numbers)
    else:
        table, days = by_day(scope, table)
        names = _value_columns(table, r"[A-Z]{3}")
        rates = {currency_code(name): _as_rates(table, name) for name in names}
        if "USD" in rates and (np.abs(rates["USD"] - 1) > 1e-9).any():
            if "EUR" in rates or table.spec.units:
                raise DataError.of(
                    f"{table.origin} has a USD column that is not 1.", "Give dollars for one unit."
                )
            # The ECB's layout: units of each currency for one euro.
            rates = {code: rates["USD"] / units for code, units in rates.items()} | {
                "EUR": rates["USD"]
            }
        found = {code: (days, values) for code, values in rates.items()}
    for code in SMALL_CURRENCIES:
        if code in found and (found[code][1] > 1).any():
            remedy = "If it is units for a dollar, say " + table.setting(
                "units", 'usd = "inverse".'
            )
            raise DataError.of(f"{table.origin} has one {code} worth more than a dollar.", remedy)
    return CarriedSeries(found)


def read_series(scope: Scope) -> CarriedSeries:
    table = scope.table("series")
    if "name" in table or "value" in table:
        table.require("date", "name", "value")
        return CarriedSeries(_long(scope, table, "name", "value", Table.numbers))
    table, days = by_day(scope, table)
    names = [*table.spec.columns, *_value_columns(table)]
    return CarriedSeries({name: (days, table.numbers(name)) for name in names if name != "date"})


def _value_columns(table: Table, pattern: str = ".+") -> list[str]:
    dates = {header_key(name) for name in table.spec.columns.get("date", ["date"])}
    return [
        n for n in table.columns if re.fullmatch(pattern, n, re.I) and header_key(n) not in dates
    ]


def _long(
    scope: Scope, table: Table, key: str, value: str, read: Reader
) -> dict[str, tuple[Days, Array]]:
    table, days = dated(scope, table)
    names, values = table.texts(key, required=True), read(table, value)
    names = names.relabel(currency_code) if key == "currency" else names
    keys = days.view(np.int64) * (len(names.labels) + 1) + names.codes
    table.refuse_repeats(keys, lambda row: f"{names.labels[names.codes[row]]} on {days[row]}")
    return {
        name: (days[names.codes == c], values[names.codes == c])
        for c, name in enumerate(names.labels)
    }


def _as_rates(table: Table, name: str) -> Array:
    rates = table.positive_numbers(name)
    return 1 / rates if table.spec.units.get("usd") == "inverse" else rates
