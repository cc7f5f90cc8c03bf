"""Measures from prices and other dated tables, as they stood at the cut-off.

A window in days counts the business days of the rulebook's calendar. One that starts before a
security's first close gives a missing value. A `period` is in days, weeks, months or years, and
counts back from `ending`, which is the cut-off unless it is earlier.
"""

from dataclasses import dataclass
from typing import Annotated, Protocol

import numpy as np
from numpy.typing import NDArray

from .arithmetic import divide
from .signatures import (
    Array,
    CovarianceRecipe,
    Days,
    Fraction,
    Kind,
    Length,
    Mask,
    Money,
    OneDate,
    OneNumber,
    OneText,
    Period,
    PeriodOrStart,
    Plain,
    Ratio,
    Text,
    function,
)
from .tolerance import TOLERANCE

TRADING_DAYS_A_YEAR = 252
# In place of a window, and of a share to shrink by.
FROM_TABLES, BY_LEDOIT_WOLF = 0, -1

Dates = NDArray[np.datetime64]


class MarketData(Protocol):
    """What the interpreter offers. Matrices have a row a day and a column a security."""

    def last_close(self) -> Array: ...
    def close_count(self) -> Array: ...
    def has_window(self, days: int) -> Mask: ...
    def daily_return_index(self, days: int, rows: Mask = ..., converted: bool = ...) -> Array: ...
    def stood_still(self, days: int, rows: Mask) -> Mask: ...
    def ends(self, period: Length, ending: float | None) -> Dates: ...
    def steps(self, period: Length, every: Length, ending: float | None) -> Dates: ...
    def return_index(self, days: Dates, total: bool) -> Array: ...
    def traded_values(self, ends: Dates) -> Array: ...
    def days_traded(self, ends: Dates) -> Mask: ...
    def dividends(self, days: Dates) -> Array: ...
    def series(self, name: str, days: Dates | None) -> Array: ...
    def trading_currency(self) -> NDArray[np.object_]: ...
    def in_factor_model(self) -> Mask: ...
    def factor_model(self, rows: Mask) -> tuple[Array, Array]: ...


@dataclass(frozen=True)
class LazyCovariance:
    """A covariance as an argument. It is worked out only among the securities asked for."""

    market: MarketData
    recipe: CovarianceRecipe

    @property
    def windows(self) -> Array:
        """NaN for a security that it lacks."""
        return np.asarray(self.recipe[0])

    def model(self, rows: Mask) -> tuple[Array, Array]:
        """F and d of the daily covariance matrix F'F + diag(d), which is never formed."""
        days, share = self.recipe[:, rows][:, 0].tolist()
        if days == FROM_TABLES:
            factor, specific = self.market.factor_model(rows)
            return factor / np.sqrt(TRADING_DAYS_A_YEAR), specific / TRADING_DAYS_A_YEAR
        factor = _scaled_deviations(self.market.daily_return_index(int(days), rows, converted=True))
        if not share:
            return factor, np.zeros(factor.shape[1])
        target = np.einsum("ij,ij->j", factor, factor)
        if share == BY_LEDOIT_WOLF:
            share, target = ledoit_wolf_share(factor), np.full(len(target), target.mean())
        return factor * np.sqrt(1 - share), share * target

    def stood_still(self, rows: Mask) -> Mask:
        """For each of the rows, whether its price never moved, whatever its currency did."""
        days = int(self.windows[rows][0])
        return self.market.stood_still(days, rows) if days else np.zeros(rows.sum(), bool)

    def seldom_moved(self, rows: Mask) -> Mask:
        """For each of the rows, whether its price moved, but under half as often as is usual."""
        if not (days := int(self.windows[rows][0])):
            return np.zeros(rows.sum(), bool)
        index = self.market.daily_return_index(days, rows)
        moves = (index[1:] != index[:-1]).sum(axis=0)
        return np.asarray((moves > 0) & (moves < np.median(moves) / 2))

    def factor(self, rows: Mask, still_is_riskless: bool = False) -> Array:
        """The F of the covariance matrix F'F, with a column for each of the rows."""
        factor, specific = self.model(rows)
        if specific.any():
            factor = np.vstack([factor, np.diag(np.sqrt(specific))])
        if still_is_riskless:
            factor[:, self.stood_still(rows)] = 0
        return factor


