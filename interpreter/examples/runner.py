"""Run a rulebook's examples, and find the rules that none of them exercises."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ..check.examples import Example, Value, read_examples
from ..check.plan import Fallback, Plan, Step
from ..check.rulebook import Rulebook
from ..check.terms import Term, Terms
from ..check.types import RATIO
from ..data.dates import as_days, to_day
from ..errors import RulebookError
from ..explain.explanations import cells
from ..explain.findings import members_terms
from ..explain.layout import explanations
from ..explain.wording import show, spell, style_of
from ..grammar import nodes
from ..load.outline import ORDER, STAGES
from ..review.decisions import Decisions
from ..review.engine import Review, conduct
from ..review.ledger import Status
from ..review.request import Request
from ..stdlib.groups import sort_within
from .evaluator import ExampleEvaluator

WEIGHT_COLUMNS = {"weight", "uncapped_weight", "capped_by"}


@dataclass(frozen=True)
class Outcome:
    """Each difference is an id, a column, the value expected, the one found, and what decided."""

    title: str
    place: str
    differences: list[tuple[str, str, str, str, str]] = field(default_factory=list)
    error: str | None = None
    # Rules that were let pass, since the example does not give what they read.
    assumed: list[str] = field(default_factory=list)
    exercised: set[str] = field(default_factory=set)

    @property
    def passed(self) -> bool:
        return not (self.differences or self.error)


def run_examples(book: Rulebook) -> list[Outcome]:
    return [_run(book, example) for example in read_examples(book.outline, book.terms, book.plan)]


def unexercised(book: Rulebook, outcomes: list[Outcome]) -> list[str]:
    """A rule is exercised when it decides a security's fate in an example that passes."""
    plan, done = book.plan, set().union(*(o.exercised for o in outcomes if o.passed))
    rules = (*plan.universe, *plan.eligibility, *plan.steps, *plan.invest, *plan.carve_out)
    names = [clause.name for clause in (*rules, *plan.limits, *plan.every_bound, *plan.trims)]
    names += [_buffer(r.name) for r in rules if not isinstance(r, Fallback) and members_terms(r)]
    own = book.outline.header.span.source
    inherited = {n for n, d in book.outline.definitions.items() if d.node.span.source != own}
    names = [name for name in names if name.split()[-1] not in inherited]
    names += [_tie_break(key) for key in _keys(plan)[1:] if ORDER not in inherited]
    return [name for name in names if name not in done]


def _run(book: Rulebook, example: Example) -> Outcome:
    node = example.node
    outcome = Outcome(node.title, f"{node.span.source.name}:{node.span.line}")
    wanted_error = node.expected.value if isinstance(node.expected, nodes.Text) else None
    try:
        review, evaluator = _review(
            book, example, weighed=bool(wanted_error or WEIGHT_COLUMNS & set(example.expected))
        )
        differences = [] if wanted_error else list(_differences(book, example, review, evaluator))
    except RulebookError as error:
        expected = wanted_error and wanted_error in str(error)
        return outcome if expected else replace(outcome, error=str(error))
    if wanted_error:
        return replace(outcome, error=f'It ran, and did not stop with "{wanted_error}".')
    stages = [name for name in evaluator.assumed if name.partition(".")[0] in STAGES]
    exercised = set(_exercised(review, {str(id) for id in example.expected["id"].values}, stages))
    return replace(outcome, differences=differences, assumed=stages, exercised=exercised)


