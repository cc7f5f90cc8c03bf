"""Lines that give a weight with the figures that made it."""

from collections.abc import Iterator

from ..review.decisions import priced_values
from ..review.evaluator import Key
from ..review.ledger import Status
from .blanks import Blanks
from .template import Cell, Line, Parts
from .wording import style_of


def weight_lines(blanks: Blanks) -> Iterator[Line]:
    review = blanks.review
    scheme = review.plan.scheme
    held: list[tuple[str, Cell]] = [("status", Status.CONSTITUENT.value)]
    weight: Parts = ["Weight ", blanks.own("weight", "percent")]
    if review.request.current is None:
        weight.append(f", by `{scheme.span.whole_line.partition('[')[0].strip()}`")
        if scheme.basis and (scheme.basis, 0) in review.evaluator.values:
            weight += [" (", *_as_weighted(blanks, (scheme.basis, 0)), ")"]
    yield Line(parts=[*weight, "."], when=held)
    before = blanks.own("uncapped_weight", "percent")
    by = blanks.own("capped_by")
    capped: Parts = ["Held by ", by, ". Before any limit it was ", before, "."]
    yield Line(parts=capped, when=held, unless=[("capped_by", None)])


def _as_weighted(blanks: Blanks, key: Key) -> Parts:
    review, priced = blanks.review, priced_values(blanks.review)
    pricer, style = review.pricer, style_of(key[0].type)
    if not (pricer and pricer.afresh(key[0]) and key in pricer.values):
        return [blanks.value(key)]
    if key in priced:
        return [blanks.own(priced[key], style), f" on {review.request.pricing}"]
    return [blanks.unnamed(key[0], pricer.values[key]), f" on {review.request.pricing}"]
