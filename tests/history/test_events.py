import pandas as pd
import pytest
from indexrules import CheckError, DataError, calculate_levels
from indexrules.data.events import EVENT_TYPES
from indexrules.history.actions import ACTIONS
from indexrules.history.treatments import TREATMENTS
from support import book, table

DAYS = pd.bdate_range("2009-07-29", periods=15)
HEADER = "ex_date id type amount ratio price new_id option\n"
SECURITIES = "id currency withholding_tax\nA USD 0.25\nB USD 0\nN GBX 0"
HALVES = "date id weight\n2009-07-29 A 0.5\n2009-07-29 B 0.5"


def market(events, securities=SECURITIES, **closes):
    """Closes run from 29 July 2009, and events are on the 30th. B stays at 50 unless given."""
    closes.setdefault("B", [50] * max(map(len, closes.values())))
    rows = [(DAYS[day], id, x) for id, xs in closes.items() for day, x in enumerate(xs) if x]
    return {
        "securities": table(securities),
        "prices": pd.DataFrame(rows, columns=["date", "id", "close"]),
        "fx": pd.DataFrame({"date": DAYS, "currency": "GBP", "usd": 2}),
        "events": table(HEADER + "\n".join(f"2009-07-30 A {event}" for event in events)),
    }


def calculate(events, weights=HALVES, options=None, **closes):
    """With HALVES, the index starts with 5 of A at 100 and 10 of B at 50."""
    return calculate_levels(
        table(weights), market(events, **closes), currency="USD", **options or {}
    )


def last(*arguments, **closes):
    return calculate(*arguments, **closes).levels.iloc[-1].tolist()


def test_all_22_types_have_a_treatment():
    assert sorted([*TREATMENTS, *ACTIONS]) == sorted(EVENT_TYPES)
    assert len(EVENT_TYPES) == 22


@pytest.mark.parametrize(
    ("event", "close", "level"),
    [
        ("split _ 2 _ _ _", 55, 1050),
        ("consolidation _ 10 _ _ _", 1100, 1050),
        ("bonus _ 0.25 _ _ _", 88, 1050),
        ("stock_dividend _ 0.25 _ _ _", 88, 1050),
        ("rights _ 0.25 50 _ _", 99, 1050),
        ("rights _ 0.25 100 _ _", 110, 1050),
        ("buyback _ 0.2 120 _ _", 104.5, 1050),
        ("buyback _ _ _ _ market", 110, 1050),
        ("spin_off 5 0.5 30 N _", 88, 1050),
        ("spin_off 5 0.5 30 N remove", 88, 1000),
        ("takeover 500 _ _ _ _", 110, 1000),
        ("acquisition _ 1 _ N _", 110, 1000),
        ("acquisition _ _ _ _ still_trading", 110, 1050),
        ("merger 20 1.8 _ B _", None, 1050),
        ("merger 20 1.8 40 B _", None, 1075),
        ("listing_change _ _ _ _ _", 110, 1000),
        ("listing_change _ _ _ _ eligible", 110, 1050),
        ("redenomination _ _ _ _ _", 110, 1050),
        ("share_conversion _ _ _ _ _", 110, 1050),
        ("write_up _ _ _ _ _", 110, 1050),
        ("write_off _ _ _ _ _", 110, 1050),
        ("no_par_value _ _ _ _ _", 110, 1050),
    ],
)
def test_events_that_treat_the_variants_alike(event, close, level):
    result = calculate([event], A=[100, close])
    assert result.levels.iloc[-1].tolist() == pytest.approx([level] * 3)
    assert result.adjustments["type"].tolist() == ["start", event.split()[0]]


@pytest.mark.parametrize(
    ("event", "paid"),
    [
        ("cash_dividend 8 _ _ _ _", [0, 6, 8]),
        ("optional_dividend 8 _ _ _ _", [0, 6, 8]),
        ("special_dividend 8 _ _ _ _", [8, 6, 8]),
        ("capital_return 8 _ _ _ _", [0, 8, 8]),
        ("capital_return 8 _ _ _ special", [8, 8, 8]),
    ],
)
def test_payments(event, paid):
    across = [1000 * (5 * 95 + 500) / (1000 - 5 * d) for d in paid]
    in_stock = [5 * 100 / (100 - d) * 95 + 500 for d in paid]
    assert last([event], A=[100, 95]) == pytest.approx(across)
    assert last([event], HALVES, {"reinvest": "stock"}, A=[100, 95]) == pytest.approx(in_stock)


