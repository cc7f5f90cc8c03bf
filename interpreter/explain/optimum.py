"""Lines that say what holds a security at the weight that an optimiser gave it."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ..errors import listing
from ..review.standings import objective_of
from ..stdlib.signatures import Array, Mask
from .blanks import Blanks
from .template import Line, Parts
from .wording import group_name, show, spell

if TYPE_CHECKING:
    from ..review.optimiser import Optimised
    from ..review.problem import Standing

POINT = 0.01


def optimum_lines(blanks: Blanks, optimised: "Optimised", rows: Mask) -> Iterator[Line]:
    outcome, held, goal = optimised.outcome, optimised.held_down(), objective_of(blanks.review)
    style = "number" if optimised.problem.aversion else "percent"
    rows = rows & optimised.problem.candidates
    text = f"At the optimum, the {goal} is {show(outcome.objective, style)}."
    if optimised.loosenings:
        text += f" No weights met the bounds as written, so {listing(optimised.loosenings, 20)}."
    yield Line([text], when=blanks.among(rows))

    def gain(values: Array) -> Parts:
        return [f"the {goal} by ", blanks.figure(values * POINT, style), "."]

    own = np.zeros(len(rows), bool)
    for standing in outcome.standings:
        constraint = standing.constraint
        theirs = rows & held.get(constraint.bound.name, standing.held)
        if theirs.any():
            verb = "Held" if constraint.bound.name in held else "Moved"
            parts = [f"{verb} by {constraint.bound.name}: ", *_figure(blanks, standing)]
            if not constraint.bound.on:
                costs = gain(standing.costs[constraint.groups])
                parts += [" At the margin, a point more room would better ", *costs]
            yield Line(parts, when=blanks.among(theirs))
            own |= theirs & (constraint.is_of_each or constraint.bound.on == "turnover")
    out = rows & ~own & (outcome.weights == 0)
    parts = ["At the margin, a point of weight in it would worsen ", *gain(outcome.reluctance)]
    yield Line(parts, when=blanks.among(out))
    within = f", within {listing(optimised.binding, 20)}" if optimised.binding else ""
    text = f"More of it or less would worsen the {goal}{within}."
    yield Line([text], when=blanks.among(rows & ~own & ~out))


def _figure(blanks: Blanks, standing: "Standing") -> Parts:
    constraint, bound = standing.constraint, standing.constraint.bound
    values, whose = standing.values[constraint.groups], "it"
    if bound.group:
        whose = f"its {group_name(bound.group)}"
    elif bound.combined and bound.where:
        whose = f"the total where `{spell(bound.where)}`"
    at_upper = np.abs(constraint.upper - standing.values) <= np.abs(
        constraint.lower - standing.values
    )
    side = blanks.texts(
        at_upper[constraint.groups].astype(np.intp), np.array(["least", "most"], object)
    )
    if bound.on == "turnover":
        limit = show(standing.values[0], "percent")
        return [f"turnover is at its limit of {limit}, and is better spent on others."]
    if bound.on == "weighted mean" and bound.of:
        mean = f"the weighted mean of `{spell(bound.of)}`" + f" in {whose}" * bool(bound.group)
        own = blanks.unnamed(bound.of, constraint.values)
        return [
            f"{mean} is at its ",
            side,
            ", ",
            blanks.unnamed(bound.of, values),
            ". Its own is ",
            own,
            ".",
        ]
    return [
        f"{'the ' + bound.on if bound.on else whose} is at its ",
        side,
        ", ",
        blanks.percent(values),
        ".",
    ]
