"""The syntax tree. Nodes are equal when they say the same, wherever they stand."""

from __future__ import annotations

import datetime
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Literal

from .source import Source, Span

# The names of the lines that authors do not name. No author can write these.
ORDER, SCHEME, UNIT = "(order)", "(scheme)", "(per)"

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
MONTHS = (
    *("January", "February", "March", "April", "May", "June", "July"),
    *("August", "September", "October", "November", "December"),
)


@dataclass(frozen=True)
class Node:
    span: Span = field(compare=False, repr=False)


@dataclass(frozen=True)
class Notes:
    """What a rule says of itself. Notes never change a result."""

    citation: str | None = None
    sentences: tuple[str, ...] = ()


# ---- Expressions


@dataclass(frozen=True)
class Number(Node):
    """`4%` and `0.04` are the same value; `percent` remembers the spelling."""

    value: Decimal
    percent: bool = field(default=False, compare=False)


@dataclass(frozen=True)
class Money(Node):
    amount: Decimal
    currency: str


@dataclass(frozen=True)
class Duration(Node):
    """A year is held as twelve months."""

    count: int
    unit: Literal["days", "weeks", "months"]


@dataclass(frozen=True)
class Date(Node):
    value: datetime.date


@dataclass(frozen=True)
class Text(Node):
    """Quoted text, or a bare code in capitals."""

    value: str


@dataclass(frozen=True)
class Flag(Node):
    value: bool


@dataclass(frozen=True)
class Missing(Node):
    pass


@dataclass(frozen=True)
class Name(Node):
    """A plain name, or `block.rule`."""

    text: str


@dataclass(frozen=True)
class Unary(Node):
    operator: Literal["-", "not", "is missing", "asc", "desc"]
    operand: Expression


@dataclass(frozen=True)
class Binary(Node):
    operator: str
    left: Expression
    right: Expression


@dataclass(frozen=True)
class Conditional(Node):
    condition: Expression
    then: Expression
    otherwise: Expression


@dataclass(frozen=True)
class ListOf(Node):
    items: tuple[Expression, ...]


@dataclass(frozen=True)
class Argument(Node):
    name: Name | None
    value: Expression


@dataclass(frozen=True)
class Call(Node):
    function: Name
    arguments: tuple[Argument, ...]


Constant = Number | Money | Duration | Date | Text | Flag | Missing
Expression = Constant | Name | Unary | Binary | Conditional | ListOf | Call


# ---- Definitions


@dataclass(frozen=True)
class Named(Node):
    name: Name
    notes: Notes


@dataclass(frozen=True)
class Block(Named):
    """Its lines are named `block.line` elsewhere."""

    lines: tuple[Named, ...]


@dataclass(frozen=True)
class Drop(Node):
    names: tuple[Name, ...]


@dataclass(frozen=True)
class Setting(Node):
    name: Name
    value: Name | Text


@dataclass(frozen=True)
class Header(Node):
    kind: Literal["rulebook", "library"]
    title: str
    notes: Notes
    settings: tuple[Setting, ...]


@dataclass(frozen=True)
class Use(Node):
    """A name is a shipped library, and a text is a path."""

    libraries: tuple[Name | Text, ...]


@dataclass(frozen=True)
class InputType(Node):
    name: str
    annual: bool


@dataclass(frozen=True)
class Input(Named):
    """`default` stands in for an absent column, and if `fills_blanks` for its empty cells too."""

    type: InputType
    default: Expression | None
    fills_blanks: bool
    # The plausible range of the values given.
    low: Number | None
    high: Number | None


@dataclass(frozen=True)
class Param(Named):
    default: Expression


@dataclass(frozen=True)
class TableRow(Node):
    value: Expression
    keys: tuple[Expression, ...]


@dataclass(frozen=True)
class Table(Named):
    key: Expression
    rows: tuple[TableRow, ...]


