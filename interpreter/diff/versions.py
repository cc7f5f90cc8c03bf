"""One version of a rulebook or a library, and whether another means the same."""

import datetime
import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from ..check.plan import Clause, Plan
from ..check.planner import check
from ..check.terms import Term
from ..errors import RulebookError
from ..grammar import nodes
from ..load.outline import ORDER, SCHEME, Outline
from ..load.references import references
from .meaning import COMMUTATIVE, MIRRORED, Meanings, clauses_in, plain, recalled_at, stated


@dataclass(frozen=True)
class Version:
    """A checked rulebook, or a library, which has no plan."""

    outline: Outline
    terms: dict[str, Term]
    plan: Plan | None
    # Only for their citations and sentences. What they do is in the outline.
    amendments: tuple[nodes.Amendment, ...] = ()

    @classmethod
    def of(cls, outline: Outline) -> "Version | None":
        """None if it does not pass the checks."""
        try:
            return cls(outline, *check(outline))
        except RulebookError:
            return None

    def on(self, day: datetime.date) -> "Version":
        """As it stood on that day, for all days."""
        if not self.outline.earlier:
            return self
        earlier = (outline for until, outline in self.outline.earlier if day < until)
        outline = replace(next(earlier, self.outline), earlier=())
        return Version(outline, *check(outline))

    @cached_property
    def saved_names(self) -> set[str]:
        """Those under which `previous` saves a value, and those in its `at:`."""
        keys = " ".join(value.key for value in self.plan.remembered) if self.plan else ""
        words = {*re.findall(r"\w+\.\w+", keys), *re.findall(r"(?<![\w.])\w+", keys)}
        return {name for name in self.outline.definitions if name.removesuffix("()") in words}

    @cached_property
    def clauses(self) -> dict[str, Clause]:
        return {clause.name: clause for clause in clauses_in(self.plan)}

    def meaning_of(self, name: str, meanings: Meanings) -> Any:
        """Of one definition, but for its own name. None where there is nothing to compare."""
        node = self.outline.definitions[name].node
        if isinstance(node, nodes.Formula):
            return _normal(replace(node, name=replace(node.name, text=""))), recalled_at(node)
        if name in self.terms:
            value = meanings.of_value(self.terms[name])
            return value if self.plan else [value, self._route_of(name)]
        if self.plan and name in (ORDER, SCHEME):
            return meanings.shape(self.plan.order if name == ORDER else self.plan.scheme)
        clause = self.clauses.get(name)
        return clause and meanings.shape(replace(clause, name=""))

    def _route_of(self, name: str) -> Any:
        """How a library's definition gets its value. A variant may replace any other on the way."""
        node = self.outline.definitions[name].node
        if isinstance(node, nodes.Screen):
            # The rule that a variant restates may use `remaining`.
            return [part.name for part in self.outline.parts(name)]
        if not any(
            used in self.outline.definitions or "(" not in used for used in references(node)
        ):
            return None
        if isinstance(node, nodes.Table):
            rows = ((key, row.value) for row in node.rows for key in row.keys)
            return [_normal(node.key), sorted(str(_normal(row)) for row in rows)]
        return _normal(node)


def differences(old: Version, new: Version, renames: dict[str, str] | None = None) -> list[str]:
    """The parts of the plan, and the values, that could differ on some data or in some setting.

    A library's callers may use any of its definitions, and may have any name that it lacks.
    """
    renames, whole = renames or {}, not (old.plan and new.plan)
    values, plans = [], []
    for version, names in ((old, renames), (new, {})):
        meanings = Meanings(names)
        plans.append(meanings.of_plan(version.plan) if version.plan else {})
        values.append(
            {
                names.get(name, name): version.meaning_of(name, meanings) or plain(definition.node)
                for name, definition in version.outline.definitions.items()
                if whole or (name in version.terms and not name.endswith("()"))
            }
        )
    shared = values[0] | values[1] if whole else [name for name in values[0] if name in values[1]]
    found = [part for part in plans[0] | plans[1] if plans[0].get(part) != plans[1].get(part)]
    return found + [name for name in shared if values[0].get(name) != values[1].get(name)]


def _normal(node: Any) -> Any:
    """A formula has no term until it is called. `+` keeps its order: it may be given a date."""
    if isinstance(node, tuple):
        return [_normal(item) for item in node]
    if not isinstance(node, nodes.Node):
        return node
    if isinstance(node, nodes.Number | nodes.Money):
        return Meanings().shape(node)
    parts = {name: _normal(part) for name, part in stated(node).items()}
    if isinstance(node, nodes.Binary):
        operator, sides = node.operator, [parts["left"], parts["right"]]
        if operator in MIRRORED:
            operator, sides = MIRRORED[operator], sides[::-1]
        elif operator in COMMUTATIVE and operator != "+":
            sides.sort(key=str)
        parts |= {"operator": operator, "left": sides[0], "right": sides[1]}
    return [type(node).__name__, parts]
