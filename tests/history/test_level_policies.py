"""Index shares that stay constant or follow the float, and a takeover's cash."""

from dataclasses import replace
from random import Random

import numpy as np
import pandas as pd
import pytest
from indexrules import CheckError, DataError, calculate_levels
from indexrules.data.dates import to_date, to_day
from indexrules.history.levels import prepare_calculation
from indexrules.history.portfolio import Portfolio
from indexrules.history.spin_offs import SpinOffs
from indexrules.market.market import Market
from invent_market import invent, run_backtest, seeds, until
from invent_rules import START, rulebook
from model_comparison import by_date, differences, same
from model_market import Market as ModelMarket
from small_market import THREE, events, market, run, schedule, snapshot, weights
from support import book, table
from test_properties_resuming import inputs, resumed, saved

CONSTANT, FOLLOW = "index_shares: constant", "index_shares: follow_float"
CASH = "takeover_cash: index"
ONCE = "schedule:\n  review first in Jan:\n    effective: 15th day\n"
# At closes of 10, they give 30, 30 and 40 index shares.
GIVEN = "date id weight\n2024-01-15 A 0.3\n2024-01-15 B 0.3\n2024-01-15 C 0.4"


def rules(*policies, by="float_cap"):
    lines = "".join(f"  {policy}\n" for policy in policies)
    return f"use securities\nweighting:\n  proportional to {by}\nlevels:\n{lines}"


def levels(data, *policies, **options):
    return calculate_levels(table(GIVEN), data, rulebook=book(rules(*policies)), **options)


def last(result):
    return result.levels["price"].iloc[-1]


def divisor_moves(result, type):
    rows = result.adjustments[result.adjustments["type"] == type]
    return (rows["price.divisor_after"] / rows["price.divisor_before"]).tolist()


def with_policies(seed, **policies):
    invented, tables = invent(seed)
    return replace(invented, policies=invented.policies | policies), tables


# Each has an event of A, the closes that follow from it, and what the holdings are then worth,
# with constant shares and with shares that follow the float.
EVENTS = [
    ("split 2", {"A": 5}, 850, 1000),
    ("consolidation 2", {"A": 20}, 1300, 1000),
    ("rights 1 _ 6", {"A": 8}, 940, 1180),
    ("rights 1 _ 12", {}, 1000, 1000),
    ("buyback 0.2 _ 14", {"A": 9}, 970, 916),
    ("buyback 0.2 _ 14 market", {}, 1000, 1000),
    ("special_dividend _ _ _ _ 2", {"A": 8}, 940, 940),
    ("spin_off 0.5 X 4", {"A": 8}, 940, 940),
    ("spin_off 0.5 X 4 add 1", {"A": 7, "X": 4}, 970, 970),
    ("spin_off 0.2 B 10 add", {"A": 8}, 940, 940),
    ("spin_off 0.5 X 4 remove", {"A": 8}, 700, 700),
    ("listing_change", {"A": None}, 700, 700),
    ("takeover _ _ _ _ 12", {"A": None}, 700, 700),
    # B's ten shares in issue become sixteen.
    ("merger 0.6 B _ _ 4", {"A": None}, 700, 880),
    ("merger 2 X _ new_name", {"A": None, "X": 5}, 850, 1000),
    ("merger 1 X 8 new_name 2", {"A": None, "X": 8}, 940, 940),
]


@pytest.mark.parametrize("policy", [CONSTANT, FOLLOW])
@pytest.mark.parametrize(("event", "closes", "constant", "following"), EVENTS)
def test_the_divisor_takes_up_what_the_shares_do_not(policy, event, closes, constant, following):
    moves = {id: {"01-01": None if id == "X" else 10, "02-05": p} for id, p in closes.items()}
    data = market(events=events(f"02-05 A {event}"), C={"03-01": 20}, **moves)
    result, worth = levels(data, policy), constant if policy == CONSTANT else following
    assert result.levels.loc["2024-02-05", "price"] == pytest.approx(1000)
    assert last(result) == pytest.approx(1000 * (worth + 400) / worth)
    before, after = (result.adjustments[f"price.divisor_{x}"] for x in ("before", "after"))
    assert before.tolist()[1:] == pytest.approx(after.tolist()[:-1])
    assert after.iloc[-1] == pytest.approx(worth / 1000)


@pytest.mark.parametrize(
    ("policies", "expected"),
    [
        # A's 30 shares bring 18 of B and 150 in cash, and then B doubles.
        (["takeover_cash: acquirer"], 63 * 20 + 400),
        ([CASH], 1030 / 880 * (48 * 20 + 400)),
        ([CASH, FOLLOW], 1030 / 880 * (48 * 20 + 400)),
        ([CASH, CONSTANT], 1000 / 700 * (30 * 20 + 400)),
    ],
)
def test_a_takeovers_cash(policies, expected):
    data = market(events=events("02-05 A takeover 0.6 B _ _ 5"), A={"02-05": None}, B={"03-01": 20})
    assert last(levels(data, *policies)) == pytest.approx(expected)


