"""The decision on every security, written down by the stage that makes it."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from ..check.plan import Clause, Fallback, Rule
from ..check.terms import Term
from ..stdlib.signatures import Array, Mask
from .evaluator import Evaluator


class Status(StrEnum):
    CONSTITUENT = "constituent"
    UNWEIGHTED = "unweighted"
    NOT_SELECTED = "not selected"
    INELIGIBLE = "ineligible"
    OUTSIDE_UNIVERSE = "outside universe"
    CARVED_OUT = "outside carve-out"
    WITHDRAWN = "withdrawn"
    EXCLUDED = "excluded"
    LEFT_PARENT = "left parent"


@dataclass(frozen=True)
class Decision:
    """What a rule decided for some rows. If `lacking` is given, it was unknown for them.

    `rule` is the clause's name, or says what decided where no clause did.
    """

    rows: Mask
    status: Status
    clause: Clause | None
    reason: str
    lacking: Term | None = None
    rule: str = ""


@dataclass(frozen=True)
class Coverage:
    """For those that qualified for a fill by group or by share: what their group had in their
    turn, and what it was to have. Others have NaN."""

    before: Array
    goal: Array


@dataclass(frozen=True)
class Queue:
    """Those that qualified for a step with a size. `places` counts from 1; others have NaN."""

    places: Array
    room: int
    last_taken: int | None


@dataclass(frozen=True)
class Round:
    """Those that a fallback took at one set of limits."""

    clause: Fallback
    rows: Mask
    limits: tuple[float, ...]


@dataclass(frozen=True)
class Count:
    """One line of the funnel. `missing` is how many of those removed were for missing data."""

    rule: str
    left: int
    removed: int = 0
    missing: int = 0
    taken: int = 0


class Ledger:
    """A later decision on a row replaces an earlier one, as when a fallback takes a failure."""

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator = evaluator
        self.decisions: list[Decision] = []
        self.queues: dict[str, Queue] = {}
        self.coverages: dict[str, Coverage] = {}
        self.rounds: list[Round] = []
        # For each rule and step, the rows that got as far as it.
        self.reached: dict[str, Mask] = {}
        count = len(evaluator.ids)
        gone = sum(not departure.continues for departure in evaluator.snapshot.listing.departures)
        self.funnel = [
            Count("parent", count + gone),
            *[Count("withdrawn", count, gone)] * bool(gone),
        ]

    def decide(
        self,
        rows: Mask,
        status: Status,
        clause: Clause | None,
        reason: str,
        lacking: Term | None = None,
        rule: str = "",
    ) -> None:
        if rows.any():
            name = clause.name if clause else rule
            self.decisions.append(Decision(rows, status, clause, reason, lacking, name))

    def adopt(self, other: "Ledger", rows: Mask) -> None:
        """What another has decided for these rows."""
        self.reached |= {name: reached & rows for name, reached in other.reached.items()}
        for d in other.decisions:
            self.decide(d.rows & rows, d.status, d.clause, d.reason, d.lacking)

    def withdraw(
        self, reasons: Mapping[int, str], rule: str, rows: Mask, status: Status = Status.WITHDRAWN
    ) -> Mask:
        """Take out those at these places, each for its reason, and return the other rows."""
        named = np.isin(np.arange(len(rows)), list(reasons))
        out = rows & named
        for place in np.flatnonzero(named if status == Status.WITHDRAWN else out).tolist():
            self.decide(np.arange(len(rows)) == place, status, None, reasons[place])
        if out.any():
            self.funnel.append(Count(rule, int((rows & ~out).sum()), int(out.sum())))
        return rows & ~out

    def screen(self, rules: tuple[Rule, ...], rows: Mask, status: Status) -> Mask:
        """The rows that pass every rule. The first rule that one does not pass decides it."""
        for rule in rules:
            self.reached[rule.name] = rows
            test = self._evaluator.column(rule.test)
            failed, unknown = rows & (test == 0), rows & np.isnan(test)
            self.decide(failed, status, rule, "failed")
            self.decide(unknown, status, rule, "missing data", rule.test)
            rows = rows & (test == 1)
            removed = int(failed.sum() + unknown.sum())
            self.funnel.append(Count(rule.name, int(rows.sum()), removed, int(unknown.sum())))
        return rows
