"""Who exists on a day: a snapshot's securities, less the withdrawn, under their ids of that day."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..data.dates import EARLIEST, Day, Days
from ..data.events import TAKEOVERS
from ..stdlib.signatures import Array, Codes, Mask
from .lives import Fate, Transition
from .market import Market
from .recounts import Basis

Route = tuple[Transition, ...]
# A row of the securities table, and the transitions from its security to the one that is meant.
Origin = tuple[int, Route]


@dataclass(frozen=True)
class Lines:
    """Rows of the securities table, the days that they are as of, and whose they are now.

    `sources` are the same for a line on every day. `routes` has those whose ids have changed.
    """

    sources: Codes
    rows: Codes
    since: Days
    numbers: Codes
    routes: dict[int, Route] = field(default_factory=dict)

    def take(self, places: Codes | Mask) -> Lines:
        rows, numbers = self.rows[places], self.numbers[places]
        return Lines(self.sources[places], rows, self.since[places], numbers, self.routes)

    def routed(self) -> list[tuple[int, Route]]:
        if not self.routes:
            return []
        places = np.flatnonzero(np.isin(self.sources, list(self.routes))).tolist()
        return [(place, self.routes[self.sources[place]]) for place in places]

    def factors(self, market: Market, basis: Basis, day: Day) -> Array:
        """What one share of each row has become by the day."""
        factors = market.recounts.factors(basis, self.numbers, self.since, day)
        for place, route in self.routed():
            since = self.since[place]
            factors[place] = market.recounts.along(basis, route[0].number, since, route, day)
        return factors


@dataclass(frozen=True)
class Departure:
    """A line that the snapshot lists under an id which no longer exists."""

    source: int
    row: int
    id: str
    reason: str
    # It goes on under its new id.
    continues: bool


class Listing:
    """The snapshot in force at `cutoff`, with any `others`, on that day or on a later one.

    `lines` has each security that exists, in the order of the ids. `absorbed` has the rows whose
    shares have gone into one of them by a merger.
    """

    def __init__(
        self,
        market: Market,
        cutoff: Day | None,
        day: Day | None = None,
        others: Sequence[Origin] = (),
    ) -> None:
        self.market, self.cutoff, self.day = market, cutoff, cutoff if day is None else day
        self.others = others
        securities = market.dataset.securities
        as_of = EARLIEST if cutoff is None else cutoff
        self.date = securities.date_in_force(as_of) if securities.dated else None
        rows = securities.rows_on(as_of)
        routes = {len(rows) + place: route for place, (_, route) in enumerate(others) if route}
        rows = np.append(rows, np.array([row for row, _ in others], np.intp))
        numbers = securities.numbers[rows]
        numbers[list(routes)] = [route[-1].successor for route in routes.values()]
        # An undated table is as of the cut-off.
        since = securities.days[rows] if securities.dated else np.full(len(rows), as_of)
        self.lines = Lines(np.arange(len(rows)), rows, since, numbers, routes)
        self.absorbed = self.lines.take(np.empty(0, np.intp))
        self.departures: list[Departure] = []
        self.doubts: list[str] = []
        if self.day is not None:
            self._follow(self.day)
        if routes or others:
            self.lines = self.lines.take(np.argsort(self.lines.numbers))

    def _follow(self, day: Day) -> None:
        lines, lives = self.lines, self.market.lives
        fates = lives.fates(lines.numbers, lines.since, day)
        for place, route in lines.routes.items():
            fates[place] = lives.fate(route[-1].successor, route[-1].day, day, route[-1].order)
        for place in [p for p in fates if p not in lines.routes and lines.since[p] > day]:
            # A row of a later date may be of a new security that has the id.
            end = fates[place].renames[0] if fates[place].renames else fates[place].withdrawal
            if end and end.relisted <= lines.since[place]:
                del fates[place]
        fates = {p: fate for p, fate in sorted(fates.items()) if fate.renames or fate.withdrawal}
        if not fates:
            return
        exists = np.ones(len(lines.rows), bool)
        exists[list(fates)] = False
        present = np.zeros(len(self.market.dataset.securities.ids), bool)
        present[lines.numbers[exists]] = True
        listed, was = present.copy(), lines.numbers.copy()
        listed[was] = True

        # A new id that the snapshot lacks takes the old one's row.
        heirs: dict[int, list[int]] = defaultdict(list)
        for place, fate in fates.items():
            if not (fate.withdrawal or present[fate.number]):
                heirs[fate.number].append(place)
        for number, places in heirs.items():
            place = self._largest(places, fates)
            exists[place], present[number], lines.numbers[place] = True, True, number
            lines.routes[place] = (*lines.routes.get(place, ()), *fates[place].renames)

        absorbed, known = [], listed.copy()
        known[[step.successor for fate in fates.values() for step in fate.renames]] = True
        for place, fate in fates.items():
            self._depart(place, int(was[place]), fate, bool(exists[place]), day)
            # The snapshot's own row for a new id already counts the shares.
            if exists[place] or (fate.renames and fate.renames[-1].fresh and listed[fate.number]):
                continue
            route = self._into_buyer(fate, lines.since[place], day, known)
            # A buyer's snapshot that lacks the target gives no shares, whoever the members are.
            buyer = exists & (lines.numbers == route[-1].successor) if route else []
            if any(buyer) and lines.since[buyer][0] <= lines.since[place]:
                lines.numbers[place] = route[-1].successor
                lines.routes[place] = (*lines.routes.get(place, ()), *route)
                absorbed.append(place)
        self.lines, self.absorbed = lines.take(exists), lines.take(np.array(absorbed, np.intp))

    def _largest(self, places: list[int], fates: dict[int, Fate]) -> int:
        """Of several that join under a new name, the one that brings the most."""
        table = self.market.dataset.securities.table.take(self.lines.rows[places])
        sizes = np.array([fates[place].renames[0].ratio for place in places])
        if len(places) > 1 and "shares" in table:
            sizes = sizes * table.numbers("shares")
        elif len(places) > 1 and "market_cap" in table:
            sizes = table.numbers("market_cap")
        return places[int(np.nan_to_num(sizes).argmax())]

    def _into_buyer(self, fate: Fate, since: Day, day: Day, listed: Mask) -> Route:
        """The mergers since a row's date by which its shares became another listed security's."""
        route = fate.renames
        while merger := fate.withdrawal:
            if merger.successor < 0 and merger.type not in TAKEOVERS:
                # One that is suspended, delisted or bankrupt may still be bought.
                fate = self.market.lives.fate(merger.number, since, day, merger.order)
                if not fate.withdrawal or fate.renames:
                    return ()
                continue
            if merger.successor < 0 or not (listed[merger.successor] and merger.ratio > 0):
                return ()
            fate = self.market.lives.fate(merger.successor, merger.day, day, merger.order)
            route = (*route, merger, *fate.renames)
        mergers = [step for step in route if not (step.renames and step.fresh)]
        return route if all(step.day > since for step in mergers) else ()

    def _depart(self, place: int, number: int, fate: Fate, continues: bool, day: Day) -> None:
        lives, id = self.market.lives, str(self.market.dataset.securities.ids[number])
        reason = lives.reason(fate.withdrawal or fate.renames[-1])
        self.departures.append(Departure(place, int(self.lines.rows[place]), id, reason, continues))
        end = fate.withdrawal
        if end and not fate.renames and lives.may_be_back(end, self.lines.since[place], day):
            self.doubts.append(f"{id} ({reason})")


def origins(market: Market, numbers: Collection[int], cutoff: Day, day: Day) -> list[Origin]:
    """For securities of the day that the cut-off's snapshot lacks, the rows that can stand in.

    That is the last by the cut-off, or for a spin-off its parent's, or else the last by the day.
    """
    securities, found = market.dataset.securities, []
    date = securities.date_in_force(cutoff)
    for number in sorted(numbers):
        row, route = market.lives.origin(number, cutoff, day)
        if row < 0:
            row, route = market.lives.origin(number, day, day)
        # A listing follows changes of id by itself.
        while route and route[-1].renames:
            route = route[:-1]
        if row >= 0 and (route or securities.days[row] != date):
            found.append((row, route))
    return found
