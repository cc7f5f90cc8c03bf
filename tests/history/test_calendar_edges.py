"""The first and last days that an exchange's calendar covers, and very long periods."""

import numpy as np
import pytest
from indexrules import DataError
from indexrules.check.plan import Calendar
from indexrules.history.schedule import review_dates
from indexrules.market.calendars import BusinessDays
from support import book

JANUARY = "schedule:\n  review annual in Jan:\n    effective: 1st business day\n"


def effective(rules, calendar, first, last):
    plan = book(rules, calendar=calendar).plan
    return [str(d.effective) for d in review_dates(plan, np.datetime64(first), np.datetime64(last))]


def test_a_review_may_fall_in_the_first_days_covered():
    # Tokyo's calendar starts in 1997. It shuts until 3 January, and the 4th was a Saturday.
    assert effective(JANUARY, "XTKS", "1997-01-01", "1997-12-30") == ["1997-01-06"]


def test_a_date_that_is_not_covered_is_never_presumed():
    rules = JANUARY + "    cutoff: 5 business days before effective\n"
    with pytest.raises(DataError, match="XTKS starts on 1997-01-01"):
        effective(rules, "XTKS", "1997-01-01", "1997-12-30")
    with pytest.raises(DataError, match="XLON ends on 2200-12-31"):
        effective(JANUARY, "XLON", "2200-06-01", "2201-06-01")


def test_a_window_may_start_on_the_first_day_covered():
    tokyo, friday = BusinessDays(Calendar("XTKS")), np.datetime64("1997-01-10")
    assert str(tokyo.window(friday, 5)[0]) == "1997-01-06"
    with pytest.raises(DataError, match="starts on"):
        tokyo.window(friday, 6)
