"""Lines that give a weight with the figures that made it, in the order that they acted."""

import math
from collections.abc import Iterator

import numpy as np

from ..review.decisions import priced_values
from ..review.engine import Review
from ..review.evaluator import Key
from ..review.ledger import Ledger, Status
from ..review.weighting import Weights, weigh
from ..stdlib.signatures import Array
from .blanks import Blanks
from .template import Cell, Line, Parts, Value
from .wording import show, style_of

HELD: list[tuple[str, Cell]] = [("status", Status.CONSTITUENT.value)]


def weight_lines(blanks: Blanks) -> Iterator[Line]:
    review, request = blanks.review, blanks.review.request
    uncapped, weights = blanks.own("uncapped_weight", "percent"), review.weights
    if request.from_current and request.current is not None:
        before = np.array([request.current.get(id, 0.0) for id in review.ids.tolist()])
        total = show(math.fsum(before[weights.final > 0]), "percent")
        source: Parts = ["from its weight of ", _percent(blanks, before), _on_pricing_date(review)]
        yield from _weight(blanks, source)
        if total != "100%":
            yield Line(parts=[f"Those that keep a weight had {total} in all."], when=HELD)
    elif review.plan.carve_out:
        whole = _before_carve_out(review)
        first = _percent(blanks, whole.uncapped)
        yield from _by_scheme(blanks, whole)
        yield from _limits(blanks, whole, first, "Before any limit")
        total = show(math.fsum(whole.final[weights.final > 0]), "percent")
        scaled: Parts = ["In the whole index it has ", _percent(blanks, whole.final)]
        yield Line(parts=[*scaled, f", and those in the carve-out have {total}."], when=HELD)
        yield from _limits(blanks, weights, uncapped, "Scaled up,")
        return
    else:
        yield from _by_scheme(blanks, weights)
    yield from _limits(blanks, weights, uncapped, "Before any limit")


def _weight(blanks: Blanks, source: Parts) -> Iterator[Line]:
    """Also for those whom the weighting left with none."""
    yield Line(parts=["Weight ", blanks.own("weight", "percent"), ", ", *source, "."], when=HELD)
    plan = blanks.review.plan
    deciding = {d.clause.name for d in blanks.review.ledger.decisions if d.clause}
    for clause in (plan.scheme, *plan.trims):
        if clause.name in deciding:
            yield Line(parts=["No weight, ", *source, "."], when=[("rule", clause.name)])


def _by_scheme(blanks: Blanks, weights: Weights) -> Iterator[Line]:
    review, scheme = blanks.review, blanks.review.plan.scheme
    source: Parts = [f"by `{scheme.span.whole_line.partition('[')[0].strip()}`"]
    rows = weights.final > 0
    among = f"the {rows.sum():,} that are weighted"
    if scheme.basis:
        source += [" (", *_as_weighted(blanks, (scheme.basis, 0)), ")"]
        basis = (review.pricer or review.evaluator).column(scheme.basis)
        total = math.fsum(basis[rows])
        share: Parts = [f"The total of {among} is {blanks.shown(total, scheme.basis)}."]
    else:
        basis, total, share = np.ones(len(rows)), rows.sum(), [f"It is one of {among}."]
    if scheme.covariance:
        budget = _percent(blanks, np.where(rows, basis / total, np.nan))
        day = f" to {review.request.cutoff}" if review.request.cutoff else ""
        share += [" Its budget is ", budget, f" of the risk, by returns{day}."]
    yield from _weight(blanks, source)
    yield Line(parts=share, when=HELD)


def _limits(blanks: Blanks, weights: Weights, uncapped: Value, before: str) -> Iterator[Line]:
    """Each cap or floor that held it, with its figure. Or else what those on others did to it."""
    binding = [name for name, rows in weights.passes[-1].held_down.items() if rows.any()]
    if not binding:
        return
    free = np.ones(len(weights.final), bool)
    for name in binding:
        cap, rows = weights.passes[-1].limits[name], weights.held_down[name]
        free &= ~rows
        limits = np.full(len(rows), np.nan)
        limits[weights.final > 0] = cap.limits[0] if cap.threshold else cap.limits[cap.groups]
        limit = _percent(blanks, np.where(rows, limits, np.nan))
        grouped = len(cap.groups) > cap.groups.max() + 1
        if cap.threshold:
            whom = f" for all above {show(cap.threshold, 'percent')} together"
        else:
            whom = " for its group" if grouped else ""
        parts: Parts = [f"Held by {name}. {before} it was ", uncapped, ". The limit is ", limit]
        yield Line(parts=[*parts, f"{whom}."], when=HELD, unless=[(limit.column, None)])
    parts = [f"{before} it was ", uncapped, f". Others are held by {', '.join(binding)}."]
    yield Line(parts=parts, when=[*HELD, (blanks.extra(free), 1.0)])


def _before_carve_out(review: Review) -> Weights:
    """The review keeps only its last weights, so those of the whole index are worked out again."""
    weigher, rows = review.pricer or review.evaluator, review.ledger.reached
    invested = rows[review.plan.carve_out[0].name]
    with np.errstate(all="ignore"):
        return weigh(review.plan, weigher, Ledger(weigher), invested, None, limited=True)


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


def _percent(blanks: Blanks, values: Array) -> Value:
    return Value(blanks.extra(values), "percent")
