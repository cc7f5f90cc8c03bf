"""Give each name its term, on demand, so that definitions may stand in any order."""

from collections.abc import Callable, Iterable
from functools import partial

from ..errors import did_you_mean
from ..grammar import Problem, Span, nodes
from ..load.files import shipped_libraries
from ..load.outline import BUILT_IN, UNIT, UNRESERVED, Definition, Outline, definitions_in
from ..stdlib import FUNCTIONS
from . import operators
from .calls import require_annual
from .expressions import HOLDERS, Expressions, Locals, constantly
from .memory import Memory
from .operators import Operand
from .terms import Term
from .types import (
    ANNUAL_INPUT_TYPES,
    DATE,
    FLAG,
    INPUT_TYPES,
    MISSING,
    NUMBER,
    RATIO,
    TEXT,
    MistakeError,
    Type,
)

CONTEXT = {
    "id": (TEXT, True),
    "member": (FLAG, True),
    "first_review": (FLAG, False),
    "cutoff": (DATE, False),
    "pricing": (DATE, False),
    "effective": (DATE, False),
    "current_weight": (RATIO, True),
}
# Whom the first rule of a block is applied to, where that is not the universe.
STARTS_FROM = {"universe": "parent", "weighting": "selected", "carve_out": "invested"}


class Names:
    """`check_selection` is called once, on the first use of `selected`, to expose any circle."""

    def __init__(self, outline: Outline, check_selection: Callable[[], object], memory: Memory):
        self.memory = memory
        self.expressions = Expressions(self)
        self.terms = self.expressions.terms
        self.problems = self.expressions.problems
        self.outline, self.definitions = outline, outline.definitions
        self._check_selection = check_selection
        self._resolved: dict[str, Term] = {}
        self._resolving: list[str] = []

    def resolve(self, name: str, span: Span) -> Term:
        if name in self._resolved:
            return self._resolved[name]
        if name in self._resolving:
            raise self._circle(name)
        definition = self.definitions.get(name)
        if name in BUILT_IN or (name in UNRESERVED and not definition) or name in (HOLDERS, UNIT):
            build = partial(self._built_in, name, span)
        elif definition and isinstance(definition.node, nodes.Review):
            build = partial(self.terms.make, "context", FLAG, span, key=name)
        elif definition and definition.has_value:
            span, build = definition.node.name.span, partial(self._define, definition)
        else:
            raise self._unknown(name)
        self._resolving.append(name)
        try:
            term = build() if name == "remaining" else self.expressions.attempt(span, build)
        finally:
            self._resolving.pop()
        return self._resolved.setdefault(name, term)

    def previous(self, call: nodes.Call) -> Term:
        return self.memory.recall(call, self.terms)

    def unit(self) -> Term | None:
        """The groups that the selection takes whole."""
        return self.resolve(UNIT, self.outline.header.span) if UNIT in self.definitions else None

    def formula(self, name: nodes.Name) -> tuple[nodes.Formula, bool] | None:
        """The author's formula of that name, and whether it is free of problems."""
        if not (definition := self.definitions.get(f"{name.text}()")):
            return None
        assert isinstance(definition.node, nodes.Formula)
        return definition.node, not self.resolve(definition.name, name.span).broken

    def formula_names(self) -> Iterable[str]:
        return (name.removesuffix("()") for name in self.definitions if name.endswith("()"))

    def condition(self, rule: nodes.Rule, local: Locals) -> Term:
        """A rule's test, with its other terms for members."""
        test = self.expressions.typed(rule.condition, local, FLAG, f"The rule `{rule.name.text}`")
        if rule.members is None:
            return test
        if isinstance(rule.members, nodes.Exempt):
            for_members = self._always(rule.members.span)
        else:
            for_members = self.expressions.typed(rule.members, local, FLAG, "The members' rule")
        member = self.resolve("member", rule.span)
        return self.terms.make("if", FLAG, rule.span, member, for_members, test)

    def rules_of(self, block: str) -> list[Definition]:
        """The conditions of a screen, or the `invest` rules of the weighting."""
        return [part for part in self.outline.parts(block) if part.has_value]

    def _always(self, span: Span) -> Term:
        return self.terms.make("constant", FLAG, span, key=1.0)

    # ---- Built-in names

    def context(self, name: str, span: Span) -> Term:
        """What the review gives, even if the rulebook has its own use for the name."""
        type, per_security = CONTEXT[name]
        traits = ["current"] if name == "current_weight" else []
        return self.terms.make(
            "context", type, span, key=name, per_security=per_security, traits=traits
        )

    def _built_in(self, name: str, span: Span) -> Term:
        if name in CONTEXT:
            term = self.context(name, span)
            unit = self.unit() if name == "member" else None
            return self.terms.make("any", FLAG, span, term, unit) if unit else term
        if name == UNIT:
            node = self.definitions[UNIT].node
            assert isinstance(node, nodes.Unit)
            return self.expressions.groups(node.group, "units")
        if name in ("weight", HOLDERS):
            traits = ["weight", "current"]
            weight = self.terms.make("weight", RATIO, span, per_security=True, traits=traits)
            if name == "weight":
                return weight
            held = self.terms.make(
                "not", FLAG, span, self.terms.make("is missing", FLAG, span, weight)
            )
            return self.terms.make("population", FLAG, span, held, key=HOLDERS)
        match name:
            case "parent":
                return self._population(name, span)
            case "universe":
                return self._population(name, span, "parent", *self.rules_of("universe"))
            case "eligible":
                return self._population(name, span, "universe", *self.rules_of("eligibility"))
            case "invested":
                return self._population(name, span, "selected", *self.rules_of("weighting"))
            case "selected":
                self._check_selection()
                chosen = self.terms.make("selected", FLAG, span, per_security=True, traits=[name])
                return self.terms.make("population", FLAG, span, chosen, key=name)
        reason = "`remaining` has a meaning only in a rule of a screen."
        raise MistakeError(reason, "Name the securities, as in `among: eligible`.")

    def _population(self, name: str, span: Span, *members: str | Definition) -> Term:
        tests = [self.resolve(m if isinstance(m, str) else m.name, span) for m in members]
        return self.terms.make("population", FLAG, span, *tests, key=name, per_security=True)

    def _remaining(self, definition: Definition) -> Term:
        block = definition.block
        start = STARTS_FROM.get(block, "universe")
        rules = self.rules_of(block)
        above = rules[: rules.index(definition)]
        return self._population("remaining", definition.node.span, start, *above)

    # ---- The author's names

    def _define(self, definition: Definition) -> Term:
        node, name = definition.node, definition.name
        match node:
            case nodes.Input():
                return self._input(node)
            case nodes.Param():
                default = self.expressions.checked(node.default, {}, _check_default)
                return self.terms.make("param", default.type, node.span, default, key=name)
            case nodes.Formula():
                return self._formula(node)
            case nodes.Measure():
                term = self.expressions.operand(node.value, {}).term
            case nodes.Table():
                term = self._table(node)
            case nodes.Rule():
                term = self.condition(node, {"remaining": partial(self._remaining, definition)})
            case nodes.Signal():
                term = self.expressions.typed(node.condition, {}, FLAG, f"The signal `{name}`")
            case nodes.Screen():
                tests = [self.resolve(rule.name, node.span) for rule in self.rules_of(name)]
                term = self.terms.make("and", FLAG, node.span, *tests or [self._always(node.span)])
            case nodes.Score():
                term = self._score(node)
        return self.terms.make("named", term.type, node.span, term, key=name)

    def _input(self, node: nodes.Input) -> Term:
        allowed = ANNUAL_INPUT_TYPES if node.type.annual else tuple(INPUT_TYPES)
        if node.type.name not in allowed:
            remedy = did_you_mean(node.type.name, allowed) or f"Use one of: {', '.join(allowed)}."
            reason = f"`{node.type.span.text}` is not a type of input."
            raise MistakeError(reason, remedy, node.type.span)
        type = INPUT_TYPES[node.type.name]
        if (bound := node.low or node.high) and type.kind != "number":
            raise MistakeError("Only numbers have a range.", span=bound.span)
        if node.low and node.high and node.low.value > node.high.value:
            raise MistakeError("This range is empty.", "Put the lower end first.", node.low.span)

        def check(default: Operand) -> None:
            operators.require(default, type, f"The default of `{node.name.text}`")
            if node.type.annual and "current" in default.term.traits:
                require_annual(default)

        defaults = [self.expressions.checked(node.default, {}, check)] if node.default else []
        traits = []
        if node.type.annual or type.kind in ("number", "date"):
            traits.append("annual" if node.type.annual else "current")
        return self.terms.make(
            "input", type, node.span, *defaults, key=node, per_security=True, traits=traits
        )

    def _formula(self, node: nodes.Formula) -> Term:
        """Check what can be known without the arguments. Any unbroken term means it is sound."""
        before = len(self.problems)
        local: dict[str, Callable[[], Term]] = {}
        for parameter in node.parameters:
            if parameter.text in local:
                raise MistakeError(f"`{parameter.text}` is named twice.", span=parameter.span)
            local[parameter.text] = constantly(self.terms.broken(parameter.span))
        self.expressions.operand(node.body, local)
        if len(self.problems) > before:
            return self.terms.broken(node.span)
        return self.terms.make("constant", MISSING, node.span)

    def _table(self, node: nodes.Table) -> Term:
        key = self.expressions.operand(node.key, {})
        keys: dict[Term, Operand] = {}
        values: list[Operand] = []
        for row in node.rows:
            for item in (self.expressions.operand(item, {}) for item in row.keys):
                if any(_same_literal(item.term, other) for other in keys):
                    reason = f"{item.span.text} is in the table twice."
                    self.problems.append(Problem(item.span, reason, "Keep one of them."))
                    continue
                keys[item.term] = item
                values.append(self.expressions.operand(row.value, {}))
        if key.term.broken:
            return key.term
        for item in keys.values():
            operators.binary_type("==", key, item)
        type = operators.choice_type(values, "The values of a table")
        lists = [
            self.terms.make("list", Type("list"), node.span, *column)
            for column in (keys, [value.term for value in values])
        ]
        return self.terms.make("lookup", type, node.span, key.term, *lists, key=node.name.text)

    def _score(self, node: nodes.Score) -> Term:
        parts = []
        for signal in self.rules_of(node.name.text):
            assert isinstance(signal.node, nodes.Signal)
            points = self.terms.make("constant", NUMBER, node.span, key=1.0)
            if signal.node.points:
                points = self.expressions.typed(signal.node.points, {}, NUMBER, "Points")
            test = self.resolve(signal.name, node.span)
            parts.append(self.terms.make("points", NUMBER, signal.node.span, test, points))
        zero = self.terms.make("constant", NUMBER, node.span, key=0.0)
        return self.terms.make("+", NUMBER, node.span, *parts or [zero])

    # ---- Mistakes

    def _circle(self, name: str) -> MistakeError:
        circle = [*self._resolving[self._resolving.index(name) :], name]
        remedy = "One of them must be worked out from something else."
        if "universe" in circle:
            remedy = "Ranks and means are over the universe. In its own rules, say `among: parent`."
        elif name == "selected":
            remedy = "The selection cannot look at its own result. Say `among: eligible`."
        elif "eligible" in circle:
            remedy = "For those that pass the rules above this one, say `among: remaining`."
        return MistakeError(f"These depend on each other: {' -> '.join(circle)}.", remedy)

    def _unknown(self, name: str) -> MistakeError:
        values = [key for key, d in self.definitions.items() if d.has_value and "(" not in key]
        if name in self.definitions:
            reason = f"`{name}` has no value of its own."
            if isinstance(self.definitions[name].node, nodes.Overlay):
                return MistakeError(reason, "Only another overlay can read it, as its level.")
            return MistakeError(reason, "Use `selected` or `invested`.")
        libraries = shipped_libraries()
        homes = (
            key for key, m in libraries if any(d.name == name for d in definitions_in(m.statements))
        )
        if library := next(homes, None):
            remedy = f"It is in a library: add `use {library}`."
        elif name in FUNCTIONS or f"{name}()" in self.definitions:
            usage = FUNCTIONS[name].usage if name in FUNCTIONS else f"{name}(...)"
            remedy = f"It is a function, written `{usage}`."
        elif rule := next((key for key in values if key.endswith(f".{name}")), None):
            remedy = f"Did you mean the rule `{rule}`?"
        elif "." in name:
            lines = [key for key, d in self.definitions.items() if d.block and "(" not in key]
            remedy = did_you_mean(name, lines) or "No block has a line of that name."
        else:
            remedy = did_you_mean(name, [*values, *BUILT_IN, *UNRESERVED]) or (
                f"If it is a column of your data, add `input {name}: number` or another type. "
                f'If it is text, write "{name}".'
            )
        return MistakeError(f"`{name}` is not defined.", remedy)


def _check_default(default: Operand) -> None:
    operators.require_single(default, "A parameter")
    if default.type.kind in ("missing", "order") or default.type == Type("list"):
        reason = f"A parameter needs a value of one kind, but {default}."
        raise MistakeError(reason, "Give it a number, a date, text, or a list of like items.")


def _same_literal(a: Term, b: Term) -> bool:
    return a.type == b.type and a.key == b.key
