"""Check a rulebook's examples, and read their cells."""

import datetime
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

from ..errors import CheckError, did_you_mean
from ..grammar import Problem, nodes
from ..grammar.lexemes import number_value, unquote
from ..load.outline import Outline
from .literals import EPOCH
from .parameters import ParamValue, bind_parameters
from .plan import Plan, Stage
from .planner import check
from .terms import Term
from .types import FLAG, RATIO, SIMPLE_KINDS, TEXT, MistakeError, Type

TABLES = ("prices", "fx", "events", "series", "factor_exposures", "factor_covariance")
GIVEN = {"id": TEXT, "member": FLAG, "uncapped_weight": RATIO}
OUTCOMES = {
    **dict.fromkeys(("id", "status", "rule", "reason", "missing", "change", "capped_by"), TEXT),
    **{"selected": FLAG, "weight": RATIO, "uncapped_weight": RATIO},
}
# Current weights may be rounded, as thirds are.
ROUNDING = 0.005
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
class Version:
    """The rulebook as it stands between two amendments."""

    outline: Outline
    terms: Mapping[str, Term]
    plan: Plan

    @property
    def types(self) -> dict[str, Type]:
        return {
            name: term.type
            for name, term in self.terms.items()
            if term.op in ("named", "input") and term.type.kind in SIMPLE_KINDS
        }


@dataclass(frozen=True)
class Example:
    """One review of an example, with the parameters and the date that hold by then.

    `given` and `expected` are by column. `tables` has the rows of any other data, as text.
    `weights` are the current ones, if they are given.
    """

    node: nodes.Example
    params: dict[str, ParamValue]
    as_of: datetime.date | None
    given: dict[str, Column]
    weights: dict[str, float] | None
    tables: dict[str, list[list[str]]]
    expected: dict[str, Column]
    tolerance: float


def read_examples(outline: Outline, terms: Mapping[str, Term], plan: Plan) -> list[list[Example]]:
    """The reviews of each. Raises a CheckError with the first mistake in each."""
    examples, problems = [], []
    every = versions(outline, terms, plan) if outline.examples else []
    for node in outline.examples:
        reviews: list[Example] = []
        try:
            for step in (node, *node.later):
                reviews.append(_example(step, every, plan, reviews))
        except MistakeError as mistake:
            problems.append(Problem(mistake.span or node.span, mistake.reason, mistake.remedy))
        examples.append(reviews)
    if problems:
        raise CheckError(*problems)
    return examples


def versions(outline: Outline, terms: Mapping[str, Term], plan: Plan) -> list[Version]:
    """In the order of `plan.versions`, each with terms of its own."""
    found = []
    for _, earlier in outline.earlier:
        its_terms, its_plan = check(earlier)
        assert its_plan
        found.append(Version(earlier, its_terms, its_plan))
    return [*found, Version(outline, terms, replace(plan, earlier=()))]


def after_stage(stage: Stage) -> str:
    return f"weight (after {stage.name.removeprefix('weighting.')})"


def _example(
    node: nodes.Example, every: list[Version], plan: Plan, before: list[Example]
) -> Example:
    params = dict(before[-1].params) if before else {}
    for setting in node.settings:
        assert setting.name
        try:
            params |= bind_parameters(plan, {setting.name.text: setting.value.span.one_line})
        except CheckError as error:
            raise MistakeError(
                error.problems[0].reason, error.problems[0].remedy, setting.span
            ) from None
    reviews = {review.label for version in plan.versions for review in version.schedule}
    if node.review and node.review.text not in reviews:
        reason = f"The schedule has no review `{node.review.text}`."
        raise MistakeError(reason, did_you_mean(node.review.text, reviews), node.review.span)
    as_of = _date(node, plan, before)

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

    # The day on which the review takes effect chooses its version, and that may be a later one.
    since = sum(as_of is None or date <= as_of for date, _ in plan.earlier)
    likely = [*every[:since], *reversed(every[since:])]
    named = {name: type for version in likely for name, type in version.types.items()}
    terms = {name: term for version in likely for name, term in version.terms.items()}
    annual = {name for name, term in terms.items() if term.op == "input" and term.key.type.annual}
    types = {"current_weight": RATIO} | named | GIVEN
    given = _columns(grids.pop("securities"), types, annual, plan.currency)
    weights = _weights(given) if "current_weight" in given.keys() - terms.keys() else None
    expected, tolerance = {}, 0.0
    if isinstance(node.expected, nodes.Grid):
        stages = {after_stage(stage): RATIO for v in plan.versions for stage in v.stages}
        expected = _columns(node.expected, named | stages | OUTCOMES, set(), plan.currency)
        for header in node.expected.rows[0]:
            if header.text in terms.keys() - OUTCOMES and "weight" in terms[header.text].traits:
                reason = f"`{header.text}` reads `weight`, so it differs from stage to stage."
                remedy = f"Expect `{'` or `'.join(['weight', *list(stages)[:1]])}`."
                raise MistakeError(reason, remedy, header.span)
        if not any(cell.text for n, c in expected.items() if n != "id" for cell in c.cells):
            raise MistakeError(
                "Nothing is expected.", "Fill in a column such as `selected`.", node.expected.span
            )
        known = {id for table in (given, *(e.given for e in before)) for id in table["id"].values}
        for cell, id in zip(expected["id"].cells, expected["id"].values, strict=True):
            if id not in known:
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
    return Example(node, params, as_of, given, weights, tables, expected, tolerance)


def _date(node: nodes.Example, plan: Plan, before: list[Example]) -> datetime.date | None:
    last = before[-1].as_of if before else None
    if not node.as_of:
        return last
    if last and node.as_of.value < last:
        reason = f"The review before this one is as of {last}."
        raise MistakeError(reason, "Put the reviews in order.", node.as_of.span)
    if before and not last and plan.earlier:
        reason = "The review before this one has no date, so it has every amendment."
        raise MistakeError(reason, "Give the first review an `as of` too.", node.as_of.span)
    return node.as_of.value


def _weights(given: dict[str, Column]) -> dict[str, float]:
    column, weights = given["current_weight"], {}
    for row, (id, weight) in enumerate(zip(given["id"].values, column.values, strict=True)):
        if not (isinstance(weight, float) and weight):
            continue
        if weight < 0 or ("member" in given and not given["member"].values[row]):
            reason = "A weight cannot be negative." if weight < 0 else f"{id} is not a member."
            raise MistakeError(reason, "Leave the cell empty.", column.cells[row].span)
        weights[str(id)] = weight
    if abs((total := sum(weights.values())) - 1) > ROUNDING:
        reason = f"The current weights sum to {total * 100:g}%."
        raise MistakeError(reason, "Give all members, with 100% in all.", column.cells[0].span)
    return weights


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
