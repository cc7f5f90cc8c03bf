"""Small rulebooks and tables for tests."""

import tempfile
import textwrap
from pathlib import Path

import numpy as np
import pandas as pd
from indexrules import load_rulebook, run_rulebook

SHIPPED = [
    "ftse_high_income",
    "ftse_sustainable_yield",
    "istoxx_quality_150",
    "r_risk_based_europe",
    "sg_quality_income",
]


def book_text(body, currency="USD", calendar="weekdays"):
    """A whole rulebook around `body`, equally weighted unless it says otherwise."""
    text = f'rulebook "Test"\n  currency {currency}\n  calendar {calendar}\n' + textwrap.dedent(
        body
    )
    return text if "\nweighting" in text else f"{text}\nweighting:\n  equal\n"


def book(body, **header):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "test.rulebook")
        path.write_text(book_text(body, **header), "utf-8")
        return load_rulebook(path)


def frame(**columns):
    """A securities table. Unless ids are given, they are A, B, C and so on."""
    size = len(next(iter(columns.values())))
    return pd.DataFrame({"id": [chr(ord("A") + row) for row in range(size)], **columns})


def table(text):
    """A table from rows of words, with `_` for an empty cell. Every cell is text, as in a file."""
    header, *rows = (line.split() for line in text.strip().splitlines())
    return pd.DataFrame(
        [["" if cell == "_" else cell for cell in row] for row in rows], columns=header
    )


def run(body, data, currency="USD", calendar="weekdays", **options):
    return run_rulebook(book(body, currency=currency, calendar=calendar), data, **options)


def values(expression, data, before="", **options):
    """An expression's value for each security, in the order of their ids, with None for missing."""
    result = run(
        f"{textwrap.dedent(before)}\nmeasures:\n  answer = {expression}\n", data, **options
    )
    return [None if pd.isna(value) else value for value in result.decisions["answer"].tolist()]


def everyone(size):
    return {"among": np.ones(size, bool), "by": np.zeros(size, np.intp)}
