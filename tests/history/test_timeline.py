"""Where a review's dates meet events, overrides and other reviews."""

import pandas as pd
import pytest
from indexrules import CheckError, DataError, calculate_levels, run_rulebook, verify_run
from small_market import BY_CAP, THREE, events, market, run, schedule, snapshot, weights
from support import book, table

PRICED = schedule(extra="pricing: 8th day")
FOUR = "date id shares free_float\n" + "".join(
    f"2023-12-29 {id} {4 - n}0 1\n" for n, id in enumerate("ABCD")
)
PAYS = "screen pays:\n  not_c: id != C\n"


def excluding(id, day):
    return table(f"id action from reason approver\n{id} exclude 2024-{day} Fraud Committee")


@pytest.mark.parametrize(
    ("basis", "expected"),
    [
        ("float_cap", [3, 1]),
        ("float_cap / sum(float_cap)", [3, 1]),
        ("sqrt(market_cap / 1 USD)", [3**0.5, 1]),
        ("min(float_cap, 200 USD)", [2, 1]),
        ("forecast_dps * shares", [1, 1]),
        ("forecast_yield", [1, 1]),
        ("forecast_dps / price", [1, 1]),
        ("forecast_yield * float_cap", [3, 1]),
        ("rank(float_cap asc)", [1, 1]),
        ("if price > 20 USD then 5 else 1", [1, 1]),
    ],
)
def test_sizes_are_taken_afresh_at_pricing_and_scores_are_not(basis, expected):
    securities = "date id shares free_float forecast_dps\n" + snapshot("01-01", "AB", "10 1 1")
    data = market(securities, events("03-05 A split 2"), A={"03-05": 15})
    result = run(f"use securities\nweighting:\n  proportional to {basis}\n" + PRICED, data)
    assert list(weights(result).values()) == pytest.approx([x / sum(expected) for x in expected])


def test_sizes_come_from_the_pricing_dates_snapshot_and_are_recorded():
    later = "2024-03-05 A 40 0.5\n2024-03-05 B _ 1\n2024-03-05 X 99 1"
    result = run(BY_CAP.replace("market", "float") + PRICED, market(THREE + later, X={}))
    assert weights(result) == pytest.approx({"A": 0.5, "B": 0.25, "C": 0.25})
    recorded = result.decisions["2024-03-15"].loc["A"]
    assert recorded[["float_cap", "float_cap (at pricing)"]].tolist() == [100, 200]
    assert "(200 USD on 2024-03-08)" in result.explain("A")


@pytest.mark.parametrize("how", ["takeover", "override"])
def test_one_that_goes_by_pricing_keeps_its_rank_and_is_passed_over(how):
    rules = "use securities\nmeasures:\n  place = position(float_cap desc)\n"
    rules += "selection:\n  order by float_cap desc\n  fill best to 2\n" + PRICED
    data = market(FOUR, events("03-05 A takeover") if how == "takeover" else None, D={})
    result = run(rules, data, overrides=excluding("A", "03-05") if how == "override" else None)
    assert weights(result) == pytest.approx({"B": 0.5, "C": 0.5})
    assert result.decisions["2024-03-15"]["place"].tolist() == [1, 2, 3, 4]


def test_a_target_that_goes_by_pricing_is_not_counted_twice():
    rules = "use securities\nweighting:\n  equal\n  cap own: float_cap / sum(float_cap)\n" + PRICED
    data = market(events=events("03-05 C merger 1 A"), C={"03-05": None})
    assert weights(run(rules, data)) == pytest.approx({"A": 2 / 3, "B": 1 / 3})


@pytest.mark.parametrize(
    ("happened", "moves", "warns"),
    [
        ("03-12 B takeover", {}, True),
        ("03-12 D merger 1 A", {}, True),
        ("03-12 D merger 1 C", {}, False),
        ("03-12 A split 1", {"03-12": 15}, False),
    ],
)
def test_a_cap_that_a_leaver_breaks_after_pricing(happened, moves, warns):
    result = run(
        BY_CAP + "  cap most: 40%\n" + PRICED, market(FOUR, events(happened), A=moves, D={})
    )
    assert (
        any("takes effect with `weighting.most` broken" in text for text in result.warnings)
        == warns
    )


