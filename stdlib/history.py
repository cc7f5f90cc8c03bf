"""A security's past, as a [history](measures.md): a value for each time, which must be reduced.

Steps of `every` count back from `ending`, which is the cut-off unless it is earlier. Times
without a value take no part in a statistic, and a history with none gives a missing result.
"""

import numpy as np

from .arithmetic import divide
from .errors import CalculationError
from .groups import taking_part
from .market import Events, Market, Series, simple_returns
from .signatures import (
    Among,
    Amount,
    AmountHistory,
    Array,
    By,
    History,
    Length,
    MoneyHistory,
    Number,
    OneDate,
    OneFlag,
    OneRatioHistory,
    OneText,
    Period,
    Plain,
    PlainHistory,
    RatioHistory,
    function,
)
from .tolerance import TOLERANCE, greater

A_DAY, A_YEAR = Length(1, "days"), Length(12, "months")


@function
def price_returns(
    market: Market, period: Period, every: Period = A_DAY, ending: OneDate | None = None
) -> RatioHistory:
    """The `price_return` of each whole step that fits in the period: by default, a business day."""
    return simple_returns(market.return_index(market.steps(period, every, ending), total=False))


@function
def total_returns(
    market: Market, period: Period, every: Period = A_DAY, ending: OneDate | None = None
) -> RatioHistory:
    """The `total_return` of each whole step that fits in the period: by default, a business day."""
    return simple_returns(market.return_index(market.steps(period, every, ending), total=True))


@function
def series_returns(
    market: Series,
    name: OneText,
    period: Period,
    every: Period = A_DAY,
    ending: OneDate | None = None,
) -> OneRatioHistory:
    """The simple returns of a `series`, such as a market's level, over the same steps."""
    return simple_returns(market.series(name, market.steps(period, every, ending))[:, None])


@function
def traded_values(market: Market, period: Period, ending: OneDate | None = None) -> MoneyHistory:
    """Close times volume on the days that it traded, each at that day's rate."""
    return market.traded_values(market.ends(period, ending))


@function
def dividends(
    market: Events, period: Period, every: Period = A_YEAR, ending: OneDate | None = None
) -> MoneyHistory:
    """The ordinary cash dividends of each step, by default a year, for a share of the cut-off.

    The steps must fill the period. All are converted at the cut-off's rate.
    """
    days, start = market.steps(period, every, ending), market.ends(period, ending)[0]
    if days[0] > start:
        remedy = "Give an `every:` that divides it."
        raise CalculationError("The period is not a whole number of steps", remedy)
    return market.dividends(days)


@function
def sum_over_time(history: AmountHistory) -> Amount:
    """The sum."""
    values = np.atleast_2d(history)
    known = ~np.isnan(values)
    return np.where(known.any(axis=0), values.sum(axis=0, where=known), np.nan)


@function
def mean_over_time(history: AmountHistory) -> Amount:
    """The mean."""
    return divide(sum_over_time(history), _count(history))


@function
def median_over_time(history: AmountHistory) -> Amount:
    """The middle value, or the mean of the middle two."""
    ascending = np.atleast_2d(history).T.copy()
    ascending.sort()
    counts, rows = _count(history).astype(np.intp), np.arange(len(ascending))
    middle: Amount = (ascending[rows, (counts - 1) // 2] + ascending[rows, counts // 2]) / 2
    return middle


@function
def stdev_over_time(history: AmountHistory, population: OneFlag = False) -> Amount:
    """The sample standard deviation, which needs two values, or that of the `population`."""
    squares = sum_over_time(_deviations(history) ** 2)
    return np.sqrt(divide(squares, _count(history) - (not population)))


@function
def min_over_time(history: AmountHistory) -> Amount:
    """The lowest value."""
    lowest: Amount = np.fmin.reduce(np.atleast_2d(history))
    return lowest


@function
def max_over_time(history: AmountHistory) -> Amount:
    """The highest value."""
    highest: Amount = np.fmax.reduce(np.atleast_2d(history))
    return highest


@function
def growth_streak(history: History, or_held: OneFlag = False) -> Plain:
    """How many steps in a row, up to the latest, are above the one before. Ten values give up to 9.

    With `or_held: true`, an equal one counts too. The one before must be above zero, so neither a
    first dividend nor a run of none counts. Missing if a time without a value ends the streak.
    """
    values = np.atleast_2d(history)[::-1]
    later, earlier = values[:-1], values[1:]
    grew = (~greater(earlier, later) if or_held else greater(later, earlier)) & (earlier > 0)
    streak = np.logical_and.accumulate(grew).sum(axis=0)
    read = np.arange(len(values))[:, None] <= streak + 1
    return np.where((np.isnan(values) & read).any(axis=0), np.nan, streak)


@function
def beta(returns: PlainHistory, weights: Number, *, among: Among, by: By) -> Plain:
    """`beta_against` the weighted mean of the returns of those in `among` that have them all.

    The weights are the same at every step. Securities outside `among` get a value too.
    """
    returns = np.atleast_2d(returns)
    rows = taking_part(among, by, weights, returns.sum(axis=0))
    if (negative := rows & (weights < 0)).any():
        raise CalculationError("A weight is negative", rows=np.flatnonzero(negative))
    betas = np.full(len(by), np.nan)
    for group in np.unique(by[rows]):
        held = rows & (by == group)
        market = divide(returns.compress(held, axis=1) @ weights[held], weights[held].sum())
        betas[by == group] = beta_against(returns.compress(by == group, axis=1), market[:, None])
    return betas


@function
def beta_against(returns: PlainHistory, market: PlainHistory) -> Plain:
    """The covariance of two histories of the same steps, over the variance of the second.

    Missing unless both have every value.
    """
    # The market's moves sum to zero, so the mean of the returns drops out.
    moves = _deviations(market)
    return divide((returns * moves).sum(axis=0), (moves**2).sum(axis=0))


def _count(history: Array) -> Array:
    counts: Array = (~np.isnan(np.atleast_2d(history))).sum(axis=0).astype(float)
    return counts


def _deviations(history: Array) -> Array:
    """Exactly zero at the mean, so that equal values have no spread made of rounding."""
    centre = mean_over_time(history)
    deviations = np.atleast_2d(history) - centre
    deviations[np.abs(deviations) <= TOLERANCE * np.abs(centre)] = 0
    return deviations
