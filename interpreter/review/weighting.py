"""Weight the invested securities, and cap them."""

import math
from dataclasses import dataclass

import numpy as np

from ..check.lints import outcomes
from ..check.plan import Cap, Clause, Minimum, Plan, Scheme
from ..check.terms import Term
from ..errors import ReviewError, listing
from ..grammar import Problem
from ..stdlib import CalculationError, capping
from ..stdlib.market import LazyCovariance
from ..stdlib.risk import risk_budget_weights
from ..stdlib.signatures import FRACTION, Array, Codes, Mask
from ..stdlib.tolerance import equal, greater
from .evaluator import Evaluator
from .ledger import Count, Ledger, Status
from .missing import MissingData
from .operators import unknown


@dataclass(frozen=True)
class Weights:
    """A row for every security.

    By each cap's or floor's name, `held_down` tells whom it touched, and `limits` what it asks of
    those with a weight.
    """

    final: Array
    uncapped: Array
    held_down: dict[str, Mask]
    limits: dict[str, capping.Cap]


def weigh(
    plan: Plan,
    evaluator: Evaluator,
    ledger: Ledger,
    invested: Mask,
    current: Array | None,
    limited: bool,
) -> Weights:
    """Start from the `current` weights if they are given, and otherwise from the scheme.

    If `limited`, caps and minimums apply. After a trim the rest are weighted and capped afresh.
    """
    scheme = plan.scheme
    basis = np.ones(len(invested)) if current is None else current
    if scheme.basis and current is None:
        basis = _known(evaluator, scheme.basis, invested, scheme)
        wrong = invested & ((basis < 0) | np.isinf(basis))
        _refuse(evaluator, wrong, scheme, "A weight would be negative or infinite")
    invested = _unweight(ledger, invested, basis == 0, scheme, "its weight is zero")
    covariance = None
    if scheme.covariance and current is None:
        windows = _known(evaluator, scheme.covariance, invested, scheme)
        covariance = LazyCovariance(evaluator.market, windows)

    minimums = plan.minimums if limited else ()
    limits: list[Cap | Minimum] = [*plan.caps] if limited else []
    limits += [minimum for minimum in minimums if minimum.kind == "floor"]
    while True:
        weights = _weights(scheme, limits, evaluator, invested, basis, covariance)
        before = invested
        for trim in (minimum for minimum in minimums if minimum.kind == "trim"):
            least = evaluator.single(trim.limit, FRACTION, "A minimum", trim.span)
            reason = f"its weight would be below {capping.percent(least)}"
            invested = _unweight(ledger, invested, greater(least, weights.final), trim, reason)
        if invested is before:
            return weights


def _unweight(ledger: Ledger, invested: Mask, rows: Mask, clause: Clause, reason: str) -> Mask:
    if not (rows := invested & rows).any():
        return invested
    ledger.decide(rows, Status.UNWEIGHTED, clause, reason)
    earlier = ledger.funnel.pop().removed if ledger.funnel[-1].rule == clause.name else 0
    ledger.funnel.append(
        Count(clause.name, int((invested & ~rows).sum()), earlier + int(rows.sum()))
    )
    return invested & ~rows


def _weights(
    scheme: Scheme,
    limits: list[Cap | Minimum],
    evaluator: Evaluator,
    invested: Mask,
    basis: Array,
    covariance: LazyCovariance | None,
) -> Weights:
    rows = np.flatnonzero(invested)
    if not len(rows):
        raise ReviewError.of("No selected security has any weight.", span=scheme.span)
    uncapped = basis[rows] / math.fsum(basis[rows])
    try:
        if covariance is not None:
            # A dead price must not pass for a calm one because its currency moves.
            factor = covariance.factor(invested, still_is_riskless=True)
            uncapped = risk_budget_weights(factor, uncapped)
        caps = {limit.name: _cap(evaluator, limit, invested) for limit in limits}
        final, held = capping.apply_caps(uncapped, list(caps.values()))
    except capping.CapError as error:
        first, *others = (limits[place] for place in error.caps)
        also = [Problem(cap.span, "This is one of them.") for cap in others]
        raise ReviewError(Problem(first.span, f"{error.reason}.", error.remedy), *also) from None
    except CalculationError as error:
        raise evaluator.failure(error, scheme.span, rows) from None
    if not (equal(math.fsum(final), 1.0) and final.min() > 0):
        raise ReviewError.of("The weights differ too much in size to sum to 1.", span=scheme.span)

    def whole(values: Array | Mask) -> Array:
        result = np.zeros(len(invested))
        result[rows] = values
        return result

    touched = {cap.name: whole(mask) > 0 for cap, mask in zip(limits, held, strict=True)}
    return Weights(whole(final), whole(uncapped), touched, caps)


