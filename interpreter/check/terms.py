"""Terms: checked expressions, with names resolved and formulas expanded.

Equal terms are one object, so the evaluator computes each once. `op` is an operator, or one of:

    constant, money   a literal, in `key`
    context           something the review knows, such as `member`
    input             a column; `key` is its declaration, and `args` holds any default
    param, named      `key` is the name, and `args` holds the definition
    population        a set such as `eligible`: unknown is out, and `prior` never shifts it
    passes            a flag with unknown as false
    call              `key` is the stdlib function and the names of the parameters given.
                      With `per`, it is worked out once for each of those units
    groups, units     each row's group. Units are numbered in the order of their labels
    any               true for a whole group if it is for one of its rows
    previous          `key` is that of a remembered value
    selected, relaxed, weight   set by the review as it goes
"""

from __future__ import annotations

from collections.abc import Container, Hashable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from ..grammar import Span
from ..limits import EXPRESSION_DEPTH
from .types import BROKEN, MistakeError, Type


@dataclass(frozen=True, eq=False)
class Term:
    op: str
    key: Any
    args: tuple[Term, ...] = field(repr=False)
    type: Type
    # Where the first of the equal expressions stands.
    span: Span = field(repr=False)
    per_security: bool
    # What it depends on: "annual" items, "current" figures, "selected", "relaxed" and "weight".
    traits: frozenset[str]
    depth: int

    @property
    def broken(self) -> bool:
        return self.type == BROKEN

    @property
    def literal(self) -> Any:
        """The constant that it is, or is by default. None if it must be computed."""
        if self.op in ("param", "named"):
            return self.args[0].literal
        return self.key if self.op == "constant" else None

    def conjuncts(self) -> list[Term]:
        """The flags that must all be true for this one to be: the parts of `a and b and c`."""
        return list(self.walk(through=("and", "named")))

    def sort_keys(self) -> list[Term]:
        """Of an ordering, each with its `asc` or `desc`."""
        return [term for term in self.walk(("list", "named")) if term.op in ("asc", "desc")]

    def walk(self, through: Container[str] | None = None) -> Iterator[Term]:
        """This term and all beneath it, or beneath the given ops, each once, outermost first."""
        seen, waiting = {self}, [self]
        while waiting:
            term = waiting.pop()
            yield term
            beneath = term.args if through is None or term.op in through else ()
            fresh = [arg for arg in dict.fromkeys(beneath) if arg not in seen]
            seen.update(fresh)
            waiting.extend(reversed(fresh))


class Terms:
    """Makes terms, and hands back the existing one where it can."""

    def __init__(self) -> None:
        self._made: dict[Hashable, Term] = {}

    def make(
        self,
        op: str,
        type: Type,
        span: Span,
        *args: Term,
        key: Hashable = None,
        per_security: bool | None = None,
        traits: Iterable[str] = (),
    ) -> Term:
        if any(arg.broken for arg in args):
            return self.broken(span)
        identity = (op, key, args, type, type.percent, type.country)
        if identity not in self._made:
            depth = 1 + max((arg.depth for arg in args), default=0)
            if depth > EXPRESSION_DEPTH:
                reason = f"This calculation is more than {EXPRESSION_DEPTH} steps deep."
                raise MistakeError(reason, "Split it into shorter ones.", span)
            traits = set(traits).union(*(arg.traits for arg in args))
            if op in ("population", "param"):
                traits -= {"annual", "current"}
            if per_security is None:
                per_security = any(arg.per_security for arg in args)
            term = Term(op, key, args, type, span, per_security, frozenset(traits), depth)
            self._made[identity] = term
        return self._made[identity]

    def texts(self) -> tuple[str, ...]:
        """Every text that has been written as a literal."""
        literals = (term.key for term in self._made.values() if term.op == "constant")
        return tuple(sorted(text for text in literals if isinstance(text, str)))

    def broken(self, span: Span) -> Term:
        return Term("broken", None, (), BROKEN, span, False, frozenset(), 0)
