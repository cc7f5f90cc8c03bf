"""Names in the data that nearly match, and without which a run would go on regardless."""

import re
from collections.abc import Iterable, Iterator
from functools import cache

from ..errors import did_you_mean, listing
from ..grammar import nodes
from ..load.files import shipped_libraries
from .formats.sheet import header_key
from .mapping import DataMap, TableMap
from .table import Table

# The contract's columns that are not inputs of a shipped library.
COLUMNS = """id date currency reporting_currency period_end available close volume usd value weight
    ex_date type amount ratio new_id option tax_rate amount_known pay_date selected member gross
    action from to field reason approver"""
CURRENCY = re.compile(r"(?!reporting).*(curr?ency|ccy|crncy|währung|devise)(code)?|curr?")


def misspelt_in_mapping(mapping: DataMap) -> Iterator[str]:
    for table, spec in mapping:
        for name in (*spec.columns, *spec.constants) if isinstance(spec, TableMap) else ():
            item = re.sub(r"_[0-9]+$", "", name)
            if item not in _known() and (guess := did_you_mean(item, _known(), 0.85)):
                yield f"The mapping has `{name}` for {table}, which is no usual column. {guess}"


def unread_currency(securities: Table) -> Iterator[str]:
    if "currency" not in securities:
        for name in securities.columns:
            if CURRENCY.fullmatch(header_key(name)):
                remedy = securities.setting("columns", f'currency = "{name}".')
                yield (
                    f"{securities.origin} has no column `currency`, so nothing is converted. "
                    f"If it is `{name}`, say {remedy}"
                )


def nearly_known_ids(origin: str, theirs: Iterable[str], ours: Iterable[str]) -> Iterator[str]:
    """Ids that would be known but for their case or their leading zeros."""
    known, given = set(ours), set(theirs)
    if strangers := sorted(given - known):
        unmatched = {_loosely(id): id for id in sorted(known - given)}
        near = (id for id in strangers if _loosely(id) in unmatched)
        if pairs := [f"{id} for {unmatched[_loosely(id)]}" for id in near]:
            yield f"{origin} has ids that nearly match, and are not used: {listing(pairs)}."


def _loosely(id: str) -> str:
    return id.casefold().lstrip("0")


@cache
def _known() -> list[str]:
    statements = (node for _, library in shipped_libraries() for node in library.statements)
    inputs = [node.name.text for node in statements if isinstance(node, nodes.Input)]
    return [*COLUMNS.split(), *inputs]
