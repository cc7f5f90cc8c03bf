"""Check a whole rulebook, and lay out its stages as a plan."""

from collections.abc import Sequence
from functools import cached_property, partial

from ..errors import CheckError
from ..grammar import Problem, Span, nodes
from ..stdlib import Kind
from ..stdlib.signatures import FRACTION
from . import operators
from .calls import check_argument
from .definitions import BUILT_IN, Definition
from .expressions import TooLargeError, constantly
from .header import read_calendar, read_settings
from .names import Names, has_value
from .operators import Operand
from .plan import ROUNDS, SIZE, Cap, Fallback, Plan, Relaxed, Rule, Scheme, Step
from .policies import read_levels
from .schedule import read_schedule
from .terms import Term
from .types import COVARIANCE, FLAG, GROUPS, NUMBER, ORDER

REPORTED = nodes.Measure | nodes.Table | nodes.Screen | nodes.Score


def check(modules: Sequence[nodes.Module]) -> tuple[dict[str, str], Plan | None]:
    """The settings and the plan of the last module, which uses the others. A library has no plan.

    Raises a CheckError with every problem found.
    """
    planner = _Planner(modules)
    settings = [read_settings(module.header, planner.problems) for module in modules][-1]
    plan = None
    try:
        planner.check_definitions()
        if modules[-1].header.kind == "rulebook":
            plan = planner.plan(settings)
    except (RecursionError, TooLargeError):
        reason = "The definitions are nested too deeply, or expand too far, to be checked."
        planner.problems.append(Problem(modules[-1].header.span, reason, "Simplify them."))
    if planner.problems:
        raise CheckError(*sorted(dict.fromkeys(planner.problems), key=_place))
    return settings, plan


def library_terms(modules: Sequence[nodes.Module], *names: str) -> list[Term]:
    """The terms of some names in a library that is known to be sound."""
    planner = _Planner(modules)
    return [planner.names.resolve(name, planner.main.header.span) for name in names]


def _place(problem: Problem) -> tuple[str, int]:
    return (problem.span.source.name, problem.span.start) if problem.span else ("", 0)


