"""The securities table: one snapshot, or a dated series of them."""

from collections.abc import Collection, Sequence
from functools import cached_property
from itertools import repeat

import numpy as np
import pandas as pd

from ..errors import DataError
from ..stdlib.signatures import Codes, Mask
from .dates import EARLIEST, Day, Days, last_on_or_before
from .table import Table
from .texts import Labels, Texts


class Securities:
    """The securities of the snapshots in force from `first` to `last`, with all their rows by then.

    Those of `also` count if any snapshot has them. `new_ids` pairs an id with one that an event
    makes of it. Where either counts so does the other, even before any snapshot lists it.

    `ids` is sorted, and a security's place in it is its number. `table`, `days` and `numbers` have
    a row for each security of each snapshot, sorted by date and id. `dates` are those of the
    snapshots. An undated table has the earliest one.
    """

    def __init__(
        self,
        table: Table,
        first: Day,
        last: Day | None,
        also: Collection[str] = (),
        new_ids: Sequence[tuple[str, str]] = (),
    ) -> None:
        table.require("id")
        if not len(table):
            raise DataError.of(f"{table.origin} has no rows.")
        self.dated = "date" in table
        table, days = _known_by(table, last) if self.dated else (table, _undated(table))
        self.dates: Days = np.sort(pd.unique(days.view(np.int64))).view(days.dtype)

        # Earlier snapshots give only a security's past, so a fault in them stops nothing.
        current: Mask = days >= self.date_in_force(first)
        ids = table.take(current).texts("id", required=True)
        names = ids.labels.tolist()
        if self.dated:
            ids = ids if current.all() else table.texts("id")
            known = _joined(set(ids.labels), new_ids)
            links = [
                pair for old, new in new_ids if old in known for pair in ((old, new), (new, old))
            ]
            names = list(_joined({*names, *known.intersection(also)}, links))
        order = np.array(sorted(range(len(names)), key=names.__getitem__), np.intp)
        self.ids: Labels = np.array(names, object)[order]
        numbers = self.numbers_of(ids) if self.dated else np.append(_inverse(order), -1)[ids.codes]

        if not (kept := numbers >= 0).all():
            table, days = table.take(kept), days[kept]
            numbers, current = numbers[kept], current[kept]
        keys, theirs = days.view(np.int64) * len(self.ids) + numbers, numbers[current]
        table.take(current).refuse_repeats(
            keys[current], lambda row: f"the id {self.ids[theirs[row]]}"
        )
        by_key = np.argsort(keys, kind="stable" if self.dated else None)
        self.table, self.days, self.numbers = table.take(by_key), days[by_key], numbers[by_key]

    def date_in_force(self, day: Day) -> Day:
        """That of the latest snapshot on or before the day, or of the first."""
        date: Day = self.dates[max(0, int(last_on_or_before(self.dates, day)))]
        return date

    def rows_on(self, day: Day) -> Codes:
        """Those of the snapshot in force."""
        date = self.date_in_force(day)
        return np.arange(self.days.searchsorted(date), self.days.searchsorted(date, "right"))

    def rows_of(self, number: int) -> Codes:
        """One security's, by date."""
        order, starts = self._by_security
        return order[starts[number] : starts[number + 1]]

    def rows_for(self, numbers: Codes, days: Days | Day) -> Codes:
        """Each security's latest row by the day, or else its first, or -1 if it has none."""
        order, starts = self._by_security
        wanted = numbers * len(self.dates) + last_on_or_before(self.dates, days)
        places = np.maximum(starts[numbers], self._keys.searchsorted(wanted, side="right") - 1)
        return np.where(starts[numbers] < starts[numbers + 1], order.take(places, mode="clip"), -1)

    def number(self, ids: Labels | Collection[str]) -> Codes:
        """The number of each id, or -1 for one that is unknown."""
        places = self._places if len(ids) else {}
        return np.fromiter(map(places.get, ids, repeat(-1)), np.intp, len(ids))

    def numbers_of(self, ids: Texts) -> Codes:
        return np.append(self.number(ids.labels), -1).take(ids.codes)

    @cached_property
    def _places(self) -> dict[str, int]:
        return dict(zip(self.ids.tolist(), range(len(self.ids)), strict=True))

    @cached_property
    def _by_security(self) -> tuple[Codes, Codes]:
        """The rows by security and date, and where each security's start."""
        counts = np.bincount(self.numbers, minlength=len(self.ids))
        narrow = self.numbers.astype(np.min_scalar_type(len(self.ids)))
        return np.argsort(narrow, kind="stable"), np.append(0, np.cumsum(counts))

    @cached_property
    def _keys(self) -> Codes:
        keys: Codes = self.numbers * len(self.dates) + self.dates.searchsorted(self.days)
        return keys[self._by_security[0]]


def _undated(table: Table) -> Days:
    return np.full(len(table), EARLIEST)


def _known_by(table: Table, last: Day | None) -> tuple[Table, Days]:
    days = table.dates("date", required=True)
    given = days[~np.isnat(days)]
    if last is None:
        remedy = f"Give --as-of or as_of=. Its latest snapshot is of {given.max()}."
        raise DataError.of(f"{table.origin} is dated, so a cut-off is needed.", remedy)
    if not (known := days <= last).any():
        reason = f"{table.origin} has no snapshot on or before {last}."
        raise DataError.of(reason, f"Its first is of {given.min()}.")
    return table.take(known), days[known]


def _joined(ids: set[str], links: Sequence[tuple[str, str]]) -> set[str]:
    while fresh := {new for old, new in links if old in ids and new not in ids}:
        ids |= fresh
    return ids


def _inverse(order: Codes) -> Codes:
    places = np.empty_like(order)
    places[order] = np.arange(len(order))
    return places
