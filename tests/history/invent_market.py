"""Small markets in which events, holidays, gaps, snapshots and overrides meet the reviews."""

import os
from dataclasses import dataclass, replace
from random import Random

import pandas as pd
from day_by_day import (
    MERGERS,
    PAYMENTS,
    SHARE_COUNT,
    brings_in,
    ends,
    in_order,
    renames,
    true_opening,
)
from indexrules import backtest
from invent_rules import FIRST, START, invent_rules, rulebook
from model_market import DAY, Tables, dates

ORDINARY = [*SHARE_COUNT, *PAYMENTS, *PAYMENTS, "rights", "rights", "buyback", "write_off"]
DRASTIC = [*MERGERS, "new_name", "new_name", "spin_off", "spin_off", "listing_change"]
DRASTIC += ["bankruptcy", "bankruptcy", "suspension", "suspension"]


@dataclass(eq=False)
class Stock:
    row: dict
    price: float
    sundays: bool = False
    listed: bool = True
    silent: tuple = (FIRST, FIRST)  # without a close from the first date until the second
    ended: object = None
    lag: int = 0  # how many more snapshots list it once it has ended
    heir: object = None
    traded: bool = False
    settled: object = FIRST  # the business day on which its last merger or spin-off applies


class Inventor:
    def __init__(self, random, rules, last):
        self.random, self.rules, self.last = random, rules, last
        self.tables, self.stocks, self.reused = Tables(), {}, set()
        for _ in range(random.randint(11, 14)):
            self.add()
        marks = [d for due in rules.schedule for d in (due.cutoff, due.priced, due.effective)]
        self.busy = [day + random.choice([0, 0, 0, 0, -1, -1, 1, -2]) * DAY for day in marks * 2]
        self.busy += rules.holidays
        self.snapshots = {FIRST + DAY, *random.sample(self.busy, 3)}
        self.snapshots |= set(random.sample(dates(START, last), 2))
        self.cap_column = random.random() < 0.3

    def add(self, id=None, **known):
        random = self.random
        row = {
            "currency": random.choice(["USD", "EUR", "GBX"]),
            "country": "JP" if random.random() < 0.05 else "US",
            "shares": random.uniform(100, 400),
        }
        # Ids are drawn at random, so that their order says nothing of their age.
        id = id or random.choice([f"S{n:02}" for n in range(99) if f"S{n:02}" not in self.stocks])
        row |= known
        price = random.uniform(20, 60) * (100 if row["currency"] == "GBX" else 1)
        self.stocks[id] = Stock(row, price, sundays=random.random() < 0.2)
        return id

    def invent(self):
        random, dollars = self.random, {"EUR": 1.1, "GBP": 1.3}
        for day in dates(FIRST, self.last):
            dollars = {name: usd * random.lognormvariate(0, 0.01) for name, usd in dollars.items()}
            if day == FIRST or random.random() < 0.8:
                self.tables.fx[day] = dollars
            if day > FIRST + 2 * DAY:
                self.happenings(day)
            self.trade(day)
            if day in self.snapshots:
                self.tables.snapshots[day] = self.snapshot(day)
        for _ in range(random.randint(0, 3)):
            self.override()
        return self.tables

    def happenings(self, day):
        random, todays = self.random, []
        chance = 0.75 if day in self.busy else 0.08
        alive = [id for id, stock in self.stocks.items() if not stock.ended]
        for id in random.sample([id for id in alive if self.stocks[id].settled < day], 2):
            kinds = random.sample(ORDINARY, 2)[: random.choice([0, 1, 1, 2])]
            if not self.stocks[id].traded:
                # Without a close, the manual does not say whether an offer is in the money.
                kinds = [kind for kind in kinds if kind not in ("rights", "buyback")]
            if random.random() < 0.22 and len(alive) > 8:
                kinds.append(random.choice(self.open_to(id)))
            if random.random() < chance:
                # Two firms do not buy each other.
                bought = [e["id"] for e in todays if e.get("new_id") == id]
                buyers = [other for other in alive if other not in (id, *bought)]
                buyers = [other for other in buyers if self.stocks[other].listed]
                todays += [self.event(id, kind, day, buyers) for kind in sorted(set(kinds))]
        # The tenth close of a suspension should meet a review too.
        if day + 14 * DAY in self.busy and random.random() < 0.06 and not todays:
            todays.append(self.event(random.choice(alive), "suspension", day))
        for event in in_order(todays):
            self.happen(event)
            self.tables.events.append(event)

    def has_bought(self, id):
        return any(e.get("new_id") == id and not brings_in(e) for e in self.tables.events)

    def open_to(self, id):
        """The drastic events, less those of which the manual does not say what comes."""
        suspended = any(e["id"] == id and e["type"] == "suspension" for e in self.tables.events)
        unclear = {"new_name": suspended or id in self.reused, "spin_off": self.has_bought(id)}
        return [kind for kind in DRASTIC if not unclear.get(kind)]

    def event(self, id, kind, day, buyers=()):
        random, price = self.random, self.stocks[id].price
        event, option = {"ex_date": day, "id": id, "type": kind}, None
        if kind in PAYMENTS:
            event["amount"] = price * random.uniform(0.005, 0.04)
            event |= random.choice([{}, {}, {"tax_rate": 0.1}])
            option = kind == "capital_return" and random.choice([None, "special"])
        elif kind in SHARE_COUNT:
            event["ratio"] = random.choice([0.5, 1.5, 2])
        elif kind in ("rights", "buyback"):
            event |= {"ratio": 0.1, "price": price * random.uniform(0.5, 1.3)}
            option = kind == "buyback" and random.choice([None, None, "market"])
        elif kind == "spin_off":
            event |= {"ratio": 0.5, "price": price * random.uniform(0.1, 0.2)}
            event |= random.choice([{}, {"amount": price / 50}])
            option = random.choice([None, None, "add", "add", "parent"])
        elif kind == "new_name":
            event |= {"type": "merger", "ratio": random.choice([1, 1, 2])}
            option = kind
        elif kind in MERGERS and buyers and random.random() < 0.8:
            event["new_id"] = random.choice(buyers)
            event |= {"ratio": random.uniform(0.5, 1.2)}
            event |= random.choice([{}, {"amount": price / 5}])
            option = random.choice([None] * 9 + ["still_trading"])
        elif kind == "listing_change":
            option = random.choice([None, None, None, "eligible"])
        return event | ({"option": option} if option else {})

    def happen(self, event):
        random, day, kind = self.random, event["ex_date"], event["type"]
        stock = self.stocks[event["id"]]
        opening = true_opening(stock.price, event)
        if kind in SHARE_COUNT:
            stock.row["shares"] *= stock.price / opening
        stock.price = opening
        if kind == "spin_off" or renames(event):
            event["new_id"] = self.add(**stock.row)
            new = self.stocks[event["new_id"]]
            new.row["shares"] *= event["ratio"]
            new.price = event.get("price", stock.price / event["ratio"])
            new.silent = day, day + random.choice([0, 0, 0, 2]) * DAY
            new.listed = stock.listed
            if renames(event):
                stock.heir = new
                event |= random.choice([{}, {"price": new.price}])
        if kind in (*MERGERS, "spin_off"):
            settled = day
            while settled.weekday() > 4 or settled in self.rules.holidays:
                settled += DAY
            stock.settled = self.stocks[event.get("new_id", event["id"])].settled = settled
        if kind == "suspension":
            stock.silent = day, day + random.choice([3, 14, 14, 15, 16, 30, 99]) * DAY
        if ends(event) or kind == "bankruptcy":
            stock.ended, stock.lag = day, random.choice([0, 0, 1, 2])
            stops = day + random.choice([0, 0, 1, 2, 4]) * DAY if kind == "bankruptcy" else day
            stock.silent = stops, self.last + DAY
            stock.price *= 0.3 if kind == "bankruptcy" else 1

    def trade(self, day):
        random, closes = self.random, {}
        shut = day in self.busy and random.random() < 0.03
        for id, stock in list(self.stocks.items()):
            if stock.ended and day > stock.ended + 18 * DAY and random.random() < 0.03:
                # Another firm takes the id.
                stock = self.stocks[self.add(id, currency=stock.row["currency"])]
                self.reused.add(id)
            is_open = day.weekday() < 5 or (day.weekday() == 6 and stock.sundays)
            missing = random.random() < (0.5 if day in self.rules.holidays else 0.06) or shut
            silent = stock.silent[0] <= day < stock.silent[1]
            if is_open and not silent and (not missing or day in (FIRST, self.last)):
                stock.price *= random.lognormvariate(0, 0.03)
                closes[id], stock.traded = stock.price, True
        if closes:
            self.tables.closes[day] = closes

    def snapshot(self, day):
        random, rows = self.random, {}
        hidden = [stock.heir for stock in self.stocks.values() if stock.heir and stock.lag]
        for stock in hidden:
            hidden += [stock.heir] if stock.heir else []
        for id, stock in self.stocks.items():
            if stock.ended and not stock.lag:
                continue
            stock.lag -= bool(stock.lag)
            resting = stock.ended or stock.silent[0] <= day < stock.silent[1]
            if random.random() < (0.06 if stock.listed else 0 if resting else 0.5):
                stock.listed = not stock.listed or self.has_bought(id)
            # The manual leaves open what these are before their first close.
            unclear = not stock.traded and (self.cap_column or id in self.reused)
            if (stock.listed or not self.tables.snapshots) and not (unclear or stock in hidden):
                rows[id] = self.row(stock.heir or stock)
        return rows

    def row(self, stock):
        random = self.random
        stock.row["shares"] *= random.uniform(0.95, 1.1)
        row = stock.row | {
            "free_float": random.uniform(0.4, 1),
            "withholding_tax": random.choice([0, 0.15, 0.3]),
            "quality": random.uniform(1, 3),
            "pays": random.random() < 0.87,
            "calm": random.random() < 0.9,
        }
        if self.cap_column:
            main_unit = 100 if row["currency"] == "GBX" else 1
            row["market_cap"] = row["shares"] * stock.price / main_unit * random.uniform(0.9, 1.1)
        return row

    def override(self):
        random = self.random
        id = random.choice(sorted(self.tables.snapshots[FIRST + DAY].keys() - self.reused))
        override = {"id": id, "action": "exclude", "from": random.choice(self.busy)}
        if random.random() < 0.6:
            override["to"] = override["from"] + random.choice([0, 2, 10, 30]) * DAY
        if random.random() < 0.35:
            field = random.choice(["quality", "free_float"])
            override |= {"action": "correct", "field": field, "value": random.uniform(0.2, 1)}
            if field == "free_float":
                # The manual does not say what is left of one that ends before pricing.
                override.pop("to", None)
        if all(other["id"] != id for other in self.tables.overrides):
            self.tables.overrides.append(override)


