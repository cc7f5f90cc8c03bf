"""A rulebook's whole history: simulate it, and set it beside its benchmark."""

import datetime
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

from ..check.doubts import slip_warnings
from ..check.rulebook import Rulebook
from ..data.dataset import Dataset, all_faults
from ..data.dates import to_date
from ..data.table import Table
from ..errors import listing
from ..review.engine import Request, Review
from .analysis import Analysis
from .levels import make_world
from .portfolio import World
from .simulation import Simulation

Progress = Callable[[int, int], object]


@dataclass(frozen=True)
class History:
    """`reviews` is by effective date, and is empty unless they were to be kept."""

    simulation: Simulation
    analysis: Analysis
    reviews: dict[datetime.date, Review]
    warnings: list[str]


def conduct_backtest(
    book: Rulebook,
    dataset: Dataset,
    first: float,
    last: float,
    request: Request,
    benchmark: Table | None = None,
    progress: Progress | None = None,
    keep_reviews: bool = False,
) -> History:
    """`request` has the parameters, the overrides, and the members before the first review."""
    plan, warnings = book.plan, slip_warnings(book.plan)

    def read(dataset: Dataset) -> World:
        return make_world(dataset, plan.currency, plan.levels, warnings, plan, request.params)

    with all_faults(dataset, read):
        world = read(dataset)
    if not dataset.securities.dated:
        warnings.append(
            f"{dataset.origin('securities')} has no `date`, so every review reads the same rows. "
            "Whatever in them was not known at the time flatters the result."
        )
    simulation = Simulation(plan, world, first, last, request, warnings)
    rebalances, reviews, warned = [], {}, defaultdict(list)
    for rebalance, review in simulation.run():
        day = to_date(rebalance.dates.effective)
        rebalances.append(rebalance)
        if keep_reviews:
            reviews[day] = review
        for text in review.evaluator.snapshot.warnings:
            if text not in dataset.notes:
                warned[text].append(day)
        if progress:
            progress(len(rebalances), len(simulation.schedule))
    warnings += [f"At the review of {listing(days, 1)}: {text}" for text, days in warned.items()]
    analysis = Analysis(plan, world, simulation, rebalances, benchmark, warnings)
    return History(simulation, analysis, reviews, warnings)
