"""The folder of each review of a backtest: its decisions, and what explains them."""

from collections.abc import Sequence

from ..audit.inputs import hash_ahead
from ..data.dates import Day
from ..explain.layout import lay_out
from ..explain.template import TEMPLATE_FILE
from ..review.decisions import Decisions
from ..review.engine import Review
from .csv_files import as_csv
from .folder import Draft


def folders_on(day: Day, held: Sequence[Review]) -> dict[str, Review]:
    """The last review of a day has its folder, and any earlier one a numbered folder in it."""
    return {
        f"reviews/{day}" + (f"/{place}-{review.request.label}" if place < len(held) else ""): review
        for place, review in enumerate(held, 1)
    }


def write_reviews(draft: Draft, day: Day, held: Sequence[Review]) -> None:
    for folder, review in folders_on(day, held).items():
        decisions = Decisions.of(review)
        columns = [("id", decisions.ids), *decisions.columns.items()]
        draft.write(f"{folder}/decisions.csv", as_csv(columns))
        template, extras = lay_out(decisions)
        draft.write(f"{folder}/{TEMPLATE_FILE}", template.as_parquet(extras))


class ReviewFolders:
    """Takes reviews in turn. Where one goes is known only when its day is over."""

    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        self._held: dict[Day, list[Review]] = {}

    def add(self, day: Day, review: Review) -> None:
        # By now the data has been read, and the other cores are free.
        for source in review.evaluator.snapshot.dataset.sources.values():
            hash_ahead(source)
        if day not in self._held:
            self.end_day()
        self._held.setdefault(day, []).append(review)

    def end_day(self) -> None:
        if self._held:
            write_reviews(self._draft, *self._held.popitem())
