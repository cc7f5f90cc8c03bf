"""Companies, coverage, buffers and memory."""

from support import frame, run

INPUTS = "input x: number\ninput firm: text\n"
LINES = frame(x=[50, 2, 30, 10, 8], firm=["p", "p", "q", "r", "r"])


def test_a_line_goes_with_its_company():
    steps = "selection per firm:\n  order by x desc\n  fill big to 2: x > 9"
    result = run(INPUTS + steps, LINES)
    assert result.explain("B").splitlines()[3:7] == [
        "Decided by selection.big: taken",
        "  number 1 in a line of 3, with room for 2 more",
        "  goes with A, which meets the condition and has the same firm",
        "  x (2) is not above 9, by 7",
    ]
    assert "It stands where A does, the first of its firm" in result.explain("B")
    assert "It stands" not in result.explain("A")


def test_a_line_is_a_member_through_another():
    steps = "selection per firm:\n  keep big: x > 20\n    members: x > 5"
    text = run(INPUTS + steps, LINES, members=["D"]).explain("E")
    assert "The rule: x > 20; for members: x > 5" in text
    assert "The rules count it as a member, since D is one and has the same firm." in text
    assert "Kept by the buffer in selection.big. A newcomer would fail: x (8)" in text


def test_a_fill_to_a_share_and_who_ended_it():
    result = run(f"{INPUTS}selection:\n  order by x desc\n  fill c to 84% of x while nearer", LINES)
    assert "the index had 50% of x before it, and the goal is 84%" in result.explain("C")
    # 82% would be nearer, but 90% was not.
    assert result.explain("B").splitlines()[4:] == [
        "  the index had 80% of x before it, and the goal is 84%",
        "  Ordered by x (2)",
        "  Its own share is 2%",
        "  The fill ends at the first that would not bring it nearer: D, with 10%",
    ]


def test_a_fill_by_group():
    result = run(f"{INPUTS}selection:\n  order by x desc\n  fill c to 1 per firm", LINES)
    assert "its firm had 1 before it, and the goal is 1" in result.explain("E")


def test_a_member_that_fell_out_of_its_buffer():
    steps = "selection:\n  order by x desc\n  fill old to 2: member and x > 9\n  fill new to 2"
    result = run(INPUTS + steps, LINES, members=["C", "E"])
    assert result.explain("E").splitlines()[3:6] == [
        "Decided by selection.old: failed",
        "  As a member it fell out of this buffer, and no later step took it.",
        "  x (8) is not above 9, by 1",
    ]
    assert "fell out" not in result.explain("D")


def test_a_remembered_value_and_one_that_is_not():
    rules = INPUTS + "eligibility:\n  grows: first_review or x > previous(x)"
    later = run(
        rules, frame(x=[7, 9], firm=["p", "q"]), members=run(rules, frame(x=[5], firm=["p"]))
    )
    assert "previous(x) is 5, as remembered from a past review." in later.explain("A")
    assert "Missing: previous(x): not remembered" in later.explain("B")
