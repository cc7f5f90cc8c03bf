"""Doubts about closes, events and rates, each beside the clean data that must stay quiet."""

import numpy as np
import pandas as pd
import pytest
from indexrules import calculate_levels, sample_data
from indexrules.data.dataset import Dataset
from indexrules.data.dates import LATEST
from indexrules.quality.doubts import Doubt
from indexrules.quality.survey import survey_doubts
from support import book, book_text, frame, run, table

DAYS = pd.bdate_range("2024-01-01", periods=80)
LAST = str(DAYS[-1].date())
PLAN = book("").plan


def doubts(data):
    found, unread = survey_doubts(Dataset(data, LATEST), PLAN)
    assert unread == []
    return found


def kinds(data):
    return [doubt.kind for doubt in doubts(data)]


def stock(events, falls=(), noise=0.01, currency="USD"):
    """A zigzags around 100, and its closes are times a factor from each row of `falls`."""
    closes = 100 * (1 + noise * (np.arange(len(DAYS)) % 2))
    for row, factor in dict(falls).items():
        closes[row:] *= factor
    rows = [(DAYS[row], "A", *terms) for row, *terms in events]
    return {
        "securities": frame(currency=[currency] * 2, withholding_tax=[0, 0]),
        "prices": pd.DataFrame({"date": DAYS, "A": closes, "B": 50.0}),
        "events": pd.DataFrame(rows, columns=["ex_date", "id", "type", "ratio", "amount"]),
    }


def split(ratio, row=70, type="split"):
    return row, type, ratio, np.nan


def dividend(amount, row=70, type="cash_dividend"):
    return row, type, np.nan, amount


@pytest.mark.parametrize(
    ("events", "falls", "remark"),
    [
        ([split(1.1)], {}, "its split)"),
        ([split(0.05, type="stock_dividend")], {}, "its stock_dividend)"),
        ([split(0.8)], {70: 0.8}, "upside down"),
        ([split(1.25)], {69: 0.8}, "its split)"),
        ([split(1.25)], {71: 0.8}, "its split)"),
        ([split(2)], {70: 1 / 3}, "its split)"),
        ([split(1.5), split(0.5, type="bonus")], {70: 1 / 1.5}, "its bonus and split)"),
        ([dividend(30)], {70: 0.997}, "another unit"),
    ],
)
def test_events_that_the_closes_belie(events, falls, remark):
    (found,) = doubts(stock(events, falls, noise=0.005))
    assert found == Doubt("event", "A", np.datetime64("2024-04-08"), "")
    assert remark in found.words


def test_an_event_is_judged_against_the_stocks_own_noise():
    assert kinds(stock([split(1.03)], noise=0.002)) == ["event"]
    assert kinds(stock([split(1.03)], noise=0.02)) == []
    # News on the day of a small event.
    assert kinds(stock([split(1.02), dividend(1)], {70: 1.1})) == []
    assert kinds(stock([split(1.25)], {70: 0.8 * 0.93})) == []


def test_a_jump_is_found_across_a_gap_and_beside_a_dividend():
    data = stock([], {68: 0.5})
    data["prices"].loc[60:67, "A"] = np.nan
    assert [(x.kind, str(x.day)) for x in doubts(data)] == [("jump", "2024-04-04")]
    assert kinds(stock([dividend(1)], {70: 0.01})) == ["jump"]


@pytest.mark.parametrize(
    ("first", "second", "doubted"),
    [
        (dividend(0.125), dividend(0.13), True),
        (dividend(0.2166), dividend(0.21), True),
        (dividend(0.5, row=69), dividend(0.5), True),
        (dividend(0.5), dividend(0.5, type="optional_dividend"), True),
        (dividend(0.25), dividend(0.26), False),
        (dividend(0.5), dividend(0.2), False),
        (dividend(0.5, row=50), dividend(0.5), False),
    ],
)
def test_a_dividend_listed_twice(first, second, doubted):
    assert kinds(stock([first, second])) == ["repeated dividend"] * doubted


def test_a_special_dividend_may_equal_the_ordinary_one_if_the_close_falls_by_both():
    both = [dividend(3), dividend(3, type="special_dividend")]
    assert kinds(stock(both, {70: 0.94}, noise=0.004)) == []
    assert kinds(stock(both, {70: 0.97}, noise=0.004)) == ["repeated dividend"]


def test_a_dividend_100_times_off():
    usual, small = [dividend(1, 10), dividend(1, 40)], [dividend(0.03, 10), dividend(0.03, 40)]
    assert kinds(stock([*usual, dividend(0.01)], {70: 0.99})) == ["dividend unit"]
    assert kinds(stock([*small, dividend(3)], noise=0.02)) == ["dividend unit"]
    assert kinds(stock([*small, dividend(3)], {70: 0.97}, noise=0.005)) == []
    assert kinds(stock([dividend(0.03)], {70: 0.97}, currency="GBX")) == ["dividend unit"]
    assert kinds(stock([dividend(0.03)], noise=0.002, currency="GBX")) == []
    assert kinds(stock([dividend(0.03)], {70: 0.97})) == []


def test_closes_that_are_adjusted_for_dividends():
    data = sample_data(1, 150, 2)
    assert kinds(data) == []
    paid = data["events"]["type"] == "cash_dividend"
    events = data["events"].copy()
    events.loc[paid, "ex_date"] += pd.Timedelta(weeks=2)
    assert "adjusted closes" in kinds(data | {"events": events})


def rates(currency, *values, start="2024-03-04"):
    days = pd.bdate_range(start, periods=len(values))
    return {"securities": frame(x=[1]), "fx": pd.DataFrame({"date": days, currency: values})}


