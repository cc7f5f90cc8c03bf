from types import SimpleNamespace

import numpy as np
import pytest
from indexrules.stdlib import CalculationError
from indexrules.stdlib.risk import marginal_risk, risk_budget_weights
from support import everyone


def factor(volatilities, others, **pairs):
    correlation = np.full((4, 4), others, float)
    for pair, value in pairs.items():
        i, j = int(pair[1]) - 1, int(pair[2]) - 1
        correlation[i, j] = correlation[j, i] = value
    np.fill_diagonal(correlation, 1)
    return np.linalg.cholesky(correlation * np.outer(volatilities, volatilities)).T


TABLE_ONE = factor([0.1, 0.15, 0.2, 0.3], 0.5, r34=0.75)


@pytest.mark.parametrize(
    ("covariance", "budgets", "percents", "margin"),
    [
        # Maillard, Roncalli and Teiletche.
        (factor([0.1, 0.2, 0.3, 0.4], 0), [1] * 4, [48, 24, 16, 12], 1e-10),
        (
            factor([0.1, 0.2, 0.3, 0.4], 0, r12=0.8, r34=-0.5),
            [1] * 4,
            [38.3613, 19.1806, 24.2618, 18.1963],
            5e-5,
        ),
        # arXiv 1902.05710, Table 1.
        (TABLE_ONE, [30, 30, 19.5, 20.5], [45.05, 30.04, 14.67, 10.24], 5e-3),
        (TABLE_ONE, [1] * 4, [41.01, 27.34, 18.99, 12.66], 5e-3),
    ],
)
def test_published_weights(covariance, budgets, percents, margin):
    weights = risk_budget_weights(covariance, np.array(budgets, float))
    assert 100 * weights == pytest.approx(percents, abs=margin)


@pytest.mark.parametrize(
    ("stocks", "spread"), [(1, 0), (2, 0), (125, 0), (125, 3), (1000, 0), (1000, 2)]
)
def test_contributions_match_the_budgets_even_with_more_stocks_than_days(stocks, spread):
    random = np.random.default_rng(stocks)
    returns = random.normal(size=(252, 1)) * random.uniform(0, 1.5, stocks)
    returns = (returns + random.normal(size=(252, stocks))) * random.lognormal(-4, 1, stocks)
    budgets = random.lognormal(0, spread, stocks)
    weights = risk_budget_weights(returns - returns.mean(axis=0), budgets)
    contributions = weights * (np.atleast_2d(np.cov(returns.T)) @ weights)
    np.testing.assert_allclose(
        contributions / contributions.sum(), budgets / budgets.sum(), rtol=1e-9
    )
    assert weights.sum() == pytest.approx(1, abs=1e-14)


@pytest.mark.parametrize("extra", [[], [[0.3, -0.1, -0.2]]])
def test_a_perfect_hedge_has_no_answer(extra):
    returns = np.array([[1.0, -2, 1], [-1, 2, -1], *extra]).T
    with pytest.raises(CalculationError, match="some mix of the securities has none"):
        risk_budget_weights(returns, np.ones(returns.shape[1]))


def test_marginal_risk_is_the_row_sum_over_the_root_of_the_whole():
    matrix = TABLE_ONE.T @ TABLE_ONE
    expected = matrix.sum(axis=1) / np.sqrt(matrix.sum())
    covariance = SimpleNamespace(windows=np.full(4, 4.0), factor=lambda rows: TABLE_ONE[:, rows])
    np.testing.assert_allclose(marginal_risk(covariance, **everyone(4)), expected)
    three = marginal_risk(covariance, among=np.arange(4) < 3, by=np.zeros(4, int))
    part = matrix[:3, :3]
    np.testing.assert_allclose(three, [*(part.sum(axis=1) / np.sqrt(part.sum())), np.nan])
