"""The variants of a sweep."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice, product
from pathlib import Path
from typing import Any, TypeVar

from ..check.parameters import ParamValue, bind_parameters
from ..check.rulebook import Rulebook
from ..errors import CheckError, legible
from ..limits import VARIANTS

T = TypeVar("T")

# By a name, or by a tuple of names that vary together. Each choice is then a tuple too.
Grid = Mapping[Any, Iterable[object]]


@dataclass(frozen=True)
class Variant:
    """`params` has all that is set, and `varied` the text of those that differ among variants."""

    label: str
    book_name: str
    book: Rulebook
    params: dict[str, ParamValue]
    varied: dict[str, str]


def variants(books: Sequence[Rulebook], vary: Grid, fixed: Mapping[str, object]) -> list[Variant]:
    """Every rulebook with every combination. A wrong name or value is refused before any work."""
    axes = [_axis(names, choices) for names, choices in vary.items()]
    named = Counter([*fixed, *(name for axis in axes for name in axis[0])])
    if twice := [name for name, count in named.items() if count > 1]:
        raise CheckError.of(f"`{twice[0]}` is set or varied twice.", "Keep one.")
    if not 0 < (count := len(books) * math.prod(map(len, axes))) <= VARIANTS:
        raise CheckError.of(f"The sweep has {count:,} variants.", f"It may have 1 to {VARIANTS:,}.")

    names = [Path(book.location or book.title).stem for book in books]
    if len(set(names)) < len(names):
        names = [book.location or book.title for book in books]
    names = list(map(legible, names))
    found: dict[str, Variant] = {}
    for (name, book), settings in product(zip(names, books, strict=True), product(*axes)):
        chosen = {key: value for setting in settings for key, value in setting.items()}
        params = bind_parameters(book.plan, {**fixed, **chosen})
        varied = {key: params[key].text for key in chosen}
        words = [f"{key}={text}" for key, text in varied.items()]
        label = " ".join(words if words and len(books) == 1 else [name, *words])
        if label in found:
            raise CheckError.of(f"The variant `{label}` is there twice.", "Keep one.")
        found[label] = Variant(label, name, book, params, varied)
    return list(found.values())


def few(choices: Iterable[T], what: str) -> list[T]:
    """As a list, which is never let grow past the limit: there may be no end to them."""
    if len(listed := list(islice(choices, VARIANTS + 1))) > VARIANTS:
        reason = f"The sweep has more than {VARIANTS:,} {what}."
        raise CheckError.of(reason, f"It may have 1 to {VARIANTS:,} variants.")
    return listed


def _axis(names: str | tuple[str, ...], choices: Iterable[object]) -> list[dict[str, object]]:
    several = names if isinstance(names, tuple) else (names,)
    if not (several and all(isinstance(name, str) for name in several)):
        raise CheckError.of(f"`vary` has the key {names!r}.", "Give a name, or a tuple of names.")
    is_list = isinstance(choices, Iterable) and not isinstance(choices, str | bytes)
    listed = few(choices, f"values of {'/'.join(several)}") if is_list else []
    if not listed:
        raise CheckError.of(f"{names} has no list of values to try.")
    if isinstance(names, str):
        return [{names: choice} for choice in listed]
    if len(set(names)) < len(names):
        raise CheckError.of(f"A name is varied twice in {', '.join(names)}.", "Keep one.")
    axis = []
    for choice in listed:
        values = choice if isinstance(choice, tuple | list) else [choice]
        if len(values) != len(names):
            reason = f"The choice {'/'.join(map(str, values))} does not fit {'/'.join(names)}."
            raise CheckError.of(reason, "Give one value for each name.")
        axis.append(dict(zip(names, values, strict=True)))
    return axis
