"""All the tables of a run, each read once and only if a rule needs it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd

from ..errors import DataError, RulebookError
from ..grammar import Problem
from .absent import gather
from .dates import DAY, DAYS, NO_DAY, Days, add_months
from .event_terms import read_events
from .events import Events
from .fundamentals import Fundamentals
from .price_layouts import read_prices
from .prices import Prices
from .rate_layouts import read_forwards, read_rates, read_series
from .scope import Scope
from .series import CarriedSeries
from .sources import TableSource, read_table
from .table import Table

T = TypeVar("T")


class Dataset(Scope):
    _given_prices: Prices | None = None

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
        other.seen = deepcopy(self.seen)
        return other

    def _over(self, sources: dict[str, TableSource]) -> Dataset:
        nothing = {"securities": pd.DataFrame()}
        other = Dataset(nothing, self.last, self.mapping, self.first, self._also)
        other.sources, other._given_prices = sources, self._given_prices
        return other

    def once(self, derive: Callable[[Dataset], T]) -> T:
        """What follows from the data alone, and so serves every rulebook that is run on it."""
        if derive not in self._derived:
            self._derived[derive] = derive(self)
        return cast(T, self._derived[derive])

    @cached_property
    def _derived(self) -> dict[object, Any]:
        return {}

    @cached_property
    def fundamentals(self) -> Fundamentals:
        table, lag = self.table("fundamentals"), self.mapping.fundamentals.reporting_lag
        table.require("id", "period_end")
        if "available" not in table and not lag:
            remedy = "Add the day on which each row became public, or say "
            remedy += table.setting("", 'reporting_lag = "90 days".')
            raise DataError.of(f"{table.origin} has no column `available`.", remedy)

        def available(table: Table) -> Days:
            given = table.dates("available", required=not lag) if "available" in table else NO_DAY
            if not lag:
                return np.asarray(given)
            count, ends = int(lag.split()[0]), table.dates("period_end", required=True)
            assumed = ends + count * DAY if "day" in lag else add_months(ends, count)
            return np.where(np.isnat(given), assumed, given)

        return Fundamentals(*self.of_securities(table, available), self.securities.ids)

    @cached_property
    def prices(self) -> Prices:
        self.read.add("prices")
        if self._given_prices:
            return self._given_prices
        prices = read_prices(self)
        # The rows take several times the memory of the matrices.
        self._tables.pop("prices", None)
        self.source("prices").release()
        return prices

    @cached_property
    def events(self) -> Events:
        """There are none without their table."""
        if "events" not in self or not len(table := self.table("events")):
            table = read_table(pd.DataFrame({"type": pd.Series(dtype=object)}), "events")
            rows = table, np.empty(0, np.intp), np.empty(0, DAYS)
        else:
            table.require("ex_date", "id", "type")
            rows = self.of_securities(table, lambda rows: rows.dates("ex_date", required=True))
        return read_events(*rows, self, lambda: self.fx if "fx" in self else CarriedSeries({}))

    @cached_property
    def fx(self) -> CarriedSeries:
        return read_rates(self)

    @cached_property
    def forwards(self) -> CarriedSeries:
        return read_forwards(self)

    @cached_property
    def series(self) -> CarriedSeries:
        return read_series(self)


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
