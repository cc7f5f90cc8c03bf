"""Check a whole rulebook, and lay out its stages as a plan."""

from functools import cached_property, partial

from ..errors import CheckError
from ..grammar import Problem, Span, nodes
from ..limits import DEFINITIONS, PROBLEMS_REPORTED
from ..load.outline import BUILT_IN, SCHEME, Definition, Outline
from ..load.outline import ORDER as ORDER_LINE
from ..standards.calendars import WEEKDAYS
from ..stdlib import Kind
from ..stdlib.signatures import FRACTION
from . import operators
from .calls import check_argument
from .expressions import TooLargeError, constantly
from .names import Names
from .operators import Operand
from .plan import (
    ROUNDS,
    SIZE,
    Calendar,
    Cap,
    Fallback,
    Limit,
    Minimum,
    Plan,
    Relaxed,
    Rule,
    Scheme,
    Step,
)
from .policies import read_levels
from .schedule import read_schedule
from .terms import Term
from .types import COVARIANCE, FLAG, GROUPS, NUMBER, ORDER

REPORTED = nodes.Measure | nodes.Table | nodes.Screen | nodes.Score


def check(outline: Outline) -> tuple[dict[str, Term], Plan | None]:
    """The term of every definition that has a value, and the plan. A library has no plan.

    Raises a CheckError with every problem found.
    """
    if len(outline.definitions) > DEFINITIONS:
        raise CheckError.of(
            f"There are more than {DEFINITIONS:,} definitions.", span=outline.header.span
        )
    planner = _Planner(outline)
    terms, plan = {}, None
    try:
        terms = planner.check_definitions()
        if outline.header.kind == "rulebook":
            plan = planner.plan()
    except (RecursionError, TooLargeError):
        reason = "The definitions are nested too deeply, or expand too far, to be checked."
        if len(planner.problems) <= PROBLEMS_REPORTED:
            planner.problems.append(Problem(outline.header.span, reason, "Simplify them."))
    if problems := dict.fromkeys([*outline.problems, *planner.problems]):
        raise CheckError(*sorted(list(problems)[:PROBLEMS_REPORTED], key=_place))
    return terms, plan


def _place(problem: Problem) -> tuple[str, int]:
    return (problem.span.source.name, problem.span.start) if problem.span else ("", 0)


class _Planner:
    def __init__(self, outline: Outline) -> None:
        self.outline = outline
        self.names = Names(outline, lambda: self.selection)
        self.expressions = self.names.expressions
        self.terms = self.names.terms
        self.problems = self.names.problems

    def check_definitions(self) -> dict[str, Term]:
        return {name: self._term(d) for name, d in self.outline.definitions.items() if d.has_value}

    def plan(self) -> Plan:
        outline = self.outline
        selected = self.names.resolve("selected", outline.header.span)
        order, steps, limits = self.selection
        definitions = outline.definitions.values()
        return Plan(
            currency=outline.settings.get("currency", ""),
            calendar=Calendar(outline.settings.get("calendar", WEEKDAYS), outline.holidays),
            schedule=read_schedule(self.names),
            levels=read_levels(self.names),
            parameters={d.name: self._term(d) for d in definitions if type(d.node) is nodes.Param},
            reported=tuple(
                self._term(d)
                for d in definitions
                if isinstance(d.node, REPORTED) and d.node.span.source in outline.own
            ),
            universe=self._rules("universe"),
            eligibility=self._rules("eligibility"),
            order=order,
            steps=steps,
            limits=limits,
            selected=selected.args[0] if selected.args else selected,
            invest=self._rules("weighting"),
            scheme=self._scheme(),
            caps=tuple(self._cap(d, d.node) for d in definitions if isinstance(d.node, nodes.Cap)),
            minimums=tuple(
                Minimum(
                    d.name,
                    d.notes,
                    d.node.span,
                    d.node.kind,
                    self._single(d.node.limit, FRACTION, "A minimum"),
                )
                for d in definitions
                if isinstance(d.node, nodes.Minimum)
            ),
            carve_out=self._rules("carve_out"),
            texts=self.terms.texts(),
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

    def _groups(self, node: nodes.Expression) -> Term:
        key = self.expressions.checked(node, {}, operators.require_grouping)
        return self.terms.make("groups", GROUPS, node.span, key)

    def _complain(self, span: Span, reason: str, remedy: str) -> None:
        self.problems.append(Problem(span, reason, remedy))

    # ---- Selection

    @cached_property
    def selection(self) -> tuple[Term | None, tuple[Step | Fallback, ...], tuple[Limit, ...]]:
        span = self.outline.header.span
        self.expressions.attempt(span, lambda: self.names.resolve("eligible", span))
        if not (block := self.names.definitions.get("selection")):
            return None, (), ()
        steps: list[Step | Fallback] = []
        limits: list[Limit] = []
        for definition in self.names.definitions.values():
            if isinstance(definition.node, nodes.Step):
                steps.append(self._step(definition, definition.node))
            elif isinstance(definition.node, nodes.Fallback):
                steps.append(self._fallback(definition, definition.node))
            elif isinstance(node := definition.node, nodes.Limit):
                size, group = self._single(node.size, SIZE, "A limit"), self._groups(node.group)
                limits.append(Limit(definition.name, definition.notes, node.span, size, group))
        if not any(isinstance(step, Step) for step in steps):
            remedy = "Add a `keep` or a `fill`. `keep all: true` takes every eligible security."
            self._complain(block.node.name.span, "The selection takes nothing eligible.", remedy)

        order = self.outline.definitions.get(ORDER_LINE)
        if order and isinstance(order.node, nodes.Order):
            return self._order(order.node), tuple(steps), tuple(limits)
        if sized := next((clause for clause in (*steps, *limits) if clause.size), None):
            remedy = "Add a line such as `order by float_cap desc` to the selection."
            self._complain(sized.span, "This step takes the best first, but by what?", remedy)
        return None, tuple(steps), tuple(limits)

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
            key = (definition.name, name, len(limits))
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
        scheme = self.outline.definitions.get(SCHEME)
        if not scheme or not isinstance(node := scheme.node, nodes.Scheme):
            span = block.node.name.span if block else self.outline.header.span
            remedy = (
                "Under `weighting:`, write `equal` or `proportional to float_cap`, for example."
            )
            self._complain(span, "The rulebook does not say how to weight.", remedy)
            return Scheme("weighting", nodes.Notes(), span, None, None)

        check = partial(operators.require_number, purpose="The basis of the weights")
        basis = self.expressions.checked(node.basis, {}, check) if node.basis else None
        covariance = None
        if node.covariance:
            covariance = self.expressions.typed(
                node.covariance, {}, COVARIANCE, "What follows `using`"
            )
        return Scheme("weighting", scheme.notes, node.span, basis, covariance)

    def _cap(self, definition: Definition, node: nodes.Cap) -> Cap:
        def check_limit(limit: Operand) -> None:
            operators.require(limit, NUMBER, "A cap")
            if node.above or not limit.term.per_security:
                check_argument(limit, FRACTION, "A cap")

        limit = self.expressions.checked(node.limit, {}, check_limit)
        above = self._single(node.above, FRACTION, "The threshold") if node.above else None
        group = self._groups(node.group) if node.group else None
        return Cap(definition.name, definition.notes, node.span, limit, above, group)


def _check_limit(limit: Operand, like: Operand | None = None) -> None:
    operators.require_number(limit, "A relaxed limit")
    operators.require_single(limit, "A relaxed limit")
    if like and not like.term.broken:
        operators.require(limit, like.type, "The next limit")
