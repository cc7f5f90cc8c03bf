"""What is allowed, but is probably not meant."""

from collections.abc import Iterator

from ..grammar import Problem, nodes
from .outline import Outline
from .plan import Plan
from .references import in_use
from .terms import Term

COMPARISONS = (">", ">=", "<", "<=")
# One item of the accounts is seldom this many times another, as in `roe > 15`.
LARGE_MULTIPLE = 5


def find_unused(outline: Outline) -> Iterator[Problem]:
    """The rulebook's own definitions on which no rule depends."""
    used = in_use(outline)
    used |= {outline.definitions[name].block for name in used}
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


def find_slips(plan: Plan) -> Iterator[Problem]:
    terms = dict.fromkeys(term for root in plan.terms() for term in root.walk())
    for test in (term for term in terms if term.op in COMPARISONS):
        for value, threshold in (test.args, test.args[::-1]):
            number = threshold.literal
            if threshold.type.kind != "number" or number is None or value.literal is not None:
                continue
            if not threshold.type.percent and abs(number) > _largest_likely(value):
                reason = f"{number:g} is {number * 100:g}% here."
                yield Problem(
                    test.span,
                    reason,
                    f"Write {number:g}% if that is meant, or else {number * 100:g}%.",
                )
            elif threshold.type.percent and _is_count(value):
                reason = f"A rank or a count is compared with {number * 100:g}%."
                yield Problem(
                    test.span, reason, "For a share of the stocks, use `percentile_rank`."
                )


def _largest_likely(term: Term) -> float:
    """Beyond this, a plain number that it is compared with has probably lost its percent sign."""
    if term.op in ("named", "otherwise", "negate"):
        return _largest_likely(term.args[0])
    if not term.type.percent:
        return float("inf")
    if term.op == "/":
        return LARGE_MULTIPLE if "current" not in term.traits else _per_share(term)
    if term.op == "call" and (
        same := [
            a
            for n, a in zip(term.key[1], term.args, strict=True)
            if term.key[0].kind_of(n).unit == "same"
        ]
    ):
        return max(map(_largest_likely, same))
    if term.op in ("+", "-"):
        return min(map(_largest_likely, term.args))
    return 1 if term.op in ("input", "call") else float("inf")


def _per_share(ratio: Term) -> float:
    """Something over the price is a yield. The price over something is a multiple."""
    bottom = ratio.args[1]
    return (
        1
        if bottom.op == "input" and bottom.key.name.text in ("price", "market_cap")
        else float("inf")
    )


def _is_count(term: Term) -> bool:
    while term.op == "named":
        term = term.args[0]
    return term.op == "call" and term.key[0].name in (
        "position",
        "rank",
        "count",
        "quantile_bucket",
    )
