"""Memory, changes and removals, where one review falls within another."""

import pytest
from indexrules import CheckError, backtest, diff_rulebooks
from small_market import THREE, market, snapshot, weights
from support import book, frame, run

MARCH = """
schedule:
  review annual in Mar:
    effective: 3rd Friday
"""
APRIL = """
  review late in Apr:
    cutoff: 1st Friday
    effective: 3rd Friday
"""


def history(rules, data):
    return backtest(book("use securities\n" + rules), data, "2024-03-01", "2024-04-30")


def test_nothing_is_remembered_from_after_the_cutoff():
    rules = "eligibility:\n  e: (previous(price, at: true) otherwise price) > 8 USD\n"
    rules += MARCH + APRIL + "  recap weekly every Friday"
    assert "C" in weights(history(rules, market(THREE, C={"04-10": 7})), "2024-04-19")
    assert "C" not in weights(history(rules, market(THREE, C={"04-04": 7})), "2024-04-19")


def test_a_removal_that_a_full_review_undoes_is_made_again():
    rules = MARCH + APRIL + "  remove gone on snapshot"
    result = history(rules, market(THREE + snapshot("04-16", "AB")))
    assert sorted(weights(result, "2024-04-22")) == ["A", "B"]


def test_two_full_reviews_with_the_same_dates_are_one():
    result = history(MARCH + "  review again on 2024-03-15", market(THREE))
    assert result.reviews["review"].tolist() == ["annual"]


def test_a_limit_that_is_not_reached_changes_nothing():
    rules = "input x: number\ninput g: text\nselection:\n  order by x desc\n  keep all: true\n"
    data = frame(x=[None, 2, 1], g="G")
    assert sorted(run(rules + "  limit a: 3 per g", data).weights.index) == ["A", "B", "C"]
    assert sorted(run(rules + "  limit a: 2 per g", data).weights.index) == ["B", "C"]


def test_a_carve_out_does_not_pass_its_weights_off_as_the_parents():
    rules = "eligibility:\n  a: current_weight < 50%\ncarve_out:\n  b: id == A"
    with pytest.raises(CheckError, match="whole index's current weights"):
        book(rules)


def test_an_emptied_screen_is_no_change():
    text = "input a: number\nmeasures:\n  z = a + {}\neligibility:\n  e: z > 9\n"
    text += "amendment from 2024-02-01:\n  drop eligibility.e"
    changes = diff_rulebooks(book(text.format(2)), book(text.format(3))).changes
    assert not any("Compare the texts" in change.sentence for change in changes)


def test_a_merger_of_equals_leaves_a_place():
    rules = "selection:\n  order by price asc\n  fill a to 3\n" + MARCH
    rules += "  change swap on deletion:\n    keep a: member\n    fill b to 3"
    events = "ex_date id type new_id ratio option\n"
    events += "".join(f"2024-04-02 {id} merger Z 1 new_name\n" for id in "BC")
    data = market(THREE + "2023-12-29 D 10 1", events, D={}, Z={})
    assert sorted(weights(history(rules, data), "2024-04-02")) == ["A", "D", "Z"]


def test_a_remembered_price_is_adjusted_for_a_split():
    rules = "eligibility:\n  e: price >= (previous(price) otherwise price)\n" + MARCH + APRIL
    data = market(THREE, "ex_date id type ratio\n2024-04-02 A split 2", A={"04-02": 5})
    assert "A" in weights(history(rules, data), "2024-04-19")
