"""The pricing date: sizes are taken afresh, and scores stay as they were at the cut-off."""

from collections.abc import Callable, Sequence
from enum import IntEnum
from itertools import compress

import numpy as np

from ..check.terms import Term
from ..data.dates import Day
from ..data.overrides import Override
from ..data.texts import Labels
from ..market.listing import Listing
from ..market.snapshot import Snapshot
from ..stdlib.signatures import Array, Codes, Mask
from .evaluator import Evaluator, follows_closes, is_last_close
from .operators import otherwise


class Moves(IntEnum):
    """With what a number moves between the cut-off and pricing. The last includes the others."""

    NOTHING = 0
    # A share count, a free float, or a stated sum of money.
    UNITS = 1
    # Other money, which is converted again.
    RATES = 2
    PRICES = 3


class Passage:
    """What becomes of a cut-off's securities by the pricing date. Arrays have the cut-off's rows.

    `ids` are those of the pricing date, and `gone` says by their rows why some have none.
    """

    def __init__(self, earlier: Snapshot, day: Day) -> None:
        listing, ids = earlier.listing, earlier.dataset.securities.ids
        self.listing = Listing(listing.market, listing.cutoff, day, listing.others)
        later, sources = self.listing.lines, earlier.lines.sources
        place = np.full(max(sources.max(initial=0), later.sources.max(initial=0)) + 1, -1)
        place[later.sources] = np.arange(len(later.sources))
        # Each row's place among the later lines, and its number then, or -1.
        self.places = place[sources]
        self.numbers = np.append(later.numbers, -1)[self.places]
        self.ids: Labels = np.where(self.places >= 0, ids[self.numbers], earlier.ids)
        reasons = {departure.source: departure.reason for departure in self.listing.departures}
        rows = np.flatnonzero(self.places < 0)
        self.gone = {row: reasons[sources[row]] for row in rows.tolist()}
        for row in rows[np.isin(earlier.numbers[rows], self.numbers)]:
            self.ids[row] = f"{self.ids[row]} (withdrawn)"


class Pricer(Evaluator):
    """The cut-off's evaluator, but for what `afresh` says is worked out again.

    Sizes come from the pricing date's own snapshot. Where that lacks one, and for all other
    money, the cut-off's snapshot is carried to the day. `corrections` are those of that day.
    """

    def __init__(
        self, cutoff: Evaluator, passage: Passage, corrections: Sequence[Override]
    ) -> None:
        vars(self).update(vars(cutoff))
        self._moves: dict[Term, Moves] = {}
        self.values = {key: x for key, x in cutoff.values.items() if not self.afresh(key[0])}
        self.reads = dict(cutoff.reads)

        earlier, day = cutoff.snapshot, passage.listing.day
        sizes = {t.key.name.text for t, _ in cutoff.values if t.op == "input" and _is_size(t)}
        of_sizes = [override for override in corrections if override.field in sizes]
        self._carried = Snapshot(passage.listing, [*earlier.corrections, *of_sizes])
        self._sources = [(self._carried, passage.places)]
        if (latest := Listing(earlier.market, day)).date != earlier.date:
            places = np.full(len(earlier.dataset.securities.ids) + 1, -1)
            places[latest.lines.numbers] = np.arange(len(latest.lines.numbers))
            self._sources.insert(0, (Snapshot(latest, of_sizes), places[passage.numbers]))
        for snapshot, _ in self._sources:
            snapshot.exchange.stand_ins = earlier.exchange.stand_ins
        self.present = passage.places >= 0

    def afresh(self, term: Term) -> bool:
        if _reads_the_past(term):
            return is_last_close(term)
        return self._moves_with(term) > Moves.NOTHING

    def pass_on_warnings(self) -> None:
        for snapshot, _ in self._sources:
            self.snapshot.warnings.update(snapshot.warnings)

    def _moves_with(self, term: Term) -> Moves:
        if term not in self._moves:
            self._moves[term] = self._classify(term)
        return self._moves[term]

    def _classify(self, term: Term) -> Moves:
        money = Moves.RATES if term.type.money else Moves.NOTHING
        if term.type.kind != "number":
            return Moves.NOTHING
        if is_last_close(term) or (term.op == "input" and follows_closes(term)):
            return Moves.PRICES
        if term.op == "input":
            return Moves.UNITS if _is_size(term) else money
        if term.op in ("money", "param"):
            return min(money, Moves.UNITS)
        args = term.args
        if term.op == "call":
            function, names = term.key
            if _reads_the_past(term):
                return money
            if function.takes("among"):
                # A sum or a mean is of the same kind as its values. A rank or a z-score is a score.
                same = (
                    function.kind_of(name).unit == function.result.unit == "same" for name in names
                )
                args = tuple(compress(args, same))
        most = max(map(self._moves_with, args), default=Moves.NOTHING)
        # So is any ratio to other money, such as a yield.
        of_other_money = any(a.type.money and self._moves_with(a) == Moves.RATES for a in args)
        return Moves.NOTHING if of_other_money and not term.type.money else most

    def _compute(self, term: Term, year: int) -> Array:
        if term.op == "money":
            return self._carried.convert_amount(*term.key)
        if is_last_close(term):
            return self._taken(Snapshot.last_closes, self._sources[-1:])
        return super()._compute(term, year)

    def _read(self, term: Term, year: int) -> Array:
        sources = self._sources if _is_size(term) else self._sources[-1:]
        return self._taken(lambda s: s.read(term.key, year, follows_closes(term)), sources)

    def _corrected_rows(self, term: Term, year: int) -> Mask:
        found = self._taken(
            lambda s: s.corrected_rows(term.key, year).astype(float), self._sources[-1:]
        )
        return np.asarray(found == 1)

    def _corrected(self, term: Term, year: int) -> Array:
        moves = follows_closes(term)
        return self._taken(lambda s: s.corrected(term.key, year, moves), self._sources[-1:])

    def _taken(
        self, read: Callable[[Snapshot], Array], sources: Sequence[tuple[Snapshot, Codes]]
    ) -> Array:
        """In the cut-off's rows, each from the first snapshot that has it."""
        values = np.full(len(self.ids), np.nan)
        for snapshot, places in sources:
            if np.isnan(values[self.present]).any():
                values = otherwise(values, np.append(read(snapshot), np.nan)[places])
        return values


def _reads_the_past(term: Term) -> bool:
    return term.op == "call" and (term.key[0].takes("market") or term.key[0].takes("history"))


def _is_size(input: Term) -> bool:
    node = input.key
    return follows_closes(input) or node.type.name == "shares" or node.name.text == "free_float"
