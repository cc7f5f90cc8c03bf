"""The fingerprint that records of format 1 hold. Nothing here may change what it gives."""

import hashlib
from dataclasses import fields, is_dataclass
from typing import Any

from ..check.plan import Fallback, Plan
from ..check.terms import Term
from ..grammar import nodes

COMMUTATIVE = {"and", "or", "+", "*", "==", "!=", "population"}
MIRRORED = {"<": ">", "<=": ">="}
DAY_FIELDS = {"place", "unit", "months_later", "count", "start", "until", "most"}


def first_fingerprint(plan: Plan) -> str:
    of, policy = _Digests().of, plan.levels
    steps: list[list[Any]] = [[type(s).__name__, of(s.test), of(s.size)] for s in plan.steps]
    for step, shape in zip(plan.steps, steps, strict=True):
        if isinstance(step, Fallback):
            shape += [[[of(r.limit), of(r.first), of(r.next)] for r in step.relaxed]]
            shape += [of(step.rounds)]
    limits = [[of(limit.size), of(limit.group)] for limit in plan.limits]
    limits += [[b.kind, of(b.limit)] for b in (*plan.bounds, *plan.trims) if b.kind != "cap"]
    caps = [[of(b.limit), of(b.above), of(b.group)] for b in plan.bounds if b.kind == "cap"]
    reviews = [
        [
            review.kind,
            review.on,
            sorted((name, _plain(date.day), date.roll) for name, date in review.dates.items()),
            sorted(str(of(rule.test)) for rule in review.failing),
            _plain(review.postpone),
            review.leavers_stay,
        ]
        for review in plan.schedule
    ]
    parts = {
        "currency": plan.currency,
        "calendar": [plan.calendar.name, *map(str, plan.calendar.holidays)],
        **{
            stage: sorted({str(of(rule.test)) for rule in getattr(plan, stage)})
            for stage in ("universe", "eligibility", "invest", "carve_out")
        },
        "order": of(plan.order),
        "steps": steps,
        "limits": sorted(map(str, limits)),
        "scheme": [of(plan.scheme.basis), of(plan.scheme.covariance)],
        "caps": sorted(str(cap) for cap in caps if not cap[1]),
        "combined caps": [cap for cap in caps if cap[1]],
        "schedule": sorted(map(_digest, reviews)),
        "levels": [
            *(policy.base, str(policy.base_date), sorted(policy.currencies), policy.reinvest),
            *(policy.spin_offs, of(policy.add_if), policy.rights),
        ],
    }
    return _digest(parts)


class _Digests:
    def __init__(self) -> None:
        self._known: dict[Term, str] = {}

    def of(self, term: Term | None) -> str | None:
        if term is None:
            return None
        if term.op in ("named", "param") or (term.op == "and" and len(term.args) == 1):
            return self.of(term.args[0])
        if term not in self._known:
            self._known[term] = _digest(self._shape(term))
        return self._known[term]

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
            key, args = sorted({str(self.of(item)) for item in _items(term.args[-1])}), args[:-1]
        elif op in MIRRORED:
            op, args = MIRRORED[op], args[::-1]
        elif op in ("and", "or"):
            parts = (part for part in term.walk((op, "named")) if part.op not in (op, "named"))
            args = list({self.of(part) for part in parts})
        return [op, key, term.type.kind, sorted(map(str, args)) if op in COMMUTATIVE else args]


def _items(term: Term) -> tuple[Term, ...]:
    """Those of a list, or the single value itself."""
    while term.op in ("named", "param"):
        term = term.args[0]
    return term.args if term.op == "list" else (term,)


def _plain(node: Any) -> Any:
    if isinstance(node, nodes.Name):
        return node.text
    if not is_dataclass(node):
        return node
    parts = [getattr(node, field.name) for field in fields(node) if field.name in DAY_FIELDS]
    return type(node).__name__, *map(_plain, parts)


def _digest(shape: Any) -> str:
    return hashlib.sha256(repr(shape).encode()).hexdigest()
