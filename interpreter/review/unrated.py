"""Whether a review's result depends on exchange rates that the data lacks.

A made-up rate stands in for each, and every value has a *sway* for each security: 0 if it is the
same at any rate, NaN if it may not be, and otherwise the powers of the rates that it is in
proportion to, as one number. So a price over a dividend of the same currency has none.
"""

from collections.abc import Iterable
from functools import reduce

import numpy as np

from ..check.terms import Term
from ..data.texts import Labels
from ..errors import DataError
from ..grammar import Problem
from ..market.exchange import StandIn
from ..stdlib.market import last_close
from ..stdlib.signatures import Array, Mask

Key = tuple[Term, int]

COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")
# The value that settles it, whatever its other parts are.
SETTLED_BY = {"and": 0, "population": 0, "passes": 0, "or": 1}
# Powers of different currencies cannot cancel while each is well under this.
BASE = 1024.0
MOST_CURRENCIES = 5


class Unrated:
    """`mixed` are the rows whose amounts may be sums of several currencies."""

    def __init__(self, ids: Labels, mixed: Mask) -> None:
        self._ids, self._mixed = ids, mixed
        self.stand_ins: list[StandIn] = []
        self.problems: dict[Problem, None] = {}
        self.sways: dict[Key, Array] = {}
        self._currencies: list[str] = []

    def trace(self, key: Key, reads: list[Key], values: dict[Key, Array], first: int) -> None:
        """Of a value just worked out, for which the stand-ins from `first` on were used."""
        own, self.stand_ins[first:] = self.stand_ins[first:], []
        self.problems |= {stand_in.problem: None for stand_in in own}
        if own or any(read in self.sways for read in reads):
            parts = [self.sways.get(read, np.zeros(len(self._ids))) for read in reads]
            sway = (
                self._own(key[0], own, parts)
                if own
                else _of(key[0], [r[0] for r in reads], parts, [values[r] for r in reads])
            )
            # One that is worked out several times keeps the worst of them.
            self.sways[key] = _agreed([sway, self.sways.get(key, sway)])

    def require_no_sway(self, needs: Iterable[tuple[Term, Mask]]) -> None:
        swayed = (self.sways[t, 0][rows] != 0 for t, rows in needs if (t, 0) in self.sways)
        if self.stand_ins or any(found.any() for found in swayed):
            raise self.error()

    def error(self, *others: Problem) -> DataError:
        return DataError(
            *dict.fromkeys([*others, *self.problems, *(s.problem for s in self.stand_ins)])
        )

    def blank(self, values: dict[Key, Array]) -> None:
        """So that no figure at a made-up rate is ever shown."""
        for key, sway in self.sways.items():
            if key in values and key[0].type.kind != "groups" and key[0].op != "population":
                rows = sway != 0 if key[0].per_security else (sway != 0).any()
                values[key] = np.where(rows, np.nan, values[key])

    def _own(self, term: Term, used: list[StandIn], parts: list[Array]) -> Array:
        sway = np.zeros(len(self._ids))
        is_amount = term.op == "input" or (term.op == "call" and term.key[0].call is last_close)
        for stand_in in used:
            if stand_in.currency not in self._currencies:
                self._currencies.append(stand_in.currency)
            place, rows = (
                self._currencies.index(stand_in.currency),
                np.isin(self._ids, stand_in.holders),
            )
            plain = is_amount and stand_in.currency and place < MOST_CURRENCIES
            power = BASE**place if plain else np.nan
            sway[rows] = np.where((sway[rows] == 0) | (sway[rows] == power), power, np.nan)
        if not term.per_security or (term.op == "call" and term.key[0].takes("among")):
            return np.full(len(sway), np.nan)
        return np.where((self._mixed & (sway != 0)) | _any(parts), np.nan, sway)


def _of(term: Term, read: list[Term], parts: list[Array], values: list[Array]) -> Array:
    op = term.op
    if op in ("named", "param", "negate") or (op == "input" and not term.key.fills_blanks):
        return parts[0]
    if op in ("*", "/"):
        return parts[0] + parts[1] if op == "*" else parts[0] - parts[1]
    if op in ("+", "-"):
        return _agreed(parts)
    if op in COMPARISONS:
        only_the_sign = any(arg.op == "constant" and arg.key == 0 for arg in term.args)
        return (parts[0] + parts[1] if only_the_sign else _agreed(parts)) * 0
    if op == "is missing":
        return parts[0] * 0
    if op == "if":
        return np.where(parts[0] != 0, np.nan, np.where(values[0] == 1, parts[1], parts[2]))
    if op == "otherwise":
        return np.where(np.isnan(values[0]) & ~np.isnan(parts[0]), parts[1], parts[0])
    swayed = _any(parts)
    if op in SETTLED_BY:
        for part, value in zip(parts, values, strict=True):
            swayed &= ~((part == 0) & (value == SETTLED_BY[op]))
    elif op == "any" or (op == "call" and "per" in term.key[1]):
        swayed = swayed | swayed.any()
    elif op == "call" and term.key[0].takes("among"):
        among = read.index(term.args[term.key[1].index("among")])
        counted = (values[among] == 1) | (parts[among] != 0)
        swayed = (swayed & term.per_security) | (swayed & counted).any()
    elif op == "call" and term.key[0].parameters[0].kind.yearly and term.type.money:
        return _agreed([part for part, arg in zip(parts, read, strict=True) if arg.type.money])
    return np.where(swayed, np.nan, 0.0)


def _any(parts: list[Array]) -> Mask:
    return np.asarray(np.any([part != 0 for part in parts], axis=0))


def _agreed(parts: list[Array]) -> Array:
    return reduce(lambda a, b: np.where(a == b, a, np.nan), parts)
