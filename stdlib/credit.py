"""Merton's model, in which equity is a call on a firm's assets that expires in one year.

    E = A N(d1) - F exp(-r) N(d2)        sigma_E = (A / E) N(d1) sigma_A

A result is missing unless equity is positive, and so are its volatility and the default point. A
default point of zero, with any volatility, is an infinite distance away.
"""

import math

import numpy as np

from .errors import CalculationError
from .signatures import Amount, Array, Plain, Ratio, function

MOST_STEPS = 200
RESIDUAL = 1e-10
# Beyond this, N(d2) is 1 to the last digit, even beside equity of 1e-5 of the debt.
CERTAIN = 10


@function
def distance_to_default(
    equity: Amount, volatility: Ratio, default_point: Amount, rate: Ratio
) -> Plain:
    """Merton's d2: (ln(A / F) + r - sigma_A^2 / 2) / sigma_A. Infinite for a firm with no debt."""
    return _solve(equity, volatility, default_point, rate)[2]


@function
def simple_distance_to_default(
    equity: Amount, volatility: Ratio, default_point: Amount, rate: Ratio
) -> Plain:
    """(A - F) / (A sigma_A), with the assets and their volatility from Merton's model."""
    assets, sigma, _ = _solve(equity, volatility, default_point, rate)
    return (assets - default_point) / (assets * sigma)


@function
def asset_value(equity: Amount, volatility: Ratio, default_point: Amount, rate: Ratio) -> Amount:
    """The market value of the assets in Merton's model."""
    return _solve(equity, volatility, default_point, rate)[0]


@function
def asset_volatility(
    equity: Amount, volatility: Ratio, default_point: Amount, rate: Ratio
) -> Ratio:
    """The volatility of the assets in Merton's model."""
    return _solve(equity, volatility, default_point, rate)[1]


def _solve(
    equity: Array, volatility: Array, debt: Array, rate: Array
) -> tuple[Array, Array, Array]:
    """The assets, their volatility and d2."""
    known = np.isfinite(equity + volatility + debt + rate) & (equity > 0) & (volatility >= 0)
    debt_free = known & (debt == 0)
    assets, sigma, d2 = (np.where(debt_free, x, np.nan) for x in (equity, volatility, np.inf))

    rows = np.flatnonzero(known & (debt > 0) & (volatility > 0))
    present_debt = debt[rows] * np.exp(-rate[rows])
    e = equity[rows] / present_debt
    # If default is out of the question, assets are e + 1. That also bounds d2 for all the others.
    sigma[rows] = volatility[rows] * e / (e + 1)
    d2[rows] = np.log1p(e) / sigma[rows] - sigma[rows] / 2
    risky, e = rows[d2[rows] < CERTAIN], e[d2[rows] < CERTAIN]
    d2[risky] = _find_d2(e, volatility[risky], d2[risky])
    residual, _, sigma[risky] = _residual(d2[risky], e, volatility[risky])
    log_assets = sigma[rows] * (d2[rows] + sigma[rows] / 2)
    assets[rows] = present_debt * np.exp(log_assets)
    if (failed := ~(np.abs(residual) <= RESIDUAL)).any():
        remedy = "Check the equity, volatility and default point."
        raise CalculationError("Merton's equations could not be solved", remedy, risky[failed])
    return assets, sigma, d2


def _find_d2(e: Array, volatility: Array, high: Array) -> Array:
    """Newton's method down from `high`, with bisection wherever a step would leave the bracket.

    Amounts are in units of the debt's present value.
    """
    from scipy.special import ndtri

    low = ndtri(np.minimum(e / (e + 1), 0.5)) - volatility
    d2, x, rows = high.copy(), high, np.arange(len(e))
    for _ in range(MOST_STEPS):
        residual, slope, _ = _residual(x, e, volatility)
        low, high = np.where(residual > 0, x, low), np.where(residual < 0, x, high)
        with np.errstate(divide="ignore", invalid="ignore"):
            newton = x - residual / slope
        # The error after a step is about its square.
        scale = 1 + np.abs(x)
        arrived = np.abs(newton - x) <= 1e-8 * scale
        x = np.where(arrived | ((newton > low) & (newton < high)), newton, (low + high) / 2)
        d2[rows] = x
        going = np.flatnonzero(~arrived & (high - low > 1e-14 * scale))
        if not len(going):
            break
        rows = rows[going]
        x, e, volatility, low, high = (each[going] for each in (x, e, volatility, low, high))
    return d2


def _residual(d2: Array, e: Array, volatility: Array) -> tuple[Array, Array, Array]:
    """ln A by the two equations less ln A by the definition of d2; its slope; and sigma_A."""
    from scipy.special import log_ndtr, ndtr

    tail, safe = ndtr(-np.abs(d2)), d2 > 0
    claim = e + np.where(safe, 1 - tail, tail)  # A N(d1)
    sigma = volatility * e / claim
    d1 = d2 + sigma
    log_claim = np.where(safe, np.log1p(e - tail), np.log(claim))
    log_n1 = log_ndtr(d1)
    residual = log_claim - log_n1 - sigma * (d2 + sigma / 2)

    claim_slope = np.exp(-(d2**2) / 2) / math.sqrt(2 * math.pi) / claim
    sigma_slope = -sigma * claim_slope
    n1_slope = np.exp(-(d1**2) / 2 - log_n1) / math.sqrt(2 * math.pi)
    slope = claim_slope - n1_slope * (1 + sigma_slope) - sigma - sigma_slope * d1
    return residual, slope, sigma
