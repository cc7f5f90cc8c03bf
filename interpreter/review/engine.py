"""Run one review.

1. Take the market at the cut-off, and see what has become of its securities by pricing.
2. Evaluate everything that does not depend on the selection, reporting all trouble with the data.
3. Select. A full review screens the parent down to the eligible, and takes them step by step. A
   lesser one starts from the members. Both pass over those that have gone by pricing.
4. Screen the selected down to the invested.
5. Weight them, with the sizes of the pricing date. A review that starts from the current weights
   does so only to find those of any entrants.
6. Note what the next review will want to know of this one.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..check.plan import Fallback, Plan, terms_in
from ..check.terms import Term
from ..data.dataset import Dataset, all_faults
from ..data.dates import Day
from ..data.memory import Memory, Recalled
from ..data.overrides import Override, in_force
from ..data.texts import Labels
from ..errors import CheckError, DataError, ReviewError, listing
from ..market.listing import Listing, origins
from ..market.market import Market
from ..market.snapshot import Snapshot
from ..stdlib.signatures import Mask
from .choosing import choose, selects_afresh
from .entrants import Entry, leavers
from .evaluator import Evaluator, parts_without
from .input_checks import check_names, warn_of_doubtful_inputs
from .ledger import Ledger, Status
from .pricing import Passage, Pricer
from .recall import kind_of
from .request import FROM_CURRENT, Request
from .weighting import Weights, weigh


@dataclass(frozen=True)
class Review:
    """A finished review. Arrays have a row for each security of the cut-off.

    `evaluator` has the values of the cut-off, and `pricer` any that were taken afresh later.
    `ids` are those of the pricing date. `memory` is what the index knows after it.
    """

    plan: Plan
    request: Request
    evaluator: Evaluator
    pricer: Pricer | None
    ids: Labels
    ledger: Ledger
    selected: Mask
    weights: Weights
    entry: Entry | None
    memory: Memory


def run_review(plan: Plan, market: Market, request: Request) -> Review:
    def work(dataset: Dataset) -> Review:
        theirs = market.over(dataset)
        snapshot = snapshot_for(theirs, request, _others(theirs, request))
        passage, seen = None, request
        if request.pricing is not None and request.pricing != request.cutoff:
            passage, seen = Passage(snapshot, request.pricing), _at_cutoff(request, snapshot)
        return _with_the_rates_there_are(plan, Evaluator(snapshot, plan, seen), request, passage)

    with all_faults(market.dataset, work):
        review = work(market.dataset)
    for note in market.dataset.notes:
        review.evaluator.snapshot.warn(note)
    return review


def _with_the_rates_there_are(
    plan: Plan, evaluator: Evaluator, request: Request, passage: Passage | None
) -> Review:
    """A missing exchange rate stops it only if the result could depend on that."""
    unrated, exchange = evaluator.unrated, evaluator.snapshot.exchange
    exchange.stand_ins = unrated.stand_ins
    try:
        review = conduct(plan, evaluator, request, passage)
    except (DataError, ReviewError) as error:
        if not (unrated.problems or unrated.stand_ins):
            raise
        raise unrated.error(*(error.problems if isinstance(error, DataError) else ())) from None
    finally:
        exchange.stand_ins = None
    if unrated.problems or unrated.stand_ins:
        unrated.require_no_sway(_needs(review))
        for theirs in filter(None, (evaluator, review.pricer)):
            unrated.blank(theirs.values)
        lacking = " ".join(dict.fromkeys(problem.reason for problem in unrated.problems))
        evaluator.snapshot.warn(
            f"{lacking} No decision depends on it, so those amounts are left empty."
        )
    return review


def _needs(review: Review) -> Iterator[tuple[Term, Mask]]:
    """Each term that decided something, and for whom."""
    plan, ledger, scheduled = review.plan, review.ledger, review.request.scheduled
    screens = [*plan.universe, *plan.eligibility, *(scheduled.failing if scheduled else ())]
    yield from ((r.test, ledger.reached[r.name]) for r in screens if r.name in ledger.reached)
    out = {Status.OUTSIDE_UNIVERSE, Status.EXCLUDED, Status.WITHDRAWN}
    out |= set() if any(isinstance(s, Fallback) for s in plan.steps) else {Status.INELIGIBLE}
    everyone = np.ones(len(review.ids), bool)
    candidates = everyone.copy()
    for decision in (decision for decision in ledger.decisions if decision.status in out):
        candidates &= ~decision.rows | review.selected
    steps = [plan.steps, plan.limits, plan.order, plan.unit]
    steps += [scheduled.steps, scheduled.order] if scheduled else []
    for parts, rows in (
        (steps, candidates),
        (plan.weighting(), everyone if plan.scheme.optimised else review.selected),
        (plan.remembered, everyone),
    ):
        yield from ((term, rows) for term in terms_in(parts))


def snapshot_for(market: Market, request: Request, others: Collection[int] = ()) -> Snapshot:
    """The market at the cut-off, with `others` too though its snapshot lacks them."""
    cutoff, day = request.cutoff, request.day
    rows = [] if cutoff is None or day is None else origins(market, others, cutoff, day)
    return Snapshot(Listing(market, cutoff, others=rows), _corrections(request, cutoff))


def _corrections(request: Request, day: Day | None) -> list[Override]:
    return [override for override in in_force(request.overrides, day) if override.field]


def _others(market: Market, request: Request) -> list[int]:
    """With those that an override includes, if a snapshot has them by pricing."""
    securities, cutoff, day = market.dataset.securities, request.cutoff, request.day
    included = securities.number(market.inclusions(request.overrides, day))
    if cutoff is None or day is None or not (len(included) and securities.dated):
        return _staying(market, request)
    new = np.setdiff1d(
        Listing(market, day).lines.numbers, Listing(market, cutoff, day).lines.numbers
    )
    return sorted({*_staying(market, request), *np.intersect1d(included, new).tolist()})


def _staying(market: Market, request: Request) -> list[int]:
    """The members that a lesser review keeps, though the cut-off's snapshot lacks them."""
    securities, scheduled, day = market.dataset.securities, request.scheduled, request.day
    if not (scheduled and request.kind != "review" and securities.dated) or day is None:
        return []
    numbers = securities.number(request.members or ())
    listed = securities.numbers[securities.rows_on(request.cutoff or day)]
    # A security that has taken a withdrawn id since is not the one that the cut-off has.
    reused = [t.number for t in market.lives.returns(day) if t.back > (request.cutoff or day)]
    absent = numbers[(numbers >= 0) & (~np.isin(numbers, listed) | np.isin(numbers, reused))]
    if scheduled.leavers_stay or not len(absent):
        return list(absent.tolist())
    # One that is newer than a snapshot has not left the parent.
    latest, date = Listing(market, day).lines.numbers, securities.date_in_force(day)
    return [
        number
        for number in absent.tolist()
        if number in latest
        or any(not t.renames and t.day > date for t in market.lives.entries(number, day))
    ]


