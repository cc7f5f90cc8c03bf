"""Run a rulebook's examples, and find the rules that none of them exercises."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ..check.examples import (
    GIVEN,
    OUTCOMES,
    Example,
    Value,
    Version,
    after_stage,
    read_examples,
    versions,
)
from ..check.plan import terms_in
from ..check.rulebook import Rulebook
from ..data.dataset import Dataset
from ..data.dates import as_days, to_day
from ..data.memory import NO_MEMORY
from ..errors import ReviewError, RulebookError, listing
from ..explain.explanations import cells
from ..explain.layout import explanations
from ..explain.wording import show, style_of
from ..grammar import Span, nodes
from ..history.single import _placed
from ..load.outline import STAGES
from ..market.market import Market
from ..review.decisions import Decisions
from ..review.engine import Review, conduct
from ..review.request import Request, needs_weights
from .evaluator import ExampleEvaluator
from .exercise import exercisable, exercised
from .narrowing import narrowed, narrowed_change

WEIGHT_COLUMNS = {"weight", "uncapped_weight", "capped_by"}


@dataclass(frozen=True)
class Outcome:
    """Each difference is an id, a column, the value expected, the one found, and what decided.

    `review` says which of several failed.
    """

    title: str
    place: str
    differences: list[tuple[str, str, str, str, str]] = field(default_factory=list)
    error: str | None = None
    # Rules that were let pass, since the example does not give what they read.
    assumed: list[str] = field(default_factory=list)
    exercised: set[tuple[str, Span]] = field(default_factory=set)
    review: str = ""

    @property
    def passed(self) -> bool:
        return not (self.differences or self.error)


@dataclass(frozen=True)
class _Turn:
    """One review of an example, with the rules of its day."""

    example: Example
    version: Version
    request: Request


def run_examples(book: Rulebook) -> list[Outcome]:
    every = versions(book.outline, book.terms, book.plan)
    return [_run(book, every, x) for x in read_examples(book.outline, book.terms, book.plan)]


def unexercised(book: Rulebook, outcomes: list[Outcome]) -> list[str]:
    """A rule is exercised when it decides a security's fate in an example that passes."""
    done = set().union(*(o.exercised for o in outcomes if o.passed))
    endings = [*(f", before {date}" for date, _ in book.outline.earlier), ""]
    outlines = [*(outline for _, outline in book.outline.earlier), book.outline]
    idle: dict[tuple[str, Span], str] = {}
    for ending, outline, plan in reversed(
        [*zip(endings, outlines, book.plan.versions, strict=True)]
    ):
        for name, span in exercisable(outline, plan).items():
            if span.source == book.outline.header.span.source and (name, span) not in done:
                idle.setdefault((name, span), name + ending)
    return list(idle.values())


def _run(book: Rulebook, every: list[Version], reviews: list[Example]) -> Outcome:
    """It ends at the first review that fails. One that stops as expected changes nothing."""
    first, turns = reviews[0].node, list[_Turn]()
    outcome = Outcome(first.title, f"{first.span.source.name}:{first.span.line}")

    def failing(place: int) -> Outcome:
        which = f"review {place + 1} of {len(reviews)}, at line {reviews[place].node.span.line}"
        return replace(outcome, review=which if len(reviews) > 1 else "")

    try:
        for example in reviews:
            turns += [_turn(book, every, example)]
    except RulebookError as error:
        return replace(failing(len(turns)), error=str(error))
    last, forgotten = None, set[str]()
    for place, turn in enumerate(turns):
        node = turn.example.node
        wanted_error = node.expected.value if isinstance(node.expected, nodes.Text) else None
        try:
            review, evaluator = _review(turn, last, forgotten, _is_weighed(turns[place:]))
            differences = [] if wanted_error else list(_differences(turn, review))
        except RulebookError as error:
            if wanted_error and wanted_error in str(error):
                continue
            return replace(failing(place), error=str(error))
        if wanted_error:
            return replace(failing(place), error=f'It ran, and did not stop with "{wanted_error}".')
        assumed = [n for n in dict.fromkeys(evaluator.assumed) if n.partition(".")[0] in STAGES]
        if differences:
            return replace(failing(place), differences=differences, assumed=assumed)
        places = exercisable(turn.version.outline, turn.version.plan)
        names = exercised(review, set(map(str, turn.example.expected["id"].values)), assumed)
        outcome.exercised.update((name, places[name]) for name in names if name in places)
        last, forgotten = review, _forgotten(review, evaluator, forgotten)
    return outcome


def _turn(book: Rulebook, every: list[Version], example: Example) -> _Turn:
    """The review is found in the schedule as a run's is, on a snapshot of its own day."""
    day = to_day(example.as_of) if example.as_of else None
    table = {"id": example.given["id"].values} | ({} if day is None else {"date": str(day)})
    market = Market.of(Dataset({"securities": pd.DataFrame(table)}, day), book.plan)
    name = example.node.review.text if example.node.review else None
    plan, request = _placed(book.plan, market, Request(day, params=example.params), name)
    version = next(v for v, p in zip(every, book.plan.versions, strict=True) if p is plan)
    if scheduled := request.scheduled:
        own = (review for review in version.plan.schedule if review.name == scheduled.name)
        request = replace(request, scheduled=next(own, scheduled))
    types = version.types
    known = {name for other in every for name in other.types} - {*GIVEN, *OUTCOMES}
    for column, values in (*example.given.items(), *example.expected.items()):
        if column in known and types.get(column) != values.type:
            reason = f"The rules that are in force for this review have no such `{column}`."
            raise ReviewError.of(reason, "Give another date after `as of`.", values.cells[0].span)
    return _Turn(example, version, request)


