"""Lines that give a weight with the figures that made it, in the order that they acted."""

import math
from collections.abc import Iterator

import numpy as np

from ..errors import listing
from ..review.decisions import priced_values
from ..review.engine import Review
from ..review.entrants import Entry
from ..review.evaluator import Key
from ..review.ledger import Ledger, Status
from ..review.weighting import Weights, weigh
from ..stdlib.signatures import Mask
from ..stdlib.tolerance import equal
from .blanks import Blanks
from .optimum import optimum_lines
from .passes import Passes, spare_weigher
from .template import Line, Parts
from .wording import show, style_of


def weight_lines(blanks: Blanks) -> Iterator[Line]:
    review = blanks.review
    weights, entry = review.weights, review.entry
    if weights.optimised and weights.optimised.kept:
        yield from _weight(blanks, ["as it was, among those that can be held"], review.selected)
        return
    if not review.request.from_current:
        yield from _by_scheme(blanks, weights, review.selected)
        return
    entrants = review.selected & ~review.evaluator.member
    yield from _from_current(blanks, review.selected & ~entrants)
    if entry:
        yield from _entering(blanks, entry, entrants)
    if review.request.kind == "recap":
        yield from Passes(blanks, weights, weights.final > 0, by_scheme=False).lines()


def _weight(blanks: Blanks, source: Parts, rows: Mask) -> Iterator[Line]:
    """Also for those whom the weighting left with none."""
    review = blanks.review
    weight, plan = blanks.own("weight", "percent"), review.plan
    held = blanks.among(rows & (review.weights.final > 0))
    yield Line(parts=["Weight ", weight, ", ", *source, "."], when=held)
    deciding = {decision.rule for decision in review.ledger.decisions}
    for clause in (plan.scheme, *plan.trims, *plan.stages):
        if clause.name in deciding:
            when = [("rule", clause.name), *blanks.among(rows)]
            yield Line(parts=["No weight, ", *source, "."], when=when)


def _from_current(blanks: Blanks, rows: Mask) -> Iterator[Line]:
    review = blanks.review
    current, weights = review.request.current or {}, review.weights
    before = np.array([current.get(id, 0.0) for id in review.ids.tolist()])
    source: Parts = ["from its weight of ", blanks.percent(before), _on_pricing_date(review)]
    yield from _weight(blanks, source, rows)
    if not (held := rows & (weights.final > 0)).any():
        return
    had, share = math.fsum(before[held]), math.fsum(weights.uncapped[held])
    text = f"Those that keep a weight had {show(had, 'percent')} in all"
    if review.entry and review.entry.weights.any():
        text += f", and share the {show(share, 'percent')} that entrants leave"
    elif show(had, "percent") == "100%":
        return
    factor = show(share / had, "number")
    yield Line(parts=[f"{text}, so each is scaled by {factor}."], when=blanks.among(held))


def _entering(blanks: Blanks, entry: Entry, rows: Mask) -> Iterator[Line]:
    review, held = blanks.review, entry.weights > 0
    if entry.leavers:
        theirs = [f"{id} ({show(x, 'percent')})" for id, x in sorted(entry.leavers.items())]
        mean = f"the mean of the last weights of {len(theirs):,} leavers:"
        source = f"{mean if theirs[1:] else 'the last weight of the leaver'} {listing(theirs)}"
        yield from _weight(blanks, [f"as an entrant, at {source}"], held)
        rows = rows & ~held
    if rows.any():
        yield from _by_scheme(blanks, entry.scheme, rows, "as an entrant among the new members, ")
    if not equal(entry.weights, review.weights.uncapped)[held].all():
        parts: Parts = ["That gives it ", blanks.percent(entry.weights)]
        parts += [". No member stays with a weight, so the entrants share the whole index."]
        yield Line(parts=parts, when=blanks.among(held))
    elif review.request.kind == "recap":
        parts = ["It enters at ", blanks.percent(entry.weights)]
        parts += [", and the bounds are then applied to all."]
        yield Line(parts=parts, when=blanks.among(held))


def _by_scheme(blanks: Blanks, weights: Weights, rows: Mask, lead: str = "") -> Iterator[Line]:
    """Of a carve-out, `weights` start from those of the whole index."""
    review, scheme = blanks.review, blanks.review.plan.scheme
    whole = _before_carve_out(review) if review.plan.carve_out else weights
    weighted = whole.uncapped > 0
    # One that a stage has left with nothing is followed as far as that.
    shown = rows & ((weights.final > 0) | (weighted & (whole.final == 0)))
    source: Parts = [f"{lead}by `{scheme.span.whole_line.partition('[')[0].strip()}`"]
    if whole.optimised:
        rows = rows | (whole.optimised.problem.candidates & ~review.selected)
        shown = rows & weighted
        lines = list(optimum_lines(blanks, whole.optimised, rows))
    else:
        source += [" (", *_as_weighted(blanks, (scheme.basis, 0)), ")"] if scheme.basis else []
        lines = [Line(parts=_share(blanks, weighted), when=blanks.among(shown))]
    if whole.passes[1:]:
        source += [" and then in stages"]
    yield from _weight(blanks, source, rows)
    yield from lines
    yield from Passes(blanks, whole, shown, by_scheme=True).lines()
    if whole is not weights:
        held = rows & (weights.final > 0)
        inside = show(math.fsum(whole.final[weights.final > 0]), "percent")
        parts: Parts = ["In the whole index it has ", blanks.percent(whole.final)]
        parts += [f", and those in the carve-out have {inside}."]
        yield Line(parts=parts, when=blanks.among(held))
        yield from Passes(blanks, weights, held, by_scheme=False).lines("Scaled up,")


def _share(blanks: Blanks, weighted: Mask) -> Parts:
    review, scheme = blanks.review, blanks.review.plan.scheme
    among = f"the {weighted.sum():,} that are weighted"
    if scheme.basis:
        basis = (review.pricer or review.evaluator).column(scheme.basis)
        total = math.fsum(basis[weighted])
        share: Parts = [f"The total of {among} is {blanks.shown(total, scheme.basis)}."]
    else:
        basis, total, share = np.ones(len(weighted)), weighted.sum(), [f"It is one of {among}."]
    if scheme.covariance:
        budget = blanks.percent(np.where(weighted, basis / total, np.nan))
        day = f" to {review.request.cutoff}" if review.request.cutoff else ""
        share += [" Its budget is ", budget, f" of the risk, by returns{day}."]
    return share


@np.errstate(all="ignore")
def _before_carve_out(review: Review) -> Weights:
    """The review keeps only its last weights, so those of the whole index are worked out again."""
    notes, selected = Ledger(review.evaluator), review.evaluator.column(review.plan.selected) == 1
    invested = notes.screen(review.plan.invest, selected, Status.UNWEIGHTED)
    return weigh(review.plan, spare_weigher(review), notes, invested, None, limited=True)


def _as_weighted(blanks: Blanks, key: Key) -> Parts:
    review, priced = blanks.review, priced_values(blanks.review)
    pricer = review.pricer
    if not (pricer and pricer.afresh(key[0])):
        return [blanks.value(key)]
    if key in priced:
        return [blanks.own(priced[key], style_of(key[0].type)), _on_pricing_date(review)]
    return [blanks.unnamed(key[0], pricer.values[key]), _on_pricing_date(review)]


def _on_pricing_date(review: Review) -> str:
    return f" on {review.request.day}" if review.request.day else ""