def _at_cutoff(request: Request, snapshot: Snapshot) -> Request:
    """With the ids that the members had at the cut-off, in place of any new ones."""
    if not (members := request.members) or request.pricing is None:
        return request
    ids, cutoff = snapshot.dataset.securities.ids, snapshot.require_day()
    since = np.maximum(snapshot.lines.since, cutoff)
    fates = snapshot.market.lives.fates(snapshot.numbers, since, request.pricing)
    heirs = {snapshot.ids[row]: ids[fate.number] for row, fate in fates.items() if fate.renames}
    members = members.difference(heirs).union(old for old, new in heirs.items() if new in members)
    current = request.current
    if current and heirs:
        olds = {new: old for old, new in heirs.items() if not snapshot.among([new]).any()}
        olds |= {new: old for old, new in heirs.items() if new in heirs}
        current = {olds.get(id, id): weight for id, weight in current.items()}
    return replace(request, members=members, current=current)


# An undefined result is NaN, which the language treats as missing.
@np.errstate(all="ignore")
def conduct(
    plan: Plan, evaluator: Evaluator, request: Request, passage: Passage | None = None
) -> Review:
    ledger, kind, snapshot = Ledger(evaluator), request.kind, evaluator.snapshot
    ids = passage.ids if passage else evaluator.ids
    if not plan.weighs:
        remedy = "Add a `weighting`, or give it levels with `rulebook overlay`."
        raise CheckError.of("The rulebook has only overlays.", remedy, plan.scheme.span)
    if not len(ids):
        raise ReviewError.of("No security is selected: all are withdrawn.")
    check_names(evaluator, request)
    if kind in FROM_CURRENT and not request.from_current:
        snapshot.warn("The members came without weights, so they are weighted afresh.")
    weighting = plan.limiting() if kind == "recap" else []
    weighting = weighting if request.from_current else plan.weighting()
    reported = plan.reported if kind == "review" else ()
    evaluator.prepare([*_selecting(plan, request), *weighting, *reported])

    selected = choose(plan, evaluator, ledger, request, passage)
    evaluator.set(plan.selected, selected.astype(float))
    entrants = selected & ~evaluator.member
    by_scheme = not request.from_current or entrants.any()
    # The scheme decides nothing for those that stay.
    notes = Ledger(evaluator) if request.from_current else ledger
    invested = notes.screen(plan.invest if by_scheme else (), selected, Status.UNWEIGHTED)
    for term in reported:
        evaluator.column(term)

    pricer, entry, weights = None, None, None
    if passage and (by_scheme or kind == "recap"):
        for term in plan.weighting() if by_scheme else weighting:
            for part in parts_without({"weight"}, term):
                evaluator.column(part)
        pricer = Pricer(evaluator, passage, _corrections(request, request.day))
    weigher = pricer or evaluator
    if by_scheme:
        weights = weigh(plan, weigher, notes, invested, None, limited=True)
        if optimised := weights.optimised:
            selected = _as_optimised(evaluator, selected, invested, weights.final > 0)
        if plan.carve_out:
            inside = notes.screen(plan.carve_out, weights.final > 0, Status.CARVED_OUT)
            weights = weigh(plan, weigher, notes, inside, weights.final, limited=True)
            weights = replace(weights, optimised=optimised)
    if request.from_current:
        assert request.current is not None
        current = np.array([request.current.get(id, 0.0) for id in ids.tolist()]) * selected
        if weights:
            ledger.adopt(notes, entrants)
            entry = Entry.of(request, ids, selected, entrants, weights)
            current = entry.beside(current)
        staying = selected & ~(entrants & (current == 0))
        weights = weigh(plan, weigher, ledger, staying, current, limited=kind == "recap")
    assert weights
    memory = _remember(plan, evaluator, request, ids[selected], entry)
    if pricer:
        pricer.pass_on_warnings()
    evaluator.market.warn_of_doubtful_prices()
    warn_of_doubtful_inputs(evaluator, kind == "review", has_levels=request.pricing is not None)
    return Review(plan, request, evaluator, pricer, ids, ledger, selected, weights, entry, memory)


