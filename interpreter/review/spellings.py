"""Texts that are probably meant to be the same, in the rules and in the data."""

from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from itertools import combinations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..check.terms import Term
from ..check.types import TEXT
from ..data.dataset import Dataset
from ..data.inputs import label_column
from ..data.texts import fold
from ..errors import closest, listing
from ..market.snapshot import Snapshot
from ..quality.likeness import MOST_CATEGORIES, is_slip, stem
from .evaluator import Evaluator

TESTS = ("==", "!=", "in", "lookup")
# The data contract's own words, which a market may well lack.
SECURITY_TYPES = ("common", "preferred_equity", "preferred_fixed", "etf", "investment_trust")


def doubtful_texts(evaluator: Evaluator) -> Iterator[str]:
    terms = [term for term, year in evaluator.values if not year]
    for test in (term for term in terms if term.op in TESTS):
        yield from _absent_texts(evaluator, test)
    keys = (key for term in terms if term.op in (*TESTS, "groups") for key in _sources(term))
    for key in dict.fromkeys(key for key in keys if key.op == "input" and _is_free_text(key)):
        exact = key.key.type.name == "identifier"
        if exact and not _may_be_alike(evaluator.snapshot, key.key.name.text):
            continue
        if pairs := _alike(_held(evaluator, key), exact):
            shown = listing([f"`{a}` and `{b}`" for a, b in pairs], 3)
            yield f"These spellings of `{key.key.name.text}` count as different: {shown}."


def _absent_texts(evaluator: Evaluator, test: Term) -> Iterator[str]:
    column, written = sorted(test.args[:2], key=lambda side: not side.per_security)
    if not _is_free_text(column) or written.per_security:
        return
    named = evaluator.vocabulary.decode(evaluator.values.get((written, 0), np.empty(0)).ravel())
    held, sources = set(_held(evaluator, column)), [column, *_sources(column)]
    # A text that the rulebook itself gives to some securities is no misspelling.
    lists = [source.args[2] for source in sources if source.op == "lookup"]
    own = {
        term.key
        for term in (*sources, *(t for x in lists for t in x.args))
        if term.op == "constant"
    }
    if not (absent := [text for text in named if text and text not in held and text not in own]):
        return
    others = sorted(held.difference(named))
    for text in absent:
        guess = _meant(text, others) if len(others) <= MOST_CATEGORIES else None
        if guess:
            yield f"{test.span}: No security has `{text}`. Did you mean `{guess}`?"
        elif (others or test.op != "lookup") and not _is_known(evaluator, text, sources):
            yield f"{test.span}: No security has `{text}`. The data has: {listing(sorted(held))}."


def _is_known(evaluator: Evaluator, text: str, sources: list[Term]) -> bool:
    """It is a word of the data contract or a currency, or some snapshot so far has had it."""
    securities = evaluator.snapshot.dataset.securities
    if text in SECURITY_TYPES or any(source.op == "call" for source in sources):
        return True
    names = [s.key.name.text for s in sources if s.op == "input"] + ["id"] * any(
        s.op == "context" for s in sources
    )
    table = securities.table.take(
        securities.days <= securities.days[evaluator.snapshot.lines.rows].max()
    )
    return any(
        fold(text) in map(fold, label_column(table, name).labels) for name in names if name in table
    )


def _is_free_text(term: Term) -> bool:
    return term.type == TEXT and not term.type.country


def _sources(term: Term) -> list[Term]:
    """Where its texts come from."""
    return [
        part
        for arg in term.args
        if term.op != "input"
        for part in arg.walk(("named", "list", "if", "otherwise", "param"))
    ]


def _held(evaluator: Evaluator, column: Term) -> list[str]:
    values = evaluator.values.get((column, 0), np.empty(0))
    numbers = np.flatnonzero(np.bincount(values[values >= 0].astype(np.intp)))
    texts: list[str] = evaluator.vocabulary.decode(numbers.astype(float)).tolist()
    return texts


def _may_be_alike(snapshot: Snapshot, column: str) -> bool:
    """Identifiers are many, so a series of snapshots is first looked at as a whole, and once."""
    securities, known = snapshot.dataset.securities, snapshot.dataset.once(_columns_looked_at)
    if len(securities.dates) == 1 or snapshot.corrections or column not in securities.table:
        return column in securities.table
    if column not in known:
        known[column] = bool(_alike(securities.table.identifiers(column).labels.tolist(), True))
    return known[column]


def _columns_looked_at(dataset: Dataset) -> dict[str, bool]:
    return {}


def _meant(text: str, choices: list[str]) -> str | None:
    same = [choice for choice in choices if stem(choice) == stem(text)]
    return same[0] if same else closest(text, choices, 0.88)


def _alike(texts: list[str], exact: bool) -> list[tuple[str, str]]:
    """Identifiers, and names, may differ only in case and punctuation. Categories by a slip too."""
    if not (exact or len(texts) > MOST_CATEGORIES):
        return _alike_categories(tuple(sorted(texts)))
    keys = pc.utf8_lower(pa.array(texts, pa.string()))
    if not pc.all(pc.utf8_is_alnum(keys)).as_py():
        keys = pc.replace_substring_regex(keys, r"[^\pL\pN]", "")
    if pc.count_distinct(keys).as_py() == len(texts):
        return []
    groups = defaultdict(list)
    for text, key in zip(texts, keys.to_pylist(), strict=True):
        groups[key].append(text)
    return sorted((min(group), max(group)) for group in groups.values() if len(group) > 1)


@lru_cache(maxsize=64)
def _alike_categories(texts: tuple[str, ...]) -> list[tuple[str, str]]:
    stems = {text: stem(text) for text in texts}
    return [(a, b) for a, b in combinations(texts, 2) if is_slip(stems[a], stems[b])]
