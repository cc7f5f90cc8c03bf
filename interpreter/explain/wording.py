"""Values and terms in words. report/templates/explain.js shows values in the same way."""

import math
import re
from decimal import Decimal
from functools import lru_cache

from ..check.expressions import HOLDERS
from ..check.terms import Term
from ..check.types import Type
from ..review.missing import recalled_name

SCALES = ((1e12, "tn"), (1e9, "bn"), (1e6, "m"))
BINDING = {
    **{"if": 0, "or": 1, "and": 2, "not": 3, "is missing": 4},
    **dict.fromkeys(("==", "!=", "<", "<=", ">", ">=", "in"), 4),
    **{"otherwise": 5, **dict.fromkeys(("+", "-", "date +", "date -"), 6)},
    **dict.fromkeys(("date + weeks", "date - weeks"), 6),
    **{"*": 7, "/": 7, "negate": 8, "^": 9},
}
# Line breaks, other control characters, and those that turn the direction of writing.
CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ufeff]+")


def one_line(text: str) -> str:
    """Text from the data can neither start a line of its own nor hide a part of one."""
    return CONTROLS.sub(" ", text)


def style_of(*types: Type) -> str:
    """How to show values of these types, which are of one kind."""
    if types[0].kind != "number":
        return types[0].kind
    if any(type.money == 1 for type in types):
        return "money"
    return "percent" if any(type.percent for type in types) else "number"


def show(value: float | str | None, style: str, currency: str = "", figures: int = 4) -> str:
    if value is None or isinstance(value, str):
        return "missing" if value is None else value
    match style:
        case "flag":
            return "true" if value else "false"
        case "percent":
            return f"{digits(value * 100, figures)}%"
        case "money":
            return f"{amount(value, figures)} {currency}"
        case "days" | "weeks" | "months":
            return f"{value:g} {style}"
    return digits(value, figures)


def amount(value: float, figures: int = 4) -> str:
    """As a rulebook would write it: 3bn, 12.5m, 950."""
    scale, suffix = next(((s, x) for s, x in SCALES if s <= abs(value) < math.inf), (1, ""))
    return digits(value / scale, figures) + suffix


def digits(value: float, figures: int) -> str:
    """So many significant digits, but never fewer than the whole part has."""
    if math.isinf(value):
        return "infinity" if value > 0 else "-infinity"
    return (
        f"{value:,.0f}"
        if abs(value) >= 10 ** (figures - 1)
        else f"{Decimal(f'{value + 0.0:.{figures}g}'):,f}"
    )


# A backtest spells the same terms at every review.
@lru_cache(maxsize=4096)
def spell(term: Term, most: int = 120) -> str:
    """The term as an author would write it, with formulas expanded, and cut short if long."""
    text = _spell(term, 0, 6)
    return text if len(text) <= most else f"{text[: most - 3]}..."


def group_name(groups: Term) -> str:
    """What follows "its", as in "its industry"."""
    text = spell(groups)
    return text if text.isidentifier() else f"group by {text}"


def _spell(term: Term, around: int, depth: int) -> str:
    def inner(place: int, binding: int = 0) -> str:
        return _spell(term.args[place], binding, depth - 1)

    op, binding = term.op, BINDING.get(term.op, 10)
    if op in ("named", "param", "context", "population"):
        return str(term.key)
    if op in ("weight", "selected"):
        return op
    if op == "previous":
        return recalled_name(term)
    if op == "constant" and term.type.kind == "flag":
        return show(term.key, "flag")
    if op in ("constant", "money"):
        return term.span.one_line
    if op in ("input", "relaxed"):
        return str(term.key.name.text if op == "input" else term.key[1])
    if not depth:
        return "..."
    match op:
        case "call":
            return _call(term, depth)
        case "list":
            return f"({', '.join(inner(place) for place in range(len(term.args)))})"
        case "asc" | "desc":
            return f"{inner(0)} {op}"
        case "groups" | "units" | "any" | "passes" | "points" | "lookup":
            return inner(0, around)
        case "not" if term.args[0].op == "is missing":
            text = f"{_spell(term.args[0].args[0], 5, depth - 1)} is not missing"
        case "not" | "negate":
            text = ("not " if op == "not" else "-") + inner(0, binding)
        case "is missing":
            text = f"{inner(0, 5)} is missing"
        case "if":
            text = f"if {inner(0)} then {inner(1, 1)} else {inner(2)}"
        case _:
            parts = [inner(place, binding + bool(place)) for place in range(len(term.args))]
            text = f" {op.removeprefix('date ').removesuffix(' weeks')} ".join(parts)
    return f"({text})" if binding < around else text


def _call(term: Term, depth: int) -> str:
    function, names = term.key
    given, parts = dict(zip(names, term.args, strict=True)), []
    for parameter in function.parameters:
        for name in (name for name in names if name.partition(".")[0] == parameter.name):
            text = _spell(given[name], 0, depth - 1)
            text = text.removeprefix("universe and ").removeprefix(f"{HOLDERS} and ")
            if name != "among" or text not in ("universe", HOLDERS):
                parts.append(
                    text if parameter.required or parameter.variadic else f"{name}: {text}"
                )
    if "per" in given and given["per"].op == "units":
        parts.append(f"per: {_spell(given['per'], 0, depth - 1)}")
    return f"{function.name}({', '.join(parts)})"
