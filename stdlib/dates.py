"""Parts of a date. A missing date gives a missing result."""

import numpy as np

from .signatures import Array, Date, Plain, function


@function
def year_of(date: Date) -> Plain:
    """The year, such as 2024."""
    return 1970 + np.floor(_months(date) / 12)


@function
def month_of(date: Date) -> Plain:
    """The month, from 1 for January to 12."""
    return 1 + _months(date) % 12


@function
def end_of_year(date: Date) -> Date:
    """31 December of its year. The last whole year ends on `end_of_year(cutoff - 1 year)`."""
    following = np.nan_to_num(year_of(date) - 1969).astype(np.int64).astype("datetime64[Y]")
    return np.where(np.isnan(date), np.nan, following.astype("datetime64[D]").astype(np.int64) - 1)


def _months(date: Array) -> Array:
    """Since January 1970."""
    days = np.nan_to_num(date).astype(np.int64).astype("datetime64[D]")
    return np.where(np.isnan(date), np.nan, days.astype("datetime64[M]").astype(np.int64))
