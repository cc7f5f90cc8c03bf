"""The folder of each review of a backtest: its decisions, and what explains them."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import pandas as pd

from ..audit.inputs import hash_ahead
from ..data.dates import Day
from ..explain.explanations import Explanations
from ..explain.layout import explanations, lay_out
from ..explain.template import TEMPLATE_FILE
from ..review.decisions import Decisions
from ..review.engine import Review
from .csv_files import as_csv, columns_of
from .folder import Draft


class HeldReview:
    """A review of a backtest. It pickles as its explanations, which hold its decisions."""

    def __init__(self, review: Review) -> None:
        self.review, self.label = review, review.request.label

    def __getstate__(self) -> dict[str, Any]:
        return {"label": self.label, "explanations": self.explanations}

    @cached_property
    def explanations(self) -> Explanations:
        return explanations(Decisions.of(self.review))

    def decisions(self) -> pd.DataFrame:
        if hasattr(self, "review"):
            return Decisions.of(self.review).frame()
        return self.explanations.decisions.copy()

    def write(self, draft: Draft, folder: str) -> None:
        if hasattr(self, "review"):
            # No frame is made, which would take longer than the review did.
            decisions = Decisions.of(self.review)
            table = as_csv([("id", decisions.ids), *decisions.columns.items()])
            template, extras = lay_out(decisions)
            workings = template.as_parquet(extras)
        else:
            table, workings = as_csv(columns_of(self.decisions())), self.explanations.as_parquet()
        draft.write(f"{folder}/decisions.csv", table)
        draft.write(f"{folder}/{TEMPLATE_FILE}", workings)


def folders_on(day: Day, held: Sequence[HeldReview]) -> dict[str, HeldReview]:
    """The last review of a day has its folder, and any earlier one a numbered folder in it."""
    return {
        f"reviews/{day}" + (f"/{place}-{review.label}" if place < len(held) else ""): review
        for place, review in enumerate(held, 1)
    }


def write_reviews(draft: Draft, day: Day, held: Sequence[HeldReview]) -> None:
    for folder, review in folders_on(day, held).items():
        review.write(draft, folder)


class ReviewFolders:
    """Takes reviews in turn. Where one goes is known only when its day is over."""

    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        self._held: dict[Day, list[HeldReview]] = {}

    def add(self, day: Day, review: Review) -> None:
        # By now the data has been read, and the other cores are free.
        for source in review.evaluator.snapshot.dataset.sources.values():
            hash_ahead(source)
        if day not in self._held:
            self.end_day()
        self._held.setdefault(day, []).append(HeldReview(review))

    def end_day(self) -> None:
        if self._held:
            write_reviews(self._draft, *self._held.popitem())
