"""A cap, floor, target or band, as limits on the groups of those with a weight."""

import numpy as np

from ..check.lints import outcomes
from ..check.plan import Bound, Clause
from ..check.terms import Term
from ..errors import ReviewError, listing
from ..stdlib import capping
from ..stdlib.signatures import FRACTION, Array, Codes, Mask
from ..stdlib.tolerance import equal, greater
from .evaluator import Evaluator
from .missing import MissingData
from .operators import unknown


def limits_of(evaluator: Evaluator, bound: Bound, invested: Mask) -> capping.Cap | None:
    """With a row for each of the invested. None if it applies to none of them."""
    applies = np.ones(len(invested), bool)
    if bound.where:
        applies = known(evaluator, bound.where, invested, bound) == 1
    covered = invested & applies
    if bound.kind != "cap":
        _doubt_empty_groups(evaluator, bound, applies, covered)
    if not covered.any():
        return None
    groups = np.full(len(invested), -1)
    groups[covered], first = _groups(evaluator, bound, covered)
    purpose = "A minimum" if bound.kind == "floor" else f"A {bound.kind}"

    def by_group(term: Term) -> Array:
        if not term.per_security:
            return np.full(len(first), evaluator.single(term, FRACTION, purpose, bound.span))
        values, name = known(evaluator, term, covered, bound), f"The {bound.kind}"
        if bound.kind in ("cap", "target"):
            refuse(evaluator, covered & (values <= 0), bound, f"{name} is not above zero")
        refuse(evaluator, covered & (values < 0), bound, f"{name} is negative")
        if bound.kind != "cap":
            refuse(evaluator, covered & greater(values, 1.0), bound, f"{name} is above 100%")
        differs = covered & ~equal(values, values[first][groups])
        refuse(evaluator, differs, bound, f"{name} differs from that of others in the same group")
        return np.minimum(values[first], 1)

    limits, theirs = by_group(bound.limit), groups[invested]
    if bound.centre:
        centres = by_group(bound.centre)
        return capping.Cap(theirs, centres + limits, minimums=np.maximum(centres - limits, 0))
    if bound.kind == "target":
        return capping.Cap(theirs, limits, minimums=limits)
    if bound.kind == "floor":
        return capping.Cap(theirs, limits, floor=True)
    doubt_scale(evaluator, bound, covered)
    if bound.above:
        threshold = evaluator.single(bound.above, FRACTION, "The threshold", bound.span)
        return capping.Cap(theirs, limits[:1], threshold)
    return capping.Cap(theirs, limits)


def _groups(evaluator: Evaluator, bound: Bound, covered: Mask) -> tuple[Codes, Codes]:
    """The group of each of the covered, and each group's first row."""
    rows = np.flatnonzero(covered)
    if bound.combined and not bound.above:
        return np.zeros(len(rows), np.intp), rows[:1]
    if not bound.group:
        return np.arange(len(rows)), rows
    codes = evaluator.column(bound.group)
    refuse_unknown(evaluator, bound.group.args[0], covered & (codes < 0), bound)
    _, first, groups = np.unique(codes[covered], return_index=True, return_inverse=True)
    # Number the groups by their first id, which then breaks any tie between them.
    return np.argsort(np.argsort(first))[groups], rows[np.sort(first)]


def _doubt_empty_groups(evaluator: Evaluator, bound: Bound, applies: Mask, covered: Mask) -> None:
    """A group that is to have some weight by its own figure, and has no one to give it to."""
    least = evaluator.column(bound.limit)
    needs = greater(evaluator.column(bound.centre), least) if bound.centre else least > 0
    if bound.combined:
        if covered.any() or not needs.any():
            return
        reason = f"`{bound.name}` cannot be met: no security with a weight meets its condition."
    elif bound.group and (bound.centre or bound.limit).per_security:
        codes = evaluator.column(bound.group)
        if not (absent := applies & needs & (codes >= 0) & ~np.isin(codes, codes[covered])).any():
            return
        rows = np.flatnonzero(absent)[np.unique(codes[absent], return_index=True)[1]]
        key, names = bound.group.args[0], [f"that of {id}" for id in evaluator.ids[rows]]
        if key.type.kind == "text":
            names = sorted(evaluator.vocabulary.decode(evaluator.column(key)[rows]))
        reason = f"`{bound.name}` cannot be met for groups with no constituent: {listing(names)}."
    else:
        return
    if bound.kind != "floor":
        raise ReviewError.of(reason, "Select one, or leave them out with `where`.", bound.span)
    evaluator.snapshot.warn(reason)


def doubt_scale(evaluator: Evaluator, cap: Bound, invested: Mask) -> None:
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


def known(evaluator: Evaluator, term: Term, invested: Mask, clause: Clause) -> Array:
    values = evaluator.column(term)
    refuse_unknown(evaluator, term, invested & unknown(values), clause)
    return values


def refuse_unknown(evaluator: Evaluator, term: Term, rows: Mask, clause: Clause) -> None:
    """Leaving the security out would be a quiet change of the index."""
    if rows.any():
        causes = MissingData(evaluator).describe(term, rows)
        found = [f"{id} ({cause})" for id, cause in zip(evaluator.ids[rows], causes, strict=True)]
        reason = f"Data is missing to weight {listing(found)}."
        raise ReviewError.of(reason, "Supply it, or add a rule that screens them out.", clause.span)


def refuse(evaluator: Evaluator, rows: Mask, clause: Clause, reason: str) -> None:
    if rows.any():
        raise ReviewError.of(
            f"{reason}: {listing(evaluator.ids[rows].tolist())}.", span=clause.span
        )
