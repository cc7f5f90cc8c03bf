"""The checked rulebook, as the review runs it."""

from dataclasses import dataclass

from ..grammar import Span
from ..grammar.nodes import Notes
from ..stdlib.signatures import single
from .terms import Term

SIZE = single("number", 0, 1e9, "a whole number, and not negative")
ROUNDS = single("number", 0, 1000, "a whole number from 0 to 1000")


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
class Plan:
    currency: str
    calendar: str
    parameters: dict[str, Term]
    # The rulebook's own measures, tables, screens and scores, reported even if no rule reads them.
    reported: tuple[Term, ...]
    universe: tuple[Rule, ...]
    eligibility: tuple[Rule, ...]
    order: Term | None
    steps: tuple[Step | Fallback, ...]
    selected: Term
    invest: tuple[Rule, ...]
    scheme: Scheme
    caps: tuple[Cap, ...]

    def terms(self) -> list[Term]:
        """Every term that a review evaluates directly."""
        rules = (*self.universe, *self.eligibility, *self.steps, *self.invest)
        terms: list[Term | None] = [rule.test for rule in rules]
        terms += [self.order, self.scheme.basis, self.scheme.covariance]
        for step in self.steps:
            terms.append(step.size)
            if isinstance(step, Fallback):
                terms += [step.rounds, *(t for r in step.relaxed for t in (r.first, r.next))]
        terms += [term for cap in self.caps for term in (cap.limit, cap.above, cap.group)]
        return [term for term in (*terms, *self.reported) if term]
