"""The reviews that are still to take effect, in their turn."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence

import numpy as np

from ..data.dates import DAYS, LATEST, Day, Days
from .pending import Pending
from .schedule import CALLED, Dates
from .state import Due


class Queue:
    """`priced` has those among them that are pending."""

    def __init__(self, schedule: Sequence[Dates]) -> None:
        self.dates = list(schedule)
        self.priced: dict[Due, Pending] = {}
        self.called: list[Dates] = []
        self._pricing = np.array([dates.pricing for dates in schedule], DAYS)
        self._soonest = _least_from_each(self._pricing)

    def insert(self, dates: Dates) -> bool:
        """One that has been called for, unless the same is there already."""
        same = (dates.review.name, dates.cutoff, dates.turn)
        if any((other.review.name, other.cutoff, other.turn) == same for other in self.called):
            return False
        place = bisect_right(self.dates, dates.turn, key=lambda other: other.turn)
        self.dates.insert(place, dates)
        self.called.append(dates)
        self._pricing = np.insert(self._pricing, place, dates.pricing)
        self._soonest = _least_from_each(self._pricing)
        return True

    def pop(self) -> None:
        first = self.dates.pop(0)
        self.priced.pop(first.due, None)
        if first.review.due in CALLED:
            self.called = [dates for dates in self.called if dates is not first]
        self._pricing, self._soonest = self._pricing[1:], self._soonest[1:]

    def near(self, day: Day) -> list[Dates]:
        """As far as all that are due to be priced by the day, and the next that is."""
        later = self._soonest[self._soonest.searchsorted(day, side="right") :]
        return self.dates[: self._soonest.searchsorted(later[0] if len(later) else LATEST, "right")]

    def next_day(self, day: Day) -> Day:
        """The soonest on which one is to be priced or to take effect."""
        days = (d.effective if d.due in self.priced else d.pricing for d in self.near(day))
        return min(days, default=LATEST)

    def pending(self, first: int = 0, last: int | None = None) -> Iterator[Pending]:
        """Those between these places that are priced."""
        left = len(self.priced)
        for place, dates in enumerate(self.dates[:last] if left else ()):
            if found := self.priced.get(dates.due):
                if place >= first:
                    yield found
                if not (left := left - 1):
                    return

    def can_price(self, place: int) -> bool:
        """A lesser review waits for those ahead of it that say what weights it starts from."""
        dates = self.dates[place]
        if not dates.states_pricing:
            return place == 0
        kinds = {d.review.kind for d in self.dates[:place] if d.due not in self.priced}
        return dates.review.kind == "review" or kinds <= {"remove", "change"}


def _least_from_each(days: Days) -> Days:
    return np.minimum.accumulate(days[::-1])[::-1].copy()
