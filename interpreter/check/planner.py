"""Check a whole rulebook, and lay out its stages as a plan."""

import datetime
from dataclasses import replace
from functools import cached_property

from ..errors import CheckError
from ..grammar import Problem, nodes
from ..limits import AMENDMENTS, DEFINITIONS, PROBLEMS_REPORTED
from ..load.outline import Definition, Outline
from ..standards.calendars import WEEKDAYS
from .expressions import TooLargeError
from .memory import MOST_PASSES, Memory
from .names import Names
from .optimiser import misplaced, read_recourse
from .overlays import changed_overlays, read_overlays
from .plan import Calendar, Plan, Rule, terms_in
from .policies import read_levels
from .schedule import read_schedule
from .selection import Selection, read_selection
from .terms import Term
from .weighting import read_bounds, read_scheme, read_stages

REPORTED = nodes.Measure | nodes.Table | nodes.Screen | nodes.Score

Checked = tuple[dict[str, Term], Plan | None]


def check(outline: Outline) -> Checked:
    """The term of every definition that has a value, and the plan. A library has no plan.

    Raises a CheckError with every problem found, in any version.
    """
    for count, most, what in (
        (len(outline.definitions), DEFINITIONS, "definitions"),
        (len(outline.earlier), AMENDMENTS, "dates of amendment"),
    ):
        if count > most:
            raise CheckError.of(f"There are more than {most:,} {what}.", span=outline.header.span)
    terms, plan, found = _check_version(outline)
    problems = dict.fromkeys(found)
    earlier: list[tuple[datetime.date, Plan]] = []
    known = set(problems)
    for date, version in reversed(outline.earlier):
        its_terms, its_plan, found = _check_version(version)
        fresh = [problem for problem in found if problem not in known]
        known.update(fresh)
        problems |= {replace(p, reason=f"Before {date}: {p.reason}"): None for p in fresh}
        if plan and its_plan:
            earlier.insert(0, (date, its_plan))
            problems |= dict.fromkeys(
                [*_changed_kinds(its_plan, plan), *changed_overlays(its_plan, plan)]
            )
            plan = replace(plan, parameters=its_plan.parameters | plan.parameters)
        terms = {name: term for name, term in its_terms.items() if term.op == "input"} | terms
    if problems:
        raise CheckError(*sorted(list(problems)[:PROBLEMS_REPORTED], key=_place))
    return terms, plan and replace(plan, earlier=tuple(earlier))


def _check_version(outline: Outline) -> tuple[dict[str, Term], Plan | None, list[Problem]]:
    """If no guess at what `previous` gives is borne out, the problems are those of the best."""
    memory: Memory | None = Memory()
    tried: list[tuple[dict[str, Term], Plan | None, list[Problem]]] = []
    while memory and len(tried) < MOST_PASSES:
        planner = _Planner(outline, memory)
        tried.append((*planner.check(), [*outline.problems, *planner.problems]))
        memory = memory.next()
    if not memory:
        return tried[-1]
    unsettled = Problem(outline.header.span, "The type of what `previous` reads does not settle.")
    failed = [attempt for attempt in tried if attempt[2]] or [({}, None, [unsettled])]
    return min(failed, key=lambda attempt: len(attempt[2]))


def _changed_kinds(earlier: Plan, later: Plan) -> list[Problem]:
    """`--set` gives a parameter one value at all dates."""
    pairs = ((old, later.parameters.get(name, old)) for name, old in earlier.parameters.items())
    return [
        Problem(new.span, f"`{new.key}` was {old.type}, and becomes {new.type}.", "Rename it.")
        for old, new in pairs
        if old.type != new.type and not (old.broken or new.broken)
    ]


def _beyond_a_carve_out(plan: Plan) -> list[Problem]:
    """It holds only its part, so it cannot know the weights that the whole index has drifted to."""
    if not plan.carve_out:
        return []
    roots = [plan.selecting(), plan.weighting(), plan.schedule, plan.remembered]
    terms = (term for root in terms_in(roots) for term in root.walk())
    spans = [t.span for t in terms if (t.op, t.key) == ("context", "current_weight")][:1]
    spans += [review.span for review in plan.schedule if review.entrants == "leavers"]
    reason = "This needs the whole index's current weights, and a carve-out has only its own."
    return [Problem(span, reason, "Narrow the `universe` instead.") for span in spans]


