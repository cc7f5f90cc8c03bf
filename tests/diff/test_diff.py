import json
import subprocess

import pytest
from indexrules import CheckError, ReviewError, diff_rulebooks
from support import book, book_text, frame, table

BASE = """\
use securities
param size = 3  [§3]
param floor_cap = 10 USD  [§2]
param homes = (US, CA)
formula doubled(v) = 2 * v
table zone by country:
  "West": US, CA
  "East": JP
measures:
  payout = doubled(forecast_yield)
score health:
  floats: free_float > 50%
universe:
  home: country in homes
eligibility [§2]:
  large: market_cap >= floor_cap
    "Big enough."
    members: exempt
  pays: payout > 4% and zone is not missing
  healthy: health >= 0
selection [§3]:
  order by payout desc
  keep incumbents: member
  fill best to size
weighting:
  proportional to market_cap
  cap single: 60%
schedule:
  review annual in Sep:
    effective: 3rd Friday
levels:
  reinvest: index
"""


def edited(*pairs, text=BASE):
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return text


def changes(*pairs):
    return diff_rulebooks(book(BASE), book(edited(*pairs))).changes


@pytest.mark.parametrize(
    "pairs",
    [
        ("4%", "0.04"),
        ("10 USD", "0.01k USD"),
        ("(US, CA)", '("US",\n    CA)  # ours'),
        ("4% and", "4%\n      and"),
        ("param size = 3  [§3]\n", "", "levels:", "param size = 3  [§3]\n\n\nlevels:"),
        ('"West": US, CA\n  "East": JP', '"East": JP\n  "West": CA, US'),
        ("in Sep:", "in September:"),
    ],
)
def test_no_change(pairs):
    assert changes(*pairs) == []


@pytest.mark.parametrize(
    ("pairs", "kinds"),
    [
        (("large:", "big:"), ["rename"]),
        (("floor_cap", "least", "payout", "income", "doubled", "twice"), ["rename"] * 3),
        (("health", "vigour"), ["rename"] * 2),
        (("annual", "yearly", "best", "top", "single", "one"), ["rename"] * 3),
        (("Big enough.", "Not small."), ["editorial"]),
        (("eligibility [§2]", "eligibility [§2.1]"), ["editorial"]),
        (("(US, CA)", "(CA, US)"), ["editorial"]),
        (
            ("payout > 4% and zone is not missing", "zone is not missing and 4% < payout"),
            ["editorial"],
        ),
        (("2 * v", "v * 2"), ["editorial"]),
        (("free_float > 50%", "free\nmeasures:\n  free = free_float > 50%"), ["editorial"] * 2),
        (
            ("  healthy: health >= 0\n", "", "  large:", "  healthy: health >= 0\n  large:"),
            ["editorial"],
        ),
    ],
)
def test_changes_that_are_not_material(pairs, kinds):
    assert [change.kind for change in changes(*pairs)] == kinds


@pytest.mark.parametrize(
    ("old", "new", "sentence", "direction"),
    [
        ("10 USD", "12 USD", "The parameter floor_cap changes from 10 USD to 12 USD.", "tightens"),
        ("size = 3", "size = 4", "The parameter size changes from 3 to 4.", "loosens"),
        ("(US, CA)", "(US, CA, MX)", "The parameter homes gains MX.", "loosens"),
        ("(US, CA)", "(US, MX)", "The parameter homes gains MX and loses CA.", None),
        ("60%", "50%", "The cap weighting.single changes from 60% to 50%.", "tightens"),
        ("cap >= floor", "cap > floor", "to `market_cap > floor_cap`.", "tightens"),
        (
            "    members: exempt\n",
            "",
            "the test for members changes from `exempt` to none.",
            "tightens",
        ),
        (" and zone is not missing", "", "to `payout > 4%`.", "loosens"),
        ("4% and", "4% or", "to `payout > 4% or zone is not missing`.", None),
        ("> 50%", "> 60%", "The signal health.floats changes", "tightens"),
        (
            "50%\n",
            "50%\n  reit: is_reit\n",
            "The signal health.reit is added: `is_reit`.",
            "loosens",
        ),
        ("  healthy: health >= 0\n", "", "The rule eligibility.healthy is removed", "loosens"),
        (
            "homes\n",
            "homes\n  plain: not is_reit\n",
            "The rule universe.plain is added",
            "tightens",
        ),
        ("2 * v", "3 * v", "The formula doubled changes from `2 * v` to `3 * v`.", None),
        ('"East": JP', '"East": JP, KR', 'the entry for KR changes from none to `"East"`.', None),
        ("payout desc", "payout asc", "The order of selection changes", None),
        (
            "proportional to market_cap",
            "equal",
            "from `proportional to market_cap` to `equal`.",
            None,
        ),
        (
            "3rd Friday",
            "2nd Friday",
            "the effective date changes from 3rd Friday to 2nd Friday.",
            None,
        ),
        ("in Sep", "in Mar, Sep", "the list of months changes from `Sep` to `Mar, Sep`.", None),
        (
            "reinvest: index",
            "reinvest: stock",
            "levels.reinvest changes from `index` to `stock`.",
            None,
        ),
        ("levels:", "holidays 2024-12-24\nlevels:", "The holidays gain 2024-12-24.", None),
        (
            "keep incumbents: member\n  fill best to size",
            "fill best to size\n  keep incumbents: member",
            "In selection, the order changes from `incumbents, best` to `best, incumbents`.",
            None,
        ),
    ],
)
def test_material_changes(old, new, sentence, direction):
    (change,) = changes(old, new)
    assert (change.kind, change.direction) == ("material", direction)
    assert sentence in change.sentence


