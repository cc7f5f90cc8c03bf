"""Data that a review may use, but that is probably not what was meant."""

import numpy as np

from ..data.dates import iso, months_before
from ..errors import listing
from .evaluator import Evaluator

OLD_SNAPSHOT_MONTHS = 13
# In a smaller table, an empty column is no sign of a fault.
MANY = 20


def warn_of_doubtful_inputs(evaluator: Evaluator) -> None:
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
