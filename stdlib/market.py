"""Measures from prices and other dated tables, as they stood at the cut-off.

A window in days counts the business days of the rulebook's calendar. One that starts before a
security's first close gives a missing value.
"""

import datetime
from dataclasses import dataclass
from typing import Annotated, Protocol

import numpy as np
from numpy.typing import NDArray

from .arithmetic import divide
from .signatures import (
    Array,
    CovarianceWindow,
    Days,
    Kind,
    Mask,
    Money,
    Months,
    OneDate,
    OneNumber,
    OneText,
    Plain,
    Ratio,
    Text,
    function,
)
from .tolerance import TOLERANCE, equal

TRADING_DAYS_A_YEAR = 252


class MarketData(Protocol):
    """What the interpreter offers. Matrices have a row a day and a column a security."""

    def last_close(self) -> Array: ...
    def close_count(self) -> Array: ...
    def has_window(self, days: int) -> Mask: ...
    def daily_return_index(self, days: int, rows: Mask = ..., converted: bool = ...) -> Array: ...
    def stood_still(self, days: int, rows: Mask) -> Mask: ...
    def return_index_then_and_now(self, months: int) -> Array: ...
    def daily_traded_values(self, months: int) -> Array: ...
    def series(self, name: str, on: datetime.date | None) -> float: ...
    def trading_currency(self) -> NDArray[np.object_]: ...


@dataclass(frozen=True)
class LazyCovariance:
    """A covariance as an argument. It is worked out only among the securities asked for."""

    market: MarketData
    windows: CovarianceWindow

    def factor(self, rows: Mask, still_is_riskless: bool = False) -> Array:
        """Shape (days, securities): the F of the covariance matrix F'F, which is never formed.

        With `still_is_riskless`, a price that stood still has no risk, however its currency moved.
        """
        days = int(self.windows[rows][0])
        factor = _scaled_deviations(self.market.daily_return_index(days, rows, converted=True))
        if still_is_riskless:
            factor[:, self.market.stood_still(days, rows)] = 0
        return factor


Market = Annotated[MarketData, Kind("market")]
Covariance = Annotated[LazyCovariance, Kind("covariance")]


@function
def last_close(market: Market) -> Money:
    """The last close, adjusted for any split or the like since then, but not for dividends."""
    return market.last_close()


@function
def close_count(market: Market) -> Plain:
    """How many closes the security has up to the cut-off."""
    return market.close_count()


@function
def trading_currency(market: Market) -> Text:
    """The currency of the security's price, in its main unit: pence are GBP."""
    return market.trading_currency()


@function
def total_return(market: Market, period: Months) -> Ratio:
    """The total return in local currency, from the last close on or before the period's start."""
    then, now = market.return_index_then_and_now(period)
    return np.where(equal(then, now), 0.0, now / then - 1)


@function
def traded_value(market: Market, period: Months) -> Money:
    """The mean of close times volume on the days that it traded, each at that day's rate."""
    values = market.daily_traded_values(period)
    traded = ~np.isnan(values)
    return divide(values.sum(axis=0, where=traded), traded.sum(axis=0))


@function
def volatility(market: Market, window: Days) -> Ratio:
    """The sample standard deviation of daily log total returns in local currency, annualised.

    A year is 252 days.
    """
    deviations = _scaled_deviations(market.daily_return_index(window))
    annual: Ratio = np.sqrt((deviations**2).sum(axis=0) * TRADING_DAYS_A_YEAR)
    return annual


@function
def covariance(market: Market, window: Days) -> CovarianceWindow:
    """The sample covariance of daily log total returns in the rulebook's currency.

    It serves `marginal_risk`, `equal risk` and `risk budgets`, and is missing for a security
    without a full window.
    """
    return np.where(market.has_window(window), window, np.nan)


@function
def series(market: Market, name: OneText, on: OneDate | None = None) -> OneNumber:
    """A market-wide series at the cut-off, or `on` an earlier date, carried forward."""
    date = None if on is None else datetime.date(1970, 1, 1) + datetime.timedelta(on)
    return np.array([market.series(name, date)])


def _scaled_deviations(index: Array) -> Array:
    """Log returns less their mean, over sqrt(n - 1), so that D'D is the sample covariance."""
    returns: Array = index[1:] / index[:-1]
    np.log(returns, out=returns)
    returns[(returns <= TOLERANCE) & (returns >= -TOLERANCE)] = 0
    returns -= returns.mean(axis=0)
    returns /= np.sqrt(len(returns) - 1)
    return returns