def _cap(evaluator: Evaluator, cap: Cap | Minimum, invested: Mask) -> capping.Cap:
    groups: Codes = np.arange(invested.sum())
    if isinstance(cap, Minimum):
        least = evaluator.single(cap.limit, FRACTION, "A minimum", cap.span)
        return capping.Cap(groups, np.full(len(groups), least), floor=True)
    first = groups
    if cap.group:
        codes = evaluator.column(cap.group)
        _refuse_unknown(evaluator, cap.group.args[0], invested & (codes < 0), cap)
        _, first, groups = np.unique(codes[invested], return_index=True, return_inverse=True)
        # Number the groups by their first id, which then breaks any tie between them.
        groups, first = np.argsort(np.argsort(first))[groups], np.sort(first)
    if not cap.limit.per_security:
        limit = evaluator.single(cap.limit, FRACTION, "A cap", cap.span)
        _doubt_scale(evaluator, cap, invested)
        if not cap.above:
            return capping.Cap(groups, np.full(len(first), limit))
        threshold = evaluator.single(cap.above, FRACTION, "The threshold", cap.span)
        return capping.Cap(groups, np.array([limit]), threshold)

    limits = _known(evaluator, cap.limit, invested, cap)
    _refuse(evaluator, invested & (limits <= 0), cap, "The cap is not above zero")
    differs = np.zeros(len(invested), bool)
    differs[invested] = ~equal(limits[invested], limits[invested][first][groups])
    _refuse(evaluator, differs, cap, "The cap differs from that of others in the same group")
    _doubt_scale(evaluator, cap, invested)
    return capping.Cap(groups, np.minimum(limits[invested][first], 1))


def _doubt_scale(evaluator: Evaluator, cap: Cap, invested: Mask) -> None:
    """A cap of 100% or more, from the data or a sum, that has probably lost its percent sign.

    It may well be that large for some securities, as 20 times a weight in the parent is.
    """
    parts = outcomes(cap.limit, evaluator.params)
    # What is written in the rulebook itself is doubted before any run.
    stated = any(part.op == "constant" and (part.key or 0) >= 1 for part in parts)
    caps_nobody = (
        not stated and invested.sum() > 1 and evaluator.column(cap.limit)[invested].min() >= 1
    )
    for part in parts:
        if part.op == "constant" or (part, 0) not in evaluator.values:
            continue
        values = np.nan_to_num(evaluator.column(part)[invested])
        if caps_nobody or (part.op == "input" and values.max() > 1):
            evaluator.snapshot.warn(
                f"{cap.span}: `{cap.name}` is as much as {capping.percent(values.max())}, which "
                "caps nothing. If its figures are percentages, give them their sign."
            )


def _known(evaluator: Evaluator, term: Term, invested: Mask, clause: Clause) -> Array:
    values = evaluator.column(term)
    _refuse_unknown(evaluator, term, invested & unknown(values), clause)
    return values


def _refuse_unknown(evaluator: Evaluator, term: Term, rows: Mask, clause: Clause) -> None:
    """Leaving the security out would be a quiet change of the index."""
    if rows.any():
        causes = MissingData(evaluator).describe(term, rows)
        found = [f"{id} ({cause})" for id, cause in zip(evaluator.ids[rows], causes, strict=True)]
        reason = f"Data is missing to weight {listing(found)}."
        raise ReviewError.of(reason, "Supply it, or add a rule that screens them out.", clause.span)


def _refuse(evaluator: Evaluator, rows: Mask, clause: Clause, reason: str) -> None:
    if rows.any():
        raise ReviewError.of(
            f"{reason}: {listing(evaluator.ids[rows].tolist())}.", span=clause.span
        )
