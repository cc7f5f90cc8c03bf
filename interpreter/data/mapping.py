"""The mapping: how a user's files differ from the data contract."""

import codecs
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, field_validator

from ..errors import DataError, did_you_mean
from ..grammar import Problem
from ..standards.decoding import UnknownEncodingError, decode
from .numerals import as_stored

MappingLike = str | os.PathLike[str] | Mapping[str, Any]

# The power of ten that each unit stands for. `inverse` is one over the value, and `unsigned`
# the value without its minus sign.
UNITS = {
    "percent": -2,
    "basis_points": -4,
    "hundredths": -2,
    "thousands": 3,
    "millions": 6,
    "billions": 9,
    "inverse": 0,
    "unsigned": 0,
}
Unit = Literal[
    "percent",
    "basis_points",
    "hundredths",
    "thousands",
    "millions",
    "billions",
    "inverse",
    "unsigned",
]

AsText = Annotated[str, BeforeValidator(lambda x: x if isinstance(x, dict | list) else str(x))]
# What stands in for a cell. A number stays one, whatever the file's decimal mark.
AsCell = Annotated[
    str, BeforeValidator(lambda x: x if isinstance(x, dict | list) else as_stored(x))
]
Several = Annotated[
    list[AsText], BeforeValidator(lambda x: x if isinstance(x, list | tuple) else [x])
]


class Conventions(BaseModel):
    """How text is written. Each is worked out from the file where it is not stated."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    encoding: str | None = None
    separator: Annotated[str, Field(pattern=r"^[\t -/:-@|~]$")] | None = None
    decimal: Literal[".", ","] | None = None
    dates: Literal["day-first", "month-first", "year-first"] | None = None

    @field_validator("encoding")
    @classmethod
    def _known(cls, name: str | None) -> str | None:
        try:
            return name and b"a   ".decode(name, "ignore") and codecs.lookup(name).name
        except LookupError:
            raise ValueError("it is not an encoding, as cp1252 and gbk are") from None


class TableMap(Conventions):
    """Keys are the data contract's names. Those of `keep` and `drop` may be the file's own."""

    file: str | None = None
    sheet: str | None = None
    header_row: Annotated[int, Field(ge=1)] | None = None
    # Several columns are joined with spaces, to make an id.
    columns: dict[str, Several] = {}
    constants: dict[str, AsCell] = {}
    units: dict[str, Unit] = {}
    values: dict[str, dict[AsText, AsCell]] = {}
    keep: dict[str, Several] = {}
    drop: dict[str, Several] = {}

    def theirs(self, column: str) -> str:
        """The file's name for a column."""
        return (self.columns.get(column) or [column])[0]


class FundamentalsMap(TableMap):
    reporting_lag: str | None = None

    @field_validator("reporting_lag")
    @classmethod
    def _a_period(cls, lag: str | None) -> str | None:
        if lag and not re.fullmatch(r"[0-9]{1,3} (day|month)s?", lag):
            raise ValueError('it is written as in "90 days" or "3 months"')
        return lag


class DataMap(Conventions):
    securities: TableMap = TableMap()
    fundamentals: FundamentalsMap = FundamentalsMap()
    prices: TableMap = TableMap()
    volumes: TableMap = TableMap()
    fx: TableMap = TableMap()
    events: TableMap = TableMap()
    series: TableMap = TableMap()
    factor_exposures: TableMap = TableMap()
    factor_covariance: TableMap = TableMap()
    levels: TableMap = TableMap()
    members: TableMap = TableMap()
    weights: TableMap = TableMap()
    benchmark: TableMap = TableMap()
    overrides: TableMap = TableMap()

    def of(self, table: str) -> TableMap:
        """The table's settings, with the general ones where it has none."""
        own: TableMap = getattr(self, table)
        general = {n: getattr(self, n) for n in Conventions.model_fields if getattr(own, n) is None}
        return own.model_copy(update=general)


NO_MAP = DataMap()
# How results are written, so that nothing about them need be worked out.
OUR_FILES = TableMap(encoding="utf-8", separator=",", decimal=".", header_row=1)


def read_mapping(mapping: "MappingLike | DataMap | None") -> DataMap:
    if mapping is None or isinstance(mapping, DataMap):
        return mapping or NO_MAP
    origin = "The mapping" if isinstance(mapping, Mapping) else str(mapping)
    try:
        fields = (
            mapping
            if isinstance(mapping, Mapping)
            else tomllib.loads(decode(Path(mapping).read_bytes())[0])
        )
        return DataMap.model_validate(fields)
    except OSError as error:
        raise DataError.of(f"{origin} cannot be read: {error.strerror}.") from None
    except UnknownEncodingError as error:
        raise DataError.of(
            f"{origin}, line {error.line} is not UTF-8.", "Save it as UTF-8."
        ) from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise DataError.of(
            f"{origin} is not TOML: {error}.", "Put text, and names with spaces, in quotes."
        ) from None
    except ValidationError as error:
        raise DataError(*(_problem(origin, fault) for fault in error.errors())) from None


def _problem(origin: str, fault: Mapping[str, Any]) -> Problem:
    place = ".".join(map(str, fault["loc"]))
    if fault["type"] != "extra_forbidden":
        return Problem(
            None, f"{origin}: `{place}` is wrong: {fault['msg'].removeprefix('Value error, ')}."
        )
    name = fault["loc"][-1]
    known = list((TableMap if len(fault["loc"]) > 1 else DataMap).model_fields)
    home = "fundamentals" if name == "reporting_lag" else "securities"
    remedy = (
        f"It belongs to a table, as in [{home}]." if name in FundamentalsMap.model_fields else ""
    )
    remedy = remedy or did_you_mean(str(name), known) or f"Here belong: {', '.join(known)}."
    return Problem(None, f"{origin}: `{place}` is not a setting.", remedy)
