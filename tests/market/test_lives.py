"""Who exists on a day, and what has become of their shares and closes."""

import numpy as np
import pandas as pd
import pytest
from indexrules import DataError
from small_market import THREE, events, market, snapshot
from support import run, table

GONE = {"02-15": None}
NEW = {"01-01": None, "02-15": 10}


def review(data, expression="shares", as_of="2024-03-01", before="", **options):
    rules = f"use securities\n{before}\nmeasures:\n  x = {expression}\n"
    return run(rules, data, as_of=as_of, **options)


def values(*arguments, **options):
    found = review(*arguments, **options).decisions.query("status != 'withdrawn'")["x"]
    return {id: None if pd.isna(x) else pytest.approx(x) for id, x in found.items()}


@pytest.mark.parametrize(
    "type", ["merger", "takeover", "bankruptcy", "listing_change", "suspension"]
)
@pytest.mark.parametrize("lagging", ["", snapshot("02-29", "ABC")])
def test_the_withdrawn_are_in_no_sum_even_if_a_later_snapshot_lists_them(type, lagging):
    result = review(
        market(THREE + lagging, events(f"02-15 C {type}"), C=GONE), "sum(shares, among: parent)"
    )
    assert result.decisions["x"].dropna().to_dict() == {"A": 20, "B": 20}
    assert result.decisions.loc["C", "reason"] == f"{type.replace('_', ' ')} on 2024-02-15"
    assert result.funnel["left"].to_dict() == {"parent": 3, "withdrawn": 2}
    assert result.warnings == []


@pytest.mark.parametrize(("as_of", "ids"), [("2024-02-28", "ABC"), ("2024-02-29", "AB")])
def test_a_suspension_withdraws_at_the_tenth_close(as_of, ids):
    assert "".join(values(market(events=events("02-15 C suspension"), C=GONE), as_of=as_of)) == ids


def test_a_withdrawal_needs_no_prices():
    data = market(events=events("02-15 C takeover"))
    del data["prices"]
    assert values(data) == {"A": 10, "B": 10}


def test_one_that_never_stops_trading_stays_out_with_a_warning_until_it_is_listed_anew():
    securities = THREE + snapshot("02-20", "ABC")
    [warning] = review(market(securities, events("02-15 C listing_change"))).warnings
    assert "though a later snapshot lists them: C (listing change on 2024-02-15)" in warning
    securities += snapshot("02-22", "AB") + snapshot("02-29", "ABC")
    assert values(market(securities, events("02-15 C listing_change")), "close_count()")["C"] == 11


def test_an_event_older_than_all_that_is_known_of_an_id_is_anothers():
    assert "C" in values(market(events="ex_date id type\n2010-05-03 C takeover"))


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("total_return(1 month)", None),
        ("volatility(20 days)", None),
        ("close_count()", 5),
        ("traded_value(3 months)", 30_000),
        ("revenue", None),
        ("if member then 1 else 0", 0),
    ],
)
def test_a_reused_id_has_no_history(expression, expected):
    closes = {"02-15": None, "02-26": 30}
    data = market(THREE + snapshot("02-29", "ABC"), events("02-15 C takeover"), C=closes)
    data["fundamentals"] = table("id period_end available revenue\nC 2023-09-30 2023-12-01 5")
    january = review(data, as_of="2024-01-15")
    options = {"before": "use statements", "members": january}
    assert values(data, expression, **options)["C"] == expected
    assert not [text for text in review(data, expression, **options).warnings if "jump" in text]


@pytest.mark.parametrize("listed", ["", snapshot("02-29", "AB") + snapshot("02-29", "N", "20 1")])
@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("shares", 20),
        ("market_cap", 120),
        ("total_return(1 month)", 0.2),
        ("close_count()", 45),
        ("traded_value(3 months)", (33 * 10_000 + 12 * 6_000) / 45),
        ("revenue", 5),
        ("if member then 1 else 0", 1),
    ],
)
def test_a_new_id_is_the_same_security(expression, expected, listed):
    happened = events("02-15 C merger 2 N _ new_name")
    data = market(THREE + listed, happened, C=GONE, N={"01-01": None, "02-15": 6})
    data["fundamentals"] = table("id period_end available revenue\nC 2023-09-30 2023-12-01 5")
    assert values(data, expression, before="use statements", members=["C"])["N"] == expected


