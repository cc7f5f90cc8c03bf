"""Data that a review may use, but that is probably not what was meant."""

from collections.abc import Iterator

import numpy as np

from ..check.terms import Term
from ..check.types import TEXT
from ..data.dates import iso, months_before
from ..data.overrides import Override
from ..data.snapshot import annual_column
from ..errors import did_you_mean, listing
from .evaluator import Evaluator

OLD_SNAPSHOT_MONTHS = 13
# In a smaller table, an empty column is no sign of a fault.
MANY = 20
# A column with more values than this holds names, which are alike by chance.
MOST_CATEGORIES = 300


def warn_of_doubtful_inputs(evaluator: Evaluator, full_review: bool) -> None:
    snapshot = evaluator.snapshot
    date, cutoff = snapshot.date, snapshot.cutoff
    if date and cutoff and date < months_before(cutoff, OLD_SNAPSHOT_MONTHS):
        snapshot.warn(f"The securities table of {iso(date)} is used more than a year later.")
    empty = {
        term.key.name.text
        for (term, year), values in evaluator.values.items()
        if term.op == "input" and not year and len(values) >= MANY and np.isnan(values).all()
    }
    if empty:
        snapshot.warn(f"Missing for every security: {listing(sorted(empty))}.")
    for term in [term for term, _ in evaluator.values if term.op in ("==", "!=", "in", "lookup")]:
        for doubt in _misspelt_texts(evaluator, term):
            snapshot.warn(doubt)
    read = corrections_read(evaluator)
    if full_review and (idle := [o for o in snapshot.corrections if o not in read]):
        named = listing([f"{override.field} of {override.id}" for override in idle])
        snapshot.warn(f"Overrides correct what this review does not read: {named}.")


def corrections_read(evaluator: Evaluator) -> list[Override]:
    inputs = ((term, year) for term, year in evaluator.values if term.op == "input")
    columns = {annual_column(term.key.name.text, year) for term, year in inputs}
    return [override for override in evaluator.snapshot.corrections if override.field in columns]


def _misspelt_texts(evaluator: Evaluator, test: Term) -> Iterator[str]:
    """Text of the rulebook that no security has, while some have one that is nearly the same."""
    column, written = sorted(test.args[:2], key=lambda side: not side.per_security)
    if column.type != TEXT or column.type.country or written.per_security:
        return
    values, named = (evaluator.values.get((side, 0), np.empty(0)) for side in (column, written))
    held = np.flatnonzero(np.bincount(values[values >= 0].astype(np.intp)))
    absent, others = np.setdiff1d(named, held), np.setdiff1d(held, named)
    if len(absent) and len(others) <= MOST_CATEGORIES:
        choices = evaluator.vocabulary.decode(others).tolist()
        for text in filter(None, evaluator.vocabulary.decode(absent)):
            if guess := did_you_mean(text, choices, 0.88):
                yield f"{test.span}: No security has `{text}`. {guess}"
