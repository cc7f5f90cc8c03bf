"""A finished review as DataFrames."""

from dataclasses import asdict

import numpy as np
import pandas as pd

from .decisions import Decisions
from .engine import Review


def weights(review: Review) -> "pd.Series[float]":
    """The largest first."""
    final = review.weights.final
    held = np.flatnonzero(final)
    rows = held[np.argsort(-final[held], kind="stable")]
    index = pd.Index(review.ids[rows], name="id")
    return pd.Series(final[rows], index=index, name="weight")


def funnel(review: Review) -> pd.DataFrame:
    counts = pd.DataFrame([asdict(count) for count in review.ledger.funnel]).set_index("rule")
    return counts[["removed", "missing", "taken", "left"]]


def decisions(review: Review) -> pd.DataFrame:
    """A row for every security, and for every one that the snapshot or the members had."""
    return Decisions.of(review).frame()