def _is_weighed(turns: list[_Turn]) -> bool:
    """Whether anything that is expected, now or later, rests on the weights of the first."""
    turn, *later = turns
    columns = {*WEIGHT_COLUMNS, *map(after_stage, turn.version.plan.stages)}
    if not turn.example.expected or columns & turn.example.expected.keys():
        return True
    if not later or later[0].example.weights is not None:
        return False
    example, version, request = later[0].example, later[0].version, later[0].request
    plan = version.plan
    roots = [plan.selecting(), plan.invest, plan.carve_out, plan.remembered, request.scheduled]
    roots.append([version.terms[name] for name in example.expected if name in version.terms])
    read = {term.key for root in terms_in(roots) for term in root.walk() if term.op == "context"}
    return "current_weight" in read or (needs_weights(plan, request.kind) and _is_weighed(later))


@np.errstate(all="ignore")
def _review(
    turn: _Turn, last: Review | None, forgotten: set[str], weighed: bool
) -> tuple[Review, ExampleEvaluator]:
    plan, request = turn.version.plan, _after(last, turn.example, turn.request)
    definitions = turn.version.outline.definitions
    rules = {name for name, d in definitions.items() if type(d.node) is nodes.Rule}
    evaluator = ExampleEvaluator(plan, turn.example, request, rules, forgotten)
    if scheduled := request.scheduled:
        absent = sorted((request.members or frozenset()).difference(evaluator.ids))
        if scheduled.leavers_stay and absent:
            reason = f"These members stay at this review, and are not given: {listing(absent)}."
            raise ReviewError.of(reason, "Repeat their last rows.", turn.example.node.given[0].span)
        request = replace(request, scheduled=narrowed_change(scheduled, evaluator))
    return conduct(narrowed(plan, turn.example, evaluator, weighed), evaluator, request), evaluator


def _after(last: Review | None, example: Example, request: Request) -> Request:
    """With the members, weights and memory that the last review left, unless they are given."""
    members, current, given = None, None, example.given
    if last:
        members = frozenset(last.ids[last.selected].tolist())
        current = dict(zip(last.ids.tolist(), last.weights.final.tolist(), strict=True))
    if "member" in given:
        pairs = zip(given["id"].values, given["member"].values, strict=True)
        stated = frozenset(str(id) for id, member in pairs if member)
        members, current = stated, current if members and stated <= members else None
    if example.weights is not None:
        members, current = frozenset(example.weights).union(members or ()), example.weights
    if current is not None:
        current = {id: x for id, x in current.items() if x and id in (members or ())}
    memory = last.memory if last else NO_MEMORY
    return replace(request, members=members, current=current, memory=memory)


def _forgotten(review: Review, evaluator: ExampleEvaluator, before: set[str]) -> set[str]:
    old, new = review.request.memory.values, review.memory.values
    taken = [kept for kept in review.plan.remembered if new.get(kept.key) is not old.get(kept.key)]
    unstated = {kept.key for kept in taken if evaluator.lacks(kept.value)}
    return before - {kept.key for kept in taken} | unstated


def _differences(turn: _Turn, review: Review) -> Iterator[tuple[str, str, str, str, str]]:
    example, terms = turn.example, turn.version.terms
    with np.errstate(all="ignore"):
        for name in example.expected.keys() & terms.keys():
            if "weight" not in terms[name].traits:
                review.evaluator.column(terms[name])
    why = explanations(Decisions.of(review))
    ids, decisions = example.expected["id"], why.decisions
    for row, id in enumerate(map(str, ids.values)):
        if id not in decisions.index:
            reason = f"{id} is neither given nor a member at this review."
            raise ReviewError.of(reason, span=ids.cells[row].span)
        for name, column in list(example.expected.items()):
            if name == "id" or not column.cells[row].text:
                continue
            style, wanted = style_of(column.type), column.values[row]
            # A stage that did not act has no column.
            found = cells(decisions.loc[[id], name], style)[0] if name in decisions else None
            wanted = (
                str(as_days(np.array(wanted)))
                if style == "date" and isinstance(wanted, float)
                else wanted
            )
            if not _agree(wanted, found, example.tolerance, short=name in ("rule", "capped_by")):
                shown = show(found, style, review.plan.currency, 8)
                because = f"{decisions.loc[id, 'rule']!s}: {why.reason(id)}"
                yield id, name, column.cells[row].text, shown, because


def _agree(wanted: Value, found: Value, tolerance: float, short: bool) -> bool:
    if isinstance(wanted, float) and isinstance(found, float):
        return math.isclose(wanted, found, rel_tol=1e-9, abs_tol=tolerance)
    return wanted == found or (
        short and found is not None and wanted == re.sub(r"\w+\.", "", str(found))
    )
