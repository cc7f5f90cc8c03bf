"""Check the `levels` block."""

from typing import Any

from ..errors import did_you_mean
from ..grammar import Problem, nodes
from ..standards.currencies import is_currency
from .names import Names
from .plan import LevelPolicy
from .types import FLAG, MistakeError

CHOICES = {
    "reinvest": ("index", "stock"),
    "spin_offs": ("parent", "add", "remove"),
    "rights": ("neutral", "take_up"),
    "index_shares": ("adjusted", "constant", "follow_float"),
    "takeover_cash": ("acquirer", "index"),
}
POLICIES = ("base", "currencies", *CHOICES, "benchmark")


def read_levels(names: Names) -> LevelPolicy:
    settings: dict[str, Any] = {}
    spans = {}
    for definition in names.definitions.values():
        if isinstance(node := definition.node, nodes.Policy):
            spans[node.name.text] = node.span
            try:
                settings |= _settings(names, node)
            except MistakeError as mistake:
                span = mistake.span or node.span
                names.problems.append(Problem(span, mistake.reason, mistake.remedy))
    policy = LevelPolicy(**settings)
    names.problems += [Problem(spans[name], *why) for name, why in clashes(policy).items()]
    return policy


def clashes(policy: LevelPolicy) -> dict[str, tuple[str, str]]:
    """The policies that `index_shares` rules out, each with a reason and a remedy."""
    found = {}
    cannot = f"changes index shares in a way that `index_shares: {policy.index_shares}` rules out."
    if policy.reinvest == "stock" and policy.index_shares != "adjusted":
        found["reinvest"] = f"`reinvest: stock` {cannot}", "Use `reinvest: index`."
    if policy.rights == "take_up" and policy.index_shares == "constant":
        found["rights"] = f"`rights: take_up` {cannot}", "Leave it out: the divisor moves instead."
    return found


def _settings(names: Names, node: nodes.Policy) -> dict[str, Any]:
    name = node.name.text
    match name, node.values, node.on, node.condition:
        case "base", [nodes.Number(value=base)], on, None if base > 0:
            return {"base": float(base), "base_date": on and on.value}
        case "base", _, _, _:
            raise MistakeError("The base is a positive number.", "Write `base: 100 on 2002-12-20`.")
        case "currencies", values, None, None if all(is_currency(v.span.text) for v in values):
            return {"currencies": tuple(dict.fromkeys(value.span.text for value in values))}
        case "currencies", _, _, _:
            raise MistakeError("These are not all currencies.", "Write `currencies: USD, AUD`.")
        case "spin_offs", [nodes.Name(text="add")], None, condition if condition:
            test = names.expressions.typed(condition, {}, FLAG, "What follows `add if`")
            if "selected" in test.traits:
                raise MistakeError("No one is selected between reviews.", "Use `universe`.")
            return {"spin_offs": "add", "add_if": test}
        case "benchmark", [nodes.Name(text="parent")], None, None:
            return {}
        case "benchmark", [nodes.Name(text="parent")], None, condition if condition:
            test = names.expressions.typed(condition, {}, FLAG, "What follows `parent if`")
            if "selected" in test.traits or {"member", "first_review"} & {
                term.key for term in test.walk() if term.op == "context"
            }:
                reason = "The benchmark cannot depend on who is in the index."
                raise MistakeError(reason, "Use `universe`, or a test of the security itself.")
            return {"benchmark": test}
        case "benchmark", _, _, _:
            remedy = "Write `benchmark: parent if country == US`."
            raise MistakeError("The benchmark is the parent, or a part of it.", remedy)
        case _, [nodes.Name(text=choice)], None, None if choice in CHOICES.get(name, ()):
            return {name: choice}
    if name in CHOICES:
        raise MistakeError(f"`{name}` is one of: {', '.join(CHOICES[name])}.")
    remedy = did_you_mean(name, POLICIES) or f"It has: {', '.join(POLICIES)}."
    raise MistakeError(f"`levels` has no `{name}`.", remedy, node.name.span)
