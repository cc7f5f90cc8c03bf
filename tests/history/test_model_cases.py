"""The smallest markets in which the model and the product once parted, worked out by eye."""

import numpy as np
import pandas as pd
import pytest
from indexrules import backtest, calculate_levels, run_rulebook
from support import book, table

DAYS = pd.bdate_range("2024-01-01", "2024-02-29")
FIRST = "schedule:\n  review first in Jan:\n    effective: 2nd day\n"
AGAIN = FIRST + "  reweight again in Feb:\n    leavers: stay\n    effective: 5th day\n"
BY_CAP = "use securities\nweighting:\n  proportional to market_cap\n"


def market(events="", snapshots=None, **moves):
    """A, B and C stay at 10, but for `moves`: from a day on, another close, or None.

    An event is: day, id, type, ratio, amount, price, new_id, option. `snapshots` has the ids of
    each day, and each has 10 shares.
    """
    wide = pd.DataFrame(np.nan, DAYS.rename("date"), sorted({*"ABC", *moves}))
    wide[list("ABC")] = 10.0
    for id, changes in moves.items():
        for day, close in changes.items():
            wide.loc[f"2024-{day}" :, id] = close or np.nan
    rows = [(f"2024-{d}", id) for d, ids in (snapshots or {"01-01": "ABC"}).items() for id in ids]
    lines = [f"2024-{line.strip()}" for line in events.split(";") if line]
    lines = [line + " _" * (8 - len(line.split())) for line in lines]
    return {
        "securities": pd.DataFrame(rows, columns=["date", "id"]).assign(shares=10, free_float=1),
        "prices": wide.melt(var_name="id", value_name="close", ignore_index=False).dropna(),
        "events": table("\n".join(["ex_date id type ratio amount price new_id option", *lines])),
    }


def last_level(data, later=()):
    """From a third in each of A, B and C."""
    rows = [("2024-01-02", id, 1 / 3) for id in "ABC"] + list(later)
    weights = pd.DataFrame(rows, columns=["date", "id", "weight"])
    return calculate_levels(weights, data, currency="USD", base=300).levels["gross"].iloc[-1]


def caps(data, day, **options):
    result = run_rulebook(book(BY_CAP + AGAIN), data, as_of=day, **options)
    return result.decisions["market_cap"].dropna().to_dict()


GONE = {"01-10": None}


def test_a_bankrupt_stock_is_held_as_usual_when_another_is_spread():
    data = market("01-10 A bankruptcy; 01-10 B takeover", A=GONE, B=GONE)
    assert last_level(data) == pytest.approx(150)


@pytest.mark.parametrize(("weight", "level"), [(0.8, 60), (0.1, 200)])
def test_given_weights_may_buy_a_bankrupt_stock_but_not_sell_it(weight, level):
    later = [("2024-01-10", "A", weight), ("2024-01-10", "B", 1 - weight)]
    assert last_level(market("01-10 A bankruptcy", A=GONE), later) == pytest.approx(level)


def test_a_spin_off_on_the_day_of_a_bankruptcy_is_received():
    data = market("01-10 A bankruptcy; 01-10 A spin_off 1 _ 4 N add", A=GONE, N={"01-10": 4})
    assert last_level(data) == pytest.approx(240)


def test_a_new_id_opens_without_the_old_one_s_dividend():
    data = market("01-10 A cash_dividend _ 2; 01-10 A merger 1 _ _ N new_name", A=GONE)
    assert last_level(data) == pytest.approx(300)


def test_a_spread_does_not_read_a_new_id_s_close_of_that_day():
    events = "01-10 A merger 1 _ _ N new_name; 01-10 B takeover"
    assert last_level(market(events, A=GONE, B=GONE, N={"01-10": 20})) == pytest.approx(450)


def test_a_new_id_has_its_events_before_its_first_close():
    events = "01-10 A merger 1 _ _ N new_name; 01-11 N split 2"
    assert last_level(market(events, A=GONE, N={"01-12": 5})) == pytest.approx(300)


@pytest.mark.parametrize(
    ("events", "moves"),
    [
        ("01-13 A merger 1 _ _ B; 01-15 B split 2", {"A": {"01-13": None}, "B": {"01-15": 5}}),
        ("01-13 A spin_off 1 _ 2 N parent; 01-15 A split 2", {"A": {"01-15": 4}}),
    ],
)
def test_monday_s_split_does_not_overtake_saturday_s_event(events, moves):
    assert last_level(market(events, **moves)) == pytest.approx(300)


def test_monday_s_target_does_not_get_its_buyer_s_spin_off_of_saturday():
    events = "01-13 A spin_off 1 _ 5 N add; 01-15 B merger 2 _ _ A"
    data = market(events, A={"01-15": 5}, B={"01-15": None}, N={"01-15": 5})
    assert last_level(data) == pytest.approx(300)


