import math
import statistics
from itertools import pairwise

import pytest
from indexrules import DataError, run_rulebook
from support import book, frame, run, table, values

LIBRARIES = "use securities, statements"


def at(day, expression, currency="USD", calendar="weekdays", **tables):
    tables.setdefault("securities", frame(x=[1]))
    data = {name: table(t) if isinstance(t, str) else t for name, t in tables.items()}
    return values(expression, data, LIBRARIES, as_of=day, currency=currency, calendar=calendar)


def test_the_latest_snapshot_on_or_before_the_cutoff():
    snapshots = "date id shares\n2024-01-31 A 1\n2024-01-31 B 2\n2024-02-29 B 3"
    assert at("2024-02-28", "shares", securities=snapshots) == [1, 2]
    assert at("2024-02-29", "shares", securities=snapshots) == [3]
    with pytest.raises(DataError, match="no snapshot on or before 2024-01-30"):
        at("2024-01-30", "shares", securities=snapshots)


def test_a_series_is_carried_forward_and_never_read_ahead():
    series = "date name value\n2024-01-05 s 3\n2024-01-01 s 1"
    assert at("2024-01-03", 'series("s")', series=series) == [1]
    assert at("2024-01-09", 'series("s") / series("s", on: 2024-01-04)', series=series) == [3]
    with pytest.raises(DataError, match="cannot look ahead"):
        at("2024-01-03", 'series("s", on: 2024-01-05)', series=series)
    with pytest.raises(DataError, match="no value of s on or before 2023-12-31"):
        at("2023-12-31", 'series("s")', series=series)


FILINGS = """
    id period_end available  revenue equity
    A  2020-12-31 2021-03-01 20      2
    A  2022-12-31 2023-03-01 22      2
    A  2022-12-31 2023-09-01 222     _
    A  2023-12-31 2024-03-01 23      3
    Z  2023-12-31 2024-03-01 ?       ?
"""


@pytest.mark.parametrize(
    ("day", "expression", "expected"),
    [
        ("2021-02-28", "revenue", None),
        ("2023-03-01", "revenue", 22),
        ("2023-08-31", "equity", 2),
        ("2023-09-01", "revenue", 222),
        ("2023-09-01", "equity", None),
        ("2023-09-01", "prior(revenue)", None),
        ("2023-09-01", "prior(revenue, 2 years)", 20),
        ("2024-03-01", "prior(revenue)", 222),
    ],
)
def test_accounts_as_they_were_known(day, expression, expected):
    assert at(day, expression, fundamentals=FILINGS) == [expected]


def test_of_two_periods_in_one_year_the_later_counts():
    filings = """
        id period_end available  revenue
        A  2022-09-30 2023-12-01 1
        A  2022-12-31 2023-03-01 2
        A  2023-12-30 2024-03-01 3
    """
    assert at("2024-06-28", "prior(revenue)", fundamentals=filings) == [2]


@pytest.mark.parametrize(
    ("filings", "message"),
    [
        ("id period_end revenue\nA 2023-12-31 1", "no column `available`"),
        ("id period_end available equity\nA 2023-12-31 2024-01-31 1", "fundamentals.*`revenue`"),
        ("id period_end available revenue\nA 2023-12-31 2023-01-31 1", "available before it ends"),
        (
            "id period_end available revenue\nA 2023-12-31 2024-01-31 1\nA 2023-12-31 2024-01-31 2",
            "repeated",
        ),
    ],
)
def test_doubtful_accounts_are_refused(filings, message):
    with pytest.raises(DataError, match=message):
        at("2024-06-28", "revenue", fundamentals=filings)


LONDON = """
    id currency reporting_currency price adtv revenue revenue_1
    A  GBp      _                  4082  10   10      5
    B  USD      _                  4082  10   10      5
    C  GBX      USD                4082  10   10      5
"""
FX = "date currency usd\n2024-01-01 GBP 1.25\n2024-01-01 EUR 1.1\n2024-01-09 GBP 2"


