"""Equity index methodologies as text rulebooks that are checked and run.

The names in `__all__` are the public interface. Subpackages are not, and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import kinds
    from .api.backtests import Backtest, backtest
    from .api.diffs import Diff, diff_rulebooks
    from .api.levels import Levels, calculate_levels
    from .api.overlays import Overlays, calculate_overlays
    from .api.review import Result, run_rulebook
    from .api.sweeps import Sweep, sweep
    from .api.verification import Verification, verify_run
    from .check.plugins import function
    from .check.rulebook import Rulebook, load_rulebook
    from .data.sample import sample_data
    from .errors import CheckError, DataError, ReviewError, RulebookError

    __version__: str

__all__ = [
    "Backtest",
    "CheckError",
    "DataError",
    "Diff",
    "Levels",
    "Overlays",
    "Result",
    "ReviewError",
    "Rulebook",
    "RulebookError",
    "Sweep",
    "Verification",
    "backtest",
    "calculate_levels",
    "calculate_overlays",
    "diff_rulebooks",
    "function",
    "kinds",
    "load_rulebook",
    "run_rulebook",
    "sample_data",
    "sweep",
    "verify_run",
]

# Imported on first use, so that checking a rulebook never waits for pandas.
_HOMES = {
    "function": ".check.plugins",
    "Diff": ".api.diffs",
    "diff_rulebooks": ".api.diffs",
    "Verification": ".api.verification",
    "verify_run": ".api.verification",
    "Backtest": ".api.backtests",
    "Levels": ".api.levels",
    "backtest": ".api.backtests",
    "calculate_levels": ".api.levels",
    "Overlays": ".api.overlays",
    "calculate_overlays": ".api.overlays",
    "Sweep": ".api.sweeps",
    "sweep": ".api.sweeps",
    "CheckError": ".errors",
    "DataError": ".errors",
    "Result": ".api.review",
    "ReviewError": ".errors",
    "Rulebook": ".check.rulebook",
    "RulebookError": ".errors",
    "load_rulebook": ".check.rulebook",
    "run_rulebook": ".api.review",
    "sample_data": ".data.sample",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("indexrules")
    if name == "kinds":
        return import_module(".kinds", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return __all__