def test_a_new_id_without_a_close_stands_at_what_its_terms_imply():
    data = market(events=events("02-28 C merger 4 N _ new_name"), C={"02-28": None})
    assert values(data, "price")["N"] == 2.5


def test_two_that_join_under_a_new_name_have_the_larger_ones_row():
    securities = "date id shares industry\n2023-12-29 A 10 x\n2023-12-29 B 30 y\n2023-12-29 C 1 z"
    happened = events("02-15 A merger 2 N 5 new_name", "02-15 B merger 1 N 10 new_name")
    data = market(securities, happened, A=GONE, B=GONE, N=NEW)
    assert values(data, 'if industry == "y" then shares else 0') == {"C": 0, "N": 50}


def test_a_buyer_takes_its_targets_id():
    happened = events("02-15 C merger 0.5 A", "02-15 A merger 1 C _ new_name")
    assert values(market(events=happened, A=GONE)) == {"B": 10, "C": 15}


@pytest.mark.parametrize("column", ["shares", "market_cap"])
@pytest.mark.parametrize(
    ("happened", "close", "shares"),
    [
        (["02-15 A rights 0.25 _ 5"], 9, 12.5),
        (["02-15 A rights 0.25 _ 11"], 10, 10),
        (["02-15 A buyback 0.2 _ 12"], 9.5, 8),
        (["02-15 A buyback _ _ _ market"], 10, 10),
        (["02-15 A split 2"], 5, 20),
        (["02-15 C merger 0.5 A"], 10, 15),
        (["02-15 C merger 1 A", "02-15 A split 2", "02-20 A bonus 1"], 2.5, 60),
        (["02-15 C merger 1 B", "02-15 B merger 2 A"], 10, 50),
        (["02-01 C split 3", "02-15 C merger 1 A"], 10, 40),
        (["02-15 C merger 1 ELSEWHERE"], 10, 10),
    ],
)
def test_shares_and_market_caps_follow_events_and_closes(column, happened, close, shares):
    securities = (
        THREE if column == "shares" else THREE.replace("shares", column).replace(" 10 ", " 100 ")
    )
    data = market(securities, events(*happened), A={"02-15": close})
    data["securities"]["date"] = "2024-01-02"
    assert values(data, "market_cap")["A"] == shares * close


def test_a_price_column_follows_the_closes_where_there_are_closes():
    securities = "date id price\n" + snapshot("01-02", "ABZ", "11")
    data = market(securities, events("02-15 Z split 2"), A={"02-01": 20})
    assert values(data, "price") == {"A": 22, "B": 11, "Z": 5.5}


def test_a_market_cap_from_before_the_first_close_is_pointed_out():
    result = review(market(THREE.replace("shares", "market_cap"), A={"02-01": 20}), "market_cap")
    assert result.decisions["x"].tolist() == [10, 10, 10]
    assert (
        "not carried from its snapshot, for want of a close by then: A, B, C" in result.warnings[0]
    )


@pytest.mark.parametrize("idle", [{}, {"02-15": None}])
@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("total_return(1 month)", 0),
        ("volatility(20 days)", 0),
        ("traded_value(1 month)", 10_000),
        ("price", 10),
    ],
)
def test_a_change_of_currency_is_no_return(expression, expected, idle):
    securities = "date id currency\n2023-12-29 A GBX\n2024-02-15 A USD"
    data = market(securities, A={"01-01": 800, "02-15": 10} | idle)
    data["fx"] = pd.DataFrame(
        {"date": data["prices"].index.unique(), "currency": "GBP", "usd": 1.25}
    )
    result = review(data, expression)
    assert result.decisions.loc["A", "x"] == pytest.approx(expected, abs=1e-9)
    assert not [text for text in result.warnings if "jump" in text]


