"""Levels the slow way: one variant, one day and one event at a time, in plain Python.

With model_market.py and model_index.py it is the manual's index, written out. The three share no
code with the product, and so serve as its check.
"""

from dataclasses import dataclass

VARIANTS = ["price", "net", "gross"]
SHARE_COUNT = ["stock_dividend", "bonus", "split", "consolidation"]
PAYMENTS = ["cash_dividend", "optional_dividend", "special_dividend", "capital_return"]
MERGERS = ["merger", "takeover", "acquisition"]
ORDER = [*SHARE_COUNT, *PAYMENTS, "rights", "buyback", *MERGERS, "spin_off"]
ORDER += ["bankruptcy", "listing_change", "suspension"]


class Refusal(Exception):
    """The rules have no answer."""


def true_opening(p, event):
    kind, ratio, price = event["type"], event.get("ratio"), event.get("price")
    if kind in PAYMENTS:
        return p - event["amount"]
    if kind in SHARE_COUNT:
        return p / {"split": ratio, "consolidation": 1 / ratio}.get(kind, 1 + ratio)
    if kind == "rights" and price < p:
        return (p + ratio * price) / (1 + ratio)
    if kind == "buyback" and event.get("option") != "market":
        return (p - ratio * price) / (1 - ratio)
    if kind == "spin_off":
        return p - event.get("amount", 0) - ratio * price
    return p


def in_order(events):
    """By day and kind. A takeover comes before that of its buyer."""
    buyers = {(e.get("ex_date"), e["id"]): e.get("new_id") for e in events if e["type"] in MERGERS}

    def place(event):
        day, id, kind, chain = event.get("ex_date"), event["id"], event["type"], 0
        while kind in MERGERS and (day, id) in buyers:
            id, chain = buyers[day, id], chain + 1
        kind = "merger" if kind in MERGERS else kind
        return day or 0, ORDER.index(kind) if kind in ORDER else len(ORDER), -chain, event["id"]

    return sorted(events, key=place)


def ends(event):
    """Whether the security is gone before the open."""
    option = event.get("option")
    if event["type"] in MERGERS:
        return option != "still_trading"
    return event["type"] == "listing_change" and option != "eligible"


def renames(event):
    return event.get("option") == "new_name"


def brings_in(event):
    return renames(event) or event["type"] == "spin_off"


def first_price(event, prices):
    """The opening that an event gives a new id which has yet to trade."""
    if event["type"] == "spin_off" or "price" in event:
        return event["price"]
    return prices[event["id"]] / event["ratio"]


@dataclass
class Quotes:
    """`failed` are the bankrupt whose price is from before their ex-date."""

    price: dict
    fx: dict
    failed: set


@dataclass
class Step:
    """A calculation day. `events` has each with the market's prices just before it."""

    events: list
    before: Quotes
    after: Quotes
    leaving: list
    # The closes, with the last one standing for a stock that is written off.
    carried: dict


def steps(closes, events, business_days, rate):
    """Each calculation day's step. `rate(id, day)` is the worth of one quote unit."""
    found, price, fx, traded = {}, {}, {}, {}
    waiting, failing, resting = in_order(events), [], []
    last_business_day = None
    for day in sorted({*closes, *business_days}):
        todays, business = closes.get(day, {}), day in business_days
        due = [e for e in waiting if e["ex_date"] <= day and (business or e["id"] in todays)]
        waiting = [e for e in waiting if not any(e is other for other in due)]
        failing += [e for e in due if e["type"] == "bankruptcy"]
        resting += [e for e in due if e["type"] == "suspension"]
        before, applied = Quotes(dict(price), dict(fx), untraded(failing, traded)), []
        # An event that can change who is held follows those that cannot.
        for event in sorted(due, key=lambda e: e["type"] in ORDER[ORDER.index("merger") :]):
            id, new = event["id"], event.get("new_id")
            if id not in price:
                continue
            if new and new not in price and brings_in(event):
                price[new], fx[new] = first_price(event, price), rate(new, last_business_day)
                before.price[new], before.fx[new] = price[new], fx[new]
            applied.append((event, dict(price)))
            price[id] = true_opening(price[id], event)

        price |= todays
        traded |= dict.fromkeys(todays, day)
        fx |= {id: rate(id, day) for id in (price if business else todays)}
        last_business_day = day if business else last_business_day
        since = dict(days_since(failing, business_days, day, 1))
        worthless = {id: 0 for id in since if id not in todays}
        failing = [e for e in failing if e["id"] not in since]
        silent = [
            id
            for id, ex_date in days_since(resting, business_days, day, 10)
            if id in traded and traded[id] <= ex_date and id not in untraded(failing, traded)
        ]
        after = Quotes(price | worthless, dict(fx), untraded(failing, traded))
        found[day] = Step(applied, before, after, [*since, *silent], dict(price))
    return found


def untraded(events, traded):
    return {e["id"] for e in events if e["id"] in traded and traded[e["id"]] < e["ex_date"]}


def days_since(events, business_days, day, count):
    """Those for which `day` is that many business days on. An ex-date on another day rolls on."""
    return [
        (e["id"], e["ex_date"])
        for e in events
        if day in business_days and sum(e["ex_date"] <= d < day for d in business_days) == count
    ]


