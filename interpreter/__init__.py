"""Equity index methodologies as text rulebooks that are checked and run.

The names in `__all__` are the public interface. Subpackages are not, and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .check.rulebook import Rulebook, load_rulebook
    from .data.sample import sample_data
    from .errors import CheckError, DataError, ReviewError, RulebookError
    from .result import Result, run_rulebook

__all__ = [
    "CheckError",
    "DataError",
    "Result",
    "ReviewError",
    "Rulebook",
    "RulebookError",
    "load_rulebook",
    "run_rulebook",
    "sample_data",
]

# Imported on first use, so that checking a rulebook never waits for pandas.
_HOMES = {
    "CheckError": ".errors",
    "DataError": ".errors",
    "Result": ".result",
    "ReviewError": ".errors",
    "Rulebook": ".check.rulebook",
    "RulebookError": ".errors",
    "load_rulebook": ".check.rulebook",
    "run_rulebook": ".result",
    "sample_data": ".data.sample",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return __all__
