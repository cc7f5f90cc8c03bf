"""Measures from history, against pandas.

The market is made from a known truth: the worth of one of each company's final shares. The tables
disguise that with splits, a change of id, and days without a close.
"""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from indexrules import DataError, ReviewError
from support import run, table

CUTOFF = pd.Timestamp("2024-05-31")
DAYS = pd.bdate_range("2021-01-01", "2024-06-28", name="date")
IDS = ["EURO", "GAPS", "LATE", "NEW", "SPLIT"]
random = np.random.default_rng(7)
WORTH = pd.DataFrame(50 * np.exp(random.normal(0, 0.01, (len(DAYS), 5)).cumsum(0)), DAYS, IDS)
WORTH.loc[:"2024-03-10", "LATE"] = np.nan
WORTH.loc[DAYS[3::7], "GAPS"] = np.nan
WORTH.loc[["2023-12-25", "2024-04-01"]] = np.nan
VOLUMES = pd.DataFrame(random.integers(0, 9, WORTH.shape) * 100.0, DAYS, IDS)
EUR = pd.Series(1.1 * np.exp(random.normal(0, 0.004, len(DAYS)).cumsum()), DAYS)
LEVEL = pd.Series(100 * np.exp(random.normal(0, 0.01, len(DAYS)).cumsum()), DAYS)
PAID = pd.DataFrame(0.0, DAYS, IDS)
PAID.loc[["2021-09-15", "2022-03-15", "2022-09-15", "2023-09-15", "2024-02-15"], "SPLIT"] = 0.5
PAID.loc[["2021-09-15", "2022-09-15", "2024-01-15"], "NEW"] = [0.4, 0.5, 0.6]
PAID.loc[["2021-09-15", "2022-09-15", "2023-09-15"], "EURO"] = 1.0
SPECIAL = pd.DataFrame(0.0, DAYS, IDS)
SPECIAL.loc["2023-11-15", "SPLIT"] = 3.0
SIZES = pd.Series([5.0, 4, 3, 2, 1], IDS)


def disguised():
    shares = pd.DataFrame(1.0, DAYS, IDS)
    shares.loc[:"2024-02-14", "SPLIT"] = 2
    shares.loc[:"2024-01-14", "NEW"] = 3
    shares.loc[:"2022-12-14", "NEW"] = 6
    cells = {"close": WORTH * shares, "volume": VOLUMES / shares}
    cells |= {"cash_dividend": PAID * shares, "special_dividend": SPECIAL * shares}
    rows = pd.DataFrame({k: x.rename_axis(columns="id").stack() for k, x in cells.items()})
    rows = rows.dropna().reset_index()
    rows.loc[(rows["id"] == "NEW") & (rows["date"] < "2024-01-15"), "id"] = "OLD"
    paid = rows.melt(["date", "id"], ["cash_dividend", "special_dividend"], "type", "amount")
    others = table("""
        date id type ratio new_id option
        2024-02-15 SPLIT split 2 _ _
        2022-12-15 OLD split 2 _ _
        2024-01-15 OLD merger 3 NEW new_name
    """).astype({"date": DAYS.dtype, "ratio": float})
    currencies = ["EUR", "USD", "USD", "USD", "USD"]
    return {
        "securities": pd.DataFrame({"id": IDS, "currency": currencies, "size": SIZES.to_numpy()}),
        "prices": rows[["date", "id", "close", "volume"]],
        "events": pd.concat([paid.query("amount > 0"), others]).rename(columns={"date": "ex_date"}),
        "fx": pd.DataFrame({"date": DAYS, "currency": "EUR", "usd": EUR.to_numpy()}),
        "series": pd.DataFrame({"date": DAYS, "name": "world", "value": LEVEL.to_numpy()}),
    }


DATA = disguised()
PRICE = WORTH.ffill()
TOTAL = PRICE * (PRICE.shift() / (PRICE.shift() - PAID - SPECIAL)).fillna(1).cumprod()
TRADED = (WORTH * VOLUMES).assign(EURO=lambda x: x["EURO"] * EUR)


def back(count, end=CUTOFF, **step):
    offsets = ({unit: size * n for unit, size in step.items()} for n in range(count, -1, -1))
    return [pd.Timestamp(end) - pd.DateOffset(**offset) for offset in offsets]


def returns(index, days):
    on = index.reindex(pd.to_datetime(days), method="ffill")
    return (on / on.shift() - 1).iloc[1:] * (on.iloc[0] / on.iloc[0])


