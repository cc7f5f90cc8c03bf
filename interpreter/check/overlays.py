"""Check the overlays."""

import inspect
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from ..errors import did_you_mean
from ..grammar import Problem, nodes
from ..load.outline import Definition
from ..stdlib import Kind
from ..stdlib.market import series
from ..stdlib.overlays import OVERLAYS
from ..stdlib.signatures import single
from .calls import check_argument, match_arguments
from .names import Names
from .operators import Operand
from .plan import Overlay, Plan
from .terms import Term
from .types import MistakeError

LEVELS = ("price", "net", "gross")
ARITHMETIC = ("+", "-", "*", "/", "negate")
# What each argument must be, in any function that has it.
KINDS = {
    "rate": single("number", -1, 1, "between -100% and 100%", whole=False),
    "points": single("number", 0, 1e12, "a number that is not negative", whole=False),
    "exposure": single("number", -20, 20, "between -20 and 20", whole=False),
    "target": single("number", 1e-4, 1, "between 0.01% and 100%", whole=False),
    "at_most": single("number", 0, 20, "between 0% and 2000%", whole=False),
    "ratio": single("number", 0, 3, "between 0% and 300%", whole=False),
    "decay": single("number", 0.01, 0.9999, "between 1% and 99.99%", whole=False),
    "day_count": single("number", 360, 366, "between 360 and 366", whole=False),
    "window": single("days", 1, 10_000, "between 1 and 10000 days"),
    "lag": single("days", 1, 100, "between 1 and 100 days"),
    "compounded": Kind("flag", single=True),
}
# Those that may follow a series, and those that may be lists.
DAILY, LISTS = ("rate", "points", "exposure", "target", "at_most", "ratio"), ("window", "decay")


def read_overlays(names: Names) -> tuple[Overlay, ...]:
    found = {}
    for definition in names.definitions.values():
        if isinstance(node := definition.node, nodes.Overlay):
            try:
                found[definition.name] = _overlay(names, definition, node)
            except MistakeError as mistake:
                span = mistake.span or node.value.span
                names.problems.append(Problem(span, mistake.reason, mistake.remedy))
    names.problems += _circles(list(found.values()))
    return tuple(found.values())


def changed_overlays(earlier: Plan, later: Plan) -> Iterator[Problem]:
    """Each is one series from the index's first day."""
    old, new = ({overlay.column for overlay in plan.overlays} for plan in (earlier, later))
    for overlay in (*earlier.overlays, *later.overlays):
        if overlay.column not in old & new:
            reason = "An amendment can change an overlay, but cannot add or drop one."
            yield Problem(overlay.span, reason, "Define it outside the amendment too.")
    if old == new:
        yield from _circles([*earlier.overlays, *later.overlays])


def _circles(overlays: list[Overlay]) -> Iterator[Problem]:
    for overlay in overlays:
        sources = {overlay.source}
        while more := {o.source for o in overlays if o.column in sources - {*LEVELS}} - sources:
            sources |= more
        if overlay.column in sources:
            yield Problem(overlay.span, f"`{overlay.column}` is made from itself.")
            return


def _overlay(names: Names, definition: Definition, node: nodes.Overlay) -> Overlay:
    call = node.value
    if definition.name in (*LEVELS, "date"):
        raise MistakeError(
            f"`{definition.name}` is taken by the levels.", "Rename it.", node.name.span
        )
    if not (isinstance(call, nodes.Call) and call.function.text in OVERLAYS):
        meant = did_you_mean(call.function.text, OVERLAYS) if isinstance(call, nodes.Call) else ""
        raise MistakeError("This is no overlay.", meant or f"Use one of: {', '.join(OVERLAYS)}.")
    parameters = inspect.signature(OVERLAYS[call.function.text]).parameters
    required = [name for name, p in parameters.items() if p.default is p.empty]
    shown = ", ".join(name if name in required else f"{name}:" for name in parameters)
    usage = f"{call.function.text}({shown})"
    given = match_arguments(call, usage, list(parameters), required, list(parameters))
    source = given.pop("level")
    others = [name for name, d in names.definitions.items() if isinstance(d.node, nodes.Overlay)]
    if not (isinstance(source, nodes.Name) and source.text in (*LEVELS, *others)):
        remedy = did_you_mean(source.span.one_line, [*LEVELS, *others])
        reason = "An overlay is made from price, net, gross or the name of another."
        raise MistakeError(reason, remedy, source.span)
    arguments = {
        name: names.expressions.checked(value, {}, partial(_check, name))
        for name, value in sorted(given.items())
    }
    made = definition.name, call.function.text, source.text, arguments
    return Overlay(definition.name, definition.notes, node.span, *made)


def items_of(term: Term) -> tuple[Term, ...]:
    while term.op in ("named", "param") and term.type.kind == "list":
        term = term.args[0]
    return term.args if term.op == "list" else (term,)


def _check(name: str, operand: Operand) -> None:
    for item in items_of(operand.term) if name in LISTS else [operand.term]:
        check_argument(replace(operand, term=item), KINDS[name], f"`{name}`")
    for term in operand.term.walk():
        is_series = term.op == "call" and term.key[0].call is series and len(term.args) == 1
        if is_series and name in DAILY and isinstance(term.args[0].literal, str):
            continue
        if term.op not in ("constant", "param", "named", "list", *ARITHMETIC):
            allowed = "parameters, and `series`" if name in DAILY else "and parameters"
            reason = f"An overlay cannot read `{term.span.one_line}`."
            raise MistakeError(reason, f"`{name}` can be made of numbers, {allowed}.")
