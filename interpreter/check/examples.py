"""Check a rulebook's examples, and read their cells."""

import datetime
import re
from collections.abc import Mapping
from dataclasses import dataclass

from ..errors import CheckError, did_you_mean
from ..grammar import Problem, nodes
from ..grammar.lexemes import number_value, unquote
from ..load.outline import Outline
from .literals import EPOCH
from .parameters import ParamValue, bind_parameters
from .plan import Plan, ScheduledReview
from .terms import Term
from .types import FLAG, RATIO, SIMPLE_KINDS, TEXT, MistakeError, Type

TABLES = ("prices", "fx", "events", "series")
GIVEN = {"id": TEXT, "member": FLAG, "uncapped_weight": RATIO}
OUTCOMES = {
    **dict.fromkeys(("id", "status", "rule", "reason", "missing", "change", "capped_by"), TEXT),
    **{"selected": FLAG, "weight": RATIO, "uncapped_weight": RATIO},
}
NUMBER = re.compile(
    r"(-?)([0-9][0-9_]*(?:\.[0-9]+)?(?:[eE][+-]?[0-9]{1,2})?(%|bp|k|m|bn|tn)?)(?: +([A-Z]{3}))?"
)

# A date is its day, a flag 1 or 0, and None is missing.
Value = float | str | None


@dataclass(frozen=True)
class Column:
    type: Type
    cells: tuple[nodes.Cell, ...]
    values: tuple[Value, ...]


@dataclass(frozen=True)
class Example:
    """`given` and `expected` are by column. `tables` has the rows of any other data, as text."""

    node: nodes.Example
    params: dict[str, ParamValue]
    review: ScheduledReview | None
    given: dict[str, Column]
    tables: dict[str, list[list[str]]]
    expected: dict[str, Column]
    tolerance: float


def read_examples(outline: Outline, terms: Mapping[str, Term], plan: Plan) -> list[Example]:
    """Raises a CheckError with the first mistake in each."""
    examples, problems = [], []
    for node in outline.examples:
        try:
            examples.append(_example(node, terms, plan))
        except MistakeError as mistake:
            problems.append(Problem(mistake.span or node.span, mistake.reason, mistake.remedy))
    if problems:
        raise CheckError(*problems)
    return examples


def _example(node: nodes.Example, terms: Mapping[str, Term], plan: Plan) -> Example:
    params: dict[str, ParamValue] = {}
    for setting in node.settings:
        assert setting.name
        try:
            params |= bind_parameters(plan, {setting.name.text: setting.value.span.one_line})
        except CheckError as error:
            raise MistakeError(
                error.problems[0].reason, error.problems[0].remedy, setting.span
            ) from None
    reviews = {review.label: review for review in plan.schedule}
    if node.review and node.review.text not in reviews:
        reason = f"The schedule has no review `{node.review.text}`."
        raise MistakeError(reason, did_you_mean(node.review.text, reviews), node.review.span)

    grids: dict[str, nodes.Grid] = {}
    for grid in node.given:
        name = grid.table.text if grid.table else "securities"
        if name not in (*TABLES, "securities") or grids.setdefault(name, grid) is not grid:
            remedy = f"Give the securities once, and any of {', '.join(TABLES)} once each."
            raise MistakeError(f"`{name}` cannot be given here.", remedy, grid.span)
    if "securities" not in grids:
        raise MistakeError(
            "The example gives no securities.", "Add a plain `given` with their table."
        )

    named = {
        name: term.type
        for name, term in terms.items()
        if term.op in ("named", "input") and term.type.kind in SIMPLE_KINDS
    }
    annual = {name for name, term in terms.items() if term.op == "input" and term.key.type.annual}
    given = _columns(grids.pop("securities"), named | GIVEN, annual, plan.currency)
    expected, tolerance = {}, 0.0
    if isinstance(node.expected, nodes.Grid):
        expected = _columns(node.expected, named | OUTCOMES, set(), plan.currency)
        if not any(cell.text for n, c in expected.items() if n != "id" for cell in c.cells):
            raise MistakeError(
                "Nothing is expected.", "Fill in a column such as `selected`.", node.expected.span
            )
        for cell, id in zip(expected["id"].cells, expected["id"].values, strict=True):
            if id not in given["id"].values:
                raise MistakeError(f"{cell.text} is not among those given.", span=cell.span)
    if node.tolerance:
        if not isinstance(node.tolerance, nodes.Number):
            raise MistakeError(
                "A tolerance is a plain number or a percentage.", span=node.tolerance.span
            )
        tolerance = float(node.tolerance.value)
    tables = {
        name: [[_text(cell.text) for cell in row] for row in grid.rows]
        for name, grid in grids.items()
    }
    review = reviews[node.review.text] if node.review else None
    return Example(node, params, review, given, tables, expected, tolerance)


def _columns(
    grid: nodes.Grid, types: dict[str, Type], annual: set[str], currency: str
) -> dict[str, Column]:
    columns = {}
    for header, *cells in zip(*grid.rows, strict=True):
        name, item = header.text, re.sub(r"_[1-9][0-9]?$", "", header.text)
        type = types.get(name) or (types[item] if item in annual else None)
        if not type or name in columns:
            reason = (
                f"`{name}` is {'there twice' if type else 'not a value that this table can have'}."
            )
            raise MistakeError(reason, "" if type else did_you_mean(name, types), header.span)
        values = [
            _text(cell.text) if name == "id" else _value(cell, type, currency) for cell in cells
        ]
        columns[name] = Column(type, tuple(cells), tuple(values))
    ids = columns.get("id")
    if not ids or not ids.values:
        raise MistakeError("This table needs a column `id`, and at least one row.", span=grid.span)
    for place, cell in enumerate(ids.cells):
        if not cell.text or ids.values[place] in ids.values[:place]:
            raise MistakeError("Each row needs an id of its own.", span=cell.span)
    return columns


def _value(cell: nodes.Cell, type: Type, currency: str) -> Value:
    text = cell.text
    if text in ("", "missing"):
        return None
    if type.kind == "text":
        return _text(text)
    if type.kind == "flag" and text in ("true", "false"):
        return float(text == "true")
    try:
        if type.kind == "date" and len(text) == len("2011-12-31"):
            return float((datetime.date.fromisoformat(text) - EPOCH).days)
        if type.kind == "number" and (found := NUMBER.fullmatch(text)):
            is_money = found[3] not in ("%", "bp") and found[4] in (None, currency)
            if is_money if type.money else not found[4]:
                return float(number_value(found[2])) * (-1 if found[1] else 1)
    except (ValueError, ArithmeticError):
        pass
    wanted = f"money in {currency}" if type.money else str(type)
    raise MistakeError(
        f"`{text}` is not {wanted}.", "Leave a cell empty for a missing value.", cell.span
    )


def _text(text: str) -> str:
    return unquote(text) if re.fullmatch(r'"(?:[^"\\]|\\.)*"', text) else text
