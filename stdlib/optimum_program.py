"""The quadratic program of an optimised index, and the test that weights solve it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from .signatures import Array


class InfeasibleError(Exception):
    """No weights meet the constraints."""


@dataclass(frozen=True)
class Program:
    """Minimise w'Cw / 2 + linear'w, where C = factor'factor + diag(specific) is never formed.

    Each weight is from `lower` to `upper`. The *figures* are `rows @ w`, and last the sum of
    absolute changes from `current`. Each is from `least` to `most`. The first is the weights' sum.
    """

    factor: Array
    specific: Array
    linear: Array
    lower: Array
    upper: Array
    rows: csr_array
    least: Array
    most: Array
    current: Array

    @cached_property
    def variances(self) -> Array:
        return np.asarray(np.einsum("ij,ij->j", self.factor, self.factor) + self.specific)

    @cached_property
    def size(self) -> float:
        """Of the gradient, in which rounding grows with the linear term."""
        return max(1.0, float(np.abs(self.linear).max()))

    def times(self, weights: Array) -> Array:
        return np.asarray(self.factor @ weights @ self.factor + self.specific * weights)

    def figures(self, weights: Array) -> Array:
        return np.append(self.rows @ weights, np.abs(weights - self.current).sum())

    def settled(self, wanted: Array, friction: Array | float) -> Array:
        """Each weight moved from its current one to `friction` short of `wanted`, in its bounds."""
        nearest = np.clip(self.current, wanted - friction, wanted + friction)
        return np.clip(nearest, self.lower, self.upper)


@dataclass(frozen=True)
class Solution:
    """A figure's multiplier is positive where its `most` binds, and negative at its `least`."""

    weights: Array
    multipliers: Array

    def gradient(self, program: Program) -> Array:
        """Of the objective and the rows together."""
        pulls = self.multipliers[:-1] @ program.rows
        return np.asarray(program.times(self.weights) + program.linear + pulls)

    def is_optimal(self, program: Program, tolerance: float) -> bool:
        """The conditions of Karush, Kuhn and Tucker, which ask nothing of how it was found."""
        weights, figures = self.weights, program.figures(self.weights)
        over, under = figures - program.most, program.least - figures
        idle = np.where(self.multipliers > 0, -over, np.where(self.multipliers < 0, -under, 0))
        wanted = weights - self.gradient(program) / program.size
        moves = program.settled(wanted, self.multipliers[-1] / program.size) - weights
        return bool(np.concatenate([over, under, idle, np.abs(moves)]).max() <= tolerance)
