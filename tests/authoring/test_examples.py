from pathlib import Path

import pytest
from support import SHIPPED, book_text

RULES = """
use securities
param least = 1bn USD
eligibility:
  large: market_cap >= least
    members: market_cap >= 500m USD
  pays: forecast_yield > 2%
selection:
  order by forecast_yield desc, market_cap desc
  fill best to 2
weighting:
  proportional to market_cap
  cap single_stock: 60%
"""
GIVEN = """
example "three stocks":
  given
    | id | market_cap | forecast_yield |
    | A  | 2bn        | 5%             |
    | B  | 4bn        | 4%             |
    | C  | 700m       | 9%             |
"""


@pytest.fixture
def tested(rulebook, tmp_path):
    def run(example, status=0):
        (tmp_path / "a.rulebook").write_text(book_text(RULES + example), "utf-8")
        printed = rulebook("test", tmp_path / "a.rulebook", status=status)
        return printed.out + printed.err

    return run


def expect(column, *cells, head="expect"):
    rows = "".join(f"    | {id} | {cell} |\n" for id, cell in zip("ABC", cells, strict=False))
    return f"  {head}\n    | id | {column} |\n{rows}"


@pytest.mark.parametrize("name", [*SHIPPED, "largest_50", "low_volatility_100", "quality_tilt"])
def test_shipped_examples_pass_and_exercise_every_rule(rulebook, name):
    [line] = rulebook("test", name).out.splitlines()
    assert line.endswith("passed") and ": 0 of" not in line


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("ftse_high_income", "stay_share = 55%", "stay_share = 50%"),
        ("ftse_high_income", "float_cap desc", "float_cap asc"),
        ("largest_50", "member and place", "place"),
        ("quality_tilt", "floor least", "trim least"),
    ],
)
def test_a_shipped_example_notices_a_changed_rule(rulebook, tmp_path, name, old, new):
    (tmp_path / "a.rulebook").write_text(rulebook("show", name).out.replace(old, new), "utf-8")
    assert "FAILED" in rulebook("test", tmp_path / "a.rulebook", status=1).out


@pytest.mark.parametrize("name", SHIPPED)
def test_every_failure_can_be_explained(rulebook, tmp_path, name):
    rules, mark, examples = rulebook("show", name).out.partition("\nexample ")
    parts = examples.split("  expect")
    for place, part in enumerate(parts[1:], 1):
        table, *rest = part.partition("\n\n")
        flipped = table.replace("true", "@").replace("false", "true").replace("@", "false")
        parts[place] = flipped + "".join(rest)
    (tmp_path / "a.rulebook").write_text(rules + mark + "  expect".join(parts), "utf-8")
    assert "Decided by" in rulebook("test", tmp_path / "a.rulebook", status=1).out


def test_a_failure_shows_each_row_that_differs(tested):
    printed = tested(GIVEN + expect("weight", "40%", "50%", "10%"), status=1)
    rows = [line.split()[:4] for line in printed.splitlines()]
    assert ["B", "weight", "50%", "60%"] in rows
    assert ["C", "weight", "10%", "0%"] in rows
    assert not any(row[:1] == ["A"] for row in rows)


@pytest.mark.parametrize(("head", "status"), [("", 1), (" within 0.1%", 0), (" within 0.01%", 1)])
def test_tolerance(tested, head, status):
    tested(GIVEN + expect("uncapped_weight", "33.3%", head="expect" + head), status)


def test_a_parameter_can_be_set(tested):
    example = GIVEN + expect("selected", "true", "false", "true")
    tested(example, status=1)
    tested(example.replace("  given", "  set least = 600m USD\n  given"))


def test_what_is_not_exercised_is_listed(tested):
    printed = tested(GIVEN + expect("selected", "true", "true", "false"))
    assert [line.strip() for line in printed.splitlines()[2:]] == [
        "eligibility.pays",
        "weighting.single_stock",
        "the members' terms of eligibility.large",
        "the tie-break by market_cap desc",
    ]


def test_an_empty_cell_is_missing_but_an_absent_column_passes(tested):
    tested(GIVEN.replace("4%", "") + expect("rule", "best", "pays", "large"))
    sizes = 'example "sizes":\n  given\n    | id | market_cap |\n    | A | 2bn |\n    | B | 1m |\n'
    tested(sizes + expect("selected", "true", "false"))


def test_an_error_can_be_expected(tested):
    alone = GIVEN.replace("4bn", "4m")
    tested(alone + '  expect error "lowest cap that can be met"\n')
    assert "did not stop" in tested(GIVEN + '  expect error "lowest cap"\n', status=1)


@pytest.mark.parametrize(
    ("example", "message"),
    [
        (GIVEN.replace("market_cap", "marketcap") + expect("weight", "1"), "`market_cap`"),
        (GIVEN.replace("2bn", "2%") + expect("weight", "1"), "`2%` is not money in USD"),
        (GIVEN.replace("| A", "| Z") + expect("weight", "1"), "A is not among those given"),
        (GIVEN + expect("selected", "yes"), "`yes` is not"),
        (GIVEN + expect("selected", "", ""), "Nothing is expected"),
    ],
)
def test_mistakes_in_examples(tested, example, message):
    assert message in tested(example, status=2)


def test_a_new_rulebook_works_and_overwrites_nothing(rulebook, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rulebook("new", "mine")
    assert rulebook("test", "mine.rulebook").out == "mine.rulebook: 1 of 1 example passed\n"
    rulebook("check", "--strict", "mine.rulebook")
    Path("mine.rulebook").write_text("my work")
    rulebook("new", "mine", status=2)
    assert Path("mine.rulebook").read_text() == "my work"