def test_price_weighting_holds_as_many_shares_of_each_through_a_pending_split():
    data = market(events=events("03-12 A split 2"), A={"01-01": 40, "03-12": 20}, B={"04-01": 30})
    result = run(rules(CONSTANT, by="price") + schedule(extra="pricing: 8th day"), data)
    assert weights(result) == pytest.approx({"A": 0.5, "B": 0.25, "C": 0.25})
    assert last(result) == pytest.approx(1000 * 60 / 40)
    assert result.benchmark["price"].iloc[-1] == pytest.approx(1000 * 80 / 60)


def test_an_exclusion_moves_the_divisor():
    out = table("id action from reason approver\nA exclude 2024-02-05 Fraud Committee")
    result = run(rules(CONSTANT) + ONCE, market(), overrides=out)
    assert divisor_moves(result, "override") == pytest.approx([2 / 3])
    assert last(result) == pytest.approx(1000)


def test_a_given_benchmark_keeps_its_shares_adjusted():
    data = market(events=events("02-05 A split 2"), A={"02-05": 5, "03-01": 10})
    result = run(rules(CONSTANT) + ONCE, data, benchmark=table(GIVEN))
    assert result.benchmark["price"].iloc[-1] == pytest.approx(1300)


def test_a_snapshot_counts_from_the_close_of_the_first_business_day_that_knows_it():
    saturday = snapshot("02-03", "A", "40 0.5") + snapshot("02-03", "BC")
    result = levels(market(THREE + saturday, A={"02-05": 20, "02-06": 30}), FOLLOW)
    assert result.levels.loc["2024-02-05", "price"] == pytest.approx(1300)
    assert last(result) == pytest.approx(1300 * 2500 / 1900)
    change = result.adjustments.loc["2024-02-05"]
    assert change[["id", "type", "price.share_factor"]].tolist() == ["A", "float_change", 2]
    assert divisor_moves(result, "float_change") == pytest.approx([1900 / 1300])


@pytest.mark.parametrize(
    ("event", "close", "shares", "held"),
    [("A split 2", 5, 20, 60), ("A rights 1 _ 6", 8, 20, 60), ("X merger 0.5 A", 10, 15, 45)],
)
@pytest.mark.parametrize("day", ["02-05", "02-15"])
def test_a_snapshot_that_catches_up_changes_nothing(event, close, shares, held, day):
    later = snapshot(day, "A", f"{shares} 1") + snapshot(day, "BC")
    moves = {"A": {"02-05": close, "03-01": 30}, "X": {"02-05": None}}
    data = market(THREE + "2023-12-29 X 10 1\n" + later, events(f"02-05 {event}"), **moves)
    result = levels(data, FOLLOW)
    assert last(result) == pytest.approx(1000 * (held * 30 + 700) / (held * close + 700))
    assert len(result.adjustments) == 2


@pytest.mark.parametrize("gap", ["", "2024-02-01 A _ 1\n"])
def test_a_holding_that_a_snapshot_lacks_catches_up_with_the_next(gap):
    later = gap + snapshot("02-01", "BC") + snapshot("03-01", "A", "20 1") + snapshot("03-01", "BC")
    result = levels(market(THREE + later, events(), A={"04-01": 11}), FOLLOW)
    assert last(result) == pytest.approx(1000 * 1360 / 1300)
    assert any("do not follow the float on 2024-02-01" in w for w in result.warnings) == bool(gap)


def test_market_caps_stand_in_for_share_counts():
    securities = "date id market_cap free_float\n" + snapshot("01-01", "ABC", "100 1")
    securities += snapshot("02-15", "A", "400 1") + snapshot("02-15", "BC", "100 1")
    result = levels(market(securities, A={"02-01": 20, "03-01": 30}), FOLLOW)
    assert last(result) == pytest.approx(1300 * 2500 / 1900)


@pytest.mark.parametrize("dated", [True, False])
def test_a_correction_is_followed_while_it_is_in_force(dated):
    header = "id action field value from to reason approver\n"
    fix = table(header + "A correct free_float 0.5 2024-02-05 2024-03-20 Stake Committee")
    securities = THREE if dated else "id shares free_float\nA 10 1\nB 10 1\nC 10 1"
    data = market(securities, A={"03-01": 20, "04-01": 30})
    result = run(rules(FOLLOW) + schedule(), data, overrides=fix)
    assert last(result) == pytest.approx(1000 * 300 / 250 * 500 / 400)


def test_pending_shares_follow_the_float():
    later = snapshot("03-12", "A", "20 1") + snapshot("03-12", "BC")
    result = run(rules(FOLLOW) + schedule(extra="pricing: 8th day"), market(THREE + later))
    assert weights(result) == pytest.approx({"A": 0.5, "B": 0.25, "C": 0.25})


