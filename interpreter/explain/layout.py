"""Lay out the explanations of a review, from the values of its own evaluation."""

from collections.abc import Iterator

import pyarrow as pa

from ..review.decisions import Decisions
from ..review.input_checks import corrections_read
from ..review.ledger import Status
from .blanks import Blanks
from .explanations import Explanations
from .findings import Findings
from .occasions import occasion
from .template import Absent, Cell, Line, Parts, Template, Value
from .weights import weight_lines
from .wording import spell


def explanations(decisions: Decisions) -> Explanations:
    template, extras = lay_out(decisions)
    return Explanations(template, decisions.frame(), extras)


def lay_out(decisions: Decisions) -> tuple[Template, pa.Table]:
    """The lines, and the columns that they read besides the decisions."""
    blanks = Blanks(decisions)
    findings, review = Findings(blanks), blanks.review
    head, sections = _head(blanks, "name" in decisions.columns), list(findings.sections())
    template = Template.model_construct(
        currency=review.plan.currency,
        head=head,
        sections=sections,
        tail=[
            *findings.memberships(),
            *weight_lines(blanks),
            *_memories(blanks),
            *_data_notes(blanks),
        ],
        styles=blanks.styles,
    )
    return template, pa.table(blanks.extras)


def _head(blanks: Blanks, has_names: bool) -> list[Line]:
    blanks.styles |= {"status": "text", "citation": "text", "change": "text"}
    name: Parts = ["  ", blanks.own("name")] if has_names else []
    lines = [Line(parts=[Value(column="id"), *name], unless=[("name", None)] if name else [])]
    if name:
        lines.append(Line(parts=[Value(column="id")], when=[("name", None)]))
    was = blanks.own("member", "flag", ("Not a member before", "A member before", ""))
    for change, ending in (("added", ": added."), ("deleted", ": deleted."), (None, ".")):
        parts: Parts = ["Status: ", blanks.own("status"), ". ", was, ending]
        lines.append(Line(parts=parts, when=[("change", change)]))
    reason, rule = blanks.own("reason"), blanks.own("rule")
    cited: Parts = [" [", blanks.own("citation"), "]"]
    return [
        *lines,
        *(Line(parts=[sentence]) for sentence in occasion(blanks.review)),
        Line(parts=[]),
        Line(parts=["Reason: ", reason], when=[("rule", None)]),
        Line(parts=["Decided by ", rule, *cited, ": ", reason], unless=[("citation", None)]),
        Line(
            parts=["Decided by ", rule, ": ", reason],
            when=[("citation", None)],
            unless=[("rule", None)],
        ),
        Line(parts=["  Missing: ", blanks.own("missing")], unless=[("missing", None)]),
    ]


def _memories(blanks: Blanks) -> Iterator[Line]:
    for key in [key for key in blanks.evaluator.values if key[0].op == "previous"]:
        recalled, value = blanks.review.request.recalled(key[0].key), blanks.value(key)
        since = f"the cut-off of {recalled.day}" if recalled and recalled.day else "a past review"
        parts: Parts = [f"{spell(key[0])} is ", value, f", as remembered from {since}."]
        yield Line(parts=parts, unless=[(value.column, None)])


def _data_notes(blanks: Blanks) -> Iterator[Line]:
    review = blanks.review
    for override in corrections_read(review.evaluator):
        id = review.evaluator.snapshot.market.ids_of(override, review.request.day)[-1]
        yield Line(parts=[f"{override}."], when=[("id", id)])
    inputs = [blanks.value(key).column for key in blanks.named if key[0].op == "input"]
    gone: list[tuple[str, Cell]] = [
        ("status", s.value) for s in (Status.LEFT_PARENT, Status.WITHDRAWN)
    ]
    yield Line(parts=["Missing inputs: ", Absent(absent=inputs)], unless=gone)
