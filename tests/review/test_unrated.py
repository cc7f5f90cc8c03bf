"""A missing exchange rate stops a run only if the result needs it."""

import numpy as np
import pandas as pd
import pytest
from indexrules import DataError, run_rulebook
from support import book, table

SECURITIES = table("""
    id country currency price trailing_dps market_cap free_float
    A  US      USD      10    1            300        1
    B  US      USD      20    1            100        1
    C  NG      NGN      50    10           900        1
""")
BY_CAP = "weighting:\n  proportional to float_cap\n"
EQUAL = "weighting:\n  equal\n"
US = "universe:\n  home: country == US\n"


def run(text, rate=None):
    data = {"securities": SECURITIES}
    if rate:
        data["fx"] = pd.DataFrame({"date": ["2024-01-02"], "currency": ["NGN"], "usd": [rate]})
    return run_rulebook(book("use securities\n" + text), data, as_of="2024-01-02")


@pytest.mark.parametrize(
    ("text", "weights"),
    [
        (US + BY_CAP, {"A": 0.75, "B": 0.25}),
        (US + "eligibility:\n  big: percentile_rank(float_cap) > 50%\n" + EQUAL, {"A": 1}),
        ("eligibility:\n  a: country == US and market_cap > 200 USD\n" + EQUAL, {"A": 1}),
        ("weighting:\n  proportional to trailing_yield\n", {"C": 4 / 7, "A": 2 / 7, "B": 1 / 7}),
        (
            "eligibility:\n  a: price > 0 and price < 15 * trailing_dps\n" + EQUAL,
            {"A": 0.5, "C": 0.5},
        ),
    ],
)
def test_a_rate_that_decides_nothing_is_not_needed(text, weights):
    result = run(text)
    assert result.weights.to_dict() == pytest.approx(weights)
    assert any("NGN" in warning for warning in result.warnings)
    amounts = result.decisions.filter(["price", "market_cap", "float_cap"])
    assert amounts.shape[1] and np.isnan(amounts.loc["C"]).all() and amounts.loc["A"].notna().all()
    assert result.explain("C", full=True)
    for rate in (1e-4, 50):
        assert run(text, rate).weights.to_dict() == pytest.approx(weights)


@pytest.mark.parametrize(
    "text",
    [
        BY_CAP,
        "universe:\n  big: market_cap > 1000 USD or country == US\n" + EQUAL,
        US + "eligibility:\n  a: market_cap > mean(market_cap, among: parent)\n" + EQUAL,
        US + "eligibility:\n  a: count(among: parent and price > 60 USD) < 1\n" + EQUAL,
        "selection:\n  order by market_cap asc\n  fill a to 1\n" + EQUAL,
        "eligibility:\n  a: (market_cap otherwise 0) < 500 USD\n" + EQUAL,
        "weighting:\n  equal\n  stage s if weight * price > 100 USD: cap c: 40%\n",
        "weighting:\n  proportional to (price + 1 USD) / trailing_dps\n",
        "score s:\n  big: price > 60 USD\neligibility:\n  a: s < 1\n" + EQUAL,
    ],
)
def test_a_rate_that_could_decide_something_stops_the_run(text):
    with pytest.raises(DataError, match="NGN must be converted"):
        run(text)