@dataclass(frozen=True)
class Formula(Named):
    parameters: tuple[Name, ...]
    body: Expression


@dataclass(frozen=True)
class Measure(Named):
    value: Expression


@dataclass(frozen=True)
class Measures(Node):
    notes: Notes
    measures: tuple[Measure, ...]


# ---- Screens and point scores


@dataclass(frozen=True)
class Exempt(Node):
    pass


@dataclass(frozen=True)
class Rule(Named):
    """A condition. `members`, if given, replaces it for current members."""

    condition: Expression
    members: Expression | Exempt | None


@dataclass(frozen=True)
class Screen(Block):
    """`universe`, `eligibility` and `carve_out` are screens with those names."""

    lines: tuple[Rule, ...]


@dataclass(frozen=True)
class Signal(Named):
    condition: Expression
    points: Expression | None


@dataclass(frozen=True)
class Score(Block):
    lines: tuple[Signal, ...]


# ---- Selection


@dataclass(frozen=True)
class Order(Named):
    keys: tuple[Expression, ...]


@dataclass(frozen=True)
class Unit(Named):
    """The selection takes and counts whole groups, such as companies."""

    group: Expression


@dataclass(frozen=True)
class Step(Rule):
    """`fill` has a size, and `keep` has none.

    The size is a count, or a share `of` an amount's total `among` some, in each `group` if given.
    """

    size: Expression | None
    of: Expression | None = None
    among: Expression | None = None
    group: Expression | None = None
    stop: Literal["nearer", "within"] | None = None


@dataclass(frozen=True)
class Limit(Named):
    """No step takes a security whose group already has `size`."""

    size: Expression
    group: Expression


@dataclass(frozen=True)
class Relax(Node):
    name: Name
    first: Expression
    next: Expression


@dataclass(frozen=True)
class Fallback(Named):
    size: Expression
    relaxed: tuple[Relax, ...]
    rounds: Expression | None
    condition: Expression


@dataclass(frozen=True)
class Selection(Block):
    lines: tuple[Unit | Order | Limit | Step | Fallback, ...]


# ---- Weighting


@dataclass(frozen=True)
class Against(Node):
    """Weights in proportion to `basis`, in the universe or `among` others."""

    basis: Expression
    among: Expression | None


@dataclass(frozen=True)
class Scheme(Named):
    """Weights, or with a `covariance` shares of risk, in proportion to `basis` (None: equal).

    If `optimised`, they have the least variance, `against` any others. With an `aversion` they have
    the most of `basis` less that many times the variance.
    """

    basis: Expression | None
    covariance: Expression | None
    optimised: bool = False
    against: Against | None = None
    aversion: Expression | None = None


@dataclass(frozen=True)
class Bound(Named):
    """A limit on each security or `group`, or on all `combined` that are `above` any threshold.

    A `band` lies `limit` either side of its `centre`. A `trim` takes smaller weights out.
    It limits their weight, unless it is `on` another figure, which may be `of` something.
    """

    kind: Literal["cap", "floor", "target", "band", "trim"]
    limit: Expression
    centre: Expression | None = None
    combined: bool = False
    above: Expression | None = None
    group: Expression | None = None
    where: Expression | None = None
    on: Literal["weighted mean", "turnover", "tracking error", "volatility"] | None = None
    of: Expression | Against | None = None


@dataclass(frozen=True)
class Loosening(Node):
    """Of some bounds, by a `step` each round: together, or `in_turn`. With no step they go."""

    bounds: tuple[Name, ...]
    in_turn: bool = False
    step: Expression | None = None
    rounds: Expression | None = None


@dataclass(frozen=True)
class Recourse(Named):
    """What an optimiser does when no weights meet its bounds. At last it `keeps` them, or stops."""

    loosenings: tuple[Loosening, ...]
    keeps: bool


@dataclass(frozen=True)
class Stage(Named):
    """It acts if the `condition` holds, and with `rounds` again while it does."""

    condition: Expression | None
    rounds: Expression | None
    lines: tuple[Scheme | Bound, ...]