def test_a_change_has_its_citation_and_the_rules_that_depend_on_it():
    (change,) = changes("2 * v", "3 * v")
    assert change.rules == ("eligibility.pays", "selection.(order)")
    assert change.proof == "It loosens eligibility.pays, if forecast_yield is positive."
    (change,) = changes("10 USD", "12 USD")
    assert (change.old, change.new, change.citation) == ("10 USD", "12 USD", "§2")


def test_parameters_with_one_default_are_still_two():
    two = BASE + "param other_cap = 10 USD\n"
    assert diff_rulebooks(
        book(two), book(edited(">= floor_cap", ">= other_cap", text=two))
    ).material


def test_the_order_of_rules_is_material_where_one_looks_at_those_above():
    first, second = "  a: is_reit\n", "  b: position(adtv desc, among: remaining) < 9\n"
    old, new = (
        book(f"use securities\neligibility:\n{x}{y}") for x, y in ((first, second), (second, first))
    )
    assert diff_rulebooks(old, new).material


STOCKS = frame(
    country=["US"] * 5 + ["MX"],
    market_cap=[40, 30, 11, 20, 9, 5],
    forecast_yield=[0.09, 0.08, 0.07, 0.06, 0.01, 0.1],
    free_float=[1] * 6,
)


def causes(*pairs):
    found = diff_rulebooks(book(BASE), book(edited(*pairs)), STOCKS)
    rows = found.impact.securities.itertuples()
    return found, {
        r.Index: (r.effect, [found.changes[n - 1].name for n in r.causes], r.together) for r in rows
    }


def test_impact_names_the_change_behind_each_security():
    found, by_id = causes("10 USD", "12 USD", "60%", "40%")
    assert by_id == {
        "D": ("enters", ["floor_cap"], False),
        "C": ("leaves", ["floor_cap"], False),
        "A": ("reweighted", ["weighting.single"], False),
        "B": ("reweighted", ["floor_cap", "weighting.single"], True),
    }
    shifts = [0.24, 11 / 81, 40 / 81 - 0.4, 30 / 81 - 0.36]
    assert found.impact.turnover == pytest.approx(sum(shifts))
    assert found.impact.active_share == pytest.approx(sum(shifts) / 2)


def test_an_entry_that_takes_several_changes_together():
    pairs = ("(US, CA)", "(US, MX)", "US, CA\n", "US, MX\n", "10 USD", "5 USD", "3rd", "2nd")
    assert causes(*pairs)[1]["F"] == ("enters", ["floor_cap", "homes", "zone"], True)


def test_a_change_brings_along_the_new_names_that_it_needs():
    pairs = (
        "health >= 0",
        "tiny\nmeasures:\n  tiny = market_cap < most\nparam most = 35 USD",
        "60%",
        "70%",
    )
    assert causes(*pairs)[1]["A"] == ("leaves", ["eligibility.healthy"], False)


def test_a_version_that_cannot_run_is_named():
    with pytest.raises(ReviewError, match="The new version cannot be run"):
        causes("60%", "10%")


