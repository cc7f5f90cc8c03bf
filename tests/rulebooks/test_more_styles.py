"""Dividend growth, a band of small companies and fundamental weights, against plain pandas."""

import numpy as np
import pandas as pd
import pytest
from by_hand import capped
from indexrules import backtest, run_rulebook


@pytest.fixture(params=range(3))
def stocks(request):
    random, size = np.random.default_rng(request.param), 120
    ids = pd.Index([f"S{row:03}" for row in range(size)], name="id")
    stocks = pd.DataFrame(
        {
            "company": ids[np.arange(size) - (np.arange(size) % 10 == 1)],
            "security_type": random.choice(["common"] * 15 + ["etf"], size),
            "industry": random.choice(list("AAAAAABCDEF"), size),
            "price": random.uniform(20, 80, size),
            "shares": random.lognormal(19.3, 1, size).round(),
            "free_float": random.uniform(0.02, 1, size),
            "adtv": random.lognormal(17, 1, size),
            "trailing_dps": random.uniform(-0.5, 3, size).clip(0),
            "prior_dps": random.uniform(0, 2, size),
            "dividend_growth_years": random.integers(0, 30, size),
        },
        index=ids,
    )
    return stocks.assign(market_cap=stocks.price * stocks.shares, forecast_dps=np.nan)


def test_dividend_growers(stocks):
    s = stocks[(stocks.market_cap * stocks.free_float >= 3e9) & (stocks.adtv >= 5e6)]
    s = s.loc[(s.trailing_dps / s.price).sort_values(ascending=False, kind="stable").index]
    years, steady = s.dividend_growth_years, (s.trailing_dps > 0) & (s.trailing_dps >= s.prior_dps)
    chosen = pd.concat([s[years >= 25], s[years > 20], s[steady]]).drop_duplicates()[:40]
    assert (years > 20).sum() < len(chosen) == 40
    counts = chosen.industry.value_counts()
    assert counts.max() > 12
    expected = chosen.industry.map(capped(counts / 40, 0.3) / counts)
    found = run_rulebook("dividend_growers", stocks).weights
    assert found.to_dict() == pytest.approx(expected.to_dict())


def test_dividend_growers_counts_the_years_from_events():
    """A has raised its dividend in each of 25 years. B held it in 2000, which leaves 23."""
    paid = pd.DataFrame({"A": range(1, 27), "B": [1, 2, *range(2, 26)]}, range(1998, 2024)) / 100
    paid.index = pd.to_datetime([f"{year}-06-15" for year in paid.index]).rename("ex_date")
    events = paid.melt(var_name="id", value_name="amount", ignore_index=False)
    days = pd.bdate_range("1997-12-01", "2024-01-24", name="date")
    closes = pd.DataFrame(10.0, days, ["A", "B"])
    stocks = pd.DataFrame({"id": ["A", "B"], "industry": ["Energy", "Utilities"]})
    data = {
        "securities": stocks.assign(
            shares=1e9, free_float=1, adtv=9e6, trailing_dps=1, prior_dps=1, forecast_dps=1
        ),
        "prices": closes.melt(var_name="id", value_name="close", ignore_index=False),
        "events": events.assign(type="cash_dividend"),
    }
    params = {"min_size": 2, "industry_cap": "50%"}
    decisions = run_rulebook("dividend_growers", data, as_of="2024-01-24", params=params).decisions
    assert decisions["dividend_growth_years"].tolist() == [25, 23]
    assert decisions["rule"].tolist() == ["selection.growers", "selection.shorter_record"]


def small_companies(stocks, was_large):
    """The weights, and for each company of the broad index whether it is large."""
    s = stocks[(stocks.security_type == "common") & (stocks.free_float >= 0.05)]
    caps = s.groupby("company").market_cap.sum().nlargest(80)
    depth = caps.cumsum() / caps.sum()
    large = pd.Series(np.arange(80) < 30, caps.index)
    for company in caps.index[abs(depth - depth.iloc[29]) <= 0.025]:
        large[company] = was_large.get(company, large[company])
    float_cap = (s.market_cap * s.free_float)[s.company.isin(large.index[~large])]
    return (float_cap / float_cap.sum()).to_dict(), large.to_dict()


def test_small_cap_band_over_three_years(stocks):
    random, params = np.random.default_rng(9), {"large_size": 30, "broad_size": 80}
    result, was_large, band_mattered = None, {}, False
    for year in 2022, 2023, 2024:
        stocks = stocks.assign(market_cap=stocks.market_cap * random.lognormal(0, 0.2, len(stocks)))
        expected, was_large = small_companies(stocks, was_large)
        band_mattered |= expected != small_companies(stocks, {})[0]
        result = run_rulebook(
            "small_cap_band", stocks, as_of=f"{year}-04-30", members=result, params=params
        )
        assert result.weights.to_dict() == pytest.approx(expected)
    assert band_mattered


def test_small_cap_band_adds_only_small_new_listings_between_reviews():
    """N is new and small, and H new and huge. A would now be small, but is not new."""
    sizes = {
        "2024-04-30": {"A": 90, "B": 30, "C": 10, "D": 1},
        "2024-07-31": {"A": 90, "B": 30, "C": 10, "D": 45, "N": 40, "H": 900},
    }
    rows = [(date, id, shares) for date in sizes for id, shares in sizes[date].items()]
    stocks = pd.DataFrame(rows, columns=["date", "id", "shares"])
    days = pd.bdate_range("2024-04-01", "2024-09-30", name="date")
    closes = pd.DataFrame(10.0, days, list("ABCDHN"))
    data = {
        "securities": stocks.assign(free_float=1, security_type="common"),
        "prices": closes.melt(var_name="id", value_name="close", ignore_index=False),
    }
    params = {"large_size": 1, "broad_size": 4}
    found = backtest("small_cap_band", data, "2024-06-01", "2024-09-30", params=params).weights
    june, september = (part.set_index("id").weight.to_dict() for _, part in found.groupby("date"))
    assert june == pytest.approx({"B": 30 / 41, "C": 10 / 41, "D": 1 / 41})
    rest = 1 - 40 / 125
    assert september == pytest.approx({id: w * rest for id, w in june.items()} | {"N": 40 / 125})


def test_fundamental_300(stocks):
    random, s = np.random.default_rng(5), stocks
    for item, mean in ("revenue", 3), ("operating_cash_flow", 0.5), ("equity", 1):
        for suffix in "", "_1", "_2", "_3", "_4":
            figures = s.market_cap * random.normal(mean, 1, len(s))
            s[item + suffix] = figures.groupby(s.company).transform("first")
    s.loc[s.index[::10].union(s.index[1::10]), "revenue_4"] = np.nan

    part = s.market_cap / s.groupby("company").market_cap.transform("sum")
    sales, cash = (s.filter(like=item).mean(axis=1) for item in ("revenue", "operating_cash"))
    amounts = pd.concat([sales, cash, s.equity], axis=1).mul(part, axis=0).clip(lower=0)
    amounts["paid"] = (s.trailing_dps * s.shares).replace(0, np.nan)
    value = (amounts / amounts.sum()).mean(axis=1) * s.free_float
    value = value[s.company.isin(value.groupby(s.company).sum().nlargest(50).index) & (value > 0)]
    limit = 4 * s.adtv[value.index] / s.adtv[value.index].sum()
    assert (value / value.sum() > limit).any()

    found = run_rulebook("fundamental_300", s, params={"size": 50}).weights
    assert found.to_dict() == pytest.approx(capped(value, limit).to_dict())
