"""Weight the invested securities: by the scheme, within the bounds, and then stage by stage."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from ..check.plan import ROUNDS, Bound, Clause, Plan, Scheme, Stage
from ..errors import ReviewError, listing
from ..grammar import Problem
from ..stdlib import CalculationError, capping
from ..stdlib.market import LazyCovariance
from ..stdlib.risk import risk_budget_weights
from ..stdlib.signatures import FRACTION, Array, Mask
from ..stdlib.tolerance import equal, greater
from .bounds import known, limits_of, refuse
from .evaluator import Evaluator
from .ledger import Count, Ledger, Status
from .risk import covariance_of

if TYPE_CHECKING:
    from .optimiser import Optimised


@dataclass(frozen=True)
class Pass:
    """From the weights `start` to the nearest that meet some bounds. A row for every security.

    By each bound's name, `held_down` tells whom it touched, and `limits` what it asks of those
    with a weight. The first pass has no `stage`.
    """

    stage: Stage | None
    start: Array
    end: Array
    held_down: dict[str, Mask]
    limits: dict[str, capping.Cap]


@dataclass(frozen=True)
class Weights:
    """A stage has a pass each time that it acts."""

    passes: tuple[Pass, ...]
    optimised: "Optimised | None" = None

    @property
    def uncapped(self) -> Array:
        return self.passes[0].start

    @property
    def final(self) -> Array:
        return self.passes[-1].end

    @cached_property
    def held_down(self) -> dict[str, Mask]:
        found: dict[str, Mask] = {}
        for made in self.passes:
            found |= {name: rows | found.get(name, False) for name, rows in made.held_down.items()}
        return found


def weigh(
    plan: Plan,
    evaluator: Evaluator,
    ledger: Ledger,
    invested: Mask,
    current: Array | None,
    limited: bool,
) -> Weights:
    """Start from the `current` weights if they are given, and then follow no scheme at any stage.

    If `limited`, bounds, stages and trims apply. After a trim the rest are weighted afresh.
    """
    scheme, covariance = plan.scheme, None
    if scheme.optimised and current is None:
        return _by_optimiser(plan, evaluator, ledger, invested)
    basis = _basis(evaluator, scheme, invested) if current is None else current
    invested = _unweight(ledger, invested, basis == 0, scheme, "its weight is zero")
    if scheme.covariance and current is None:
        covariance = covariance_of(evaluator, scheme, invested)
    if not limited:
        return Weights((_pass(evaluator, None, _shares(basis, invested, scheme), (), scheme),))

    bounds = tuple(bound for bound in plan.bounds if not bound.on)

    def first(rows: Mask) -> Pass:
        start = _shares(basis, rows, scheme)
        if covariance is not None:
            start = _by_risk(evaluator, start, covariance, scheme)
        return _pass(evaluator, None, start, bounds, scheme)

    plan = replace(plan, bounds=() if scheme.optimised else bounds)
    return Weights(_settled(plan, evaluator, ledger, invested, first, by_scheme=current is None))


def _by_optimiser(plan: Plan, evaluator: Evaluator, ledger: Ledger, candidates: Mask) -> Weights:
    """Its bounds are its constraints, which the stages may then undo."""
    from .optimiser import optimise

    tries: list[Optimised] = []

    def first(rows: Mask) -> Pass:
        tries.append(found := optimise(plan, evaluator, rows))
        if found.kept:
            raise _KeptError
        return Pass(None, found.outcome.weights, found.outcome.weights, found.held_down(), {})

    try:
        passes = _settled(replace(plan, bounds=()), evaluator, ledger, candidates, first, True)
    except _KeptError:
        weights, reason = tries[-1].outcome.weights, "no weights meet the constraints, so it stays"
        ledger.decide(candidates, Status.NOT_SELECTED, plan.recourse, f"{reason} out")
        ledger.decide(weights > 0, Status.CONSTITUENT, plan.recourse, f"{reason} in")
        ledger.funnel.append(Count("current weights kept", int((weights > 0).sum())))
        return Weights((Pass(None, weights, weights, {}, {}),), tries[-1])
    if broken := tries[-1].broken_by(passes[-1].end):
        evaluator.snapshot.warn(f"After the stages, the weights do not meet {listing(broken)}.")
    return Weights(passes, tries[-1])


class _KeptError(Exception):
    """The current weights stand, and no stage or trim acts on them."""


def _settled(
    plan: Plan,
    evaluator: Evaluator,
    ledger: Ledger,
    invested: Mask,
    first: Callable[[Mask], Pass],
    by_scheme: bool,
) -> tuple[Pass, ...]:
    """The `first` pass and the stages, on as many as no trim takes out."""
    selects = plan.scheme.optimised and by_scheme
    out = partial(_unweight, ledger, status=Status.NOT_SELECTED if selects else Status.UNWEIGHTED)
    while True:
        passes = [first(invested)]
        for stage in plan.stages:
            passes += _stage(plan, stage, evaluator, passes[-1].end, by_scheme)
        evaluator.set_weights(None)
        final, before = passes[-1].end, invested
        for trim in plan.trims:
            least = evaluator.single(trim.limit, FRACTION, "A minimum", trim.span)
            reason = f"its weight would be below {capping.percent(least)}"
            invested = out(invested, greater(least, final) & (final > 0), trim, reason)
        if invested is before:
            for made in passes:
                reason = "its weight is zero" if made.stage else "the optimiser gives it no weight"
                invested = out(invested, made.end == 0, made.stage or plan.scheme, reason)
            return tuple(passes)


def _stage(
    plan: Plan, stage: Stage, evaluator: Evaluator, weights: Array, by_scheme: bool
) -> list[Pass]:
    scheme, passes = stage.scheme if by_scheme else None, list[Pass]()
    rounds = 1.0
    if stage.rounds:
        rounds = evaluator.single(stage.rounds, ROUNDS, "The number of rounds", stage.span)
    while (scheme or stage.bounds) and (stage.rounds or not passes):
        held = weights > 0
        evaluator.set_weights(weights)
        if stage.test and not (evaluator.column(stage.test)[held] == 1).any():
            known(evaluator, stage.test, held, stage)
            break
        if len(passes) >= rounds:
            evaluator.snapshot.warn(f"{stage.name} stopped after {rounds:g} rounds, still due.")
            break
        start = _shares(_basis(evaluator, scheme, held), held, stage) if scheme else weights
        passes.append(_pass(evaluator, stage, start, (*plan.bounds, *stage.bounds), stage))
        weights = passes[-1].end
    return passes


def _basis(evaluator: Evaluator, scheme: Scheme, invested: Mask) -> Array:
    if not scheme.basis:
        return np.ones(len(invested))
    basis = known(evaluator, scheme.basis, invested, scheme)
    wrong = invested & ((basis < 0) | np.isinf(basis))
    refuse(evaluator, wrong, scheme, "A weight would be negative or infinite")
    return basis


def _shares(basis: Array, invested: Mask, clause: Clause) -> Array:
    if not (total := math.fsum(basis[invested])):
        raise ReviewError.of("No selected security has any weight.", span=clause.span)
    shares = np.where(invested, basis / total, 0.0)
    if (shares[invested & (basis > 0)] == 0).any():
        raise _too_unequal(clause)
    return shares


def _by_risk(evaluator: Evaluator, budgets: Array, risk: LazyCovariance, scheme: Scheme) -> Array:
    held, weights = budgets > 0, np.zeros(len(budgets))
    try:
        # A dead price must not pass for a calm one because its currency moves.
        weights[held] = risk_budget_weights(
            risk.factor(held, still_is_riskless=True), budgets[held]
        )
    except CalculationError as error:
        raise evaluator.failure(error, scheme.span, np.flatnonzero(held)) from None
    return weights


def _pass(
    evaluator: Evaluator, stage: Stage | None, start: Array, bounds: Sequence[Bound], clause: Clause
) -> Pass:
    held, end = start > 0, np.zeros(len(start))
    found = [(bound, cap) for bound in bounds if (cap := limits_of(evaluator, bound, held))]
    try:
        end[held], touched = capping.apply_caps(start[held], [cap for _, cap in found])
    except capping.CapError as error:
        first, *others = (found[place][0] for place in error.caps)
        also = [Problem(bound.span, "This is one of them.") for bound in others]
        raise ReviewError(Problem(first.span, f"{error.reason}.", error.remedy), *also) from None
    if not (equal(math.fsum(end[held]), 1.0) and end[held].min() > 0):
        raise _too_unequal(clause)
    held_down = {bound.name: np.zeros(len(start), bool) for bound, _ in found}
    for rows, theirs in zip(held_down.values(), touched, strict=True):
        rows[held] = theirs
    return Pass(stage, start, end, held_down, {bound.name: cap for bound, cap in found})


def _too_unequal(clause: Clause) -> ReviewError:
    return ReviewError.of("The weights differ too much in size to sum to 1.", span=clause.span)


def _unweight(
    ledger: Ledger,
    invested: Mask,
    rows: Mask,
    clause: Clause,
    reason: str,
    status: Status = Status.UNWEIGHTED,
) -> Mask:
    if not (rows := invested & rows).any():
        return invested
    ledger.decide(rows, status, clause, reason)
    earlier = ledger.funnel.pop().removed if ledger.funnel[-1].rule == clause.name else 0
    ledger.funnel.append(
        Count(clause.name, int((invested & ~rows).sum()), earlier + int(rows.sum()))
    )
    return invested & ~rows
