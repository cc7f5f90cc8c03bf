import pytest
from indexrules import DataError, run_rulebook
from indexrules.explain.explanations import Explanations
from support import SHIPPED, frame, run, table

RULES = """
    use securities
    param least = 2bn USD
    eligibility [§2]:
      large: market_cap >= least
        "Small stocks are hard to buy."
        members: market_cap >= least / 2
      pays: forecast_yield > 2% and not is_reit
    selection [§3]:
      order by forecast_yield desc
      fill best to 2
    weighting:
      proportional to market_cap
      cap single: 70%
"""
STOCKS = frame(
    name=["Alfa", "Bravo", "Charlie", "Delta", None],
    price=[90, 15, 18, 50, 50],
    shares=[1e8] * 5,
    forecast_dps=[4.5, 0.6, 0.9, 1.5, None],
    is_reit=[False] * 5,
)


@pytest.fixture(scope="module")
def result():
    return run(RULES, STOCKS, members=["B", "D", "GONE"])


def test_a_failed_rule_comes_first_with_value_threshold_margin_and_inputs(result):
    assert result.explain("C") == (
        "C  Charlie\n"
        "Status: ineligible. Not a member before.\n\n"
        "Decided by eligibility.large [§2]: failed\n"
        "  market_cap (1.8bn USD) is below 2bn USD (least), by 200m USD\n"
        "  The rule: market_cap >= least; for members: market_cap >= least / 2\n"
        "  market_cap (1.8bn USD) comes from price (18 USD), shares (100,000,000)\n"
        '  "Small stocks are hard to buy."\n\n'
        "Other rules\n"
        "  passed  eligibility.pays  forecast_yield (5%) is above 2%, by 3%"
    )


@pytest.mark.parametrize(
    ("id", "line"),
    [
        ("A", "Held by weighting.single. Before any limit it was 85.71%."),
        ("A", "Weight 70%, by `proportional to market_cap` (9bn USD)."),
        ("B", "Kept by the buffer in eligibility.large. A newcomer would fail: market_cap (1.5bn"),
        ("D", "Status: not selected. A member before: deleted."),
        ("D", "number 3 in a line of 3, with room for 2 more"),
        ("D", "The last taken, B, has forecast_yield 4%"),
        ("E", "Decided by eligibility.pays [§2]: missing data\n  Missing: forecast_dps"),
        ("E", "forecast_yield (missing) cannot be compared with 2%"),
        ("GONE", "Reason: deleted from the parent"),
    ],
)
def test_what_touched_it(result, id, line):
    assert line in result.explain(id)


def test_more_on_request(result):
    line = "forecast_yield (5%) comes from forecast_dps (0.9 USD), price (18 USD)"
    assert line not in result.explain("C")
    assert line in result.explain("C", full=True)


def test_a_fallback_round_and_an_override():
    rules = """
        input x: number
        selection:
          order by x desc
          keep big: x > 100
          fallback more to 2:
            relax low from 100 then low / 2
            at most 5 rounds
            take x > low
    """
    overrides = table("id action field value reason approver\nA correct x 200 Typo Committee")
    result = run(rules, frame(x=[2, 30]), overrides=overrides)
    assert "taken in round 2 of relaxing\n  taken with low at 25" in result.explain("B")
    assert "x set to 200 by override: Typo (approved by Committee)." in result.explain("A")


def test_an_unknown_id(result):
    with pytest.raises(DataError, match="Did you mean `GONE`"):
        result.explain("GON")


@pytest.mark.parametrize("name", SHIPPED)
def test_a_saved_run_explains_alike_and_in_one_screenful(name, market, tmp_path, rulebook):
    members = [f"INV{number:04}" for number in range(1, 700, 5)]
    result = run_rulebook(name, market, as_of="2024-06-28", members=members)
    result.save(tmp_path / "run")
    saved = Explanations.load(tmp_path / "run")
    for id in result.decisions.groupby(["rule", "reason", "member"]).head(2).index:
        assert saved.explain(id, True) == result.explain(id, full=True)
        assert len(result.explain(id).splitlines()) <= 32
    assert rulebook("explain", tmp_path / "run", id).out.endswith(f"{result.explain(id)}\n")
