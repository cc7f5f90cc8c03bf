"""What a portfolio writes down as it goes: levels, adjustments, and doubts about the data."""

from collections import defaultdict
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from ..data.dates import DAY, EARLIEST, Day, Days, to_index
from ..data.series import main_unit
from ..errors import listing
from ..market.exchange import STALE_DAYS
from ..market.quotes import Quotes
from ..quality.checks import warnings_for
from ..quality.doubts import Reading
from ..stdlib.signatures import Array, Codes
from .event_effects import EventEffects
from .treatments import VARIANTS

FIGURES = ("price_factor", "share_factor", "divisor_before", "divisor_after")


class Journal:
    """One that is not `watchful` keeps only the levels."""

    def __init__(self, quotes: Quotes, effects: EventEffects, watchful: bool = True) -> None:
        self.quotes, self._effects, self.watchful = quotes, effects, watchful
        self.levels = np.full((len(quotes.days), len(VARIANTS)), np.nan)
        self.doubts: list[str] = []
        self._entries: dict[str, list[Any]] = defaultdict(list)
        # What was held, from the close of one row to that of another.
        self._held: list[tuple[Codes, int, int]] = []
        self._stale: dict[int, Day] = {}
        self._on_holidays: list[str] = []
        self._untaxed: set[int] = set()
        self._ever_held = np.zeros(len(quotes.ids), bool)

    def note(self, day: Day, id: str, type: str, note: str, *figures: Array) -> None:
        """One adjustment. The figures are those of FIGURES, each with a value for each variant."""
        labels = [np.array([text], object) for text in (id, type, note)]
        self._add(np.array([day]), *labels, *(np.reshape(x, (1, -1)) for x in figures))

    def note_adjustments(self, places: Codes, before: Array, after: Array) -> None:
        own, quotes = self._effects.adjustments, self.quotes
        numbers = own.numbers[places]
        self._untaxed.update(numbers[own.untaxed[places]].tolist())
        self._add(
            quotes.days[own.rows[places]],
            quotes.ids[numbers],
            self._effects.events.type_names[own.events[places]],
            np.full(len(places), "", object),
            own.opening.take(places, axis=0) / own.close.take(places, axis=0),
            own.factor.take(places, axis=0),
            before,
            after,
        )

    def note_recounts(
        self, row: int, numbers: Codes, type: str, note: str, factors: Array, divisors: Array
    ) -> None:
        """Changes of index shares alone. `divisors` has those before the first, and after each."""
        days = np.full(len(numbers), self.quotes.days[row])
        labels = [np.full(len(numbers), text, object) for text in (type, note)]
        same = np.ones((len(numbers), len(VARIANTS)))
        figures = same, same * factors[:, None], divisors[:-1], divisors[1:]
        self._add(days, self.quotes.ids[numbers], *labels, *figures)

    def note_write_off(self, number: int, row: int) -> None:
        if not self.quotes.traded(row, slice(None)).any():
            self._on_holidays.append(f"{self.quotes.ids[number]} ({self.quotes.days[row]})")

    def watch(self, first: int, local: Array, held: Codes) -> None:
        """Note the holdings, and their stale prices, in the rows from `first` on."""
        quotes, last = self.quotes, first + len(local) - 1
        self._ever_held[held] = True
        rows = np.append(np.arange(first, last, 5), last)
        latest = quotes.last_close_days(rows, held)
        stale = latest < (quotes.days[rows] - STALE_DAYS * DAY)[:, None]
        for place in np.flatnonzero(stale.any(axis=0)):
            number, day = int(held[place]), quotes.days[rows[stale[:, place]][-1]]
            # A new id has its opening price.
            entries = quotes.market.lives.entries(number, day)
            if not (entries and entries[0].day >= day - STALE_DAYS * DAY):
                self._stale.setdefault(number, latest[stale[:, place].argmax(), place])

        if self._held and self._held[-1][2] == first and np.array_equal(self._held[-1][0], held):
            first = self._held.pop()[1]
        self._held.append((held, first, last))

    def readings(self) -> list[Reading]:
        """The prices and the exchange rates that the levels rest on."""
        quotes, found = self.quotes, []
        for held, *rows in self._held:
            first, last = quotes.days[rows]
            found.append(Reading("prices", quotes.ids[held], first + DAY, last))
            theirs = [quotes.market.closes.currencies(held, day) for day in (first, last)]
            named = (x.labels[np.bincount(x.codes + 1)[1:].nonzero()] for x in theirs)
            currencies = {main_unit(code) for code in chain([quotes.currency], *named)}
            if len(currencies) > 1:
                found.append(Reading("fx", np.array(list(currencies), object), first, last))
        return found

    def warnings(self) -> list[str]:
        ids, found = self.quotes.ids, []
        rows = np.flatnonzero(~np.isnan(self.levels[:, 0]))
        self.quotes.warn_of_stale_rates(
            slice(rows[0], rows[-1] + 1), np.flatnonzero(self._ever_held)
        )
        if self._stale:
            stale = [
                f"{ids[number]} ({day if day > EARLIEST else 'no close yet'})"
                for number, day in sorted(self._stale.items())
            ]
            found.append(f"Held at a close over {STALE_DAYS} days old: {listing(stale)}.")
        found += warnings_for(self.quotes.market, self.readings())
        if self.doubts:
            found.append(f"Check the terms, which move the level: {listing(self.doubts, 3)}.")
        if self._on_holidays:
            found.append(
                f"Bankrupt, and valued at zero on a day when nothing has a close: "
                f"{listing(self._on_holidays)}. If it is a holiday, add it to the calendar."
            )
        if self._untaxed:
            untaxed = listing(ids[sorted(self._untaxed)].tolist())
            found.append(
                f"The net level takes no tax, for want of `withholding_tax`, on {untaxed}."
            )
        return found

    def levels_on(self, days: Days) -> pd.DataFrame:
        levels = self.levels[self.quotes.row_on(days)]
        return pd.DataFrame(levels, index=to_index(days), columns=list(VARIANTS))

    def adjustments(self) -> pd.DataFrame:
        entries = {name: np.concatenate(parts) for name, parts in self._entries.items()}
        columns = {name: entries[name] for name in ("id", "type", "note")}
        for place, variant in enumerate(VARIANTS):
            columns |= {f"{variant}.{name}": entries[name][:, place] for name in FIGURES}
        return pd.DataFrame(columns, index=to_index(entries["day"]), copy=False)

    def _add(self, *columns: Any) -> None:
        for name, values in zip(("day", "id", "type", "note", *FIGURES), columns, strict=True):
            self._entries[name].append(values)
