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
from .texts import Texts


def read_rates(scope: Scope) -> CarriedSeries:
    table = scope.table("fx")
    renamed = {name for theirs in table.spec.columns.values() for name in theirs}
    renamed.difference_update(table.spec.columns)
    names = [name for name in _value_columns(table, r"[A-Z]{3}") if name not in renamed]
    # In a long table, `usd` is the rate.
    if "currency" in table or not names or "usd" in table.spec.columns:
        table.require("date", "currency", "usd")
        found = _long(scope, table, "currency", "usd", _dollars)
    else:
        table, days = by_day(scope, table)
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
    return CarriedSeries(found)


def read_forwards(scope: Scope) -> CarriedSeries:
    """They are quoted as the spot rates are."""
    table = scope.table("fx")
    table.require("date", "currency", "forward_1m")
    read = _dollars if "forward_1m" in table.spec.units else _as_rates
    return CarriedSeries(_long(scope, table, "currency", "forward_1m", read))


def read_series(scope: Scope) -> CarriedSeries:
    table = scope.table("series")
    if "name" in table or "value" in table:
        table.require("date", "name", "value")
        return CarriedSeries(_long(scope, table, "name", "value", Table.numbers))
    table, days = by_day(scope, table)
    return CarriedSeries({name: (days, table.numbers(name)) for name in _value_columns(table)})


def _value_columns(table: Table, pattern: str = ".+") -> list[str]:
    """Those of a wide table, under the file's names and under the mapping's."""
    dates = {header_key(name) for name in ("date", *table.spec.columns.get("date", ()))}
    names = dict.fromkeys([*table.columns, *table.spec.columns, *table.spec.constants])
    return [n for n in names if re.fullmatch(pattern, n, re.I) and header_key(n) not in dates]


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
    rates = _dollars(table, name)
    return 1 / rates if table.spec.units.get("usd") == "inverse" else rates


def _dollars(table: Table, name: str) -> Array:
    """They may have the dollar's sign, unless they are the other way up."""
    if "inverse" in (table.spec.units.get(name), table.spec.units.get("usd")):
        return table.positive_numbers(name)
    return table.positive_numbers(name, lambda: Texts.of("USD", len(table)))
