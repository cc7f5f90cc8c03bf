"""The errors that callers catch, and the wording that messages share."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Self

from .grammar import Problem, Span


class RulebookError(Exception):
    """Bad input of any kind. The message gives each problem's place, cause and remedy."""

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n\n".join(map(str, self.problems))

    @classmethod
    def of(cls, reason: str, remedy: str = "", span: Span | None = None) -> Self:
        return cls(Problem(span, reason, remedy))


class CheckError(RulebookError):
    """The rulebook, or a value given for one of its parameters, is wrong whatever the data."""


class DataError(RulebookError):
    """The data is unreadable, malformed, or lacks something that the rulebook reads."""


class ReviewError(RulebookError):
    """The rules have no answer on this data, as when a cap cannot be met."""


def closest(word: str, choices: Iterable[str], likeness: float = 0.7) -> str | None:
    lowered = {choice.lower(): choice for choice in choices}
    close = get_close_matches(word.lower(), lowered, n=1, cutoff=likeness)
    return lowered[close[0]] if close else None


def did_you_mean(word: str, choices: Iterable[str], likeness: float = 0.7) -> str:
    """A question that offers the closest choice, or nothing if none is close."""
    choice = closest(word, choices, likeness)
    return f"Did you mean `{choice}`?" if choice else ""


def listing(items: Sequence[object], most: int = 5) -> str:
    """`A, B, C and 12 more`."""
    shown = ", ".join(map(str, items[:most]))
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def counted(count: int, thing: str) -> str:
    return f"{count} {thing}{'' if count == 1 else 's'}"


def legible(text: str) -> str:
    """A file's name may hold bytes that are not UTF-8. They are spelt out, as in `caf\\xe9`."""
    try:
        return text.encode(errors="surrogateescape").decode(errors="backslashreplace")
    except UnicodeEncodeError:
        return text.encode(errors="backslashreplace").decode()


@contextmanager
def writing(place: object) -> Iterator[None]:
    """A full disk, a missing permission and the like are not faults of the program."""
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise RulebookError.of(f"{place} cannot be written: {cause}.") from None