@pytest.mark.parametrize(
    ("currency", "values", "words"),
    [
        ("GBP", [0.79], "upside down"),
        ("EUR", [0.92], "upside down"),
        ("CHF", [0.88], "upside down"),
        ("CAD", [1.35], "upside down"),
        ("JPY", [150], "upside down"),
        ("KES", [130], "upside down"),
        ("KWD", [0.307], "upside down"),
        ("JPY", [0.67], "100 times too high"),
        ("GBP", [0.0127], "100 times too low"),
        ("AUD", [0.66, 0.66, 1.51, 1.52], "on 2024-03-06 seems upside down"),
        ("EUR", [1.04, 0.962], "turns upside down from 1.04"),
        ("KES", [0.0077, 0.77, 0.0077], "on 2024-03-05 leaps"),
    ],
)
def test_doubtful_rates(currency, values, words):
    (found,) = doubts(rates(currency, *values))
    assert (found.kind, found.subject) == ("rate", currency) and words in found.words


def test_true_rates_are_not_doubted():
    # The franc's leap, the peso's devaluation, and rates on the other side of par.
    assert kinds(rates("CHF", 0.98, 1.14, start="2015-01-14")) == []
    assert kinds(rates("ARS", 1 / 366, 1 / 800, start="2023-12-12")) == []
    assert kinds(rates("EUR", 0.83, start="2000-10-26")) == []
    assert kinds(rates("AUD", 1.49, start="1974-01-02")) == []
    assert kinds(rates("XAU", 2100)) == []


def test_rates_against_another_currency_than_the_dollar():
    fx = table("date currency usd\n2024-03-04 USD 1.08")
    assert [x.subject for x in doubts({"securities": frame(x=[1]), "fx": fx})] == ["USD"]


def test_only_a_rate_that_is_used_is_doubted_and_for_as_long_as_it_lasts():
    fx = pd.DataFrame({"date": DAYS, "PLN": [4.0] * 20 + [0.25] * 60, "THB": 35.0})
    data = {"securities": frame(currency=["PLN"], price=[1]), "fx": fx}
    body = "use securities\nmeasures:\n  p = price"
    (warning,) = run(body, data, as_of="2024-01-19").warnings
    assert "PLN at 4 dollars on 2024-01-01" in warning and "THB" not in warning
    assert run(body, data, as_of=LAST).warnings == []


def week(mask, **columns):
    days = pd.bdate_range("2024-03-02", "2024-03-24", freq="C", weekmask=mask)
    prices = pd.DataFrame({"date": days, "A": 10.0})
    return {"securities": frame(x=[1], **columns), "prices": prices}


@pytest.mark.parametrize(
    ("mask", "columns", "doubted"),
    [
        ("Sun Mon Tue Wed Thu", {}, True),
        ("Tue Wed Thu Fri Sat", {}, True),
        ("Sat Sun Mon Tue Wed", {"currency": ["SAR"]}, True),
        ("Sun Mon Tue Wed Thu", {"currency": ["ILA"]}, False),
        ("Sun Mon Tue Wed Thu", {"country": ["Qatar"]}, False),
        ("Sun", {}, False),
        ("Sun Mon Tue Wed Thu Fri Sat", {}, False),
    ],
)
def test_closes_in_another_time_zone(mask, columns, doubted):
    assert kinds(week(mask, **columns)) == ["shifted closes"] * doubted


def test_london_is_shifted_only_in_the_summer():
    local = pd.bdate_range("2024-01-01", "2024-12-31", tz="Europe/London")
    prices = pd.DataFrame({"date": local.tz_convert(None).normalize(), "A": 10.0})
    (found,) = doubts({"securities": frame(x=[1]), "prices": prices})
    assert (str(found.day), str(found.until)) == ("2024-04-07", "2024-10-27")


def test_a_run_reports_what_it_read_or_held():
    data = stock([split(1.2)])
    body = "use securities\nmeasures:\n  v = volatility(5 days)"
    days = ("2024-04-05", "2024-04-08", LAST)
    assert [len(run(body, data, as_of=day).warnings) for day in days] == [0, 1, 0]

    def warnings(rows):
        return calculate_levels(table(f"date id weight\n{rows}"), data, currency="USD").warnings

    assert "do not bear out" in warnings("2024-01-01 A 1\n2024-04-08 B 1")[0]
    assert warnings("2024-01-01 A 1\n2024-04-05 B 1") == []
    assert warnings("2024-01-01 B 1\n2024-04-08 A 1") == []


def test_no_table_is_read_merely_to_be_checked():
    data = stock([]) | {"fx": table("x\n1"), "fundamentals": table("x\n1")}
    assert run("use securities\nmeasures:\n  p = price", data, as_of=LAST).warnings == []


def test_the_sample_market_is_quiet(market):
    assert doubts(market) == []


def test_inputs_lists_every_doubt_up_to_a_day(rulebook, tmp_path):
    data = stock([split(1.2), *(dividend(0.5, row) for row in range(10, 15)), split(np.nan, 75)])
    data["securities"] = data["securities"].assign(date="2024-01-01", market_cap=1, free_float=1)
    for name, rows in (data | {"fx": table("x\n1")}).items():
        rows.to_csv(tmp_path / f"{name}.csv", index=False)
    (tmp_path / "held.txt").write_text("id\nA\nX\nY\nZ\n")
    (tmp_path / "my.rulebook").write_text(book_text(""))
    command = "inputs", tmp_path / "my.rulebook", "--data", tmp_path
    printed = rulebook(*command, "--members", tmp_path / "held.txt")
    assert printed.out.count("repeated dividend") == 4
    assert "its split" in printed.out and "has no `ratio`" in printed.out
    assert "Not checked" in printed.err and "3 of the 4 members" in printed.err
    assert "its split" not in rulebook(*command, "--as-of", "2024-04-05").out
