"""Financial functions on arrays. NaN is a missing value, and rows are in the order of their ids.

Importing a module enters its functions in FUNCTIONS, where the checker finds them.
"""

from . import arithmetic, credit, dates, dividends, history, market, ranks, risk, statistics, years
from .errors import CalculationError
from .signatures import FUNCTIONS, Function, Kind

__all__ = [
    "FUNCTIONS",
    "CalculationError",
    "Function",
    "Kind",
    "arithmetic",
    "credit",
    "dates",
    "dividends",
    "history",
    "market",
    "ranks",
    "risk",
    "statistics",
    "years",
]
