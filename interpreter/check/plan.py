"""The checked rulebook, as the review runs it."""

from __future__ import annotations

import datetime
from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cached_property

from ..grammar import Span, nodes
from ..grammar.nodes import Notes, Postpone, ReviewDate
from ..limits import FALLBACK_ROUNDS
from ..standards.calendars import WEEKDAYS
from ..stdlib.signatures import single
from .terms import Term

SIZE = single("number", 0, 1e9, "a whole number, and not negative")
ROUNDS = single("number", 0, FALLBACK_ROUNDS, f"a whole number from 0 to {FALLBACK_ROUNDS}")
AVERSION = single("number", 1e-3, 1e9, "at least 0.001", whole=False)
RISKS = ("tracking error", "volatility")
# The built-in names that only a review of the schedule can give.
OF_A_REVIEW = ("pricing", "effective", "schedule.")


@dataclass(frozen=True)
class Clause:
    """Anything that can decide a security's fate, with the words that explain it."""

    name: str
    notes: Notes
    span: Span


@dataclass(frozen=True)
class Rule(Clause):
    test: Term


@dataclass(frozen=True)
class Step(Rule):
    """Takes eligible securities that pass: all of them, or in order until there are `size`.

    With an `amount`, the size is a share of its `total`. With a `group`, each has that size.
    """

    size: Term | None
    # True or False if the step is only for members, or only for the others.
    for_members: bool | None
    amount: Term | None = None
    total: Term | None = None
    group: Term | None = None
    # "nearer" or "within". Otherwise the security that reaches the size is the last.
    stop: str | None = None


@dataclass(frozen=True)
class Relaxed:
    limit: Term
    first: Term
    next: Term


@dataclass(frozen=True)
class Fallback(Rule):
    """Takes from the whole universe, in order, relaxing its limits until there are `size`."""

    size: Term
    relaxed: tuple[Relaxed, ...]
    rounds: Term | None


@dataclass(frozen=True)
class Scheme(Clause):
    """The fields are those of its node. `against` is zero for those that are not among them."""

    basis: Term | None
    covariance: Term | None
    optimised: bool = False
    against: Term | None = None
    aversion: Term | None = None


@dataclass(frozen=True)
class Bound(Clause):
    """`kind` is cap, floor, target, band or trim. The fields are those of its node."""

    kind: str
    limit: Term
    centre: Term | None = None
    combined: bool = False
    above: Term | None = None
    group: Term | None = None
    where: Term | None = None
    on: str | None = None
    # The measure of a mean, the benchmark of a tracking error, or the weights before a turnover.
    of: Term | None = None


@dataclass(frozen=True)
class Loosening:
    loosened: tuple[Bound, ...]
    in_turn: bool
    step: Term | None
    rounds: Term | None


@dataclass(frozen=True)
class Recourse(Clause):
    """`kept` are the weights that stand if no loosening is enough."""

    loosenings: tuple[Loosening, ...]
    kept: Term | None


@dataclass(frozen=True)
class Overlay(Clause):
    """The series called `column`: a function of stdlib/overlays.py, of a level or an overlay."""

    column: str
    function: str
    source: str
    arguments: dict[str, Term]


@dataclass(frozen=True)
class Stage(Clause):
    """If `test` holds for any weight, they follow `scheme` if it is given, and meet `bounds`."""

    test: Term | None
    rounds: Term | None
    scheme: Scheme | None
    bounds: tuple[Bound, ...]


@dataclass(frozen=True)
class Remembered:
    """The value that `previous` reads. It is kept at full reviews, or where `at` is true."""

    key: str
    value: Term
    at: Term | None


@dataclass(frozen=True)
class Limit(Clause):
    size: Term
    group: Term


@dataclass(frozen=True)
class Calendar:
    """The business days of an exchange, or all weekdays, less the rulebook's own holidays."""

    name: str = WEEKDAYS
    holidays: tuple[datetime.date, ...] = ()


@dataclass(frozen=True)
class ScheduledReview(Clause):
    """`kind` is review, change, reweight, recap or remove. `dates` always has "effective".

    It is `due` by "months", "weekdays" or "dates", which are `on`; on each "snapshot" or
    "deletion"; or when its "condition", the `trigger`, holds.
    A change with `steps` takes by those, and one with None by the rulebook's selection.
    """

    kind: str
    due: str
    on: tuple[int | datetime.date, ...]
    dates: dict[str, ReviewDate]
    failing: tuple[Rule, ...] = ()
    postpone: Postpone | None = None
    leavers_stay: bool = False
    trigger: Term | None = None
    order: Term | None = None
    steps: tuple[Step, ...] | None = None
    entrants: str = "scheme"

    @property
    def label(self) -> str:
        return self.name.removeprefix("schedule.")

    def reach(self, name: str) -> int:
        """A bound on how many days a date can lie outside the month in which it is due."""

        def of(day: nodes.Day) -> int:
            if isinstance(day, nodes.Name):
                return self.reach(day.text)
            if isinstance(day, nodes.ThatDay):
                return 0
            if isinstance(day, nodes.DayOfMonth):
                return 31 * abs(day.months_later)
            return of(day.start) + 2 * abs(day.count) + 14

        return of(self.dates[name].day) + 14


