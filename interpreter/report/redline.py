"""Two versions of a text side by side, with the words that differ marked."""

import datetime
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher
from itertools import zip_longest
from pathlib import PurePath

from ..grammar import nodes
from ..load.outline import amendments

CONTEXT = 3

# A line's number, and its pieces with whether each is marked. None where a side has no line.
Side = tuple[int, list[tuple[str, bool]]] | None


@dataclass(frozen=True)
class Redline:
    """Each passage is a run of rows, with unchanged lines left out between passages."""

    name: str
    passages: list[list[tuple[Side, Side]]]


def redlines(
    old: Sequence[nodes.Module], new: Sequence[nodes.Module], days: Sequence[datetime.date | None]
) -> list[Redline]:
    """The rulebook itself, then each file that it draws on and that differs."""
    before, after = (
        {PurePath(m.source.name.rpartition(":")[2]).name: _text_on(day, m) for m in side[:-1]}
        for side, day in zip((old, new), days, strict=True)
    )
    pairs = [(new[-1].source.name, _text_on(days[0], old[-1]), _text_on(days[1], new[-1]))]
    pairs += [(name, before.get(name, ""), after.get(name, "")) for name in before | after]
    return [Redline(name, list(_passages(a, b))) for name, a, b in pairs if a != b]


def _text_on(day: datetime.date | None, module: nodes.Module) -> str:
    """Without the amendments of later dates."""
    text = module.source.text
    later = [node.span for node in amendments(module) if day and day < node.date.value]
    for span in sorted(later, key=lambda span: -span.start):
        text = text[: span.start] + text[span.end :].removeprefix("\n")
    return text


def _passages(old: str, new: str) -> Iterator[list[tuple[Side, Side]]]:
    before, after = old.split("\n")[:-1], new.split("\n")[:-1]
    for group in SequenceMatcher(None, before, after, autojunk=False).get_grouped_opcodes(CONTEXT):
        rows: list[tuple[Side, Side]] = []
        for _, i1, i2, j1, j2 in group:
            for i, j in zip_longest(range(i1, i2), range(j1, j2)):
                left, right = _marked(
                    *("" if k is None else side[k] for k, side in ((i, before), (j, after)))
                )
                rows.append(
                    (None if i is None else (i + 1, left), None if j is None else (j + 1, right))
                )
        yield rows


def _marked(old: str, new: str) -> tuple[list[tuple[str, bool]], list[tuple[str, bool]]]:
    before, after = (re.findall(r"[\w.%]+|\s+|.", line) for line in (old, new))
    steps = SequenceMatcher(None, before, after, autojunk=False).get_opcodes()
    return (
        [("".join(before[i1:i2]), tag != "equal") for tag, i1, i2, _, _ in steps if i2 > i1],
        [("".join(after[j1:j2]), tag != "equal") for tag, _, _, j1, j2 in steps if j2 > j1],
    )