def test_a_float_cap_index_that_follows_the_float_is_the_parent():
    random, securities = Random(1), THREE
    for day in ("02-01", "02-17", "03-12", "04-02"):
        for id in "ABC":
            securities += snapshot(day, id, f"{random.randint(5, 40)} {random.randint(2, 9) / 10}")
    days = [f"0{month}-{day:02}" for month in range(1, 5) for day in range(1, 29)]
    moves = {id: {day: random.uniform(9, 11) for day in days} for id in "ABC"}
    happened = ["02-01 A split 1.1", "02-20 B rights 0.25 _ 7", "03-12 C cash_dividend _ _ _ _ 0.3"]
    data = market(securities, events(*happened), **moves)
    result = run(rules(FOLLOW, "rights: take_up") + ONCE, data)
    pd.testing.assert_frame_equal(result.levels, result.benchmark, rtol=1e-12)
    drifting = run(rules("rights: take_up") + ONCE, data)
    assert abs(last(drifting) - last(result)) > 1


@pytest.mark.parametrize("policy", [CONSTANT, FOLLOW, CASH])
def test_an_entrant_comes_in_without_moving_the_level(policy, monkeypatch):
    # X enters at a half, after a split of A, and then doubles.
    def admit(portfolio, day, wanted):
        portfolio.advance(day)
        portfolio.admit(wanted)

    monkeypatch.setattr(Portfolio, "rebalance", admit)
    given = GIVEN + "".join(f"\n2024-02-05 {row}" for row in ("A 0.2", "B 0.1", "C 0.2", "X 0.5"))
    moves = {"A": {"01-22": 5}, "X": {"03-01": 20}}
    data = market(THREE + "2023-12-29 X 10 1", events("01-22 A split 2"), **moves)
    result = calculate_levels(table(given), data, rulebook=book(rules(policy)))
    assert last(result) == pytest.approx(1500)


@pytest.mark.parametrize(
    ("policy", "other"),
    [(CONSTANT, "reinvest: stock"), (CONSTANT, "rights: take_up"), (FOLLOW, "reinvest: stock")],
)
def test_policies_that_contradict_each_other_are_refused(policy, other):
    message = f"`{other}` changes index shares in a way that `{policy}` rules out"
    with pytest.raises(CheckError, match=message):
        book(rules(policy, other))
    with pytest.raises(CheckError, match=message):
        levels(market(), policy, **dict([other.split(": ")]))


def test_the_float_cannot_be_followed_without_its_columns():
    with pytest.raises(DataError, match="free_float"):
        levels(market("id shares\nA 1\nB 1\nC 1"), FOLLOW)


@pytest.mark.parametrize("seed", seeds(8))
@pytest.mark.parametrize(
    "policies",
    [
        {"index_shares": "constant", "reinvest": "index", "rights": "neutral"},
        {"takeover_cash": "index"},
    ],
    ids=["constant", "cash"],
)
def test_a_backtest_agrees_with_the_model(seed, policies):
    assert differences(*with_policies(seed, **policies)) == []


# The last three have a new id that a snapshot drops, a snapshot that no business day knows, and
# rights that a dividend takes out of the money.
@pytest.mark.parametrize("seed", sorted({*seeds(5), 7, 27, 83}))
def test_each_holding_keeps_its_share_of_the_models_float(seed):
    invented, tables = with_policies(seed, index_shares="follow_float", reinvest="index")
    for rows in tables.snapshots.values():
        for row in rows.values():
            row.pop("market_cap", None)
    written, model = rulebook(invented), ModelMarket(tables, invented.holidays)
    plan, (dataset, end, request) = written.plan, inputs(written, tables)
    spin_offs = SpinOffs(Market.of(dataset, plan), plan.levels, [], plan, request)
    days = spin_offs.market.business_days.between(to_day(START), end)

    def floats(day):
        rows = {id: model.corrected(id, row, day) for id, row in model.rows(day).items()}
        return {id: row["shares"] * row["free_float"] for id, row in rows.items() if row["cap"]}

    wanted = np.isin(dataset.securities.ids, list(floats(to_date(days[0])))).astype(float)
    calculation = prepare_calculation(spin_offs, plan.currency, days, [])
    portfolio, ratios = Portfolio.bought(calculation, days[0], wanted), {}
    for day in days:
        portfolio.advance(day)
        held, now = portfolio.holdings().shares, floats(to_date(day))
        for id in held.keys() & now.keys():
            ratio = [shares / now[id] for shares in held[id]]
            assert ratio == pytest.approx(ratios.setdefault(id, ratio), rel=1e-9), (day, id)


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 5])
@pytest.mark.parametrize("choice", ["constant", "follow_float"])
def test_stopping_and_resuming_changes_nothing(seed, choice):
    invented, tables = with_policies(seed, index_shares=choice, reinvest="index", rights="neutral")
    whole, written = by_date(run_backtest(invented, tables).levels), rulebook(invented)
    stop = Random(seed).choice([day for day in whole if day in tables.closes])
    after, _ = resumed(written, tables, saved(written, until(tables, stop)))
    later = {day: level for day, level in whole.items() if day >= stop}
    assert same({day: after[day] for day in later}, later)