@dataclass(frozen=True)
class LevelPolicy:
    """A spin-off that fails `add_if` goes to its parent. `benchmark` narrows the parent index."""

    base: float = 1000
    base_date: datetime.date | None = None
    currencies: tuple[str, ...] = ()
    reinvest: str = "index"
    spin_offs: str = "parent"
    add_if: Term | None = None
    rights: str = "neutral"
    benchmark: Term | None = None
    index_shares: str = "adjusted"
    takeover_cash: str = "acquirer"


@dataclass(frozen=True)
class Plan:
    currency: str
    calendar: Calendar
    schedule: tuple[ScheduledReview, ...]
    levels: LevelPolicy
    parameters: dict[str, Term]
    # The rulebook's own measures, tables, screens and scores, reported even if no rule reads them.
    reported: tuple[Term, ...]
    universe: tuple[Rule, ...]
    eligibility: tuple[Rule, ...]
    order: Term | None
    steps: tuple[Step | Fallback, ...]
    limits: tuple[Limit, ...]
    selected: Term
    invest: tuple[Rule, ...]
    scheme: Scheme
    bounds: tuple[Bound, ...]
    trims: tuple[Bound, ...]
    carve_out: tuple[Rule, ...]
    # Categories in the data take these spellings.
    texts: tuple[str, ...]

    # The groups, such as companies, that the selection takes whole.
    unit: Term | None = None
    stages: tuple[Stage, ...] = ()
    remembered: tuple[Remembered, ...] = ()
    recourse: Recourse | None = None
    overlays: tuple[Overlay, ...] = ()
    # The plan as it was before each amendment's date, the earliest first.
    earlier: tuple[tuple[datetime.date, Plan], ...] = ()

    def on(self, day: datetime.date | None) -> Plan:
        """As amended by that day. With none, the latest."""
        return next((plan for until, plan in self.earlier if day and day < until), self)

    @property
    def versions(self) -> list[Plan]:
        return [*(plan for _, plan in self.earlier), self]

    @cached_property
    def longest_wait(self) -> int:
        """A bound on the days from any review's cut-off to its pricing."""
        stating = (r for r in self.schedule if "cutoff" in r.dates)
        return max((31 + sum(map(r.reach, r.dates)) for r in stating), default=0)

    @property
    def weighs(self) -> bool:
        """A rulebook of overlays alone does not."""
        return bool(self.scheme.name)

    @property
    def every_overlay(self) -> list[Overlay]:
        return [overlay for version in self.versions for overlay in version.overlays]

    @property
    def is_hedged(self) -> bool:
        return any(overlay.function == "hedge" for overlay in self.every_overlay)

    @property
    def every_bound(self) -> list[Bound]:
        return [*self.bounds, *(bound for stage in self.stages for bound in stage.bounds)]

    def terms(self) -> list[Term]:
        """Every term that any review of any version evaluates directly."""
        found: list[object] = []
        for plan in reversed(self.versions):
            found += [plan.selecting(), plan.weighting(), plan.reported]
            found += [plan.schedule, plan.remembered]
        return list(dict.fromkeys(terms_in(found)))

    def selecting(self) -> list[Term]:
        parts = self.universe, self.eligibility, self.steps, self.limits, self.order, self.unit
        return list(terms_in(parts))

    def weighting(self) -> list[Term]:
        return list(terms_in((self.invest, self.carve_out, self.scheme, self.limiting())))

    def limiting(self) -> list[Term]:
        return list(terms_in((self.trims, self.bounds, self.stages, self.recourse)))

    @property
    def weighs_as_leavers(self) -> bool:
        return any(review.entrants == "leavers" for review in self.schedule)

    @property
    def reads_current_weights(self) -> bool:
        return "current_weight" in self._context

    @property
    def reads_the_schedule(self) -> bool:
        return any(name.startswith(OF_A_REVIEW) for name in self._context)

    @cached_property
    def _context(self) -> set[str]:
        return {term.key for root in self.terms() for term in root.walk() if term.op == "context"}


def terms_in(value: object) -> Iterator[Term]:
    """Those that a part of a plan holds, without looking inside them."""
    if isinstance(value, Term):
        yield value
    elif isinstance(value, tuple | list):
        for item in value:
            yield from terms_in(item)
    elif isinstance(value, Clause | Relaxed | Remembered | Loosening):
        yield from terms_in([getattr(value, field.name) for field in fields(value)])
