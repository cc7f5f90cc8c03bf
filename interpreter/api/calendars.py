"""The reviews of a period, as far as they can be foreseen."""

from ..check.rulebook import Book, load_rulebook
from ..data.dataset import Dataset
from ..data.dates import DateLike, to_date
from ..data.mapping import MappingLike, read_mapping
from ..data.sources import Data
from ..history.schedule import NO_DAYS, Dates, review_dates
from .backtests import period

UNLISTED = {
    "snapshot": "is due on each snapshot. To list it, give --data with dated securities",
    "deletion": "is due on a deletion, which only a backtest finds",
    "condition": "is due when its condition holds, which only a backtest finds",
}


def list_reviews(
    book: Book, start: DateLike, end: DateLike, data: Data | None, mapping: MappingLike | None
) -> tuple[list[Dates], list[str]]:
    """With a note on each review that cannot be listed."""
    plan, (first, last), snapshots = load_rulebook(book).plan, period(start, end), NO_DAYS
    if (
        data is not None
        and (securities := Dataset(data, last, read_mapping(mapping)).securities).dated
    ):
        snapshots = securities.dates
    days = [to_date(first), *(day for day, _ in plan.earlier if first < day <= last)]
    notes = [
        f"Not listed: `{review.label}` {UNLISTED[review.due]}."
        for day in days
        for review in plan.on(day).schedule
        if review.due in UNLISTED and not (review.due == "snapshot" and len(snapshots))
    ]
    return review_dates(plan, first, last, snapshots=snapshots), list(dict.fromkeys(notes))