def test_pence_are_scaled_and_other_london_lines_are_not():
    def in_pounds(expression):
        return at("2024-01-08", expression, "GBP", securities=LONDON, fx=FX)

    assert in_pounds("price") == pytest.approx([40.82, 4082 / 1.25, 40.82])
    assert in_pounds("adtv") == pytest.approx([10, 8, 10])
    assert in_pounds("revenue + prior(revenue)") == pytest.approx([15, 12, 12])
    assert in_pounds("100 EUR") == pytest.approx([88] * 3)
    assert in_pounds("currency") == ["GBP", "USD", "GBP"]


def test_pence_need_no_rates_in_a_sterling_index():
    assert at(None, "price", "GBP", securities="id currency price\nA GBX 250") == [2.5]


@pytest.mark.parametrize(
    ("currency", "tables", "message"),
    [
        ("USD", {}, "GBp must be converted to USD for A, but the data has no `fx` table"),
        (
            "USD",
            {"fx": "date currency usd\n2024-01-09 GBP 2"},
            "no GBP rate on or before 2024-01-08",
        ),
        ("CHF", {"fx": FX}, "no CHF rate"),
        ("USD", {"fx": "date currency usd\n2024-01-01 GBP 0"}, "row 1: `usd` is 0"),
        ("USD", {"securities": "id currency price\nA _ 1"}, "No currency is given for A"),
    ],
)
def test_a_missing_exchange_rate_stops_the_run(currency, tables, message):
    rules = "use securities\nweighting:\n  proportional to price"
    data = {name: table(text) for name, text in ({"securities": LONDON} | tables).items()}
    with pytest.raises(DataError, match=message):
        run_rulebook(book(rules, currency=currency), data, as_of="2024-01-08")


def test_splits_since_the_snapshot_and_since_the_last_close():
    tables = {
        "securities": "date id shares trailing_dps\n2024-01-02 A 100 6\n2024-01-02 B 100 6",
        "prices": "date id close\n2024-01-02 A 60\n2024-01-04 A 31\n2024-01-02 B 60",
        "events": """
            ex_date    id type           ratio amount
            2024-01-02 A  split          7     _
            2024-01-03 A  split          2     _
            2024-01-03 B  consolidation  4     _
            2024-01-04 B  bonus          1     _
            2024-01-04 B  cash_dividend  _     5
            2024-01-08 A  split          9     _
        """,
    }
    assert at("2024-01-05", "shares", **tables) == [200, 50]
    assert at("2024-01-05", "trailing_dps", **tables) == [3, 12]
    assert at("2024-01-05", "price", **tables) == [31, 120]
    assert at("2024-01-05", "market_cap", **tables) == [6200, 6000]


def test_a_column_wins_over_its_default():
    tables = {"securities": "id market_cap\nA 5\nB _"}
    assert at(None, "market_cap", **tables) == [5, None]


TWO_CLOSES = "date id close\n2024-01-02 A 100\n2024-02-02 A 49"
HEADER = "ex_date id type amount ratio price option\n"


@pytest.mark.parametrize(
    ("events", "opening"),
    [
        (["cash_dividend 1 _ _ _", "split _ 2 _ _"], 49),
        (["special_dividend 10 _ _ _", "capital_return 5 _ _ _", "optional_dividend 1 _ _ _"], 84),
        (["stock_dividend _ 0.25 _ _"], 80),
        (["rights _ 0.25 50 _"], 90),
        (["rights _ 0.25 150 _"], 100),
        (["buyback _ 0.2 120 _"], 95),
        (["buyback _ _ _ market"], 100),
        (["spin_off 2 0.5 20 _", "spin_off _ 1 8 _"], 80),
        (["takeover 120 _ _ still_trading", "write_up _ _ _ _"], 100),
    ],
)
def test_total_return_is_the_close_over_the_opening(events, opening):
    rows = HEADER + "\n".join(f"2024-01-15 A {event}" for event in events)
    actual = at("2024-02-02", "total_return(1 month)", prices=TWO_CLOSES, events=rows)
    assert actual == [pytest.approx(49 / opening - 1)]


def test_events_between_two_closes_apply_in_the_order_of_their_dates():
    events = HEADER + "2024-01-16 A split _ 2 _ _\n2024-01-15 A cash_dividend 2 _ _ _"
    assert at("2024-02-02", "total_return(1 month)", prices=TWO_CLOSES, events=events) == [0]


