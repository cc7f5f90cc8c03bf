"""A long Parquet file of prices is read in parts, which must change nothing."""

import pandas as pd
import pytest
from indexrules import DataError, run_rulebook
from indexrules.data import price_layouts

AS_OF = "2024-08-30"


@pytest.fixture
def review(market, tmp_path, monkeypatch):
    def run(prices):
        monkeypatch.setattr(price_layouts, "PART_ROWS", 30_000)
        prices.to_parquet(tmp_path / "prices.parquet", index=False, row_group_size=70_000)
        data = market | {"prices": tmp_path / "prices.parquet"}
        return run_rulebook("r_risk_based_europe", data, as_of=AS_OF)

    return run


def test_the_same_result_in_any_order_of_rows(market, review):
    expected = run_rulebook("r_risk_based_europe", market, as_of=AS_OF).decisions
    for prices in (market["prices"], market["prices"].sample(frac=1, random_state=0)):
        pd.testing.assert_frame_equal(review(prices).decisions, expected)


def test_faults_are_found_across_parts(market, review):
    prices = market["prices"].reset_index(drop=True)
    with pytest.raises(DataError, match=f"row {len(prices) + 1}: .* is repeated from row 1"):
        review(pd.concat([prices, prices[:1].assign(close=1.0)]))
    prices.loc[[5, 100_000], "close"] = -1
    with pytest.raises(DataError, match=r"row 6: `close` is -1\. Likewise in row 100001\."):
        review(prices)


def test_a_repeat_is_told_from_an_empty_close(market, review):
    prices = market["prices"].reset_index(drop=True)
    prices.loc[0, "close"] = None
    assert len(review(prices).weights)
    with pytest.raises(DataError, match="is repeated from row 1"):
        review(pd.concat([prices, prices[:1].assign(close=1.0)]))


def test_a_near_id_in_one_part_is_named_once(market, review):
    prices = market["prices"].sort_values("id")
    stranger = prices[:1].assign(id=prices["id"].iloc[0].lower())
    assert sum("nearly match" in w for w in review(pd.concat([prices, stranger])).warnings) == 1
