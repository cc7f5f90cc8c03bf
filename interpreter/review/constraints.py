"""The bounds of an optimiser, as limits on figures of the weights."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..check.plan import Bound, Clause
from ..check.terms import Term
from ..errors import ReviewError
from ..stdlib.signatures import Array, Codes, Mask
from ..stdlib.tolerance import equal, greater
from .bounds import doubt_scale, known, refuse, refuse_unknown
from .evaluator import Evaluator


@dataclass(frozen=True)
class Constraint:
    """Each group's figure is from `lower` to `upper`, which have been `relaxed` by so much.

    `groups` and `values` have a row for every security. Only a candidate is in a group, and `heads`
    has a row that speaks for each. The `values` are those of the bound's `of`.
    """

    bound: Bound
    groups: Codes
    heads: Codes
    lower: Array
    upper: Array
    values: Array
    relaxed: Array

    @property
    def is_of_each(self) -> bool:
        return not (self.bound.on or self.bound.group or self.bound.combined)

    def totals(self, amounts: Array) -> Array:
        return np.bincount(self.groups + 1, amounts, len(self.heads) + 1)[1:].astype(float)

    def loosened(self, evaluator: Evaluator, step: Term, clause: Clause) -> "Constraint":
        by = _by_group(evaluator, step, self.groups, self.heads, clause)
        if (by < 0).any():
            raise ReviewError.of("A step is negative, and would tighten.", span=clause.span)
        return replace(
            self, lower=self.lower - by, upper=self.upper + by, relaxed=self.relaxed + by
        )


def constraint_of(evaluator: Evaluator, bound: Bound, candidates: Mask) -> Constraint | None:
    """None if it does not apply, as a cap on turnover does not at a first review."""
    applies = np.ones(len(candidates), bool)
    if bound.where:
        applies = known(evaluator, bound.where, candidates, bound) == 1
    if bound.on == "turnover" and not evaluator.request.members:
        return None
    groups, heads = _groups(evaluator, bound, applies, candidates)
    if not len(heads):
        return None
    limit = _by_group(evaluator, bound.limit, groups, heads, bound)
    centre = _by_group(evaluator, bound.centre, groups, heads, bound) if bound.centre else limit
    if bound.on != "weighted mean":
        rows = np.isin(np.arange(len(groups)), heads[(limit < 0) | (centre < 0)])
        refuse(evaluator, rows, bound, f"The {bound.kind} is negative")
        if bound.kind == "cap" and (groups >= 0).any():
            doubt_scale(evaluator, bound, groups >= 0)
    width, endless = limit * bool(bound.centre), np.full(len(heads), np.inf)
    lower = -endless if bound.kind == "cap" else centre - width
    upper = endless if bound.kind == "floor" else centre + width
    values = np.zeros(len(groups))
    if bound.of and bound.on == "tracking error":
        values = benchmark(evaluator, bound.of, bound)
    elif bound.of:
        values = finite(evaluator, bound.of, groups >= 0, bound)
    return Constraint(bound, groups, heads, lower, upper, values, np.zeros(len(heads)))


def benchmark(evaluator: Evaluator, term: Term, clause: Clause) -> Array:
    amounts = finite(evaluator, term, evaluator.present, clause)
    refuse(evaluator, amounts < 0, clause, "A weight of the benchmark would be negative")
    if not (total := math.fsum(amounts)):
        raise ReviewError.of("No security has any weight in the benchmark.", span=clause.span)
    return amounts / total


def finite(evaluator: Evaluator, term: Term, rows: Mask, clause: Clause) -> Array:
    """Zero for the other rows."""
    values = np.where(rows, known(evaluator, term, rows, clause), 0.0)
    refuse(evaluator, np.isinf(values), clause, "A figure is infinite")
    return values


def _groups(
    evaluator: Evaluator, bound: Bound, applies: Mask, candidates: Mask
) -> tuple[Codes, Codes]:
    """A group with no candidate counts if its own figure asks for some weight."""
    covered, codes = applies & candidates, np.arange(len(applies))
    absent = np.zeros(len(applies), bool)
    if bound.kind != "cap" and not bound.on:
        least = evaluator.column(bound.limit)
        absent = greater(evaluator.column(bound.centre), least) if bound.centre else least > 0
    if bound.group:
        codes = evaluator.column(bound.group).astype(np.intp)
        refuse_unknown(evaluator, bound.group.args[0], covered & (codes < 0), bound)
        absent &= applies & (codes >= 0) & (bound.centre or bound.limit).per_security
    elif bound.on or bound.combined:
        codes = np.zeros(len(applies), np.intp)
    else:
        absent[:] = False
    rows = np.append(np.flatnonzero(covered), np.flatnonzero(absent))
    heads = np.sort(rows[np.unique(codes[rows], return_index=True)[1]])
    places = np.full(codes.max() + 2, -1)
    places[codes[heads]] = np.arange(len(heads))
    return np.where(covered, places[codes], -1), heads


def _by_group(
    evaluator: Evaluator, term: Term, groups: Codes, heads: Codes, clause: Clause
) -> Array:
    rows = groups >= 0
    rows[heads] = True
    values = finite(evaluator, term, rows, clause)
    differs = (groups >= 0) & ~equal(values, values[heads][groups])
    refuse(evaluator, differs, clause, "The figure differs from that of others in the same group")
    return values[heads]