@pytest.mark.parametrize("day", ["02-15", "03-05", "03-12", "03-15"])
@pytest.mark.parametrize("kind", ["review", "reweight", "recap"])
def test_a_new_id_takes_the_place_whenever_it_comes(day, kind):
    rules = f"eligibility:\n  old: first_review or member\n{BY_CAP}"
    happened = events(f"{day} C merger 2 N _ new_name")
    data = market(THREE, happened, C={day: None}, N={"01-01": None, day: 10})
    result = run(rules + schedule(f"{kind} later", "pricing: 8th day"), data)
    assert weights(result) == pytest.approx({"A": 0.25, "B": 0.25, "N": 0.5})


def test_an_exclusion_follows_a_new_id():
    data = market(THREE, events("02-15 C merger 1 N _ new_name"), C={"02-15": None}, N={})
    assert list(weights(run(schedule(), data, overrides=excluding("C", "02-01")))) == ["A", "B"]


@pytest.mark.parametrize(
    ("second", "also", "overrides"),
    [
        ("review later", [], None),
        ("reweight later", [], None),
        ("remove later", [], None),
        ("recap later", ["03-15 C listing_change"], None),
        ("recap later", ["03-18 C takeover"], None),
        ("recap later", [], excluding("C", "03-15")),
    ],
)
@pytest.mark.parametrize(("last_close", "level"), [(None, 2000 / 3), (4, 800)])
def test_nothing_sells_a_bankrupt_stock_at_an_earlier_close(
    second, also, overrides, last_close, level
):
    rules = PAYS + schedule(second, "failing: pays.not_c" * second.startswith("remove"))
    closes = {"03-15": None, "03-18": last_close, "03-19": None}
    result = run(
        rules, market(THREE, events("03-15 C bankruptcy", *also), C=closes), overrides=overrides
    )
    assert result.levels.loc["2024-03-19", "price"] == pytest.approx(level)
    assert not [text for text in result.warnings if "jump" in text]


def test_an_entrant_that_fails_on_the_effective_day_is_not_bought():
    rules = "eligibility:\n  later: not first_review or id != C\n" + PRICED
    result = run(rules, market(events=events("03-15 C bankruptcy"), C={"03-15": None}))
    assert result.levels["price"].iloc[-1] == pytest.approx(1000)


def lesser(kind, pricing, effective):
    failing = "\n    failing: pays.not_c" * (kind == "remove")
    days = f"    pricing: {pricing}th day\n    effective: {effective}th day"
    return f"  {kind} {kind}_{effective} in Mar:\n{days}{failing}\n"


def test_lesser_reviews_of_one_day_are_all_held_saved_and_explained(rulebook, tmp_path):
    rules = PAYS + schedule("reweight later", days="effective: 15th day") + lesser("remove", 15, 15)
    result = run(rules, market(A={"02-01": 30}))
    assert result.reviews["review"].tolist() == ["first", "remove_15", "later"]
    assert weights(result) == pytest.approx({"A": 0.5, "B": 0.5})
    assert result.decisions["2024-03-15", "remove_15"].loc["C", "rule"] == "pays.not_c"
    result.save(tmp_path / "out", archive=True)
    assert verify_run(tmp_path / "out").ok
    for text in (result.explain("C"), rulebook("explain", tmp_path / "out", "C").out):
        assert "At `remove_15`" in text and "Decided by pays.not_c" in text


@pytest.mark.parametrize(
    "inner", [lesser("remove", 12, 13), "  review inner in Mar:\n    effective: 13th day\n"]
)
@pytest.mark.parametrize("kind", ["reweight", "recap"])
def test_a_lesser_review_does_not_undo_one_that_takes_effect_before_it(inner, kind):
    rules = PAYS + "eligibility:\n  stays: first_review or id != C\n"
    rules += schedule(f"{kind} later", "pricing: 8th day") + inner
    assert weights(run(rules, market())) == pytest.approx({"A": 0.5, "B": 0.5})


def test_a_full_review_stands_alone_on_its_pricing_date():
    rules = (
        PAYS
        + PRICED
        + lesser("reweight", 8, 20)
        + lesser("recap", 6, 15)
        + lesser("remove", 15, 15)
    )
    assert run(rules, market()).reviews["review"].tolist() == ["first", "later", "remove_15"]


