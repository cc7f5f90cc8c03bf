"""How securities end and begin: withdrawals, new ids, spin-offs, and ids that are used again."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from ..data.dataset import Dataset
from ..data.dates import DAY, DAYS, EARLIEST, LATEST, Day, Days
from ..data.events import TAKEOVERS
from ..stdlib.signatures import Codes
from .calendars import BusinessDays

SUSPENSION_DAYS = 10


@dataclass(eq=False)
class Transition:
    """An event that withdraws a security from `day` on, or that spins another off it.

    One share becomes, or brings, `ratio` of the `successor`, which is -1 if there is none.
    """

    event: int
    type: str
    number: int
    day: Day
    successor: int
    ratio: float
    # The successor takes the security's place.
    renames: bool
    # The successor has not traded before.
    fresh: bool = False
    # Its place among all transitions, in the order in which they apply.
    order: int = 0
    # The close at which an index gives up a bankrupt or suspended stock.
    leaves: Day = LATEST
    # A new security has the id from `back` on. The snapshots from `relisted` on are of that one,
    # and so are the closes from `born` on.
    back: Day = LATEST
    relisted: Day = LATEST
    born: Day = EARLIEST

    @property
    def withdraws(self) -> bool:
        return self.type != "spin_off"

    @property
    def ended(self) -> Day:
        """A bankrupt stock may go on trading until it leaves."""
        return self.leaves if self.type == "bankruptcy" else self.day

    @property
    def eve(self) -> Day:
        """The holder has the successor's events after this day. A new id's first day counts."""
        return self.day - DAY if self.renames and self.fresh else self.day

    @property
    def is_anothers(self) -> bool:
        """It is older than all that is known of the security."""
        return bool(self.relisted == EARLIEST)

    @property
    def brings_in(self) -> bool:
        return self.renames or (self.type == "spin_off" and self.successor >= 0)


@dataclass(frozen=True)
class Fate:
    """What has become of a security: its latest id, the changes that led to it, and its end."""

    number: int
    renames: tuple[Transition, ...]
    withdrawal: Transition | None


class Lives:
    def __init__(self, dataset: Dataset, business_days: BusinessDays) -> None:
        self._dataset, self._business_days = dataset, business_days
        self._securities, self._last = dataset.securities, dataset.last
        self.transitions = [] if dataset.last is None else _in_order(self._resolved())
        self._days = np.array([transition.day for transition in self.transitions], DAYS)
        self._withdrawals: dict[int, list[Transition]] = defaultdict(list)
        self._entries: dict[int, list[Transition]] = defaultdict(list)
        self._first_withdrawn = np.full(len(self._securities.ids), LATEST)
        for transition in self.transitions:
            if transition.withdraws:
                self._note_withdrawal(transition)
            if transition.brings_in:
                self._note_entry(transition)
        self._returns = [t for t in self.transitions if t.back < LATEST]

    def between(self, after: Day, until: Day) -> list[Transition]:
        first, last = (self._days.searchsorted(day, side="right") for day in (after, until))
        return self.transitions[first:last]

    def fate(self, number: int, since: Day, day: Day, after: int = -1) -> Fate:
        """Of the security that had the id on `since`. Transitions up to `after` are behind it."""
        for t in self._withdrawals.get(number, ()):
            if t.order > after and t.day <= day and not (t.relisted <= since and t.back <= day):
                if not t.renames:
                    return Fate(number, (), t)
                later = self.fate(t.successor, t.day, day, t.order)
                return Fate(later.number, (t, *later.renames), later.withdrawal)
        return Fate(number, (), None)

    def fates(self, numbers: Codes, since: Days | Day, day: Day) -> dict[int, Fate]:
        """By their places, of those to which something has happened."""
        found = {}
        for place in np.flatnonzero(self._first_withdrawn[numbers] <= day).tolist():
            fate = self.fate(
                int(numbers[place]), since[place] if isinstance(since, np.ndarray) else since, day
            )
            if fate.renames or fate.withdrawal:
                found[place] = fate
        return found

    def reason(self, withdrawal: Transition) -> str:
        if withdrawal.renames:
            return f"became {self._securities.ids[withdrawal.successor]} on {withdrawal.day}"
        ex_date = self._dataset.events.days[withdrawal.event]
        return f"{withdrawal.type.replace('_', ' ')} on {ex_date}"

    def returns(self, day: Day) -> list[Transition]:
        """The withdrawals whose ids other securities have taken by the day."""
        return [t for t in self._returns if t.back <= day and t.born > EARLIEST]

    def births(self, day: Day) -> Days:
        """For every id, the first day whose close is that of the security which has it."""
        born = np.full(len(self._securities.ids), EARLIEST + DAY)
        for transition in self.returns(day):
            born[transition.number] = max(born[transition.number], transition.born)
        return born

    @property
    def entrants(self) -> list[int]:
        return list(self._entries)

    def entries(self, number: int, day: Day, before: float = np.inf) -> list[Transition]:
        """What brought in the security that has the id on the day: several, if they joined."""
        earlier = [t for t in self._entries.get(number, ()) if t.day <= day and t.order < before]
        if not earlier:
            return []
        ended = (t for t in self._withdrawals.get(number, ()) if t.order > earlier[-1].order)
        if any(t.back <= day and t.order < before for t in ended):
            return []
        return [t for t in earlier if t.day == earlier[-1].day]

    def origin(
        self, number: int, known: Day, day: Day, before: float = np.inf
    ) -> tuple[int, tuple[Transition, ...]]:
        """The latest row by `known` of the security that has the id on the day, or -1.

        One with none has that of the security which it came from, and the transitions since.
        """
        rows, dates = self._securities.rows_of(number), self._securities.days
        over = (t for t in self._withdrawals.get(number, ()) if t.back <= day and t.order < before)
        since = max((t.relisted for t in over), default=EARLIEST)
        # Once it has gone, later rows may be of another security that has taken its id.
        ends = (t.relisted for t in self._withdrawals.get(number, ()) if t.order >= before)
        until = min(ends, default=LATEST)
        if self._securities.dated:
            rows = rows[(dates[rows] <= known) & (dates[rows] >= since) & (dates[rows] < until)]
        if len(rows):
            return int(rows[-1]), ()
        for entry in self.entries(number, day, before):
            row, route = self.origin(entry.number, known, entry.day, entry.order)
            if row >= 0:
                return row, (*route, entry)
        return -1, ()

    def rows_for(self, numbers: Codes, days: Days | Day) -> Codes:
        """The row that describes each security on its day, or else its first."""
        rows, dates = self._securities.rows_for(numbers, days), np.broadcast_to(days, len(numbers))
        later = (self._securities.numbers[rows] != numbers) | (self._securities.days[rows] > dates)
        for place in np.flatnonzero(later & np.isin(numbers, self.entrants)):
            row = self.origin(int(numbers[place]), dates[place], dates[place])[0]
            rows[place] = row if row >= 0 else rows[place]
        return rows

    def may_be_back(self, withdrawal: Transition, listed: Day, day: Day) -> bool:
        """A later snapshot has it, and its closes do not show that it has stopped trading."""
        if listed <= withdrawal.ended:
            return False
        closes = self._close_days(withdrawal.number)
        closes = closes[closes <= day]
        return not len(closes) or bool(closes[-1] >= listed)

    # ---- From the events

    def _from_events(self) -> Iterator[Transition]:
        events, limit = self._dataset.events, self._last or LATEST
        types = (*TAKEOVERS, "spin_off", "bankruptcy", "listing_change", "suspension")
        rows = np.flatnonzero(events.of_types(*types))
        terms = events.terms.take(rows)
        successors = self._securities.number(terms.new_id).tolist()
        for event, option, successor, ratio in zip(
            rows.tolist(), terms.option, successors, np.nan_to_num(terms.ratio), strict=True
        ):
            type, number = str(events.type_names[event]), int(events.numbers[event])
            if (type in TAKEOVERS and option == "still_trading") or (
                type == "listing_change" and option == "eligible"
            ):
                continue
            if successor == number or type not in (*TAKEOVERS, "spin_off"):
                successor = -1
            renames = type in TAKEOVERS and option == "new_name" and successor >= 0
            found = Transition(event, type, number, events.days[event], successor, ratio, renames)
            if type == "bankruptcy":
                found.leaves = self._business_days.after(found.day, 1, limit)
            elif type == "suspension":
                end = self._business_days.after(found.day, SUSPENSION_DAYS, limit)
                closes = self._close_days(number)
                if end == LATEST or not 0 < (closes <= found.day).sum() == (closes <= end).sum():
                    continue
                found.day = found.leaves = end
            yield found

    def _resolved(self) -> list[Transition]:
        """A suspension goes on under any new id, until that trades."""
        found = list(self._from_events())
        renames, lifted = sorted((t for t in found if t.renames), key=lambda t: t.day), set()
        for t in (t for t in found if t.type == "suspension"):
            for rename in renames:
                if (
                    rename.number == t.number
                    and self._dataset.events.days[t.event] <= rename.day <= t.day
                ):
                    t.number, closes = rename.successor, self._close_days(rename.successor)
                    if ((closes >= rename.day) & (closes <= t.day)).any():
                        lifted.add(t)
        return [t for t in found if t not in lifted]

    def _note_withdrawal(self, withdrawal: Transition) -> None:
        number, day, securities = withdrawal.number, withdrawal.day, self._securities
        self._withdrawals[number].append(withdrawal)
        self._first_withdrawn[number] = min(self._first_withdrawn[number], day)
        listed = securities.days[securities.rows_of(number)]
        if securities.dated and not (listed >= day).any():
            return
        closes = self._close_days(number)
        was_known = number in self._entries or (securities.dated and (listed < day).any())
        if len(closes) and closes[0] >= day and not was_known:
            withdrawal.back, withdrawal.relisted, withdrawal.leaves = closes[0], EARLIEST, LATEST
            return

        if withdrawal.type == "suspension":
            paused, resumed = day, min(closes[closes > day], default=LATEST)
        else:
            paused, resumed = self._pause(closes, withdrawal.ended)
        if not securities.dated:
            withdrawal.back = withdrawal.relisted = withdrawal.born = resumed
            return
        dropped = np.setdiff1d(securities.dates[securities.dates >= day], listed)
        again = listed[listed >= min([resumed, *dropped[:1]])]
        if len(again):
            withdrawal.relisted = withdrawal.back = again[0]
            withdrawal.born = withdrawal.ended + DAY
            if paused <= again[0] and len(closes):
                withdrawal.back, withdrawal.born = max(again[0], resumed), resumed

    def _pause(self, closes: Days, day: Day) -> tuple[Day, Day]:
        """When it stops trading, and its next close. A short break in later closes is no stop."""
        if not len(closes) or closes[-1] < day:
            return day, LATEST
        days = np.intersect1d(
            self._business_days.between(day, closes[-1]), self._dataset.prices.days
        )
        traded = np.isin(days, closes)
        for run in np.split(np.arange(len(days)), np.flatnonzero(traded)):
            idle = days[run[~traded[run]]]
            if len(idle) > SUSPENSION_DAYS or (len(idle) and idle[0] == days[0]):
                return idle[0], closes[closes > idle[0]][0]
        return closes[-1] + DAY, LATEST

    def _note_entry(self, entry: Transition) -> None:
        number, day = entry.successor, entry.day
        self._entries[number].append(entry)
        born = EARLIEST
        for earlier in self._withdrawals.get(number, ()):
            if earlier.back >= day:
                earlier.back = earlier.born = day
                earlier.relisted = min(earlier.relisted, day)
            born = max(born, earlier.born)
        closes = self._close_days(number)
        entry.fresh = not ((closes >= born) & (closes < day)).any()

    def _close_days(self, number: int) -> Days:
        if "prices" not in self._dataset:
            return np.empty(0, DAYS)
        return self._dataset.prices.close_days(number)


def _in_order(transitions: list[Transition]) -> list[Transition]:
    """By day. Within one, a failure comes first, and a takeover before that of its buyer.

    A spin-off follows the takeovers, unless its parent is about to change its id.
    """
    renamed = {(t.day, t.number) for t in transitions if t.renames}
    ranks = {"bankruptcy": 0, "spin_off": 2, "listing_change": 3, "suspension": 4}
    ordered: list[Transition] = []

    def when(transition: Transition) -> tuple[Day, int]:
        if not transition.withdraws and (transition.day, transition.number) in renamed:
            return transition.day, 0
        return transition.day, ranks.get(transition.type, 1)

    for (_, rank), group in groupby(sorted(transitions, key=when), when):
        waiting = list(group)
        while rank == 1 and len(waiting) > 1:
            buyers = {t.successor for t in waiting}
            new = {t.successor for t in waiting if t.renames}
            free = [
                t
                for t in waiting
                if t.number not in buyers and (t.renames or t.successor not in new)
            ]
            # In a circle, as when a buyer takes its target's id, the change of id comes last.
            ordered += free or [min(waiting, key=lambda t: t.renames)]
            waiting = [t for t in waiting if t not in (free or ordered[-1:])]
        ordered += waiting
    for place, transition in enumerate(ordered):
        transition.order = place
    return ordered
