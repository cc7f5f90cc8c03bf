"""Histories in arithmetic, which acts on the value of each time."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

from .terms import Term
from .types import MistakeError


def at_one_time(term: Term) -> Term:
    """For checking only: the term, with the type of a history's values."""
    return replace(term, type=term.type.item) if term.type.is_history and term.type.item else term


def require_same_times(terms: Sequence[Term]) -> None:
    if len({_times(term) for term in terms if term.type.is_history}) > 1:
        remedy = "Give them the same period, `every:` and `ending:`, or reduce each one first."
        raise MistakeError("These histories are not of the same times.", remedy)


def _times(history: Term) -> Hashable:
    """Returns of any kind share their steps. Dividends and traded values have their own."""
    while inner := [arg for arg in history.args if arg.type.is_history]:
        history = inner[0]
    function, names = history.key
    given = zip(names, history.args, strict=True)
    when = tuple((name, _unnamed(arg)) for name, arg in given if arg.type.kind != "text")
    return function.name.endswith("_returns") or function.name, when


def _unnamed(term: Term) -> Term:
    return _unnamed(term.args[0]) if term.op == "named" else term