def yearly(days):
    sums = [PAID[(PAID.index > a) & (PAID.index <= b)].sum() for a, b in pairwise(days)]
    return pd.DataFrame(sums).assign(EURO=lambda x: x["EURO"] * EUR[CUTOFF], LATE=np.nan)


def slopes(of, market):
    return of.apply(lambda x: np.nan if x.isna().any() else np.polyfit(market, x, 1)[0])


def measure(expression, data=DATA, as_of=CUTOFF, **options):
    rules = f"""
        input size: number
        measures:
          weekly = total_returns(52 weeks, every: 1 week)
          x = {expression}
    """
    rules = rules if "weekly" in expression else rules.replace("  weekly =", "  #")
    return run(rules, data, as_of=as_of, **options).decisions["x"].astype(float)


WEEKLY = returns(TOTAL, back(52, weeks=1))
MARKET = WEEKLY.drop(columns="LATE") @ SIZES.drop("LATE") / 12
QUARTER = slice("2024-03-01", CUTOFF)
OPEN = (WORTH.notna() & (VOLUMES > 0)).astype(float)
CASES = {
    "price_return(12 months)": returns(PRICE, back(1, years=1)).iloc[0],
    "price_return(cutoff - 7 months, ending: cutoff - 1 month)": (
        returns(PRICE, ["2023-10-31", "2024-04-30"]).iloc[0]
    ),
    "price_return(6 months, ending: cutoff - 1 month)": (
        returns(PRICE, ["2023-10-30", "2024-04-30"]).iloc[0]
    ),
    "total_return(2 years, ending: 2023-12-31)": (
        returns(TOTAL, ["2021-12-31", "2023-12-31"]).iloc[0]
    ),
    "total_return(10 days)": returns(TOTAL, ["2024-05-17", CUTOFF]).iloc[0],
    "stdev_over_time(weekly)": WEEKLY.std(),
    "stdev_over_time(weekly, population: true)": WEEKLY.std(ddof=0),
    "stdev_over_time(price_returns(52 weeks, every: 1 week))": (
        returns(PRICE, back(52, weeks=1)).std()
    ),
    "mean_over_time(price_returns(3 years, every: 1 week))": (
        returns(PRICE, back(156, weeks=1)).mean()
    ),
    "min_over_time(total_returns(2 years, every: 1 month))": (
        returns(TOTAL, back(24, months=1)).min()
    ),
    "max_over_time(total_returns(1 year, every: 3 months, ending: 2024-03-31))": (
        returns(TOTAL, back(4, "2024-03-31", months=3)).max()
    ),
    "sum_over_time(total_returns(6 months, ending: 2024-03-31))": (
        returns(TOTAL, pd.bdate_range("2023-09-29", "2024-03-29")).sum(min_count=1)
    ),
    "median_over_time(total_returns(20 days, every: 5 days))": (
        returns(TOTAL, back(4, weeks=1)).median()
    ),
    "stdev_over_time(log(1 + weekly))": np.log1p(WEEKLY).std(),
    "mean_over_time(min(weekly, 0) ^ 2)": (WEEKLY.clip(upper=0) ** 2).mean(),
    "mean_over_time(weekly > 0)": (WEEKLY > 0).mean().mask(WEEKLY.isna().any()),
    "sum_over_time(-weekly * size)": -WEEKLY.sum(min_count=1) * SIZES,
    "sum_over_time(weekly - price_returns(52 weeks, every: 1 week))": (
        (WEEKLY - returns(PRICE, back(52, weeks=1))).sum(min_count=1)
    ),
    "median_over_time(traded_values(3 months))": TRADED[QUARTER].median(),
    "median_over_time(traded_values(1 year, ending: 2024-02-29))": (
        TRADED["2023-03-01":"2024-02-29"].median()
    ),
    "traded_value(2 weeks, ending: 2024-01-19)": TRADED["2024-01-06":"2024-01-19"].mean(),
    "share_of_days_traded(3 months)": OPEN[QUARTER].mean(),
    "share_of_days_traded(1 year)": OPEN["2023-06-01":CUTOFF].mean(),
    "sum_over_time(dividends(3 years))": yearly(back(3, years=1)).sum(min_count=1),
    "max_over_time(dividends(2 years, ending: end_of_year(cutoff - 1 year)))": (
        yearly(back(2, "2023-12-31", years=1)).max()
    ),
    "growth_streak(dividends(3 years))": pd.Series([0, 0, np.nan, 2, 1], IDS),
    "growth_streak(dividends(3 years), or_held: true)": pd.Series([2, 0, np.nan, 2, 1], IDS),
    "beta(weekly, size)": slopes(WEEKLY, MARKET),
    "beta(weekly, size, among: size == 4)": slopes(WEEKLY, WEEKLY["GAPS"]),
    "beta(weekly, 1, by: size > 3)": pd.concat(
        slopes(WEEKLY[ids], WEEKLY[ids].mean(axis=1)) for ids in (IDS[:2], IDS[2:])
    ),
    'beta_against(weekly, series_returns("world", 52 weeks, every: 1 week))': slopes(
        WEEKLY, returns(LEVEL, back(52, weeks=1))
    ),
}


