"""Remembered values, as the rows of a later review have them."""

import numpy as np

from ..check.terms import Term
from ..check.types import Type
from ..data.dates import Day, to_day
from ..data.memory import Recalled
from ..market.market import Market
from ..market.snapshot import Snapshot
from ..stdlib.signatures import Array, Codes


def kind_of(type: Type) -> str:
    return "money" if type.money else type.kind


def recall(recalled: Recalled, snapshot: Snapshot) -> list[float | str | None]:
    """A value passes to a new id, and not to another security that has taken an old one."""
    if not recalled.values:
        return [recalled.value] * len(snapshot.ids)
    if recalled.day is None or snapshot.day is None:
        return list(map(recalled.values.get, snapshot.ids.tolist()))
    before = snapshot.dataset.securities.number(recalled.values)
    after = _numbers_on(snapshot.market, before, to_day(recalled.day), snapshot.day)
    # One that has kept its id keeps its own value, whoever has joined it.
    order = np.argsort(before == after, kind="stable").tolist()
    values = list(recalled.values.values())
    by_number = {int(after[place]): values[place] for place in order if after[place] >= 0}
    return list(map(by_number.get, snapshot.numbers.tolist()))


def recounted(kept: Term, recalled: Recalled, snapshot: Snapshot) -> Array | float:
    """An input that goes by the share is carried through splits, as a snapshot's is."""
    type = kept.key.type.name if kept.op == "input" else ""
    if type not in ("shares", "money per share") or not recalled.day or snapshot.day is None:
        return 1.0
    factors = snapshot.market.recounts.factors(
        "per share", snapshot.numbers, to_day(recalled.day), snapshot.day
    )
    return factors if type == "shares" else 1 / factors


def _numbers_on(market: Market, numbers: Codes, since: Day, day: Day) -> Codes:
    later, known = numbers.copy(), np.flatnonzero(numbers >= 0)
    for place, fate in market.lives.fates(numbers[known], since, day).items():
        later[known[place]] = -1 if fate.withdrawal else fate.number
    return later
