import statistics as plain

import numpy as np
import pandas as pd
import pytest
from indexrules.history import statistics

DAYS = pd.bdate_range("2019-12-31", "2022-12-30")


def grown(returns):
    return pd.Series(100 * np.cumprod([1, *(1 + returns)]), DAYS)


def test_against_the_standard_library():
    random = np.random.default_rng(3)
    market = random.normal(0.0004, 0.01, len(DAYS) - 1)
    own = 0.0001 + 0.8 * market + random.normal(0, 0.003, len(market))
    index, benchmark = grown(own), grown(market)
    figures = statistics.performance(index) | statistics.relative(index, benchmark)

    annual, theirs = ((x.iloc[-1] / 100) ** (365.25 / 1095) - 1 for x in (index, benchmark))
    slope, intercept = plain.linear_regression(market.tolist(), own.tolist())
    relative, error = (1 + annual) / (1 + theirs) - 1, plain.stdev(own - market) * 252**0.5
    months, their_months = (
        x.resample("ME").last().pct_change().dropna() for x in (index, benchmark)
    )
    up = their_months > 0
    assert figures == pytest.approx(
        {
            "annual_return": annual,
            "volatility": plain.stdev(own) * 252**0.5,
            "reward_to_risk": annual / (plain.stdev(own) * 252**0.5),
            "max_drawdown": min(
                index.iloc[day:].min() / index.iloc[day] - 1 for day in range(len(DAYS))
            ),
            "relative_return": relative,
            "tracking_error": error,
            "information_ratio": relative / error,
            "alpha": intercept * 252,
            "beta": slope,
            "up_capture": months[up].mean() / their_months[up].mean(),
            "down_capture": months[~up].mean() / their_months[~up].mean(),
        }
    )


def test_ratios_over_nothing_are_missing():
    flat = grown(np.zeros(len(DAYS) - 1))
    figures = statistics.performance(flat) | statistics.relative(flat, flat)
    assert np.isnan(
        [figures[name] for name in ("reward_to_risk", "information_ratio", "beta")]
    ).all()


def test_yield_by_year_is_what_dividends_added():
    days = pd.to_datetime(["2020-06-30", "2020-12-31", "2021-12-31"])
    levels = pd.DataFrame({"price": [100, 110, 99], "gross": [100, 112.2, 105.0192]}, days)
    years = statistics.by_year(levels)
    assert years.index.tolist() == [2020, 2021]
    assert years.to_numpy() == pytest.approx(np.array([[0.122, 0.02], [-0.064, 0.04]]))
