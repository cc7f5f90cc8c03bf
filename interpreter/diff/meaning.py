"""What a rulebook means, as digests that layout and wording cannot change.

Every field of a plan, a clause, a node or a term counts, and every order, unless this file says
otherwise. So a construct that it has never heard of can only make two versions differ.
"""

import datetime
import hashlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import MISSING, fields, is_dataclass, replace
from decimal import Decimal
from itertools import pairwise
from typing import Any

from ..check.plan import Bound, Clause, Fallback, Limit, Overlay, Plan, Rule, ScheduledReview, Step
from ..check.terms import Term
from ..grammar import Span, nodes
from ..stdlib import Function

# Besides these, a field with `compare=False` is wording.
WORDING = (Span, nodes.Notes)
COMMUTATIVE = {"and", "or", "+", "*", "==", "!=", "population"}
MIRRORED = {"<": ">", "<=": ">="}
# The fields of a term that follow from its others.
DERIVED = {"per_security", "traits", "depth"}
# The fields of a plan, or of its parts, whose items act all at once.
UNORDERED = {
    *("universe", "eligibility", "invest", "carve_out", "limits", "bounds", "trims"),
    *("schedule", "failing", "currencies", "overlays"),
}
# Of a clause with any other field in use, neither its order nor a direction can be judged.
UNDERSTOOD: dict[type, set[str]] = {
    Rule: {"test"},
    Step: {"test", "size", "for_members"},
    Fallback: {"test", "size", "relaxed", "rounds"},
    Limit: {"size", "group"},
    Bound: {"kind", "limit", "centre", "combined", "above", "group", "where", "on", "of"},
    Overlay: {"column", "function", "source", "arguments"},
    ScheduledReview: {
        *("kind", "due", "on", "dates", "failing", "postpone", "leavers_stay"),
        *("trigger", "order", "steps", "entrants"),
    },
}


class Meanings:
    """Equal digests mean equal values on any data. Unequal ones may still mean the same.

    A parameter can be set, so it is known by its name, as a clause is: after `renames`, if given.
    With `at_defaults`, a parameter is its default, and no name counts but for those of what is
    remembered, which is saved by name, and of the reviews that a rule asks after.
    """

    def __init__(self, renames: Mapping[str, str] | None = None, at_defaults: bool = False) -> None:
        self._renames, self._at_defaults = renames or {}, at_defaults
        self._digests: dict[Term, str] = {}

    def of(self, term: Term) -> str:
        term = self.bare(term)
        if term not in self._digests:
            self._digests[term] = digest(self._of_term(term))
        return self._digests[term]

    def bare(self, term: Term) -> Term:
        """What a name stands for."""
        while (
            term.op == "named"
            or (term.op == "param" and self._at_defaults)
            or (term.op == "and" and len(term.args) == 1)
        ):
            term = term.args[0]
        return term

    def of_value(self, term: Term) -> Any:
        """A list is here a set, as `in` and `by` take it."""
        term = self.bare(term)
        if term.op == "param":
            return [self._name(term.key), self.shape(term.type), self.of_value(term.args[0])]
        is_list = (term.op, term.type.kind) == ("list", "list")
        return sorted({self.of(item) for item in (term.args if is_list else [term])})

    def of_plan(self, plan: Plan) -> dict[str, Any]:
        """By field. What is only reported counts for the data that it alone asks for."""
        parts = self._of_version(plan)
        if earlier := list(self._of_amendments(plan)):
            parts["earlier"] = earlier
        return parts

    def _of_version(self, plan: Plan) -> dict[str, Any]:
        parts = self._of_fields(replace(plan, parameters={}, reported=(), earlier=()))
        anyway = self._evaluated([*plan.selecting(), *plan.weighting()])
        parts["reported"] = sorted(self._evaluated(plan.reported) - anyway)
        if not self._at_defaults:
            parts["parameters"] = sorted(str(self.of_value(p)) for p in plan.parameters.values())
        elif (alone := replace(plan, earlier=())).reads_the_schedule:
            read = {t.key for root in alone.terms() for t in root.walk() if t.op == "context"}
            parts["asked after"] = self.shape({r.name: r for r in plan.schedule if r.name in read})
        return parts

    def _of_amendments(self, plan: Plan) -> Iterator[tuple[datetime.date, Any, Any]]:
        """Those that do something. A review under way goes on as the one of its name."""
        for (date, _), (old, new) in zip(plan.earlier, pairwise(plan.versions), strict=True):
            before, heirs = self._of_version(old), {r.name: r for r in new.schedule}
            links = [self.shape((r, heirs.get(r.name, r))) for r in old.schedule]
            altered = sorted(str(link) for link in links if link[0] != link[1])
            if altered or before != self._of_version(new):
                yield date, sorted(before.items()), altered

    def shape(self, value: Any) -> Any:
        """Anything, as nested lists of plain values."""
        if isinstance(value, Term):
            return self.of(value)
        if isinstance(value, Function):
            return value.name
        if isinstance(value, Decimal):
            return float(value)
        if isinstance(value, Mapping):
            return sorted(str(self.shape(item)) for item in value.items())
        if isinstance(value, set | frozenset):
            return sorted(str(self.shape(item)) for item in value)
        if isinstance(value, tuple | list):
            return [self.shape(item) for item in value]
        return [type(value).__name__, self._of_fields(value)] if is_dataclass(value) else value

    def _of_fields(self, whole: Any) -> dict[str, Any]:
        parts: dict[str, Any] = {}
        for name, value in stated(whole).items():
            if name == "name" and isinstance(whole, Clause):
                # Nothing can name a line of a stage or of a change.
                parts[name] = self._name(value) if value.count(".") < 2 else None
            elif name in UNORDERED and isinstance(value, tuple):
                parts[name] = self._in_any_order(value)
            else:
                parts[name] = self.shape(value)
        return parts

    def _name(self, name: str) -> str | None:
        return None if self._at_defaults else self._renames.get(name, name)

    def _in_any_order(self, items: tuple[Any, ...]) -> list[Any]:
        shapes = [(_turn(item), self.shape(item)) for item in items]
        if all(isinstance(item, str) or _may_move(item) for item in items):
            shapes.sort(key=lambda pair: pair[0] or str(pair[1]))
        return [shape for _, shape in shapes]

    def _of_term(self, term: Term) -> list[Any]:
        op, key = term.op, term.key
        args: list[Any] = [self.of(arg) for arg in term.args]
        if op == "input":
            key = replace(key, default=None)
        elif op == "param":
            key = self._name(key)
        elif op == "context" and key.startswith("schedule."):
            key = self._renames.get(key, key)
        elif op == "relaxed":
            key = key[2:]
        elif op == "lookup":
            key, args = None, [args[0], self._of_rows(*term.args[1:3]), *args[3:]]
        elif (op, len(args)) in (("in", 2), ("groups", 1)):
            args[-1] = self.of_value(term.args[-1])
        elif op in MIRRORED:
            op, args = MIRRORED[op], args[::-1]
        elif op in ("and", "or"):
            args = list({self.of(part) for part in parts_of(term, op)})
        others = {name: x for name, x in stated(term).items() if name not in DERIVED}
        others |= {"op": op, "key": key, "args": sorted(args) if op in COMMUTATIVE else args}
        return [[name, self.shape(value)] for name, value in sorted(others.items())]

    def _of_rows(self, keys: Term, values: Term) -> list[tuple[str, str]]:
        """If two keys of a table could be equal, the order of its rows decides between them."""
        rows = [(self.of(a), self.of(b)) for a, b in zip(keys.args, values.args, strict=True)]
        fixed = all(self.bare(key).op == "constant" for key in keys.args)
        return sorted(rows) if fixed and len(dict(rows)) == len(rows) else rows

    def _evaluated(self, terms: Iterable[Term]) -> set[str]:
        """All that is worked out with them, whatever the data has and whatever is set."""
        seen, waiting = set(), list(terms)
        while waiting:
            if (term := waiting.pop()) not in seen:
                seen.add(term)
                waiting += () if term.op in ("input", "param") else term.args
        idle = "and", "or", "list", "constant"
        kept = (t for t in seen if self.bare(t) is t and t.op not in idle)
        return {str(self.of_value(term)) for term in kept}


