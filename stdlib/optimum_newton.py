"""Newton's method on the dual of a program.

Given a price for each factor and a multiplier for each figure, every weight has a closed form. The
dual is concave and piecewise quadratic in those few hundred unknowns, so Newton's step is exact as
soon as it is known which weights are at a bound.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import LinAlgError, cho_solve

from .optimum_program import InfeasibleError, Program, Solution
from .signatures import Array, Codes, Mask

MOST_STEPS = 150
RESIDUAL = 2e-14
# A weight with less specific variance than this has no closed form that is worth having. It is
# held to its last value by that much, round after round, until it no longer moves.
LEAST_SPECIFIC = 1e-3
MOST_ROUNDS = 100


def by_newton(program: Program, start: Solution | None = None) -> Solution | None:
    """None if it does not converge. The program's variances should be near 1."""
    count, tie = len(program.linear), np.maximum(LEAST_SPECIFIC - program.specific, 0)
    found = start or Solution(np.full(count, 1 / count), np.zeros(len(program.least)))
    for _ in range(MOST_ROUNDS):
        last = found.weights
        tied = replace(program, specific=program.specific + tie, linear=program.linear - tie * last)
        prices = program.factor @ last if start else np.zeros(len(program.factor))
        if not (point := _maximise(tied, prices, found.multipliers)):
            return None
        start = found = Solution(point.weights, point.multipliers)
        if not np.abs(found.weights - last)[tie > 0].max(initial=0) > 1e-12:
            break
    return found


@dataclass(frozen=True)
class _Point:
    """`sides` is 1 for a figure that is held at its most, -1 at its least, and otherwise 0."""

    prices: Array
    multipliers: Array
    weights: Array
    value: float
    sides: Array
    gradient: Array

    @classmethod
    def at(cls, program: Program, prices: Array, multipliers: Array) -> "_Point":
        specific = program.specific
        pull = program.linear + prices @ program.factor + multipliers[:-1] @ program.rows
        weights = program.settled(-pull / specific, multipliers[-1] / specific)
        figures, exposures = program.figures(weights), program.factor @ weights
        beyond = np.sign(figures - np.clip(figures, program.least, program.most))
        sides = np.where(multipliers == 0, beyond, np.sign(multipliers))
        sides[program.least == program.most] = 1
        misses = figures - np.select([sides > 0, sides < 0], [program.most, program.least], figures)
        value = weights @ (specific * weights / 2 + program.linear)
        value += prices @ (exposures - prices / 2) + multipliers @ misses
        gradient = np.append(exposures - prices, misses)
        return cls(prices, multipliers, weights, float(value), sides, gradient)

    @property
    def residual(self) -> float:
        return float(np.abs(self.gradient).max())


def _maximise(program: Program, prices: Array, multipliers: Array) -> _Point | None:
    point, damping = _Point.at(program, prices, multipliers), 1e-6
    # The dual is never above the objective of feasible weights, nor that above a single stock's.
    ceiling = (program.variances / 2 + program.linear).max() + program.size
    enough = RESIDUAL * program.size / min(1.0, program.specific.min())
    for _ in range(MOST_STEPS):
        if point.value > ceiling:
            raise InfeasibleError
        if point.residual <= enough:
            return point
        try:
            step = _step(program, point, damping)
        except LinAlgError:
            damping *= 100
            continue
        later, length = _search(program, point, step)
        if point.residual <= 1000 * enough and not later.residual < point.residual / 2:
            return point
        damping = max(damping / 10, 1e-13) if length == 1 else min(damping / length, 1e-2)
        point = later
    return None


def _step(program: Program, point: _Point, damping: float) -> Array:
    """Damping stands in for curvature where figures repeat each other, or no weight can move."""
    weights, count = point.weights, len(point.prices)
    free = (weights > program.lower) & (weights < program.upper)
    if point.multipliers[-1]:
        free &= weights != program.current
    active = np.flatnonzero(point.sides)
    slopes = np.vstack([program.factor[:, free], _slopes(program, weights, active, free)])
    slopes /= np.sqrt(program.specific[free])
    curvature = slopes @ slopes.T
    reach = np.append(program.rows.power(2) @ (1 / program.specific), (1 / program.specific).sum())
    added = damping * (reach[active] + 1)
    curvature[np.diag_indices(len(curvature))] += np.append(np.ones(count), added)

    places = np.append(np.arange(count), count + active)
    # A multiplier of zero may leave it only towards the side on which its figure is beyond.
    new = (point.multipliers == 0) & (program.least < program.most)
    ways = np.append(np.zeros(count), point.sides * new)
    kept = np.ones(len(places), bool)
    while True:
        step, moved = np.zeros(len(ways)), places[kept]
        # Not scipy's Cholesky: its threads and numpy's would wait on each other.
        lower = np.linalg.cholesky(curvature[np.ix_(kept, kept)])
        step[moved] = cho_solve((lower.T, False), point.gradient[moved], check_finite=False)
        if not (wrong := (step * ways)[places] < 0).any():
            return step
        kept &= ~wrong


def _slopes(program: Program, weights: Array, figures: Codes, free: Mask) -> Array:
    of_rows = figures[figures < program.rows.shape[0]]
    slopes: Array = program.rows[of_rows].toarray()[:, free]
    if len(of_rows) == len(figures):
        return slopes
    return np.vstack([slopes, np.sign(weights - program.current)[free]])


def _search(program: Program, point: _Point, step: Array) -> tuple[_Point, float]:
    """Shorten the step until the dual rises. A multiplier that would change its sign stops at 0."""
    count, length = len(point.prices), 1.0
    signs = point.sides * (program.least < program.most)
    while True:
        multipliers = point.multipliers + length * step[count:]
        multipliers[multipliers * signs < 0] = 0
        later = _Point.at(program, point.prices + length * step[:count], multipliers)
        moved = np.append(later.prices - point.prices, multipliers - point.multipliers)
        promised, rise = float(point.gradient @ moved), later.value - point.value
        if rise >= 1e-4 * max(promised, 0) - 1e-15 * program.size or length < 1e-12:
            return later, length
        # To the top of the parabola through both points, within reason.
        length *= min(0.5, max(0.1, promised / (2 * (promised - rise)))) if promised > 0 else 0.1
