"""An index and its parent from close to close, as docs/timeline.md tells it."""

import datetime
from dataclasses import dataclass, field

import day_by_day
from day_by_day import VARIANTS, Holdings, Refusal, ends

KINDS = ["review", "remove", "reweight", "recap"]


@dataclass(frozen=True)
class Due:
    """A review of the schedule. Without a `pricing` it is priced as it takes effect."""

    name: str
    kind: str
    cutoff: datetime.date
    pricing: datetime.date | None
    effective: datetime.date
    leavers_stay: bool = False
    postpone: str | None = None
    patience: int = 0

    @property
    def priced(self):
        return self.pricing or self.effective


@dataclass
class Rules:
    """The choices that invent_rules.py writes into a rulebook."""

    schedule: list
    holidays: list
    policies: dict
    rank_by: str
    size: int
    equal: bool
    cap: float | None
    regional: bool


@dataclass
class Basket:
    """Members, and each variant's holdings: the index, or what a priced review will make it."""

    members: set
    variants: list
    own_shares: bool = False
    leavers: set = field(default_factory=set)

    def drop(self, ids, quotes):
        self.members -= set(ids)
        for holdings in self.variants:
            holdings.sell(ids, quotes)


def capped(amounts, cap):
    if not amounts or (cap and len(amounts) * cap < 1 - 1e-12):
        raise Refusal("too few to weight")
    fixed = {}
    while True:
        free = {id: x for id, x in amounts.items() if id not in fixed}
        scale = (1 - sum(fixed.values())) / sum(free.values())
        over = {id: cap for id, x in free.items() if cap and x * scale > cap * (1 + 1e-12)}
        if not over:
            return fixed | {id: x * scale for id, x in free.items()}, bool(fixed)
        fixed |= over


def float_cap(row):
    return row["cap"] and row["cap"] * row["free_float"]


def held(schedule):
    """In their turn, less the lesser reviews that give way to a full one."""
    full = [due for due in schedule if due.kind == "review"]

    def gives_way(due, other):
        same_close = due.effective == other.effective
        return due.priced == other.priced or (same_close and due.priced < other.priced)

    kept = [d for d in schedule if d in full or not any(gives_way(d, other) for other in full)]
    return sorted(kept, key=lambda due: (due.effective, due.priced, KINDS.index(due.kind)))


