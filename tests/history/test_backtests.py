"""Small markets whose history can be worked out by eye."""

import datetime
import gc

import numpy as np
import pandas as pd
import pytest
from indexrules import CheckError, DataError, ReviewError, run_rulebook
from indexrules.data.prices import Prices
from indexrules.market.snapshot import Snapshot
from small_market import BY_CAP, DAYS, THREE, market, run, schedule, weights
from support import book, table


def test_selection_is_at_the_cutoff_caps_at_pricing_and_then_shares_are_fixed():
    rules = BY_CAP + "  cap most: 60%\neligibility:\n  dear: price >= 10 USD\n"
    rules += schedule(extra="pricing: 8th day")
    # C fails only at the cut-off. A trebles by pricing, where it is capped, and B doubles after.
    moves = {"A": {"03-05": 30}, "B": {"03-12": 20}, "C": {"03-01": 9, "03-04": 10}}
    result = run(rules, market(**moves))
    assert weights(result) == pytest.approx({"A": 0.6 / 1.4, "B": 0.8 / 1.4})
    assert result.decisions[datetime.date(2024, 3, 15)]["weight"].tolist() == [0.6, 0.4, 0]
    assert result.levels["price"].iloc[[0, -1]].tolist() == pytest.approx([1000, 2000])


@pytest.mark.parametrize("column", ["", " market_cap"])
def test_a_split_before_pricing_changes_no_weight(column):
    securities = THREE.replace("float", f"float{column}").replace(
        "10 1", "10 1" + " 100" * bool(column)
    )
    events = "ex_date id type ratio\n2024-03-05 A split 2\n2024-03-12 B split 5"
    data = market(securities, events, A={"03-05": 10}, B={"03-12": 2})
    result = run(BY_CAP + schedule(extra="pricing: 8th day"), data)
    assert weights(result) == pytest.approx({"A": 0.5, "B": 0.25, "C": 0.25})


@pytest.mark.parametrize(
    ("day", "status"), [("02-15", "withdrawn"), ("03-05", "withdrawn"), ("03-12", "constituent")]
)
def test_a_stock_that_is_taken_over_is_never_bought(day, status):
    data = market(events=f"ex_date id type\n2024-{day} C takeover", C={day: None})
    result = run(BY_CAP + schedule(extra="pricing: 8th day"), data)
    assert weights(result) == pytest.approx({"A": 0.5, "B": 0.5})
    assert result.decisions[datetime.date(2024, 3, 15)].loc["C", "status"] == status


@pytest.mark.parametrize("weighted", ["true", "id != C"])
def test_membership_passes_through_a_merger_with_or_without_weight(weighted):
    later = "".join(f"2024-02-29 {id} 10 1\n" for id in "ABNX")
    events = "ex_date id type ratio price new_id option\n2024-02-15 C merger 1 10 N new_name"
    data = market(THREE + later, events, C={"02-15": None}, N={"01-01": None, "02-15": 10}, X={})
    rules = f"eligibility:\n  old: first_review or member\n{BY_CAP}  invest some: {weighted}\n"
    assert list(weights(run(rules + schedule(), data))) == ["A", "B", "N"]


LEAVER = THREE + "2024-02-29 A 30 1\n2024-02-29 B 10 1\n2024-02-29 X 10 1"


@pytest.mark.parametrize(
    ("kind", "extra", "expected"),
    [
        ("review", "", {"A": 0.5, "B": 1 / 3, "X": 1 / 6}),
        ("reweight", "", {"A": 0.5, "B": 0.5}),
        ("reweight", "leavers: stay", {"A": 0.5, "B": 1 / 3, "C": 1 / 6}),
        ("recap", "leavers: stay", {"A": 0.25, "B": 0.5, "C": 0.25}),
        ("remove", "failing: pays.not_a", {"B": 1}),
        ("remove", "failing: pays.not_a\n    leavers: stay", {"B": 2 / 3, "C": 1 / 3}),
    ],
)
def test_kinds_of_review(kind, extra, expected):
    rules = f"{BY_CAP}  cap most: 50%\nscreen pays:\n  not_a: id != A\n"
    rules += schedule(f"{kind} later", extra)
    data = market(LEAVER, B={"02-01": 20}, X={})
    assert weights(run(rules, data)) == pytest.approx(expected)

    first = run_rulebook(book(rules), data, as_of="2024-01-15")
    alone = run_rulebook(book(rules), data, as_of="2024-03-01", members=first, review="later")
    assert alone.weights.to_dict() == pytest.approx(expected)


def test_a_recap_holds_down_what_has_drifted():
    rules = "weighting:\n  equal\n  cap most: 40%\n" + schedule("recap later")
    data = market(A={"02-01": 30}, B={"02-01": 12}, C={"02-01": 8})
    assert weights(run(rules, data)) == pytest.approx({"A": 0.4, "B": 0.36, "C": 0.24})


def test_a_lesser_review_on_its_own():
    rules = book("weighting:\n  equal\n  cap most: 60%\n" + schedule("recap later"))
    data = table("id\nA\nB\nC")
    given = run_rulebook(rules, data, members=pd.Series({"A": 0.9, "B": 0.1}), review="recap")
    assert given.weights.to_dict() == pytest.approx({"A": 0.6, "B": 0.4})
    bare = run_rulebook(rules, data, members=["A", "B"], review="later")
    assert bare.weights.tolist() == [0.5, 0.5]
    assert "weighted afresh" in bare.warnings[0]
    with pytest.raises(CheckError, match="needs members"):
        run_rulebook(rules, data, review="later")
    with pytest.raises(CheckError, match="has no review `other`"):
        run_rulebook(rules, data, members=["A"], review="other")


