"""Contributions to a portfolio's risk, and the weights that give chosen ones."""

import numpy as np

from .errors import CalculationError
from .groups import taking_part
from .market import Covariance
from .signatures import Among, Array, By, Plain, function

MOST_STEPS = 100
RESIDUAL = 1e-10


@function
def marginal_risk(covariance: Covariance, *, among: Among, by: By) -> Plain:
    """The security's row sum of the covariance matrix, over the root of the matrix's sum.

    It is the daily risk that one more unit adds to equal holdings of all those in `among`.
    Missing outside `among`.
    """
    rows = taking_part(among, by, covariance.windows)
    result = np.full(len(by), np.nan)
    for group in np.unique(by[rows]):
        held = rows & (by == group)
        factor = covariance.factor(held)
        portfolio = factor.sum(axis=1)
        if risk := np.linalg.norm(portfolio):
            result[held] = portfolio @ factor / risk
    return result


def risk_budget_weights(covariance: Array, budgets: Array) -> Array:
    """Weights whose contributions to risk, w_i (Cw)_i, are in proportion to positive budgets.

    `covariance` is the factor F of C = F'F, with a column for each security.

    The weights minimise y'Cy / 2 - sum(b log y), scaled to sum to 1. Newton's method finds the
    minimum, and conjugate gradients each step, so that C is never formed and may be singular.
    """
    volatilities = np.linalg.norm(covariance, axis=0)
    if (still := volatilities == 0).any():
        raise CalculationError(
            "The price never moves in the window, so no weight gives a share of risk",
            "Correct the prices, or screen such securities out.",
            np.flatnonzero(still),
        )
    factor = covariance / volatilities
    budgets = budgets / budgets.sum()
    y = np.sqrt(budgets)
    y /= np.linalg.norm(factor @ y) or 1
    for _ in range(MOST_STEPS):
        gradient = factor @ y @ factor - budgets / y
        miss = np.abs(gradient * y / budgets).max()
        if not miss > 1e-13:
            break
        step = _newton_step(factor, budgets / y**2, gradient, accuracy=min(0.1, miss))
        y = y + _step_length(factor, budgets, y, step, gradient) * step
        if y.max() > 1e12:
            break

    weights: Array = y / volatilities / (y / volatilities).sum()
    contributions = weights * (covariance @ weights @ covariance)
    total = contributions.sum()
    if not (total > 0 and np.abs(contributions / total / budgets - 1).max() <= RESIDUAL):
        raise CalculationError(
            "No weights give these shares of risk, because some mix of the securities has none",
            "Use a longer window, or screen out securities that exactly offset others.",
        )
    return weights


def _newton_step(factor: Array, curvature: Array, gradient: Array, accuracy: float) -> Array:
    """Solve (F'F + diag(curvature)) step = -gradient, where F'F has a unit diagonal.

    scipy's cg would cost more to import and to call than all the arithmetic here.
    """
    step = np.zeros(len(gradient))
    residual = -gradient
    direction = residual / (1 + curvature)
    size = residual @ direction
    goal = size * max(accuracy, 1e-4) ** 2
    for _ in range(2 * len(gradient) + 10):
        image = factor @ direction @ factor + curvature * direction
        length = size / (direction @ image)
        step += length * direction
        residual = residual - length * image
        scaled = residual / (1 + curvature)
        previous, size = size, residual @ scaled
        if size <= goal:
            break
        direction = scaled + size / previous * direction
    return step


def _step_length(factor: Array, budgets: Array, y: Array, step: Array, gradient: Array) -> float:
    """The longest of 1, 1/2, 1/4 ... that keeps y positive and lowers the objective enough."""
    relative = step / y
    slope, bend = gradient @ step, np.linalg.norm(factor @ step) ** 2
    length = 1.0 if relative.min() > -0.9 else -0.9 / relative.min()
    while length > 1e-12:
        moved = length * relative
        beyond_slope = length**2 * bend / 2 + budgets @ (moved - np.log1p(moved))
        if beyond_slope <= -0.9 * length * slope:
            break
        length /= 2
    return length
