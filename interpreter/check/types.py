"""The types of values, and their names in an author's words."""

from __future__ import annotations

from dataclasses import dataclass, field

from ..grammar import Span


@dataclass(frozen=True)
class Type:
    """`money` is the power of money in a number's unit: money over money has none.

    `percent` only decides how a number is shown. `item` is the type of a list's items, if they
    agree, or of a history's values. Text that is a `country` may be compared only with real codes.
    """

    kind: str
    money: int = 0
    percent: bool = field(default=False, compare=False)
    item: Type | None = None
    country: bool = field(default=False, compare=False)

    @property
    def is_history(self) -> bool:
        return self.kind == "history"

    def over_time(self) -> Type:
        """A history of such values. True and false are 1 and 0 in one."""
        item = self if self.kind == "number" else NUMBER
        return Type("history", percent=item.percent, item=item)

    def __str__(self) -> str:
        if self.kind != "number":
            return _WORDS[self.kind]
        if self.money == 0:
            return "a percentage" if self.percent else "a plain number"
        return "money" if self.money == 1 else f"money to the power {self.money}"


NUMBER = Type("number")
RATIO = Type("number", percent=True)
MONEY = Type("number", money=1)
FLAG = Type("flag")
TEXT = Type("text")
DATE = Type("date")
DAYS = Type("days")
WEEKS = Type("weeks")
MONTHS = Type("months")
ORDER = Type("order")
GROUPS = Type("groups")
COVARIANCE = Type("covariance")
# The literal `missing`, which fits wherever a simple value does.
MISSING = Type("missing")
# What is left where a problem has been reported, so that it causes no more.
BROKEN = Type("broken")

SIMPLE_KINDS = {"number", "flag", "text", "date"}

_WORDS = {
    "flag": "true or false",
    "text": "text",
    "date": "a date",
    "days": "a number of days",
    "weeks": "a number of weeks",
    "months": "a number of months or years",
    "order": "an ordering",
    "groups": "a grouping",
    "covariance": "a covariance",
    "history": "a history",
    "list": "a list",
    "missing": "missing",
    "broken": "unknown",
}

INPUT_TYPES = {
    "number": NUMBER,
    "ratio": RATIO,
    "money": MONEY,
    "money per share": MONEY,
    "shares": NUMBER,
    "flag": FLAG,
    "text": TEXT,
    "identifier": TEXT,
    "country": Type("text", country=True),
    "date": DATE,
}
TEXT_TYPES = ("text", "identifier", "country")
ANNUAL_INPUT_TYPES = ("number", "ratio", "money", "flag")


class MistakeError(Exception):
    """One problem in a rulebook. Without a span, it lies in the node being checked."""

    def __init__(self, reason: str, remedy: str = "", span: Span | None = None) -> None:
        self.reason = reason
        self.remedy = remedy
        self.span = span
