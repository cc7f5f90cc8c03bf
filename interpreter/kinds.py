"""Annotations for a firm's own functions. docs/extending.md says what each one brings."""

from .stdlib.signatures import (
    Among,
    Amount,
    By,
    Count,
    Date,
    Flag,
    Fraction,
    GroupAmount,
    Money,
    Number,
    Plain,
    Ratio,
    Text,
)

__all__ = [
    "Among",
    "Amount",
    "By",
    "Count",
    "Date",
    "Flag",
    "Fraction",
    "GroupAmount",
    "Money",
    "Number",
    "Plain",
    "Ratio",
    "Text",
]
