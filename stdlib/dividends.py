"""Twelve-month dividends from fiscal-year figures."""

import numpy as np

from .arithmetic import divide
from .signatures import Amount, Date, Ratio, function

DAYS_IN_YEAR = 365


@function
def forecast_blend(first_year: Amount, second_year: Amount, on: Date, year_end: Date) -> Amount:
    """The figure for the 12 months after `on`, blended by days from two fiscal years.

    The first year, which ends on `year_end`, counts for its remaining days out of 365. Missing
    unless `year_end` falls within the year from `on`, since other years would then be needed.
    """
    days = year_end - on
    within = (days >= 0) & (days <= DAYS_IN_YEAR + 1)
    share = np.where(within, np.minimum(days / DAYS_IN_YEAR, 1), np.nan)
    blend: Amount = share * first_year + (1 - share) * second_year
    return blend


@function
def realised_ratio(
    realised_first: Amount,
    realised_second: Amount,
    forecast_first: Amount,
    forecast_second: Amount,
    on: Date,
    year_end: Date,
) -> Ratio:
    """The dividend paid over the dividend forecast on `on`, both blended as by `forecast_blend`."""
    return divide(
        forecast_blend(realised_first, realised_second, on, year_end),
        forecast_blend(forecast_first, forecast_second, on, year_end),
    )