def _review(book: Rulebook, example: Example, weighed: bool) -> tuple[Review, ExampleEvaluator]:
    """Unless `weighed`, caps are left out, so that a table of three need not meet one of 2%."""
    plan, given, as_of = book.plan, example.given, example.node.as_of
    members = None
    if "member" in given:
        pairs = zip(given["id"].values, given["member"].values, strict=True)
        members = frozenset(str(id) for id, member in pairs if member)
    request = Request(
        to_day(as_of.value) if as_of else None, members, example.params, example.review
    )
    rules = {name for name, d in book.outline.definitions.items() if type(d.node) is nodes.Rule}
    evaluator = ExampleEvaluator(plan, example, request, rules)

    scheme = plan.scheme
    with np.errstate(all="ignore"):
        if scheme.covariance and evaluator.is_unstated(scheme.covariance):
            scheme = replace(scheme, covariance=None)
        caps = tuple(c for c in plan.bounds if not (c.group and evaluator.is_unstated(c.group)))
        limits = tuple(x for x in plan.limits if not evaluator.is_unstated(x.group))
    if "uncapped_weight" in given:
        basis = Terms().make("named", RATIO, scheme.span, key="uncapped_weight", per_security=True)
        scheme = replace(scheme, basis=basis, covariance=None)
    plan = replace(plan, scheme=scheme, limits=limits, bounds=caps if weighed else ())
    return conduct(
        plan if weighed else replace(plan, trims=(), stages=()), evaluator, request
    ), evaluator


def _differences(
    book: Rulebook, example: Example, review: Review, evaluator: ExampleEvaluator
) -> Iterator[tuple[str, str, str, str, str]]:
    with np.errstate(all="ignore"):
        for name in example.expected.keys() & book.terms.keys():
            evaluator.column(book.terms[name])
    why = explanations(Decisions.of(review))
    ids, decisions = example.expected["id"].values, why.decisions
    for row, id in enumerate(map(str, ids)):
        for name, column in list(example.expected.items()):
            if name == "id" or not column.cells[row].text:
                continue
            style, wanted = style_of(column.type), column.values[row]
            found = cells(decisions.loc[[id], name], style)[0]
            wanted = (
                str(as_days(np.array(wanted)))
                if style == "date" and isinstance(wanted, float)
                else wanted
            )
            if not _agree(wanted, found, example.tolerance, short=name in ("rule", "capped_by")):
                shown = show(found, style, book.currency, 8)
                because = f"{decisions.loc[id, 'rule']!s}: {why.reason(id)}"
                yield id, name, column.cells[row].text, shown, because


def _agree(wanted: Value, found: Value, tolerance: float, short: bool) -> bool:
    if isinstance(wanted, float) and isinstance(found, float):
        return math.isclose(wanted, found, rel_tol=1e-9, abs_tol=tolerance)
    return wanted == found or (
        short and found is not None and wanted == re.sub(r"\w+\.", "", str(found))
    )


def _exercised(review: Review, expected: set[str], assumed: list[str]) -> Iterator[str]:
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
    for rule in (*plan.universe, *plan.eligibility, *plan.steps, *plan.invest):
        terms = None if isinstance(rule, Fallback) else members_terms(rule)
        if terms and all((term, 0) in evaluator.values for term in terms):
            stays, enters = (evaluator.values[term, 0] == 1 for term in terms)
            if (watched & evaluator.member & stays & ~enters).any() and rule.name not in assumed:
                yield _buffer(rule.name)
    if plan.order and (plan.order, 0) in evaluator.values:
        order, everyone = evaluator.column(plan.order), np.zeros(len(watched), np.intp)
        for place, key in enumerate(_keys(plan)[1:], 1):
            tied = sort_within(order[:place], watched, everyone)
            chosen, values = review.selected[tied.rows], order[place][tied.rows]
            for run in (tied.tie == number for number in np.unique(tied.tie)):
                taken, left = values[run & chosen], values[run & ~chosen]
                if len(taken) and (left > taken.max()).any():
                    yield _tie_break(key)


def _keys(plan: Plan) -> list[Term]:
    terms = plan.order.walk(("list", "named")) if plan.order else ()
    return [term for term in terms if term.op in ("asc", "desc")]


def _buffer(rule: str) -> str:
    return f"the members' terms of {rule}"


def _tie_break(key: Term) -> str:
    return f"the tie-break by {spell(key)}"