def seeds(count):
    return range(int(os.environ.get("MODEL_SEEDS", count)))


def invent(seed):
    random = Random(seed)
    last = FIRST + (7 * random.randint(8, 12) + random.randint(0, 4)) * DAY
    rules = invent_rules(random, last)
    return rules, Inventor(random, rules, last).invent()


def until(tables, last):
    """The data as it stood on a day."""
    by_date = {
        name: {day: rows for day, rows in getattr(tables, name).items() if day <= last}
        for name in ("snapshots", "closes", "fx")
    }
    events = [event for event in tables.events if event["ex_date"] <= last]
    overrides = [each for each in tables.overrides if each["from"] <= last]
    return replace(tables, **by_date, events=events, overrides=overrides)


def frames(tables):
    """The product's `data`, and its `overrides`."""

    def long(by_date, *columns):
        rows = [(day, *item) for day, items in by_date.items() for item in items.items()]
        return pd.DataFrame(rows, columns=["date", *columns])

    listed = long(tables.snapshots, "id", "row")
    data = {
        "securities": listed[["date", "id"]].join(pd.DataFrame(list(listed["row"]))),
        "prices": long(tables.closes, "id", "close"),
        "fx": long(tables.fx, "currency", "usd"),
    }
    if tables.events:
        data["events"] = pd.DataFrame(tables.events)
    overrides = pd.DataFrame(tables.overrides).assign(reason="Invented", approver="Nobody")
    return data, overrides if tables.overrides else None


def run_backtest(rules, tables, end=None):
    data, overrides = frames(tables)
    return backtest(rulebook(rules), data, FIRST, end or max(tables.closes), overrides=overrides)