class _Planner:
    def __init__(self, modules: Sequence[nodes.Module]) -> None:
        self.modules, self.main = modules, modules[-1]
        self.names = Names(modules, lambda: self.selection)
        self.expressions = self.names.expressions
        self.terms = self.names.terms
        self.problems = self.names.problems

    def check_definitions(self) -> None:
        for definition in self.names.definitions.values():
            if has_value(definition):
                self._term(definition)

    def plan(self, settings: dict[str, str]) -> Plan:
        selected = self.names.resolve("selected", self.main.header.span)
        order, steps = self.selection
        definitions = self.names.definitions.values()
        return Plan(
            currency=settings.get("currency", ""),
            calendar=read_calendar(settings, self.modules),
            schedule=read_schedule(self.names),
            levels=read_levels(self.names),
            parameters={d.name: self._term(d) for d in definitions if type(d.node) is nodes.Param},
            reported=tuple(
                self._term(d)
                for d in definitions
                if isinstance(d.node, REPORTED) and d.node.span.source is self.main.source
            ),
            universe=self._rules("universe"),
            eligibility=self._rules("eligibility"),
            order=order,
            steps=steps,
            selected=selected.args[0] if selected.args else selected,
            invest=self._rules("weighting"),
            scheme=self._scheme(),
            caps=tuple(self._cap(d, d.node) for d in definitions if isinstance(d.node, nodes.Cap)),
        )

    def _term(self, definition: Definition) -> Term:
        return self.names.resolve(definition.name, definition.node.span)

    def _rules(self, block: str) -> tuple[Rule, ...]:
        return tuple(
            Rule(rule.name, rule.notes, rule.node.span, self._term(rule))
            for rule in self.names.rules_of(block)
        )

    def _single(self, node: nodes.Expression, kind: Kind, purpose: str) -> Term:
        check = partial(check_argument, kind=kind, purpose=purpose)
        return self.expressions.checked(node, {}, check)

    def _complain(self, span: Span, reason: str, remedy: str) -> None:
        self.problems.append(Problem(span, reason, remedy))

    # ---- Selection

    @cached_property
    def selection(self) -> tuple[Term | None, tuple[Step | Fallback, ...]]:
        span = self.main.header.span
        self.expressions.attempt(span, lambda: self.names.resolve("eligible", span))
        if not (block := self.names.definitions.get("selection")):
            return None, ()
        assert isinstance(block.node, nodes.Selection)
        steps: list[Step | Fallback] = []
        for definition in self.names.definitions.values():
            if isinstance(definition.node, nodes.Step):
                steps.append(self._step(definition, definition.node))
            elif isinstance(definition.node, nodes.Fallback):
                steps.append(self._fallback(definition, definition.node))
        if not any(isinstance(step, Step) for step in steps):
            remedy = "Add a `keep` or a `fill`. `keep all: true` takes every eligible security."
            self._complain(block.node.name.span, "The selection takes nothing eligible.", remedy)

        orders = [line for line in block.node.lines if isinstance(line, nodes.Order)]
        for extra in orders[1:]:
            self._complain(extra.span, "The selection has two orders.", "List all keys in one.")
        if not orders and (sized := next((step for step in steps if step.size), None)):
            remedy = "Add a line such as `order by float_cap desc` to the selection."
            self._complain(sized.span, "This step takes the best first, but by what?", remedy)
        return self._order(orders[0]) if orders else None, tuple(steps)

    def _order(self, node: nodes.Order) -> Term:
        keys = [self.expressions.typed(key, {}, ORDER, "Each key of an order") for key in node.keys]
        return self.terms.make("list", ORDER, node.span, *keys)

    def _step(self, definition: Definition, node: nodes.Step) -> Step:
        test = self.names.condition(node, {})
        size = self._single(node.size, SIZE, "The size") if node.size else None
        member = self.names.resolve("member", node.span)
        others = self.terms.make("not", FLAG, node.span, member)
        parts = test.conjuncts()
        audience = True if member in parts else False if others in parts else None
        return Step(definition.name, definition.notes, node.span, test, size, audience)

    def _fallback(self, definition: Definition, node: nodes.Fallback) -> Fallback:
        limits: dict[str, Term] = {}
        firsts = [self.expressions.checked(line.first, {}, _check_limit) for line in node.relaxed]
        for line, first in zip(node.relaxed, firsts, strict=True):
            name = line.name.text
            if name in limits or name in self.names.definitions or name in BUILT_IN:
                remedy = f"Give the relaxed limit its own name: `relax lower_{name} from ...`."
                self._complain(line.name.span, f"`{name}` is already defined.", remedy)
            key = (definition.name, name)
            limits[name] = self.terms.make(
                "relaxed", first.type, line.span, key=key, traits=["relaxed"]
            )
        local = {name: constantly(limit) for name, limit in limits.items()}

        relaxed = []
        for line, first in zip(node.relaxed, firsts, strict=True):
            check = partial(_check_limit, like=Operand(first, line.first.span))
            following = self.expressions.checked(line.next, local, check)
            relaxed.append(Relaxed(limits[line.name.text], first, following))
        test = self.expressions.typed(node.condition, local, FLAG, "What a fallback takes")
        size = self._single(node.size, SIZE, "The size")
        rounds = self._single(node.rounds, ROUNDS, "The number of rounds") if node.rounds else None
        notes = definition.notes
        return Fallback(definition.name, notes, node.span, test, size, tuple(relaxed), rounds)

    # ---- Weighting

    def _scheme(self) -> Scheme:
        block = self.names.definitions.get("weighting")
        lines = block.node.lines if block and isinstance(block.node, nodes.Weighting) else ()
        schemes = [line for line in lines if isinstance(line, nodes.Scheme)]
        for extra in schemes[1:]:
            self._complain(extra.span, "The weighting has two schemes.", "Keep one.")
        if not block or not schemes:
            span = block.node.name.span if block else self.main.header.span
            remedy = (
                "Under `weighting:`, write `equal` or `proportional to float_cap`, for example."
            )
            self._complain(span, "The rulebook does not say how to weight.", remedy)
            return Scheme("weighting", nodes.Notes(), span, None, None)

        node = schemes[0]
        check = partial(operators.require_number, purpose="The basis of the weights")
        basis = self.expressions.checked(node.basis, {}, check) if node.basis else None
        covariance = None
        if node.covariance:
            covariance = self.expressions.typed(
                node.covariance, {}, COVARIANCE, "What follows `using`"
            )
        notes = nodes.Notes(node.notes.citation or block.notes.citation, node.notes.sentences)
        return Scheme("weighting", notes, node.span, basis, covariance)

    def _cap(self, definition: Definition, node: nodes.Cap) -> Cap:
        def check_limit(limit: Operand) -> None:
            operators.require(limit, NUMBER, "A cap")
            if node.above or not limit.term.per_security:
                check_argument(limit, FRACTION, "A cap")

        limit = self.expressions.checked(node.limit, {}, check_limit)
        above = self._single(node.above, FRACTION, "The threshold") if node.above else None
        group = None
        if node.group:
            key = self.expressions.checked(node.group, {}, operators.require_grouping)
            group = self.terms.make("groups", GROUPS, node.group.span, key)
        return Cap(definition.name, definition.notes, node.span, limit, above, group)


def _check_limit(limit: Operand, like: Operand | None = None) -> None:
    operators.require_number(limit, "A relaxed limit")
    operators.require_single(limit, "A relaxed limit")
    if like and not like.term.broken:
        operators.require(limit, like.type, "The next limit")
