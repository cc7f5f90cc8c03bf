"""Check what only an optimiser has: bounds on other figures than weight, and its recourse."""

from collections.abc import Iterator
from functools import partial

from ..errors import did_you_mean
from ..grammar import Problem, nodes
from ..load.outline import Definition
from ..stdlib.signatures import FRACTION
from . import operators
from .names import Names
from .operators import Operand
from .plan import ROUNDS, Bound, Loosening, Plan, Recourse
from .terms import Term
from .types import FLAG, NUMBER, MistakeError

NEEDS_ONE = "Weight by an optimiser, such as `minimise variance using covariance(252 days)`."


def benchmark(names: Names, node: nodes.Against) -> Term:
    expressions, span = names.expressions, node.span
    check = partial(operators.require_number, purpose="What follows `against`")
    basis = expressions.checked(node.basis, {}, check)
    given = expressions.typed(node.among, {}, FLAG, "What follows `among`") if node.among else None
    among = expressions.attempt(span, lambda: expressions.among(given, (), span))
    zero = names.terms.make("constant", NUMBER, span, key=0.0)
    return names.terms.make("if", basis.type, span, among, basis, zero)


def bound_on_figure(names: Names, definition: Definition, node: nodes.Bound) -> Bound:
    expressions, of, centre = names.expressions, None, None
    where = expressions.typed(node.where, {}, FLAG, "What follows `where`") if node.where else None
    if node.on == "weighted mean":
        assert node.of and not isinstance(node.of, nodes.Against)
        of = expressions.checked(node.of, {}, partial(operators.require_number, purpose="A mean"))
        check = partial(_require_like, Operand(of, node.of.span), each=bool(node.group))
        limit = expressions.checked(node.limit, {}, check)
        centre = expressions.checked(node.centre, {}, check) if node.centre else None
        if node.combined:
            reason = "A mean is of all together, unless it has `per`."
            names.problems.append(Problem(node.span, reason, "Leave `combined` out."))
    else:
        limit = expressions.single(node.limit, FRACTION, f"A cap on {node.on}")
        if isinstance(node.of, nodes.Against):
            of = benchmark(names, node.of)
        elif node.on == "turnover":
            of = names.context("current_weight", node.span)
        if node.kind != "cap" or node.combined or node.group or (where and where.per_security):
            reason = f"Only a cap on the whole index can be on {node.on}."
            names.problems.append(Problem(node.span, reason, f"Write `cap NAME: 5% on {node.on}`."))
    group = expressions.groups(node.group) if node.group else None
    scope = False, None, group, where
    return Bound(
        definition.name, definition.notes, node.span, node.kind, limit, centre, *scope, node.on, of
    )


def _require_like(measure: Operand, limit: Operand, each: bool) -> None:
    if not measure.term.broken:
        operators.binary_type("<=", measure, limit)
    if not each:
        operators.require_single(limit, "The limit on a mean")


def read_recourse(names: Names, bounds: list[Bound]) -> Recourse | None:
    definition = names.definitions.get("weighting.infeasible")
    if not (definition and isinstance(node := definition.node, nodes.Recourse)):
        return None
    known = {bound.name: bound for bound in bounds if bound.kind != "trim"}
    loosenings = tuple(_loosening(names, line, known) for line in node.loosenings)
    kept = names.context("current_weight", node.span) if node.keeps else None
    return Recourse(definition.name, definition.notes, node.name.span, loosenings, kept)


def _loosening(names: Names, node: nodes.Loosening, known: dict[str, Bound]) -> Loosening:
    for place, name in enumerate(node.bounds):
        if name.text not in known:
            remedy = did_you_mean(name.span.text, [key.partition(".")[2] for key in known])
            reason = f"The weighting has no bound `{name.span.text}`."
            names.problems.append(Problem(name.span, reason, remedy))
        elif name in node.bounds[:place]:
            names.problems.append(Problem(name.span, f"`{name.span.text}` is named twice."))
    bounds = tuple(known[name.text] for name in node.bounds if name.text in known)
    if not (node.step and node.rounds):
        return Loosening(bounds, False, None, None)

    def check(step: Operand) -> None:
        operators.require_number(step, "A step")
        for bound in (bound for bound in bounds if not bound.limit.broken):
            operators.binary_type("+", Operand(bound.limit, bound.limit.span), step)
            size = step.term.literal
            if size is not None and (size < 0 or (size > 1 and bound.on != "weighted mean")):
                remedy = f"If it is a percentage, write `{abs(size):g}%`."
                raise MistakeError("A step is from 0% to 100%, and always loosens.", remedy)

    step = names.expressions.checked(node.step, {}, check)
    rounds = names.expressions.single(node.rounds, ROUNDS, "The number of rounds")
    return Loosening(bounds, node.in_turn, step, rounds)


def misplaced(plan: Plan) -> Iterator[Problem]:
    for bound in (bound for stage in plan.stages for bound in stage.bounds if bound.on):
        yield Problem(bound.span, "A stage bounds only weights.", "Move this out of the stage.")
    for bound in plan.bounds:
        if bound.on and not plan.scheme.optimised:
            yield Problem(bound.span, f"Only an optimiser bounds the {bound.on}.", NEEDS_ONE)
        elif bound.above and plan.scheme.optimised:
            reason = "With `combined above` there is no one optimum to find."
            yield Problem(bound.span, reason, "Put this in a stage, which follows the optimiser.")
    if plan.recourse and not plan.scheme.optimised:
        yield Problem(plan.recourse.span, "Only an optimiser has `if infeasible`.", NEEDS_ONE)
