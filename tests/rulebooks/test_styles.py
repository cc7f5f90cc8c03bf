"""Three rulebooks of other styles, each against a calculation of its own."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from indexrules import ReviewError, run_rulebook
from scipy.optimize import minimize
from support import frame, run


@pytest.fixture(params=range(3))
def stocks(request):
    random, size = np.random.default_rng(request.param), 200
    stocks = pd.DataFrame(
        {
            "market_cap": random.lognormal(22, 1.6, size),
            "free_float": random.uniform(0.3, 1, size),
            "country": random.choice(
                ["US"] * 6 + ["JP", "JP", "JP", "GB", "FR", "DE", "CA", "CH", "AU"], size
            ),
            "industry": random.choice(list("AAAABBCDEFGHIJKL"), size),
            "equity_volatility": random.uniform(0.1, 0.6, size),
            "net_income": random.standard_t(2, size),
            "total_assets": random.uniform(5, 20, size),
        },
        index=pd.Index([f"S{row:03}" for row in range(size)], name="id"),
    )
    stocks.iloc[::17, 4:6] = np.nan
    return stocks


def test_largest_50(stocks):
    size = (stocks.market_cap * stocks.free_float).sort_values(ascending=False)
    ranked, members = size.index.tolist(), size.index[1::2].tolist()
    chosen, homes = [], Counter()
    for id in ranked[:40] + [id for id in ranked[:60] if id in members] + ranked:
        if id not in chosen and len(chosen) < 50 and homes[stocks.country[id]] < 10:
            chosen.append(id)
            homes[stocks.country[id]] += 1
    assert homes["US"] == 10
    found = run_rulebook("largest_50", stocks, members=members).weights
    assert found.to_dict() == pytest.approx((size[chosen] / size[chosen].sum()).to_dict())


def test_low_volatility_100(stocks):
    calm = 1 / stocks.equity_volatility.nsmallest(100)
    found = run_rulebook("low_volatility_100", stocks).weights
    assert found.to_dict() == pytest.approx((calm / calm.sum()).to_dict())


def test_quality_tilt(stocks):
    def standardised(roa):
        roa = roa.clip(roa.quantile(0.05), roa.quantile(0.95))
        return (roa - roa.mean()) / roa.std()

    roa = stocks.net_income / stocks.total_assets
    z = roa.groupby(stocks.industry).transform(standardised).fillna(0)
    start = stocks.market_cap * stocks.free_float * np.where(z >= 0, 1 + z, 1 / (1 - z))
    start, inside = start.to_numpy() / start.sum(), pd.get_dummies(stocks.industry).to_numpy(float)

    # The nearest weights by relative entropy, from the dual: a price on the sum and on each
    # industry.
    def weights(prices):
        return np.clip(start * np.exp(-prices[0] - inside @ prices[1:]), 0.0002, 0.02)

    def dual(prices):
        w = weights(prices)
        excess = np.append(w.sum() - 1, w @ inside - 0.12)
        return -(w @ (np.log(w / start) - 1) + prices @ excess), -excess

    bounds = [(None, None)] + [(0, None)] * inside.shape[1]
    options = {"ftol": 0, "gtol": 1e-12}
    prices = minimize(dual, np.zeros(len(bounds)), jac=True, bounds=bounds, options=options).x
    expected = weights(prices)
    assert (expected.min(), expected.max(), prices[1:].any()) == (0.0002, 0.02, True)
    found = run_rulebook("quality_tilt", stocks).weights[stocks.index]
    assert found.tolist() == pytest.approx(expected.tolist(), abs=1e-7)


def test_floors_and_trims():
    def weights(line):
        body = f"input x: number\nweighting:\n  proportional to x\n  {line}\n"
        return run(body, frame(x=[60, 30, 9, 1])).weights.tolist()

    assert weights("floor least: 10%") == pytest.approx([0.8 * 2 / 3, 0.8 / 3, 0.1, 0.1])
    assert weights("trim dust: 10%") == pytest.approx([2 / 3, 1 / 3])
    with pytest.raises(ReviewError, match="25%"):
        weights("floor least: 30%")
