"""Reviews between the full ones: who came in at what weight, and the funnel."""

import itertools

import pytest
import small_market
from indexrules import run_rulebook
from indexrules.explain.explanations import Explanations
from support import book, frame, table

STOCKS = frame(x=[50, 30, 5, 20, 0, 1], g=["p", "q", "q", "p", "r", "s"])
MEMBERS = table("id weight\nA 0.6\nB 0.3\nC 0.1")
RULES = """input x: number
input g: text
eligibility:
  odd: x != 1
  big: x != 5
selection{unit}:
  order by x desc
  fill top to 4
weighting:
  proportional to x
{weighting}
schedule:
  review annual in Mar:
    effective: 1st day
  {review}
"""
SWAP = """change later in Jun:
    effective: 1st day
    failing: eligibility.big
    keep old: member
    fill new to {size}
    """


def later(review, weighting="", unit="", **options):
    rules = book(RULES.format(review=review, weighting=weighting, unit=unit))
    return run_rulebook(rules, STOCKS, members=MEMBERS, review="later", **options)


def tail(result, id):
    return result.explain(id).rpartition("\n\n")[2].splitlines()


def test_an_entrant_at_the_schemes_weight_and_what_that_leaves():
    result = later(SWAP.format(size=3), "  cap one: 40%")
    # Afresh they would have 40%, 36% and 24%.
    assert tail(result, "D") == [
        "Weight 24%, as an entrant among the new members, by `proportional to x` (20).",
        "The total of the 3 that are weighted is 100.",
        "Before any limit it was 20%. Others are held by weighting.one.",
    ]
    assert tail(result, "A") == [
        "Weight 50.67%, from its weight of 60%.",
        "Those that keep a weight had 90% in all, and share the 76% that entrants leave, "
        "so each is scaled by 0.8444.",
    ]


def test_an_entrant_at_the_leavers_weight_and_one_with_none():
    result = later(SWAP.format(size=4) + "entrants: leavers")
    assert tail(result, "D") == [
        "Weight 10%, as an entrant, at the last weight of the leaver C (10%)."
    ]
    assert tail(result, "E") == [
        "No weight, as an entrant among the new members, by `proportional to x` (0)."
    ]
    assert list(result.funnel["left"].items()) == [
        ("parent", 6),
        ("not members", 3),
        ("eligibility.odd", 2),
        ("eligibility.big", 2),
        ("members", 3),
        ("eligibility.big", 2),
        ("schedule.later.old", 2),
        ("schedule.later.new", 4),
        ("entrants with no weight", 3),
    ]


def test_members_are_shown_only_the_rules_that_they_were_put_to():
    result = later(SWAP.format(size=3))
    assert "eligibility.big" in result.explain("A")
    assert "eligibility.odd" not in result.explain("A")
    assert "passed  eligibility.big" in result.explain("F")
    assert "number 1 in a line of 2, with room for 1 more" in result.explain("D")


def test_an_entrant_to_a_carve_out():
    result = later(SWAP.format(size=3), 'carve_out:\n  some: g == "p"')
    assert tail(result, "D")[1:] == [
        "The total of the 3 that are weighted is 100.",
        "In the whole index it has 20%, and those in the carve-out have 70%.",
    ]
    assert tail(result, "D")[0].startswith("Weight 28.57%")


def test_an_inclusion_at_a_recap():
    overrides = table("id action reason approver\nD include Big Committee")
    result = later(
        "recap later in Jun:\n    effective: 1st day", "  cap one: 45%", overrides=overrides
    )
    assert "Decided by override: included by override: Big (approved by Committee)" in (
        result.explain("D")
    )
    # Afresh D has 20 / 55 of 55%. That leaves A 48%, and D ends with 20 / 52 of 55%.
    assert tail(result, "D")[0].startswith("Weight 21.15%, as an entrant")
    assert tail(result, "D")[-2:] == [
        "It enters at 20%, and the bounds are then applied to all.",
        "Before any limit it was 20%. Others are held by weighting.one.",
    ]
    assert result.funnel.loc["included", ["taken", "left"]].tolist() == [1, 4]


def test_the_amendment_that_governs():
    rules = small_market.BY_CAP + small_market.schedule()
    rules += "amendment from 2024-02-01:\n  weighting:\n    cap one: 50%\n"
    result = small_market.run(rules, small_market.market())
    assert "The rules are as amended from 2024-02-01." in result.explain("A")
    assert "amended" not in result.explain("A", date="2024-01-31")


REVIEWS = [
    SWAP.format(size=4),
    "change later in Jun:\n    effective: 1st day",
    "recap later in Jun:\n    effective: 1st day",
    "reweight later when weight > 50%",
    "remove later in Jun:\n    effective: 1st day\n    failing: eligibility.big",
]
STAGES = "  stage s if weight > 30%:\n    proportional to sqrt(weight)\n    cap c: 70% per g"
CARVED = "  invest some: x != 30\n  stage s: floor f: 5%\ncarve_out:\n  some: x != 20"


@pytest.mark.parametrize(
    ("review", "weighting", "unit"),
    itertools.product(REVIEWS, (STAGES, CARVED), ("", " per g")),
)
def test_every_combination_saves_and_gives_each_weight_once(review, weighting, unit, tmp_path):
    overrides = table("id action reason approver\nF include Wanted Committee")
    result = later(review, weighting, unit, overrides=overrides)
    result.save(tmp_path)
    saved = Explanations.load(tmp_path)
    for id, weight in result.decisions["weight"].items():
        text = result.explain(id, full=True)
        assert saved.explain(id, True) == text
        stated = [line for line in text.splitlines() if line.startswith("Weight ")]
        assert [line.split()[1] for line in stated] == [f"{100 * weight:.4g}%,"] * (weight > 0)
        assert "missing" not in text.rpartition("\n\n")[2]