class Holdings:
    """One variant's index shares and divisor."""

    def __init__(self, variant, policies, tax, q=None):
        self.variant, self.policies, self.tax = variant, policies, tax
        self.q, self.divisor = dict(q or {}), 1.0
        self.constant = policies.get("index_shares") == "constant"

    def copy(self):
        return Holdings(self.variant, self.policies, self.tax, self.q)

    def values(self, quotes):
        return {id: q * quotes.price[id] * quotes.fx[id] for id, q in self.q.items()}

    def value(self, quotes):
        return sum(self.values(quotes).values())

    def level(self, quotes):
        return self.value(quotes) / self.divisor

    def weights(self, quotes):
        whole = self.value(quotes)
        return {id: value / whole for id, value in self.values(quotes).items()}

    def buy(self, weights, quotes, base=1.0):
        """Trade to these proportions at the same level. What has failed is not traded."""
        values = self.values(quotes)
        free = sum(v for id, v in values.items() if id not in quotes.failed) if values else base
        wanted = {id: w for id, w in weights.items() if w and id not in quotes.failed}
        if not wanted or not free:
            raise Refusal("nothing is left to hold")
        self.q = {id: q for id, q in self.q.items() if id in quotes.failed} | {
            id: w / sum(wanted.values()) * free / (quotes.price[id] * quotes.fx[id])
            for id, w in wanted.items()
        }

    def sell(self, ids, quotes):
        if not any(id in self.q for id in ids):
            return
        if self.constant:
            before = self.value(quotes)
            self.q = {id: q for id, q in self.q.items() if id not in ids or id in quotes.failed}
            if not self.q.keys() - quotes.failed:
                raise Refusal("nothing is left to hold")
            self.divisor *= self.value(quotes) / before
        else:
            self.buy({id: v for id, v in self.values(quotes).items() if id not in ids}, quotes)

    def spread(self, ids, quotes):
        """After an event, every other holding grows, even one that has failed."""
        self.sell(ids, Quotes(quotes.price, quotes.fx, set()))

    def open(self, step):
        # Each variant sees only the part of a dividend that it reinvests come off the price.
        own = Quotes(dict(step.before.price), step.before.fx, step.before.failed)
        later = []
        for event, market in step.events:
            # What is spread goes to the holdings as the mergers among them leave them.
            if event["type"] in ("spin_off", "listing_change") or (
                ends(event) and not renames(event) and event.get("new_id") not in self.q
            ):
                later.append((event, market))
            elif event["id"] in self.q:
                # A buyer's spin-off of an earlier date is not for the target's holders.
                for pair in [pair for pair in later if pair[0]["id"] == event.get("new_id")]:
                    if pair[0]["ex_date"] < event["ex_date"] and pair[0]["id"] in self.q:
                        later.remove(pair)
                        self.apply(pair[0], own, pair[1])
                self.apply(event, own, market)
        for event, market in later:
            if event["id"] in self.q:
                self.apply(event, own, market)

    def apply(self, event, own, market):
        id, kind, p = event["id"], event["type"], own.price
        option = event.get("option", self.policies["spin_offs"] if kind == "spin_off" else None)
        if ends(event) or option == "remove":
            return self.leave(event, own, market)
        before, opening = self.value(own), true_opening(p[id], event)
        if kind in PAYMENTS:
            opening = p[id] - self.reinvested(event) * event["amount"]
        if kind == "rights" and self.policies["rights"] == "take_up":
            self.q[id] *= 1 + event["ratio"] if opening < p[id] else 1
        elif option == "add":
            new = event["new_id"]
            self.q[new], p[new] = (
                self.q[id] * event["ratio"],
                event["price"] * own.fx[id] / own.fx[new],
            )
            self.q[id] *= 1 if self.constant else 1 + event.get("amount", 0) / opening
        elif self.constant:
            pass
        elif kind not in PAYMENTS or self.policies["reinvest"] == "stock":
            self.q[id] *= p[id] / opening
        p[id] = opening
        self.divisor *= self.value(own) / before
        return None

    def reinvested(self, event):
        kind = event["type"]
        if self.variant == "net":
            return 1 - event.get("tax_rate", 0 if kind == "capital_return" else self.tax(event))
        special = kind == "special_dividend" or event.get("option") == "special"
        return self.variant == "gross" or special

    def leave(self, event, own, market):
        id, buyer = event["id"], event.get("new_id")
        if id in own.failed:
            return
        if event["type"] in MERGERS and ((buyer in self.q and not self.constant) or renames(event)):
            if buyer not in self.q:
                worth = own.price[id] * own.fx[id] / own.fx[buyer]
                own.price[buyer] = event.get("price", worth / event["ratio"])
            cash = event.get("amount", 0) * own.fx[id] / own.fx[buyer]
            q, had, each = self.q.pop(id), self.q.get(buyer, 0), event.get("ratio", 0)
            if not self.constant and self.policies.get("takeover_cash") != "index":
                self.q[buyer] = had + q * (each + cash / event.get("price", market[buyer]))
                return
            self.q[buyer] = had + q * each
            due = self.value(own) + q * cash * own.fx[buyer]
            if self.constant:
                self.q[buyer] = had or q
            self.divisor *= self.value(own) / due
        else:
            self.spread([id], own)


def levels(steps, weights, variant, policies, tax):
    """The level on each day from the first weights on, and `weights` has those of each date."""
    holdings, result = Holdings(variant, policies, tax), {}
    for day, step in steps.items():
        if holdings.q:
            holdings.open(step)
            result[day] = holdings.level(step.after)
            holdings.spread(step.leaving, step.after)
        if weights.get(day):
            wanted, now = weights[day], holdings.weights(step.after)
            unsold = {id for id in step.after.failed if wanted.get(id, 0) <= now.get(id, 0)}
            holdings.buy(wanted, Quotes(step.carried, step.after.fx, unsold), base=1000)
            result.setdefault(day, 1000)
    return result
