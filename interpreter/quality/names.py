"""Names and ids that match little or nothing, and without which a run would go on regardless."""

import re
from collections.abc import Callable, Iterator
from functools import cache

from ..data.event_terms import SHEET_ERROR
from ..data.formats.sheet import header_key
from ..data.mapping import TableMap
from ..data.qualifiers import other_currency_columns, unread_currencies
from ..data.series import currency_code
from ..data.texts import Texts, as_listed, fold
from ..errors import did_you_mean, listing
from ..grammar import nodes
from ..load.files import shipped_libraries
from ..market.market import Market
from .doubts import Doubt
from .likeness import MOST_CATEGORIES, is_slip, stem

# The contract's columns that are not inputs of a shipped library.
COLUMNS = """id date currency reporting_currency period_end available close volume usd value weight
    ex_date type amount ratio new_id option tax_rate amount_known pay_date selected member gross
    action from to field reason approver"""
CURRENCY = re.compile(r"(?!reporting).*(curr?ency|ccy|crncy|währung|devise)(code)?|curr?")
# So many ids would hardly all be of securities outside the table.
MANY_IDS = 10


def misspelt_columns(market: Market) -> Iterator[Doubt]:
    for table, spec in market.dataset.mapping:
        for name in (*spec.columns, *spec.constants) if isinstance(spec, TableMap) else ():
            item = re.sub(r"_[0-9]+$", "", name)
            # In a wide table of rates, the names are those of currencies.
            if item in _known() or (table == "fx" and len(name) == 3):
                continue
            if guess := did_you_mean(item, _known(), 0.85):
                words = f"The mapping has `{name}` for {table}, which is no usual column. {guess}"
                yield Doubt("column name", f"{table}.columns.{name}", None, words)


def currency_columns(market: Market) -> Iterator[Doubt]:
    """Those under another name, which are not used."""
    dataset = market.dataset
    table = dataset.table("securities")
    for name in table.columns if "currency" not in table else ():
        if CURRENCY.fullmatch(header_key(name)):
            remedy = table.setting("columns", f'currency = "{name}".')
            words = (
                f"{table.origin} has no column `currency`, so nothing is converted. "
                f"If it is `{name}`, say {remedy}"
            )
            yield Doubt("currency column", "securities", None, words)
    if "events" in dataset.read and dataset.last is not None:
        events, securities = dataset.events, dataset.securities
        if "currency" not in events.table and (others := other_currency_columns(events.table)):
            quoted = Texts.of(market.currency, len(events.days))
            if "currency" in table:
                theirs = securities.table.take(securities.rows_for(events.numbers, events.days))
                quoted = theirs.identifiers("currency").relabel(currency_code)
            for words in unread_currencies(events.table, others, quoted, "currency"):
                yield Doubt("currency column", "events", None, words)


def nearly_known_ids(market: Market) -> Iterator[Doubt]:
    """Ids that would be known but for their spelling, or a broken formula, or of another scheme."""
    dataset = market.dataset
    for origin, (strangers, absent) in dataset.seen.strangers.items():
        # Where some ids match, one with another exchange's ending is another security's.
        none_match = len(absent) == len(dataset.securities.ids)
        pairs = _pairs(strangers, absent, _loosely)
        pairs = pairs or _pairs(strangers, set(dataset.securities.ids.tolist()), _loosely)
        if pairs := pairs or (_pairs(strangers, absent, _ticker) if none_match else []):
            words = f"{origin} has ids that nearly match, and are not used: {listing(pairs)}."
            yield Doubt("ids", origin, None, words)
        elif errors := sorted(filter(SHEET_ERROR.fullmatch, strangers)):
            words = f"{origin} has rows whose id is {listing(errors)}, and which are not used."
            yield Doubt("ids", origin, None, words)
        elif none_match and min(len(strangers), len(absent)) >= MANY_IDS:
            words = (
                f"{origin} has no id of the securities table, so none of it is used. It has "
                f"{listing(sorted(strangers), 3)}, and the securities {listing(sorted(absent), 3)}."
            )
            if origin not in dataset.seen.members:
                yield Doubt("ids", origin, None, words)


def idle_mapping_lines(market: Market) -> Iterator[Doubt]:
    """A line may list more than today's file has, so only some that it lacks are doubted."""
    dataset = market.dataset
    for (table, setting, column), held in dataset.seen.texts.items():
        listed = [text for text in getattr(dataset.mapping.of(table), setting)[column] if text]
        ours, theirs = set(map(as_listed, listed)), set(map(as_listed, held))
        absent = [text for text in listed if as_listed(text) not in theirs]
        others = [text for text in held if as_listed(text) not in ours]
        line = f"The mapping's `{setting}` for `{column}` of {table}"
        if slips := _slips(absent, others):
            words = f"{line} has `{slips[0][0]}`, which no row has. Did you mean `{slips[0][1]}`?"
        elif others and len(absent) >= len(listed) * (0.75 if setting == "keep" else 1) > 0:
            named = listing([f"`{text}`" for text in absent])
            words = f"{line} has {named}, which no row has. The data has: {listing(sorted(held))}."
        else:
            continue
        yield Doubt("mapping line", f"{table}.{setting}.{column}", None, words)


def unknown_members(market: Market) -> Iterator[Doubt]:
    """Some members leave the parent between two reviews, but not most of them."""
    dataset, spec = market.dataset, market.dataset.mapping.members
    for origin, members in dataset.seen.members.items():
        unknown, _ = dataset.seen.strangers.get(origin, (set(), None))
        if len(unknown) > max(2, len(members) / 2):
            words = (
                f"{origin}: {len(unknown):,} of the {len(members):,} members are not in the "
                f"securities table: {listing(sorted(unknown), 3)}. "
                f"It has {listing(dataset.securities.ids.tolist(), 3)}."
            )
            yield Doubt("members", "members", None, words)
        elif not members and (spec.keep or spec.drop):
            words = f"{origin} has no row left after the mapping's `keep` and `drop`."
            yield Doubt("members", "members", None, words)


def _slips(absent: list[str], others: list[str]) -> list[tuple[str, str]]:
    stems = {text: stem(text) for text in others if absent and len(others) <= MOST_CATEGORIES}
    return [(a, b) for a in absent for b in stems if is_slip(stem(a), stems[b])]


def _pairs(strangers: set[str], absent: set[str], key: Callable[[str], str]) -> list[str]:
    ours = {key(id): id for id in sorted(absent)}
    return [f"{id} for {ours[key(id)]}" for id in sorted(strangers) if ours and key(id) in ours]


def _loosely(id: str) -> str:
    return re.sub("[-/ ]", ".", fold(id).lstrip("0")).rstrip(".")


def _ticker(id: str) -> str:
    """Without the exchange, as in `SHEL LN Equity`, `SHEL.L` and `LSE:SHEL`."""
    return re.split("[. ]", id.casefold().rpartition(":")[2])[0]


@cache
def _known() -> list[str]:
    statements = (node for _, library in shipped_libraries() for node in library.statements)
    inputs = [node.name.text for node in statements if isinstance(node, nodes.Input)]
    return [*COLUMNS.split(), *inputs]