def test_a_dividend_of_unknown_amount_waits_for_its_pay_date():
    def one(pay_date):
        events = "ex_date id type amount amount_known pay_date\n"
        events += f"2024-01-15 A cash_dividend 51 false {pay_date}"
        return at("2024-02-02", "total_return(1 month)", prices=TWO_CLOSES, events=events)

    assert one("2024-02-03") == [0]
    assert one("2024-02-04") == [pytest.approx(-0.51)]


@pytest.mark.parametrize(
    ("event", "message"),
    [
        ("cash_dividend 100 _ _ _", "cash_dividend of A on 2024-01-15 leaves no value"),
        ("cash_dividend _ _ _ _", "has no `amount`"),
        ("cash_dividend -1 _ _ _", "has a negative `amount`"),
        ("split _ 0 _ _", "`ratio` of zero"),
        ("splitt _ 2 _ _", r"no known type \(try `split`\)"),
        ("buyback _ 0.1 5 open", "option that is not one of"),
        ("split _ 2 _ _\n{} split _ 2 _ _", "is listed twice"),
    ],
)
def test_a_faulty_event_is_refused_only_where_it_counts(event, message):
    def with_event(place):
        events = f"{HEADER}{place} {event.format(place)}"
        return at("2024-02-02", "total_return(1 month)", prices=TWO_CLOSES, events=events)

    with pytest.raises(DataError, match=message):
        with_event("2024-01-15 A")
    for elsewhere in ("2024-01-02 A", "2024-02-05 A", "2024-01-15 Z"):
        assert with_event(elsewhere) == [pytest.approx(-0.51)]


# 1 April 2024 is a weekday on which London was closed, and so is 29 March.
EASTER = """
    date       id close volume
    2024-03-27 A  100   1
    2024-03-28 A  110   2
    2024-04-01 A  120   _
    2024-04-03 A  90    4
    2024-03-28 B  50    0
"""


@pytest.mark.parametrize(
    ("calendar", "closes", "b_is_known"),
    [("weekdays", [110, 120, 120, 90], True), ("XLON", [100, 110, 120, 90], False)],
)
def test_a_window_follows_the_calendar_and_carries_closes(calendar, closes, b_is_known):
    two = frame(x=[1, 2])
    a, b = at("2024-04-03", "volatility(3 days)", calendar=calendar, securities=two, prices=EASTER)
    returns = [math.log(after / before) for before, after in pairwise(closes)]
    assert a == pytest.approx(statistics.stdev(returns) * math.sqrt(252))
    assert b == (0 if b_is_known else None)


def test_traded_value_is_over_own_rows_at_each_days_rate():
    tables = {
        "securities": "id currency\nA GBX\nB USD\nC USD",
        "prices": EASTER,
        "fx": "date currency usd\n2024-03-01 GBP 1\n2024-04-02 GBP 2",
    }
    expected = [pytest.approx((1.1 * 2 + 0.9 * 4 * 2) / 2), 0, None]
    assert at("2024-04-27", "traded_value(1 month)", **tables) == expected
    assert at("2024-04-02", "close_count()", **tables) == [3, 1, 0]


def test_doubtful_prices_are_warnings():
    prices = table("date id close\n2024-03-27 A 609.6\n2024-03-28 A 5.854\n2024-01-02 B 7")
    data = {"securities": frame(x=[1, 2, 3]), "prices": prices}
    result = run("use securities\nmeasures:\n  p = price", data, as_of="2024-03-28")
    assert result.warnings == [
        "No close up to the cut-off: C.",
        "The last close is over 14 days old: B (2024-01-02).",
        "Prices jump with no event to explain it: A from 609.6 to 5.854 on 2024-03-28 "
        "(its unit seems to have changed).",
    ]


@pytest.mark.parametrize(
    ("row", "message"),
    [("2024-01-02 A 101", "close of A on 2024-01-02 is repeated"), ("2024-01-03 A -1", "is -1")],
)
def test_faulty_prices_are_refused(row, message):
    with pytest.raises(DataError, match=f"row 3: .*{message}"):
        at("2024-02-02", "price", prices=f"{TWO_CLOSES}\n{row}")
