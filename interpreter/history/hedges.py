"""What one-month forwards gain, when each currency of an index is sold at every month's end."""

from collections.abc import Mapping

import numpy as np

from ..check.plan import Plan
from ..data.dataset import Dataset
from ..data.dates import DAY, Day, Days
from ..data.series import main_unit
from ..errors import DataError
from ..market.calendars import BusinessDays
from ..market.exchange import STALE_DAYS
from ..stdlib.overlays import Hedges
from ..stdlib.signatures import Array, Mask

# At each close at which the hedge is reset, the weight of each currency.
CurrencyWeights = Mapping[Day, Mapping[str, float]]
# A month's forward that is further than this from the spot rate is quoted in another way.
FURTHEST = 0.1


def month_ends(plan: Plan, first: Day, last: Day) -> Days:
    """The last business days, from one before `first` to one after `last`."""
    days = BusinessDays(plan.calendar).presumed(first - 70 * DAY, last + 70 * DAY)
    months = days.astype("datetime64[M]")
    return days[np.flatnonzero(months[:-1] != months[1:])]


def resets(plan: Plan, first: Day, last: Day) -> Days:
    """The first day, and the month ends after it that have a later day to hedge."""
    ends = month_ends(plan, first, last)
    return np.append(first, ends[(ends > first) & (ends < last)])


def hedges(plan: Plan, dataset: Dataset, days: Days, weights: CurrencyWeights) -> Hedges:
    ends, starts = month_ends(plan, days[0], days[-1]), resets(plan, days[0], days[-1])
    for day in np.setdiff1d(starts, days)[:1]:
        remedy = "If it was a holiday, give the rulebook its `calendar` or its `holidays`."
        raise DataError.of(f"The hedge is reset on {day}, which has no level.", remedy)
    places, gains, home = (
        days.searchsorted(starts),
        np.zeros(len(days) - 1),
        main_unit(plan.currency),
    )
    for start, end in zip(places, [*places[1:], len(days) - 1], strict=True):
        theirs, coming = days[start : end + 1], ends.searchsorted(days[start], side="right")
        left = (ends[coming] - theirs) / (ends[coming] - ends[coming - 1])
        for currency, weight in weights[days[start]].items():
            if currency != home and weight:
                spot, forward = np.divide(
                    *(_dollars(dataset, c, theirs, left > 0) for c in (currency, home))
                )
                prices = spot + (forward - spot) * left
                gains[start:end] += weight * (prices[0] - prices[1:]) / spot[0]
    return Hedges(places, gains)


def _dollars(dataset: Dataset, currency: str, days: Days, needed: Mask) -> Array:
    """The spot rates, and the forwards where they are `needed`. Both must be of the same day."""
    if currency == "USD":
        return np.ones((2, len(days)))
    (spot, dated), origin = dataset.fx.on(currency, days), dataset.table("fx").origin
    forward, quoted = dataset.forwards.on(currency, days)
    for lacking, what in (
        (np.isnan(spot) | (days - dated > STALE_DAYS * DAY), "rate"),
        (needed & (quoted != dated), "`forward_1m`"),
    ):
        if lacking.any():
            raise DataError.of(f"{origin} has no {currency} {what} for {days[lacking][0]}.")
    forward = np.where(needed, forward, spot)
    for row in np.flatnonzero(np.abs(forward / spot - 1) > FURTHEST)[:1]:
        reason = f"{origin}: the {currency} forward of {dated[row]} is far from the spot rate."
        raise DataError.of(reason, "Give the outright rate, quoted as `usd` is.")
    return np.array([spot, forward])
