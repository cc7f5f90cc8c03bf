"""Every check, and the choice and the wording of the doubts that bear on a run."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..data.dataset import Dataset
from ..data.dates import DAYS
from ..errors import listing
from ..market.market import Market
from . import dividends, moves, names, periods, rates
from .doubts import Doubt, Reading


@dataclass(frozen=True)
class Check:
    """Its doubts concern the readers of `table`, or without one every run.

    `warning` has a place for their words. Without it, the words are whole sentences.
    """

    find: Callable[[Market], Iterable[Doubt]]
    table: str = ""
    warning: str = ""


CHECKS = {
    "jump": Check(moves.jumps, "prices", "Prices jump with no event to explain it: {}."),
    "event": Check(
        moves.belied_events,
        "prices",
        "The closes do not bear out an event: {}. Check its terms and its day, and that the "
        "closes are as traded.",
    ),
    "repeated dividend": Check(
        dividends.repeated_dividends,
        "prices",
        "A dividend seems to be listed twice, and both are paid: {}.",
    ),
    "dividend unit": Check(
        dividends.hundredfold_dividends,
        "prices",
        "A dividend seems 100 times off: {}. Amounts are in the unit of the closes, unless the "
        "event has a `currency`.",
    ),
    "adjusted closes": Check(
        dividends.adjusted_closes,
        "prices",
        "The closes seem to be adjusted for dividends, which then count twice: {}. "
        "Closes must be as traded.",
    ),
    "event currency": Check(
        dividends.unconverted_events,
        "prices",
        "Not converted, as the security has no `currency`: {}.",
    ),
    "shifted closes": Check(
        periods.shifted_closes,
        "prices",
        "Closes seem to be dated in another time zone, such as UTC: {}. Give each exchange's own "
        "dates, or for one that trades on Sundays, the security's `country`.",
    ),
    "rate": Check(
        rates.doubtful_rates,
        "fx",
        "Check the exchange rates: {}. They are dollars for one unit. If they are units for a "
        'dollar, say in a mapping (--map), under [fx.units]: usd = "inverse".',
    ),
    "interim accounts": Check(
        periods.interim_accounts,
        "fundamentals",
        "Accounts have periods that end less than a year apart, and a row's figures are taken for "
        "a whole year's: {}. Keep only the annual rows.",
    ),
    # A run refuses one of these if it matters, so only the list of all doubts has them.
    "faulty event": Check(moves.faulty_events, "events", "A run that needs it will refuse {}."),
    "partial snapshot": Check(
        periods.partial_snapshots,
        warning="Each date of the securities table is taken for a whole snapshot, and {}.",
    ),
    "column name": Check(names.misspelt_columns),
    "currency column": Check(names.currency_columns),
    "ids": Check(names.nearly_known_ids),
    "mapping line": Check(names.idle_mapping_lines),
    "members": Check(names.unknown_members),
}


def select(market: Market, readings: Sequence[Reading] | None = None) -> list[Doubt]:
    """The doubts that bear on the readings, or all. No table is read merely to be checked."""
    dataset, chosen = market.dataset, []
    known = dataset.once(_known)
    for kind, check in CHECKS.items():
        theirs = [reading for reading in readings or () if reading.table == check.table]
        if check.table and not (check.table in dataset.read and (theirs or readings is None)):
            continue
        # A check of no one table looks again when more has been read.
        key = kind, 0 if check.table else len(dataset.read) + len(dataset.seen)
        if key not in known:
            known[key] = _Found(list(check.find(market)))
        chosen += known[key].bearing_on(theirs) if theirs else known[key].doubts
    return chosen


def as_warnings(doubts: Sequence[Doubt]) -> dict[str, str]:
    """One for each kind, which names the gravest."""
    warnings = {}
    for kind, check in CHECKS.items():
        theirs = sorted((x for x in doubts if x.kind == kind), key=lambda x: -x.size)
        if words := [doubt.words for doubt in theirs]:
            named = check.warning.format(listing(words, 3))
            warnings[kind] = named or " ".join(dict.fromkeys(words))
    return warnings


def warnings_for(market: Market, readings: Sequence[Reading]) -> list[str]:
    """Those of dated doubts. The rest hold for a whole run, and join the dataset's notes."""
    doubts = select(market, readings)
    market.dataset.warnings |= as_warnings([doubt for doubt in doubts if doubt.day is None])
    return list(as_warnings([doubt for doubt in doubts if doubt.day is not None]).values())


class _Found:
    """One check's doubts, as arrays too: bad data may have very many."""

    def __init__(self, doubts: list[Doubt]) -> None:
        self.doubts = doubts
        self._subjects = pd.Index([doubt.subject for doubt in doubts], dtype=object)
        self._firsts = np.array([doubt.day for doubt in doubts], DAYS)
        self._lasts = np.fmax(self._firsts, np.array([doubt.until for doubt in doubts], DAYS))

    def bearing_on(self, readings: Sequence[Reading]) -> list[Doubt]:
        chosen = np.isnat(self._firsts)
        for reading in readings if self.doubts else ():
            then = ~chosen & (self._firsts <= reading.last) & (self._lasts >= reading.first)
            if then.any():
                chosen[then] = self._subjects[then].isin(reading.subjects)
        return [self.doubts[place] for place in np.flatnonzero(chosen)]


def _known(dataset: Dataset) -> dict[tuple[str, int], _Found]:
    return {}
