"""Which changes moved each security, found by running the versions in between."""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from ..stdlib.signatures import Mask

# For whom just these changes give the new outcome. None if they cannot be run without others.
Trial = Callable[[list[int]], Mask | None]
Blame = Iterator[tuple[int, Mask]]


def find_causes(
    numbers: list[int], count: int, brings_about: Trial
) -> tuple[list[tuple[int, ...]], list[bool]]:
    """The causes of each security's outcome, and whether it took several changes together.

    They are the changes that bring it about alone, and that the rest do not undo. If none does,
    they are those without which it would not happen. If it needs no particular one, they are those
    that tip it when all are made in turn. A version that cannot be run is no evidence against a
    change.
    """

    @cache
    def run(chosen: frozenset[int]) -> Mask | None:
        if len(chosen) in (0, len(numbers)):
            return np.full(count, bool(chosen))
        return brings_about(sorted(chosen))

    causes: list[tuple[int, ...]] = [()] * count
    together = [False] * count
    for method in (_alone, _needed, _tipping):
        unexplained = np.array([not found for found in causes], bool)
        if not unexplained.any():
            break
        for number, rows in method(numbers, lambda chosen: run(frozenset(chosen))):
            for row in np.flatnonzero(unexplained & rows).tolist():
                causes[row], together[row] = (*causes[row], number), method is not _alone
    return [tuple(sorted(found)) for found in causes], together


def _alone(numbers: list[int], run: Trial) -> Blame:
    """Where several would do but one of them is needed, the rest of the changes undo the others."""
    enough = {number: rows for number in numbers if (rows := run([number])) is not None}
    if not enough:
        return
    several = np.sum(list(enough.values()), axis=0) > 1
    rivals = [number for number, rows in enough.items() if (rows & several).any()]
    needed = {number: rows & enough[number] for number, rows in _needed(numbers, run, rivals)}
    settled = np.any([np.zeros_like(several), *needed.values()], axis=0)
    for number, rows in enough.items():
        yield number, rows & (~settled | needed[number]) if number in needed else rows


def _needed(numbers: list[int], run: Trial, among: list[int] | None = None) -> Blame:
    for number in numbers if among is None else among:
        if (rows := run([other for other in numbers if other != number])) is not None:
            yield number, ~rows


def _tipping(numbers: list[int], run: Trial) -> Blame:
    """A change that cannot be run yet waits, and is made with the first that lets it."""
    made: list[int] = []
    waiting: list[int] = []
    steps: list[tuple[list[int], Mask]] = []
    for number in numbers:
        for group in ([number], [*waiting, number]):
            if (rows := run(made + group)) is not None:
                made, waiting = made + group, [n for n in waiting if n not in group]
                steps.append((group, rows))
                break
        else:
            waiting.append(number)
    if waiting and (rows := run(numbers)) is not None:
        steps.append((waiting, rows))
    reached: Mask | None = None
    for group, rows in steps:
        for number in group:
            yield number, rows if reached is None else rows & ~reached
        reached = rows if reached is None else rows | reached
