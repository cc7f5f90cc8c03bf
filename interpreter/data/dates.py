"""Dates as days from 1970. They are floats, so that NaN is a missing date like any other value."""

import datetime

import numpy as np
import pandas as pd

from ..errors import DataError
from ..stdlib.signatures import Array

DateLike = str | datetime.date | np.datetime64
DAYS_A_YEAR = 365.25


def to_day(value: DateLike) -> float:
    """A time of day is dropped."""
    try:
        text = str(value).strip()
        date = datetime.datetime.fromisoformat(text).date()
    except ValueError:
        remedy = "Write year-month-day, as in 2024-05-31."
        raise DataError.of(f"`{value}` is not a date.", remedy) from None
    return float(np.datetime64(date, "D").astype(np.int64))


def to_date(day: float) -> datetime.date:
    return datetime.date(1970, 1, 1) + datetime.timedelta(days=float(day))


def to_index(days: Array) -> pd.DatetimeIndex:
    dates = days.astype(np.int64).astype("datetime64[D]")
    return pd.DatetimeIndex(dates.astype("datetime64[us]"), name="date")


def iso(day: float) -> str:
    return str(np.datetime64(int(day), "D"))


def add_months(days: Array, months: Array | int) -> Array:
    """The same day of another month, or that month's last day if it is shorter."""
    known = ~np.isnan(days + months)
    dates = np.where(known, days, 0).astype(np.int64).astype("datetime64[D]")
    month = dates.astype("datetime64[M]")
    target = month + np.where(known, months, 0).astype(np.int64).astype("timedelta64[M]")
    last_day = (target + np.timedelta64(1, "M")).astype("datetime64[D]") - np.timedelta64(1, "D")
    moved = np.minimum(target + (dates - month), last_day)
    return np.where(known, moved.astype(np.int64), np.nan)


def months_before(day: float, months: int) -> float:
    return float(add_months(np.array([day]), -months)[0])
