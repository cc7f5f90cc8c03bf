"""All the doubts about some data, before any run."""

from ..check.plan import Plan
from ..data.dataset import Dataset
from ..data.members import Membership
from ..errors import DataError
from ..market.market import Market
from .checks import select
from .doubts import Doubt

TABLES = ("fx", "events", "prices", "fundamentals", "series")


def survey_doubts(
    dataset: Dataset, plan: Plan, members: Membership | None = None
) -> tuple[list[Doubt], list[str]]:
    """And why each table that cannot be read is not checked."""
    unread = []
    for name in ("securities", *TABLES):
        try:
            if name in dataset:
                getattr(dataset, name)
        except DataError as error:
            unread.append(f"Not checked: {error.problems[0].reason}")
            if name == "securities":
                return [], unread
            dataset.leave_out(name)
    if members:
        dataset.note_members(members.origin, members.ids)
    return select(Market.of(dataset, plan)), unread
