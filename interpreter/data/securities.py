"""The securities table: one snapshot, or a dated series of them."""

from collections.abc import Collection, Sequence
from functools import cached_property
from itertools import repeat

import numpy as np
import pandas as pd

from ..errors import DataError
from ..stdlib.signatures import Codes, Mask
from .dates import EARLIEST, Day, Days, last_on_or_before
from .events import Link
from .table import Table
from .texts import Labels, Texts


class Securities:
    """The securities of the snapshots in force from `first` to `last`, with all their rows by then.

    The members in `also` count too, and so do the ids that events link to any that counts, even if
    no snapshot lists them. `stand_ins` has for each of those a linked security that has rows.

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
        links: Sequence[Link] = (),
    ) -> None:
        table.require("id")
        if not len(table):
            raise DataError.of(f"{table.origin} has no rows.")
        self.dated = "date" in table
        table, days = _known_by(table, last) if self.dated else (table, _undated(table))
        self.dates: Days = np.sort(pd.unique(days.view(np.int64))).view(days.dtype)

        self._all_days = days

        # Earlier snapshots give only a security's past, so a fault in them stops nothing.
        current: Mask = days >= self.date_in_force(first)
        ids = table.take(current).texts("id", required=True)
        names = ids.labels.tolist()
        pairs: list[tuple[str, str]] = []
        if not (is_whole := not (self.dated or links)):
            ids = ids if current.all() else table.texts("id")
            known, pairs = self._linked(set(ids.labels), set(also), links)
            names = list(_joined({*names, *known.intersection(also)}, pairs))
        order = np.array(sorted(range(len(names)), key=names.__getitem__), np.intp)
        self.ids: Labels = np.array(names, object)[order]
        numbers = np.append(_inverse(order), -1)[ids.codes] if is_whole else self.numbers_of(ids)

        if not (kept := numbers >= 0).all():
            table, days = table.take(kept), days[kept]
            numbers, current = numbers[kept], current[kept]
        keys, theirs = days.view(np.int64) * len(self.ids) + numbers, numbers[current]
        counts = ~current
        counts[current] = table.take(current).refuse_repeats(
            keys[current], lambda row: f"the id {self.ids[theirs[row]]}"
        )
        by_key = np.argsort(keys, kind="stable" if self.dated else None)
        by_key = by_key if counts.all() else by_key[counts[by_key]]
        self.table, self.days, self.numbers = table.take(by_key), days[by_key], numbers[by_key]
        self.stand_ins = self._stand_ins([*pairs, *(link[1::-1] for link in links)])

    def _linked(
        self, listed: set[str], members: set[str], links: Sequence[Link]
    ) -> tuple[set[str], list[tuple[str, str]]]:
        """The ids that can be known, and the pairs by which one that counts brings another."""
        renames = [pair for x in links if x.kind == "rename" for pair in (x[:2], x[1::-1])]
        # An undated table has all that there is, so it must list a spin-off.
        spin_offs = [x[:2] for x in links if x.kind == "spin_off" and self.dated]
        targets = [x[1::-1] for x in links if x.kind == "merger" and x.old in members]
        known = _joined(listed, [*renames, *spin_offs, *targets])
        return known, [*renames, *spin_offs, *((b, a) for a, b in spin_offs if a in known)]

    def _stand_ins(self, pairs: Sequence[tuple[str, str]]) -> Codes:
        found = np.arange(len(self.ids))
        if pairs:
            found[np.bincount(self.numbers, minlength=len(self.ids)) == 0] = -1
            sources, targets = (self.number(side) for side in zip(*pairs, strict=True))
            both = (sources >= 0) & (targets >= 0)
            while (open := both & (found[sources] >= 0) & (found[targets] < 0)).any():
                found[targets[open]] = found[sources[open]]
        return found

    def date_in_force(self, day: Day) -> Day:
        """That of the latest snapshot on or before the day, or of the first."""
        date: Day = self.dates[max(0, int(last_on_or_before(self.dates, day)))]
        return date

    @cached_property
    def carried_over(self) -> tuple[Codes, Codes]:
        """For each snapshot but the last, its rows, and how many of them the next one has too."""
        count, keys = len(self.dates), self._keys
        sizes = np.bincount(self.dates.searchsorted(self._all_days), minlength=count)
        return sizes[:-1], np.bincount(keys[:-1][np.diff(keys) == 1] % count, minlength=count)[:-1]

    def rows_on(self, day: Day) -> Codes:
        """Those of the snapshot in force."""
        date = self.date_in_force(day)
        return np.arange(self.days.searchsorted(date), self.days.searchsorted(date, "right"))

    def rows_of(self, number: int) -> Codes:
        """One security's, by date."""
        order, starts = self._by_security
        return order[starts[number] : starts[number + 1]]

    def rows_for(self, numbers: Codes, days: Days | Day) -> Codes:
        """Each security's latest row by the day, or else its first."""
        (order, starts), numbers = self._by_security, self.stand_ins[numbers]
        wanted = numbers * len(self.dates) + last_on_or_before(self.dates, days)
        places = np.maximum(starts[numbers], self._keys.searchsorted(wanted, side="right") - 1)
        return order.take(places)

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
