"""Business days."""

from functools import lru_cache

import numpy as np

from ..check.header import WEEKDAYS
from ..errors import DataError
from ..stdlib.signatures import Array
from .dates import iso, to_date


def business_days(calendar: str, first: float, last: float) -> Array:
    """The calendar's business days from `first` to `last`, both included."""
    if calendar == WEEKDAYS:
        days = np.arange(int(first), int(last) + 1)
        return days[np.is_busday(days.astype("datetime64[D]"))].astype(float)
    sessions = _sessions(calendar, to_date(first).year, to_date(last).year)
    return sessions[(sessions >= first) & (sessions <= last)]


def window(calendar: str, last: float, count: int) -> Array:
    """The latest `count` business days on or before `last`."""
    # Enough for weekends, holidays, and an exchange that closed for some weeks.
    days = business_days(calendar, last - 1.6 * count - 60, last)
    if len(days) < count:
        raise DataError.of(f"The calendar {calendar} has no {count} business days to {iso(last)}.")
    return days[-count:]


@lru_cache(maxsize=32)
def _sessions(calendar: str, first_year: int, last_year: int) -> Array:
    import exchange_calendars

    # Without explicit bounds, the library's own would move with today's date.
    try:
        exchange = exchange_calendars.get_calendar(
            calendar, start=f"{first_year}-01-01", end=f"{last_year}-12-31"
        )
    except ValueError as error:
        reason = f"The calendar {calendar} does not cover {first_year} to {last_year}: {error}"
        raise DataError.of(reason) from None
    sessions: Array = exchange.sessions.to_numpy().astype("datetime64[D]").astype(float)
    return sessions
