"""The single tests inside a rule, and for each security the one that settled it."""

from dataclasses import dataclass

import numpy as np

from ..check.terms import Term
from ..review.evaluator import Evaluator
from ..stdlib.signatures import Array, Codes

COMPARISONS = (">", ">=", "<", "<=", "==", "!=")
# The strength of a test that has no margin, such as `is_financial`.
CLEAR = 1e9


@dataclass(frozen=True)
class Verdict:
    """For each security, the place among `Verdicts.tests` of the test that settled the rule.

    `strength` is 0 if it is unknown, and otherwise 1 plus the relative margin: negative if failed.
    """

    test: Codes
    strength: Array


class Verdicts:
    """`and` is settled by its weakest part, and `or` by its strongest."""

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator = evaluator
        self._verdicts: dict[Term, Verdict] = {}
        self.tests: list[Term] = []

    def verdict(self, term: Term) -> Verdict:
        if term not in self._verdicts:
            self._verdicts[term] = self._settle(term)
        return self._verdicts[term]

    def _column(self, term: Term) -> Array:
        values, count = self._evaluator.values[term, 0], len(self._evaluator.ids)
        return values if len(values) == count else np.full(count, values)

    def _settle(self, term: Term) -> Verdict:
        # An example may give a name its value, and then nothing lies beneath it.
        if term.op == "named" and self._evaluator.reads[term, 0]:
            return self.verdict(term.args[0])
        if term.op == "not" and term.args[0].op != "is missing":
            inner = self.verdict(term.args[0])
            return Verdict(inner.test, -inner.strength)
        if term.op in ("and", "or"):
            parts = [self.verdict(arg) for arg in term.args]
            choose = np.argmin if term.op == "and" else np.argmax
            return _pick(parts, choose([part.strength for part in parts], axis=0))
        if term.op == "if":
            condition = self._column(term.args[0])
            branch = np.where(np.isnan(condition), 0, np.where(condition == 1, 1, 2))
            return _pick([self.verdict(arg) for arg in term.args], branch)

        self.tests.append(term)
        truth, size = self._column(term), np.full(len(self._evaluator.ids), CLEAR)
        if term.op in COMPARISONS[:4] and term.args[0].type.kind == "number":
            a, b = map(self._column, term.args)
            with np.errstate(all="ignore"):
                size = np.fmin(1 + np.abs(a - b) / np.abs(b), CLEAR - 1)
        strength = np.where(np.isnan(truth), 0.0, (2 * truth - 1) * size)
        return Verdict(np.full(len(truth), len(self.tests) - 1), strength)


def _pick(verdicts: list[Verdict], places: Codes) -> Verdict:
    rows = np.arange(len(places))
    tests, strengths = (
        np.array([getattr(v, field) for v in verdicts]) for field in ("test", "strength")
    )
    return Verdict(tests[places, rows], strengths[places, rows])