@pytest.mark.parametrize(("country", "level"), [("US", 3200 / 3), ("JP", 1000)])
def test_a_spin_off_is_judged_on_its_parents_row_until_it_has_its_own(country, level):
    securities = "date id country\n" + snapshot("01-01", "ABC", country)
    moves = {"A": {"02-15": 6}, "K": {"01-01": None, "02-15": 4, "02-20": 6}}
    rules = "use securities\nlevels:\n  spin_offs: add if country == US\n" + schedule()
    result = run(rules, market(securities, events("02-15 A spin_off 1 K 4"), **moves), "2024-02-29")
    assert result.levels["price"].iloc[-1] == pytest.approx(level)
    assert any("reads its parent's row for K" in text for text in result.warnings)


def test_a_spin_off_that_no_snapshot_has_had_a_chance_to_list_stays_at_a_lesser_review():
    moves = {"A": {"03-05": 6}, "K": {"01-01": None, "03-05": 2}}
    data = market(THREE, events("03-05 A spin_off 2 K 2 add"), **moves)
    result = run(BY_CAP + schedule("reweight later", "pricing: 8th day"), data)
    assert weights(result) == pytest.approx({"A": 0.2, "B": 1 / 3, "C": 1 / 3, "K": 0.4 / 3})


def test_the_parent_follows_its_snapshots_and_its_named_part():
    securities = THREE + snapshot("02-03", "AB") + snapshot("02-29", "ABC")
    data = market(securities, A={"02-20": 20}, C={"02-12": 5, "04-01": 10})
    # Two thirds in A and B at 1,500 on 29 February, and then a seventh in C, which doubles.
    assert run(schedule(), data).benchmark["price"].iloc[-1] == pytest.approx(1500 * 8 / 7)
    part = run("levels:\n  benchmark: parent if id != A\n" + schedule(), data)
    assert part.benchmark["price"].iloc[-1] == pytest.approx(1000 * 4 / 3)
    with pytest.raises(CheckError, match="cannot depend on who is in the index"):
        book("levels:\n  benchmark: parent if member")


def test_the_parent_names_whom_it_leaves_out():
    result = run(schedule(), market(THREE.replace("C 10 1", "C 10 _"), events("02-01 A split 1")))
    assert result.warnings == [
        "The parent leaves out, for want of data or a close: C (2024-01-15)."
    ]


def test_a_backtests_folder_gives_the_members_of_the_next_review(tmp_path):
    rules = "weighting:\n  invest some: id != C\n  equal\n" + schedule(
        "recap later", "pricing: 8th day"
    )
    data = market(A={"02-20": 30})
    run(rules, data, "2024-02-09").save(tmp_path / "early")
    result = run_rulebook(
        book(rules), data, as_of="2024-03-01", members=tmp_path / "early", review="later"
    )
    assert result.weights.to_dict() == pytest.approx({"A": 0.75, "B": 0.25})
    assert result.decisions["member"].all()
    run(rules, data, "2024-03-11").save(tmp_path / "pending")
    with pytest.raises(DataError, match="`later` is priced and not yet in force"):
        run_rulebook(book(rules), data, as_of="2024-04-01", members=tmp_path / "pending")


def test_levels_without_a_rulebook_do_not_count_another_markets_sunday():
    data = market(events=events("03-08 A bankruptcy"), A={"03-08": 8, "03-11": 6, "03-12": None})
    sunday = pd.DataFrame({"date": [pd.Timestamp("2024-03-10")], "id": "C", "close": 10.0})
    data["prices"] = pd.concat([data["prices"].reset_index(), sunday])
    result = calculate_levels(
        table("date id weight\n2024-03-01 A 0.5\n2024-03-01 B 0.5"), data, currency="USD"
    )
    assert result.levels["price"].iloc[-1] == pytest.approx(800)


def gross(data, rules="", **options):
    return run(rules + schedule(), data, **options).levels["gross"].to_numpy()


@pytest.mark.parametrize("id", "CN")
@pytest.mark.parametrize(
    ("event", "close"),
    [("cash_dividend _ _ _ _ 1", 9), ("split 2", 5), ("bonus 0.25", 8), ("spin_off 1 K 4", 6)],
)
def test_an_event_on_the_day_of_a_change_of_id_may_be_under_either(id, event, close):
    happened = events("02-15 C merger 1 N _ new_name", f"02-15 {id} {event}")
    data = market(THREE, happened, C={"02-15": None}, N={"01-01": None, "02-15": close})
    assert gross(data) == pytest.approx(1000)
    rules = book("use securities\nmeasures:\n  gain = total_return(1 month)\n  cap = market_cap")
    found = run_rulebook(rules, data, as_of="2024-03-01").decisions.loc["N", ["gain", "cap"]]
    assert found.tolist() == pytest.approx(
        [0, 100 if event[0] == "b" or close == 5 else 10 * close]
    )


