"""A rulebook's inputs, as columns of a table."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ..errors import DataError
from ..grammar.nodes import Input
from ..standards.countries import country_code
from ..stdlib.signatures import Array
from ..stdlib.tolerance import greater
from .captions import doubt_amounts, doubt_ratios
from .mapping import TableMap
from .overrides import Override
from .sources import read_table
from .table import READERS, Currencies, Table
from .texts import Texts

MONEY = ("money", "money per share")


def annual_column(name: str, years_before: int) -> str:
    """`net_income`, `net_income_1` and so on."""
    return f"{name}_{years_before}" if years_before else name


def read_values(
    table: Table, column: str, node: Input, currencies: Currencies | None = None
) -> Array:
    """Any input but text, in the data's own currency."""
    if node.type.name in MONEY:
        values = table.numbers(column, currencies=currencies)
    else:
        values = READERS.get(node.type.name, Table.numbers)(table, column)
    _doubt_units(table, column, node, values, currencies)
    low, high = (np.nan if bound is None else float(bound.value) for bound in (node.low, node.high))
    if (node.low or node.high) and (wrong := greater(low, values) | greater(values, high)).any():
        ends = (("from", node.low), ("to", node.high))
        bounds = " ".join(f"{word} {bound.span.text}" for word, bound in ends if bound)
        remedy = "Correct it, or leave it empty."
        fits = not (greater(low, values / 100) | greater(values / 100, high)).any()
        if node.type.name == "ratio" and fits and table.name == "overrides":
            remedy = "If it is a percentage, write it with its sign."
        elif node.type.name == "ratio" and fits:
            setting = table.setting("units", f'{column} = "percent".')
            remedy = f"If these are percentages, say {setting}"
        table.refuse(
            wrong,
            lambda row: f"{table.title(column)} is {values[row]:g}, but should be {bounds}",
            remedy,
        )
    return values


def _doubt_units(
    table: Table, column: str, node: Input, values: Array, currencies: Currencies | None
) -> None:
    name, units = node.name.text, table.spec.units
    if node.type.name == "ratio":
        doubt_ratios(table, column, values)
    elif node.type.name in (*MONEY, "shares"):
        doubt_amounts(table, column, currencies if node.type.name in MONEY else None)
    if column != name and name in units and column not in units:
        remedy = table.setting("units", f'{column} = "{units[name]}".')
        table.warn(
            f"The mapping has `{name}` in {units[name]}, but not its earlier year `{column}`, "
            f"which is read as it stands. To scale it too, say {remedy}"
        )


def read_texts(table: Table, name: str, type: str, spellings: Mapping[str, str]) -> Texts:
    """A category takes the spelling that the rulebook has for it, if any."""
    if type == "text":
        return table.categories(name, spellings)
    return table.countries(name) if type == "country" else table.identifiers(name)


def label_column(table: Table, name: str) -> Texts:
    """A column that is only shown, and so is never refused."""
    try:
        texts = table.texts(name) if name == "name" else table.categories(name)
    except DataError:
        return Texts(np.full(len(table), -1), np.empty(0, object))
    return texts.relabel(lambda text: country_code(text) or text) if name == "country" else texts


def as_cell(correction: Override, table: Table, column: str) -> Table:
    """The correction as a table of one cell, in the units and codes of the column it corrects."""
    units, values = table.spec.units, table.spec.values
    spec = TableMap(
        units={column: units[column]} if column in units else {},
        values={column: values[column]} if column in values else {},
    )
    cell = read_table(pd.DataFrame({column: [correction.value]}, dtype=object), "overrides", spec)
    origin = f"The override of {correction.id}"
    return replace(cell, sheet=replace(cell.sheet, origin=origin), sink=table.sink)
