"""How float shares change, for an index whose shares follow them.

A security's own events are left to their treatments. Each factor here compares two counts that are
carried to the same day, so a snapshot that only catches up with an event changes nothing.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from copy import copy

import numpy as np

from ..data.dates import DAY, DAYS, Day
from ..data.overrides import Override, in_force
from ..errors import listing
from ..market.listing import Listing
from ..market.quotes import Quotes
from ..market.snapshot import Snapshot
from ..stdlib.signatures import Array, Codes, Mask
from ..stdlib.tolerance import equal
from .benchmark import standard_input


class Floats:
    """They can change only on `rows`: by a merger at the open, or by new figures at the close."""

    def __init__(self, quotes: Quotes, overrides: Sequence[Override], warnings: list[str]) -> None:
        self._quotes, self._market, self._warnings = quotes, quotes.market, warnings
        self._securities = securities = quotes.dataset.securities
        by_cap = "shares" not in securities.table and "market_cap" in securities.table
        self._inputs = ("market_cap" if by_cap else "shares", "free_float")
        securities.table.require(*self._inputs)
        self._warned: set[str] = set()
        self._corrections = [o for o in overrides if o.field in self._inputs]

        first, last = quotes.calculated[[0, -1]]
        self._days = np.union1d(self._market.business_days.between(first, last), np.array([first]))
        dates = [day for o in self._corrections for day in (o.days[0], o.days[1] + DAY)]
        places = self._days.searchsorted(np.append(securities.dates, np.array(dates, DAYS)))
        days = self._days[places[(places > 0) & (places < len(self._days))]]
        self._restated = set(quotes.row_on(days).tolist())
        self._buyers: dict[int, list[int]] = defaultdict(list)
        for t in self._market.lives.transitions:
            if t.withdraws and t.successor >= 0:
                self._buyers[int(quotes.event_rows[t.event])].append(t.successor)
        self.rows = np.array(sorted({*self._restated, *self._buyers}), np.intp)

    def issued(self, row: int, held: Codes) -> Array:
        """The factor on each holding, for the shares that it issues in the row's mergers."""
        factors, buys = np.ones(len(held)), np.isin(held, self._buyers.get(row, []))
        for known, day, theirs, _ in self._last_known(row, held, buys):
            # A fresh id has its shares from the holdings that it replaces.
            merged = np.zeros(len(known.absorbed.rows), int)
            for place, route in known.absorbed.routed():
                steps = [t.event for t in route if t.withdraws and not (t.renames and t.fresh)]
                merged[place] = self._quotes.event_rows[steps].max(initial=0)
            before, after = copy(known), copy(known)
            before.absorbed = known.absorbed.take(merged < row)
            after.absorbed = known.absorbed.take(merged <= row)
            factors[theirs] = _ratio(*(self._counts(x, day, held[theirs]) for x in (after, before)))
        return factors

    def restated(self, row: int, held: Codes) -> Array:
        """The factor on each holding, for a snapshot or a correction that is new at this close."""
        factors, day = np.ones(len(held)), self._quotes.days[row]
        if row not in self._restated:
            return factors
        now = Listing(self._market, day)
        new = self._counts(now, day, held)
        lacking = held[np.isnan(new) & np.isin(held, now.lines.numbers)]
        if ids := sorted(set(self._quotes.ids[lacking]) - self._warned):
            self._warned.update(ids)
            self._warnings.append(
                f"Index shares do not follow the float on {day}, for want of `{self._inputs[0]}` "
                f"or `free_float`: {listing(ids)}."
            )
        if not self._securities.dated:
            return _ratio(new, self._counts(now, self._eve(day), held))
        for _, _, theirs, old in self._last_known(row, held, ~np.isnan(new)):
            factors[theirs] = _ratio(new[theirs], old)
        return factors

    def _last_known(
        self, row: int, held: Codes, wanted: Mask
    ) -> Iterator[tuple[Listing, Day, Mask, Array]]:
        """The last snapshots before the row that had the figures of those wanted, carried to it.

        With each come its last day in force, whose figures it has, and their counts.
        """
        securities, lives = self._securities, self._market.lives
        day = self._quotes.days[row]
        until = self._eve(day)
        while wanted.any() and until >= securities.dates[0]:
            known, counts = Listing(self._market, until, day), np.full(len(held), np.nan)
            counts[wanted] = self._counts(known, until, held[wanted])
            if (found := ~np.isnan(counts)).any():
                yield known, until, found, counts[found]
            if not securities.dated:
                return
            wanted, until = wanted & ~found, self._eve(securities.date_in_force(until))
            for place in np.flatnonzero(wanted):
                earlier, route = lives.origin(int(held[place]), until, day)
                wanted[place] = earlier >= 0 and all(step.renames for step in route)

    def _eve(self, day: Day) -> Day:
        """The business day before it, whose snapshot is the one that was followed."""
        eve: Day = (
            self._days[self._days.searchsorted(day) - 1] if day > self._days[0] else day - DAY
        )
        return eve

    def _counts(self, known: Listing, corrected_on: Day, numbers: Codes) -> Array:
        """Float shares, or float caps where the data has no share counts. NaN if not listed."""
        lines = known.lines.take(np.isin(known.lines.numbers, numbers))
        snapshot = Snapshot(known, in_force(self._corrections, corrected_on), lines)
        counts = np.full(len(self._securities.ids), np.nan)
        if len(lines.rows):
            size, part = (
                snapshot.read(standard_input(name), 0, name == "market_cap")
                for name in self._inputs
            )
            counts[snapshot.numbers] = size * part
        self._warnings += [text for text in snapshot.warnings if text not in self._warnings]
        return counts[numbers]


@np.errstate(all="ignore")
def _ratio(new: Array, old: Array) -> Array:
    ratio = new / old
    return np.where(np.isfinite(ratio) & ~equal(ratio, 1), ratio, 1.0)
