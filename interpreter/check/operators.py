"""Which types each operator accepts, and which it gives."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..grammar import Span
from ..standards.countries import country_code, country_codes
from .histories import at_one_time, require_same_times
from .terms import Term
from .types import (
    DATE,
    FLAG,
    MISSING,
    MONTHS,
    NUMBER,
    ORDER,
    SIMPLE_KINDS,
    TEXT,
    WEEKS,
    MistakeError,
    Type,
)

REDUCE = "Reduce it to one value, as with `mean_over_time(...)` or `stdev_over_time(...)`."
ARITHMETIC = ("+", "-", "*", "/", "^")
COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")


@dataclass(frozen=True)
class Operand:
    """A term, and the place where it is used."""

    term: Term
    span: Span

    @property
    def type(self) -> Type:
        return self.term.type

    @property
    def at_one_time(self) -> "Operand":
        return Operand(at_one_time(self.term), self.span)

    def __str__(self) -> str:
        text = self.span.one_line
        return f"`{text if len(text) <= 60 else text[:57] + '...'}` is {self.type}"


def require(operand: Operand, wanted: Type, purpose: str) -> None:
    """The operand has the type, or is a literal that fits any: `missing`, or zero for money."""
    if not _fits(operand, wanted):
        reason = f"{purpose} must be {wanted}, but {operand}."
        raise MistakeError(reason, _remedy(operand, wanted), operand.span)


def require_number(operand: Operand, purpose: str) -> None:
    """Any number, of money or not."""
    if operand.type.kind != "number" and operand.type != MISSING:
        reason = f"{purpose} must be a number, but {operand}."
        raise MistakeError(reason, _remedy(operand, NUMBER), operand.span)


def require_single(operand: Operand, purpose: str) -> None:
    if operand.type.is_history:
        raise MistakeError(f"{purpose} must be one value, but {operand}.", REDUCE, operand.span)
    if operand.term.per_security:
        reason = f"{purpose} must be one value, but `{operand.span.one_line}` differs by security."
        raise MistakeError(reason, "Use a fixed value, or a summary such as `mean`.", operand.span)


def common_type(operands: Sequence[Operand], purpose: str) -> Type:
    """The one type that all the operands fit."""
    leader = min(operands, key=lambda o: (o.type == MISSING, _is_zero(o)))
    for operand in operands:
        if not _fits(operand, leader.type):
            first, second = sorted((leader, operand), key=lambda o: o.span.start)
            remedy = _remedy(operand, leader.type) or _remedy(leader, operand.type)
            raise MistakeError(f"{purpose} must be of one kind, but {first} and {second}.", remedy)
    return replace(leader.type, percent=any(operand.type.percent for operand in operands))


def unary_type(operator: str, operand: Operand) -> Type:
    if operator == "not":
        require(operand, FLAG, "What follows `not`")
        return FLAG
    if operator == "-":
        require_number(operand.at_one_time, "What is negated")
        return operand.type
    if operator == "is missing":
        if operand.type.kind != "covariance":
            _require_simple(operand, "tested with `is missing`")
        return FLAG
    if operand.type.kind not in ("number", "date", "flag"):
        remedy = "Order by numbers, dates or flags. `id` always breaks the last tie."
        remedy = REDUCE if operand.type.is_history else remedy
        raise MistakeError(f"This cannot be ordered: {operand}.", remedy, operand.span)
    return ORDER


def binary_type(operator: str, left: Operand, right: Operand) -> Type:
    if operator in ("and", "or"):
        for operand in (left, right):
            require(operand, FLAG, f"Each side of `{operator}`")
        return FLAG
    if operator == "otherwise":
        return choice_type([left, right], "The two sides of `otherwise`")
    if operator in ARITHMETIC + COMPARISONS and (left.type.is_history or right.type.is_history):
        require_same_times([left.term, right.term])
        return binary_type(operator, left.at_one_time, right.at_one_time).over_time()
    if operator in ARITHMETIC:
        return _arithmetic_type(operator, left, right)
    if MISSING in (left.type, right.type):
        reason = "A comparison with `missing` is never true."
        raise MistakeError(reason, "Write `is missing` or `is not missing`.")
    _require_simple(left, "compared")
    for one, other in ((left, right), (right, left)):
        if one.type.country:
            require_countries(other.term)
    if operator == "in":
        _check_membership(left, right)
        return FLAG
    compared = common_type([left, right], "Values that are compared")
    if operator not in ("==", "!=") and compared in (TEXT, FLAG):
        raise MistakeError(f"`{operator}` needs numbers or dates, but {left}.", "Use `==` or `in`.")
    return FLAG


def choice_type(choices: Sequence[Operand], purpose: str) -> Type:
    for choice in choices:
        if choice.type.kind not in ("missing", "days", "weeks", "months"):
            _require_simple(choice, "chosen between")
    return common_type(choices, purpose)


def list_type(items: Sequence[Operand]) -> Type:
    """Sort keys make an ordering. Other items make a list, for `in` or for `by`."""
    if any(item.type == ORDER for item in items):
        for item in items:
            require(item, ORDER, "Each key of an ordering")
        return ORDER
    for item in items if any(item.type.kind != "days" for item in items) else ():
        _require_simple(item, "put in a list")
    agree = all(item.type == items[0].type for item in items)
    return Type("list", item=items[0].type if agree else None)


def require_grouping(operand: Operand) -> None:
    if operand.type.kind != "list":
        _require_simple(operand, "grouped by")
    if not operand.term.per_security:
        reason = f"`{operand.span.one_line}` is the same for every security, so it makes no groups."
        raise MistakeError(reason, "Name a column without quotes, such as `country`.", operand.span)


def _arithmetic_type(operator: str, left: Operand, right: Operand) -> Type:
    if left.type == DATE and operator in ("+", "-"):
        if right.type not in (WEEKS, MONTHS):
            remedy = "Move it by weeks, months or years, or count with `days_between(start, end)`."
            raise MistakeError(f"A date cannot be moved by this: {right}.", remedy)
        return DATE
    for operand in (left, right):
        require_number(operand, f"Each side of `{operator}`")
    if operator in ("+", "-"):
        return common_type([left, right], f"The two sides of `{operator}`")
    if operator == "^":
        for operand in (left, right):
            require(operand, NUMBER, "Each side of `^`")
        return NUMBER
    money = left.type.money + (right.type.money if operator == "*" else -right.type.money)
    percent = money == 0 and (left.type.percent or right.type.percent or left.type.money != 0)
    return Type("number", money, percent)


def _check_membership(value: Operand, items: Operand) -> None:
    require_single(items, "What follows `in`")
    if (items.type.item if items.type.kind == "list" else items.type) != value.type:
        reason = f"{value}, so every item after `in` must be {value.type} too."
        raise MistakeError(reason, span=items.span)


def require_countries(term: Term) -> None:
    """A code that is no country's, such as UK, would quietly match nothing."""
    for item in term.walk(("named", "param", "list")):
        if item.op == "constant" and item.type == TEXT and item.key not in country_codes():
            code = country_code(item.key)
            remedy = f"Write {code}." if code else "Write its ISO 3166 code, of two capitals."
            raise MistakeError(f"{item.span.text} is not the code of a country.", remedy, item.span)