def test_a_dividend_on_the_day_of_a_split_is_per_new_share():
    events = ["cash_dividend 1 _ _ _ _", "split _ 2 _ _ _"]
    price, _, gross = last(events, "date id weight\n2009-07-29 A 1", A=[100, 49])
    assert (price, gross) == pytest.approx((980, 1000))


def test_a_stock_added_at_the_close_of_its_ex_date_brings_no_dividend():
    weights = "date id weight\n2009-07-29 B 1\n2009-07-30 A 1"
    assert last(["cash_dividend 10 _ _ _ _"], weights, A=[100, 90, 90]) == [1000] * 3


def test_without_a_close_the_whole_dividend_comes_off_in_every_variant():
    levels = last(["cash_dividend 8 _ _ _ _"], A=[100, None])
    assert levels == pytest.approx([960, 960 / 0.97, 1000])


def test_taking_up_rights_moves_the_divisor():
    result = calculate(["rights _ 0.25 50 _ _"], HALVES, {"rights": "take_up"}, A=[100, 99])
    assert result.levels["price"].iloc[-1] == pytest.approx((6.25 * 99 + 500) / 1.0625)
    logged = result.adjustments.filter(like="price.").iloc[-1].tolist()
    assert logged == pytest.approx([0.9, 1.25, 1, 1.0625])


def test_a_merger_under_a_new_name_converts_its_cash():
    # 20 dollars buy 0.5 of N at 2,000 pence, which are 40 dollars.
    levels = last(["merger 20 2 2000 N new_name"], A=[100], N=[None, None, 2200])
    assert levels == pytest.approx([5 * 2.5 * 44 + 500] * 3)


@pytest.mark.parametrize(
    ("terms", "offer"),
    [
        ("20 1.6 _ B _", None),
        ("_ 1.6 _ B _", 80),
        ("2000 1.6 _ B _", 2080),
        ("20 2 2000 N new_name", None),
    ],
)
def test_merger_terms_far_from_the_targets_close_are_doubted(terms, offer):
    warnings = calculate([f"merger {terms}"], A=[100], B=[50, 50]).warnings
    doubt = f"the merger of A on 2009-07-30 pays {offer} for a share that closed at 100"
    assert warnings == ([f"Check the terms, which move the level: {doubt}."] if offer else [])


def test_an_unknown_id_is_not_also_blamed_on_the_sum_of_the_weights():
    with pytest.raises(DataError, match="not in the securities table") as caught:
        calculate([], "date id weight\n2009-07-29 A 0.5\n2009-07-29 Z 0.5", A=[100, 100])
    assert len(caught.value.problems) == 1


def test_the_rows_of_a_spin_off_are_one_event():
    events = ["spin_off 4 0.5 32 N add", "spin_off _ 1 10 OTHER parent"]
    levels = calculate(events, A=[100, 70, 77], N=[None, None, 1760]).levels["price"]
    # N enters at 32 dollars, or 1,600 pence. The cash and the other company go to the parent.
    assert levels.tolist() == pytest.approx([1000, 1000, 5 * 84 / 70 * 77 + 2.5 * 35.2 + 500])


@pytest.mark.parametrize(
    ("condition", "note"), [("true", "N added"), ("id != N", "its value goes to the parent")]
)
def test_a_rulebook_decides_on_a_spin_off_without_an_option(condition, note):
    rules = book(f"levels:\n  base: 100\n  spin_offs: add if {condition}")
    result = calculate(["spin_off _ 0.5 32 N _"], HALVES, {"rulebook": rules}, A=[100, 84])
    assert result.adjustments["note"].iloc[-1] == note
    assert result.levels["price"].tolist() == pytest.approx([100, 100])


@pytest.mark.parametrize(("close", "levels"), [(20, [800, 600, 660]), (None, [800, 500, 550])])
def test_a_bankrupt_stock_leaves_after_the_next_close(close, levels):
    result = calculate(["bankruptcy _ _ _ _ _"], A=[100, 60, close, 90], B=[50, 50, 50, 55])
    assert result.levels["price"].tolist()[1:] == pytest.approx(levels)


def test_a_suspension_from_30_july_2009_ends_after_13_august():
    def removals(back_on):
        closes = [100] + [None if day < back_on else 100 for day in DAYS[1:].strftime("%m-%d")]
        log = calculate(["suspension _ _ _ _ _"], A=closes).adjustments
        return log.index[log["note"].str.startswith("removed")].strftime("%m-%d").tolist()

    assert removals(back_on="08-14") == ["08-13"]
    assert removals(back_on="08-13") == []


