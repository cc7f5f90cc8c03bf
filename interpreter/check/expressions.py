"""Turn expressions into typed terms, noting every problem and going on past it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Protocol

from ..errors import did_you_mean
from ..grammar import Problem, Span, nodes
from ..limits import EXPANDED_NODES, PROBLEMS_REPORTED
from ..stdlib import FUNCTIONS, Function
from . import calls, operators
from .literals import literal_term
from .operators import Operand
from .plugins import load_plugins
from .terms import Term, Terms
from .types import FLAG, GROUPS, MistakeError, Type

# Names that mean something only here: a formula's parameters, relaxed limits, `remaining`.
Locals = Mapping[str, Callable[[], Term]]


class Names(Protocol):
    """What expressions need to know of the rulebook around them."""

    def resolve(self, name: str, span: Span) -> Term: ...
    def formula(self, name: nodes.Name) -> tuple[nodes.Formula, bool] | None: ...
    def formula_names(self) -> Iterable[str]: ...


class TooLargeError(Exception):
    """Formulas that call formulas, or problems, have multiplied beyond reason."""


@dataclass
class Expressions:
    names: Names
    terms: Terms = field(default_factory=Terms)
    problems: list[Problem] = field(default_factory=list)
    _visited: int = 0

    def attempt(self, span: Span, build: Callable[[], Term]) -> Term:
        """The term, or after a mistake a broken one."""
        try:
            return build()
        except MistakeError as mistake:
            self.problems.append(Problem(mistake.span or span, mistake.reason, mistake.remedy))
            return self.terms.broken(span)

    def operand(self, node: nodes.Expression, local: Locals) -> Operand:
        self._visited += 1
        if self._visited > EXPANDED_NODES or len(self.problems) > PROBLEMS_REPORTED:
            raise TooLargeError
        return Operand(self.attempt(node.span, lambda: self._term(node, local)), node.span)

    def checked(
        self, node: nodes.Expression, local: Locals, check: Callable[[Operand], object]
    ) -> Term:
        """The expression's term, if `check` finds no mistake in it."""
        operand = self.operand(node, local)

        def build() -> Term:
            if not operand.term.broken:
                check(operand)
            return operand.term

        return self.attempt(node.span, build)

    def typed(self, node: nodes.Expression, local: Locals, type: Type, purpose: str) -> Term:
        return self.checked(node, local, lambda operand: operators.require(operand, type, purpose))

    def combine(
        self, op: str, span: Span, operands: list[Operand], type_of: Callable[[], Type]
    ) -> Term:
        if any(operand.term.broken for operand in operands):
            return self.terms.broken(span)
        return self.terms.make(op, type_of(), span, *(operand.term for operand in operands))

    def _term(self, node: nodes.Expression, local: Locals) -> Term:
        span = node.span
        match node:
            case nodes.Name(text=name):
                return local[name]() if name in local else self.names.resolve(name, span)
            case nodes.Call():
                return self._call(node, local)
            case nodes.Unary(operator="-", operand=nodes.Number() | nodes.Money() as number):
                return literal_term(self.terms, number, sign=-1)
            case nodes.Unary(operator=op):
                only = self.operand(node.operand, local)
                name = "negate" if op == "-" else op
                return self.combine(name, span, [only], lambda: operators.unary_type(op, only))
            case nodes.Binary(operator=op):
                pair = [self.operand(side, local) for side in (node.left, node.right)]
                name = op
                if op in "+-" and pair[0].type.kind == "date":
                    name = f"date {op}{' weeks' * (pair[1].type.kind == 'weeks')}"
                return self.combine(name, span, pair, lambda: operators.binary_type(op, *pair))
            case nodes.Conditional():
                test = self.typed(node.condition, local, FLAG, "What follows `if`")
                ends = [self.operand(end, local) for end in (node.then, node.otherwise)]
                operands, purpose = [Operand(test, span), *ends], "`then` and `else`"
                return self.combine(
                    "if", span, operands, lambda: operators.choice_type(ends, purpose)
                )
            case nodes.ListOf():
                items = [self.operand(item, local) for item in node.items]
                return self.combine("list", span, items, lambda: operators.list_type(items))
        return literal_term(self.terms, node)

    def _call(self, node: nodes.Call, local: Locals) -> Term:
        given = {id(arg.value): self.operand(arg.value, local) for arg in node.arguments}
        name = node.function.text
        if found := self.names.formula(node.function):
            formula, sound = found
            parameters = [parameter.text for parameter in formula.parameters]
            usage = f"{name}({', '.join(parameters)})"
            matched = calls.match_arguments(node, usage, parameters, parameters, parameters)
            arguments = {key: given[id(value)] for key, value in matched.items()}
            if not sound or any(operand.term.broken for operand in given.values()):
                return self.terms.broken(node.span)
            return self._expand(formula, arguments)
        if name not in FUNCTIONS:
            load_plugins()
        if name not in FUNCTIONS:
            remedy = did_you_mean(name, [*FUNCTIONS, *self.names.formula_names()])
            remedy = remedy or f"Define it with `formula {name}(x) = ...`, or `use` its library."
            raise MistakeError(f"There is no function `{name}`.", remedy, node.function.span)
        matched = calls.match_function(node, FUNCTIONS[name])
        if any(operand.term.broken for operand in given.values()):
            return self.terms.broken(node.span)
        arguments = {key: given[id(value)] for key, value in matched.items()}
        return self._apply(FUNCTIONS[name], arguments, node.span)

    def _expand(self, formula: nodes.Formula, arguments: Mapping[str, Operand]) -> Term:
        """The body is sound by itself, so a problem now is the caller's."""
        before = len(self.problems)
        local = {name: constantly(operand.term) for name, operand in arguments.items()}
        body = self.operand(formula.body, local).term
        inside = [p for p in self.problems[before:] if p.span and formula.span.holds(p.span)]
        if inside:
            self.problems[before:] = [p for p in self.problems[before:] if p not in inside]
            raise MistakeError(f"In `{formula.name.text}`: {inside[0].reason}", inside[0].remedy)
        return body

    def _apply(self, function: Function, arguments: Mapping[str, Operand], span: Span) -> Term:
        type = calls.result_type(function, arguments)
        given = {name: operand.term for name, operand in arguments.items()}
        if function.takes("among"):
            given["among"] = self._among(given.get("among"), span)
        if "by" in given:
            given["by"] = self.terms.make("groups", GROUPS, span, given["by"])
        names = tuple(sorted(given))
        traits = ["current"] if function.takes("market") and type.kind != "text" else []
        return self.terms.make(
            "call",
            type,
            span,
            *(given[name] for name in names),
            key=(function, names),
            per_security=calls.differs_by_security(function, arguments),
            traits=traits,
        )

    def _among(self, condition: Term | None, span: Span) -> Term:
        """A condition narrows the universe, unless it names a population of its own."""
        if condition is None:
            return self.names.resolve("universe", span)
        if condition.op == "population":
            return condition
        if not any(part.op == "population" for part in condition.conjuncts()):
            universe = self.names.resolve("universe", span)
            condition = self.terms.make("and", FLAG, span, universe, condition)
        return self.terms.make("passes", FLAG, span, condition)


def constantly(term: Term) -> Callable[[], Term]:
    return lambda: term
