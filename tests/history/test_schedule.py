import pytest
from indexrules import CheckError, load_rulebook
from support import book_text


@pytest.fixture
def dates(rulebook, tmp_path):
    def printed(schedule, first="2015-01-01", last="2015-12-31", calendar="weekdays", before=""):
        text = book_text(f"{before}\nschedule:\n  {schedule}\n", calendar=calendar)
        (tmp_path / "a.rulebook").write_text(text)
        out = rulebook("calendar", tmp_path / "a.rulebook", "--from", first, "--to", last).out
        return [line.split(",") for line in out.splitlines()[1:]]

    return printed


# October 2015 starts on a Thursday and ends on a Saturday.
@pytest.mark.parametrize(
    ("day", "expected"),
    [
        ("1st business day", "10-01"),
        ("7th business day", "10-09"),
        ("last business day", "10-30"),
        ("23rd business day", "10-30"),
        ("3rd Friday", "10-16"),
        ("1st Thu", "10-01"),
        ("last Monday", "10-26"),
        ("15th day", "10-15"),
        ("last day", "11-02"),
        ("last day, else next business day", "11-02"),
        ("last day, else previous business day", "10-30"),
        ("31st day of previous month", "09-30"),
        ("1st business day of next month", "11-02"),
        ("last business day of 2 months before", "08-31"),
        ("Monday after 3rd Friday", "10-19"),
        ("Friday after 3rd Friday", "10-23"),
        ("Wednesday before 1st Friday", "09-30"),
        ("3 business days before last business day", "10-27"),
        ("1 business day before last day", "10-30"),
        ("2 business days after last day", "11-03"),
        ("28 calendar days before 3rd Friday", "09-18"),
    ],
)
def test_ways_to_name_a_day(dates, day, expected):
    assert dates(f"review a in Oct:\n    effective: {day}") == [["a", *[f"2015-{expected}"] * 3]]


def test_a_review_that_rolls_into_the_period_is_not_skipped(dates):
    rolled = dates("review a in Oct:\n    effective: last day", "2015-11-01", "2015-11-30")
    assert [row[3] for row in rolled] == ["2015-11-02"]


def test_data_is_taken_earlier_on_a_holiday(dates):
    schedule = (
        "review a in Nov:\n    cutoff: 1st day\n    pricing: 2 business days before effective"
    )
    rows = dates(f"{schedule}\n    effective: 10 business days after cutoff")
    assert rows == [["a", "2015-10-30", "2015-11-11", "2015-11-13"]]


def test_exchange_holidays_and_the_users_own(dates):
    # Good Friday and Easter Monday fell on 3 and 6 April 2015.
    april = "review a in Apr:\n    effective: 7th business day"
    assert dates(april)[0][3] == "2015-04-09"
    assert dates(april, calendar="XLON")[0][3] == "2015-04-13"
    assert dates(april, calendar="XNYS")[0][3] == "2015-04-10"
    assert dates(april, before="holidays 2015-04-01,\n  2015-04-02")[0][3] == "2015-04-13"


def test_calendars_reach_far_from_today(dates):
    january = "review a in Jan:\n    effective: 1st business day"
    assert dates(january, "1996-01-01", "1996-12-31", "XLON")[0][3] == "1996-01-02"
    assert dates(january, "2050-01-01", "2050-12-31", "XLON")[0][3] == "2050-01-04"


def test_the_fullest_review_of_a_day_is_the_one_held(dates):
    day = "\n    effective: 3rd Friday"
    rows = dates(f"recap small every month:{day}\n  review big in Feb:{day}", last="2015-03-31")
    assert [row[0] for row in rows] == ["small", "big", "small"]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("sg_quality_income", ["quarterly,2024-03-28,2024-04-10,2024-04-10"]),
        ("ftse_sustainable_yield", ["semiannual,2024-02-29,2024-03-08,2024-03-15"]),
        ("istoxx_quality_150", ["recap,2024-02-29,2024-03-14,2024-03-15"]),
        ("ftse_high_income", ["non_payers,2024-02-29,2024-03-08,2024-03-15"]),
        (
            "r_risk_based_europe",
            [
                "quarterly,2024-03-25,2024-03-28,2024-03-28",
                "monthly,2024-04-25,2024-04-30,2024-04-30",
            ],
        ),
    ],
)
def test_the_shipped_schedules(rulebook, name, expected):
    out = rulebook("calendar", name, "--from", "2024-03-01", "--to", "2024-04-30").out
    assert out.splitlines() == ["review,cutoff,pricing,effective", *expected]


def test_dates_out_of_order_are_refused(rulebook, tmp_path):
    text = "schedule:\n  review a in Mar:\n    cutoff: 3rd Friday\n    effective: 2nd Friday"
    (tmp_path / "a.rulebook").write_text(book_text(text))
    done = rulebook(
        "calendar", tmp_path / "a.rulebook", "--from", "2015-01-01", "--to", "2015-12-31", status=2
    )
    assert "out of order: cutoff 2015-03-20, effective 2015-03-13" in done.err


REVIEW = "schedule:\n  review a in Mar:\n    "


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (REVIEW + "cutoff: 1st day", "does not say when it takes effect"),
        (REVIEW + "effective: 5th Friday", "Write `last`"),
        (REVIEW + "effective: 3rd Fryday", "`Fryday` is not a day of the week"),
        (REVIEW + "effective: third Friday", "as in `effective: 3rd Friday"),
        (REVIEW + "effective: 1 business day after cutoff", "which the review does not give"),
        (REVIEW + "effective: cutoff\n    cutoff: effective", "counted from each other"),
        (REVIEW + "effective: 1st day\n    effective: 2nd day", "given twice"),
        (REVIEW + "effective: 1st day\n    leavers: stay", "A full review always deletes"),
        (
            REVIEW + "effective: 1st day\n    postpone: until changes trade, at most 1 year",
            "in days",
        ),
        (REVIEW.replace("Mar", "Mars") + "effective: 1st day", "`Mars` is not a month"),
        (REVIEW.replace("review", "recap") + "effective: 1st day", "no full review"),
        (REVIEW.replace("review", "remove") + "effective: 1st day", "whom it removes"),
        (REVIEW.replace("review", "remove") + "failing: eligibility.pays", "is not defined"),
        ("levels:\n  reinvest: both", "`reinvest` is one of: index, stock"),
        ("levels:\n  bases: 100", "Did you mean `base`"),
        ("levels:\n  base: 0", "positive number"),
        ("levels:\n  currencies: USD, EURO", "not all currencies"),
        ("levels:\n  spin_offs: add if selected", "between reviews"),
    ],
)
def test_mistakes(tmp_path, text, message):
    (tmp_path / "a.rulebook").write_text(book_text(text))
    with pytest.raises(CheckError, match=message):
        load_rulebook(tmp_path / "a.rulebook")
