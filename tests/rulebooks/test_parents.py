"""What the five sources say of their parents, their regions and their exchanges."""

import pandas as pd
import pytest
from indexrules import backtest, load_rulebook, run_rulebook
from small_market import THREE, market, snapshot, weights

# Every stock is taken, and none is capped.
ALL_OF = """rulebook "All"
  extends {name}
  currency USD
drop eligibility
weighting:
  equal
"""
UNSELECTED = "drop selection, schedule.non_payers\n"


@pytest.fixture
def all_of(tmp_path):
    def write(name, extra="param company_cap = 99%\n"):
        path = tmp_path / "all.rulebook"
        unread = {term.key for term in load_rulebook(name).plan.reported} - {
            "zone",
            "awaits_ftse_promotion",
        }
        unread = ", ".join(sorted(unread - {"universe", "eligibility", "carve_out"}))
        path.write_text(f"{ALL_OF.format(name=name)}drop {unread}\n{extra}", "utf-8")
        return path

    return write


def test_a_stock_leaves_sustainable_yield_when_it_leaves_the_parent(all_of):
    securities = THREE + snapshot("04-10", "ABD") + snapshot("04-22", "ABDE")
    data = market(securities, A={"04-01": 30}, C={"04-11": 1}, D={}, E={})
    result = backtest(all_of("ftse_sustainable_yield"), data, "2024-03-01", "2024-04-30")
    assert result.reviews.index.strftime("%m-%d").tolist() == ["03-15", "04-10"]
    assert weights(result, "2024-04-10") == pytest.approx({"A": 0.75, "B": 0.25})
    assert result.levels["price"].iloc[-1] == pytest.approx(1000 * 50 / 30)


def three_countries():
    """In 2009, K's price doubles in June and again in November. The others stand still."""
    days = pd.bdate_range("2009-01-01", "2009-12-31", name="date")
    closes = pd.DataFrame(10.0, days, ["B", "B2", "H", "H2", "K"])
    closes.loc["2009-06-10":, "K"] = 20
    closes.loc["2009-11-10":, "K"] = 40
    stocks = pd.DataFrame(
        {"id": closes.columns, "country": ["BR", "BR", "HK", "HK", "KR"], "shares": 10}
    ).assign(free_float=1.0)
    dates = pd.date_range("2009-01-01", "2009-12-31", freq="BME")
    return {
        "securities": pd.concat([stocks.assign(date=date) for date in dates]),
        "prices": closes.melt(var_name="id", value_name="close", ignore_index=False),
    }


@pytest.mark.parametrize(
    ("region", "march", "september", "parent_growth"),
    [
        ("emerging", "B B2 K", "B B2", 400 / 300),
        ("developed", "H H2", "H H2 K", 600 / 400),
        ("developed_ex_us", "H H2", "H H2 K", 600 / 400),
        ("asia_pacific_ex_japan", "H H2", "H H2 K", 600 / 400),
    ],
)
def test_korea_is_emerging_until_september_2009(all_of, region, march, september, parent_growth):
    book = all_of(f"ftse_sustainable_yield_{region}")
    result = backtest(book, three_countries(), "2009-03-01", "2009-12-31")
    assert sorted(weights(result, "2009-03-20")) == march.split()
    assert sorted(weights(result, "2009-09-18")) == september.split()
    assert result.benchmark["price"].iloc[-1] == pytest.approx(1000 * parent_growth)


@pytest.mark.parametrize(
    ("region", "before", "after"),
    [("emerging", "B B2 K", "B B2"), ("developed_ex_us", "H H2", "H H2 K")],
)
def test_the_carve_outs_move_korea_too(all_of, region, before, after):
    book, data = all_of(f"ftse_high_income_{region}", UNSELECTED), three_countries()
    for cutoff, expected in ("2009-03-31", before), ("2009-08-31", after):
        assert sorted(run_rulebook(book, data, as_of=cutoff).weights.index) == expected.split()


def test_a_carve_out_is_measured_against_its_own_region(all_of):
    book = all_of("ftse_high_income_developed_ex_us", UNSELECTED)
    result = backtest(book, three_countries(), "2009-09-01", "2009-12-31")
    assert result.benchmark["price"].iloc[-1] == pytest.approx(1000 * 600 / 400)


def test_istoxx_selects_from_the_announced_parent_and_is_measured_against_the_actual_one(all_of):
    data = three_countries()
    stocks = data["securities"]
    data["securities"] = stocks.assign(
        country="US",
        announced_parent_addition=stocks["id"] == "K",
        announced_parent_deletion=stocks["id"] == "B",
    )
    book = all_of("istoxx_quality_150", "drop selection, levels.currencies\nparam weight_cap = 99%")
    result = backtest(book, data, "2009-06-01", "2009-11-30")
    assert sorted(weights(result, "2009-06-19")) == ["B2", "H", "H2", "K"]
    assert result.levels["price"].iloc[-1] > 100
    assert result.benchmark["price"].iloc[-1] == pytest.approx(100)


def test_a_variant_may_have_its_own_exchange_and_effective(tmp_path):
    own = 'input exchange: text\nmeasures:\n  effective = exchange == "LSE"\n'
    own += "universe:\n  london: effective\ndrop eligibility, selection, weighting.calmer_half\n"
    path = tmp_path / "own.rulebook"
    path.write_text(
        f'rulebook "Own"\n  extends r_risk_based_europe\n{own}'
        "drop weighting.company_limit, weighting.large_holdings\n"
        "drop risk, risk_added, risk_position, selected_in_currency\nweighting:\n  equal\n"
    )
    stocks = pd.DataFrame({"id": ["A", "B"], "exchange": ["LSE", "AIM"]})
    result = run_rulebook(path, stocks.assign(country="GB", security_type="common"))
    assert result.weights.to_dict() == {"A": 1}
