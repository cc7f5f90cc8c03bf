"""Turn expressions into typed terms, noting every problem and going on past it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Protocol

from ..errors import did_you_mean
from ..grammar import Problem, Span, nodes
from ..limits import EXPANDED_NODES, PROBLEMS_REPORTED
from ..load.references import names_in
from ..stdlib import FUNCTIONS, Function, Kind
from . import calls, operators
from .literals import literal_term
from .operators import Operand
from .plugins import is_firms
from .terms import Term, Terms
from .types import FLAG, GROUPS, MistakeError, Type

# Names that mean something only here: a formula's parameters, relaxed limits, `remaining`.
Locals = Mapping[str, Callable[[], Term]]
# Those that have a `weight`. No author can write this name.
HOLDERS = "(holders)"


class Names(Protocol):
    """What expressions need to know of the rulebook around them."""

    def resolve(self, name: str, span: Span) -> Term: ...
    def formula(self, name: nodes.Name) -> tuple[nodes.Formula, bool] | None: ...
    def formula_names(self) -> Iterable[str]: ...
    def previous(self, call: nodes.Call) -> Term: ...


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

    def single(self, node: nodes.Expression, kind: Kind, purpose: str) -> Term:
        return self.checked(node, {}, partial(calls.check_argument, kind=kind, purpose=purpose))

    def groups(self, node: nodes.Expression, op: str = "groups") -> Term:
        key = self.checked(node, {}, operators.require_grouping)
        return self.terms.make(op, GROUPS, node.span, key)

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
        name, found = node.function.text, self.names.formula(node.function)
        if name == "previous" and not (found or is_firms(name)):
            return self._previous(node, local)
        given = {id(arg.value): self.operand(arg.value, local) for arg in node.arguments}
        if found:
            formula, sound = found
            parameters = [parameter.text for parameter in formula.parameters]
            usage = f"{name}({', '.join(parameters)})"
            matched = calls.match_arguments(node, usage, parameters, parameters, parameters)
            arguments = {key: given[id(value)] for key, value in matched.items()}
            if not sound or any(operand.term.broken for operand in given.values()):
                return self.terms.broken(node.span)
            return self._expand(formula, arguments)
        if not is_firms(name) and name not in FUNCTIONS:
            remedy = did_you_mean(name, [*FUNCTIONS, "previous", *self.names.formula_names()])
            remedy = remedy or f"Define it with `formula {name}(x) = ...`, or `use` its library."
            raise MistakeError(f"There is no function `{name}`.", remedy, node.function.span)
        function, per = FUNCTIONS[name], None
        if function.takes("among") and all(p.name != "per" for p in function.parameters):
            per = next((a for a in node.arguments if a.name and a.name.text == "per"), None)
        others = tuple(argument for argument in node.arguments if argument is not per)
        matched = calls.match_function(replace(node, arguments=others), function)
        if any(operand.term.broken for operand in given.values()):
            return self.terms.broken(node.span)
        arguments = {key: given[id(value)] for key, value in matched.items()}
        return self._apply(function, arguments, node.span, given[id(per.value)] if per else None)

    def _previous(self, node: nodes.Call, local: Locals) -> Term:
        """What is remembered is known by its name, so it must mean the same everywhere."""
        for name, _ in names_in(node):
            if name.text in local:
                reason = f"`previous` cannot read `{name.text}`, which has a meaning only here."
                raise MistakeError(reason, "Give it the name of a measure or a rule.", name.span)
        return self.names.previous(node)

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

    def _apply(
        self, function: Function, arguments: Mapping[str, Operand], span: Span, per: Operand | None
    ) -> Term:
        type = calls.result_type(function, arguments)
        given = {name: operand.term for name, operand in arguments.items()}
        if function.takes("among"):
            given["among"] = self.among(given.get("among"), given.values(), span)
        if per:
            operators.require_grouping(per)
            if function.takes("covariance") or function.takes("market"):
                raise MistakeError(
                    f"`{function.name}` reads each security's prices, and has no `per:`."
                )
            given["per"] = self.terms.make("units", GROUPS, span, per.term)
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

    def among(self, condition: Term | None, read: Iterable[Term], span: Span) -> Term:
        """A condition narrows the universe, unless it names a population of its own.

        Where a `weight` is read, those that have one stand in for the universe.
        """
        start = HOLDERS if any("weight" in term.traits for term in read) else "universe"
        if condition is None:
            return self.names.resolve(start, span)
        if condition.op == "population":
            return condition
        if not any(part.op == "population" for part in condition.conjuncts()):
            condition = self.terms.make(
                "and", FLAG, span, self.names.resolve(start, span), condition
            )
        return self.terms.make("passes", FLAG, span, condition)


def constantly(term: Term) -> Callable[[], Term]:
    return lambda: term
