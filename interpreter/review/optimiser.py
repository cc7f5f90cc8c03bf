"""Weights by an optimiser: loosen its constraints until some meet them, or say which conflict."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, islice

import numpy as np

from ..check.plan import AVERSION, RISKS, ROUNDS, Plan, Scheme
from ..errors import ReviewError, counted, listing
from ..grammar import Problem as Place
from ..stdlib import CalculationError
from ..stdlib.market import TRADING_DAYS_A_YEAR
from ..stdlib.optimum_program import InfeasibleError
from ..stdlib.signatures import Array, Mask
from .bounds import refuse
from .constraints import Constraint, benchmark, constraint_of, finite
from .evaluator import Evaluator
from .problem import Outcome, Problem, Standing
from .risk import covariance_of

# How many sets of constraints are tried, for one that conflicts and is smaller than the first.
MOST_SETS = 300
# A stage may take a figure this far beyond its limit, relatively, without a warning.
NOTICEABLE = 1e-3
# The variance of each security in an example that gives no risk.
ANY_VARIANCE = 0.04


@dataclass(frozen=True)
class Optimised:
    """`rounds` counts how often each bound was loosened. If `kept`, no weight has changed."""

    problem: Problem
    outcome: Outcome
    rounds: dict[str, int]
    dropped: tuple[str, ...]
    kept: bool = False

    @property
    def loosenings(self) -> list[str]:
        relaxed = [
            f"{name} was relaxed in {counted(n, 'round')}" for name, n in self.rounds.items()
        ]
        return [*relaxed, *(f"{name} was dropped" for name in self.dropped)]

    @property
    def binding(self) -> list[str]:
        return _names([s.constraint for s in self.outcome.standings if s.holds.any()])

    def held_down(self) -> dict[str, Mask]:
        """Whom each holds: a group whose weight is at its limit, or what turnover keeps still."""
        found, weights = {}, self.outcome.weights
        for standing in self.outcome.standings:
            constraint, rows = standing.constraint, standing.held
            if constraint.bound.on == "turnover":
                rows &= (weights > 0) & (np.abs(weights - constraint.values) <= 1e-12)
            elif constraint.bound.on:
                continue
            found[constraint.bound.name] = rows
        return found

    def broken_by(self, weights: Array) -> list[str]:
        found = []
        for constraint in (standing.constraint for standing in self.outcome.standings):
            values = self.problem.figures(constraint, weights)
            slack = Standing(constraint, values, values * 0).slack
            if (slack < -NOTICEABLE * np.maximum(np.abs(values), NOTICEABLE)).any():
                found.append(constraint.bound.name)
        return found


def optimise(plan: Plan, evaluator: Evaluator, candidates: Mask) -> Optimised:
    scheme = plan.scheme
    if not candidates.any():
        raise ReviewError.of("No selected security can have any weight.", span=scheme.span)
    stated = [c for bound in plan.bounds if (c := constraint_of(evaluator, bound, candidates))]
    problem, constraints = _problem(evaluator, scheme, candidates, stated), stated
    try:
        for constraints, rounds in _attempts(plan, evaluator, stated):
            dropped = tuple(n for n in _names(stated) if n not in _names(constraints))
            try:
                outcome, is_unique = problem.solve(constraints)
            except InfeasibleError:
                continue
            if not is_unique:
                reason = (
                    "Many weights are equally good, as some trades change no risk by this model."
                )
                remedy = "Shrink it, as in `covariance(252 days, shrinkage: 20%)`."
                raise ReviewError.of(reason, remedy, scheme.span)
            return Optimised(problem, outcome, rounds, dropped)
        conflict = _conflict(problem, constraints)
    except CalculationError as error:
        raise evaluator.failure(error, scheme.span) from None
    after = ", even as relaxed" * any(c.relaxed.any() for c in conflict)
    reason = (
        f"No weights meet {listing(_names(conflict), 20)}{' together' * bool(conflict[1:])}{after}."
    )
    if plan.recourse and plan.recourse.kept and evaluator.request.members:
        current = evaluator.column(plan.recourse.kept) * evaluator.may_be_held()
        if total := math.fsum(current):
            evaluator.snapshot.warn(f"{reason} The current weights are kept.")
            outcome = Outcome(current / total, math.nan, (), np.zeros(len(current)))
            return Optimised(problem, outcome, rounds, dropped, kept=True)
    remedy = "Loosen one, or say under `if infeasible:` how they give way."
    others = [Place(constraint.bound.span, "This is one of them.") for constraint in conflict[1:]]
    raise ReviewError(Place(conflict[0].bound.span, reason, remedy), *others)


def _problem(
    evaluator: Evaluator, scheme: Scheme, candidates: Mask, constraints: list[Constraint]
) -> Problem:
    against, score = np.zeros((2, len(candidates)))
    if scheme.against:
        against = benchmark(evaluator, scheme.against, scheme)
    aversion = None
    if scheme.basis and scheme.aversion:
        score = finite(evaluator, scheme.basis, candidates, scheme)
        aversion = evaluator.single(
            scheme.aversion, AVERSION, "The multiple of variance", scheme.span
        )
    theirs = [c.values > 0 for c in constraints if c.bound.on in RISKS]
    used = np.logical_or.reduce([candidates, against > 0, *theirs])
    factor, specific = np.zeros((1, used.sum())), np.full(used.sum(), ANY_VARIANCE)
    if scheme.covariance:
        risk = covariance_of(evaluator, scheme, used)
        factor, specific = risk.model(used)
        factor, specific = factor * np.sqrt(TRADING_DAYS_A_YEAR), specific * TRADING_DAYS_A_YEAR
        still = used.copy()
        still[used] = risk.stood_still(used) | ~(factor.any(axis=0) | (specific > 0))
        reason = "These would pass for riskless, as their prices never move. Screen them out"
        refuse(evaluator, still & candidates, scheme, reason)
    return Problem(candidates, used, factor, specific, against, score, aversion)


def _attempts(
    plan: Plan, evaluator: Evaluator, stated: list[Constraint]
) -> Iterator[tuple[list[Constraint], dict[str, int]]]:
    """Each is looser than the last. With it, the rounds so far of each bound."""
    now, rounds = dict(zip(_names(stated), stated, strict=True)), dict[str, int]()
    yield stated, {}
    for line in plan.recourse.loosenings if plan.recourse else ():
        assert plan.recourse
        if not (names := [bound.name for bound in line.loosened if bound.name in now]):
            continue
        if not (line.step and line.rounds):
            now = {name: constraint for name, constraint in now.items() if name not in names}
            rounds = {name: count for name, count in rounds.items() if name in now}
            yield list(now.values()), dict(rounds)
            continue
        most = evaluator.single(line.rounds, ROUNDS, "The number of rounds", plan.recourse.span)
        for together in ([[name] for name in names] if line.in_turn else [names]) * int(most):
            for name in together:
                now[name] = now[name].loosened(evaluator, line.step, plan.recourse)
                rounds[name] = rounds.get(name, 0) + 1
            yield list(now.values()), dict(rounds)


def _conflict(problem: Problem, constraints: Sequence[Constraint]) -> list[Constraint]:
    """A smallest set that cannot be met. Among very many, one from which none can be spared."""

    def fails(some: Sequence[Constraint]) -> bool:
        try:
            problem.solve(some)
        except InfeasibleError:
            return True
        return False

    needed = list(constraints)
    for constraint in constraints:
        others = [other for other in needed if other is not constraint]
        needed = others if others and fails(others) else needed
    smaller = (some for size in range(1, len(needed)) for some in combinations(constraints, size))
    return list(next(filter(fails, islice(smaller, MOST_SETS)), needed))


def _names(constraints: Sequence[Constraint]) -> list[str]:
    return [constraint.bound.name for constraint in constraints]
