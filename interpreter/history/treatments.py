"""Events that change only a security's own price and index shares.

Arrays have a row for each variant (price, net, gross) and a column for each event. A treatment
gives the opening price and the factor on the index shares. Any value that this takes out of the
holding, or puts in, moves the divisor.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..check.plan import LevelPolicy
from ..data.events import Opening, Terms
from ..stdlib.signatures import Array, Mask

VARIANTS = ("price", "net", "gross")


@dataclass(frozen=True)
class Case:
    """Some events of one type, with the previous closes and the securities' withholding tax."""

    close: Array
    event: Terms
    opening: Opening
    withholding_tax: Array
    policy: LevelPolicy


Treatment = Callable[[Case], tuple[Array, Array]]


def _share_count(case: Case) -> tuple[Array, Array]:
    of_one = case.opening(np.ones_like(case.close), case.event)
    return case.opening(case.close, case.event), 1 / of_one


def _value_neutral(case: Case) -> tuple[Array, Array]:
    opening = case.opening(case.close, case.event)
    return opening, case.close / opening


def _rights(case: Case) -> tuple[Array, Array]:
    opening, factor = _value_neutral(case)
    if case.policy.index_shares == "follow_float":
        # Shares are issued or not by the market's price, which is the gross variant's.
        issued = case.event.price < case.close[-1]
        opening = np.where(issued, opening, case.close)
    if case.policy.rights == "take_up" or case.policy.index_shares == "follow_float":
        factor = np.where(opening < case.close, 1 + case.event.ratio, 1.0)
    return opening, factor


def _buyback(case: Case) -> tuple[Array, Array]:
    opening, factor = _value_neutral(case)
    if case.policy.index_shares == "follow_float":
        factor[:] = np.where(case.event.option == "market", 1.0, 1 - case.event.ratio)
    return opening, factor


def _payment(case: Case, special: Mask | bool, usual_tax: Array | float) -> tuple[Array, Array]:
    """The price variant takes notice only of a special payment."""
    amount = case.event.amount
    tax = np.where(np.isnan(case.event.tax_rate), usual_tax, case.event.tax_rate)
    opening = case.close - np.array([amount * special, amount * (1 - tax), amount])
    in_stock = case.policy.reinvest == "stock"
    return opening, case.close / opening if in_stock else np.ones_like(opening)


def _dividend(case: Case) -> tuple[Array, Array]:
    return _payment(case, False, case.withholding_tax)


def _special_dividend(case: Case) -> tuple[Array, Array]:
    return _payment(case, True, case.withholding_tax)


def _capital_return(case: Case) -> tuple[Array, Array]:
    return _payment(case, case.event.option == "special", 0.0)


TREATMENTS: dict[str, Treatment] = {
    **dict.fromkeys(["stock_dividend", "bonus", "split", "consolidation"], _share_count),
    "cash_dividend": _dividend,
    "optional_dividend": _dividend,
    "special_dividend": _special_dividend,
    "capital_return": _capital_return,
    "rights": _rights,
    "buyback": _buyback,
    # Their opening is the close, so they are only logged.
    **dict.fromkeys(
        ["redenomination", "share_conversion", "write_up", "write_off", "no_par_value"],
        _value_neutral,
    ),
}
TAXED = ("cash_dividend", "optional_dividend", "special_dividend")