@pytest.mark.parametrize(
    ("until", "idle", "back", "effective"),
    [
        ("changes", "C", "03-19", "03-19"),
        ("changes", "A", "03-19", "03-15"),
        ("constituents", "A", "03-19", "03-19"),
        ("constituents", "A", "04-01", "03-22"),
    ],
)
def test_postponement(until, idle, back, effective):
    rules = "eligibility:\n  stays: first_review or id != C\n"
    rules += schedule(extra=f"postpone: until {until} trade, at most 5 days")
    result = run(rules, market(B={"03-18": 12}, **{idle: {"03-15": None, back: 10}}))
    assert weights(result, f"2024-{effective}") == pytest.approx({"A": 0.5, "B": 0.5})
    assert any("still without a close for A" in w for w in result.warnings) == (back == "04-01")


def test_a_review_still_postponed_at_the_end_is_not_held():
    rules = schedule(extra="postpone: until constituents trade, at most 5 days")
    assert len(run(rules, market(A={"03-15": None}), "2024-03-19").reviews) == 1


def test_business_days_without_prices_move_with_exchange_rates_alone():
    data = market("id currency\nA EUR")
    data["prices"] = data["prices"].drop(pd.Timestamp("2024-02-19"))
    data["fx"] = table(
        "date currency usd\n2024-01-01 EUR 1\n2024-02-19 EUR 1.1\n2024-02-20 EUR 1.2"
    )
    result = run("levels:\n  currencies: EUR, CHF\n" + schedule(), data)
    assert result.levels.loc["2024-02-16":"2024-02-20", "price"].tolist() == pytest.approx(
        [1000, 1100, 1200]
    )
    assert result.other_currencies["EUR"].to_numpy() == pytest.approx(1000)
    assert "no levels in CHF" in " ".join(result.warnings)


def test_trades_turnover_and_exposures():
    securities = "id shares free_float country\nA 10 1 US\nB 10 1 US\nC 20 1 JP"
    result = run(schedule(), market(securities, A={"03-04": 20}), fund_size=60_000)
    # From 1/2, 1/4, 1/4 back to thirds. Each trades 10,000 a day up to the cut-off.
    review = result.reviews.iloc[1]
    assert review["turnover"] == pytest.approx(1 / 3)
    assert review[["liquidity_50", "liquidity_max"]].tolist() == pytest.approx([0.5, 1])
    assert result.statistics.loc["turnover", "index"] == pytest.approx(1 / 3 / (106 / 365.25))
    last = result.exposures.loc["2024-04-30"].set_index("group")
    assert last.loc["JP", ["weight", "benchmark", "active"]].tolist() == pytest.approx(
        [1 / 3, 0.4, 1 / 3 - 0.4]
    )
    assert result.benchmark["gross"].iloc[-1] == pytest.approx(1250)


def test_the_users_own_benchmark():
    data = market(A={"02-01": 20})
    held = run(schedule(), data, benchmark=table("date id weight\n2024-01-02 A 1"))
    assert held.benchmark["gross"].iloc[-1] == pytest.approx(2000)
    assert held.holdings.loc["A", "active"] == pytest.approx(-2 / 3)
    daily = pd.Series(np.where(DAYS < "2024-04-30", 50.0, 55.0), DAYS)
    for levels in (daily, daily.rename_axis("date").rename("level").reset_index()):
        found = run(schedule(), data, benchmark=levels).benchmark
        assert found["gross"].iloc[-1] == pytest.approx(1100)
    with pytest.raises(DataError, match="does not cover 2024-01-15 to 2024-04-30"):
        run(schedule(), data, benchmark=daily["2024-01-16":])
    with pytest.raises(DataError, match="has a level on only 15 of 77 business days"):
        run(schedule(), data, benchmark=daily[DAYS.day_of_week == 4])


def test_figures_without_data_are_left_out_with_a_warning():
    data = market("id\nA\nB")
    result = run(schedule(), data | {"prices": data["prices"].drop(columns="volume")})
    assert result.benchmark is None
    assert "beta" not in result.statistics.index
    assert [w.split(".")[0] for w in result.warnings] == [
        "The data has no `events` table, so the levels take in no dividend or split",
        "The securities table has no `date`, so every review reads the same rows",
        "The statistics leave out the cap-weighted parent",
        "The statistics leave out the share of traded value",
    ]


def test_failures_name_the_review():
    with pytest.raises(
        ReviewError, match=r"(?s)later review with the cut-off 2024-03-01 .*No security"
    ):
        run("eligibility:\n  once: first_review\n" + schedule(), market())
    with pytest.raises(DataError, match="No full review with data"):
        run(schedule(), market(), "2024-01-10")
    with pytest.raises(CheckError, match="has no schedule"):
        run("", market())


def test_decisions_are_found_by_a_date_in_any_form():
    result = run(schedule(), market())
    for day in ("2024-03-15", datetime.date(2024, 3, 15), result.reviews.index[-1]):
        assert result.decisions[day]["member"].all()
    assert "2024-03-14" not in result.decisions and "soon" not in result.decisions


def test_a_split_on_closes_that_are_already_adjusted_is_pointed_out():
    result = run(schedule(), market(events="ex_date id type ratio\n2024-02-01 A split 2"))
    assert "A from 10 to 10 on 2024-02-01 (an event should have moved it" in result.warnings[0]


def test_a_dropped_backtest_frees_its_data_without_the_garbage_collector():
    def alive():
        return sum(type(thing) in (Prices, Snapshot) for thing in gc.get_objects())

    gc.collect()
    gc.disable()
    try:
        before, result = alive(), run(BY_CAP + schedule(), market())
        assert alive() > before
        del result
        assert alive() == before
    finally:
        gc.enable()
