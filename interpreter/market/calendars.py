"""Business days."""

import numpy as np

from ..check.plan import Calendar
from ..data.dates import DAY, DAYS, LATEST, Day, Days, to_date
from ..data.prices import Prices
from ..errors import DataError
from ..standards.calendars import WEEKDAYS


class BusinessDays:
    """Those of a rulebook's calendar."""

    def __init__(self, calendar: Calendar) -> None:
        self._name, self._holidays = calendar.name, np.array(calendar.holidays, DAYS)

    def between(self, first: Day, last: Day) -> Days:
        """Both are included."""
        if self._name == WEEKDAYS or first > last:
            days = np.arange(first, last + DAY)
            days = days[np.is_busday(days)]
        else:
            years = range(to_date(first).year, to_date(last).year + 1)
            days = _within(_sessions(self._name, years), first, last)
        return days[~np.isin(days, self._holidays)] if len(self._holidays) else days

    def after(self, day: Day, count: int, limit: Day) -> Day:
        """The `count`th after the first on or after the day, or the latest day if past `limit`."""
        days = self.between(day, min(limit, day + _reach(count)))
        return days[count] if count < len(days) else LATEST

    def window(self, last: Day, count: int) -> Days:
        """The latest `count` on or before `last`."""
        days = self.between(last - _reach(count), last)
        if len(days) < count:
            raise DataError.of(f"The calendar {self._name} has no {count} business days to {last}.")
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

    def between(self, first: Day, last: Day) -> Days:
        return _within(self._days, first, last)

    def after(self, day: Day, count: int, limit: Day) -> Day:
        days = self.between(day, limit)
        return days[count] if count < len(days) else LATEST


def _reach(count: int) -> np.timedelta64:
    """Enough for weekends, holidays, and an exchange that closed for some weeks."""
    return int(1.6 * count + 60) * DAY


def _within(days: Days, first: Day, last: Day) -> Days:
    return days[days.searchsorted(first) : days.searchsorted(last, side="right")]


# Windows look back from the first review. Some calendars do not reach that far.
SPARE_YEARS = 5
# For each exchange, the years that have been worked out, and their sessions.
_KNOWN: dict[str, tuple[range, Days]] = {}


def _sessions(calendar: str, years: range) -> Days:
    """Sessions that cover the years. Building a calendar is slow, so the widest one is kept."""
    known, sessions = _KNOWN.get(calendar, (years, None))
    if sessions is None or years[0] not in known or years[-1] not in known:
        known = range(min(years[0], known[0]), max(years[-1], known[-1]) + 1)
        try:
            wider = range(known[0] - SPARE_YEARS, known[-1] + 2)
            known, sessions = wider, _build(calendar, wider[0], wider[-1])
        except DataError:
            sessions = _build(calendar, known[0], known[-1])
        _KNOWN[calendar] = known, sessions
    return sessions


def _build(calendar: str, first_year: int, last_year: int) -> Days:
    import exchange_calendars

    # Without explicit bounds, the library's own would move with today's date.
    try:
        exchange = exchange_calendars.get_calendar(
            calendar, start=f"{first_year}-01-01", end=f"{last_year}-12-31"
        )
    except ValueError as error:
        reason = f"The calendar {calendar} does not cover {first_year} to {last_year}: {error}"
        raise DataError.of(reason) from None
    sessions: Days = exchange.sessions.to_numpy().astype(DAYS)
    return sessions
