"""Prices and rates in any layout: long, wide, a file for each security, or as the ECB has them."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..errors import DataError
from ..stdlib.signatures import Array, Codes
from .dates import iso
from .formats import files
from .formats.sheet import header_key
from .prices import Prices
from .series import CarriedSeries, currency_code
from .sources import read_sheet
from .table import Table

if TYPE_CHECKING:
    from .dataset import Dataset

# Each has been worth well under a dollar for decades. More means that the rate is upside down.
SMALL_CURRENCIES = ("JPY", "KRW", "INR", "HKD", "TWD", "CNY", "SEK", "NOK", "DKK", "CZK", "HUF")

Reader = Callable[[Table, str], Array]


def read_prices(dataset: Dataset) -> Prices:
    source = dataset.source("prices")
    if source.path and source.path.is_dir():
        paths = (p for p in sorted(source.path.iterdir()) if p.suffix.lower() in files.SUFFIXES)
        return _prices_by_file(
            dataset, [path for path in paths if not path.name.startswith((".", "~"))]
        )
    table = dataset.table("prices")
    if "id" in table:
        table.require("date", "close")
        table, numbers, days = dataset.of_securities(*_dated(dataset, table))
        prices = Prices(days, dataset.securities.ids)
        cells = prices.cells(numbers)
        if prices.has_repeats(cells):
            table.refuse_repeats(
                cells, lambda row: f"the close of {prices.ids[numbers[row]]} on {iso(days[row])}"
            )
        prices.closes = prices.matrix(cells, table.positive_numbers("close"))
        prices.read_volumes = lambda: prices.matrix(cells, _volumes(table, "volume"))
    elif "close" in table and source.path and header_key(files.stem(source.path.name)) != "prices":
        prices = _prices_by_file(dataset, [source.path])
    else:
        if "close" in table:
            table.require("id")
        days, block = _wide(dataset, table, Table.positive_numbers)
        prices = Prices(days[~np.isnan(block).all(axis=1)], dataset.securities.ids)
        prices.closes = prices.rows_as_matrix(days, block)
    if "volumes" in dataset or ("id" not in table and "close" not in table):
        prices.read_volumes = lambda: prices.rows_as_matrix(
            *_wide(dataset, dataset.table("volumes"), _volumes)
        )
    return prices


def read_rates(dataset: Dataset) -> CarriedSeries:
    table = dataset.table("fx")
    if "currency" in table or len(_value_columns(table, r"[A-Z]{3}")) == 0:
        table.require("date", "currency", "usd")
        found = _long(dataset, table, "currency", "usd", Table.positive_numbers)
    else:
        table, days = _by_day(dataset, table)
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


def read_series(dataset: Dataset) -> CarriedSeries:
    table = dataset.table("series")
    if "name" in table or "value" in table:
        table.require("date", "name", "value")
        return CarriedSeries(_long(dataset, table, "name", "value", Table.numbers))
    table, days = _by_day(dataset, table)
    names = [*table.spec.columns, *_value_columns(table)]
    return CarriedSeries({name: (days, table.numbers(name)) for name in names if name != "date"})


def _dated(dataset: Dataset, table: Table) -> tuple[Table, Array]:
    return dataset.visible(table, table.dates("date", required=True))


def _by_day(dataset: Dataset, table: Table) -> tuple[Table, Array]:
    """A table with one row for each date, which may be in a first column that has no header."""
    if "date" not in table and table.columns[0] == "":
        table = replace(table, sheet=replace(table.sheet, names=["date", *table.columns[1:]]))
    table, days = _dated(dataset, table)
    table.refuse_repeats(days, lambda row: iso(days[row]))
    return table, days


def _value_columns(table: Table, pattern: str = ".+") -> list[str]:
    dates = {header_key(name) for name in table.spec.columns.get("date", ["date"])}
    return [
        n for n in table.columns if re.fullmatch(pattern, n, re.I) and header_key(n) not in dates
    ]


def _long(
    dataset: Dataset, table: Table, key: str, value: str, read: Reader
) -> dict[str, tuple[Array, Array]]:
    table, days = _dated(dataset, table)
    names, values = table.texts(key, required=True), read(table, value)
    names = names.relabel(currency_code) if key == "currency" else names
    keys = days * (len(names.labels) + 1) + names.codes
    table.refuse_repeats(keys, lambda row: f"{names.labels[names.codes[row]]} on {iso(days[row])}")
    return {
        name: (days[names.codes == c], values[names.codes == c])
        for c, name in enumerate(names.labels)
    }


def _as_rates(table: Table, name: str) -> Array:
    rates = table.positive_numbers(name)
    return 1 / rates if table.spec.units.get("usd") == "inverse" else rates


def _volumes(table: Table, column: str) -> Array:
    volumes = table.numbers(column)
    table.refuse(volumes < 0, lambda _: f"{table.title(column)} is negative")
    return volumes


def _wide(dataset: Dataset, table: Table, read: Reader) -> tuple[Array, Array]:
    """The days, and a column for every security, from a table whose headers are ids."""
    table, days = _by_day(dataset, table)
    names = list(table.columns)
    numbers = dataset.securities.number(np.array(names, object))
    places = np.flatnonzero(numbers >= 0)
    if not len(places):
        table.require("id", "close")
    if len(places) < len(dataset.securities.ids):
        dataset.doubt_spellings(table.origin, names)
    block = table.sheet.block(places.tolist()) if len(set(numbers[places])) == len(places) else None
    if block is not None and table.kept is not None:
        block = block[table.kept]
    if block is None or not (
        np.fmin.reduce(block, axis=None, initial=1) > 0
        and np.fmax.reduce(block, axis=None, initial=1) < np.inf
    ):
        block = np.array([read(table, names[place]) for place in places]).T
    return days, _spread(block, numbers[places], len(dataset.securities.ids))


def _spread(block: Array, numbers: Codes, count: int) -> Array:
    if len(numbers) == count and (numbers == np.arange(count)).all():
        return block
    whole = np.full((count, len(block)), np.nan)
    whole[numbers] = block.T
    return whole.T


def _prices_by_file(dataset: Dataset, paths: list[Path]) -> Prices:
    """Each file is named after its security."""
    securities, spec = dataset.securities, dataset.source("prices").spec
    ids = [files.stem(path.name) for path in paths]
    dataset.doubt_spellings(dataset.origin("prices"), ids)
    parts: dict[int, tuple[Table, Array]] = {}
    for path, number in zip(paths, securities.number(np.array(ids, object)).tolist(), strict=True):
        if number in parts:
            raise DataError.of(
                f"{path} and {parts[number][0].origin} are of one security.", "Keep one."
            )
        if number >= 0:
            table = Table.of("prices", read_sheet(path, "prices", spec), spec, dataset.sink)
            table.require("date", "close")
            dataset.doubts += table.sheet.notes
            parts[number] = _by_day(dataset, table)
    if not parts:
        reason = f"No file in {dataset.origin('prices')} is named after a security."
        raise DataError.of(reason, f"Name them as in {securities.ids[0]}.csv.")
    days = np.concatenate([days for _, days in parts.values()])
    prices = Prices(days, securities.ids)
    cells = prices.cells(np.repeat(list(parts), [len(table) for table, _ in parts.values()]))

    def matrix(read: Reader, column: str) -> Array:
        return prices.matrix(
            cells, np.concatenate([read(table, column) for table, _ in parts.values()])
        )

    prices.closes = matrix(Table.positive_numbers, "close")
    prices.read_volumes = partial(matrix, _volumes, "volume")
    return prices
