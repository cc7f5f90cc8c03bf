"""Every check, and the choice and the wording of the doubts that bear on a run."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..data.dataset import Dataset
from ..data.dates import DAYS
from ..errors import listing
from ..market.market import Market
from . import moves
from .doubts import Doubt, Reading

Check = Callable[[Market], Iterable[Doubt]]

# Each kind's check, the table whose readers it concerns, and its warning.
CHECKS: dict[str, tuple[Check, str, str]] = {
    "jump": (moves.jumps, "prices", "Prices jump with no event to explain it: {}."),
    "event": (
        moves.belied_events,
        "prices",
        "The closes do not bear out an event: {}. Check its terms and its day. "
        "Closes must be as traded.",
    ),
}


def select(market: Market, readings: Sequence[Reading]) -> list[Doubt]:
    """The doubts that bear on the readings. Only tables that have been read are checked."""
    dataset, chosen = market.dataset, []
    known = dataset.once(_known)
    for kind, (check, table, _) in CHECKS.items():
        theirs = [reading for reading in readings if reading.table == table]
        if theirs and table in dataset.read:
            if kind not in known:
                known[kind] = _Found(list(check(market)))
            chosen += known[kind].bearing_on(theirs)
    return chosen


def as_warnings(doubts: Sequence[Doubt], most: int = 3) -> list[str]:
    """One for each kind, which names the gravest."""
    warnings = []
    for kind, (_, _, wording) in CHECKS.items():
        theirs = sorted((x for x in doubts if x.kind == kind), key=lambda x: -x.size)
        if theirs:
            warnings.append(wording.format(listing([x.words for x in theirs], most)))
    return warnings


@dataclass
class _Found:
    """One check's doubts, as arrays too: bad data may have very many."""

    doubts: list[Doubt]

    def __post_init__(self) -> None:
        self._subjects = pd.Index([doubt.subject for doubt in self.doubts], dtype=object)
        self._firsts = np.array([doubt.day for doubt in self.doubts], DAYS)
        self._lasts = np.fmax(self._firsts, np.array([doubt.until for doubt in self.doubts], DAYS))

    def bearing_on(self, readings: Sequence[Reading]) -> list[Doubt]:
        chosen = np.zeros(len(self.doubts), bool)
        for reading in readings if self.doubts else ():
            then = ~chosen & (self._firsts <= reading.last) & (self._lasts >= reading.first)
            if then.any():
                chosen[then] = self._subjects[then].isin(reading.subjects)
        return [self.doubts[place] for place in np.flatnonzero(chosen)]


def _known(dataset: Dataset) -> dict[str, _Found]:
    return {}