def _place(problem: Problem) -> tuple[str, int]:
    return (problem.span.source.name, problem.span.start) if problem.span else ("", 0)


class _Planner:
    def __init__(self, outline: Outline, memory: Memory) -> None:
        self.outline, self.memory = outline, memory
        self.names = Names(outline, lambda: self.selection, memory)
        self.problems = self.names.problems

    def check(self) -> Checked:
        definitions = self.outline.definitions
        try:
            terms = {name: self._term(d) for name, d in definitions.items() if d.has_value}
            plan = self._plan() if self.outline.header.kind == "rulebook" else None
            remembered = self.memory.remembered(self.names.expressions)
        except (RecursionError, TooLargeError):
            reason = "The definitions are nested too deeply, or expand too far, to be checked."
            if len(self.problems) <= PROBLEMS_REPORTED:
                self.problems.append(Problem(self.outline.header.span, reason, "Simplify them."))
            return {}, None
        if plan:
            plan = replace(plan, remembered=remembered, texts=self.names.terms.texts())
            self._refuse_early_weights(plan)
            self.problems += [*misplaced(plan), *_beyond_a_carve_out(plan)]
        return terms, plan

    @cached_property
    def selection(self) -> Selection:
        return read_selection(self.names)

    def _plan(self) -> Plan:
        outline, names = self.outline, self.names
        selected = names.resolve("selected", outline.header.span)
        order, steps, limits = self.selection
        definitions, bounds = outline.definitions.values(), read_bounds(names)
        own = (d for d in definitions if d.node.span.source in outline.own)
        reported = (self._term(d) for d in own if isinstance(d.node, REPORTED))
        return Plan(
            currency=outline.settings.get("currency", ""),
            calendar=Calendar(outline.settings.get("calendar", WEEKDAYS), outline.holidays),
            schedule=read_schedule(names, order),
            levels=read_levels(names),
            parameters={d.name: self._term(d) for d in definitions if type(d.node) is nodes.Param},
            reported=tuple(term for term in reported if "weight" not in term.traits),
            universe=self._rules("universe"),
            eligibility=self._rules("eligibility"),
            order=order,
            steps=steps,
            limits=limits,
            selected=selected.args[0] if selected.args else selected,
            invest=self._rules("weighting"),
            scheme=read_scheme(names),
            bounds=tuple(bound for bound in bounds if bound.kind != "trim"),
            trims=tuple(bound for bound in bounds if bound.kind == "trim"),
            carve_out=self._rules("carve_out"),
            texts=(),
            unit=names.unit(),
            stages=read_stages(names),
            recourse=read_recourse(names, bounds),
            overlays=read_overlays(names),
        )

    def _term(self, definition: Definition) -> Term:
        return self.names.resolve(definition.name, definition.node.span)

    def _rules(self, block: str) -> tuple[Rule, ...]:
        return tuple(
            Rule(rule.name, rule.notes, rule.node.span, self._term(rule))
            for rule in self.names.rules_of(block)
        )

    def _refuse_early_weights(self, plan: Plan) -> None:
        """Only a stage and a trigger have weights to read."""
        clauses = [*plan.universe, *plan.eligibility, *plan.steps, *plan.limits, *plan.invest]
        clauses += [*plan.carve_out, plan.scheme, *plan.bounds, *plan.trims]
        clauses += [plan.recourse] if plan.recourse else []
        clauses += [c for r in plan.schedule for c in (*r.failing, *(r.steps or ()))]
        places = [(clause.span, term) for clause in clauses for term in terms_in(clause)]
        others = [plan.order, plan.unit, plan.levels.add_if, plan.levels.benchmark]
        others += [*(r.order for r in plan.schedule), *(value.at for value in plan.remembered)]
        for span, term in [*places, *((term.span, term) for term in terms_in(others))]:
            if "weight" in term.traits:
                remedy = (
                    "Move it to a `stage`, or read `current_weight`. "
                    "If it is a column of your data, add `input weight: ratio`."
                )
                self.problems.append(Problem(span, "There is no `weight` yet here.", remedy))