def test_a_late_dividend_follows_a_change_of_id():
    data = market(C={"02-12": 9, "02-15": None}, N={"01-01": None, "02-15": 4.5})
    data["events"] = table(
        """ex_date id type ratio new_id option amount amount_known pay_date
        2024-02-12 C cash_dividend _ _ _ 1 false 2024-02-21
        2024-02-15 C merger 2 N new_name _ _ _"""
    )
    assert gross(data)[-1] == pytest.approx(1000 * 29 / 30 / (1 - 1 / 29))


def test_a_dividend_on_the_day_of_a_change_of_currency_is_in_the_new_one():
    securities = "date id currency\n2023-12-29 A GBX\n2024-02-15 A GBP"
    data = market(
        securities, events("02-15 A cash_dividend _ _ _ _ 1"), A={"01-01": 1000, "02-15": 9}
    )
    data["fx"] = table("date currency usd\n2024-01-01 GBP 1.25")
    assert gross(data) == pytest.approx(1000)


def test_a_corrected_tax_reaches_the_net_level():
    data = market(
        "date id withholding_tax\n2023-12-29 A 0.3",
        events("02-15 A cash_dividend _ _ _ _ 1"),
        A={"02-15": 9},
    )
    overrides = table(
        "id action field value reason approver\nA correct withholding_tax 0 Treaty Desk"
    )
    result = run("use securities\n" + schedule(), data, overrides=overrides)
    assert result.levels["net"].iloc[-1] == pytest.approx(1000)
    assert not [text for text in result.warnings if "Overrides" in text]


def test_an_exclusion_does_not_fall_on_another_that_takes_the_old_id():
    securities = THREE + snapshot("02-29", "ABCN")
    moves = {"C": {"02-15": None, "02-26": 10}, "N": {"01-01": None, "02-15": 10}}
    data = market(securities, events("02-15 C merger 1 N _ new_name"), **moves)
    assert list(weights(run(schedule(), data, overrides=excluding("C", "02-01")))) == [*"ABC"]


def test_a_removal_that_breaks_a_cap_of_the_same_close_is_pointed_out():
    rules = PAYS + BY_CAP + "  cap most: 45%\n" + schedule("recap later", "pricing: 8th day")
    result = run(rules + lesser("remove", 15, 15), market(FOUR, D={}))
    assert any("`weighting.most` broken, since C left" in text for text in result.warnings)


def test_the_parent_keeps_a_company_that_the_index_removes_for_a_spin_off():
    data = market(events=events("02-15 A spin_off 1 K 4"), A={"02-15": 6, "02-20": 12})
    result = run("levels:\n  spin_offs: remove\n" + schedule(), data, "2024-02-29")
    assert result.benchmark["price"].iloc[-1] == pytest.approx(4000 / 3)


def test_doubts_about_levels():
    data = market(events=events("02-14 A bankruptcy", "02-01 B takeover"), B={"02-01": None})
    data["prices"] = data["prices"].drop(pd.Timestamp("2024-02-15"))
    assert "a day when nothing has a close: A (2024-02-15)" in run(schedule(), data).warnings[0]
    given = table("date id weight\n2024-02-05 B 1")
    assert (
        "B on 2024-02-05 (takeover on" in calculate_levels(given, data, currency="USD").warnings[1]
    )
    rules = 'use securities\nlevels:\n  benchmark: parent if id != "Z"\n' + schedule()
    assert "No security has `Z`" in " ".join(run(rules, market()).warnings)


def test_a_members_weight_goes_to_its_buyer_though_the_table_no_longer_lists_it(tmp_path):
    rules = book(schedule("recap later"))
    data = market(events=events("02-15 C merger 1 A"), C={"02-15": None})
    first = run_rulebook(rules, data, as_of="2024-01-15")
    data["securities"] = table("id\nA\nB")
    later = run_rulebook(rules, data, as_of="2024-03-01", members=first, review="later")
    assert later.weights.to_dict() == pytest.approx({"A": 2 / 3, "B": 1 / 3})
    assert later.decisions.loc["C", ["status", "change"]].tolist() == ["withdrawn", "deleted"]
