"""Examples of several reviews, and of rules whose columns they do not give."""

import pytest
from support import book_text


def grid(head, rows):
    lines = (
        "    | " + " | ".join(row.split()).replace("~", " ") + " |\n" for row in rows.split(";")
    )
    return f"  {head}\n" + "".join(lines)


def step(given, expected, *before):
    return "".join(f"  {x}\n" for x in before) + grid("given", given) + grid("expect", expected)


@pytest.fixture
def tested(rulebook, tmp_path):
    def run(rules, *steps, status=0):
        text = book_text(rules) + '\nexample "it":\n' + "".join(steps)
        (tmp_path / "a.rulebook").write_text(text, "utf-8")
        printed = rulebook("test", tmp_path / "a.rulebook", status=status)
        return printed.out + printed.err

    return run


STRIKES = """
input x: number
param most = 2
measures:
  strikes = if x < 0 then (previous(strikes) otherwise 0) + 1 else 0
eligibility:
  patience: strikes < most
"""
LOW = "id x; A -1; B 1"


def test_memory_and_members_pass_on_and_a_failure_names_its_review(tested):
    first = step(LOW, "id strikes change; A 1 added")
    tested(STRIKES, first, step(LOW, "id strikes change; A 2 deleted"))
    printed = tested(STRIKES, first, step(LOW, "id selected; A true"), first, status=1)
    assert "review 2 of 3, at line 23" in printed


def test_a_setting_holds_from_there_on(tested):
    stays, goes = "id selected; A true", "id selected; A false"
    tested(STRIKES, step(LOW, stays, "set most = 3"), step(LOW, stays), step(LOW, goes))


def test_what_was_unstated_is_unstated_when_remembered(tested):
    rules = "input x: number\neligibility:\n  was: first_review or previous(x) > 0"
    second = step("id; A; B", "id selected; A false; B true")
    tested(rules, step(LOW, "id selected; A true"), second)
    tested(rules, *[step("id; A; B", "id selected; A true")] * 2)


HALFWAY = """
input x: number
weighting:
  proportional to x
  cap most: 60%
  stage halfway if not first_review: proportional to (weight + current_weight) / 2
"""


def test_weights_pass_on_with_their_caps_unless_they_are_given(tested):
    first = step("id x; A 9; B 1", "id selected; A true")
    tested(HALFWAY, first, step("id x; A 1; B 1", "id weight; A 55%"))
    tested(HALFWAY, first, step("id x current_weight; A 1 40%; B 1 60%", "id weight; A 45%"))
    tested(HALFWAY, step("id x member; A 1 true; B 1 false", "id weight; A 50%"))


def test_an_own_current_weight_is_an_input(tested):
    rules = "input current_weight: ratio\nweighting:\n  proportional to current_weight"
    tested(rules, step("id current_weight; A 1%; B 3%", "id weight; A 25%"))


CHANGE = """
input x: number
selection:
  order by x desc
  fill best to 2
weighting:
  proportional to x
schedule:
  review annual in Sep:
    effective: 3rd Friday
  change swap on deletion:
    entrants: leavers
    keep incumbents: member
    fill reserves to 2
  reweight still in Mar:
    leavers: stay
    effective: 3rd Friday
"""
THREE = step("id x; A 6; B 4; C 1", "id selected; A true")


def test_a_change_replaces_a_member_that_has_no_row(tested):
    assert "schedule.swap.reserves" in tested(CHANGE, THREE)
    expected = "id weight change; A 0% deleted; B 40% ~; C 60% added"
    assert "exercises" not in tested(CHANGE, THREE, step("id x; B 4; C 1", expected, "review swap"))
    still = step("id x; B 4", "id selected; B true", "review still")
    assert "are not given: A" in tested(CHANGE, THREE, still, status=1)
    gone = step("id x; B 4", "id selected; C false")
    assert "C is neither given nor a member" in tested(CHANGE, THREE, gone, status=1)


AMENDED = """
input x: number
measures:
  wait = days_between(cutoff, effective)
  double = 2 * x
  autumn = schedule.autumn
eligibility:
  high: double > 2
weighting:
  equal
schedule:
  review spring in Mar:
    effective: 3rd Friday
  review autumn in Sep:
    cutoff: last business day of previous month
    effective: 3rd Friday
amendment from 2023-09-01:
  drop double
  eligibility:
    high: x > 2
"""


def test_the_day_that_a_review_takes_effect_chooses_its_rules(tested):
    given = "id x; A 2; B 3"
    before = step(given, "id selected double autumn wait; A true 4 false 0", "as of 2023-03-17")
    after = step(given, "id selected autumn wait; A false true 15", "as of 2023-08-31")
    printed = tested(AMENDED, before, after)
    assert printed.splitlines()[2:] == ["  eligibility.high, before 2023-09-01"]
    late = step(given, "id double; A 4", "as of 2023-08-31")
    assert "no such `double`" in tested(AMENDED, late, status=1)
    assert "in order" in tested(AMENDED, after, before, status=2)


@pytest.mark.parametrize(
    "inputs", ["use securities", "input company: text\ninput market_cap: money"]
)
def test_an_unstated_company_is_its_security(tested, inputs):
    rules = f"""{inputs}
measures:
  size = sum(market_cap, by: company)
  place = position(size desc, per: company)
selection per company:
  order by size desc
  fill best to 1
"""
    tested(rules, step("id market_cap; A 2; B 2; C 3", "id place selected; A 2 false; C 1 true"))
    given = "id market_cap company; A 2 X; B 2 X; C 3 Y"
    tested(rules, step(given, "id place selected; A 1 true; B 1 true; C 2 false"))


def test_coverage_of_an_unstated_amount_counts_securities(tested):
    rules = "use securities\nselection:\n  order by adtv desc\n"
    rules += "  fill half to 50% of float_cap per industry"
    tested(rules, step("id adtv; A 1; B 2; C 3; D 4", "id selected; B false; C true; D true"))


STAGES = """
input x: number
input sector: text
input foreign: flag
measures:
  large = weight > 50%
weighting:
  proportional to x
  cap abroad: 10% combined where foreign
  band neutral: 1% around sum(x, by: sector) / sum(x) per sector
  stage sectors if sum(weight, by: sector) > 90%: cap each: 40%
  stage largest if large: cap each: 50%
"""


def test_bounds_and_stages_without_their_columns_are_left_out(tested):
    expected = "id weight weight~(after~largest) weight~(after~sectors); A 50% 50% missing"
    printed = tested(STAGES, step("id x; A 8; B 1; C 1", expected))
    idle = ["abroad", "neutral", "sectors", "sectors.each"]
    assert printed.splitlines()[2:] == [f"  weighting.{name}" for name in idle]
    printed = tested(STAGES, step("id x; A 8; B 1; C 1", "id weight; A 40%"), status=1)
    assert "weighting.sectors" in printed.partition("lacks their columns")[2].splitlines()[0]


@pytest.mark.parametrize(
    ("given", "expected", "message"),
    [
        ("id x; A 1", "id large; A true", "differs from stage to stage"),
        ("id current_weight; A 30%", "id weight; A 1", "sum to 30%"),
        ("id current_weight member; A 1 false", "id weight; A 1", "A is not a member"),
    ],
)
def test_mistakes(tested, given, expected, message):
    assert message in tested(STAGES, step(given, expected), status=2)
