"""What each rule found: the test that settled it, with its values and margin."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..check.plan import Clause, Fallback, Rule, Step
from ..check.terms import Term
from ..review.engine import Review
from .blanks import Blanks
from .derivations import Derivations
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

    def sections(self) -> Iterator[Section]:
        reached, first_of_block = self.review.ledger.reached, {}
        for rule in rules_applied(self.review):
            # The rules of a screen are all shown, even those after the one that decided.
            block = rule.name if isinstance(rule, Step | Fallback) else rule.name.partition(".")[0]
            if block not in first_of_block:
                first_of_block[block] = self._blanks.extra(reached[rule.name])
            findings, details = (
                self._fallback(rule) if isinstance(rule, Fallback) else self._rule(rule)
            )
            if isinstance(rule, Fallback):
                outcome = Value(column=first_of_block[block], words=STEP_OUTCOMES)
            else:
                words = STEP_OUTCOMES if isinstance(rule, Step) else OUTCOMES
                outcome = self._blanks.value((rule.test, 0), words=words)
            yield Section(
                rule=rule.name,
                citation=rule.notes.citation,
                outcome=outcome,
                findings=findings,
                details=[*details, *_sentences(rule)],
                when=[(first_of_block[block], 1.0)],
            )

    def _rule(self, rule: Rule) -> tuple[list[Line], list[Line]]:
        exempt = bool((terms := members_terms(rule)) and terms[0].literal == 1)
        findings = [*self._place(rule), *self._settling(rule.test, exempt=exempt)]
        details = [replace(line, level=DECIDING) for line in findings]
        stated = spell(_test_of(rule), 200)
        if stated != "true":
            details.append(
                Line(parts=[f"The rule: {_for_members(rule) or stated}"], level=DECIDING)
            )
        if isinstance(rule, Step) and rule.size:
            details += self._order(rule.name)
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
                findings.append(Line(parts=[text], when=[(self._blanks.extra(round.rows), 1.0)]))
        details = [
            *findings,
            Line(parts=[f"The rule: {spell(rule.test, 200)}"]),
            *self._order(rule.name),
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
        if term.op == "context" and term.key == "member":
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

    def _place(self, rule: Rule) -> list[Line]:
        if not (queue := self.review.ledger.queues.get(rule.name)):
            return []
        place = self._blanks.extra(queue.places)
        qualified = np.count_nonzero(queue.places > 0)
        words = f" in a line of {qualified:,}, with room for {queue.room:,} more"
        return [
            Line(
                parts=["number ", Value(column=place, style="number"), words],
                unless=[(place, None)],
            )
        ]

    def _order(self, step: str) -> list[Line]:
        order = self.review.plan.order
        assert order
        keys = [(t.args[0], 0) for t in order.walk(("list", "named")) if t.op in ("asc", "desc")]
        lines = [Line(parts=["Ordered by ", *self._blanks.listed(keys)], level=DECIDING)]
        queue = self.review.ledger.queues.get(step)
        if queue and queue.last_taken is not None:
            row = queue.last_taken
            values = [
                np.broadcast_to(self.evaluator.values[key], len(self.evaluator.ids))[row]
                for key in keys
            ]
            theirs = [
                f"{spell(key[0])} {self._blanks.shown(x, key[0])}"
                for key, x in zip(keys, values, strict=True)
            ]
            text = f"The last taken, {self.evaluator.ids[row]}, has {', '.join(theirs)}"
            lines.append(Line(parts=[text], level=DECIDING))
        return [*lines, *self._derivations.lines(keys, level=FULL)]

    def buffer(self, rule: Rule) -> list[Line]:
        if isinstance(rule, Fallback) or not (terms := members_terms(rule)):
            return []
        values, count = self.evaluator.values, len(self.evaluator.ids)
        newcomers = np.broadcast_to(values[terms[1], 0], count)
        saved = (
            self.evaluator.member
            & self.review.selected
            & (newcomers != 1)
            & (values[rule.test, 0] == 1)
        )
        if not saved.any():
            return []
        lead = f"Kept by the buffer in {rule.name}. A newcomer would fail: "
        return self._settling(terms[1], lead, when=[(self._blanks.extra(saved), 1.0)])


def rules_applied(review: Review) -> list[Rule]:
    plan, scheduled = review.plan, review.request.scheduled
    failing = scheduled.failing if scheduled else ()
    rules = [
        *plan.universe,
        *plan.eligibility,
        *failing,
        *plan.steps,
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
    by_membership = test.op == "if" and (test.args[0].op, test.args[0].key) == ("context", "member")
    return (test.args[1], test.args[2]) if by_membership else None


def _for_members(rule: Rule) -> str | None:
    terms = members_terms(rule)
    if not terms:
        return None
    for_members = "exempt" if terms[0].literal == 1 else spell(terms[0], 200)
    return f"{spell(terms[1], 200)}; for members: {for_members}"
