"""The checked rulebook, as the review runs it."""

import datetime
from dataclasses import dataclass

from ..grammar import Span
from ..grammar.nodes import Notes, Postpone, ReviewDate
from ..limits import FALLBACK_ROUNDS
from ..standards.calendars import WEEKDAYS
from ..stdlib.signatures import single
from .terms import Term

SIZE = single("number", 0, 1e9, "a whole number, and not negative")
ROUNDS = single("number", 0, FALLBACK_ROUNDS, f"a whole number from 0 to {FALLBACK_ROUNDS}")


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
    """Takes eligible securities that pass: all of them, or in order until there are `size`."""

    size: Term | None
    # True or False if the step is only for members, or only for the others.
    for_members: bool | None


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
    basis: Term | None
    covariance: Term | None


@dataclass(frozen=True)
class Cap(Clause):
    limit: Term
    above: Term | None
    group: Term | None


@dataclass(frozen=True)
class Minimum(Clause):
    """`kind` is floor or trim."""

    kind: str
    limit: Term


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
    """`kind` is review, reweight, recap or remove. Of the `dates`, "effective" is always there."""

    kind: str
    months: tuple[int, ...]
    dates: dict[str, ReviewDate]
    failing: tuple[Rule, ...]
    postpone: Postpone | None
    leavers_stay: bool

    @property
    def label(self) -> str:
        return self.name.removeprefix("schedule.")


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
    caps: tuple[Cap, ...]
    minimums: tuple[Minimum, ...]
    carve_out: tuple[Rule, ...]
    # Categories in the data take these spellings.
    texts: tuple[str, ...]

    def terms(self, kind: str = "review") -> list[Term]:
        """Every term that a review of that kind evaluates directly, but for a `remove`'s rules."""
        terms: list[Term | None] = []
        if kind == "review":
            terms += [rule.test for rule in (*self.universe, *self.eligibility, *self.steps)]
            terms += [term for limit in self.limits for term in (limit.size, limit.group)]
            terms += [self.order, *(step.size for step in self.steps)]
            for step in (step for step in self.steps if isinstance(step, Fallback)):
                terms += [step.rounds, *(t for r in step.relaxed for t in (r.first, r.next))]
        if kind in ("review", "reweight"):
            terms += [
                *(r.test for r in (*self.invest, *self.carve_out)),
                self.scheme.basis,
                self.scheme.covariance,
            ]
        if kind != "remove":
            terms += [minimum.limit for minimum in self.minimums]
            terms += [term for cap in self.caps for term in (cap.limit, cap.above, cap.group)]
        return [term for term in (*terms, *(self.reported if kind == "review" else ())) if term]