class Index:
    """`levels` and `weights` are by date, and `reviews` has each one's name, dates and choice."""

    def __init__(self, market, rules):
        self.market, self.rules = market, rules
        self.basket = Basket(set(), self.empty())
        self.queue, self.pending, self.chosen = held(rules.schedule), {}, {}
        self.levels, self.weights, self.reviews = {}, {}, []
        self.waiting = {}  # each day's reviews that are priced or overdue, and not in force

    def empty(self):
        return [Holdings(variant, self.rules.policies, self.market.tax) for variant in VARIANTS]

    def run(self):
        for day, step in self.market.steps.items():
            for basket in (self.basket, *self.pending.values()):
                self.open(basket, step)
            if day not in self.market.business_days:
                continue
            if self.levels:
                self.levels[day] = [each.level(step.after) for each in self.basket.variants]
            excluded = self.market.excluded(day)
            for basket in (self.basket, *self.pending.values()):
                for holdings in basket.variants:
                    holdings.spread(step.leaving, step.after)
                basket.drop([*step.leaving, *excluded], step.after)
            self.hold_reviews(day)
            if self.levels:
                self.weights[day] = self.basket.variants[0].weights(step.after)
            self.waiting[day] = [d for d in self.queue if d in self.pending or d.effective <= day]
        if not self.levels:
            raise Refusal("the first review never takes effect")
        return self

    def open(self, basket, step):
        for holdings in basket.variants:
            holdings.open(step)
        for event, _ in step.events:
            id, spins = event["id"], event["type"] == "spin_off"
            option = event.get("option", self.rules.policies["spin_offs"] if spins else None)
            if id in basket.members and option in ("add", "new_name"):
                basket.members.add(event["new_id"])
            if ends(event) or event["type"] == "bankruptcy" or option == "remove":
                basket.members.discard(id)

    def hold_reviews(self, day):
        while self.queue and self.take_effect(self.queue[0], day):
            self.queue.pop(0)
        for place, due in enumerate(self.queue):
            unpriced = [d for d in self.queue[:place] if d not in self.pending]
            free = due.kind == "review" or all(d.kind == "remove" for d in unpriced)
            if due not in self.pending and due.pricing and due.pricing <= day and free:
                self.keep(due, self.price(due, day))

    def keep(self, due, basket):
        self.pending[due] = basket
        if due.kind == "remove":
            for behind in self.queue[self.queue.index(due) + 1 :]:
                if behind.kind == "review":
                    break
                if behind in self.pending:
                    self.pending[behind].drop(basket.leavers, self.chosen[due][2])

    def take_effect(self, due, day):
        if day < due.effective:
            return False
        quotes = self.market.steps[day].after
        new = self.pending.get(due) or self.price(due, day)
        if due not in self.pending and due.pricing:
            self.keep(due, new)
        if self.postponed(due, new, day):
            return False
        if due not in self.pending:
            self.keep(due, new)
        del self.pending[due]
        weights = new.variants[0].weights(quotes)
        for holdings in self.basket.variants:
            if new.own_shares:
                holdings.sell(holdings.q.keys() - weights, quotes)
            else:
                holdings.buy(weights, quotes, base=1000)
        self.basket.members = new.members
        self.levels.setdefault(day, [1000] * 3)
        self.reviews.append((due.name, self.chosen[due][0], day, self.chosen[due][1]))
        return True

    def postponed(self, due, new, day):
        late = sum(due.effective < d <= day for d in self.market.business_days)
        if not due.postpone or late >= due.patience:
            return False
        before, after = set(self.basket.variants[0].q), set(new.variants[0].q)
        traded = before ^ after if due.postpone == "changes" else before | after
        # A bankrupt stock is not traded, so nothing waits for it.
        traded -= self.market.steps[day].after.failed
        return not traded <= set(self.market.tables.closes.get(day, {}))

    def price(self, due, day):
        ahead = [d for d in self.queue[: self.queue.index(due)] if d in self.pending]
        start = self.pending[ahead[-1]] if ahead else self.basket
        quotes = self.market.steps[day].after
        rows = self.candidates(due, start.members, day)
        barred, barred_now = self.market.excluded(due.cutoff), {None, *self.market.excluded(day)}
        open_to = {
            id: r for id, r in rows.items() if id not in barred and r["now"] not in barred_now
        }
        if due.kind == "review":
            chosen = self.select(rows, open_to, start.members)
        else:
            chosen = [id for id, row in open_to.items() if row["now"] in start.members]
            chosen = [id for id in chosen if due.kind != "remove" or rows[id]["pays"]]
        members = {rows[id]["now"] for id in chosen}
        self.chosen[due] = day, set(members), quotes

        basket = Basket(members, self.empty(), leavers=start.members - members)
        if due.kind in ("review", "reweight"):
            invested = [rows[id] for id in chosen if rows[id]["calm"]]
            amounts = {row["now"]: self.amount(row, due, day) for row in invested}
        else:
            amounts = start.variants[0].weights(quotes)
            amounts = {id: weight for id, weight in amounts.items() if id in members}
        weights, binds = capped(amounts, None if due.kind == "remove" else self.rules.cap)
        basket.own_shares = due.kind in ("remove", "recap") and not binds
        for holdings in basket.variants:
            holdings.buy(weights, quotes)
        return basket

    def candidates(self, due, members, day):
        """The cut-off's rows, each with its id at pricing as `now`."""
        market, cutoff = self.market, due.cutoff
        rows = {
            id: row | {"now": market.later_id(id, cutoff, day)}
            for id, row in market.rows(cutoff).items()
        }
        absent = members - {row["now"] for row in rows.values()}
        for now in absent if due.kind != "review" else ():
            # One that is newer than the snapshots has not left the parent.
            if due.leavers_stay or now in market.rows(day) or market.is_newer(now, day):
                row = market.last_row(now, cutoff, day) or market.last_row(now, day, day)
                rows[market.earlier_id(now, cutoff)] = row | {"now": now}
        return {id: market.corrected(id, row, cutoff) for id, row in rows.items()}

    def select(self, rows, open_to, members):
        size, by_cap = self.rules.size, self.rules.rank_by == "float_cap"
        eligible = [id for id, r in rows.items() if r["country"] != "JP" and r["pays"] and r["cap"]]
        merit = {id: float_cap(rows[id]) if by_cap else rows[id]["quality"] for id in eligible}
        order = sorted(eligible, key=lambda id: (-merit[id], id))
        chosen = [id for id in order[:2] if id in open_to]
        incumbents = [id for id in order[: size + 2] if rows[id]["now"] in members]
        for id in incumbents + order:
            if len(chosen) < size and id in open_to and id not in chosen:
                chosen.append(id)
        return chosen

    def amount(self, row, due, day):
        if self.rules.equal:
            return 1
        market, id = self.market, row["now"]
        fresh = market.rows(day).get(id) or market.last_row(id, due.cutoff, day) or row
        return row["quality"] * float_cap(market.corrected(id, fresh, day))


def parent(market, rules, start):
    """The benchmark's levels in each variant."""
    days = sorted(day for day in market.business_days if day >= start)
    weights, known = {}, None
    for day in days:
        if market.snapshot_date(day) != known:
            known = market.snapshot_date(day)
            weights[day] = {
                id: float_cap(market.corrected(id, row, day))
                for id, row in market.rows(day).items()
                if row["cap"] and not (rules.regional and row["country"] == "JP")
            }
    policies = {name: rules.policies[name] for name in ("reinvest", "rights")}
    policies["spin_offs"] = "parent"
    levels = [
        day_by_day.levels(market.steps, weights, variant, policies, market.tax)
        for variant in VARIANTS
    ]
    return {day: [each[day] for each in levels] for day in days}
