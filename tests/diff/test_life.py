"""Stages, changes, memory and amendments in a comparison."""

import re

import pytest
from indexrules import diff_rulebooks
from support import book, book_text, frame

LIFE = """
use securities
measures:
  place = position(market_cap desc, per: company)
selection per company:
  order by market_cap desc
  keep old: previous(place, at: schedule.annual) <= 3
  fill cover to 50% of float_cap among parent per industry while nearer
weighting:
  proportional to float_cap
  band neutral: 2% around 20% per industry
  floor home: 10% combined where country == US
  stage first if weight > 24%: cap each: 23% per company
  stage second while weight > 20%, at most 3 rounds:
    proportional to sqrt(weight)
    target large: 45% combined where weight > 5%
schedule:
  review annual in Sep:
    effective: 3rd Friday
  change swap on deletion:
    order by adtv desc
    keep incumbents: member
    fill reserves to 7
  reweight special when weight > 30%:
    effective: 5 business days after that day
  recap weekly every Friday
  recap once on 2024-01-19
levels:
  takeover_cash: index
amendment from 2023-07-01:
  weighting:
    floor home: 11% combined where country == US
"""
WORDS = [
    ("selection per company", "selection"),
    ("desc, per: company", "desc"),
    (", at: schedule.annual", ""),
    ("of float_cap", "of market_cap"),
    (" among parent", ""),
    ("per industry while", "per country while"),
    ("nearer", "within"),
    (" while nearer", ""),
    ("floor home: 10%", "cap home: 10%"),
    ("10% combined where", "10% where"),
    ("target large", "floor large"),
    ("23% per company", "23%"),
    (" if weight > 24%", ""),
    ("    proportional to sqrt(weight)\n", ""),
    ("while weight > 20%, at most 3 rounds", "if weight > 20%"),
    ("on deletion", "on snapshot"),
    ("by adtv desc", "by adtv asc"),
    ("    order by adtv desc\n", ""),
    ("incumbents: member", "incumbents: not member"),
    ("every Friday", "every Monday"),
    ("every Friday", "every business day"),
    ("recap weekly", "reweight weekly"),
    ("cash: index", "cash: acquirer"),
    ("2024-01-19", "2024-01-18"),
    ("2023-07-01", "2023-07-02"),
    ("place", "spot"),
]
NUMBERS = [found.span() for found in re.finditer(r"(?<= )\d+(?=%|\s)", LIFE)]
EDITED = [LIFE.replace(*pair) for pair in WORDS]
EDITED += [f"{LIFE[:a]}{int(LIFE[a:b]) + 1}{LIFE[b:]}" for a, b in NUMBERS]


def said(old, new):
    return [(c.kind, c.sentence) for c in diff_rulebooks(book(old), book(new)).changes]


@pytest.mark.parametrize("edited", EDITED, ids=range(len(EDITED)))
def test_every_part_counts_and_is_put_in_words(edited):
    assert edited != LIFE
    changes = said(LIFE, edited)
    assert changes[0][0] == "material"
    assert not any(re.search(r"\(\(|None|Span|object at", sentence) for _, sentence in changes)


def test_the_order_of_stages_counts_and_that_of_bounds_does_not():
    lines = LIFE.splitlines(keepends=True)
    band, first = (next(n for n, x in enumerate(lines) if w in x) for w in ("band", "stage first"))
    swapped = [*lines[:band], lines[band + 1], lines[band], *lines[band + 2 :]]
    assert not diff_rulebooks(book(LIFE), book("".join(swapped))).material
    moved = [*lines[:first], *lines[first + 1 : first + 4], lines[first], *lines[first + 4 :]]
    assert diff_rulebooks(book(LIFE), book("".join(moved))).material


CAPPED = "input x: number\nparam most = 60%\nweighting:\n  proportional to x\n  cap a: most\n"
AMENDED = CAPPED + "amendment from 2023-07-01:\n  param most = 50%\n"


def test_a_change_says_when_it_holds():
    assert said(AMENDED, AMENDED.replace("60%", "70%")) == [
        ("material", "Before 2023-07-01, the parameter most changes from 60% to 70%.")
    ]
    [(kind, sentence)] = said(CAPPED, AMENDED)
    assert kind == "material" and "An amendment from 2023-07-01 is added" in sentence
    assert {kind for kind, _ in said(CAPPED, AMENDED.replace("50%", "60%"))} == {"editorial"}


def test_one_rulebook_at_two_dates(tmp_path):
    path = tmp_path / "a.rulebook"
    path.write_text(book_text(AMENDED), "utf-8")
    assert not diff_rulebooks(f"{path}@2020-01-01", f"{path}@2023-06-30").changes
    found = diff_rulebooks(f"{path}@2023-06-30", f"{path}@2023-07-01", frame(x=[9, 1]))
    assert [change.direction for change in found.changes] == ["tightens"]
    assert found.impact.securities["shift"].to_dict() == pytest.approx({"A": -0.1, "B": 0.1})
    assert "@2023-06-30" in found.render("html")
