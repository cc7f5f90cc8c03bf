"""Check the selection, and the steps of a change."""

from functools import partial

from ..grammar import Problem, nodes
from ..load.outline import BUILT_IN, Definition
from ..load.outline import ORDER as ORDER_LINE
from ..stdlib import FUNCTIONS
from ..stdlib.signatures import FRACTION
from . import operators
from .calls import check_argument
from .expressions import constantly
from .names import Names
from .operators import Operand
from .plan import ROUNDS, SIZE, Fallback, Limit, Relaxed, Step
from .terms import Term
from .types import FLAG, NUMBER, ORDER

Selection = tuple[Term | None, tuple[Step | Fallback, ...], tuple[Limit, ...]]


def read_selection(names: Names) -> Selection:
    """Its order, steps and limits."""
    expressions, span = names.expressions, names.outline.header.span
    expressions.attempt(span, lambda: names.resolve("eligible", span))
    if not (block := names.definitions.get("selection")):
        return None, (), ()
    steps: list[Step | Fallback] = []
    limits: list[Limit] = []
    for definition in names.definitions.values():
        if isinstance(node := definition.node, nodes.Step):
            steps.append(read_step(names, definition, node))
        elif isinstance(node, nodes.Fallback):
            steps.append(_fallback(names, definition, node))
        elif isinstance(node, nodes.Limit):
            size, group = (
                expressions.single(node.size, SIZE, "A limit"),
                expressions.groups(node.group),
            )
            limits.append(Limit(definition.name, definition.notes, node.span, size, group))
    if not any(isinstance(step, Step) for step in steps):
        remedy = "Add a `keep` or a `fill`. `keep all: true` takes every eligible security."
        names.problems.append(
            Problem(block.node.name.span, "The selection takes nothing eligible.", remedy)
        )

    line = names.definitions.get(ORDER_LINE)
    order = read_order(names, line.node) if line and isinstance(line.node, nodes.Order) else None
    if not order:
        require_no_size(names, [*steps, *limits])
    return order, tuple(steps), tuple(limits)


def require_no_size(names: Names, clauses: list[Step | Fallback | Limit]) -> None:
    """For want of an order."""
    if sized := next((clause for clause in clauses if clause.size), None):
        remedy = "Add a line such as `order by float_cap desc` to the selection."
        reason = "This step takes the best first, but by what?"
        names.problems.append(Problem(sized.span, reason, remedy))


def read_order(names: Names, node: nodes.Order) -> Term:
    keys = [names.expressions.typed(key, {}, ORDER, "Each key of an order") for key in node.keys]
    return names.terms.make("list", ORDER, node.span, *keys)


def read_step(names: Names, definition: Definition, node: nodes.Step) -> Step:
    expressions, test = names.expressions, names.condition(node, {})
    member = names.resolve("member", node.span)
    others = names.terms.make("not", FLAG, node.span, member)
    parts = test.conjuncts()
    audience = True if member in parts else False if others in parts else None

    def check_size(size: Operand) -> None:
        kind, purpose = (FRACTION, "The share") if node.of else (SIZE, "The size")
        if node.group and size.term.per_security:
            operators.require(size, NUMBER, purpose)
        else:
            check_argument(size, kind, purpose)

    size = expressions.checked(node.size, {}, check_size) if node.size else None
    group = expressions.groups(node.group) if node.group else None
    amount = total = None
    if node.of:
        check = partial(operators.require_number, purpose="What follows `of`")
        amount = expressions.checked(node.of, {}, check)
        total = expressions.attempt(node.span, partial(_total, names, node, amount, group))
    name, notes = definition.name, definition.notes
    return Step(name, notes, node.span, test, size, audience, amount, total, group, node.stop)


def _total(names: Names, node: nodes.Step, amount: Term, group: Term | None) -> Term:
    among = names.expressions.typed(node.among, {}, FLAG, "`among`") if node.among else None
    given = {"among": names.expressions.among(among, (), node.span), "by": group, "values": amount}
    args = {name: term for name, term in given.items() if term}
    key = FUNCTIONS["sum"], tuple(args)
    return names.terms.make(
        "call", amount.type, node.span, *args.values(), key=key, per_security=bool(group)
    )


def _fallback(names: Names, definition: Definition, node: nodes.Fallback) -> Fallback:
    expressions = names.expressions
    limits: dict[str, Term] = {}
    firsts = [expressions.checked(line.first, {}, _check_limit) for line in node.relaxed]
    for line, first in zip(node.relaxed, firsts, strict=True):
        name = line.name.text
        if name in limits or name in names.definitions or name in BUILT_IN:
            remedy = f"Give the relaxed limit its own name: `relax lower_{name} from ...`."
            names.problems.append(Problem(line.name.span, f"`{name}` is already defined.", remedy))
        key = (definition.name, name, len(limits))
        limits[name] = names.terms.make(
            "relaxed", first.type, line.span, key=key, traits=["relaxed"]
        )
    local = {name: constantly(limit) for name, limit in limits.items()}

    relaxed = []
    for line, first in zip(node.relaxed, firsts, strict=True):
        check = partial(_check_limit, like=Operand(first, line.first.span))
        following = expressions.checked(line.next, local, check)
        relaxed.append(Relaxed(limits[line.name.text], first, following))
    test = expressions.typed(node.condition, local, FLAG, "What a fallback takes")
    size = expressions.single(node.size, SIZE, "The size")
    rounds = (
        expressions.single(node.rounds, ROUNDS, "The number of rounds") if node.rounds else None
    )
    return Fallback(
        definition.name, definition.notes, node.span, test, size, tuple(relaxed), rounds
    )


def _check_limit(limit: Operand, like: Operand | None = None) -> None:
    operators.require_number(limit, "A relaxed limit")
    operators.require_single(limit, "A relaxed limit")
    if like and not like.term.broken:
        operators.require(limit, like.type, "The next limit")
