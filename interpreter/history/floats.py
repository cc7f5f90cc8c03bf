"""How float shares change, for an index whose shares follow them.

A security's own events are left to their treatments. Each factor here compares two counts that are
carried to the same day, so a snapshot that only catches up with an event changes nothing.
"""

from collections import defaultdict
from collections.abc import Sequence
from copy import copy

import numpy as np

from ..data.dates import DAY, DAYS, Day
from ..data.overrides import Override, in_force
from ..errors import listing
from ..market.listing import Listing
from ..market.quotes import Quotes
from ..market.snapshot import Snapshot
from ..stdlib.signatures import Array, Codes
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
        day, eve = self._quotes.days[row], self._eve(row)
        buys = np.isin(held, self._buyers.get(row, []))
        factors = np.ones(len(held))
        if not buys.any() or eve < self._securities.dates[0]:
            return factors
        whole = Listing(self._market, eve, day)
        # A fresh id has its shares from the holdings that it replaces.
        merged = np.zeros(len(whole.absorbed.rows), int)
        for place, route in whole.absorbed.routed():
            steps = [t.event for t in route if t.withdraws and not (t.renames and t.fresh)]
            merged[place] = self._quotes.event_rows[steps].max(initial=0)
        before, after = copy(whole), copy(whole)
        before.absorbed, after.absorbed = (whole.absorbed.take(merged < r) for r in (row, row + 1))
        counts = [self._counts(each, eve, held[buys]) for each in (after, before)]
        factors[buys] = _ratio(*counts)
        return factors

    def restated(self, row: int, held: Codes) -> Array:
        """The factor on each holding, for a snapshot or a correction that is new at this close."""
        securities, day, eve = self._securities, self._quotes.days[row], self._eve(row)
        if row not in self._restated or eve < securities.dates[0]:
            return np.ones(len(held))
        now = Listing(self._market, day)
        new = self._counts(now, day, held)
        lacking = held[np.isnan(new) & np.isin(held, now.lines.numbers)]
        if ids := sorted(set(self._quotes.ids[lacking]) - self._warned):
            self._warned.update(ids)
            self._warnings.append(
                f"Index shares do not follow the float on {day}, for want of `{self._inputs[0]}` "
                f"or `free_float`: {listing(ids)}."
            )
        old = self._counts(Listing(self._market, eve, day) if securities.dated else now, eve, held)
        # After snapshots that lacked a holding's figures, it goes on from the last that had them.
        while securities.dated and (gap := np.isnan(old) & ~np.isnan(new)).any():
            dates = securities.days[np.isin(securities.numbers, held[gap])]
            if not len(dates := dates[dates < securities.date_in_force(eve)]):
                break
            eve = dates.max()
            old[gap] = self._counts(Listing(self._market, eve, day), eve, held[gap])
        return _ratio(new, old)

    def _eve(self, row: int) -> Day:
        """The last business day before the row."""
        eve: Day = self._days[max(self._days.searchsorted(self._quotes.days[row]) - 1, 0)]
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
