"""Lay out the explanations of a review, from the values of its own evaluation."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from ..check.plan import Clause, Fallback, Rule, Step
from ..check.terms import Term
from ..check.types import SIMPLE_KINDS
from ..errors import counted
from ..review.decisions import Decisions, named_values, priced_values
from ..review.engine import Review
from ..review.evaluator import Key
from ..review.input_checks import corrections_read
from ..review.ledger import Status
from ..stdlib.signatures import Array, Codes, Mask
from .explanations import (
    DECIDING,
    FULL,
    Absent,
    Cell,
    Explanations,
    Line,
    Margin,
    Section,
    Template,
    Value,
)
from .verdicts import COMPARISONS, Verdicts
from .wording import show, spell, style_of

Parts = list[str | Value | Margin | Absent]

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


def explanations(decisions: Decisions) -> Explanations:
    template, extras = lay_out(decisions)
    return Explanations(template, decisions.frame(), extras)


def lay_out(decisions: Decisions) -> tuple[Template, pa.Table]:
    """The lines, and the columns that they read besides the decisions."""
    layout = _Layout(decisions)
    head, sections, tail = layout.head(), list(layout.sections()), list(layout.tail())
    template = Template.model_construct(
        currency=layout.review.plan.currency,
        head=head,
        sections=sections,
        tail=tail,
        styles=layout.styles,
    )
    return template, pa.table(layout.extras)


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


class _Layout:
    def __init__(self, decisions: Decisions) -> None:
        self._rows, self._columns = decisions.rows, decisions.columns
        self.review = review = decisions.rows.review
        self.evaluator, self.verdicts = review.evaluator, Verdicts(review.evaluator)
        self._named, self._priced = named_values(review), priced_values(review)
        self.styles = dict.fromkeys(("rule", "reason", "missing"), "text")
        self.extras: dict[str, pa.Array] = {}
        # Many rules rest on the same values, so each is looked into once.
        self._values: dict[Key, Value] = {}
        self._origins: dict[Key, tuple[list[Key], Parts]] = {}

    # ---- Columns

    def own(self, name: str, style: str = "text", words: Any = None) -> Value:
        self.styles[name] = style
        return Value(column=name, style=style, words=words)

    def extra(self, values: Array | Codes | Mask) -> str:
        """Keep a column that the decisions lack."""
        return self._keep(self._rows.plain(values), "number")

    def value(self, key: Key, style: str | None = None, words: Any = None) -> Value:
        if key in self._named and key not in self._values:
            self._values[key] = self.own(self._named[key], style_of(key[0].type))
        elif key not in self._values:
            self._values[key] = self._unnamed(key[0], self.evaluator.values[key])
        plain = self._values[key]
        return Value(plain.column, style or plain.style, words) if style or words else plain

    def _unnamed(self, term: Term, values: Array) -> Value:
        style, column = style_of(term.type), self._rows.shown(term, values)
        return Value(
            self._keep(column.dictionary_decode() if style == "text" else column, style), style
        )

    def _keep(self, column: pa.Array, style: str) -> str:
        name = f"#{len(self.extras)}"
        self.extras[name], self.styles[name] = column, style
        return name

    # ---- The parts of an explanation

    def head(self) -> list[Line]:
        self.styles |= {"status": "text", "citation": "text", "change": "text"}
        name: Parts = ["  ", self.own("name")] if "name" in self._columns else []
        lines = [Line(parts=[Value(column="id"), *name], unless=[("name", None)] if name else [])]
        if name:
            lines.append(Line(parts=[Value(column="id")], when=[("name", None)]))
        was = self.own("member", "flag", ("Not a member before", "A member before", ""))
        for change, ending in (("added", ": added."), ("deleted", ": deleted."), (None, ".")):
            parts: Parts = ["Status: ", self.own("status"), ". ", was, ending]
            lines.append(Line(parts=parts, when=[("change", change)]))
        reason, rule = self.own("reason"), self.own("rule")
        cited: Parts = [" [", self.own("citation"), "]"]
        return [
            *lines,
            Line(parts=[]),
            Line(parts=["Reason: ", reason], when=[("rule", None)]),
            Line(parts=["Decided by ", rule, *cited, ": ", reason], unless=[("citation", None)]),
            Line(
                parts=["Decided by ", rule, ": ", reason],
                when=[("citation", None)],
                unless=[("rule", None)],
            ),
            Line(parts=["  Missing: ", self.own("missing")], unless=[("missing", None)]),
        ]

    def sections(self) -> Iterator[Section]:
        reached, first_of_block = self.review.ledger.reached, {}
        for rule in rules_applied(self.review):
            # The rules of a screen are all shown, even those after the one that decided.
            block = rule.name if isinstance(rule, Step | Fallback) else rule.name.partition(".")[0]
            if block not in first_of_block:
                first_of_block[block] = self.extra(reached[rule.name])
            findings, details = (
                self._fallback(rule) if isinstance(rule, Fallback) else self._rule(rule)
            )
            if isinstance(rule, Fallback):
                outcome = Value(column=first_of_block[block], words=STEP_OUTCOMES)
            else:
                words = STEP_OUTCOMES if isinstance(rule, Step) else OUTCOMES
                outcome = self.value((rule.test, 0), words=words)
            yield Section(
                rule=rule.name,
                citation=rule.notes.citation,
                outcome=outcome,
                findings=findings,
                details=[*details, *_sentences(rule)],
                when=[(first_of_block[block], 1.0)],
            )

    def tail(self) -> Iterator[Line]:
        for rule in rules_applied(self.review):
            yield from self._buffer(rule)
        scheme = self.review.plan.scheme
        held: list[tuple[str, Cell]] = [("status", Status.CONSTITUENT.value)]
        weight: Parts = ["Weight ", self.own("weight", "percent")]
        if self.review.request.current is None:
            weight.append(f", by `{scheme.span.whole_line.partition('[')[0].strip()}`")
            if scheme.basis and (scheme.basis, 0) in self.evaluator.values:
                weight += [" (", *self._as_weighted((scheme.basis, 0)), ")"]
        yield Line(parts=[*weight, "."], when=held)
        before = self.own("uncapped_weight", "percent")
        by = self.own("capped_by")
        capped: Parts = ["Held by ", by, ". Before any limit it was ", before, "."]
        yield Line(parts=capped, when=held, unless=[("capped_by", None)])
        for override in corrections_read(self.evaluator):
            id = self.evaluator.snapshot.market.ids_of(override, self.review.request.day)[-1]
            yield Line(parts=[f"{override}."], when=[("id", id)])
        inputs = [self.value(key).column for key in self._named if key[0].op == "input"]
        gone: list[tuple[str, Cell]] = [
            ("status", s.value) for s in (Status.LEFT_PARENT, Status.WITHDRAWN)
        ]
        yield Line(parts=["Missing inputs: ", Absent(absent=inputs)], unless=gone)

    def _as_weighted(self, key: Key) -> Parts:
        pricer, style = self.review.pricer, style_of(key[0].type)
        if not (pricer and pricer.afresh(key[0]) and key in pricer.values):
            return [self.value(key)]
        if key in self._priced:
            return [self.own(self._priced[key], style), f" on {self.review.request.pricing}"]
        return [self._unnamed(key[0], pricer.values[key]), f" on {self.review.request.pricing}"]

    # ---- One rule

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
        return findings, details + list(self._sources([(_test_of(rule), 0)]))

    def _fallback(self, rule: Fallback) -> tuple[list[Line], list[Line]]:
        findings = []
        for round in self.review.ledger.rounds:
            if round.clause is rule:
                limits = [
                    f"{spell(r.limit)} at {self._shown(limit, r.limit)}"
                    for r, limit in zip(rule.relaxed, round.limits, strict=True)
                ]
                text = f"taken with {' and '.join(limits)}" if limits else "taken"
                findings.append(Line(parts=[text], when=[(self.extra(round.rows), 1.0)]))
        details = [
            *findings,
            Line(parts=[f"The rule: {spell(rule.test, 200)}"]),
            *self._order(rule.name),
        ]
        return findings, details + list(self._sources([(rule.test, 0)]))

    def _settling(self, term: Term, *lead: str, when: Any = (), exempt: bool = False) -> list[Line]:
        """A line for each test that settles the term for some security."""
        settled = self.verdicts.verdict(term).test
        places = np.flatnonzero(np.bincount(settled)).tolist()
        column = self.extra(settled) if len(places) > 1 else None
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
            a, b = self.value((left, 0), style), self.value((right, 0), style)
            relation = self.value((term, 0), words=(*RELATIONS[term.op], "cannot be compared with"))
            named: Parts = [] if right.op in ("constant", "money") else [f" ({spell(right, 70)})"]
            margin = (
                [Margin(between=(a.column, b.column), style=style)]
                if left.type.kind == "number"
                else []
            )
            return [f"{spell(left, 70)} (", a, ") ", relation, " ", b, *named, *margin]
        if term.op == "in":
            relation = self.value((term, 0), words=("is not in", "is in", "cannot be sought in"))
            item = self.value((term.args[0], 0))
            return [f"{spell(term.args[0])} (", item, ") ", relation, f" {spell(term.args[1], 60)}"]
        test = term.args[0] if term.op == "not" else term
        if test.op == "is missing":
            state = self.value((test, 0), words=("is known", "is missing", ""))
            return [f"{spell(test.args[0])} ", state]
        return [f"{spell(term)} is ", self.value((term, 0))]

    def _place(self, rule: Rule) -> list[Line]:
        if not (queue := self.review.ledger.queues.get(rule.name)):
            return []
        place = self.extra(queue.places)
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
        lines = [Line(parts=["Ordered by ", *self._listed(keys)], level=DECIDING)]
        queue = self.review.ledger.queues.get(step)
        if queue and queue.last_taken is not None:
            row = queue.last_taken
            values = [
                np.broadcast_to(self.evaluator.values[key], len(self.evaluator.ids))[row]
                for key in keys
            ]
            theirs = [
                f"{spell(key[0])} {self._shown(x, key[0])}"
                for key, x in zip(keys, values, strict=True)
            ]
            text = f"The last taken, {self.evaluator.ids[row]}, has {', '.join(theirs)}"
            lines.append(Line(parts=[text], level=DECIDING))
        return [*lines, *self._sources(keys, level=FULL)]

    def _buffer(self, rule: Rule) -> list[Line]:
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
        return self._settling(terms[1], lead, when=[(self.extra(saved), 1.0)])

    # ---- The inputs behind values

    def _sources(self, keys: list[Key], level: int = DECIDING) -> Iterator[Line]:
        """A line for each named value beneath the keys, with those that it is worked out from."""
        seen: set[Key] = set()
        layer = [key for root in keys for key in self._nearest_named(root)]
        for depth in range(50):
            if not layer:
                break
            fresh = [key for key in dict.fromkeys(layer) if key not in seen]
            seen.update(fresh)
            layer = []
            for key in fresh:
                below, parts = self._origin(key)
                if below:
                    layer += below
                    near = depth == 0 or (depth == 1 and key[0].type.kind != "flag")
                    yield Line(parts=parts, level=level if near else FULL)
                    if _is_worth_showing(formula := key[0].args[0]):
                        yield Line(parts=[f"  by {spell(formula, 160)}"], level=FULL)

    def _origin(self, key: Key) -> tuple[list[Key], Parts]:
        """The named values that one is worked out from, and the words that say so."""
        if key not in self._origins:
            reads = () if key[0].op == "param" else self.evaluator.reads[key]
            below = list(dict.fromkeys(x for read in reads for x in self._nearest_named(read)))
            sources = self._listed(below, inside=f"{spell(key[0])}.")
            parts = [*self._listed([key]), " comes from ", *sources] if below else []
            self._origins[key] = below, parts
        return self._origins[key]

    def _nearest_named(self, key: Key) -> list[Key]:
        found, seen, waiting = [], {key}, [key]
        while waiting:
            term, _ = key = waiting.pop()
            if term.op in ("named", "input", "param") and term.type.kind in SIMPLE_KINDS:
                found.append(key)
            elif term.op not in ("population", "passes"):
                fresh = [read for read in self.evaluator.reads.get(key, []) if read not in seen]
                seen.update(fresh)
                waiting += reversed(dict.fromkeys(fresh))
        return found

    def _shown(self, value: float, term: Term) -> str:
        return show(
            None if np.isnan(value) else value, style_of(term.type), self.review.plan.currency
        )

    def _listed(self, keys: list[Key], inside: str = "") -> Parts:
        parts: Parts = []
        for key in keys:
            term, year = key
            before = f" {counted(year, 'year')} before" if year else ""
            parts += [
                f"{', ' * bool(parts)}{spell(term).removeprefix(inside)}{before} (",
                self.value(key),
                ")",
            ]
        return parts


def _is_worth_showing(formula: Term) -> bool:
    """Not another name for one value, nor the mere sum of a score's signals."""
    return formula.op != "named" and not any(arg.op == "points" for arg in formula.args)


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
