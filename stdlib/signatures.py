"""How a function is declared: its annotations tell the checker what it takes and gives.

A per-security argument arrives as an array with a row for each security, or with one row if every
argument is a single value. A `single` argument arrives as a plain Python value.
"""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Codes = NDArray[np.intp]


@dataclass(frozen=True)
class Kind:
    """What a parameter accepts, or what a function returns.

    A number's `unit` is "same" (all such parameters agree, and the result follows them), "any",
    "plain" (not money), "ratio" (plain, and shown as a percentage) or "money".
    """

    of: str
    unit: Literal["same", "any", "plain", "ratio", "money"] = "any"
    single: bool = False
    # A result with one value for each group of `by`, and so a single value without `by`.
    summary: bool = False
    # An argument that arrives as a function from "years before" to values.
    yearly: bool = False
    whole: bool = False
    bounds: tuple[float, float] = (-np.inf, np.inf)
    wanted: str = ""
    # The types that a period may have, and the tables without which the market gives nothing.
    lengths: tuple[str, ...] = ()
    tables: tuple[str, ...] = ()

    def convert(self, value: float) -> float:
        """A single value as the function gets it. Periods are held in months."""
        return value / 12 if self.of == "years" else value

    def accepts(self, value: float) -> bool:
        low, high = self.bounds
        value = self.convert(value)
        return low <= value <= high and not (self.whole and value % 1)


@dataclass(frozen=True)
class Length:
    """A period as a function gets it. `unit` is days (business days), weeks or months.

    For one that is given by its start, it is "date", and `count` is that date.
    """

    count: int
    unit: str


Amount = Annotated[Array, Kind("number", "same")]
Number = Annotated[Array, Kind("number")]
Plain = Annotated[Array, Kind("number", "plain")]
Ratio = Annotated[Array, Kind("number", "ratio")]
Money = Annotated[Array, Kind("number", "money")]
Date = Annotated[Array, Kind("date")]
# 1, 0, or NaN for unknown. A result may be an array of booleans.
Flag = Annotated[Array, Kind("flag")]
Text = Annotated[NDArray[np.object_], Kind("text")]

GroupAmount = Annotated[Array, Kind("number", "same", summary=True)]
GroupCount = Annotated[Array, Kind("number", "plain", summary=True)]
Yearly = Annotated[Callable[[int], Array], Kind("number", "same", yearly=True)]

# Who takes part, and each row's group (-1 where it is missing).
Among = Annotated[Mask, Kind("among")]
By = Annotated[Codes, Kind("by")]
# Shape (keys, securities). Smaller comes first, so a descending key arrives negated.
Order = Annotated[Array, Kind("order")]
# Shape (2, securities): the days of a covariance's window, and the share by which it is shrunk.
CovarianceRecipe = Annotated[Array, Kind("covariance")]
# Shape (times, securities), the earliest first. One that could not be read is a column of NaN.
History = Annotated[Array, Kind("history")]
AmountHistory = Annotated[Array, Kind("history", "same")]
PlainHistory = Annotated[Array, Kind("history", "plain")]
RatioHistory = Annotated[Array, Kind("history", "ratio")]
MoneyHistory = Annotated[Array, Kind("history", "money")]
OneRatioHistory = Annotated[Array, Kind("history", "ratio", single=True)]


def single(of: str, low: float, high: float, wanted: str, whole: bool = True) -> Kind:
    return Kind(of, "plain", single=True, whole=whole, bounds=(low, high), wanted=wanted)


COUNT = single("number", 1, 1e9, "a whole number of at least 1")
FRACTION = single("number", 0, 1, "between 0% and 100%", whole=False)
Count = Annotated[int, COUNT]
Fraction = Annotated[float, FRACTION]
Days = Annotated[int, single("days", 2, 10_000, "between 2 and 10000 days")]
LENGTHS = {
    "days": single("days", 1, 10_000, "between 1 and 10000 days"),
    "weeks": single("weeks", 1, 5200, "between 1 and 5200 weeks"),
    "months": single("months", 1, 1200, "between 1 month and 100 years"),
}
Period = Annotated[Length, Kind("period", single=True, lengths=(*LENGTHS,))]
PeriodOrStart = Annotated[Length, Kind("period", single=True, lengths=(*LENGTHS, "date"))]
Years = Annotated[int, single("years", 1, 100, "a whole number of years, from 1 to 100")]
OneNumber = Annotated[Array, Kind("number", "plain", single=True)]
OneDate = Annotated[float, Kind("date", single=True)]
OneFlag = Annotated[bool, Kind("flag", single=True)]
OneText = Annotated[str, Kind("text", single=True)]


@dataclass(frozen=True)
class Parameter:
    name: str
    kind: Kind
    required: bool
    by_name_only: bool
    variadic: bool


@dataclass(frozen=True)
class Function:
    name: str
    call: Callable[..., Any] = field(repr=False)

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        return tuple(
            Parameter(
                p.name,
                _kind(p.annotation),
                required=p.default is p.empty and p.kind not in (p.KEYWORD_ONLY, p.VAR_POSITIONAL),
                by_name_only=p.kind is p.KEYWORD_ONLY,
                variadic=p.kind is p.VAR_POSITIONAL,
            )
            for p in inspect.signature(self.call, eval_str=True).parameters.values()
        )

    @cached_property
    def result(self) -> Kind:
        return _kind(inspect.signature(self.call, eval_str=True).return_annotation)

    def kind_of(self, name: str) -> Kind:
        """The kind of a parameter, or of a variadic one's argument such as `more.2`.

        Every function that takes `among` can be given `per`, which is a grouping.
        """
        kinds = {"per": Kind("by")} | {p.name: p.kind for p in self.parameters}
        return kinds[name.partition(".")[0]]

    def takes(self, of: str) -> bool:
        return any(p.kind.of == of for p in self.parameters)

    @property
    def tables(self) -> tuple[str, ...]:
        """The dated tables that it cannot do without."""
        return tuple(table for p in self.parameters for table in p.kind.tables)

    @property
    def doc(self) -> str:
        return inspect.getdoc(self.call) or ""

    @property
    def usage(self) -> str:
        """How an author writes a call, as in `percentile(values, p, among:, by:)`."""
        shown = [
            "..." if p.variadic else p.name if p.required else f"{p.name}:"
            for p in self.parameters
            if p.kind.of != "market"
        ]
        return f"{self.name}({', '.join(shown)})"


FUNCTIONS: dict[str, Function] = {}

F = TypeVar("F", bound=Callable[..., Any])


def function(call: F) -> F:
    """Offer a function to rulebooks. A trailing underscore, as in `sum_`, is dropped."""
    name = call.__name__.removesuffix("_")
    FUNCTIONS[name] = Function(name, call)
    return call


def _kind(annotation: Any) -> Kind:
    """The Kind in `Annotated[..., kind]` or `Annotated[..., kind] | None`."""
    for part in (annotation, *get_args(annotation)):
        if get_origin(part) is Annotated and isinstance(kind := get_args(part)[1], Kind):
            return kind
    raise TypeError(annotation)
