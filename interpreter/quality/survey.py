"""All the doubts about some data, before any run."""

from contextlib import suppress
from functools import partial
from itertools import product

from ..check.needs import find_needs
from ..check.plan import Plan
from ..data.dataset import Dataset
from ..data.inputs import MONEY, annual_column, read_values
from ..data.members import Membership
from ..data.qualifiers import stated_currency
from ..data.series import main_unit
from ..data.table import Table
from ..data.texts import Texts
from ..errors import DataError
from ..grammar.nodes import Input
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
    _read_inputs(dataset, plan)
    if members:
        dataset.note_members(members.origin, members.ids)
    return select(Market.of(dataset, plan)), unread


def _read_inputs(dataset: Dataset, plan: Plan) -> None:
    """For the warnings that come of reading a column. Its faults are left to a run."""
    tables = [dataset.securities.table]
    tables += [dataset.fundamentals.table] if "fundamentals" in dataset else []
    for need, table in product(find_needs(plan), tables):
        if not (node := need.node) or node.type.name not in (*MONEY, "shares", "ratio"):
            continue
        columns = (annual_column(need.name, year) for year in sorted(need.years))
        for column in (column for column in columns if column in table):
            with suppress(DataError):
                read_values(table, column, node, partial(_currencies, table, node))


def _currencies(table: Table, node: Input) -> Texts:
    """Those that the rows themselves state."""
    quoted = stated_currency(table, "currency")
    if node.type.name == "money per share":
        return quoted
    own = stated_currency(table, *["reporting_currency"] * node.type.annual)
    return own.otherwise(quoted.relabel(main_unit))
