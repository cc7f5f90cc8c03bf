"""A firm's own functions."""

import hashlib
import inspect
import re
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

import numpy as np

from .. import stdlib
from ..errors import CheckError, ReviewError
from ..grammar import Span
from ..stdlib import FUNCTIONS, Function
from .plan import Plan

ENTRY_POINTS = "indexrules.functions"
# The functions of release 0.1.0. Any other gives way to a firm's own of the same name.
RESERVED = {
    *("max", "min", "clip", "abs", "floor", "ceiling", "round", "sqrt", "log", "exp"),
    *("days_between", "distance_to_default", "simple_distance_to_default", "asset_value"),
    *("asset_volatility", "forecast_blend", "realised_ratio", "last_close", "close_count"),
    *("trading_currency", "total_return", "traded_value", "volatility", "covariance", "series"),
    *("position", "rank", "percentile_rank", "share_above", "quantile_bucket", "share_before"),
    *("cumulative_share", "marginal_risk", "count", "sum", "mean", "weighted_mean", "stdev"),
    *("zscore", "percentile", "median", "winsorise", "nth_smallest", "nth_largest", "smallest"),
    *("largest", "prior", "sum_over_years", "mean_over_years", "stdev_over_years"),
    *("min_over_years", "max_over_years"),
}

F = TypeVar("F", bound=Callable[..., Any])


def function(call: F) -> F:
    """Offer a Python function to rulebooks, under its own name.

    Annotate every parameter, and the result, with a kind from `indexrules.kinds`.
    """
    added = Function(call.__name__, call)
    if not re.fullmatch("[a-z][a-z0-9_]*", added.name):
        raise CheckError.of(
            f"`{added.name}` is not a name that a rulebook can call.", "Use lower case."
        )
    if added.name in RESERVED:
        raise CheckError.of(f"`{added.name}` is in the standard library.", "Choose another name.")
    try:
        parameters, result = added.parameters, added.result
    except (TypeError, NameError):
        remedy = "Annotate each parameter, and the result, from indexrules.kinds: `x: kinds.Ratio`."
        raise CheckError.of(f"`{added.name}` is not fully typed.", remedy) from None
    special = [
        (p.name, p.kind.of, p.by_name_only)
        for p in parameters
        if p.by_name_only or p.kind.of in ("among", "by")
    ]
    if special not in ([], [("among", "among", True), ("by", "by", True)]) or (
        result.summary and not special
    ):
        remedy = "To look across securities, end with `*, among: kinds.Among, by: kinds.By`."
        raise CheckError.of(f"The parameters of `{added.name}` are not in a known form.", remedy)
    if result.of not in ("number", "flag", "text", "date") or result.single:
        raise CheckError.of(f"`{added.name}` must give numbers, flags, text or dates.")
    FUNCTIONS[added.name] = added
    return call


def is_firms(name: str) -> bool:
    """Whether a firm has a function of this name, among those that are offered or installed."""
    if name in RESERVED:
        return False
    if name not in FUNCTIONS or is_shipped(FUNCTIONS[name]):
        load_plugins()
    return name in FUNCTIONS and not is_shipped(FUNCTIONS[name])


@cache
def load_plugins() -> None:
    """Import every installed module that offers functions."""
    from importlib.metadata import entry_points

    for entry in sorted(entry_points(group=ENTRY_POINTS), key=lambda entry: entry.name):
        try:
            entry.load()
        except Exception as error:
            reason = f"The functions of {entry.value} cannot be loaded: {error}"
            raise CheckError.of(reason, "Mend or uninstall that package.") from error


def is_shipped(function: Function) -> bool:
    return str(function.call.__module__).startswith(stdlib.__name__)


def checked_result(function: Function, result: Any, rows: int, span: Span) -> Any:
    try:
        values = np.array(result, object if function.result.of == "text" else float)
    except (TypeError, ValueError):
        raise ReviewError.of(
            f"`{function.name}` gave something that is not numbers.", span=span
        ) from None
    if values.shape != (rows,):
        reason = f"`{function.name}` gave the shape {values.shape} for {rows} securities."
        raise ReviewError.of(reason, "Return one value for each.", span)
    if function.result.of == "flag" and not np.isin(values[~np.isnan(values)], (0, 1)).all():
        raise ReviewError.of(f"`{function.name}` gave a flag that is not 1, 0 or NaN.", span=span)
    return values


def own_functions(plan: Plan) -> dict[str, str]:
    """The firm's functions that the plan calls, each with the SHA-256 of its own source."""
    called = {term.key[0] for root in plan.terms() for term in root.walk() if term.op == "call"}
    found = {}
    for function in sorted((f for f in called if not is_shipped(f)), key=lambda f: f.name):
        try:
            found[function.name] = hashlib.sha256(
                inspect.getsource(function.call).encode()
            ).hexdigest()
        except (OSError, TypeError):
            found[function.name] = "no source"
    return found
