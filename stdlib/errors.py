"""How a function says that it has no right answer."""

from collections.abc import Iterable


class CalculationError(Exception):
    """`rows` are the securities at fault, if any. The caller knows their ids and the rule."""

    def __init__(self, reason: str, remedy: str = "", rows: Iterable[int] = ()) -> None:
        super().__init__(reason)
        self.reason = reason
        self.remedy = remedy
        self.rows = list(rows)