def test_a_market_cap_that_lags_a_change_of_id_is_as_of_its_snapshot():
    events = "01-10 A merger 1 _ _ N new_name; 01-17 N split 2"
    data = market(events, {"01-01": "ABC", "01-31": "ABC"}, A=GONE, N={"01-10": 10, "01-17": 5})
    data["securities"]["market_cap"] = 100
    assert caps(data, "2024-02-05") == pytest.approx({"B": 100, "C": 100, "N": 100})


def test_a_buyer_under_a_new_id_gains_the_target_s_shares():
    events = "01-10 A merger 1 _ _ N new_name; 01-17 B merger 1 _ _ N"
    data = market(events, A=GONE, B={"01-17": None}, N={"01-10": 10})
    assert caps(data, "2024-02-05") == pytest.approx({"C": 100, "N": 200})


def test_a_buyer_gains_the_shares_of_a_target_that_was_long_suspended():
    data = market("01-10 A suspension; 02-01 A merger 1 _ _ B", A=GONE)
    assert caps(data, "2024-02-05") == pytest.approx({"B": 200, "C": 100})


def test_a_buyer_s_shares_do_not_depend_on_who_is_a_member():
    data = market("02-01 A merger 1 _ _ B", {"01-01": "ABC", "01-31": "BC"}, A={"02-01": None})
    found = caps(data, "2024-02-05", review="again", members=list("ABC"))
    assert found == pytest.approx({"B": 100, "C": 100})


def test_a_new_id_does_not_take_the_row_of_a_firm_that_reuses_the_old():
    snapshots, back = {"01-01": "ABC", "01-31": "ABC"}, GONE | {"01-24": 10}
    data = market("01-10 A merger 1 _ _ N new_name", snapshots, A=back, N={"01-10": 10})
    data["securities"].loc[3, "shares"] = 70
    found = caps(data, "2024-02-05", review="again", members=list("NBC"))
    assert found == pytest.approx({"A": 700, "B": 100, "C": 100, "N": 100})


def test_a_single_run_keeps_the_closes_of_an_id_that_its_snapshot_no_longer_lists():
    snapshots = {"01-01": "ABC", "01-31": "NBC"}
    data = market("01-10 A merger 1 _ _ N new_name", snapshots, A=GONE, N={"01-10": 12})
    rules = "measures:\n  gain = total_return(1 months)\n"
    result = run_rulebook(book(rules), data, as_of="2024-02-05")
    assert result.decisions.loc["N", "gain"] == pytest.approx(0.2)


def last_members(rules, data):
    weights = backtest(book(FIRST + rules), data, "2024-01-01", "2024-02-29").weights
    return "".join(weights[weights["date"] == weights["date"].max()]["id"])


def test_a_removal_does_not_take_a_later_full_review_s_entrants_from_a_recap():
    rules = """\
  remove none in Feb:
    failing: eligibility.any
    pricing: 5th day
    effective: 12th day
  review full in Feb:
    pricing: 6th day
    effective: 13th day
  recap last in Feb:
    pricing: 7th day
    effective: 14th day
eligibility:
  any: id != Z
"""
    data = market("", {"01-01": "AB", "01-31": "ABC"})
    assert last_members(rules, data) == "ABC"


def test_a_lesser_review_keeps_a_member_that_took_a_withdrawn_id_after_its_cut_off():
    rules = """\
  review full in Feb:
    effective: 6th day
  reweight last in Feb:
    cutoff: 1st day
    effective: 8th day
"""
    snapshots = {"01-01": "ABC", "02-05": "ABC"}
    data = market("01-10 A takeover", snapshots, A=GONE | {"01-24": 10})
    assert last_members(rules, data) == "ABC"


def test_a_member_that_left_and_came_back_since_a_lesser_review_s_cut_off_stays():
    rules = """\
  review second in Feb:
    effective: 6th day
  reweight last in Feb:
    cutoff: 23 business days before effective
    effective: 8th day
"""
    data = market("01-10 A takeover", {"01-01": "ABC", "02-05": "ABC"}, A=GONE | {"01-24": 10})
    assert last_members(rules, data) == "ABC"


def test_a_recap_starts_without_the_leavers_of_a_priced_removal():
    rules = """\
  remove failures in Feb:
    failing: eligibility.early
    pricing: 6th day
    effective: 12th day
  reweight again in Feb:
    pricing: 5th day
    effective: 13th day
  recap last in Feb:
    pricing: 7th day
    effective: 14th day
eligibility:
  early: id != C or cutoff < 2024-02-01
"""
    result = backtest(book(FIRST + rules), market(), "2024-01-01", "2024-02-29")
    assert result.decisions["2024-02-14"]["weight"].tolist() == pytest.approx([0.5, 0.5, 0])


def test_a_lesser_review_keeps_a_member_that_is_back_in_the_parent_under_a_new_id():
    rules = "  reweight last in Feb:\n    cutoff: 1st day\n    effective: 8th day\n"
    snapshots = {"01-01": "ABC", "01-31": "BC", "02-05": "ABC"}
    data = market("02-06 A merger 1 _ _ N new_name", snapshots, A={"02-06": None}, N={"02-06": 10})
    assert last_members(rules, data) == "BCN"
