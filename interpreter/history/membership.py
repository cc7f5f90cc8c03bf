"""Who can no longer be bought, and who inherits a place, as events come and go."""

import numpy as np

from .portfolio import World


def gone_by(world: World, day: float, snapshot_day: float) -> dict[str, str]:
    """The securities that have left the market by the day, with the event that took each.

    One that trades again is back, if it was only suspended or if a later snapshot still lists it.
    """
    quotes, gone = world.quotes, {}
    row = int(quotes.prices.row_on(day))
    for exit in world.timetable.exits:
        if exit.row > row:
            break
        traded_since = quotes.prices.latest[row, exit.number] > exit.row + 1
        listed_since = snapshot_day > quotes.days[exit.row]
        if not (traded_since and (exit.suspended or listed_since)):
            gone[str(quotes.ids[exit.number])] = exit.reason
    return gone


def carry(world: World, members: frozenset[str], after: float, until: float) -> frozenset[str]:
    """Members with no weight, after the mergers and deletions between two days."""
    quotes, carried = world.quotes, set(members)
    first, last = quotes.prices.row_on(np.array([after, until]))
    for exit in world.timetable.exits:
        if first < exit.row <= last and (id := str(quotes.ids[exit.number])) in carried:
            carried.remove(id)
            if exit.new_name and exit.successor:
                carried.add(exit.successor)
    return frozenset(carried)
