"""Events that can change who is in the index. Each returns a note of what it did.

None of them moves the divisor.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..data.events import TAKEOVERS, Terms
from ..errors import DataError
from ..market.quotes import Quotes
from ..stdlib.signatures import Array
from .event_effects import Action, EventEffects
from .spin_offs import SpinOffs

GROSS = 2
# An offer over the target's last close. Outside these, a term may be missing or in another unit.
LEAST_OFFER, MOST_OFFER = 0.9, 1.5


@dataclass(frozen=True)
class Moment:
    """The index as an action finds it. `shares` and local `prices` are (securities, variants).

    `rate_row` has the exchange rates that apply. An action adds what is odd to `doubts`.
    """

    quotes: Quotes
    effects: EventEffects
    action: Action
    shares: Array
    prices: Array
    rate_row: int
    spin_offs: SpinOffs
    doubts: list[str]

    @property
    def terms(self) -> Terms:
        return self.effects.events.terms.take(np.array(self.action.events))

    def rate(self, number: int) -> float:
        return float(self.quotes.rates_on(self.rate_row, np.array([number]))[0])

    def number_of(self, id: str | None) -> int:
        return int(self.quotes.dataset.securities.number([id or ""])[0])

    def refuse(self, reason: str, remedy: str = "") -> DataError:
        return self.effects.events.refusal(self.action.events[0], reason, remedy)

    def enter(self, id: str | None, shares: Array, opening: Array | float) -> None:
        """Add shares of a security, which opens at that price unless it is held already."""
        number = self.number_of(id)
        if not self.shares[number].any():
            self.prices[number] = opening
        self.shares[number] += shares

    def require_known(self, id: str | None) -> int:
        if id is None:
            raise self.refuse("has no `new_id`")
        if (number := self.number_of(id)) < 0:
            raise self.refuse(f"brings in {id}, which is not in the securities table", "Add it.")
        return number


def spread(moment: Moment) -> str:
    """The security leaves at its price, and every other holding grows in proportion."""
    number, shares = moment.action.number, moment.shares
    held = np.flatnonzero(shares[:, 0])
    values = (
        shares[held] * moment.prices[held] * moment.quotes.rates_on(moment.rate_row, held)[:, None]
    )
    others = values[held != number].sum(axis=0)
    if not others.all():
        raise moment.refuse("takes the last holding out of the index")
    shares *= values.sum(axis=0) / others
    shares[number] = 0
    return "removed, and its value spread over the others"


def _takeover(moment: Moment) -> str:
    terms, target = moment.terms, moment.action.number
    option, new_id = terms.option[0], terms.new_id[0]
    if option == "still_trading":
        return "no change"
    buyer = moment.require_known(new_id) if option == "new_name" else moment.number_of(new_id)
    if buyer == target:
        raise moment.refuse("names the same security as its `new_id`")
    if option != "new_name" and not (buyer >= 0 and moment.shares[buyer].any()):
        return spread(moment)

    ratio, cash = np.nan_to_num([terms.ratio[0], terms.amount[0]])
    if min(ratio, cash) < 0 or ratio + cash == 0:
        raise moment.refuse("needs a positive `ratio` or `amount`")
    opening, transition = terms.price[0], moment.action.transition
    is_new = transition and transition.fresh and not moment.shares[buyer].any()
    if np.isnan(opening) and not is_new:
        opening = moment.prices[buyer, GROSS]
    # A new id opens at what the old one was worth. Its close of today is not yet known.
    implied = np.isnan(opening) and not cash
    openings = moment.prices[target] * moment.rate(target) / moment.rate(buyer) / (ratio or 1)
    if implied:
        opening = openings[GROSS]
    if not opening > 0:
        raise moment.refuse(f"needs a `price`, since {new_id} has no earlier close")
    bought = ratio + cash * moment.rate(target) / moment.rate(buyer) / opening
    offer = bought * opening * moment.rate(buyer) / moment.rate(target)
    close = moment.prices[target, GROSS]
    if not LEAST_OFFER * close <= offer <= MOST_OFFER * close:
        event = moment.effects.events.describe(moment.action.events[0])
        moment.doubts.append(f"{event} pays {offer:g} for a share that closed at {close:g}")
    moment.enter(new_id, moment.shares[target] * bought, openings if implied else opening)
    moment.shares[target] = 0
    return f"replaced by {bought:.10g} of {new_id} for each share"


def _spin_off(moment: Moment) -> str:
    terms, parent = moment.terms, moment.action.number
    options = [moment.spin_offs.option(event) for event in moment.action.events]
    if "remove" in options:
        return spread(moment)

    close, before = moment.prices[parent].copy(), moment.shares[parent].copy()
    values = terms.ratio * terms.price
    added = np.array(options) == "add"
    for place in np.flatnonzero(added):
        new_id = terms.new_id[place]
        exchange = moment.rate(parent) / moment.rate(moment.require_known(new_id))
        moment.enter(new_id, before * terms.ratio[place], terms.price[place] * exchange)
    opening = close - np.nansum(terms.amount) - values.sum()
    moment.prices[parent] = opening
    moment.shares[parent] = before * (close - values[added].sum()) / opening
    return (
        f"{', '.join(terms.new_id[added])} added" if added.any() else "its value goes to the parent"
    )


def _listing_change(moment: Moment) -> str:
    return "no change" if moment.terms.option[0] == "eligible" else spread(moment)


def _bankruptcy(moment: Moment) -> str:
    return spread(moment) if moment.action.at_close else "held until the next day's close"


def _suspension(moment: Moment) -> str:
    return spread(moment) if moment.action.at_close else "carried at its last price"


ACTIONS: dict[str, Callable[[Moment], str]] = {
    **dict.fromkeys(TAKEOVERS, _takeover),
    "spin_off": _spin_off,
    "bankruptcy": _bankruptcy,
    "listing_change": _listing_change,
    "suspension": _suspension,
}
