"""All the tables of a run, each read once and only if a rule needs it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property

import numpy as np
import pandas as pd

from ..errors import DataError, RulebookError
from ..grammar import Problem
from ..stdlib.signatures import Array, Codes, Mask
from .absent import gather
from .dates import add_months
from .doubts import misspelt_in_mapping, nearly_known_ids, unread_currency
from .events import Events
from .fundamentals import Fundamentals
from .mapping import NO_MAP, DataMap
from .price_layouts import read_prices
from .prices import Prices
from .rate_layouts import read_rates, read_series
from .returns import EventPrices, TotalReturns
from .securities import Securities
from .series import CarriedSeries
from .sources import Data, TableSource, find_tables, misnamed_files, read_table
from .table import Table
from .texts import Texts

DayReader = Callable[[Table], Array]


class Dataset:
    """The data up to the day `last`, with every snapshot of securities if `history` is asked for.

    Rows dated after `last`, and rows of unknown securities, are dropped before any other cell is
    read. So not even a fault in them can change a result.
    """

    def __init__(
        self, data: Data, last: float | None, history: bool = False, mapping: DataMap = NO_MAP
    ) -> None:
        self.sources = find_tables(data, mapping)
        self.mapping, self.last, self._history = mapping, last, history
        self.sink: list[Problem] | None = None
        self.doubts = [*misnamed_files(data, self.sources), *misspelt_in_mapping(mapping)]
        self._tables: dict[str, Table] = {}
        self._given_prices: Prices | None = None

    def __contains__(self, name: str) -> bool:
        return name in self.sources

    def forgiving(self, sink: list[Problem]) -> Dataset:
        """The same data afresh, with faults in cells put in `sink`. It serves only to find them."""
        again = self._over(self.sources)
        again.sink = sink
        return again

    def detached(self) -> Dataset:
        """The same data in memory, to be sent to another process. Prices go as matrices."""
        matrices = ("prices", "volumes")
        other = self._over({n: s.detached(n not in matrices) for n, s in self.sources.items()})
        other._given_prices = self.prices.detached()
        return other

    def _over(self, sources: dict[str, TableSource]) -> Dataset:
        other = Dataset({"securities": pd.DataFrame()}, self.last, self._history, self.mapping)
        other.sources, other._given_prices = sources, self._given_prices
        return other

    @property
    def notes(self) -> list[str]:
        """What was assumed in reading, and doubts about the ids."""
        notes = [note for source in self.sources.values() for note in source.notes]
        return list(dict.fromkeys([*notes, *self.doubts]))

    def origin(self, name: str) -> str:
        path = self.source(name).path
        return str(path) if path else f"The {name} table"

    def source(self, name: str) -> TableSource:
        if name not in self:
            remedy = f"Give a folder with {name}.csv or {name}.parquet, or a mapping of tables."
            raise DataError.of(f"The data has no `{name}` table.", remedy)
        return self.sources[name]

    def table(self, name: str) -> Table:
        if name not in self._tables:
            self._tables[name] = self.source(name).table(self.sink)
        return self._tables[name]

    @cached_property
    def securities(self) -> Securities:
        self.doubts += unread_currency(self.table("securities"))
        return Securities(self.table("securities"), self.last, self._history)

    @cached_property
    def fundamentals(self) -> Fundamentals:
        table, lag = self.table("fundamentals"), self.mapping.fundamentals.reporting_lag
        table.require("id", "period_end")
        if "available" not in table and not lag:
            remedy = "Add the day on which each row became public, or say "
            remedy += table.setting("", 'reporting_lag = "90 days".')
            raise DataError.of(f"{table.origin} has no column `available`.", remedy)

        def available(table: Table) -> Array:
            given = table.dates("available", required=not lag) if "available" in table else np.nan
            if not lag:
                return np.asarray(given)
            count, ends = int(lag.split()[0]), table.dates("period_end", required=True)
            assumed = ends + count if "day" in lag else add_months(ends, count)
            return np.where(np.isnan(given), assumed, given)

        return Fundamentals(*self.of_securities(table, available), self.securities.ids)

    @cached_property
    def prices(self) -> Prices:
        return self._given_prices or read_prices(self)

    @cached_property
    def events(self) -> Events | None:
        if "events" not in self or not len(table := self.table("events")):
            return None
        table.require("ex_date", "id", "type")
        rows = self.of_securities(table, lambda rows: rows.dates("ex_date", required=True))
        return Events(*rows, self.securities.ids)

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
        return read_rates(self)

    @cached_property
    def series(self) -> CarriedSeries:
        return read_series(self)

    def visible(self, table: Table, days: Array) -> Mask:
        """Which rows are dated up to the last day."""
        if self.last is None:
            remedy = "Give --as-of or as_of=."
            raise DataError.of(f"{table.origin} is dated, so a cut-off is needed.", remedy)
        return days <= self.last

    def of_securities(self, table: Table, read_days: DayReader) -> tuple[Table, Codes, Array]:
        """The visible rows of known securities, with their numbers and days."""
        ids = table.texts("id")
        self.doubt_spellings(table.origin, ids.labels.tolist())
        return self.known_rows(table, ids, read_days)

    def known_rows(
        self, table: Table, ids: Texts, read_days: DayReader
    ) -> tuple[Table, Codes, Array]:
        """As `of_securities`, for a part of a table. Several threads may call it at once."""
        numbers = self.securities.numbers_of(ids)
        if some_unknown := numbers.min(initial=0) < 0:
            ours_or_empty = (numbers >= 0) | (ids.codes < 0)
            table, numbers = table.take(ours_or_empty), numbers[ours_or_empty]
        days = read_days(table)
        kept = self.visible(table, days)
        if some_unknown:
            table.take(kept & (numbers < 0)).texts("id", required=True)
            kept &= numbers >= 0
        if kept.all():
            return table, numbers, days
        return table.take(kept), numbers[kept], days[kept]

    def doubt_spellings(self, origin: str, ids: Iterable[str]) -> None:
        self.doubts += nearly_known_ids(origin, ids, self.securities.ids.tolist())


@contextmanager
def all_faults(dataset: Dataset, work: Callable[[Dataset], object]) -> Iterator[None]:
    """If the block meets a fault in the data, do the work again forgivingly to report them all."""
    try:
        yield
    except DataError as error:
        found: list[Problem] = []
        try:
            work(dataset.forgiving(found))
        except DataError as later:
            found += later.problems
        except (RulebookError, ValueError, IndexError):
            # Work on faulty data may fail in any way. The first fault is still reported.
            pass
        raise DataError(*gather([*error.problems, *found])) from None
