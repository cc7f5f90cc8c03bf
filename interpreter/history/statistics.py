"""Figures that describe a backtest. Returns are gross total returns."""

import numpy as np
import pandas as pd

from ..data.dates import DAYS_A_YEAR
from ..stdlib.market import TRADING_DAYS_A_YEAR
from ..stdlib.signatures import Array
from ..stdlib.tolerance import TOLERANCE, equal


def years_in(levels: "pd.Series[float]") -> float:
    return float((levels.index[-1] - levels.index[0]).days / DAYS_A_YEAR)


def drawdowns(levels: "pd.Series[float]") -> "pd.Series[float]":
    return levels / levels.cummax() - 1


def performance(levels: "pd.Series[float]") -> dict[str, float]:
    annual = (levels.iloc[-1] / levels.iloc[0]) ** _over(1, years_in(levels)) - 1
    volatility = _annual_deviation(levels.pct_change())
    return {
        "annual_return": annual if len(levels) > 1 else np.nan,
        "volatility": volatility,
        "reward_to_risk": _over(annual, volatility),
        "max_drawdown": float(drawdowns(levels).min()),
    }


def relative(levels: "pd.Series[float]", benchmark: "pd.Series[float]") -> dict[str, float]:
    ours, theirs = levels.pct_change().iloc[1:], benchmark.pct_change().iloc[1:]
    excess = performance(levels / benchmark)["annual_return"]
    tracking_error = _annual_deviation(ours - theirs)
    centred = theirs - theirs.mean()
    beta = _over((ours * centred).sum(), (centred**2).sum())
    months, their_months = period_returns(levels, "M"), period_returns(benchmark, "M")
    up, down = their_months > 0, their_months < 0
    return {
        "relative_return": excess,
        "tracking_error": tracking_error,
        "information_ratio": _over(excess, tracking_error),
        "alpha": (ours.mean() - beta * theirs.mean()) * TRADING_DAYS_A_YEAR,
        "beta": beta,
        "up_capture": _over(months[up].sum(), their_months[up].sum()),
        "down_capture": _over(months[down].sum(), their_months[down].sum()),
    }


def trades(before: Array, after: Array) -> Array:
    """Rounding leaves a trace of a trade in holdings that a review did not touch. That is none."""
    return np.where(equal(before, after), 0.0, np.abs(after - before))


def composition(before: list[Array], after: list[Array], years: float) -> dict[str, float]:
    """From the weights before and after each review. The first purchase is not turnover."""
    counts = [np.count_nonzero(weights) for weights in after]
    traded = sum(trades(old, new).sum() for old, new in zip(before[1:], after[1:], strict=True))
    return {
        "turnover": _over(traded, years),
        "mean_constituents": float(np.mean(counts)),
        "min_constituents": float(min(counts)),
        "max_constituents": float(max(counts)),
    }


def period_returns(levels: "pd.Series[float]", period: str) -> "pd.Series[float]":
    """The return of each month ("M") or year ("Y"). The first and last may be parts."""
    ends = levels.groupby(pd.DatetimeIndex(levels.index).to_period(period)).last()
    returns: pd.Series[float] = ends / ends.shift(fill_value=levels.iloc[0]) - 1
    return returns


def by_year(levels: pd.DataFrame, prefix: str = "") -> pd.DataFrame:
    """Each year's return, and its yield: what ordinary dividends added to the price return."""
    columns = {f"{prefix}return": period_returns(levels["gross"], "Y")}
    if "price" in levels:
        columns[f"{prefix}yield"] = period_returns(levels["gross"] / levels["price"], "Y")
    table = pd.DataFrame(columns)
    return table.set_axis(pd.PeriodIndex(table.index).year.rename("year"))


def annual_yield(levels: pd.DataFrame) -> float:
    """What ordinary dividends added to the price return, a year."""
    return performance(levels["gross"] / levels["price"])["annual_return"]


def liquidity(amounts: Array, traded_value: Array) -> dict[str, float]:
    """Each trade as a share of its security's daily traded value, summed up by the money traded.

    `liquidity_95` is the share within which 95% of the money is traded.
    """
    known = (amounts > 0) & (traded_value > 0)
    shares = amounts[known] / traded_value[known]
    if not len(shares):
        return {}
    order = np.argsort(shares)
    running = np.cumsum(amounts[known][order]) / amounts[known].sum() + TOLERANCE
    return {
        "liquidity_50": float(shares[order][np.searchsorted(running, 0.5)]),
        "liquidity_95": float(shares[order][np.searchsorted(running, 0.95)]),
        "liquidity_max": float(shares.max()),
        "liquidity_unknown": float(amounts[~known].sum() / amounts.sum()),
    }


def _annual_deviation(daily: "pd.Series[float]") -> float:
    return float(daily.std() * np.sqrt(TRADING_DAYS_A_YEAR))


def _over(top: float, bottom: float) -> float:
    """Undefined where the divisor is nothing but rounding."""
    return float(top / bottom) if abs(bottom) > 1e-13 else np.nan