Listed = Annotated[MarketData, Kind("market")]
Market = Annotated[MarketData, Kind("market", tables=("prices",))]
Events = Annotated[MarketData, Kind("market", tables=("prices", "events"))]
Series = Annotated[MarketData, Kind("market", tables=("series",))]
Factors = Annotated[MarketData, Kind("market", tables=("factor_exposures", "factor_covariance"))]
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
def trading_currency(market: Listed) -> Text:
    """The currency of the security's price, in its main unit: pence are GBP."""
    return market.trading_currency()


@function
def total_return(market: Market, period: PeriodOrStart, ending: OneDate | None = None) -> Ratio:
    """The total return in local currency, between the last closes on or before the period's ends.

    In place of a length, `period` may be the date on which it starts.
    """
    return simple_returns(market.return_index(market.ends(period, ending), total=True)).ravel()


@function
def price_return(market: Market, period: PeriodOrStart, ending: OneDate | None = None) -> Ratio:
    """Like `total_return`, without dividends of any kind or returns of capital.

    Splits and their kin, rights, tenders and spin-offs are adjusted for.
    """
    return simple_returns(market.return_index(market.ends(period, ending), total=False)).ravel()


@function
def traded_value(market: Market, period: Period, ending: OneDate | None = None) -> Money:
    """The mean of close times volume on the days that it traded, each at that day's rate."""
    values = market.traded_values(market.ends(period, ending))
    traded = ~np.isnan(values)
    return divide(values.sum(axis=0, where=traded), traded.sum(axis=0))


@function
def share_of_days_traded(market: Market, period: Period, ending: OneDate | None = None) -> Ratio:
    """The share of the period's business days on which it has a close, and no volume of zero.

    Days before its first close count against it, as do holidays that the rulebook's calendar lacks.
    """
    traded = market.days_traded(market.ends(period, ending))
    return divide(traded.sum(axis=0), np.array(float(len(traded))))


@function
def volatility(market: Market, window: Days) -> Ratio:
    """The sample standard deviation of daily log total returns in local currency, annualised.

    A year is 252 days.
    """
    deviations = _scaled_deviations(market.daily_return_index(window))
    annual: Ratio = np.sqrt((deviations**2).sum(axis=0) * TRADING_DAYS_A_YEAR)
    return annual


@function
def covariance(market: Market, window: Days, shrinkage: Fraction = 0) -> CovarianceRecipe:
    """The sample covariance of daily log total returns in the rulebook's currency.

    With a `shrinkage` of 20%, it is 80% of that plus 20% of its diagonal. It serves
    `marginal_risk` and the schemes, and is missing for a security without a full window.
    """
    return np.where(market.has_window(window), np.array([[window], [shrinkage]]), np.nan)


@function
def ledoit_wolf(market: Market, window: Days) -> CovarianceRecipe:
    """The `covariance`, shrunk towards equal variances and no correlation.

    The share is that of Ledoit and Wolf, "A well-conditioned estimator for large-dimensional
    covariance matrices" (2004), for the securities that it is used on.
    """
    return np.where(market.has_window(window), [[window], [BY_LEDOIT_WOLF]], np.nan)


@function
def factor_model(market: Factors) -> CovarianceRecipe:
    """The covariance by [your own factor model](optimiser.md#your-own-factor-model).

    It is missing for a security that the model lacks.
    """
    return np.where(market.in_factor_model(), [[FROM_TABLES], [0]], np.nan)


@function
def series(market: Series, name: OneText, on: OneDate | None = None) -> OneNumber:
    """A market-wide series at the cut-off, or `on` an earlier date, carried forward."""
    return market.series(name, None if on is None else np.array([int(on)], "datetime64[D]"))


def simple_returns(index: Array) -> Array:
    """From each row to the next. Rounding alone is no return."""
    returns = divide(index[1:], index[:-1])
    returns -= 1
    returns[np.abs(returns) <= TOLERANCE] = 0
    return returns


def ledoit_wolf_share(deviations: Array) -> float:
    """The sampling error of the covariance D'D, over its distance from the target."""
    days, count = deviations.shape
    products = deviations @ deviations.T
    size, lengths = (products**2).sum(), products.diagonal()
    distance, error = size - lengths.sum() ** 2 / count, lengths @ lengths - size / days
    return float(np.clip(error / distance, 0, 1)) if distance > 0 else 0.0


def _scaled_deviations(index: Array) -> Array:
    """Log returns less their mean, over sqrt(n - 1), so that D'D is the sample covariance."""
    returns: Array = index[1:] / index[:-1]
    np.log(returns, out=returns)
    returns[(returns <= TOLERANCE) & (returns >= -TOLERANCE)] = 0
    returns -= returns.mean(axis=0)
    returns /= np.sqrt(len(returns) - 1)
    return returns
