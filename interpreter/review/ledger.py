"""The decision on every security, written down by the stage that makes it."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from ..check.plan import Clause, Rule
from ..check.terms import Term
from ..stdlib.signatures import Mask
from .evaluator import Evaluator


class Status(StrEnum):
    CONSTITUENT = "constituent"
    UNWEIGHTED = "unweighted"
    NOT_SELECTED = "not selected"
    INELIGIBLE = "ineligible"
    OUTSIDE_UNIVERSE = "outside universe"
    LEFT_PARENT = "left parent"


@dataclass(frozen=True)
class Decision:
    """What a rule decided for some rows. If `lacking` is given, it was unknown for them."""

    rows: Mask
    status: Status
    clause: Clause | None
    reason: str
    lacking: Term | None = None


@dataclass(frozen=True)
class Count:
    """One line of the funnel. `missing` is how many of those removed were for missing data."""

    rule: str
    left: int
    removed: int = 0
    missing: int = 0
    added: int = 0


class Ledger:
    """A later decision on a row replaces an earlier one, as when a fallback takes a failure."""

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator = evaluator
        self.decisions: list[Decision] = []
        self.funnel = [Count("parent", len(evaluator.ids))]

    def decide(
        self,
        rows: Mask,
        status: Status,
        clause: Clause | None,
        reason: str,
        lacking: Term | None = None,
    ) -> None:
        if rows.any():
            self.decisions.append(Decision(rows, status, clause, reason, lacking))

    def screen(self, rules: tuple[Rule, ...], rows: Mask, status: Status) -> Mask:
        """The rows that pass every rule. The first rule that one does not pass decides it."""
        for rule in rules:
            test = self._evaluator.column(rule.test)
            failed, unknown = rows & (test == 0), rows & np.isnan(test)
            self.decide(failed, status, rule, "failed")
            self.decide(unknown, status, rule, "missing data", rule.test)
            rows = rows & (test == 1)
            removed = int(failed.sum() + unknown.sum())
            self.funnel.append(Count(rule.name, int(rows.sum()), removed, int(unknown.sum())))
        return rows
