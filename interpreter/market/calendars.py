"""Business days."""

from dataclasses import dataclass

import numpy as np

from ..check.plan import Calendar
from ..data.dates import DAY, DAYS, LATEST, Day, Days, to_day
from ..data.prices import Prices
from ..errors import DataError
from ..standards.calendars import WEEKDAYS


class BusinessDays:
    """Those of a rulebook's calendar."""

    def __init__(self, calendar: Calendar) -> None:
        self._name, self._holidays = calendar.name, np.array(calendar.holidays, DAYS)

    def between(self, first: Day, last: Day) -> Days:
        """Both are included."""
        days = self.presumed(first, last)
        if len(days):
            self.require_covered(days[0], days[-1])
        return days

    def presumed(self, first: Day, last: Day) -> Days:
        """With weekdays standing in for days that an exchange's calendar does not cover."""
        days = np.arange(first, last + DAY)
        open = np.is_busday(days)
        if self._name != WEEKDAYS and len(days):
            known = _sessions(self._name, first, last)
            open[(days >= known.first) & (days <= known.last)] = False
            open[days.searchsorted(_within(known.days, first, last))] = True
        days = days[open]
        return days[~np.isin(days, self._holidays)] if len(self._holidays) else days

    def require_covered(self, first: Day, last: Day) -> None:
        if self._name != WEEKDAYS:
            known = _sessions(self._name, first, last)
            if first < known.first:
                raise DataError.of(
                    f"The calendar {self._name} starts on {known.first}, after {first}."
                )
            if last > known.last:
                raise DataError.of(
                    f"The calendar {self._name} ends on {known.last}, before {last}."
                )

    def after(self, day: Day, count: int, limit: Day) -> Day:
        """The `count`th after the first on or after the day, or the latest day if past `limit`."""
        days = self.presumed(day, min(limit, day + _reach(count)))
        return days[count] if count < len(days) else LATEST

    def window(self, last: Day, count: int) -> Days:
        """The latest `count` on or before `last`."""
        days = self.presumed(last - _reach(count), last)
        if len(days) < count:
            raise DataError.of(f"The calendar {self._name} has no {count} business days to {last}.")
        self.require_covered(days[-count], days[-1])
        return days[-count:]


class DaysWithPrices(BusinessDays):
    """For want of a rulebook: the weekdays with prices, and weekend days on which most trade."""

    def __init__(self, prices: Prices) -> None:
        super().__init__(Calendar())
        open = np.is_busday(prices.days)
        for row in np.flatnonzero(~open):
            counts = (~np.isnan(prices.closes[max(0, row - 3) : row + 1])).sum(axis=1)
            open[row] = 2 * counts[-1] > counts.max()
        self._days = prices.days[1:][open[1:]]

    def presumed(self, first: Day, last: Day) -> Days:
        return _within(self._days, first, last)

    def after(self, day: Day, count: int, limit: Day) -> Day:
        days = self.between(day, limit)
        return days[count] if count < len(days) else LATEST


def _reach(count: int) -> np.timedelta64:
    """Enough for weekends, holidays, and an exchange that closed for some weeks."""
    return int(1.6 * count + 60) * DAY


def _within(days: Days, first: Day, last: Day) -> Days:
    return days[days.searchsorted(first) : days.searchsorted(last, side="right")]


@dataclass(frozen=True)
class _Sessions:
    """An exchange's sessions from `first` to `last`: as much of the days `asked` as is known."""

    asked: tuple[Day, Day]
    first: Day
    last: Day
    days: Days


# Windows look back from the first review.
SPARE = 5 * 366 * DAY
# Where a calendar has no bounds of its own. Its times of day are held in nanoseconds.
WIDEST = np.datetime64("1900-01-01"), np.datetime64("2200-12-31")
_KNOWN: dict[str, _Sessions] = {}


def _sessions(calendar: str, first: Day, last: Day) -> _Sessions:
    """Building a calendar is slow, so the widest one is kept."""
    known = _KNOWN.get(calendar)
    if not (known and known.asked[0] <= first and last <= known.asked[1]):
        start, end = known.asked if known else (first, last)
        known = _KNOWN[calendar] = _build(
            calendar, min(start, first - SPARE), max(end, last + 366 * DAY)
        )
    return known


def _build(calendar: str, first: Day, last: Day) -> _Sessions:
    from exchange_calendars import get_calendar

    def within(least: Day, most: Day) -> _Sessions:
        start = min(max(first, least), most - 366 * DAY)
        end = max(min(last, most), least + 366 * DAY)
        # Without explicit bounds, the library's own would move with today's date.
        sessions = get_calendar(calendar, start=str(start), end=str(end)).sessions
        return _Sessions((first, last), start, end, sessions.to_numpy().astype(DAYS))

    try:
        return within(*WIDEST)
    except ValueError:
        exchange = get_calendar(calendar)
        bounds = zip((exchange.bound_min(), exchange.bound_max()), WIDEST, strict=True)
        return within(*(to_day(own.date()) if own else widest for own, widest in bounds))
