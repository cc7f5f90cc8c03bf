"""Match a call's arguments to parameters, and check them against a stdlib signature."""

from collections.abc import Mapping, Sequence

from ..errors import did_you_mean
from ..grammar import nodes
from ..stdlib import Function, Kind, arithmetic
from ..stdlib.signatures import LENGTHS
from .histories import require_same_times
from .operators import (
    Operand,
    common_type,
    require,
    require_grouping,
    require_number,
    require_single,
)
from .terms import Term
from .types import FLAG, MONEY, MONTHS, NUMBER, RATIO, MistakeError, Type


def match_arguments(
    call: nodes.Call,
    usage: str,
    by_position: Sequence[str],
    required: Sequence[str],
    by_name: Sequence[str],
) -> dict[str, nodes.Expression]:
    """Each argument under the name of its parameter."""
    matched: dict[str, nodes.Expression] = {}
    written = f"It is written `{usage}`."
    function, after_named = call.function.text, False
    for place, argument in enumerate(call.arguments):
        if argument.name:
            name, after_named = argument.name.text, True
            if name not in by_name:
                remedy = did_you_mean(name, by_name) or written
                raise MistakeError(f"`{function}` has no `{name}:`.", remedy, argument.name.span)
        elif after_named:
            reason = "An argument without a name cannot follow one with a name."
            remedy = "Put several keys in brackets, as in `by: (region, industry)`."
            raise MistakeError(reason, remedy, argument.span)
        elif place >= len(by_position):
            raise MistakeError(f"`{function}` is given too much.", written, argument.span)
        else:
            name = by_position[place]
        if name in matched:
            raise MistakeError(f"`{name}` is given twice.", written, argument.span)
        matched[name] = argument.value
    if lacking := [name for name in required if name not in matched]:
        raise MistakeError(f"`{function}` needs `{lacking[0]}`.", written)
    return matched


def match_function(call: nodes.Call, function: Function) -> dict[str, nodes.Expression]:
    """Arguments for a variadic parameter `more` are named `more.0`, `more.1` and so on."""
    parameters = [p for p in function.parameters if p.kind.of != "market"]
    by_position = [p.name for p in parameters if not p.by_name_only and not p.variadic]
    for parameter in parameters:
        if parameter.variadic:
            by_position += [f"{parameter.name}.{n}" for n in range(len(call.arguments))]
    required = [p.name for p in parameters if p.required]
    by_name = [p.name for p in parameters if not p.variadic]
    return match_arguments(call, function.usage, by_position, required, by_name)


def result_type(function: Function, arguments: Mapping[str, Operand]) -> Type:
    """Check each argument, and work out the type of the result."""
    if any(operand.type.is_history for operand in arguments.values()):
        require_same_times([operand.term for operand in arguments.values()])
        if function.call.__module__ == arithmetic.__name__:
            each = {name: operand.at_one_time for name, operand in arguments.items()}
            return result_type(function, each).over_time()
    kinds = {name: function.kind_of(name) for name in arguments}
    for name, operand in arguments.items():
        purpose = f"`{name.partition('.')[0]}` in `{function.name}`"
        check_argument(operand, kinds[name], purpose)
    same = [arguments[name].at_one_time for name, kind in kinds.items() if kind.unit == "same"]
    shared = common_type(same, f"The amounts in `{function.name}`") if same else NUMBER
    result = function.result
    if result.of not in ("number", "history"):
        return Type(result.of)
    number = {"same": shared, "ratio": RATIO, "money": MONEY}.get(result.unit, NUMBER)
    return number.over_time() if result.of == "history" else number


def differs_by_security(function: Function, arguments: Mapping[str, Operand]) -> bool:
    if function.result.summary:
        return "by" in arguments
    takes_all = function.takes("among") or function.takes("market")
    varies = takes_all or any(operand.term.per_security for operand in arguments.values())
    return varies and not function.result.single


def check_argument(operand: Operand, kind: Kind, purpose: str) -> None:
    if kind.of == "period":
        if operand.type.kind not in kind.lengths:
            wanted = "a period or a date" if "date" in kind.lengths else "a period"
            remedy = "Write, for example, `126 days`, `52 weeks` or `12 months`."
            raise MistakeError(f"{purpose} must be {wanted}, but {operand}.", remedy, operand.span)
        kind = LENGTHS.get(operand.type.kind, kind)
    elif kind.of == "history":
        if not operand.type.is_history:
            remedy = "Write, for example, `total_returns(52 weeks, every: 1 week)`."
            raise MistakeError(f"{purpose} must be a history, but {operand}.", remedy, operand.span)
        check_argument(operand.at_one_time, Kind("number", kind.unit), f"Each value of {purpose}")
    elif kind.of == "by":
        require_grouping(operand)
    elif kind.of == "number" and kind.unit in ("same", "any"):
        require_number(operand, purpose)
    else:
        special = {"among": FLAG, "years": MONTHS}.get(kind.of)
        require(operand, special or Type(kind.of, money=int(kind.unit == "money")), purpose)
    if kind.single:
        require_single(operand, purpose)
        literal = operand.term.literal
        if kind.wanted and literal is not None and not kind.accepts(literal):
            reason = f"{purpose} must be {kind.wanted}."
            remedy = f"If it is a percentage, write `{literal:g}%`." if "%" in kind.wanted else ""
            raise MistakeError(reason, remedy, operand.span)
    if kind.yearly:
        require_annual(operand)


def require_annual(operand: Operand) -> None:
    """Looking back shifts annual items only, so any other figure would quietly stay today's."""
    remedy = "Only inputs declared `annual`, and what is worked out from them, have earlier years."
    if "current" in operand.term.traits:
        culprit = next(filter(_is_current_figure, operand.term.walk()))
        name = culprit.key.name.text if culprit.op == "input" else culprit.span.one_line
        raise MistakeError(f"`{name}` has no earlier years.", remedy, operand.span)
    if "annual" not in operand.term.traits:
        raise MistakeError(f"`{operand.span.one_line}` has no earlier years.", remedy, operand.span)


def _is_current_figure(term: Term) -> bool:
    inherited = any("current" in arg.traits for arg in term.args)
    return "current" in term.traits and (term.op == "input" or not inherited)
