"""Columns that a table lacks, and which of its own they might be."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher

from ..errors import listing
from ..grammar import Problem

# What vendors call the columns, where spelling alone would not find them.
ALSO_CALLED = {
    "id": "ticker symbol isin sedol ric cusip identifier code",
    "name": "security instrumentname companyname description",
    "close": "pxlast last price closeprice kurs",
    "price": "pxlast last close kurs",
    "volume": "pxvolume vol",
    "shares": "sharesoutstanding sharesinissue eqyshout",
    "market_cap": "mcap mktcap curmktcap marketvalue",
    "industry": "sector gicssector icbindustry",
    "country": "location domicile",
    "currency": "ccy crncy localcurrency",
    "forecast_yield": "dividendyield divyield yield",
    "trailing_yield": "dividendyield divyield yield",
    "revenue": "sales turnover",
}


def likely_columns(name: str, present: Sequence[str]) -> list[str]:
    """The best first. Another year of the same item is close in spelling, but no candidate."""
    ours, scores = _letters(name), {}
    synonyms = ALSO_CALLED.get(name, "").split()
    for column in present:
        theirs = _letters(column)
        if not theirs or re.search(r"_[0-9]+$", column) or column == name.rpartition("_")[0]:
            continue
        if name == "close" and "adj" in theirs:
            continue
        score = SequenceMatcher(None, ours, theirs).ratio()
        if theirs in synonyms:
            score = 0.95 - synonyms.index(theirs) / 100
        elif len(ours) > 4 and ours in theirs:
            score = max(score, 0.8)
        scores[column] = score
    return sorted((c for c in scores if scores[c] >= 0.8), key=lambda c: -scores[c])[:3]


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


@dataclass(frozen=True)
class AbsentColumns(Problem):
    origin: str = ""
    table: str = ""
    lacking: tuple[str, ...] = ()
    present: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, origin: str, table: str, lacking: tuple[str, ...], present: tuple[str, ...]
    ) -> "AbsentColumns":
        names = ", ".join(f"`{name}`" for name in lacking)
        reason = f"{origin} has no column{'s' if len(lacking) > 1 else ''} {names}."
        guesses = [
            f'{name} = "{found[0]}"' for name in lacking if (found := likely_columns(name, present))
        ]
        remedy = f"It has: {listing([name for name in present if name], 12)}."
        if guesses:
            remedy = (
                "Perhaps a mapping (--map) should say, "
                f"under [{table}.columns]: {', '.join(guesses)}."
            )
        return cls(None, reason, remedy, origin, table, lacking, present)


def gather(problems: Iterable[Problem]) -> list[Problem]:
    """Each problem once, and one for all the columns that a table lacks."""
    absent: dict[str, AbsentColumns] = {}
    others: dict[str, Problem] = {}
    for problem in problems:
        if isinstance(problem, AbsentColumns):
            lacking = tuple(
                sorted({*absent.get(problem.origin, problem).lacking, *problem.lacking})
            )
            absent[problem.origin] = AbsentColumns.of(
                problem.origin, problem.table, lacking, problem.present
            )
        else:
            others.setdefault(problem.reason, problem)
    return [*absent.values(), *others.values()]
