"""Values that the caller gives for a rulebook's parameters."""

import datetime
import math
import numbers
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from ..errors import CheckError, did_you_mean
from ..grammar import ParseError, Problem, Source, nodes, parse_expression
from .literals import literal_term
from .operators import require_countries
from .plan import Plan
from .terms import Term, Terms
from .types import MONEY, NUMBER, TEXT, MistakeError, Type

EXAMPLES = {
    "number": "25",
    "flag": "true or false",
    "date": "2011-12-31",
    "days": "126 days",
    "weeks": "52 weeks",
    "months": "12 months",
}


@dataclass(frozen=True)
class ParamValue:
    """`text` is the value as the command line would give it."""

    term: Term
    text: str


def bind_parameters(plan: Plan, values: Mapping[str, object]) -> dict[str, ParamValue]:
    """Check each value against the parameter's default. Text is read as the language reads it."""
    params, problems = {}, []
    for name, value in values.items():
        if name not in plan.parameters:
            known = f"Its parameters are: {', '.join(plan.parameters) or 'none'}."
            remedy = did_you_mean(str(name), plan.parameters) or known
            problems.append(Problem(None, f"The rulebook has no parameter `{name}`.", remedy))
            continue
        parameter = plan.parameters[name]
        try:
            params[name] = _value(parameter, value, plan.currency)
            if TEXT in (parameter.type, parameter.type.item) and _holds_countries(parameter, plan):
                require_countries(params[name].term)
        except MistakeError as mistake:
            reason = f"`{name}` cannot be set to {value!r}: {mistake.reason.removesuffix('.')}."
            problems.append(Problem(parameter.span, reason, mistake.remedy))
    if problems:
        raise CheckError(*problems)
    return params


def _holds_countries(parameter: Term, plan: Plan) -> bool:
    tests = (term for root in plan.terms() for term in root.walk() if term.op in ("in", "==", "!="))
    return any(parameter in test.args and any(a.type.country for a in test.args) for test in tests)


def _value(parameter: Term, value: object, currency: str) -> ParamValue:
    default = parameter.args[0]
    if not parameter.type.item:
        return _one(value, parameter.type, default, currency)
    if isinstance(value, str):
        inner = value.strip()
        inner = inner[1:-1] if inner.startswith("(") and inner.endswith(")") else inner
        value = re.findall(r'\s*("(?:[^"\\]|\\.)*"|[^,]+)', inner)
    values = list(value) if isinstance(value, Collection) else [value]
    if not values:
        raise MistakeError("a list needs at least one item")
    items = [_one(item, parameter.type.item, default, currency) for item in values]
    term = Terms().make("list", parameter.type, default.span, *(item.term for item in items))
    return ParamValue(term, ", ".join(item.text for item in items))


def _one(value: object, type: Type, default: Term, currency: str) -> ParamValue:
    text = _spell(value, type)
    term = _literal(text)
    if term and type == MONEY and term.type == NUMBER and not term.type.percent:
        currencies = {part.key[1] for part in default.walk() if part.op == "money"}
        # A bare amount is taken only where there is one currency that it could be in.
        if currencies <= {currency}:
            return _one(f"{text} {currency}", type, default, currency)
    if not term or term.type != type:
        example = f"2bn {currency}" if type == MONEY else EXAMPLES.get(type.kind)
        example = "4%" if type.percent else example
        raise MistakeError(
            f"it must be {type}", f"Write, for example, {example}." if example else ""
        )
    small_percentage = type.percent and default.literal is not None and abs(default.literal) <= 1
    if small_percentage and not term.type.percent and abs(term.key) >= 1:
        # A programmer's 1 is a fraction, but a typed 1 may have lost its sign.
        if term.key == 1 and not isinstance(value, str):
            return _one("100%", type, default, currency)
        remedy = f"Write {text}% if that is meant, or else {term.key * 100:g}%."
        raise MistakeError(f"that would be {term.key * 100:g}%", remedy)
    return ParamValue(term, text)


def _spell(value: object, type: Type) -> str:
    """A Python value as a literal of the language."""
    if isinstance(value, str):
        text = value.strip()
        if type != TEXT:
            return text.lower() if text.lower() in ("true", "false") else text
        if not text.startswith('"'):
            return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'
        return text
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    if isinstance(value, numbers.Integral):
        return str(value)
    if isinstance(value, numbers.Real | Decimal) and math.isfinite(value):
        return repr(float(value))
    return ""


def _literal(text: str) -> Term | None:
    try:
        node = parse_expression(Source("the value", text))
    except ParseError:
        return None
    match node:
        case nodes.Unary(operator="-", operand=nodes.Number() | nodes.Money() as number):
            return literal_term(Terms(), number, sign=-1)
    return literal_term(Terms(), node) if isinstance(node, nodes.Constant) else None
