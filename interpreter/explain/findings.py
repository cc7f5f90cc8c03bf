"""What each rule found: the test that settled it, with its values and margin."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..check.plan import Clause, Fallback, Rule, Step
from ..check.terms import Term
from ..review.choosing import selects_afresh
from ..review.engine import Review
from ..review.ledger import Status
from ..stdlib.signatures import Mask
from .blanks import Blanks
from .derivations import Derivations
from .steps import Steps
from .template import DECIDING, FULL, Line, Margin, Parts, Section, Value
from .verdicts import COMPARISONS, Verdicts
from .wording import spell, style_of

# What a comparison says when it is false, and when it is true.
RELATIONS = {
    ">": ("is not above", "is above"),
    ">=": ("is below", "is at least"),
    "<": ("is not below", "is below"),
    "<=": ("is above", "is at most"),
    "==": ("is not", "is"),
    "!=": ("is", "is not"),
}
OUTCOMES = ("failed", "passed", "unknown")
STEP_OUTCOMES = ("not met", "met", "unknown")


class Findings:
    def __init__(self, blanks: Blanks) -> None:
        self._blanks, self.review, self.evaluator = blanks, blanks.review, blanks.evaluator
        self.verdicts, self._derivations = Verdicts(self.evaluator), Derivations(blanks)
        self._steps = Steps(blanks)

    def sections(self) -> Iterator[Section]:
        for rule, rows in _audiences(self.review):
            when = self._blanks.among(rows)
            findings, details = (
                self._fallback(rule) if isinstance(rule, Fallback) else self._rule(rule)
            )
            if isinstance(rule, Fallback):
                outcome = Value(when[0][0], words=STEP_OUTCOMES)
            elif isinstance(rule, Step) and self.review.plan.unit:
                outcome = Value(self._blanks.extra(self._steps.outcome(rule)), words=STEP_OUTCOMES)
            else:
                words = STEP_OUTCOMES if isinstance(rule, Step) else OUTCOMES
                outcome = self._blanks.value((rule.test, 0), words=words)
            yield Section(
                rule=rule.name,
                citation=rule.notes.citation,
                outcome=outcome,
                findings=findings,
                details=[*details, *_sentences(rule)],
                when=when,
            )

    def _rule(self, rule: Rule) -> tuple[list[Line], list[Line]]:
        exempt = bool((terms := members_terms(rule)) and terms[0].literal == 1)
        findings = list(self._steps.findings(rule)) if isinstance(rule, Step) else []
        findings += self._settling(rule.test, exempt=exempt)
        details = [replace(line, level=DECIDING) for line in findings]
        stated = spell(_test_of(rule), 200)
        if stated != "true":
            details.append(
                Line(parts=[f"The rule: {_for_members(rule) or stated}"], level=DECIDING)
            )
        if isinstance(rule, Step):
            details = [
                *self._steps.lapse(rule),
                *details,
                *(self._order(rule) if rule.size else ()),
            ]
        return findings, details + list(self._derivations.lines([(_test_of(rule), 0)]))

    def _fallback(self, rule: Fallback) -> tuple[list[Line], list[Line]]:
        findings = []
        for round in self.review.ledger.rounds:
            if round.clause is rule:
                limits = [
                    f"{spell(r.limit)} at {self._blanks.shown(limit, r.limit)}"
                    for r, limit in zip(rule.relaxed, round.limits, strict=True)
                ]
                text = f"taken with {' and '.join(limits)}" if limits else "taken"
                findings.append(Line(parts=[text], when=self._blanks.among(round.rows)))
        details = [
            *findings,
            Line(parts=[f"The rule: {spell(rule.test, 200)}"]),
            *self._order(rule),
        ]
        return findings, details + list(self._derivations.lines([(rule.test, 0)]))

    def _settling(self, term: Term, *lead: str, when: Any = (), exempt: bool = False) -> list[Line]:
        """A line for each test that settles the term for some security."""
        settled = self.verdicts.verdict(term).test
        places = np.flatnonzero(np.bincount(settled)).tolist()
        column = self._blanks.extra(settled) if len(places) > 1 else None
        return [
            Line(parts=[*lead, *parts], when=[*when, *([(column, float(place))] if column else [])])
            for place in places
            if (parts := self._test(self.verdicts.tests[place], exempt))
        ]

    def _test(self, term: Term, exempt: bool) -> Parts:
        if _is_member(term):
            return []
        if term.op == "constant":
            return ["members are exempt"] if exempt and term.key else []
        if term.op in COMPARISONS:
            left, right = term.args
            style = style_of(left.type, right.type)
            a, b = self._blanks.value((left, 0), style), self._blanks.value((right, 0), style)
            relation = self._blanks.value(
                (term, 0), words=(*RELATIONS[term.op], "cannot be compared with")
            )
            named: Parts = [] if right.op in ("constant", "money") else [f" ({spell(right, 70)})"]
            margin = (
                [Margin(between=(a.column, b.column), style=style)]
                if left.type.kind == "number"
                else []
            )
            return [f"{spell(left, 70)} (", a, ") ", relation, " ", b, *named, *margin]
        if term.op == "in":
            relation = self._blanks.value(
                (term, 0), words=("is not in", "is in", "cannot be sought in")
            )
            item = self._blanks.value((term.args[0], 0))
            return [f"{spell(term.args[0])} (", item, ") ", relation, f" {spell(term.args[1], 60)}"]
        test = term.args[0] if term.op == "not" else term
        if test.op == "is missing":
            state = self._blanks.value((test, 0), words=("is known", "is missing", ""))
            return [f"{spell(test.args[0])} ", state]
        return [f"{spell(term)} is ", self._blanks.value((term, 0))]

    def _order(self, step: Step | Fallback) -> list[Line]:
        return [*self._steps.standing(step), *self._derivations.lines(self._steps.keys, FULL)]

    def memberships(self) -> Iterator[Line]:
        """What being a member did for it."""
        yield from self._steps.companies()
        column = self.evaluator.column
        for rule, rows in _audiences(self.review):
            if isinstance(rule, Fallback) or not (terms := members_terms(rule)):
                continue
            passes = column(terms[1]) == 1
            if isinstance(rule, Step):
                passes = self._steps.whole(passes & rows)
            saved = rows & self.review.selected & (column(rule.test) == 1) & ~passes
            if saved.any():
                lead = f"Kept by the buffer in {rule.name}. A newcomer would fail: "
                yield from self._settling(terms[1], lead, when=self._blanks.among(saved))


def _audiences(review: Review) -> Iterator[tuple[Rule, Mask]]:
    """Each rule, and for whom it is shown. Those of a screen all are, even after one decided."""
    reached, plan, scheduled = review.ledger.reached, review.plan, review.request.scheduled
    failing = scheduled.failing if scheduled and not selects_afresh(review.request) else ()
    screened = _screened(review) if scheduled and scheduled.steps else {}
    first_of_block: dict[tuple[str, bool], Mask] = {}
    for rule in rules_applied(review):
        block = rule.name if isinstance(rule, Step | Fallback) else rule.name.partition(".")[0]
        for_members = any(rule.name == other.name for other in failing)
        rows = first_of_block.setdefault((block, for_members), reached[rule.name])
        if screened and rule in (*plan.universe, *plan.eligibility):
            rows = screened[block] | (rows & for_members)
        yield rule, rows


def _screened(review: Review) -> dict[str, Mask]:
    """Those that a change with steps put to each screen. Its members are not among them."""
    others = ~review.evaluator.member
    inside = others.copy()
    for decision in review.ledger.decisions:
        if decision.status in (Status.OUTSIDE_UNIVERSE, Status.EXCLUDED):
            inside &= ~decision.rows
    return {"universe": others, "eligibility": inside}


def rules_applied(review: Review) -> list[Rule]:
    plan, scheduled = review.plan, review.request.scheduled
    failing = scheduled.failing if scheduled else ()
    rules = [
        *plan.universe,
        *plan.eligibility,
        *failing,
        *((scheduled and scheduled.steps) or plan.steps),
        *plan.invest,
        *plan.carve_out,
    ]
    return list({rule.name: rule for rule in rules if rule.name in review.ledger.reached}.values())


def _sentences(clause: Clause) -> list[Line]:
    return [Line(parts=[f'"{sentence}"'], level=DECIDING) for sentence in clause.notes.sentences]


def _test_of(rule: Rule) -> Term:
    return rule.test.args[0] if rule.test.op == "named" else rule.test


def members_terms(rule: Rule) -> tuple[Term, Term] | None:
    """The rule's tests for members and for the others, if they differ."""
    test = _test_of(rule)
    return (test.args[1], test.args[2]) if test.op == "if" and _is_member(test.args[0]) else None


def _is_member(term: Term) -> bool:
    """Under `selection per`, that is asked of the whole unit."""
    term = term.args[0] if term.op == "any" else term
    return (term.op, term.key) == ("context", "member")


def _for_members(rule: Rule) -> str | None:
    terms = members_terms(rule)
    if not terms:
        return None
    for_members = "exempt" if terms[0].literal == 1 else spell(terms[0], 200)
    return f"{spell(terms[1], 200)}; for members: {for_members}"