def _require_simple(operand: Operand, use: str) -> None:
    if operand.type.kind not in SIMPLE_KINDS:
        remedy = REDUCE if operand.type.is_history else ""
        raise MistakeError(f"This cannot be {use}: {operand}.", remedy, operand.span)


def _is_zero(operand: Operand) -> bool:
    term = operand.term
    return term.op == "constant" and term.type == NUMBER and term.key == 0


def _fits(operand: Operand, wanted: Type) -> bool:
    return (
        operand.type == wanted
        or (operand.type == MISSING and wanted.kind in SIMPLE_KINDS)
        or (_is_zero(operand) and wanted.kind == "number")
    )


def _remedy(operand: Operand, wanted: Type) -> str:
    text, type = operand.span.one_line, operand.type
    if type.is_history:
        return REDUCE
    if type == TEXT and text.isupper() and text.isalnum() and wanted not in (TEXT, FLAG):
        return f"Capitals make a code, such as US. If this is a name, write `{text.lower()}`."
    if type == NUMBER and wanted.money == 1:
        if operand.term.op == "constant" and not type.percent:
            return f"Give the amount a currency, as in `{text} USD`."
        return "Money goes only with money. One amount divided by another is a percentage."
    if wanted == FLAG and type.kind == "number":
        return f"Compare it with something, as in `{text} > 0`."
    if wanted == FLAG and type == TEXT:
        return "Write each comparison in full, or use a list: `country in (US, CA)`."
    if wanted.kind == "number" and type == FLAG:
        return "Count conditions in a `score` block, or write `(if ... then 1 else 0)`."
    if wanted == ORDER:
        return f"Say which way it goes: `{text} desc` or `{text} asc`."
    examples = {"days": "126 days", "months": "12 months", "date": "2011-12-31"}
    if wanted.kind == "covariance":
        return "Write, for example, `covariance(252 days)`."
    return f"Write, for example, `{examples[wanted.kind]}`." if wanted.kind in examples else ""
