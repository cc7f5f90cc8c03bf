"""Every shipped rulebook through time, on an invented market."""

import pandas as pd
import pytest
from indexrules import backtest, calculate_levels, run_rulebook
from support import SHIPPED

DATE_COLUMNS = {"events": "ex_date", "fundamentals": "available"}


@pytest.fixture(scope="module", params=SHIPPED)
def history(request, market):
    return backtest(request.param, market, "2023-06-01", "2024-12-31")


def test_its_weights_reproduce_its_levels(history, market):
    plan = history.rulebook.plan
    choices = {
        "currency": plan.currency,
        "reinvest": plan.levels.reinvest,
        "base": plan.levels.base,
    }
    again = calculate_levels(history.weights, market, **choices).levels
    pd.testing.assert_frame_equal(again.loc[history.levels.index], history.levels, rtol=1e-12)


def test_cutting_off_the_future_changes_nothing_in_the_past(history, market):
    end = history.reviews.index[-1] - pd.Timedelta(days=2)
    cut = {name: t[t[DATE_COLUMNS.get(name, "date")] <= end] for name, t in market.items()}
    part = backtest(history.rulebook, cut, "2023-06-01", "2024-12-31")
    pd.testing.assert_frame_equal(part.levels, history.levels.loc[:end], rtol=1e-13)
    pd.testing.assert_frame_equal(part.weights, history.weights.query("date <= @end"), rtol=1e-13)


def test_its_first_review_selects_as_a_single_run_does(history, market):
    first = next(iter(history.decisions.values())).query("status != 'withdrawn'")
    still_there = {"securities": market["securities"].query("id in @first.index")}
    cutoff = history.reviews["cutoff"].iloc[0]
    alone = run_rulebook(history.rulebook, market | still_there, as_of=cutoff)
    assert first["selected"].equals(alone.decisions["selected"])
