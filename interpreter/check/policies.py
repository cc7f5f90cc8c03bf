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
}
POLICIES = ("base", "currencies", *CHOICES, "benchmark")


def read_levels(names: Names) -> LevelPolicy:
    settings: dict[str, Any] = {}
    for definition in names.definitions.values():
        if isinstance(node := definition.node, nodes.Policy):
            try:
                settings |= _settings(names, node)
            except MistakeError as mistake:
                span = mistake.span or node.span
                names.problems.append(Problem(span, mistake.reason, mistake.remedy))
    return LevelPolicy(**settings)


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
