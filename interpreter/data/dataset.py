"""All the tables of a run, each read once and only if a rule needs it."""

from functools import cached_property

import numpy as np
import pandas as pd

from ..errors import DataError
from ..stdlib.signatures import Array, Codes
from .events import Events
from .fundamentals import Fundamentals
from .prices import Prices
from .returns import EventPrices, TotalReturns
from .securities import Securities
from .series import CarriedSeries
from .sources import Data, find_tables, read_table
from .table import Table


class Dataset:
    """The data up to the day `last`, with every snapshot of securities if `history` is asked for.

    Rows dated after `last`, and rows of unknown securities, are dropped before any other cell is
    read. So not even a fault in them can change a result.
    """

    def __init__(self, data: Data, last: float | None, history: bool = False) -> None:
        self.sources = find_tables(data)
        self._last = last
        self.securities = Securities(self.table("securities"), last, history)

    def __contains__(self, name: str) -> bool:
        return name in self.sources

    def table(self, name: str) -> Table:
        if name not in self:
            remedy = f"Give a folder with {name}.csv or {name}.parquet, or a mapping of tables."
            raise DataError.of(f"The data has no `{name}` table.", remedy)
        return self.sources[name].raw

    @cached_property
    def fundamentals(self) -> Fundamentals:
        table = self.table("fundamentals")
        if "available" not in table:
            remedy = "Add the day on which each row became public, or `period_end` plus a lag."
            raise DataError.of(f"{table.origin} has no column `available`.", remedy)
        rows = self._rows_by_security("fundamentals", "available", "period_end")
        return Fundamentals(*rows, self.securities.ids)

    @cached_property
    def prices(self) -> Prices:
        return Prices(*self._rows_by_security("prices", "date", "close"), self.securities.ids)

    @cached_property
    def events(self) -> Events | None:
        if "events" not in self or not len(self.table("events")):
            return None
        return Events(*self._rows_by_security("events", "ex_date", "type"), self.securities.ids)

    @property
    def no_events(self) -> Events:
        empty = read_table(pd.DataFrame({"type": pd.Series(dtype=object)}), "events")
        return Events(empty, np.empty(0, np.intp), np.empty(0), self.securities.ids)

    @cached_property
    def event_prices(self) -> EventPrices | None:
        return EventPrices(self.prices, self.events) if self.events else None

    @cached_property
    def total_returns(self) -> TotalReturns:
        return TotalReturns(self.prices, self.event_prices)

    @cached_property
    def fx(self) -> CarriedSeries:
        table, days = self._rows("fx", "date", "currency", "usd")
        names = table.texts("currency", required=True)
        return CarriedSeries(table, days, names, table.positive_numbers("usd"))

    @cached_property
    def series(self) -> CarriedSeries:
        table, days = self._rows("series", "date", "name", "value")
        names = table.texts("name", required=True)
        return CarriedSeries(table, days, names, table.numbers("value"))

    def _rows(self, name: str, date: str, *others: str) -> tuple[Table, Array]:
        table = self.table(name)
        table.require(date, *others)
        if self._last is None:
            remedy = "Give --as-of or as_of=."
            raise DataError.of(f"{table.origin} is dated, so a cut-off is needed.", remedy)
        days = table.dates(date, required=True)
        visible = days <= self._last
        return table.take(visible), days[visible]

    def _rows_by_security(self, name: str, date: str, *others: str) -> tuple[Table, Codes, Array]:
        table, days = self._rows(name, date, "id", *others)
        numbers = self.securities.numbers_of(table.texts("id", required=True))
        known = numbers >= 0
        return table.take(known), numbers[known], days[known]
