"""Who is a member, as events and exclusions come and go between reviews."""

from collections.abc import Collection, Sequence

from ..data.dates import DAY, Day
from ..data.members import Membership
from ..data.overrides import Override
from ..market.lives import Fate
from ..market.market import Market
from .spin_offs import SpinOffs


def members_on(
    day: Day, members: Membership, spin_offs: SpinOffs, overrides: Sequence[Override]
) -> frozenset[str]:
    """The members of an earlier day, under their ids of this one. Undated ones are of this one.

    One that has been taken out is listed for as long as it cannot be selected, so that the review
    reports its deletion.
    """
    market = spin_offs.market
    securities, lives = market.dataset.securities, market.lives
    since = day if members.day is None else min(members.day, day)
    inside = set(under_new_ids(market, members.ids, since).values())
    out = withdrawn(market, inside, since) | inside.intersection(
        market.exclusions(overrides, since)
    )
    inside -= out

    def exclude(until: Day) -> None:
        for override in (override for override in overrides if override.action == "exclude"):
            first, last = max(override.days[0], since + DAY), min(override.days[1], until)
            if len(days := market.business_days.between(first, last)):
                barred = inside.intersection(market.exclusions([override], days[-1]))
                inside.difference_update(barred)
                out.update(barred)

    for transition in lives.between(since, day):
        if (id := str(securities.ids[transition.number])) in inside:
            exclude(transition.day - DAY)
        if id in inside:
            option = "" if transition.withdraws else spin_offs.option(transition.event)
            if transition.renames or (option == "add" and transition.successor >= 0):
                inside.add(str(securities.ids[transition.successor]))
            if transition.withdraws or option == "remove":
                inside.remove(id)
                out.update([] if transition.renames else [id])
    exclude(day)
    excluded = out.intersection(market.exclusions(overrides, day))
    return frozenset(inside | excluded | withdrawn(market, out, day))


def under_new_ids(market: Market, ids: Collection[str], day: Day) -> dict[str, str]:
    """For each id, the one that has replaced it by the day, or itself."""
    renamed, every_id = {id: id for id in ids}, market.dataset.securities.ids
    return renamed | {id: every_id[fate.number] for id, fate in _fates(market, ids, day).items()}


def withdrawn(market: Market, ids: Collection[str], day: Day) -> set[str]:
    return set(_fates(market, ids, day))


def _fates(market: Market, ids: Collection[str], day: Day) -> dict[str, Fate]:
    """Of the ids that no longer exist on the day."""
    if not market.lives.transitions:
        return {}
    securities = market.dataset.securities
    numbers = securities.number(ids)
    numbers = numbers[numbers >= 0]
    fates = market.lives.fates(numbers, day, day)
    return {securities.ids[numbers[place]]: fate for place, fate in fates.items()}
