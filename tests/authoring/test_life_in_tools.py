"""The document, the calendar, the formatter and the editor know an index's whole life."""

from pathlib import Path

import pytest
from indexrules.editor.insight import Insight
from indexrules.grammar.lexer import keywords
from indexrules.load.outline import BUILT_IN, RESERVED
from support import book_text, frame, run, table


@pytest.mark.parametrize(
    ("name", "sentence"),
    [
        ("staged_cap_100", "The securities where `large` holds together weigh exactly 40%."),
        ("staged_cap_100", "It acts if, for any security with a weight, `company_weight` is above"),
        ("staged_cap_100", "| At any close at which `company_weight` is above 24% or"),
        ("staged_cap_100", "- `previous`: The value at the previous full review"),
        ("blue_chip_100", "A step takes a whole `company`"),
        ("blue_chip_100", "1. Those where `place` is at most 25 (`fast_rank`)."),
        ("sector_leaders", "Each `industry` weighs within 1% (`band`) of"),
        ("sector_leaders", "in each `industry`. It stops at the first that would not bring it"),
        ("momentum_60", "- The cap weighting.issuer changes from 5% to 4%."),
    ],
)
def test_the_document(rulebook, name, sentence):
    assert sentence in rulebook("doc", name).out


def test_the_calendar_names_what_it_cannot_list(rulebook, tmp_path):
    period = "--from", "2024-01-01", "--to", "2024-02-29"
    assert (
        "`replacement` is due on a deletion" in rulebook("calendar", "blue_chip_100", *period).err
    )
    assert "give --data" in rulebook("calendar", "equal_weight_parent", *period).err
    table("date id\n2024-01-13 A\n2024-03-01 A").to_csv(tmp_path / "s.csv", index=False)
    printed = rulebook("calendar", "equal_weight_parent", *period, "--data", tmp_path / "s.csv")
    assert printed.out.splitlines()[1:] == ["follow_parent,2024-01-15,2024-01-15,2024-01-15"]
    assert not printed.err


@pytest.mark.parametrize(
    "word", sorted(set(keywords()) - RESERVED - set(BUILT_IN) - {"members", "points"})
)
def test_a_keyword_is_still_a_name(word):
    rules = f"""
input {word}: number
eligibility:
  {word}: {word} > 1
selection:
  order by {word} desc
  fill {word} to 2: {word} < 9
weighting:
  proportional to {word}
  cap {word}: {word} / 5
"""
    weights = run(rules, frame(**{word: [1, 2, 3, 4, 9]})).weights
    assert weights.to_dict() == pytest.approx({"C": 3 / 7, "D": 4 / 7})


def test_the_editor_knows_memory_and_reviews():
    insight = Insight(Path("a.rulebook"))
    insight.update(book_text("schedule:\n  review annual in Sep:\n    effective: 3rd Friday"))
    assert [word for word, _, _ in insight.completions("  a = schedule.")] == ["annual"]
    assert {"previous", "current_weight"} <= {word for word, _, _ in insight.completions("  a = ")}
    assert "previous full review" in insight.hover("a = previous(b)", 6)
    assert "priced" in insight.hover("a = current_weight", 6)