def test_a_covariance_runs_through_a_change_of_id_and_currency():
    moves = np.random.default_rng(0).lognormal(0, 0.01, 87).cumprod()
    plain = market("date id currency\n" + snapshot("01-01", "AB", "USD"))
    plain["prices"] = plain["prices"].reset_index()
    plain["prices"].loc[plain["prices"]["id"] == "A", "close"] *= moves
    prices = plain["prices"].copy()
    later = (prices["id"] == "A") & (prices["date"] >= "2024-02-15")
    prices.loc[later, "close"] /= 4
    prices.loc[later, "id"] = "N"
    changed = {
        "securities": table(
            "date id currency\n"
            + snapshot("01-01", "AB", "USD")
            + "2024-02-15 B USD\n2024-02-15 N GBP"
        ),
        "prices": prices,
        "events": table(events("02-15 A merger 2 N _ new_name")),
        "fx": pd.DataFrame({"date": prices["date"].unique(), "currency": "GBP", "usd": 2}),
    }
    risk = "marginal_risk(covariance(30 days))"
    assert review(changed, risk).decisions.loc["N", "x"] == values(plain, risk)["A"]


def test_an_event_of_unknown_type_is_refused_if_shares_are_read_and_else_pointed_out():
    data = market(events=events("02-15 C delisting"))
    with pytest.raises(DataError, match="try `listing_change`"):
        review(data)
    assert "the delisting of C on 2024-02-15 is of no known type" in review(data, "1").warnings[0]


@pytest.mark.parametrize("dated", [True, False])
def test_a_change_of_id_counts_though_no_snapshot_lists_the_old_one(dated):
    happened = events("02-15 C merger 2 N _ new_name")
    data = market("date id\n" + snapshot("02-29", "ABN", ""), happened, C=GONE, N={"02-15": 6})
    data["prices"] = data["prices"].query("id != 'N' or date >= '2024-02-15'")
    data["securities"] = data["securities"][["date", "id"] if dated else ["id"]]
    gain = "if member then total_return(1 month) else missing"
    assert values(data, gain, members=["A", "C"]) == {"A": 0, "B": None, "N": 0.2}


@pytest.mark.parametrize(
    ("closes", "is_back"),
    [
        ({"02-15": None, "02-16": 10}, True),
        ({"02-19": None, "02-21": 10}, False),
        ({"02-16": None, "03-04": 10}, True),
    ],
)
def test_a_short_gap_in_closes_that_went_on_is_no_new_start(closes, is_back):
    data = market(THREE + snapshot("03-08", "ABC"), events("02-15 C takeover"), C=closes)
    assert ("C" in values(data, as_of="2024-03-08")) == is_back


def test_a_day_on_which_nothing_trades_is_no_stop():
    data = market(THREE + snapshot("02-29", "ABC"), events("02-15 C takeover"))
    data["prices"] = data["prices"].drop(pd.Timestamp("2024-02-15"))
    assert "C" not in values(data)


def test_a_suspension_goes_on_under_a_new_id():
    happened = events("02-15 C suspension", "02-20 C merger 1 N _ new_name")
    assert list(values(market(events=happened, C=GONE))) == ["A", "B"]
    assert "N" in values(market(events=happened, C=GONE, N={"01-01": None, "02-27": 10}))


def test_a_last_close_is_adjusted_for_a_spin_off_since():
    data = market(events=events("03-01 A spin_off 1 K 4"), A={"03-01": None})
    assert values(data, "market_cap")["A"] == 60


@pytest.mark.parametrize("listed", ["", snapshot("02-29", "ABN")])
@pytest.mark.parametrize(("id", "value"), [("C", 20), ("N", 40)])
def test_a_correction_is_in_the_shares_of_the_id_that_it_names(id, value, listed):
    data = market(THREE + listed, events("02-15 C merger 2 N _ new_name"), C=GONE, N=NEW)
    overrides = table(
        f"id action field value reason approver\n{id} correct shares {value} Old Desk"
    )
    result = review(data, overrides=overrides)
    assert (result.decisions.loc["N", "x"], result.warnings) == (40, [])


def test_a_withdrawal_with_an_unknown_option_is_pointed_out():
    [warning] = review(market(events=events("02-15 C merger 1 N _ newname"), C=GONE)).warnings
    assert warning.startswith("Taken as a withdrawal: the merger of C on 2024-02-15 has an option")
