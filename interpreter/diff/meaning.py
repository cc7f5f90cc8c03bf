"""What a rulebook means, as a digest that names, layout and wording cannot change.

Digests are stored in run records. Once released, a term's digest must stay what it is.
"""

import hashlib
from dataclasses import fields, is_dataclass
from typing import Any

from ..check.plan import Cap, Fallback, Limit, Minimum, Plan, ScheduledReview, Step
from ..check.terms import Term
from ..grammar import nodes

COMMUTATIVE = {"and", "or", "+", "*", "==", "!=", "population"}
MIRRORED = {"<": ">", "<=": ">="}


class Meanings:
    """Equal digests mean equal values on any data. Unequal ones may still mean the same."""

    def __init__(self) -> None:
        self._digests: dict[Term, str] = {}

    def of(self, term: Term | None) -> str | None:
        if term is None:
            return None
        if term not in self._digests:
            transparent = term.op in ("named", "param") or (
                term.op == "and" and len(term.args) == 1
            )
            self._digests[term] = (
                self.of(term.args[0]) or "" if transparent else digest(self._shape(term))
            )
        return self._digests[term]

    def of_plan(self, plan: Plan) -> dict[str, Any]:
        """Each part of the plan that can change a result. The rules of a screen are a set."""
        scheme, policy = plan.scheme, plan.levels
        return {
            "currency": plan.currency,
            "calendar": [plan.calendar.name, *map(str, plan.calendar.holidays)],
            **{
                stage: sorted({str(self.of(rule.test)) for rule in getattr(plan, stage)})
                for stage in ("universe", "eligibility", "invest", "carve_out")
            },
            "order": self.of(plan.order),
            "steps": [self.of_step(step) for step in plan.steps],
            "limits": sorted(str(self.of_limit(limit)) for limit in plan.limits + plan.minimums),
            "scheme": [self.of(scheme.basis), self.of(scheme.covariance)],
            # Stored digests have combined caps in their written order.
            "caps": sorted(str(self.of_cap(cap)) for cap in plan.caps if not cap.above),
            "combined caps": [self.of_cap(cap) for cap in plan.caps if cap.above],
            "schedule": sorted(digest(self.of_review(review)) for review in plan.schedule),
            "levels": [
                *(policy.base, str(policy.base_date), sorted(policy.currencies), policy.reinvest),
                *(policy.spin_offs, self.of(policy.add_if), policy.rights),
                *([self.of(policy.benchmark)] if policy.benchmark else []),
            ],
        }

    def of_step(self, step: Step | Fallback) -> list[Any]:
        shape: list[Any] = [type(step).__name__, self.of(step.test), self.of(step.size)]
        if isinstance(step, Fallback):
            limits = [[self.of(r.limit), self.of(r.first), self.of(r.next)] for r in step.relaxed]
            shape += [limits, self.of(step.rounds)]
        return shape

    def of_limit(self, limit: Limit | Minimum) -> list[Any]:
        if isinstance(limit, Minimum):
            return [limit.kind, self.of(limit.limit)]
        return [self.of(limit.size), self.of(limit.group)]

    def of_cap(self, cap: Cap) -> list[Any]:
        return [self.of(cap.limit), self.of(cap.above), self.of(cap.group)]

    def of_review(self, review: ScheduledReview) -> list[Any]:
        dates = sorted((name, plain(date.day), date.roll) for name, date in review.dates.items())
        failing = sorted(str(self.of(rule.test)) for rule in review.failing)
        return [
            review.kind,
            review.months,
            dates,
            failing,
            plain(review.postpone),
            review.leavers_stay,
        ]

    def _shape(self, term: Term) -> list[Any]:
        op, key, args = term.op, term.key, [self.of(arg) for arg in term.args]
        if op == "input":
            key = [key.name.text, key.type.name, key.type.annual, key.fills_blanks]
            key += [bound and float(bound.value) for bound in (term.key.low, term.key.high)]
        elif op == "call":
            key = [key[0].name, key[1]]
        elif op == "relaxed":
            key = key[2]
        elif op == "lookup":
            rows = zip(term.args[1].args, term.args[2].args, strict=True)
            key, args = sorted([self.of(a), self.of(b)] for a, b in rows), args[:1]
        elif op in ("in", "groups"):
            key, args = sorted({str(self.of(item)) for item in items(term.args[-1])}), args[:-1]
        elif op in MIRRORED:
            op, args = MIRRORED[op], args[::-1]
        elif op in ("and", "or"):
            parts = (part for part in term.walk((op, "named")) if part.op not in (op, "named"))
            args = list({self.of(part) for part in parts})
        return [op, key, term.type.kind, sorted(map(str, args)) if op in COMMUTATIVE else args]


def items(term: Term) -> tuple[Term, ...]:
    """Those of a list, or the single value itself."""
    while term.op in ("named", "param"):
        term = term.args[0]
    return term.args if term.op == "list" else (term,)


def plain(node: Any, names: dict[str, str] | None = None) -> Any:
    """A node as nested tuples, without spans or notes, and with `names` renamed."""
    if isinstance(node, nodes.Name):
        return (names or {}).get(node.text, node.text)
    if isinstance(node, nodes.Call):
        name = f"{node.function.text}()"
        return "call", (names or {}).get(name, name), plain(node.arguments, names)
    if isinstance(node, tuple):
        return tuple(plain(item, names) for item in node)
    if not is_dataclass(node):
        return node
    kept = [field.name for field in fields(node) if field.compare and field.name != "notes"]
    return type(node).__name__, *(plain(getattr(node, name), names) for name in kept)


def digest(shape: Any) -> str:
    return hashlib.sha256(repr(shape).encode()).hexdigest()


def fingerprint(plan: Plan) -> str:
    """With every parameter at its default."""
    return digest(Meanings().of_plan(plan))
