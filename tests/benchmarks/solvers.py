"""Equal risk, Merton's model and caps."""

import warnings
from functools import partial

import numpy as np
from indexrules.stdlib import credit
from indexrules.stdlib.capping import Cap, CapError, apply_caps
from indexrules.stdlib.risk import risk_budget_weights
from measure import at_most, faster, timed
from scipy.optimize import fsolve, linprog
from scipy.sparse import csr_array, vstack
from scipy.special import ndtr


def ours(returns):
    factor = (returns - returns.mean(axis=0)) / np.sqrt(len(returns) - 1)
    return risk_budget_weights(factor, np.ones(returns.shape[1]))


def by_skfolio(returns):
    from skfolio.optimization import RiskBudgeting

    with warnings.catch_warnings(action="ignore"):
        return RiskBudgeting().fit(returns).weights_


def by_riskparityportfolio(returns):
    with warnings.catch_warnings(action="ignore"):
        from riskparityportfolio import vanilla

    size = returns.shape[1]
    return vanilla.design(np.cov(returns.T), np.full(size, 1 / size), 1e-10 / size, 10_000)


def equal_risk():
    for size in (125, 500, 2000):
        random = np.random.default_rng(size)
        market = random.normal(0, 0.01, (252, 1)) * random.uniform(0.5, 1.5, size)
        sectors = random.normal(0, 0.006, (252, 10))[:, np.arange(size) % 10]
        returns = (
            market + sectors + random.normal(size=(252, size)) * random.uniform(0.008, 0.025, size)
        )
        (mine, theirs), (weights, same) = timed(
            partial(ours, returns), partial(by_riskparityportfolio, returns)
        )
        shares = weights * (np.cov(returns.T) @ weights)
        assert np.abs(shares / shares.mean() - 1).max() < 1e-10
        np.testing.assert_allclose(same, weights, rtol=1e-6)
        work = f"Equal risk, {size:,} stocks"
        yield faster(work, mine, "riskparityportfolio", theirs, 1 if size >= 500 else None)
        [theirs], [same] = timed(partial(by_skfolio, returns), repeats=3 if size < 2000 else 1)
        np.testing.assert_allclose(same, weights, rtol=1e-2)
        yield faster(work, mine, "skfolio", theirs, 50)


def residuals(assets, sigma, equity, volatility, debt, rate):
    """Merton's two equations, each relative to the size of its terms."""
    d1 = (np.log(assets / debt) + rate) / sigma + sigma / 2
    call = assets * ndtr(d1) - debt * np.exp(-rate) * ndtr(d1 - sigma)
    return (call - equity) / assets, assets * ndtr(d1) * sigma / (equity * volatility) - 1


def by_fsolve(firms):
    def solve(equity, volatility, debt, rate):
        start = [equity + debt * np.exp(-rate), volatility * equity / (equity + debt)]
        found, _, status, _ = fsolve(
            lambda x: residuals(*x, equity, volatility, debt, rate), start, full_output=True
        )
        return found[0] if status == 1 else np.nan

    with np.errstate(all="ignore"):
        return np.array([solve(*firm) for firm in zip(*firms, strict=True)])


def merton():
    random, size = np.random.default_rng(0), 4000
    equity, volatility = random.lognormal(0, 1, size), random.uniform(0.1, 1.2, size)
    firms = equity, volatility, equity * np.logspace(-8, 4, size), random.uniform(0, 0.08, size)
    [mine], [assets] = timed(partial(credit.asset_value, *firms), repeats=50)
    [theirs], [same] = timed(partial(by_fsolve, firms), repeats=3)
    assert np.abs(residuals(assets, credit.asset_volatility(*firms), *firms)).max() < 1e-10
    solved = ~np.isnan(same)
    np.testing.assert_allclose(same[solved], assets[solved], rtol=1e-5)
    yield faster("Merton, 4,000 firms", mine, f"fsolve ({(~solved).sum()} failures)", theirs, 100)


def fix_and_share(weights, limit):
    fixed = np.zeros(len(weights), bool)
    while (over := weights > limit).any():
        fixed |= over
        rest = (1 - limit * fixed.sum()) / weights[~fixed].sum()
        weights = np.where(fixed, limit, weights * rest)
    return weights


def capped(weights, caps):
    try:
        return apply_caps(weights, caps)[0]
    except CapError:
        return None


def capping():
    random, size = np.random.default_rng(0), 400_000
    weights = random.lognormal(0, 2, size)
    weights /= weights.sum()
    one = [Cap(np.arange(size), np.full(size, 5 / size))]
    (mine, theirs), (result, same) = timed(
        partial(capped, weights, one), partial(fix_and_share, weights, 5 / size)
    )
    np.testing.assert_allclose(same, result, rtol=1e-11)
    yield at_most("One cap, 400,000 stocks", mine, "an unchecked numpy loop", theirs, None)

    size = 4000
    weights = weights[:size] / weights[:size].sum()
    company = np.unique(random.integers(0, 2 * size, size), return_inverse=True)[1]
    country, industry = ((random.zipf(1.4, size) % count)[company] for count in (25, 11))
    groups = company, country, industry
    limits = [
        np.full(codes.max() + 1, limit)
        for codes, limit in zip(groups, (1.6 / size, 0.06, 0.08), strict=True)
    ]
    members = vstack([csr_array((np.ones(size), (codes, np.arange(size)))) for codes in groups])
    room = -linprog(-np.ones(size), members, np.concatenate(limits)).fun

    def leaving(share):
        scaled = [Cap(codes, own * share / room) for codes, own in zip(groups, limits, strict=True)]
        return partial(capped, weights, scaled)

    (refusing, answering), (refused, answer) = timed(leaving(1 - 1e-9), leaving(1 + 1e-6))
    assert refused is None and answer is not None
    work = "Refusing three caps that only just fail, 4,000 stocks"
    yield at_most(work, refusing, "meeting three that only just fit", answering, 2)
