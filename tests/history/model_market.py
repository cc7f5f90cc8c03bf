"""The market on a day, as docs/timeline.md tells it, found by walking through every date."""

import datetime
from dataclasses import dataclass, field

from day_by_day import (
    MERGERS,
    SHARE_COUNT,
    brings_in,
    ends,
    first_price,
    in_order,
    renames,
    steps,
    true_opening,
)

DAY = datetime.timedelta(1)


def dates(first, last):
    return [first + n * DAY for n in range((last - first).days + 1)]


def implied_shares(row, close):
    """A `market_cap` column moves with the price and the share count, as this many shares do."""
    if "market_cap" not in row or not close:
        return row["shares"]
    return row["market_cap"] * (100 if row["currency"] == "GBX" else 1) / close


@dataclass
class Tables:
    """The data. The first three are by date, and then by id or currency."""

    snapshots: dict = field(default_factory=dict)
    closes: dict = field(default_factory=dict)
    fx: dict = field(default_factory=dict)
    events: list = field(default_factory=list)
    overrides: list = field(default_factory=list)


class Market:
    def __init__(self, tables, holidays):
        self.tables, self.events = tables, in_order(tables.events)
        self.days = dates(min(tables.closes), max(tables.closes))
        self.business_days = {d for d in self.days if d.weekday() < 5 and d not in holidays}
        self.steps = steps(tables.closes, self.events, self.business_days, self.rate)
        self.last_close, self.withdrawn, self.recounts, self.reborn = {}, {}, [], []
        self.walk()

    def walk(self):
        price, last, gone, idle = {}, {}, {}, {}
        for day in self.days:
            for event in self.events:
                if event["ex_date"] == day and event["id"] in price:
                    self.open(event, price, last, gone)
            closes = self.tables.closes.get(day, {})
            price |= closes
            last |= closes
            for id in self.steps[day].leaving if day in self.steps else []:
                # A pause in a bankrupt stock counts from the day on which it leaves.
                bankrupt = id in gone and "suspended" not in gone[id]
                gone[id] = gone.get(id, set()) & {"unlisted"}
                gone[id] |= set() if bankrupt else {"suspended", "stopped"}
            snapshot = self.tables.snapshots.get(day)
            for id, seen in list(gone.items()):
                if closes and day in self.business_days:
                    idle[id] = 0 if id in closes else idle.get(id, 0) + 1
                    if id in closes:
                        seen.add("went on")
                    elif "went on" not in seen or idle[id] > 10:
                        seen.add("stopped")
                if id in closes and "stopped" in seen:
                    seen.add("started again")
                if snapshot and id not in snapshot:
                    seen.add("unlisted")
                elif snapshot and seen & {"started again", "unlisted"}:
                    if idle.get(id) and "started again" not in seen:
                        last.pop(id, None)
                    del gone[id]
                    self.reborn.append((day, id))
            self.last_close[day], self.withdrawn[day] = dict(last), set(gone)

    def open(self, event, price, last, gone):
        id, kind, new = event["id"], event["type"], event.get("new_id")
        opening, more = true_opening(price[id], event), 1
        if kind in SHARE_COUNT:
            more = price[id] / opening
        elif kind in ("rights", "buyback") and opening != price[id]:
            more = 1 + event["ratio"] if kind == "rights" else 1 - event["ratio"]
        if (more != 1 or kind == "spin_off") and id in last:
            last[id] *= opening / price[id]
        price[id] = opening
        if brings_in(event) and new not in price:
            price[new], last[new] = first_price(event, price), first_price(event, last)
        # One that is withdrawn has no place to hand on.
        if not (renames(event) and id in gone):
            self.recounts.append((event, more))
        if ends(event) or kind == "bankruptcy":
            gone[id] = set()

    def snapshot_date(self, day):
        return max(taken for taken in self.tables.snapshots if taken <= day)

    def carried(self, taken, day, spin_offs=False):
        """A snapshot's rows under the ids and with the shares of a later day.

        With `spin_offs`, one that it lacks has its parent's row.
        """
        closes = self.last_close[taken]
        rows = {id: dict(row) for id, row in self.tables.snapshots[taken].items()}
        for id, row in rows.items():
            row["shares"] = implied_shares(row, closes.get(id))
        gone = set(self.withdrawn[taken])
        for event, more in self.recounts:
            id, new = event["id"], event.get("new_id")
            if event["ex_date"] > day or id not in rows:
                continue
            if spin_offs and event["type"] == "spin_off" and new not in rows:
                rows[new] = rows[id] | {"shares": rows[id]["shares"] * event["ratio"]}
            elif event["ex_date"] <= taken:
                # A snapshot that lags still has the old id, unless another has had it and gone.
                reused = any(
                    later["id"] == id and event["ex_date"] < later["ex_date"] <= taken
                    for later in self.events
                    if ends(later) or later["type"] == "bankruptcy"
                )
                if renames(event) and id in gone and new not in rows and not reused:
                    rows[new] = rows.pop(id)
                    rows[new]["shares"] *= event["ratio"]
                    rows[new]["shares"] = implied_shares(rows[new], closes[new])
            else:
                rows[id]["shares"] *= more
                if event["type"] in MERGERS and ends(event):
                    issued = rows[id]["shares"] * event.get("ratio", 0)
                    if new in rows:
                        rows[new]["shares"] += issued
                    elif renames(event):
                        rows[new] = rows[id] | {"shares": issued}
                    del rows[id]
        return {id: self.sized(id, row, day) for id, row in rows.items() if id not in gone}

    def sized(self, id, row, day):
        close = self.last_close[day].get(id)
        return row | {"cap": close and close * row["shares"] * self.rate(id, day)}

    def rows(self, day):
        """Who exists."""
        rows = self.carried(self.snapshot_date(day), day)
        return {id: row for id, row in rows.items() if id not in self.withdrawn[day]}

    def last_row(self, id, known, day):
        """From the snapshots up to `known`: its own, or else its parent's."""
        born = max((d for d, new in self.reborn if new == id and d <= day), default=self.days[0])
        for spin_offs in (False, True):
            for taken in sorted(self.tables.snapshots, reverse=True):
                if born <= taken <= known and id in (rows := self.carried(taken, day, spin_offs)):
                    return rows[id]
        return None

    def later_id(self, id, after, day):
        """What a security is called by `day`, or None if it has been withdrawn meanwhile."""
        for today in dates(after + DAY, day):
            for event in self.events:
                if event["ex_date"] == today and event["id"] == id and renames(event):
                    id = event["new_id"]
            if id in self.withdrawn[today]:
                return None
        return id

    def earlier_id(self, id, day):
        for event in reversed(self.events):
            if renames(event) and event["new_id"] == id and event["ex_date"] > day:
                id = event["id"]
        return id

    def is_newer(self, id, day):
        """Whether it was spun off after the snapshot in force."""
        taken = self.snapshot_date(day)
        born = [e for e in self.events if e["type"] == "spin_off" and e["ex_date"] > taken]
        return any(event["new_id"] == self.earlier_id(id, taken) for event in born)

    def currency(self, id, day):
        listed = [(d, rows[id]) for d, rows in sorted(self.tables.snapshots.items()) if id in rows]
        if not listed:
            source = next(e["id"] for e in self.events if e.get("new_id") == id and brings_in(e))
            return self.currency(source, day)
        known = [row for taken, row in listed if taken <= day]
        return (known[-1] if known else listed[0][1])["currency"]

    def dollars(self, currency, day):
        if currency == "USD":
            return 1
        if currency == "GBX":
            return self.dollars("GBP", day) / 100
        while currency not in self.tables.fx.get(day, {}):
            day -= DAY
        return self.tables.fx[day][currency]

    def rate(self, id, day):
        """Every invented rulebook is in euros."""
        return self.dollars(self.currency(id, day), day) / self.dollars("EUR", day)

    def tax(self, event, until=datetime.date.max):
        """By the latest row of the security, or else of the one that it came from."""
        id, snapshots = event["id"], self.tables.snapshots
        listed = [day for day in snapshots if id in snapshots[day] and day < until]
        known = [day for day in listed if day <= event["ex_date"]]
        sources = [e for e in self.events if e.get("new_id") == id and brings_in(e)]
        if sources and not known:
            old, since = sources[0]["id"], sources[0]["ex_date"]
            taken_over = [day for day, reused in self.reborn if reused == old and day > since]
            return self.tax(event | {"id": old}, min([until, *taken_over]))
        return snapshots[max(known) if known else min(listed)][id]["withholding_tax"]

    def overrides(self, action, day):
        """Those in force, each with every id that it has been handed to."""
        found = []
        for override in self.tables.overrides:
            if override["action"] == action and override["from"] <= day <= override.get("to", day):
                ids = {override["id"]}
                for event in self.events:
                    if renames(event) and event["id"] in ids and event["ex_date"] <= day:
                        ids.add(event["new_id"])
                found += [(id, override) for id in ids]
        return found

    def excluded(self, day):
        return {id for id, _ in self.overrides("exclude", day)}

    def corrected(self, id, row, day):
        changes = self.overrides("correct", day)
        return row | {each["field"]: each["value"] for who, each in changes if who == id}
