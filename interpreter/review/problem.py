"""An optimiser's objective and constraints as a program, and its optimum in their own terms."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..check.plan import RISKS
from ..stdlib import optimum
from ..stdlib.optimum_program import Program
from ..stdlib.signatures import Array, Codes, Mask
from ..stdlib.tolerance import equal
from .constraints import Constraint

# Nearer than this, a figure is at its limit, and a weight is zero.
BINDS, DUST = 1e-9, 1e-12


@dataclass(frozen=True)
class Standing:
    """How a constraint stands in each group. A cost is the objective's gain for a unit of room."""

    constraint: Constraint
    values: Array
    costs: Array

    @property
    def holds(self) -> Mask:
        """Where it is reached, and costs something or is a target."""
        fixed = self.constraint.lower == self.constraint.upper
        return np.asarray(((self.costs > BINDS) | fixed) & (self.slack == 0))

    @property
    def held(self) -> Mask:
        """The securities of the groups in which it holds."""
        groups = self.constraint.groups
        return np.asarray((groups >= 0) & self.holds[groups])

    @cached_property
    def slack(self) -> Array:
        """A limit that no weights could cross is none."""
        lower, upper = self.constraint.lower, self.constraint.upper
        lower = lower if self.constraint.bound.on else np.where(lower > 0, lower, -np.inf)
        room = np.minimum(self.values - lower, upper - self.values)
        return np.where(np.abs(room) <= BINDS * np.maximum(1, np.abs(self.values)), 0.0, room)


@dataclass(frozen=True)
class Outcome:
    """`objective` is the risk, or the score less its penalty. Arrays are of every security.

    `reluctance` is what a unit of weight in it would cost the objective, if it has none.
    """

    weights: Array
    objective: float
    standings: tuple[Standing, ...]
    reluctance: Array


@dataclass(frozen=True)
class Problem:
    """The yearly risk model is of the rows `used`: the candidates, and those of any benchmark."""

    candidates: Mask
    used: Mask
    factor: Array
    specific: Array
    benchmark: Array
    score: Array
    aversion: float | None

    def solve(self, constraints: Sequence[Constraint]) -> tuple[Outcome, bool]:
        """With whether no other weights are as good. Raises InfeasibleError."""
        layout = _Layout(self, constraints)
        risks = [c for c in constraints if c.bound.on in RISKS]
        limits = [optimum.RiskLimit(c.values[self.used], c.upper[0]) for c in risks]
        program = layout.program(self._linear)
        found = optimum.optimise(program, limits)
        weights, reluctance = np.zeros((2, len(self.used)))
        weights[self.used] = np.where(found.weights > DUST, found.weights, 0)
        weights /= weights.sum()

        objective = self.objective(weights)
        # The program has half the variance, and where there is a score, that over the aversion.
        worth = 2 * self.aversion if self.aversion else 1 / objective if objective > BINDS else 0
        costs = layout.costs(found, weights)
        costs |= {c.bound.name: np.array([x]) for c, x in zip(risks, found.of_risks, strict=True)}
        standings = tuple(
            Standing(c, self.figures(c, weights), costs[c.bound.name] * worth) for c in constraints
        )
        reluctance[self.used] = -found.of_weights * worth
        return Outcome(weights, objective, standings, reluctance), optimum.is_unique(program, found)

    def objective(self, weights: Array) -> float:
        risk = self._deviation(weights - self.benchmark)
        return float(self.score @ weights - self.aversion * risk**2) if self.aversion else risk

    def figures(self, constraint: Constraint, weights: Array) -> Array:
        """Of each group. The mean of one with no weight is NaN."""
        values = constraint.values
        match constraint.bound.on:
            case "weighted mean":
                return constraint.totals(weights * values) / constraint.totals(weights)
            case "turnover":
                return np.array([(np.abs(weights - values).sum() + 1 - values.sum()) / 2])
            case None:
                return constraint.totals(weights)
        return np.array([self._deviation(weights - values)])

    def _deviation(self, weights: Array) -> float:
        theirs = weights[self.used]
        exposures = self.factor @ theirs
        deviation = float(np.sqrt(exposures @ exposures + self.specific @ theirs**2))
        return deviation if deviation > DUST else 0.0

    @cached_property
    def _linear(self) -> Array:
        benchmark, score = self.benchmark[self.used], self.score[self.used]
        pull = self.factor @ benchmark @ self.factor + self.specific * benchmark
        centred = (score - self.score[self.candidates].mean()) * self.candidates[self.used]
        return np.asarray(-pull - centred / (2 * (self.aversion or 1)))


@dataclass(frozen=True)
class _Rows:
    """The program's rows for some of a constraint's groups. They have been divided by `scale`."""

    constraint: Constraint
    groups: Codes
    matrix: sparse.csr_array
    least: Array
    most: Array
    scale: float = 1.0


