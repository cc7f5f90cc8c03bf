"""What the public functions take. An argument's name means the same in all of them."""

import functools
import inspect
import numbers
import os
import sys
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from typing import Any, NamedTuple, ParamSpec, TypeVar

from .errors import CheckError, DataError, RulebookError

P = ParamSpec("P")
R = TypeVar("R")


class _Wanted(NamedTuple):
    words: str
    fits: Callable[[Any], bool]
    error: type[RulebookError] = CheckError
    is_text: bool = False


def _is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike) and isinstance(os.fspath(value), str)


def _is_book(value: object) -> bool:
    return _is_path(value) or hasattr(value, "outline")


def _is_table(value: object) -> bool:
    return _is_path(value) or hasattr(value, "__arrow_c_stream__")


def _is_several(value: object) -> bool:
    is_single = isinstance(value, bytes | bytearray) or getattr(value, "ndim", None) == 0
    return isinstance(value, Iterable) and not is_single


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _is_flag(value: Any) -> bool:
    is_numpy = getattr(value, "shape", None) == ()
    return value is None or ((is_numpy or isinstance(value, int)) and value in (0, 1))


def _takes_progress(value: Any) -> bool:
    try:
        inspect.signature(value).bind(0, 0)
    except TypeError:
        return False
    except ValueError:
        # Some built-in functions do not say what they take.
        pass
    return True


_TABLE = "a pandas, Polars or Arrow table, or the path of a file"
_KINDS = {
    "rulebook old new": _Wanted("a shipped name, a path or a loaded rulebook", _is_book),
    "rulebooks": _Wanted("a rulebook, or a list of them", lambda x: _is_book(x) or _is_several(x)),
    "data": _Wanted(
        f"{_TABLE}, a dict of those by name, or a folder",
        lambda x: _is_table(x) or isinstance(x, Mapping),
        DataError,
    ),
    "weights overrides": _Wanted(_TABLE, _is_table, DataError),
    "benchmark": _Wanted(
        f"a Series, {_TABLE}", lambda x: _is_table(x) or hasattr(x, "to_frame"), DataError
    ),
    "members": _Wanted(
        "a list of ids, a table, a path, or the result of a review or a backtest",
        lambda x: _is_table(x) or _is_several(x) or hasattr(x, "_membership") or hasattr(x, "ids"),
        DataError,
    ),
    "mapping": _Wanted(
        "a dict, or the path of a TOML file",
        lambda x: _is_path(x) or isinstance(x, Mapping) or hasattr(x, "model_dump"),
        DataError,
    ),
    "params vary": _Wanted("a dict, by parameters' names", lambda x: isinstance(x, Mapping)),
    "folder out path": _Wanted("a path", _is_path),
    "id review currency reinvest spin_offs rights format": _Wanted(
        "text", lambda x: isinstance(x, str), is_text=True
    ),
    "scheduler": _Wanted(
        "an address", lambda x: isinstance(x, str) or hasattr(x, "scheduler_address"), is_text=True
    ),
    "base": _Wanted(
        "a number", lambda x: _is_number(x) or (isinstance(x, Decimal) and x.is_finite())
    ),
    "fund_size": _Wanted("an int or a float", _is_number),
    "workers seed securities years": _Wanted(
        "a whole number", lambda x: _is_number(x) and isinstance(x, numbers.Integral)
    ),
    "archive excel full": _Wanted("True or False", _is_flag),
    "progress": _Wanted("a function of two numbers: the work done and due", _takes_progress),
    "call": _Wanted(
        "a function", lambda x: callable(x) and hasattr(x, "__name__") and not inspect.isclass(x)
    ),
}
_WANTED = {name: wanted for names, wanted in _KINDS.items() for name in names.split()}


def checked(function: Callable[P, R]) -> Callable[P, R]:
    """Refuse an argument of the wrong type, by its name, before any work."""
    signature = inspect.signature(function)

    @functools.wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        try:
            given = signature.bind(*args, **kwargs).arguments
        except TypeError:
            # Python's own message, from the call below, names the function.
            given = {}
        for name, value in given.items():
            if name in _WANTED and value is not signature.parameters[name].default:
                _require(name, value, _WANTED[name])
        return function(*args, **kwargs)

    return call


def _require(name: str, value: Any, wanted: _Wanted) -> None:
    if not wanted.fits(value):
        found = "None" if value is None else f"of type {type(value).__name__}"
        raise wanted.error.of(f"`{name}` is {found}.", f"Give {wanted.words}.")
    if isinstance(value, int) and abs(value) > sys.float_info.max:
        raise wanted.error.of(f"`{name}` is too large a number.")
    if _is_path(value) and not wanted.is_text:
        try:
            os.stat(value)
        except (FileNotFoundError, NotADirectoryError):
            pass
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", error)
            raise wanted.error.of(f"`{name}` is not a path that can be used: {cause}.") from None