@dataclass(frozen=True)
class Weighting(Block):
    lines: tuple[Rule | Scheme | Bound | Recourse | Stage, ...]


# ---- Schedule and levels


@dataclass(frozen=True)
class DayOfMonth(Node):
    """`place` is -1 for the last. `unit` is "day", "business day", or a weekday from 0 (Monday)."""

    place: int
    unit: str | int
    months_later: int


@dataclass(frozen=True)
class DayFrom(Node):
    """So many units after another day, or before it if `count` is negative."""

    count: int
    unit: str | int
    start: Day


@dataclass(frozen=True)
class ThatDay(Node):
    """The day on which a review is due."""


Day = DayOfMonth | DayFrom | ThatDay | Name


@dataclass(frozen=True)
class ReviewDate(Node):
    name: Name
    day: Day
    roll: Literal["next", "previous"] | None


@dataclass(frozen=True)
class Failing(Node):
    rules: tuple[Name, ...]


@dataclass(frozen=True)
class Postpone(Node):
    until: Literal["changes", "constituents"]
    most: Duration


@dataclass(frozen=True)
class Leavers(Node):
    stay: bool


@dataclass(frozen=True)
class Entrants(Node):
    weight: Literal["scheme", "leavers"]


@dataclass(frozen=True)
class Due(Node):
    """When a review is due. `values` are months from 1, weekdays from 0 (none: all), or dates."""

    by: Literal["months", "weekdays", "dates", "snapshot", "deletion", "condition"]
    values: tuple[int | datetime.date, ...] = ()
    condition: Expression | None = None


@dataclass(frozen=True)
class Review(Named):
    kind: Literal["review", "change", "reweight", "recap", "remove"]
    due: Due
    lines: tuple[ReviewDate | Failing | Postpone | Leavers | Entrants | Order | Step, ...]


@dataclass(frozen=True)
class Schedule(Block):
    lines: tuple[Review, ...]


@dataclass(frozen=True)
class Holidays(Node):
    notes: Notes
    dates: tuple[Date, ...]


@dataclass(frozen=True)
class Policy(Named):
    values: tuple[Expression, ...]
    on: Date | None
    condition: Expression | None


@dataclass(frozen=True)
class Levels(Block):
    lines: tuple[Policy, ...]


@dataclass(frozen=True)
class Overlay(Named):
    value: Expression


# ---- Examples


@dataclass(frozen=True)
class Cell(Node):
    """As written. What it means depends on its column."""

    text: str


@dataclass(frozen=True)
class Grid(Node):
    """The first row is the header.

    `table` is the data table that it gives, if not the securities.
    """

    table: Name | None
    rows: tuple[tuple[Cell, ...], ...]


@dataclass(frozen=True)
class Example(Node):
    """`expected` is a grid of outcomes, or words of the error that the review must stop with.

    `later` are the reviews that follow this one.
    """

    title: str
    notes: Notes
    settings: tuple[Argument, ...]
    as_of: Date | None
    review: Name | None
    given: tuple[Grid, ...]
    expected: Grid | Text
    tolerance: Expression | None
    later: tuple[Example, ...] = ()


@dataclass(frozen=True)
class Amendment(Node):
    """From its date, its statements replace those that they name."""

    date: Date
    notes: Notes
    statements: tuple[Statement, ...]


Statement = (
    Use
    | Input
    | Param
    | Table
    | Formula
    | Measures
    | Screen
    | Score
    | Selection
    | Weighting
    | Schedule
    | Holidays
    | Levels
    | Overlay
    | Drop
    | Example
    | Amendment
)


@dataclass(frozen=True)
class Module:
    """One file: a rulebook or a library."""

    source: Source = field(compare=False)
    header: Header
    statements: tuple[Statement, ...]
    comments: tuple[Span, ...] = field(compare=False)
