"""Bounds and stages, with figures that are worked out here by hand."""

import pytest
from support import frame, run, table

BY_X = "input x: number\ninput g: text\nweighting:\n  proportional to x\n"
STOCKS = frame(x=[60, 20, 15, 5], g=["p", "q", "q", "p"])


def steps(result, id, full=False):
    """What follows the scheme and its total."""
    return result.explain(id, full=full).rpartition("\n\n")[2].splitlines()[2:]


@pytest.mark.parametrize(
    ("line", "id", "figures"),
    [
        (
            "target c: 40% per g where g == 'q'",
            "B",
            "Its g had 35%. The target is 40% for its group.",
        ),
        (
            "band c: 5% around 50% per g",
            "D",
            "Its g had 65%. The band is from 45% to 55% for its group.",
        ),
        ("cap c: 10% where g == 'q'", "C", "15%. The limit is 10%."),
        (
            "floor c: 50% combined where x < 30",
            "D",
            "All where `x < 30` had 40%. The limit is 50% for them together.",
        ),
    ],
)
def test_a_bound_gives_its_own_figure(line, id, figures):
    assert steps(run(BY_X + "  " + line.replace("'", '"'), STOCKS), id)[0].endswith(figures)


def test_each_stage_starts_where_the_last_ended():
    stages = """  cap one: 50%
  stage idle if weight > 55%: cap each: 30%
  stage top if weight > 45%: cap each: 40%
  stage least: floor each: 10%
"""
    # 50, 25, 18.75 and 6.25, then 40, 30, 22.5 and 7.5, and then 90 / 92.5 of those.
    result = run(BY_X + stages, STOCKS)
    assert steps(result, "A", full=True) == [
        "Held by weighting.one. Before any limit it was 60%. The limit is 50%.",
        "Stage weighting.idle did not act.",
        "Stage weighting.top took it from 50% to 40%.",
        "  It acted since `weight > 45%` held for A: weight was 50%.",
        "  Held by weighting.top.each. The limit is 40%.",
        "Stage weighting.least took it from 40% to 38.92%.",
        "  Others are held by weighting.least.each.",
    ]
    assert steps(result, "D")[-2:] == [
        "Stage weighting.least took it from 7.5% to 10%.",
        "  Held by weighting.least.each. The limit is 10%.",
    ]


def test_rounds_are_counted_and_the_last_limit_is_given():
    stage = "  stage s while weight > 40%, at most 9 rounds: cap c: largest(weight) * 80%"
    # 60%, 48% and 38.4%.
    assert steps(run(BY_X + stage, STOCKS), "A") == [
        "Stage weighting.s took it from 60% to 38.4%, in 2 rounds.",
        "  It acted since `weight > 40%` held for A: weight was 60%.",
        "  Held by weighting.s.c in round 2. The limit is 38.4%.",
    ]


def test_a_stage_with_a_scheme_quotes_what_it_read():
    rules = BY_X + "  stage halfway: proportional to (weight + current_weight) / 2"
    result = run(rules, STOCKS, members=table("id weight\nA 0.2\nB 0.8"))
    assert steps(result, "A") == [
        "Stage weighting.halfway took it from 60% to 40%.",
        "  By `proportional to (weight + current_weight) / 2` "
        "(40% of 100% in all, weight 60%, current_weight 20%) it got 40%.",
    ]


def test_one_that_a_stage_leaves_with_nothing_still_counts_in_the_first_total():
    result = run(BY_X + "  stage s: proportional to (if weight < 10% then 0 else 1)", STOCKS)
    assert result.explain("D").splitlines()[-4:-1] == [
        "No weight, by `proportional to x` (5) and then in stages.",
        "The total of the 4 that are weighted is 100.",
        "Stage weighting.s took it from 5% to 0%.",
    ]


def test_a_carve_out_follows_the_stages_of_the_whole_and_then_only_their_bounds():
    stages = "  stage s:\n    proportional to (if weight < 10% then 0 else weight)\n    cap c: 55%"
    result = run(f"{BY_X}{stages}\ncarve_out:\n  some: x != 15", STOCKS)
    # The whole has 55%, and 45% in the proportions of 20 to 15. A is 55 of 80.71.
    assert "The total of the 4 that are weighted is 100." in result.explain("A")
    assert steps(result, "A")[-4:] == [
        "  Held by weighting.s.c. The limit is 55%.",
        "In the whole index it has 55%, and those in the carve-out have 80.71%.",
        "Stage weighting.s took it from 68.14% to 55%.",
        "  Held by weighting.s.c. The limit is 55%.",
    ]


def test_explaining_leaves_the_decisions_as_they_were():
    rules = "measures:\n  w = 2 * weight\n" + BY_X + "  stage s if w > 1: cap c: 40%"
    explained = run(rules, STOCKS)
    assert "w was 120%" in explained.explain("A")
    assert explained.decisions.equals(run(rules, STOCKS).decisions)
