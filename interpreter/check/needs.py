"""The inputs that a rulebook reads, worked out without data."""

from dataclasses import dataclass, field

from ..grammar import nodes
from ..limits import YEARS_BACK
from .plan import Plan
from .terms import Term


@dataclass
class Need:
    """A column, or with no `node` a whole table. `years` are those before the latest that are read.

    `unless` holds, for each way that it comes to be needed, the inputs or parameters that it serves
    to derive, the nearest last. Any one of them, if given, makes that way unnecessary.
    """

    name: str
    node: nodes.Input | None
    years: set[int] = field(default_factory=set)
    unless: set[tuple[str, ...]] = field(default_factory=set)

    def is_needed(self, given: set[str]) -> bool:
        return any(given.isdisjoint(instead) for instead in self.unless)


def find_needs(plan: Plan) -> list[Need]:
    """With the parameters at their defaults."""
    needs: dict[str, Need] = {}
    if plan.is_hedged:
        needs["fx table"] = Need("fx", None, unless={()})
    terms = [*plan.terms(), *(term for o in plan.every_overlay for term in o.arguments.values())]
    waiting: list[tuple[Term, int, tuple[str, ...]]] = [(t, 0, ()) for t in terms[::-1]]
    seen = set(waiting)
    while waiting:
        term, year, instead = waiting.pop()
        years = [[year]] * len(term.args)
        if term.op == "input":
            need = needs.setdefault(term.key.name.text, Need(term.key.name.text, term.key))
            need.years.add(year)
            need.unless.add(instead)
        if term.op in ("input", "param"):
            instead = (*instead, term.key if term.op == "param" else term.key.name.text)
        if term.op == "call":
            function, names = term.key
            for table in function.tables:
                needs.setdefault(f"{table} table", Need(table, None)).unless.add(instead)
            given = dict(zip(names, term.args, strict=True))
            years = [
                [year + n for n in _years_read(given)] if function.kind_of(name).yearly else [year]
                for name in names
            ]
        for arg, wanted in zip(term.args, years, strict=True):
            for before in wanted:
                key = (arg, min(before, YEARS_BACK) if "annual" in arg.traits else 0, instead)
                if key not in seen:
                    seen.add(key)
                    waiting.append(key)
    return sorted(
        needs.values(),
        key=lambda need: (not need.node, bool(need.node and need.node.type.annual), need.name),
    )


def _years_read(arguments: dict[str, Term]) -> range:
    if "span" in arguments:
        return range(int(arguments["span"].literal or 12) // 12)
    before = int(arguments["before"].literal or 12) // 12 if "before" in arguments else 1
    return range(before, before + 1)
