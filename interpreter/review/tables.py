"""A finished review as DataFrames."""

from dataclasses import asdict, replace

import numpy as np
import pandas as pd

from .choosing import selects_afresh
from .decisions import Decisions
from .engine import Review
from .ledger import Count


def weights(review: Review) -> "pd.Series[float]":
    """The largest first."""
    final = review.weights.final
    held = np.flatnonzero(final)
    rows = held[np.argsort(-final[held], kind="stable")]
    index = pd.Index(review.ids[rows], name="id")
    return pd.Series(final[rows], index=index, name="weight")


def counts(review: Review) -> list[Count]:
    """The ledger's funnel, with what a lesser review's lines need to follow from one another."""
    found, scheduled = list(review.ledger.funnel), review.request.scheduled
    names, member = [count.rule for count in found], review.evaluator.member
    if review.entry and (
        none := int((review.selected & ~member & (review.entry.weights == 0)).sum())
    ):
        place = len(found) - (names[-1] == review.plan.scheme.name)
        found.insert(
            place, Count("entrants with no weight", int(review.selected.sum()) - none, none)
        )
    steps = review.plan.steps if selects_afresh(review.request) else scheduled and scheduled.steps
    if "included" in names and not steps:
        place, selected = names.index("included"), int(review.selected.sum())
        found[place] = replace(found[place], left=selected, taken=selected - found[place - 1].left)
    if (
        scheduled
        and scheduled.steps
        and names.index("members") > (start := 1 + ("withdrawn" in names))
    ):
        found.insert(start, Count("not members", int((~member).sum()), int(member.sum())))
    return found


def funnel(review: Review) -> pd.DataFrame:
    table = pd.DataFrame([asdict(count) for count in counts(review)]).set_index("rule")
    return table[["removed", "missing", "taken", "left"]]


def decisions(review: Review) -> pd.DataFrame:
    """A row for every security, and for every one that the snapshot or the members had."""
    return Decisions.of(review).frame()
