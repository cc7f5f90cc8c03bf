"""Data that could change an index without anyone noticing."""

import numpy as np
import pytest
from indexrules import DataError, ReviewError, run_rulebook
from support import frame, run, table, values


def test_a_dead_price_in_another_currency_gets_no_share_of_risk(market):
    book, as_of = "r_risk_based_europe", "2024-08-30"
    foreign = market["securities"].query("currency == 'CHF'")["id"]
    id = run_rulebook(book, market, as_of=as_of).weights.index.intersection(foreign)[0]
    prices, events = market["prices"].copy(), market["events"]
    rows = prices["id"] == id
    prices.loc[rows, "close"] = prices.loc[rows, "close"].iloc[-1]
    dead = market | {"prices": prices, "events": events[events["id"] != id]}
    with pytest.raises(ReviewError, match=f"never moves.*{id}"):
        run_rulebook(book, dead, as_of=as_of)


def test_no_debt_is_infinitely_far_from_default_even_with_no_volatility():
    before = "input debt: money"
    found = values("distance_to_default(5 USD, 0%, debt, 3%)", frame(debt=[0, 1]), before)
    assert found == [np.inf, None]


def test_a_history_of_members_is_refused():
    members = table("date id\n2020-01-01 A\n2020-01-01 B\n2024-01-01 B")
    with pytest.raises(DataError, match="members of several dates"):
        run("", frame(x=[1, 2]), members=members)


def test_an_old_snapshot_and_an_empty_column():
    body = "use securities\neligibility:\n  up: return_12m > 0 or return_12m is missing"
    data = frame(return_12m=[np.nan] * 20, date="2014-06-30")
    assert run(body, data, as_of="2024-06-28").warnings == [
        "The securities table of 2014-06-30 is used more than a year later.",
        "Missing for every security: return_12m.",
    ]


def test_a_file_that_is_nearly_named_like_a_table(tmp_path):
    for name in ("securities", "event", "notes"):
        (tmp_path / f"{name}.csv").write_text("id\nA\n")
    [warning] = run("", tmp_path).warnings
    assert warning.endswith("event.csv is not read. The table's name is `events`.")
