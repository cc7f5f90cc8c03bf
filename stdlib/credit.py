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
    d2[rows] = _find_d2(e, volatility[rows])
    residual, _, sigma[rows] = _residual(d2[rows], e, volatility[rows])
    log_assets = sigma[rows] * (d2[rows] + sigma[rows] / 2)
    assets[rows] = present_debt * np.exp(log_assets)
    if (failed := ~(np.abs(residual) <= RESIDUAL)).any():
        remedy = "Check the equity, volatility and default point."
        raise CalculationError("Merton's equations could not be solved", remedy, rows[failed])
    return assets, sigma, d2


def _find_d2(e: Array, volatility: Array) -> Array:
    """Newton's method, with bisection wherever a step would leave the bracket.

    Amounts are in units of the debt's present value. Assets are at most e + 1, and their volatility
    lies between volatility * e / (e + 1) and volatility, which gives the bracket.
    """
    from scipy.special import ndtri

    least_sigma = volatility * e / (e + 1)
    high = np.log1p(e) / least_sigma - least_sigma / 2
    low = ndtri(np.minimum(e / (e + 1), 0.5)) - volatility
    d2 = high.copy()
    rows = np.arange(len(e))
    for _ in range(MOST_STEPS):
        x = d2[rows]
        residual, slope, _ = _residual(x, e[rows], volatility[rows])
        low[rows] = np.where(residual > 0, x, low[rows])
        high[rows] = np.where(residual < 0, x, high[rows])
        with np.errstate(divide="ignore", invalid="ignore"):
            newton = x - residual / slope
        small = 1e-14 * (1 + np.abs(x))
        arrived = np.abs(newton - x) <= small
        inside = arrived | ((newton > low[rows]) & (newton < high[rows]))
        d2[rows] = np.where(inside, newton, (low[rows] + high[rows]) / 2)
        rows = rows[np.abs(d2[rows] - x) > small]
        if not len(rows):
            break
    return d2


def _residual(d2: Array, e: Array, volatility: Array) -> tuple[Array, Array, Array]:
    """ln A by the two equations less ln A by the definition of d2; its slope; and sigma_A."""
    from scipy.special import log_ndtr, ndtr

    claim = e + ndtr(d2)  # A N(d1)
    sigma = volatility * e / claim
    d1 = d2 + sigma
    log_claim = np.where(d2 > 0, np.log1p(e - ndtr(-np.abs(d2))), np.log(claim))
    log_n1 = log_ndtr(d1)
    residual = log_claim - log_n1 - sigma * (d2 + sigma / 2)

    claim_slope = np.exp(-(d2**2) / 2) / math.sqrt(2 * math.pi) / claim
    sigma_slope = -sigma * claim_slope
    n1_slope = np.exp(-(d1**2) / 2 - log_n1) / math.sqrt(2 * math.pi)
    slope = claim_slope - n1_slope * (1 + sigma_slope) - sigma - sigma_slope * d1
    return residual, slope, sigma
