"""Data that a review may use, but that is probably not what was meant."""

import numpy as np

from ..data.dates import DAY, EARLIEST, LATEST, months_before
from ..data.events import TAKEOVERS
from ..data.inputs import annual_column
from ..data.overrides import Override, in_force
from ..errors import DataError, listing
from ..grammar import Problem
from ..market.snapshot import Snapshot
from ..quality.checks import warnings_for
from ..quality.doubts import Reading
from .evaluator import Evaluator
from .request import Request
from .spellings import doubtful_texts

OLD_SNAPSHOT_MONTHS = 13
# In a smaller table, an empty column is no sign of a fault.
MANY = 20


def warn_of_doubtful_inputs(evaluator: Evaluator, full_review: bool, has_levels: bool) -> None:
    snapshot = evaluator.snapshot
    for warning in warnings_for(snapshot.market, _readings(snapshot)):
        snapshot.warn(warning)
    date, cutoff = snapshot.date, snapshot.cutoff
    if (
        date is not None
        and cutoff is not None
        and date < months_before(cutoff, OLD_SNAPSHOT_MONTHS)
    ):
        snapshot.warn(f"The securities table of {date} is used more than a year later.")
    empty = {
        term.key.name.text
        for (term, year), values in evaluator.values.items()
        if term.op == "input" and not year and len(values) >= MANY and np.isnan(values).all()
    }
    if empty:
        snapshot.warn(f"Missing for every security: {listing(sorted(empty))}.")
    for doubt in doubtful_texts(evaluator):
        snapshot.warn(doubt)
    _warn_of_doubtful_events(snapshot)
    read = corrections_read(evaluator)
    read += [o for o in snapshot.corrections if has_levels and o.field == "withholding_tax"]
    if full_review and (idle := [o for o in snapshot.corrections if o not in read]):
        named = listing([f"{override.field} of {override.id}" for override in idle])
        snapshot.warn(f"Overrides correct what this review does not read: {named}.")


def _readings(snapshot: Snapshot) -> list[Reading]:
    if (day := snapshot.day) is None:
        return []
    found = [Reading("fundamentals", snapshot.ids, day, day)]
    for currency, first in snapshot.exchange.used_since.items():
        found.append(Reading("fx", np.array([currency], object), first, day))
    if (since := snapshot.prices_since) < LATEST:
        # A security's past may be under an earlier id.
        numbers = snapshot.numbers
        for step in reversed(snapshot.market.lives.between(since, day)):
            if step.renames and step.successor in numbers:
                numbers = np.append(numbers, step.number)
        found.append(Reading("prices", snapshot.dataset.securities.ids[numbers], since + DAY, day))
    return found


def check_names(evaluator: Evaluator, request: Request) -> None:
    """Members and overrides whose ids are not there."""
    snapshot, members = evaluator.snapshot, request.members or frozenset()
    withdrawn = {departure.id for departure in snapshot.listing.departures}
    if members or request.members_origin:
        snapshot.dataset.note_members(request.members_origin, members)
    if members and not evaluator.member.any() and withdrawn.isdisjoint(members):
        _doubt_members(snapshot, request)
    day = request.cutoff
    named = {snapshot.market.ids_of(o, day)[-1] for o in in_force(request.overrides, day)}
    if named and (unknown := sorted(named.difference(evaluator.ids, withdrawn))):
        snapshot.warn(f"Overrides name securities that are not there: {listing(unknown)}.")


def _doubt_members(snapshot: Snapshot, request: Request) -> None:
    """A file with no known id is the wrong file. A caller's own list may be meant."""
    reason = f"None of the {len(request.members or ())} members is in the securities table."
    if not request.members_origin:
        return snapshot.warn(reason)
    theirs, ours = listing(sorted(request.members or ()), 3), listing(snapshot.ids.tolist(), 3)
    problem = Problem(
        None, f"{request.members_origin}: {reason}", f"It has {theirs}, and the table {ours}."
    )
    if snapshot.dataset.sink is None:
        raise DataError(problem)
    return snapshot.dataset.sink.append(problem)


def corrections_read(evaluator: Evaluator) -> list[Override]:
    inputs = ((term, year) for term, year in evaluator.values if term.op == "input")
    columns = {annual_column(term.key.name.text, year) for term, year in inputs}
    return [override for override in evaluator.snapshot.corrections if override.field in columns]


def _warn_of_doubtful_events(snapshot: Snapshot) -> None:
    if doubts := snapshot.listing.doubts:
        snapshot.warn(
            f"Left out as withdrawn, though a later snapshot lists them: {listing(doubts)}. "
            "If that is another security, give it its own id, or remove the event."
        )
    if snapshot.day is not None:
        events, since = snapshot.dataset.events, snapshot.date or EARLIEST
        rows = np.arange(*events.days.searchsorted([since, snapshot.day], side="right"))
        rows = rows[(events.kinds[rows] < 0) | events.of_types(*TAKEOVERS, "listing_change")[rows]]
        securities = snapshot.dataset.securities
        for row in rows[events.faults[rows] != ""]:
            if events.numbers[row] in securities.numbers[securities.rows_on(snapshot.day)]:
                taken = "Passed over" if events.kinds[row] < 0 else "Taken as a withdrawal"
                snapshot.warn(f"{taken}: {events.describe(row)} {events.faults[row]}.")
