from pathlib import Path

import pandas as pd
import pytest
from indexrules import CheckError, run_rulebook
from support import book_text, frame

AS_OF = "2024-08-30"
VARIANTS = sorted(p.stem for p in (Path(__file__).parents[2] / "rulebooks/variants").iterdir())
PARENT = """
use securities
param size = 2
eligibility:
  large: market_cap >= 2 USD
selection:
  order by market_cap desc
  fill largest to size
weighting:
  proportional to market_cap
"""


@pytest.fixture
def weights(tmp_path):
    def run(body):
        (tmp_path / "parent.rulebook").write_text(book_text(PARENT))
        (tmp_path / "child.rulebook").write_text(
            f'rulebook "Child"\n  extends "parent.rulebook"\n{body}\n'
        )
        data = frame(market_cap=[4, 3, 2, 1], country=["US", "JP", "JP", "JP"])
        return run_rulebook(tmp_path / "child.rulebook", data).weights.to_dict()

    return run


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("", {"A": 4 / 7, "B": 3 / 7}),
        ("param size = 9", {"A": 4 / 9, "B": 3 / 9, "C": 2 / 9}),
        ("drop eligibility.large, selection", {"A": 0.4, "B": 0.3, "C": 0.2, "D": 0.1}),
        ("eligibility:\n  large: market_cap < 3 USD", {"C": 2 / 3, "D": 1 / 3}),
        ("weighting:\n  equal", {"A": 0.5, "B": 0.5}),
        ("universe:\n  home: country == JP", {"B": 0.6, "C": 0.4}),
        ("carve_out:\n  home: country == JP", {"B": 1}),
    ],
)
def test_a_variant_changes_only_what_it_names(weights, body, expected):
    assert weights(body) == pytest.approx(expected)


def test_dropping_what_is_not_there(weights):
    with pytest.raises(CheckError, match=r"Did you mean `eligibility\.large`"):
        weights("drop eligibility.larg")


def test_the_carve_outs_share_out_their_parent(market):
    whole = run_rulebook("ftse_high_income", market, as_of=AS_OF).weights
    names = [name for name in VARIANTS if name.startswith("ftse_high_income")]
    parts = [run_rulebook(name, market, as_of=AS_OF).weights for name in names]
    assert sorted(pd.concat(parts).index) == sorted(whole.index)
    for part in parts:
        held = whole[part.index]
        assert part.to_dict() == pytest.approx((held / held.sum()).to_dict())


def test_a_narrower_universe_is_the_parent_on_fewer_rows(market):
    securities = market["securities"]
    fewer = market | {"securities": securities[securities["country"] == "US"]}
    expected = run_rulebook("ftse_sustainable_yield", fewer, as_of=AS_OF).weights
    found = run_rulebook("ftse_sustainable_yield_usa", market, as_of=AS_OF).weights
    assert found.to_dict() == pytest.approx(expected.to_dict())


@pytest.mark.parametrize("name", [name for name in VARIANTS if "sustainable" in name])
def test_each_index_of_the_series_runs(market, name):
    result = run_rulebook(name, market, as_of=AS_OF, params={"company_cap": "100%"})
    assert result.weights.sum() == pytest.approx(1)
