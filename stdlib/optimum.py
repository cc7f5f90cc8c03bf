"""The best weights of a program, within any limits on risk. None is given unchecked."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from .errors import CalculationError
from .optimum_newton import by_newton
from .optimum_program import InfeasibleError, Program, Solution
from .signatures import Array

# How nearly the conditions of an optimum must hold, by Newton's method and by the solver alone.
EXACT, NEARLY = 1e-10, 1e-7
# The greatest share of the objective that one limit on risk can take.
WHOLE = 1 - 1e-9


@dataclass(frozen=True)
class RiskLimit:
    """The standard deviation of the weights less those of `benchmark` is at most `most`."""

    benchmark: Array
    most: float


@dataclass(frozen=True)
class Optimum:
    """With the multipliers of the figures, of each weight's bounds, and of the limits on risk.

    Each is the fall in the objective for a unit more of the limit.
    """

    weights: Array
    of_figures: Array
    of_weights: Array
    of_risks: tuple[float, ...]


def deviation(program: Program, weights: Array) -> float:
    exposures = program.factor @ weights
    return float(np.sqrt(exposures @ exposures + program.specific @ weights**2))


def optimise(program: Program, limits: Sequence[RiskLimit] = ()) -> Optimum:
    """Raises InfeasibleError, or a CalculationError if it finds no weights that pass the check."""
    scale = float(program.variances.mean())
    factor, specific = program.factor / np.sqrt(scale), program.specific / scale
    scaled = replace(program, factor=factor, specific=specific, linear=program.linear / scale)
    limits = [replace(limit, most=limit.most / np.sqrt(scale)) for limit in limits]
    found = _Search().within(scaled, limits)
    of_risks = tuple(x * np.sqrt(scale) for x in found.of_risks)
    return Optimum(found.weights, found.of_figures * scale, found.of_weights * scale, of_risks)


def is_unique(program: Program, optimum: Optimum) -> bool:
    """Whether every trade that is free of cost and of constraints would change the risk."""
    idle = np.abs(optimum.of_weights) <= EXACT * program.variances.mean()
    loose = (program.specific == 0) & (program.lower < program.upper) & idle
    trades = np.sign(optimum.weights - program.current)
    binding = (optimum.of_figures != 0) | (program.least == program.most)
    slopes = [
        program.factor / np.sqrt(program.variances.mean()),
        program.rows[binding[:-1]].toarray(),
    ]
    if binding[-1]:
        loose &= trades != 0
        slopes.append(trades[None])
    matrix = np.vstack(slopes)[:, loose]
    return not loose.any() or bool(np.linalg.matrix_rank(matrix, 1e-7) == loose.sum())


class _Search:
    """Each program starts from the solution of the last."""

    def __init__(self) -> None:
        self._last: Solution | None = None

    def within(self, program: Program, limits: Sequence[RiskLimit]) -> Optimum:
        """A limit that binds is a share of the objective given to that risk, found by its root."""
        if not limits:
            return self._solve(program)
        limit, *others = limits
        pull = program.times(limit.benchmark)

        @cache
        def at(share: float) -> Optimum:
            linear = (1 - share) * program.linear - share * pull
            return self.within(replace(program, linear=linear), others)

        def excess(share: float) -> float:
            return deviation(program, at(share).weights - limit.benchmark) - limit.most

        share = 0.0
        if excess(0.0) > EXACT:
            from scipy.optimize import brentq

            if excess(WHOLE) > NEARLY:
                raise InfeasibleError
            share = WHOLE if excess(WHOLE) >= 0 else brentq(excess, 0, WHOLE, xtol=1e-15)
            if abs(excess(share)) > NEARLY:
                raise _unsolved()
        found, rest = at(share), 1 - share
        of_risks = (share * limit.most / rest, *(x / rest for x in found.of_risks))
        return Optimum(found.weights, found.of_figures / rest, found.of_weights / rest, of_risks)

    def _solve(self, program: Program) -> Optimum:
        if (program.lower > program.upper).any() or (program.least > program.most).any():
            raise InfeasibleError
        found = by_newton(program, self._last)
        if not (found and found.is_optimal(program, EXACT)):
            found = _by_solver(program)
        self._last = found
        gradient, friction = found.gradient(program), found.multipliers[-1]
        # One with no weight can only be bought.
        trades = np.sign(found.weights - program.current)
        trades[(found.weights == 0) & (trades == 0)] = 1
        rest = np.where(trades, friction * trades, np.clip(-gradient, -friction, friction))
        pulls = -gradient - rest
        # If all are at their caps, more of one means less of the one that is least wanted.
        common = max(float(pulls[found.weights > 0].min()), 0)
        of_figures = np.append(found.multipliers[0] + common, found.multipliers[1:])
        return Optimum(found.weights, of_figures, pulls - common, ())


def _by_solver(program: Program) -> Solution:
    """Newton's method then puts its weights exactly at their bounds, if it can."""
    from .optimum_solver import by_solver

    rough = by_solver(program)
    if np.isfinite(rough.weights).all() and np.isfinite(rough.multipliers).all():
        polished = by_newton(program, rough)
        if polished and polished.is_optimal(program, EXACT):
            return polished
        if rough.is_optimal(program, NEARLY):
            return rough
    raise _unsolved()


def _unsolved() -> CalculationError:
    return CalculationError(
        "The optimiser found no weights that pass its check",
        "The constraints may only just be possible. Loosen one, or shrink the covariance.",
    )