def test_the_effect_on_history(market):
    rules = "use securities\nschedule:\n  review a in Mar, Sep:\n    effective: 3rd Friday\n"
    old, new = book(rules), book(rules.replace("Mar, Sep", "Mar"))
    period = {"start": "2023-01-01", "end": "2024-02-29"}
    history = diff_rulebooks(old, new, market, **period).history
    assert history.loc["turnover", "old"] > history.loc["turnover", "new"] == 0
    assert history.loc["tracking_error", "new"] > 0
    assert diff_rulebooks(old, old, market, **period).history["difference"].abs().max() == 0


def test_histories_that_start_on_different_days_are_rebased(market):
    rules = "use securities\nschedule:\n  review a in Mar, Sep:\n    effective: 3rd Friday\n"
    old, new = book(rules), book(rules.replace("Mar, Sep", "Sep"))
    history = diff_rulebooks(old, new, market, start="2023-01-01", end="2024-02-29").history
    assert history.loc["gross_level", "old"] == pytest.approx(history.loc["gross_level", "new"])


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    """A repository whose rulebook uses a library, in a folder below the top."""
    (tmp_path / "books").mkdir()
    monkeypatch.chdir(tmp_path / "books")
    (tmp_path / "books/house.rulebook").write_text('library "House"\nparam most = 5%\n')
    (tmp_path / "books/a.rulebook").write_text(
        book_text("use house\nweighting:\n  equal\n  cap c: most")
    )
    git = ["git", "-c", "user.name=Test", "-c", "user.email=test@example.com", "-C", tmp_path]
    for arguments in (["init"], ["add", "."], ["commit", "-m", "First"]):
        subprocess.run([*git, *arguments], check=True, capture_output=True)
    return tmp_path / "books"


@pytest.mark.parametrize("old", ["HEAD:books/a.rulebook", "HEAD:a.rulebook", "HEAD:./a.rulebook"])
def test_a_revision_in_git_brings_its_own_libraries(rulebook, checkout, old):
    assert rulebook("diff", old, "a.rulebook").out == "No change.\n"
    (checkout / "house.rulebook").write_text('library "House"\nparam most = 4%\n')
    assert "most changes from 5% to 4%" in rulebook("diff", old, "a.rulebook", status=1).out
    rulebook("diff", "HEAD:house.rulebook", "house.rulebook", status=1)


def test_copies_find_their_libraries_by_path(rulebook, checkout):
    (checkout.parent / "copy").write_text((checkout / "a.rulebook").read_text())
    rulebook("diff", "../copy", "a.rulebook", "--path", "a.rulebook")
    assert "no library `house`" in rulebook("diff", "../copy", "a.rulebook", status=2).err


@pytest.mark.parametrize(
    "old", ["HEAD:absent.rulebook", "nowhere:a.rulebook", "--batch:a.rulebook"]
)
def test_what_is_not_in_git(checkout, old):
    with pytest.raises(CheckError, match="neither a file nor a file in git"):
        diff_rulebooks(old, "a.rulebook")


def test_users_text_stays_text_in_every_format():
    hostile = "<script>alert(1)</script> | [x](y)"
    new = book(edited("Big enough.", hostile, "10 USD", "12 USD"))
    found = diff_rulebooks(book(BASE), new, STOCKS.assign(name=hostile))
    document = json.loads(found.render("json"))
    assert (document["material"], document["changes"][1]["new"]) == (True, hostile)
    assert document["impact"]["securities"][0]["id"] == "D"
    page = found.render("html")
    assert "<script" not in page
    assert "<del>10</del>" in page
    assert "<ins>12</ins>" in page
    assert r"| D | &lt;script&gt;alert(1)&lt;/script&gt; \| \[x\](y) | 0.00% |" in found.render(
        "markdown"
    )


@pytest.mark.parametrize("format", ["text", "json", "markdown", "html"])
def test_a_change_that_affects_nobody(format):
    old, new = (book(f"input x: number\neligibility:\n  some: x > {n}") for n in (0, 1))
    found = diff_rulebooks(old, new, frame(x=[2, 3], name=["Alfa", "Bravo"]))
    assert found.material and found.impact.securities.empty and found.impact.turnover == 0
    assert "Alfa" not in found.render(format)


def test_overrides_hold_in_both_versions():
    old, new = (book(f"input x: number\neligibility:\n  some: x > {n}") for n in (2, 0))
    overrides = table("id action reason approver\nA exclude fraud us")
    found = diff_rulebooks(old, new, frame(x=[1, 2, 3]), overrides=overrides)
    assert found.impact.securities["new_weight"].to_dict() == {"B": 0.5, "C": 0.5}
