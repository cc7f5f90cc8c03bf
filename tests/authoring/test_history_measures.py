"""Histories in the checker and the tools, and the functions that came with them."""

import numpy as np
import pytest
from indexrules import CheckError, function, kinds
from indexrules.check import plugins
from indexrules.stdlib import FUNCTIONS
from small_market import THREE, events, market, schedule, weights
from small_market import run as backtest
from support import book, book_text, frame, run, values

WEEKLY = "price_returns(4 weeks, every: 1 week)"
RULES = f"""
use securities
formula risk(returns) = stdev_over_time(returns) * sqrt(52)
measures:
  weekly = {WEEKLY}
  rises = weekly > 0
  paid = dividends(1 month, every: 1 month)
eligibility:
  calm: risk(weekly) < 50% and mean_over_time(rises) < 90%
  pays: sum_over_time(paid) >= 0 and price_return(1 week, ending: cutoff - 1 week) >= 0

example "without the tables, such rules pass":
  given
    | id |
    | A  |
  expect
    | id | selected |
    | A  | true     |
"""


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ("eligibility:\n  up: weekly > 0", "must be true or false.*Reduce it"),
        ("selection:\n  order by weekly desc\n  fill all to 3", "cannot be ordered.*Reduce it"),
        ("weighting:\n  proportional to weekly", "is a history.*Reduce it"),
        ("  x = zscore(weekly)", "is a history.*Reduce it"),
        ("  x = weekly otherwise 0", "is a history.*Reduce it"),
        ("  x = weekly is missing", "is a history.*Reduce it"),
        ('param x = series_returns("world", 1 year)', "must be one value.*Reduce it"),
        ("  x = mean_over_time(price)", "must be a history"),
        ("  x = mean_over_time(traded_values(3 months)) > 5", "money"),
        ("  x = traded_values(3 months) > 5", "money"),
        ("  x = beta(traded_values(3 months), 1)", "must be a plain number"),
        ("  x = weekly - price_returns(4 weeks)", "not of the same times"),
        ("  x = beta_against(weekly, total_returns(4 days))", "not of the same times"),
        ("  x = price_returns(1 year) * dividends(1 year)", "not of the same times"),
        ("  x = price_returns(52)", "must be a period"),
        ("  x = price_returns(cutoff)", "must be a period"),
        ("  x = price_returns(1 year, every: 0 weeks)", "between 1 and 5200 weeks"),
        ("  x = prior(mean_over_time(weekly))", "no earlier years"),
    ],
)
def test_mistakes(rules, message):
    with pytest.raises(CheckError, match=f"(?s){message}"):
        book(f"use securities\nmeasures:\n  weekly = {WEEKLY}\n{rules}\n")


def test_a_short_history_is_explained():
    data = market(
        THREE, events("02-15 A cash_dividend _ _ _ _ 0.01"), C={"01-01": None, "02-20": 10}
    )
    result = run(RULES, data, as_of="2024-03-01")
    assert result.decisions["missing"].to_dict() == {
        "A": "",
        "B": "",
        "C": "weekly: too few prices",
    }
    assert "weekly" not in result.decisions and result.warnings == []
    assert "too few prices" in str(result.explain("C"))


def test_the_tools(rulebook, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.rulebook").write_text(book_text(RULES))
    (tmp_path / "b.rulebook").write_text(book_text(RULES.replace("4 weeks", "5 weeks")))
    (tmp_path / "data").mkdir()
    for name, rows in market(THREE, events("02-15 A cash_dividend _ _ _ _ 0.01")).items():
        rows.to_csv(f"data/{name}.csv", index=name == "prices")
    assert "events table" in rulebook("inputs", "a.rulebook").out
    assert "stdev_over_time" in rulebook("doc", "a.rulebook").out
    assert "weekly changes" in rulebook("diff", "a.rulebook", "b.rulebook", status=1).out
    rulebook("test", "a.rulebook")
    rulebook("run", "a.rulebook", "--data", "data", "--as-of", "2024-03-01", "--out", "out")
    rulebook("verify", "out")


def test_a_measure_from_history_is_a_score_of_the_cutoff():
    basis = "median_over_time(traded_values(1 week)) / market_cap"
    dates = schedule(days="cutoff: 1st day\n    pricing: 8th day\n    effective: 15th day")
    rules = f"use securities\nweighting:\n  proportional to {basis}\n{dates}"
    result = backtest(rules, market(A={"03-05": 20}))
    assert weights(result) == pytest.approx(dict.fromkeys("ABC", 1 / 3))


def test_population_statistics():
    data, before = frame(x=[2, 4, 4, 4, 5, 5, 7, 9]), "input x: number"
    assert values("stdev(x, population: true)", data, before) == [2] * 8
    assert values("zscore(x, population: true)", data, before)[::7] == [-1.5, 2]
    assert values("zscore(x)", data, before)[-1] == pytest.approx(4 / np.sqrt(32 / 7))


@pytest.mark.parametrize(("size", "least", "most"), [(200, 10, 191), (30, 2, 29), (3, 1, 3)])
def test_winsorising_by_rank(size, least, most):
    data = frame(id=[f"S{n:03}" for n in range(size + 1)], x=[*range(1, size + 1), None])
    found = values("winsorise_by_rank(x, 5%, 95%)", data, "input x: number")
    assert found == [*np.clip(range(1, size + 1), least, most), None]


def test_parts_of_dates():
    data, before = frame(day=["1969-12-31", "2024-01-01", "2024-02-29", None]), "input day: date"
    assert values("year_of(day)", data, before) == [1969, 2024, 2024, None]
    assert values("month_of(day)", data, before) == [12, 1, 2, None]
    assert values("days_between(day, end_of_year(day))", data, before) == [0, 365, 306, None]


@pytest.mark.parametrize("installed", [False, True])
def test_a_firms_function_wins_over_a_newer_one(monkeypatch, installed):
    def beta(value: kinds.Number) -> kinds.Plain:
        return value + 1

    monkeypatch.setitem(FUNCTIONS, "beta", FUNCTIONS["beta"])
    if installed:
        monkeypatch.setattr(plugins, "load_plugins", lambda: function(beta))
    else:
        function(beta)
    assert values("beta(x)", frame(x=[1, 2]), "input x: number") == [2, 3]


def test_a_formula_or_a_column_may_have_a_newer_functions_name():
    before = "input beta: number\nformula dividends(x) = 2 * x"
    assert values("dividends(beta)", frame(beta=[1, 2]), before) == [2, 4]