def _as_optimised(evaluator: Evaluator, selected: Mask, candidates: Mask, held: Mask) -> Mask:
    """An optimiser has the last word on who is in, but on no member that keeps its own weight."""
    request, snapshot = evaluator.request, evaluator.snapshot
    out = candidates & ~held & ~(evaluator.member & request.from_current)
    included = snapshot.among(snapshot.market.inclusions(request.overrides, request.day))
    if overruled := evaluator.ids[out & included].tolist():
        snapshot.warn(f"The optimiser gives no weight to {listing(overruled)}, though included.")
    return (selected & ~out) | (held & (not request.from_current))


def _selecting(plan: Plan, request: Request) -> list[Term]:
    if not (scheduled := request.scheduled) or selects_afresh(request):
        return plan.selecting()
    own = list(terms_in([scheduled.failing, scheduled.steps]))
    order = scheduled.order or plan.order
    return [*own, *replace(plan, steps=(), order=order).selecting()] if scheduled.steps else own


def _remember(
    plan: Plan, evaluator: Evaluator, request: Request, selected: Labels, entry: Entry | None
) -> Memory:
    values, is_full = dict(request.memory.values), request.kind == "review"
    for kept in plan.remembered:
        if evaluator.column(kept.at)[0] == 1 if kept.at else is_full:
            wait = plan.longest_wait if kept.at else 0
            values[kept.key] = evaluator.remember(kept.value).after(values.get(kept.key), wait)
        elif is_full:
            values.setdefault(kept.key, Recalled(kind=kind_of(kept.value.type)))
    waits = plan.weighs_as_leavers and not (is_full or entry)
    return Memory(values=values, vacancies=leavers(request, selected) if waits else {})