@pytest.mark.parametrize(
    ("event", "message"),
    [
        ("dividend 1 _ _ _ _", "is of no known type"),
        ("cash_dividend 101 _ _ _ _", "leaves no value"),
        ("spin_off _ 1 101 N _", "leaves no value"),
        ("split _ _ _ _ _", "has no `ratio`"),
        ("rights _ 1 _ _ _", "has no `price`"),
        ("merger _ _ _ B _", "needs a positive `ratio` or `amount`"),
        ("merger 5 1 _ N new_name", "needs a `price`"),
        ("merger _ 1 _ _ new_name", "has no `new_id`"),
        ("spin_off _ 1 5 Z add", "brings in Z, which is not in the securities table"),
        ("takeover _ _ _ _ maybe", "has an option that is not one of"),
    ],
)
def test_a_faulty_event_of_a_constituent_stops_the_run(event, message):
    with pytest.raises(
        DataError, match=f"row 1: the {event.split()[0]} of A on 2009-07-30 {message}"
    ):
        calculate([event], A=[100, 100])
    assert last([event], "date id weight\n2009-07-29 B 1", A=[100, 100]) == [1000] * 3


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ("2009-07-29 N 1", "no price on or before 2009-07-29 for N"),
        ("2009-07-28 A 1", "no price on or before 2009-07-28 for A"),
        ("2009-07-29 Z 1", "Z on 2009-07-29 is not in the securities table"),
        ("2009-07-29 A 50\n2009-07-29 B 50", "sum to 100"),
        ("2009-07-29 A 0.4\n2009-07-29 A 0.6", "repeated"),
        ("2009-07-29 A 2\n2009-07-29 B -1", "empty or negative"),
        ("2010-01-01 A 1", "Prices end on 2009-07-30"),
    ],
)
def test_faulty_weights(weights, message):
    with pytest.raises(DataError, match=message):
        calculate([], f"date id weight\n{weights}", A=[100, 100])


def test_the_last_holding_cannot_be_spread():
    with pytest.raises(DataError, match="takes the last holding"):
        calculate(["takeover _ _ _ _ _"], "date id weight\n2009-07-29 A 1", A=[100, 100])


def test_a_missing_rate_stops_the_run_and_an_unknown_policy_is_refused():
    data = market([], A=[100, 100])
    with pytest.raises(DataError, match="no CHF rate on or before 2009-07-29"):
        calculate_levels(table(HALVES), data, currency="CHF")
    with pytest.raises(CheckError, match="`reinvest` is one of index, stock"):
        calculate_levels(table(HALVES), data, currency="USD", reinvest="both")


@pytest.mark.parametrize(
    ("events", "closes", "warning"),
    [
        (
            [],
            [609.6, 5.854],
            "A from 609.6 to 5.854 on 2009-07-30 (its unit seems to have changed)",
        ),
        ([], [100, 50.5], "Prices jump with no event to explain it: A from 100 to 50.5"),
        (["split _ 2 _ _ _"], [100, 101], "A from 100 to 101 on 2009-07-30"),
        ([], [100] + [None] * 14, "Held at a close over 14 days old: A (2009-07-29)"),
    ],
)
def test_doubtful_prices_are_warnings(events, closes, warning):
    (found,) = calculate(events, A=closes).warnings
    assert warning in found


def test_rounded_weights_and_unknown_tax_are_warnings():
    weights = "date id weight\n2009-07-29 A 49.9%\n2009-07-29 B 49.9%"
    result = calculate(["cash_dividend 8 _ _ _ _"], weights, securities="id\nA\nB", A=[100, 92])
    assert result.levels.iloc[-1].tolist() == pytest.approx([960, 1000, 1000])
    assert "no tax, for want of `withholding_tax`, on A" in result.warnings[0]
    assert "sum to 0.998, and are scaled to 1" in result.warnings[1]


def test_a_change_of_quote_unit_between_snapshots():
    securities = "date id currency\n2009-07-01 A GBX\n2009-07-31 A GBP"
    data = market([], securities, A=[500, 550, 6.05])
    levels = calculate_levels(table("date id weight\n2009-07-29 A 1"), data, currency="USD").levels
    assert levels["price"].tolist() == pytest.approx([1000, 1100, 1210])