def stated(whole: Any) -> dict[str, Any]:
    """The fields that are not wording. One not in use is left out, so a new one changes nothing."""
    return {
        field.name: value
        for field in fields(whole)
        if field.compare and not isinstance(value := getattr(whole, field.name), WORDING)
        if not _is_unused(value, field.default)
    }


def _is_unused(value: Any, default: Any) -> bool:
    if default is MISSING:
        return value is None or (isinstance(value, tuple | dict) and not value)
    return value is default or (type(value) is type(default) and bool(value == default))


def is_understood(clause: Any) -> bool:
    known = UNDERSTOOD.get(type(clause))
    return known is not None and stated(clause).keys() <= {"name", *known}


def _may_move(clause: Any) -> bool:
    """A full review that is not due by months may meet another. The first written goes first."""
    is_full = isinstance(clause, ScheduledReview) and clause.kind == "review"
    return is_understood(clause) and not (is_full and clause.due != "months")


def _turn(clause: Any) -> str:
    """Clauses with the same turn go in their written order, if all else is equal."""
    if isinstance(clause, ScheduledReview) and clause.kind != "review":
        return clause.kind
    return "combined" if isinstance(clause, Bound) and clause.above else ""


def parts_of(term: Term, op: str) -> list[Term]:
    """Those of `a and b and c`, however it is bracketed or named."""
    return [part for part in term.walk((op, "named")) if part.op not in (op, "named")]


def clauses_in(value: Any) -> Iterator[Clause]:
    """Those of a plan, wherever it keeps them, but not those inside another."""
    if isinstance(value, Clause):
        yield value
    elif isinstance(value, tuple | list):
        for item in value:
            yield from clauses_in(item)
    elif is_dataclass(value) and not isinstance(value, Term | nodes.Node):
        yield from clauses_in(list(stated(value).values()))


def plain(node: Any) -> Any:
    """A node as nested tuples, without its wording."""
    if isinstance(node, tuple):
        return tuple(plain(item) for item in node)
    if not is_dataclass(node):
        return node
    return type(node).__name__, *((name, plain(part)) for name, part in stated(node).items())


def recalled_at(node: Any) -> list[str]:
    """What follows each `previous(..., at:`, as written: the value is saved under those words."""
    if isinstance(node, tuple):
        return [text for item in node for text in recalled_at(item)]
    if not isinstance(node, nodes.Node):
        return []
    if isinstance(node, nodes.Call) and node.function.text == "previous":
        given = (arg.value for arg in node.arguments if not isinstance(arg.value, nodes.Name))
        return [" ".join(value.span.one_line.split()) for value in given]
    return recalled_at(tuple(stated(node).values()))


def digest(shape: Any) -> str:
    return hashlib.sha256(repr(shape).encode()).hexdigest()


def fingerprint(plan: Plan) -> str:
    """With every parameter at its default."""
    return digest(sorted(Meanings(at_defaults=True).of_plan(plan).items()))
