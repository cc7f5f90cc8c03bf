"""Find the rules that an example exercises."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ..check.plan import Fallback, Plan, Rule, Step
from ..check.terms import Term
from ..explain.findings import members_terms
from ..explain.wording import spell
from ..grammar import Span
from ..load.outline import ORDER, Outline
from ..review.engine import Review
from ..review.ledger import Status
from ..stdlib.groups import sort_within
from ..stdlib.tolerance import equal


def exercisable(outline: Outline, plan: Plan) -> dict[str, Span]:
    """Each with where it is written, which tells an amended rule from the one that it replaced."""
    rules = (*_rules(plan), *plan.carve_out)
    clauses = (*rules, *plan.limits, *plan.bounds, *plan.trims)
    clauses += tuple(clause for stage in plan.stages for clause in (stage, *stage.bounds))
    found = {clause.name: clause.span for clause in clauses}
    buffers = (rule for rule in rules if not isinstance(rule, Fallback) and members_terms(rule))
    found |= {_buffer(rule.name): rule.span for rule in buffers}
    return found | {
        _tie_break(key): outline.definitions[ORDER].node.span for key in _keys(plan)[1:]
    }


def exercised(review: Review, expected: set[str], assumed: list[str]) -> Iterator[str]:
    """Only securities of which something is expected count."""
    evaluator, plan = review.evaluator, review.plan
    watched = np.isin(evaluator.ids, list(expected))
    deciding = np.full(len(watched), "", object)
    for decision in review.ledger.decisions:
        name = decision.clause.name if decision.clause else ""
        # A step is exercised by taking someone, and any other rule by having the last word.
        is_step = isinstance(decision.clause, Step)
        deciding[decision.rows] = "" if is_step else name
        if is_step and decision.status == Status.CONSTITUENT and (decision.rows & watched).any():
            yield name
    yield from deciding[watched]
    yield from (name for name, rows in review.weights.held_down.items() if (rows & watched).any())
    yield from review.weights.optimised.binding if review.weights.optimised else ()
    for before, made in pairwise(review.weights.passes):
        if made.stage and not equal(made.end, before.end)[watched].all():
            yield made.stage.name
    for rule in _rules(plan):
        terms = None if isinstance(rule, Fallback) else members_terms(rule)
        if terms and all((term, 0) in evaluator.values for term in terms):
            stays, enters = (evaluator.values[term, 0] == 1 for term in terms)
            if (watched & evaluator.member & stays & ~enters).any() and rule.name not in assumed:
                yield _buffer(rule.name)
    own_order = review.request.scheduled and review.request.scheduled.order
    if plan.order and not own_order and (plan.order, 0) in evaluator.values:
        order, everyone = evaluator.column(plan.order), np.zeros(len(watched), np.intp)
        for place, key in enumerate(_keys(plan)[1:], 1):
            tied = sort_within(order[:place], watched, everyone)
            chosen, values = review.selected[tied.rows], order[place][tied.rows]
            for run in (tied.tie == number for number in np.unique(tied.tie)):
                taken, left = values[run & chosen], values[run & ~chosen]
                if len(taken) and (left > taken.max()).any():
                    yield _tie_break(key)


def _rules(plan: Plan) -> tuple[Rule, ...]:
    changes = (step for review in plan.schedule for step in review.steps or ())
    return (*plan.universe, *plan.eligibility, *plan.steps, *plan.invest, *changes)


def _keys(plan: Plan) -> list[Term]:
    return plan.order.sort_keys() if plan.order else []


def _buffer(rule: str) -> str:
    return f"the members' terms of {rule}"


def _tie_break(key: Term) -> str:
    return f"the tie-break by {spell(key)}"
