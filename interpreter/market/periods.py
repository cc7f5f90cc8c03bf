"""The days of a period that is counted back from its end."""

import numpy as np

from ..data.dates import DAY, Day, Days, add_months, as_days, months_before
from ..stdlib.errors import CalculationError
from ..stdlib.signatures import LENGTHS, Length
from .calendars import BusinessDays


def last_day(ending: float | None, cutoff: Day) -> Day:
    end: Day = cutoff if ending is None else as_days(np.array([ending]))[0]
    if end > cutoff:
        reason = f"The period ends on {end}, after the cut-off of {cutoff}"
        raise CalculationError(reason, "A review cannot look ahead.")
    return end


def first_day(period: Length, end: Day, calendar: BusinessDays) -> Day:
    start: Day
    match period.unit:
        case "date":
            if (start := np.datetime64(period.count, "D")) >= end:
                raise CalculationError(f"The period starts on {start}, not before its end on {end}")
        case "days":
            start = calendar.window(end, _count(period) + 1)[0]
        case "weeks":
            start = end - 7 * _count(period) * DAY
        case _:
            start = months_before(end, _count(period))
    return start


def steps(period: Length, every: Length, end: Day, calendar: BusinessDays) -> Days:
    """The days between as many whole steps as fit, the earliest first.

    Business days reach back to the last on or before the period's start.
    """
    start, size = first_day(period, end, calendar), _count(every)
    length = int((end - start) / DAY)
    if every.unit == "days":
        days = calendar.between(calendar.window(start, 1)[0], end)[::-size]
    else:
        if every.unit == "weeks":
            days = end - np.arange(0, length + 1, 7 * size) * DAY
        else:
            months = np.arange(0.0, length // 28 + 1, size)
            days = add_months(np.full(len(months), end), -months)
        days = days[days >= start]
    if len(days) < 2:
        raise CalculationError("The period is shorter than one step", "Give a shorter `every:`.")
    return days[::-1].copy()


def _count(length: Length) -> int:
    if not (kind := LENGTHS[length.unit]).accepts(length.count):
        raise CalculationError(f"A period must be {kind.wanted}, but it is {length.count}")
    return length.count
