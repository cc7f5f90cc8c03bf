"""Literals as terms."""

import datetime

from ..grammar import nodes
from ..standards.currencies import is_currency
from .terms import Term, Terms
from .types import DATE, FLAG, MISSING, MONEY, NUMBER, RATIO, TEXT, MistakeError, Type

EPOCH = datetime.date(1970, 1, 1)


def literal_term(terms: Terms, node: nodes.Constant, sign: int = 1) -> Term:
    """Numbers, flags, dates (days from 1970) and periods are all held as floats."""
    value: float | str | None
    match node:
        case nodes.Money():
            if not is_currency(node.currency):
                remedy = "Write its three-letter code, such as USD."
                raise MistakeError(f"`{node.currency}` is not a currency.", remedy)
            key = (sign * float(node.amount), node.currency)
            return terms.make("money", MONEY, node.span, key=key)
        case nodes.Number():
            type, value = RATIO if node.percent else NUMBER, sign * float(node.value)
        case nodes.Duration():
            type, value = Type(node.unit), float(node.count)
        case nodes.Date():
            type, value = DATE, float((node.value - EPOCH).days)
        case nodes.Flag():
            type, value = FLAG, float(node.value)
        case nodes.Text():
            type, value = TEXT, node.value
        case nodes.Missing():
            type, value = MISSING, None
    return terms.make("constant", type, node.span, key=value)
