"""The wrong results that releases have corrected, and which of them a run has met.

A record holds how many of these its release had, so a new one goes at the end. docs/upgrading.md
describes each under its name.
"""

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import numpy as np

from ..check.plan import Plan, Step
from ..data.dates import LATEST
from ..market.quotes import Quotes
from ..review.engine import Review
from ..review.ledger import Status
from ..review.selection import is_buffer

OF_LEVELS = {"levels", "adjustments", "weights", "reviews"}


@dataclass(frozen=True)
class Differences:
    """The tables and the reviews that come out otherwise, or why the run now fails."""

    tables: Collection[str] = ()
    reviews: Sequence[Review] = ()
    plan: Plan | None = None
    quotes: Quotes | None = None
    own_benchmark: bool = False
    ends_with_unweighted: bool = False
    # A review is priced by the day on which the one before it takes effect.
    reviews_meet: bool = False
    failure: str = ""


Test = Callable[[Differences], bool]


def _in_reviews(test: Callable[[Review], object]) -> Test:
    return lambda found: any(map(test, found.reviews))


def _in_levels(test: Callable[[Quotes], object]) -> Test:
    return lambda found: bool(found.quotes and OF_LEVELS & {*found.tables} and test(found.quotes))


def _has_withdrawn(review: Review) -> bool:
    snapshot = review.evaluator.snapshot
    absent = snapshot.dataset.securities.number(
        (review.request.members or frozenset()) - {*review.ids}
    )
    day = review.request.day
    return bool(
        snapshot.listing.departures
        or any(decision.status == Status.WITHDRAWN for decision in review.ledger.decisions)
        or (day is not None and snapshot.market.lives.fates(absent[absent >= 0], day, day))
    )


def _has_new_ids(review: Review) -> bool:
    market, day = review.evaluator.snapshot.market, review.request.day
    if day is None:
        return False
    return bool(
        any(t.renames and t.day <= day for t in market.lives.transitions)
        or market.lives.returns(day)
        or (review.evaluator.snapshot.prices_since < LATEST and market.closes.changing_currency)
    )


def _has_new_shares(review: Review) -> bool:
    snapshot, day = review.evaluator.snapshot, review.request.day
    since = snapshot.cutoff if snapshot.date is None else snapshot.date
    if day is None or since is None:
        return False
    events = snapshot.dataset.events
    mergers = [
        t
        for t in snapshot.market.lives.between(since, day)
        if t.withdraws and t.ratio and not t.fresh
    ]
    offers = events.of_types("rights", "buyback") & (events.days > since) & (events.days <= day)
    return bool(mergers or offers.any())


def _has_dated_amounts(review: Review) -> bool:
    snapshot = review.evaluator.snapshot
    given = "price" in snapshot.table or "market_cap" in snapshot.table
    return given and "prices" in snapshot.dataset and snapshot.date not in (None, snapshot.cutoff)


def _is_priced_otherwise(review: Review) -> bool:
    """It has a score that is made of sizes, or a later snapshot."""
    if not (pricer := review.pricer) or review.request.pricing is None:
        return False
    snapshot = review.evaluator.snapshot
    plan = review.plan
    roots = [plan.scheme.basis, *(cap.limit for cap in plan.bounds)]
    terms = {term for root in roots if root for term in root.walk()}
    scores = (t for t in terms if not pricer.afresh(t) and any(map(pricer.afresh, t.args)))
    later = snapshot.dataset.securities.date_in_force(review.request.pricing)
    return any(scores) or (snapshot.date is not None and later != snapshot.date)


def _has_overlapping_caps(review: Review) -> bool:
    touched = review.weights.held_down.values()
    return len(touched) > 1 and any(rows.any() for rows in touched)


def _has_lapsed(review: Review) -> bool:
    lapsed = review.evaluator.member & ~review.selected
    buffers = (
        d for d in review.ledger.decisions if isinstance(d.clause, Step) and is_buffer(d.clause)
    )
    return any((decision.rows & lapsed).any() for decision in buffers)


def _has_kept_unranked(review: Review) -> bool:
    plan = review.plan
    if not (plan.limits and plan.order and any(not step.size for step in plan.steps)):
        return False
    return bool((review.selected & np.isnan(review.evaluator.column(plan.order)[0])).any())


def _has_lesser_reviews(found: Differences) -> bool:
    if not (found.plan and found.quotes and OF_LEVELS & {*found.tables}):
        return False
    kinds = Counter(review.kind for review in found.plan.schedule)
    keeps_shares = kinds["remove"] + kinds["recap"] and found.plan.levels.reinvest == "stock"
    return bool(keeps_shares) or (found.reviews_meet and kinds.total() > kinds["review"])


def _has_exits_that_meet(quotes: Quotes) -> bool:
    transitions = quotes.market.lives.transitions
    days = Counter(t.day for t in transitions if t.withdraws)
    return any(t.leaves < LATEST or (t.successor >= 0 and days[t.day] > 1) for t in transitions)


def _has_other_markets_days(quotes: Quotes) -> bool:
    days = quotes.days[quotes.days >= quotes.calculated[0]]
    return len(days) > len(quotes.calculated) or not np.isin(days, quotes.prices.days).all()


def _has_spin_offs(found: Differences) -> bool:
    markets = [r.evaluator.snapshot.market for r in found.reviews[:1]]
    markets += [found.quotes.market] if found.quotes and OF_LEVELS & {*found.tables} else []
    return any(t.brings_in and not t.renames for m in markets for t in m.lives.transitions)


def _has_other_parent(found: Differences) -> bool:
    """Its levels differ, or what compares with it does while the index is the same."""
    if "benchmark" in found.tables:
        return not found.own_benchmark
    return not OF_LEVELS & {*found.tables} and bool({"statistics", "exposures"} & {*found.tables})


def _has_overrides(found: Differences) -> bool:
    return "The override of" in found.failure or any(r.request.overrides for r in found.reviews)


CORRECTIONS: list[tuple[str, str, Test]] = [
    ("Withdrawn securities", "they take no rank and no place", _in_reviews(_has_withdrawn)),
    ("New ids and currencies", "a security stays itself", _in_reviews(_has_new_ids)),
    ("Share counts", "they follow rights, tenders and mergers", _in_reviews(_has_new_shares)),
    (
        "Dated amounts",
        "`price` and `market_cap` follow the closes",
        _in_reviews(_has_dated_amounts),
    ),
    ("Pricing", "scores stay, and sizes are taken afresh", _in_reviews(_is_priced_otherwise)),
    ("Overlapping caps", "they reach the nearest weights", _in_reviews(_has_overlapping_caps)),
    ("Overrides", "they have their columns' units and ranges", _has_overrides),
    ("Spin-offs", "one can be added before a snapshot lists it", _has_spin_offs),
    ("Lesser reviews", "all are held, and a removal keeps index shares", _has_lesser_reviews),
    ("Failures and mergers", "none is sold too early", _in_levels(_has_exits_that_meet)),
    ("Other markets' days", "they change nothing", _in_levels(_has_other_markets_days)),
    ("The parent", "it follows its own snapshots", _has_other_parent),
    ("Holdings", "members with no weight are listed", lambda found: found.ends_with_unweighted),
    ("Buffers", "a member that falls out of one has that as its reason", _in_reviews(_has_lapsed)),
    ("Limits", "`keep` takes a security that has no rank", _in_reviews(_has_kept_unranked)),
]


def corrections_met(known: int, found: Differences) -> list[str]:
    """Those, after the `known` that the run's release had, which bear on what differs."""
    return [f"{name} ({what})" for name, what, test in CORRECTIONS[known:] if test(found)]
