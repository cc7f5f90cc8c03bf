"""Check `previous`, which reads a value that an earlier review left.

A measure may read its own previous value, so its type cannot be waited for. Each is guessed, and
the rulebook is checked again until the guesses are borne out.
"""

from dataclasses import dataclass, field

from ..grammar import Problem, nodes
from ..stdlib import Kind
from .calls import match_arguments
from .expressions import Expressions
from .plan import Remembered
from .terms import Term, Terms
from .types import DATE, FLAG, MONEY, NUMBER, SIMPLE_KINDS, TEXT, MistakeError, Type

USAGE = "previous(name, at:)"
GUESSES = (NUMBER, MONEY, FLAG, DATE, TEXT)
ONE_FLAG = Kind("flag", single=True)
MOST_PASSES = 3 * len(GUESSES)


@dataclass
class Memory:
    """`guesses` has for each name its type, and whether it differs by security."""

    guesses: dict[str, tuple[Type, bool]] = field(default_factory=dict)
    _asked: dict[str, tuple[nodes.Name, nodes.Expression | None]] = field(default_factory=dict)
    _found: dict[str, Term] = field(default_factory=dict)

    def recall(self, call: nodes.Call, terms: Terms) -> Term:
        given = match_arguments(call, USAGE, ["name"], ["name"], ["at"])
        name, at = given["name"], given.get("at")
        if not isinstance(name, nodes.Name):
            remedy = "Give this a name under `measures:`, and write that."
            raise MistakeError("`previous` takes a name.", remedy, name.span)
        key = f"{name.text} at {' '.join(at.span.one_line.split())}" if at else name.text
        self._asked.setdefault(key, (name, at))
        type, varies = self.guesses.setdefault(name.text, (NUMBER, False))
        return terms.make(
            "previous", type, call.span, key=key, per_security=varies, traits=["current"]
        )

    def remembered(self, expressions: Expressions) -> tuple[Remembered, ...]:
        found: dict[str, Remembered] = {}
        # What is remembered may ask for more.
        while waiting := sorted(self._asked.keys() - found.keys()):
            name, at = self._asked[waiting[0]]
            value = self._found[name.text] = expressions.operand(name, {}).term
            if "weight" in value.traits or not (value.broken or value.type.kind in SIMPLE_KINDS):
                reason = f"`{name.text}` cannot be remembered."
                remedy = "It must be a number, flag, date or text, and read no `weight`."
                expressions.problems.append(Problem(name.span, reason, remedy))
            when = expressions.single(at, ONE_FLAG, "What follows `at:`") if at else None
            found[waiting[0]] = Remembered(waiting[0], value, when)
        return tuple(found[key] for key in sorted(found))

    def next(self) -> "Memory | None":
        """With better guesses, or None if these were right."""
        better = {
            name: (term.type, term.per_security)
            for name, term in self._found.items()
            if term.type.kind in SIMPLE_KINDS
        }
        if any(repr(found) != repr(self.guesses[name]) for name, found in better.items()):
            return Memory(self.guesses | better)
        others = {
            name: (GUESSES[(_place(type) + 1) % len(GUESSES)], varies)
            for name, (type, varies) in self.guesses.items()
            if name in self._found and self._found[name].broken
        }
        return Memory(self.guesses | others) if others else None


def _place(type: Type) -> int:
    return GUESSES.index(type) if type in GUESSES else -1