@pytest.mark.parametrize("expression", CASES)
def test_against_pandas(expression):
    expected = CASES[expression].to_dict()
    assert measure(expression).to_dict() == pytest.approx(expected, rel=1e-9, nan_ok=True)


def test_days_are_those_of_the_rulebooks_calendar():
    days = pd.bdate_range("2024-05-16", CUTOFF).drop("2024-05-27")
    found = measure("stdev_over_time(price_returns(10 days))", calendar="XNYS")
    assert found.to_dict() == pytest.approx(returns(PRICE, days).std().to_dict())


def one_stock(events, currencies=("EUR", "EUR"), closes=10.0):
    """Its second snapshot is of 2 January 2023."""
    dates = ["2021-01-01", "2023-01-02"]
    return DATA | {
        "securities": pd.DataFrame({"date": dates, "id": "A", "currency": currencies}),
        "prices": pd.DataFrame({"date": DAYS, "id": "A", "close": closes}),
        "events": table(f"ex_date id type amount currency\n{events}"),
    }


THRICE = "".join(f"{year}-09-15 A cash_dividend 1 {{}}\n" for year in (2021, 2022, 2023))


def test_a_dividend_that_is_declared_in_another_currency_is_level_in_that():
    data = one_stock(THRICE.format("USD", "USD", "USD"))
    assert measure("max_over_time(dividends(3 years))", data)["A"] == 1
    assert measure("min_over_time(dividends(3 years))", data)["A"] == 1


def test_a_change_of_currency_is_no_return_and_takes_one_rate_for_earlier_dividends():
    closes = np.where(DAYS < "2023-01-02", 10, 10 * EUR["2023-01-02"])
    data = one_stock(THRICE.format(*"___"), ("EUR", "USD"), closes)
    assert measure("stdev_over_time(price_returns(3 years, every: 1 month))", data)["A"] == 0
    assert measure("sum_over_time(dividends(3 years))", data)["A"] == pytest.approx(
        1 + 2 * EUR["2023-09-15"]
    )


def test_dividends_in_pence_and_none_at_all():
    data = one_stock("2023-09-15 A cash_dividend 30 _", ("GBX", "GBX"), 500.0)
    assert measure("sum_over_time(dividends(1 year))", data, currency="GBP")["A"] == 0.3
    assert measure("sum_over_time(dividends(2 years, ending: 2023-06-30))", data)["A"] == 0


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("price_return(1 month, ending: cutoff + 1 week)", "ends on 2024-06-07, after the cut-off"),
        ("total_return(cutoff, ending: cutoff - 1 month)", "starts on 2024-05-31, not before"),
        ("sum_over_time(price_returns(3 weeks, every: 1 month))", "shorter than one step"),
        ("sum_over_time(dividends(18 months))", "not a whole number of steps"),
        ("price_return(if true then 0 weeks else 1 week)", "between 1 and 5200 weeks"),
        ("beta(weekly, size - 2)", "A weight is negative: SPLIT"),
    ],
)
def test_refusals(expression, message):
    with pytest.raises(ReviewError, match=message):
        measure(expression)


@pytest.mark.parametrize(
    ("expression", "absent"),
    [
        ("growth_streak(dividends(3 years))", "events"),
        ("beta(weekly, size) + median_over_time(weekly) + stdev_over_time(weekly)", "prices"),
        ('beta_against(weekly, series_returns("world", 52 weeks, every: 1 week))', "series"),
    ],
)
def test_a_table_that_is_lacking_is_named(expression, absent):
    with pytest.raises(DataError, match=f"no `{absent}` table"):
        measure(expression, {name: x for name, x in DATA.items() if name != absent})


def test_a_faulty_dividend_is_refused():
    with pytest.raises(DataError, match="has no `amount`"):
        measure("sum_over_time(dividends(1 year))", one_stock("2023-09-15 A cash_dividend _ _"))