class _Layout:
    """A group of one is a bound on its weight, which costs the solver nothing."""

    def __init__(self, problem: Problem, constraints: Sequence[Constraint]) -> None:
        self._problem, self._constraints = problem, constraints
        self._lower, self._upper = (
            np.zeros(len(problem.used)),
            np.where(problem.candidates, np.inf, 0),
        )
        self._alone: list[tuple[Constraint, Codes]] = []
        self._rows: list[_Rows] = []
        for constraint in constraints:
            if not constraint.bound.on:
                self._add_weights(constraint)
            elif constraint.bound.on == "weighted mean":
                self._add_mean(constraint)
        turnovers = (c for c in constraints if c.bound.on == "turnover")
        self._turnover = min(turnovers, key=lambda c: c.upper[0], default=None)

    def program(self, linear: Array) -> Program:
        problem, used = self._problem, self._problem.used
        current, most = np.zeros(used.sum()), np.inf
        if self._turnover:
            # All that the others have is sold in any case.
            current = self._turnover.values[used]
            most = 2 * self._turnover.upper[0] - (1 - current.sum())
        matrices = [sparse.csr_array(np.ones((1, used.sum()))), *(r.matrix for r in self._rows)]
        return Program(
            problem.factor,
            problem.specific,
            linear,
            self._lower[used],
            self._upper[used],
            sparse.csr_array(sparse.vstack(matrices, format="csr")),
            np.concatenate([[1], *(rows.least for rows in self._rows), [-np.inf]]),
            np.concatenate([[1], *(rows.most for rows in self._rows), [most]]),
            current,
        )

    def costs(self, found: optimum.Optimum, weights: Array) -> dict[str, Array]:
        costs = {c.bound.name: np.zeros(len(c.heads)) for c in self._constraints}
        start = 1
        for rows in self._rows:
            theirs = np.abs(found.of_figures[start : start + len(rows.groups)]) / rows.scale
            if rows.constraint.bound.on:
                theirs *= rows.constraint.totals(weights)[rows.groups]
            costs[rows.constraint.bound.name][rows.groups] += theirs
            start += len(rows.groups)
        pulls = np.zeros(len(weights))
        pulls[self._problem.used] = found.of_weights
        for constraint, alone in self._alone:
            groups = constraint.groups[alone]
            limits = np.where(pulls[alone] > 0, constraint.upper[groups], constraint.lower[groups])
            holds = (np.abs(limits - weights[alone]) <= BINDS) & ((pulls[alone] > 0) | (limits > 0))
            costs[constraint.bound.name][groups] = np.abs(pulls[alone]) * holds
            pulls[alone[holds]] = 0
        for constraint in (c for c in self._constraints if not c.bound.on):
            totals, theirs = constraint.totals(weights), costs[constraint.bound.name]
            full = (totals > 0) & (totals >= constraint.upper - BINDS)
            if totals[full].sum() >= 1 - BINDS:
                # Its groups take all the weight, so one gains only what another can give up.
                yielding = theirs[full & (constraint.lower < constraint.upper)]
                theirs[full] = np.maximum(theirs[full] - yielding.min(initial=np.inf), 0)
        if self._turnover:
            costs[self._turnover.bound.name] = 2 * found.of_figures[-1:]
        return costs

    def _add_weights(self, constraint: Constraint) -> None:
        ones, groups = np.ones(len(constraint.groups)), constraint.groups
        sizes = constraint.totals(ones)
        alone = np.flatnonzero((groups >= 0) & (sizes[groups] == 1))
        self._lower[alone] = np.maximum(self._lower[alone], constraint.lower[groups[alone]])
        self._upper[alone] = np.minimum(self._upper[alone], constraint.upper[groups[alone]])
        self._alone.append((constraint, alone))
        others = np.flatnonzero(sizes != 1)
        least = np.where(constraint.lower > 0, constraint.lower, -np.inf)[others]
        matrix = self._matrix(constraint, ones)[others]
        self._rows.append(_Rows(constraint, others, matrix, least, constraint.upper[others]))

    def _add_mean(self, constraint: Constraint) -> None:
        """A mean is below a limit if the weighted sum of the values less that limit is below 0."""
        lower, upper, groups = constraint.lower, constraint.upper, constraint.groups
        for limits, least, most, chosen in (
            (upper, 0, 0, lower == upper),
            (upper, -np.inf, 0, (lower != upper) & np.isfinite(upper)),
            (lower, 0, np.inf, (lower != upper) & np.isfinite(lower)),
        ):
            if chosen.any():
                rows, values = (groups >= 0) & chosen[groups], constraint.values
                excess = np.where(rows & ~equal(values, limits[groups]), values - limits[groups], 0)
                scale = float(np.abs(excess[rows]).mean()) or 1
                theirs = np.flatnonzero(chosen)
                matrix = self._matrix(constraint, excess / scale)[theirs]
                ends = np.full(len(theirs), least, float), np.full(len(theirs), most, float)
                self._rows.append(_Rows(constraint, theirs, matrix, *ends, scale))

    def _matrix(self, constraint: Constraint, values: Array) -> sparse.csr_array:
        groups, values = constraint.groups[self._problem.used], values[self._problem.used]
        inside = np.flatnonzero(groups >= 0)
        shape = len(constraint.heads), len(groups)
        return sparse.csr_array((values[inside], (groups[inside], inside)), shape)
