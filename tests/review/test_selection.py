from itertools import permutations

import pytest
from indexrules import ReviewError
from support import frame, run


def chosen(result):
    return "".join(sorted(result.weights.index))


def top(size, order="x desc"):
    return (
        f"input x: number\ninput y: number\nselection:\n  order by {order}\n  fill best to {size}"
    )


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_id_breaks_the_last_tie_under_every_row_order(order):
    data = frame(id=["B", "A", "C"], x=[5, 5, 3]).iloc[list(order)]
    assert chosen(run(top(1), data)) == "A"


def test_rounding_never_splits_a_tie():
    data = frame(x=[0.1 + 0.2, 0.3, 0.2], y=[1, 2, 3])
    assert chosen(run(top(1, "x desc, y desc"), data)) == "B"


def test_a_missing_first_key_is_never_taken_and_a_missing_later_key_comes_last():
    data = frame(x=[None, 1, 1], y=[9, None, 0])
    assert chosen(run(top(1, "x desc, y desc"), data)) == "C"
    result = run(top(3, "x desc, y desc"), data)
    assert chosen(result) == "BC"
    assert result.decisions.loc["A", ["reason", "missing"]].tolist() == ["missing data", "x"]


def test_members_have_their_own_terms():
    body = """
        input x: number
        eligibility:
          big: x >= 3
            members: x >= 2
          odd: x != 4
            members: exempt
    """
    data = frame(x=[1, 2, 2, 3, 4, 4])
    assert chosen(run(body, data)) == "D"
    assert chosen(run(body, data, members=["A", "B", "E"])) == "BDE"


def test_a_buffer_by_rank():
    body = """
        input x: number
        measures:
          place = position(x desc, among: eligible)
        selection:
          order by x desc
          keep core: place <= 2
          fill incumbents to 4: member and place <= 6
          fill newcomers to 4
    """
    data = frame(x=[8, 7, 6, 5, 4, 3, 2])
    assert chosen(run(body, data, members=["F", "G"])) == "ABCF"
    assert chosen(run(body, data, members=["D", "E", "F"])) == "ABDE"


def test_a_buffer_by_score_and_the_step_that_decides():
    body = """
        input x: number
        selection:
          order by x desc
          keep incumbents: member and x > 95% * nth_largest(x, 2)
          fill newcomers to 2: not member
    """
    decisions = run(body, frame(x=[110, 100, 96, 95]), members=["C", "D"]).decisions
    assert decisions[["status", "rule", "change"]].to_numpy().tolist() == [
        ["constituent", "selection.newcomers", "added"],
        ["not selected", "selection.newcomers", ""],
        ["constituent", "selection.incumbents", ""],
        ["not selected", "selection.incumbents", "deleted"],
    ]


def test_an_empty_list_of_members_is_not_a_first_review():
    body = "input x: number\neligibility:\n  a: x > (if first_review then 0 else 1)"
    assert chosen(run(body, frame(x=[1, 2]))) == "AB"
    assert chosen(run(body, frame(x=[1, 2]), members=[])) == "B"


def test_remaining_is_those_that_pass_the_rules_above():
    body = """
        input x: number
        universe:
          few: position(x desc, among: remaining) <= 4
        eligibility:
          not_top: x < 9
          best: position(x desc, among: remaining) <= 2
    """
    assert chosen(run(body, frame(x=[9, 8, 7, 6, 5]))) == "BC"


FALLBACK = """
    input x: number
    input y: number
    param size = 3
    param rounds = 2
    universe:
      known: y > 0
    eligibility:
      big: x >= 200
    selection:
      order by y desc
      fill entrants to 10
      fallback relaxed to size:
        relax floor_x from 100 then floor_x * 90%
        at most rounds rounds
        take x >= floor_x
"""
# The limits are 100, 90, 81 and 72.9.
CANDIDATES = frame(x=[200, 100, 81, 85, 80, 999], y=[1, 1, 3, 2, 9, 0])


def test_a_fallback_relaxes_round_by_round_and_takes_the_best_first():
    result = run(FALLBACK, CANDIDATES)
    assert chosen(result) == "ABC"
    reasons = result.decisions["reason"]
    assert reasons[["B", "C"]].tolist() == ["taken by the fallback", "taken in round 2 of relaxing"]
    assert result.decisions.loc["D", "rule"] == "eligibility.big"
    assert not result.warnings


def test_a_fallback_that_runs_out_of_rounds_warns():
    result = run(FALLBACK, CANDIDATES, params={"size": 6})
    assert chosen(result) == "ABCD"
    assert result.warnings == ["selection.relaxed stopped after 2 rounds with 4 of 6 securities."]
    assert chosen(run(FALLBACK, CANDIDATES, params={"size": 6, "rounds": 50})) == "ABCDE"


def test_a_fallback_cannot_be_made_endless():
    with pytest.raises(ReviewError, match="from 0 to 1000"):
        run(FALLBACK, CANDIDATES, params={"rounds": 10**9})


def test_an_empty_selection_names_the_rule_that_emptied_it():
    body = "input x: number\neligibility:\n  some: x > 1\n  none: x > 5\n  later: x > 0"
    with pytest.raises(ReviewError, match=r"7:3: No security is selected: `eligibility.none`"):
        run(body, frame(x=[1, 2, 3]))
    with pytest.raises(ReviewError, match=r"Data is missing for 2 of them \(x\)"):
        run(body, frame(x=[None, None]))
    with pytest.raises(ReviewError, match=r"`selection.best` removes the last 2"):
        run(top(0), frame(x=[1, 2]))
