"""Check the weighting: its scheme, bounds and stages."""

from functools import partial

from ..grammar import Problem, nodes
from ..load.outline import SCHEME, Definition
from ..stdlib.signatures import FRACTION
from . import operators, optimiser
from .calls import check_argument
from .names import Names
from .operators import Operand
from .plan import AVERSION, ROUNDS, Bound, Scheme, Stage
from .terms import Term
from .types import COVARIANCE, FLAG, NUMBER


def read_scheme(names: Names) -> Scheme:
    block, scheme = names.definitions.get("weighting"), names.definitions.get(SCHEME)
    if not block and any(isinstance(d.node, nodes.Overlay) for d in names.definitions.values()):
        return Scheme("", nodes.Notes(), names.outline.header.span, None, None)
    if not scheme or not isinstance(scheme.node, nodes.Scheme):
        span = block.node.name.span if block else names.outline.header.span
        remedy = "Under `weighting:`, write `equal` or `proportional to float_cap`, for example."
        names.problems.append(Problem(span, "The rulebook does not say how to weight.", remedy))
        return Scheme("weighting", nodes.Notes(), span, None, None)
    return _scheme(names, "weighting", scheme.notes, scheme.node)


def read_bounds(names: Names) -> list[Bound]:
    """Those that stand outside any stage, with the trims. Caps come first."""
    found = [
        _bound(names, d, d.node)
        for d in names.definitions.values()
        if isinstance(d.node, nodes.Bound)
    ]
    return sorted(found, key=lambda bound: bound.kind != "cap")


def read_stages(names: Names) -> tuple[Stage, ...]:
    definitions = names.definitions.values()
    return tuple(_stage(names, d, d.node) for d in definitions if isinstance(d.node, nodes.Stage))


def _scheme(names: Names, name: str, notes: nodes.Notes, node: nodes.Scheme) -> Scheme:
    check = partial(operators.require_number, purpose="The basis of the weights")
    basis = names.expressions.checked(node.basis, {}, check) if node.basis else None
    if basis and node.optimised and basis.type.money:
        reason, remedy = "A score cannot be money.", "Take a ratio, a rank or a z-score of it."
        names.problems.append(Problem(node.span, reason, remedy))
    covariance = None
    if node.covariance:
        covariance = names.expressions.typed(
            node.covariance, {}, COVARIANCE, "What follows `using`"
        )
    against = optimiser.benchmark(names, node.against) if node.against else None
    aversion = None
    if node.aversion:
        aversion = names.expressions.single(node.aversion, AVERSION, "The multiple of variance")
    return Scheme(name, notes, node.span, basis, covariance, node.optimised, against, aversion)


def _stage(names: Names, definition: Definition, node: nodes.Stage) -> Stage:
    expressions, scheme, bounds = names.expressions, None, []
    for line in definition.lines(node.lines, names.problems):
        if isinstance(line.node, nodes.Scheme):
            scheme = _scheme(names, definition.name, line.notes, line.node)
        elif isinstance(line.node, nodes.Bound):
            bounds.append(_bound(names, line, line.node))
    test = rounds = None
    if node.condition:
        test = expressions.typed(node.condition, {}, FLAG, "The condition of a stage")
    if node.rounds:
        rounds = expressions.single(node.rounds, ROUNDS, "The number of rounds")
    return Stage(definition.name, definition.notes, node.span, test, rounds, scheme, tuple(bounds))


def _bound(names: Names, definition: Definition, node: nodes.Bound) -> Bound:
    if node.on:
        return optimiser.bound_on_figure(names, definition, node)
    expressions = names.expressions
    purpose = "A minimum" if node.kind in ("floor", "trim") else f"A {node.kind}"

    def share(value: nodes.Expression, purpose: str) -> Term:
        def check(limit: Operand) -> None:
            operators.require(limit, NUMBER, purpose)
            if node.combined or node.kind == "trim" or not limit.term.per_security:
                check_argument(limit, FRACTION, purpose)

        return expressions.checked(value, {}, check)

    if node.above and node.kind != "cap":
        remedy = (
            f"In a stage, write `{node.kind} {node.name.text}: ... combined where weight > ...`."
        )
        names.problems.append(Problem(node.above.span, "Only a cap has `above`.", remedy))
    elif node.combined and not (node.above or node.where):
        remedy = "Say which, as in `combined where country == US`."
        names.problems.append(Problem(node.span, "All securities combined weigh 100%.", remedy))
    return Bound(
        definition.name,
        definition.notes,
        node.span,
        node.kind,
        share(node.limit, purpose),
        share(node.centre, "The middle of a band") if node.centre else None,
        node.combined,
        expressions.single(node.above, FRACTION, "The threshold") if node.above else None,
        expressions.groups(node.group) if node.group else None,
        expressions.typed(node.where, {}, FLAG, "What follows `where`") if node.where else None,
    )
