"""Business days."""

import numpy as np

from ..check.plan import WEEKDAYS, Calendar
from ..errors import DataError
from ..stdlib.signatures import Array, Codes
from .dates import iso, to_date


def business_days(calendar: Calendar, first: float, last: float) -> Array:
    """The calendar's business days from `first` to `last`, both included."""
    days = np.arange(int(first), int(last) + 1)
    if calendar.name == WEEKDAYS:
        days = days[np.is_busday(days.astype("datetime64[D]"))]
    else:
        years = range(to_date(first).year, to_date(last).year + 1)
        sessions = _sessions(calendar.name, years)
        days = sessions[slice(*sessions.searchsorted([int(first), int(last) + 1]))]
    holidays = np.array(calendar.holidays, "datetime64[D]").astype(np.int64)
    return days[~np.isin(days, holidays)].astype(float)


def window(calendar: Calendar, last: float, count: int) -> Array:
    """The latest `count` business days on or before `last`."""
    # Enough for weekends, holidays, and an exchange that closed for some weeks.
    days = business_days(calendar, last - 1.6 * count - 60, last)
    if len(days) < count:
        raise DataError.of(
            f"The calendar {calendar.name} has no {count} business days to {iso(last)}."
        )
    return days[-count:]


# Windows look back from the first review. Some calendars do not reach that far.
SPARE_YEARS = 5
# For each exchange, the years that have been worked out, and their sessions.
_KNOWN: dict[str, tuple[range, Codes]] = {}


def _sessions(calendar: str, years: range) -> Codes:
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


def _build(calendar: str, first_year: int, last_year: int) -> Codes:
    import exchange_calendars

    # Without explicit bounds, the library's own would move with today's date.
    try:
        exchange = exchange_calendars.get_calendar(
            calendar, start=f"{first_year}-01-01", end=f"{last_year}-12-31"
        )
    except ValueError as error:
        reason = f"The calendar {calendar} does not cover {first_year} to {last_year}: {error}"
        raise DataError.of(reason) from None
    sessions: Codes = exchange.sessions.to_numpy().astype("datetime64[D]").astype(np.intp)
    return sessions
