"""Events that can change who is in the index. Each returns a note of what it did.

They move the divisor only where the policy for index shares keeps the holdings from growing.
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
    divisors: Array
    rate_row: int
    spin_offs: SpinOffs
    doubts: list[str]

    @property
    def terms(self) -> Terms:
        return self.effects.events.terms.take(np.array(self.action.events))

    @property
    def index_shares(self) -> str:
        return self.effects.policy.index_shares

    def value(self) -> Array:
        held = np.flatnonzero(self.shares[:, 0])
        value: Array = self.quotes.rates_on(self.rate_row, held) @ (self.shares * self.prices)[held]
        return value

    def make_up(self, whole: Array, held: Array) -> None:
        """Holdings that are worth `held` give the level that `whole` would."""
        if not held.all():
            raise self.refuse("takes the last holding out of the index")
        if self.index_shares == "adjusted":
            self.shares[:] *= whole / held
        else:
            self.divisors[:] *= held / whole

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
    moment.make_up(values.sum(axis=0), values[held != number].sum(axis=0))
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
    is_held = buyer >= 0 and moment.shares[buyer].any()
    if option != "new_name" and (not is_held or moment.index_shares == "constant"):
        return spread(moment)

    ratio, cash = np.nan_to_num([terms.ratio[0], terms.amount[0]])
    if min(ratio, cash) < 0 or ratio + cash == 0:
        raise moment.refuse("needs a positive `ratio` or `amount`")
    opening, transition = terms.price[0], moment.action.transition
    is_new = transition and transition.fresh and not is_held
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
    given, had = moment.shares[target].copy(), moment.shares[buyer].copy()
    cash_buys = moment.effects.policy.takeover_cash == "acquirer" or not cash
    if cash_buys and moment.index_shares == "adjusted":
        moment.enter(new_id, given * bought, openings if implied else opening)
        moment.shares[target] = 0
        return f"replaced by {bought:.10g} of {new_id} for each share"

    moment.enter(new_id, given * ratio, openings if implied else opening)
    moment.shares[target] = 0
    whole = moment.value() + given * cash * moment.rate(target)
    note = f"replaced by {ratio:.10g} of {new_id} for each share"
    # Where the float is followed, a buyer grows by all that it issues, whoever held the target.
    joins = transition and transition.renames and transition.fresh
    if moment.index_shares == "constant" or (
        moment.index_shares == "follow_float" and is_held and not joins
    ):
        moment.shares[buyer] = had if is_held else given
        note = f"valued at its terms, and {'merged into' if is_held else 'replaced by'} {new_id}"
    moment.make_up(whole, moment.value())
    return f"{note}, with its cash spread over the index" if cash else note


def _spin_off(moment: Moment) -> str:
    terms, parent = moment.terms, moment.action.number
    options = [moment.spin_offs.option(event) for event in moment.action.events]
    if "remove" in options:
        return spread(moment)

    close, before = moment.prices[parent].copy(), moment.shares[parent].copy()
    values = terms.ratio * terms.price
    added = np.array(options) == "add"
    adjusted = moment.index_shares == "adjusted"
    if not adjusted:
        whole = moment.value()
        for place in np.flatnonzero(added):
            added[place] = not moment.shares[moment.require_known(terms.new_id[place])].any()
    for place in np.flatnonzero(added):
        new_id = terms.new_id[place]
        exchange = moment.rate(parent) / moment.rate(moment.require_known(new_id))
        moment.enter(new_id, before * terms.ratio[place], terms.price[place] * exchange)
    opening = close - np.nansum(terms.amount) - values.sum()
    moment.prices[parent] = opening
    if adjusted:
        moment.shares[parent] = before * (close - values[added].sum()) / opening
    else:
        moment.make_up(whole, moment.value())
    if added.any():
        return f"{', '.join(terms.new_id[added])} added"
    return "its value goes to the parent" if adjusted else "its value is spread over the index"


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
