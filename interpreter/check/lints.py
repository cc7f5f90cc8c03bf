"""What is allowed, but is probably not meant."""

import math
from collections.abc import Iterator, Mapping

from ..errors import closest
from ..grammar import Problem, nodes
from ..load.outline import Outline
from ..load.references import in_use
from .parameters import ParamValue
from .plan import Plan
from .terms import Term

COMPARISONS = (">", ">=", "<", "<=")
COUNTS = ("position", "rank", "count", "quantile_bucket")
# One item of the accounts is seldom this many times another, as in `roe > 15`.
LARGE_MULTIPLE = 5


def find_unused(outline: Outline) -> Iterator[Problem]:
    """The rulebook's own definitions on which no rule depends."""
    used = set()
    for version in (outline, *(version for _, version in outline.earlier)):
        used |= {part for n in in_use(version) for part in (n, version.definitions[n].block)}
    for name, definition in outline.definitions.items():
        node = definition.node
        if (
            name not in used
            and not definition.block
            and node.span.source == outline.header.span.source
        ):
            shown = isinstance(node, nodes.Measure | nodes.Table | nodes.Block)
            remedy = (
                "It is only shown in the decisions." if shown else "Remove it, or correct its name."
            )
            yield Problem(node.name.span, f"No rule uses `{node.name.text}`.", remedy)


def find_near_misses(outline: Outline) -> Iterator[Problem]:
    """A variant's new rules that are named nearly like old ones, which then stay in force."""
    for name in outline.added:
        new = outline.definitions[name]
        old = [d.node.name.text for d in outline.parts(new.block) if d.name not in outline.added]
        if new.block and (meant := closest(new.node.name.text, old, 0.8)):
            reason = f"`{new.node.name.text}` is added, and does not replace `{meant}`."
            yield Problem(new.node.name.span, reason, "To replace it, use its name.")


def slip_warnings(plan: Plan, params: Mapping[str, ParamValue]) -> list[str]:
    """The slips, as warnings for every run."""
    return [f"{slip.span}: {slip.reason} {slip.remedy}" for slip in find_slips(plan, params)]


def find_slips(plan: Plan, params: Mapping[str, ParamValue]) -> Iterator[Problem]:
    bounds = {bound.span: bound for version in plan.versions for bound in version.every_bound}
    for cap in (
        bound for bound in bounds.values() if bound.kind == "cap" and bound.on != "weighted mean"
    ):
        parts = [part for term in (cap.limit, cap.above) if term for part in outcomes(term, params)]
        if bare := [part.key for part in parts if _is_bare(part)]:
            reason = f"A cap of {bare[0]:g} is {bare[0] * 100:g}%, which caps nothing."
            yield Problem(cap.span, reason, f"Write {bare[0]:g}% if that is meant, or else 100%.")
    terms = dict.fromkeys(term for root in plan.terms() for term in root.walk())
    # The shallowest first, so that each is worked out once, however many share it.
    likely: dict[Term, float] = {}
    for term in sorted(terms, key=lambda term: term.depth):
        likely[term] = _largest_likely(term, likely)
    for test in terms:
        if test.op in COMPARISONS:
            for value, threshold in (test.args, test.args[::-1]):
                yield from _wrong_scale(test, value, threshold, likely[value])
        elif test.op in ("==", "!=", "in") and test.args[0].type.country and _has_eu(test.args[1]):
            reason = "EU matches only a security whose country is given as EU."
            yield Problem(test.span, reason, "For its member states, list them.")


def outcomes(term: Term, params: Mapping[str, ParamValue]) -> list[Term]:
    """The terms of which it takes the value of one, with the parameters as they are set."""
    found, seen, waiting = {term: None}, {term}, [term]
    while waiting:
        term = waiting.pop()
        choices = term.args
        if term.op == "param" and term.key in params:
            choices = (params[term.key].term,)
        elif term.op in ("if", "lookup"):
            choices = term.args[1:] if term.op == "if" else term.args[2].args
        elif not (
            term.op in ("named", "param", "otherwise", "input")
            or (term.op == "call" and term.key[0].name in ("min", "max", "clip"))
        ):
            continue
        if term.op != "input":
            del found[term]
        fresh = [choice for choice in dict.fromkeys(choices) if choice not in seen]
        seen.update(fresh)
        found |= dict.fromkeys(fresh)
        waiting += fresh
    return list(found)


def _is_bare(term: Term) -> bool:
    return term.op == "constant" and not term.type.percent and (term.key or 0) >= 1


def _has_eu(countries: Term) -> bool:
    return any(item.key == "EU" for item in countries.walk(("named", "param", "list")))


def _wrong_scale(test: Term, value: Term, threshold: Term, likely: float) -> Iterator[Problem]:
    number = threshold.literal
    if threshold.type.kind != "number" or number is None or value.literal is not None:
        return
    if not threshold.type.percent and abs(number) > likely:
        remedy = f"Write {number:g}% if that is meant, or else {number * 100:g}%."
        yield Problem(test.span, f"{number:g} is {number * 100:g}% here.", remedy)
    elif threshold.type.percent and _is_count(value):
        reason = f"A rank or a count is compared with {number * 100:g}%."
        yield Problem(test.span, reason, "For a share of the stocks, use `percentile_rank`.")


def _largest_likely(term: Term, known: Mapping[Term, float]) -> float:
    """Beyond this, a plain number that it is compared with has probably lost its percent sign."""
    if term.op in ("named", "otherwise", "negate"):
        return known[term.args[0]]
    if not term.type.percent:
        return math.inf
    if term.op == "/":
        return LARGE_MULTIPLE if "current" not in term.traits else _per_share(term)
    if term.op == "call":
        function, names = term.key
        given = zip(names, term.args, strict=True)
        amounts = (arg for name, arg in given if function.kind_of(name).unit == "same")
        return max(map(known.__getitem__, amounts), default=1)
    if term.op in ("+", "-"):
        return min(map(known.__getitem__, term.args))
    return 1 if term.op == "input" else math.inf


def _per_share(ratio: Term) -> float:
    """Something over the price is a yield. The price over something is a multiple."""
    bottom = ratio.args[1]
    is_yield = bottom.op == "input" and bottom.key.name.text in ("price", "market_cap")
    return 1 if is_yield else math.inf


def _is_count(term: Term) -> bool:
    while term.op == "named":
        term = term.args[0]
    return term.op == "call" and term.key[0].name in COUNTS
