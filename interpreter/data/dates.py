"""Days, which are numpy's dates. One prints as year-month-day, and NaT is a missing one."""

import datetime
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..errors import DataError
from ..stdlib.signatures import Array

Day: TypeAlias = np.datetime64
Days = NDArray[np.datetime64]
DateLike = str | datetime.date | np.datetime64

DAYS = np.dtype("datetime64[D]")
DAY, MONTH = np.timedelta64(1, "D"), np.timedelta64(1, "M")
EARLIEST: Day = np.datetime64("0001-01-01")
LATEST: Day = np.datetime64("9999-12-31")
NO_DAY: Day = np.datetime64("NaT", "D")
DAYS_A_YEAR = 365.25


def to_day(value: DateLike) -> Day:
    """A time of day is dropped."""
    try:
        text = str(value).strip()
        date = datetime.datetime.fromisoformat(text).date()
    except ValueError:
        remedy = "Write year-month-day, as in 2024-05-31."
        raise DataError.of(f"`{value}` is not a date.", remedy) from None
    return np.datetime64(date, "D")


def to_date(day: Day) -> datetime.date:
    return datetime.date.fromisoformat(str(day))


def to_index(days: Days) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(days.astype("datetime64[us]"), name="date")


def as_numbers(days: Days | Day) -> Array:
    """Days from 1970, with NaN for a missing one: how an expression holds a date."""
    return np.where(np.isnat(days), np.nan, days.astype(np.int64))


def as_days(numbers: Array) -> Days:
    known = np.isfinite(numbers)
    return np.where(known, np.where(known, numbers, 0).astype(np.int64).view(DAYS), NO_DAY)


def last_on_or_before(days: Days, wanted: Days | Day) -> NDArray[np.intp]:
    """The place among the sorted days, or -1."""
    # numpy searches whole numbers several times faster than dates.
    sought = np.asarray(wanted, DAYS).view(np.int64)
    return np.asarray(days.view(np.int64).searchsorted(sought, side="right") - 1)


def add_months(days: Days, months: Array | int) -> Days:
    """The same day of another month, or that month's last day if it is shorter."""
    month = days.astype("datetime64[M]")
    target = month + np.nan_to_num(months).astype(np.int64) * MONTH
    moved = np.minimum(target + (days - month), (target + MONTH).astype(DAYS) - DAY)
    return np.where(np.isnan(months), NO_DAY, moved)


def months_before(day: Day, months: int) -> Day:
    earlier: Day = add_months(np.array([day]), -months)[0]
    return earlier
