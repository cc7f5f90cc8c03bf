"""Trace an unknown value back to the inputs that are missing."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..check.terms import Term
from ..data.inputs import annual_column
from ..data.texts import Texts
from ..stdlib.signatures import Mask
from .evaluator import Evaluator, Key
from .operators import unknown


@dataclass(frozen=True)
class Cause:
    """An input, or a value that could not be worked out and why. It takes the nearest name."""

    name: str
    why: str

    def __str__(self) -> str:
        return f"{self.name}: {self.why}" if self.name and self.why else self.name or self.why


Causes = dict[Cause, Mask]


class MissingData:
    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator = evaluator
        self._traced: dict[Key, Causes] = {}

    def describe(self, term: Term, rows: Mask) -> list[str]:
        """For each of the rows, what it lacks."""
        return list(self.causes(term, rows).values())

    def causes(self, term: Term, rows: Mask) -> Texts:
        found = self._causes((term, 0)).items()
        named = ((str(cause), np.broadcast_to(mask, rows.shape)[rows]) for cause, mask in found)
        return joined(named, int(rows.sum()))

    def _causes(self, key: Key) -> Causes:
        if key not in self._traced:
            self._traced[key] = self._trace(key)
        return self._traced[key]

    def _trace(self, key: Key) -> Causes:
        term, year = key
        values = self._evaluator.values[key]
        rows = values < 0 if term.op == "groups" else unknown(values)
        if term.type.kind == "list":
            rows = np.asarray(np.isnan(values).any(axis=0))
        if term.type.is_history:
            rows = np.asarray(np.isnan(np.atleast_2d(values)).all(axis=0))
        if not rows.any():
            return {}

        causes: Causes = {}
        for read, matters in self._sources(key):
            for cause, affected in self._causes(read).items():
                here = affected & matters & rows if term.per_security else rows & affected.any()
                named = Cause(cause.name or _name(term, year), cause.why)
                causes[named] = here | causes.get(named, False)
        unexplained = rows.copy()
        for affected in causes.values():
            unexplained &= ~affected
        causes[Cause(_name(term, year), _why(term))] = unexplained
        return {cause: affected for cause, affected in causes.items() if affected.any()}

    def _sources(self, key: Key) -> list[tuple[Key, Mask | bool]]:
        """What the term read, and for which rows that mattered."""
        reads = self._evaluator.reads.get(key, [])
        if key[0].op == "if":
            test = self._evaluator.values[reads[0]]
            return list(zip(reads, (True, test == 1, test == 0), strict=True))
        if key[0].op == "list" and key[0].type.kind == "order":
            reads = reads[:1]
        return [(read, True) for read in reads]


def joined(names: Iterable[tuple[str, Mask]], count: int) -> Texts:
    """For each row, the names that apply to it, with commas. Each combination is spelt once."""
    codes, labels = np.zeros(count, np.intp), [""]
    for name, rows in names:
        before, places = np.unique(codes[rows], return_inverse=True)
        codes[rows] = len(labels) + places
        labels += [f"{labels[code]}, {name}" if code else name for code in before.tolist()]
    return Texts(codes, np.array(labels, object))


def recalled_name(previous: Term) -> str:
    return f"previous({previous.key.replace(' at ', ', at: ', 1)})"


def _name(term: Term, year: int) -> str:
    if term.op == "previous":
        return recalled_name(term)
    if term.op == "input":
        return annual_column(term.key.name.text, year)
    return annual_column(term.key, year) if term.op in ("named", "param") else ""


def _why(term: Term) -> str:
    """Why a term is unknown although all that it read is known."""
    match term.op:
        case "input":
            return ""
        case "/":
            return "division by zero"
        case "previous":
            return "not remembered"
        case "lookup":
            return "not in the table"
        case "constant":
            return "not defined for this security"
        case "call" if term.key[0].name == "factor_model":
            return "not in the factor model"
        case "call" if term.key[0].takes("market"):
            return "too few prices"
        case "call":
            return f"`{term.key[0].name}` gives no value"
    return "undefined"
