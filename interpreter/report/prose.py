"""Expressions in words. Names and formulas stand between backticks."""

from ..grammar import nodes
from ..load.outline import Outline

RELATIONS = {
    **{">": "is above", ">=": "is at least", "<": "is below", "<=": "is at most"},
    **{"==": "is", "!=": "is not", "in": "is one of"},
}
BUILT_IN = {"member": "it is a current member", "first_review": "this is the first review"}
NEGATED = {"member": "it is not a current member", "first_review": "this is not the first review"}


class Prose:
    def __init__(self, outline: Outline) -> None:
        self._definitions = outline.definitions

    def condition(self, node: nodes.Expression, within: str = "") -> str:
        match node:
            case nodes.Flag(value=value):
                return "always" if value else "never"
            case nodes.Binary(operator="and" | "or" as word):
                text = (
                    f"{self.condition(node.left, word)} {word} {self.condition(node.right, word)}"
                )
                return text if within in ("", word) else f"({text})"
            case nodes.Binary(operator=op) if op in RELATIONS:
                return f"{self.value(node.left)} {RELATIONS[op]} {self.value(node.right)}"
            case nodes.Unary(operator="is missing"):
                return f"{self.value(node.operand)} is missing"
            case nodes.Unary(operator="not"):
                return self._negated(node.operand)
            case nodes.Conditional():
                then, otherwise = (self.condition(end, "if") for end in (node.then, node.otherwise))
                text = f"if {self.condition(node.condition)}, {then}; otherwise {otherwise}"
                return f"({text})" if within else text
        text = node.span.one_line
        return BUILT_IN.get(text) or f"`{text}` holds"

    def value(self, node: nodes.Expression) -> str:
        """A parameter is given with its default, where that is a plain value."""
        if isinstance(node, nodes.Constant):
            return node.span.one_line
        definition = self._definitions.get(node.text) if isinstance(node, nodes.Name) else None
        if definition and isinstance(definition.node, nodes.Param):
            default = definition.node.default
            if isinstance(default, nodes.Constant):
                return f"{default.span.one_line} (`{definition.name}`)"
        return f"`{node.span.one_line}`"

    def order(self, keys: tuple[nodes.Expression, ...]) -> str:
        words = {"asc": "lowest first", "desc": "highest first"}
        said = [
            f"{self.value(key.operand)}, {words[key.operator]}"
            if isinstance(key, nodes.Unary)
            else self.value(key)
            for key in keys
        ]
        return "; then by ".join([*said, "`id`"])

    def _negated(self, node: nodes.Expression) -> str:
        match node:
            case nodes.Unary(operator="is missing"):
                return f"{self.value(node.operand)} is known"
            case nodes.Binary(operator="in"):
                return f"{self.value(node.left)} is not one of {self.value(node.right)}"
            case nodes.Name() | nodes.Call():
                return NEGATED.get(node.span.text) or f"`{node.span.one_line}` does not hold"
        return f"it is not the case that ({self.condition(node)})"
