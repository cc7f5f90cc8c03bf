"""Levels the slow way: one variant, one day and one event at a time, in plain Python.

It shares no code with the product, and so serves as its check.
"""

SHARE_COUNT = ["stock_dividend", "bonus", "split", "consolidation"]
PAYMENTS = ["cash_dividend", "optional_dividend", "special_dividend", "capital_return"]
ORDER = [*SHARE_COUNT, *PAYMENTS, "rights", "buyback", "merger", "takeover", "spin_off"]


def true_opening(p, event):
    kind, ratio, price = event["type"], event.get("ratio"), event.get("price")
    if kind in PAYMENTS:
        return p - event["amount"]
    if kind in SHARE_COUNT:
        return p / {"split": ratio, "consolidation": 1 / ratio}.get(kind, 1 + ratio)
    if kind == "rights" and price < p:
        return (p + ratio * price) / (1 + ratio)
    if kind == "buyback":
        return (p - ratio * price) / (1 - ratio)
    if kind == "spin_off":
        return p - event.get("amount", 0) - ratio * price
    return p


def in_order(events):
    return sorted(
        events, key=lambda e: (ORDER.index(e["type"]) if e["type"] in ORDER else 99, e["id"])
    )


class Index:
    def __init__(self, variant, reinvest, rights, tax):
        self.variant, self.reinvest, self.rights, self.tax = variant, reinvest, rights, tax
        self.q, self.divisor = {}, 1.0

    def value(self, p, fx):
        return sum(q * p[id] * fx[id] for id, q in self.q.items())

    def spread(self, id, p, fx):
        whole = self.value(p, fx)
        del self.q[id]
        growth = whole / self.value(p, fx)
        self.q = {other: q * growth for other, q in self.q.items()}

    def apply(self, event, p, true_p, fx):
        """`p` is this variant's own view of the prices, and `true_p` the market's."""
        id, kind = event["id"], event["type"]
        before, opening = self.value(p, fx), true_opening(p[id], event)
        if kind in PAYMENTS:
            special = kind == "special_dividend" or event.get("option") == "special"
            tax = event.get("tax_rate", 0 if kind == "capital_return" else self.tax[id])
            share = {"price": special, "net": 1 - tax, "gross": 1}[self.variant]
            opening = p[id] - share * event["amount"]
        if kind in ("merger", "takeover"):
            buyer = event.get("new_id")
            if buyer not in self.q:
                return self.spread(id, p, fx)
            cash = event.get("amount", 0) * fx[id] / fx[buyer]
            self.q[buyer] += self.q.pop(id) * (event.get("ratio", 0) + cash / true_p[buyer])
            return None
        if kind == "listing_change" or event.get("option") == "remove":
            return self.spread(id, p, fx)
        if kind == "rights" and self.rights == "take_up":
            self.q[id] *= 1 + event["ratio"] if opening < p[id] else 1
        elif kind not in PAYMENTS or self.reinvest == "stock":
            self.q[id] *= p[id] / opening
        p[id] = opening
        self.divisor *= self.value(p, fx) / before
        return None


def levels(closes, rates, events, weights, variant, reinvest, rights, tax):
    """Each argument up to `weights` is a list with an entry for every day."""
    index, carried, result = Index(variant, reinvest, rights, tax), {}, []
    for day, todays in enumerate(closes):
        p = dict(carried)
        for event in in_order(events[day]) if day else []:
            if event["id"] in index.q:
                index.apply(event, p, carried, rates[day - 1])
            carried[event["id"]] = true_opening(carried[event["id"]], event)
        carried |= todays

        leaving, now = [], dict(carried)
        for event in events[day - 1] if day > 1 else []:
            if event["type"] == "bankruptcy":
                leaving.append(event["id"])
                now[event["id"]] = todays.get(event["id"], 0)
        for event in events[day - 10] if day > 10 else []:
            traded = any(event["id"] in closes[d] for d in range(day - 9, day + 1))
            if event["type"] == "suspension" and not traded:
                leaving.append(event["id"])
        level = index.value(now, rates[day]) / index.divisor if index.q else 1000
        for id in leaving:
            if id in index.q:
                index.spread(id, now, rates[day])
        if weights[day]:
            worth = level * index.divisor
            value = {id: carried[id] * rates[day][id] for id in carried}
            failed = {e["id"] for e in events[day] if e["type"] == "bankruptcy"} - set(todays)
            kept = {
                id: index.q[id]
                for id in failed & set(index.q)
                if weights[day].get(id, 0) <= index.q[id] * value[id] / worth
            }
            free = {id: w for id, w in weights[day].items() if id not in kept}
            worth -= sum(q * value[id] for id, q in kept.items())
            index.q = kept | {
                id: w / sum(free.values()) * worth / value[id] for id, w in free.items()
            }
        result.append(level)
    return result
