"""A rulebook's whole history: take the index through it, and set it beside its benchmark."""

from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from ..check.lints import slip_warnings
from ..check.plan import Plan
from ..data.dataset import Dataset, all_faults
from ..data.dates import DAY, Day
from ..data.members import Membership
from ..data.table import Table
from ..errors import DataError, listing
from ..market.market import Market
from ..market.quotes import Quotes
from ..review.engine import Review
from ..review.request import Request
from .analysis import Analysis
from .hedges import resets
from .index import Held, Index
from .journal import Journal
from .levels import prepare_calculation, require_prices
from .portfolio import Calculation
from .schedule import NO_DAYS, Dates, review_dates
from .single import carried_to
from .spin_offs import SpinOffs

Progress = Callable[[int, int], object]


@dataclass(frozen=True)
class History:
    calculation: Calculation
    index: Index
    journal: Journal
    analysis: Analysis
    warnings: list[str]
    currency_weights: dict[Day, dict[str, float]]


def conduct_backtest(
    plan: Plan,
    dataset: Dataset,
    first: Day,
    last: Day,
    request: Request,
    members: Membership | None = None,
    benchmark: Table | None = None,
    progress: Progress | None = None,
    on_review: Callable[[Day, Review], object] | None = None,
) -> History:
    """`request` has the parameters and overrides, and `members` are those before it starts."""
    warnings = slip_warnings(plan, request.params)

    def read(dataset: Dataset) -> tuple[Calculation, list[Dates], Day]:
        prices = require_prices(dataset)
        end = min(last, prices.days[-1])
        if last - end > 7 * DAY:
            warnings.append(f"Prices end on {end}, and so does the backtest.")
        # A fault in the volumes is met again by whatever reads them.
        with ThreadPoolExecutor(1) as pool:
            pool.submit(lambda: (prices.latest, dataset.sink is None and prices.volumes))
            market = Market.of(dataset, plan)
            schedule = _schedule(plan, dataset, first, end, warnings)
            days = market.business_days.between(min(dates.pricing for dates in schedule), end)
            spin_offs = SpinOffs(market, plan.levels, warnings, plan, request)
            return prepare_calculation(spin_offs, plan.currency, days, warnings), schedule, end

    with all_faults(dataset, read):
        calculation, schedule, end = read(dataset)
    if not dataset.securities.dated:
        warnings.append(
            f"{dataset.origin('securities')} has no `date`, so every review reads the same rows. "
            "Whatever in them was not known at the time flatters the result."
        )
    if members and members.weights:
        members = carried_to(schedule[0].pricing, plan, calculation.spin_offs, request, members)
    journal = Journal(calculation.quotes, calculation.effects)
    index = Index(plan, calculation, request, schedule, warnings, members, journal=journal)
    rebalances = []
    warned: dict[str, list[Day]] = defaultdict(list)
    due = sum(dates.effective <= end for dates in schedule)
    currency_weights: dict[Day, dict[str, float]] = {}
    for rebalance, review in _advance(plan, index, calculation.quotes, currency_weights):
        day = rebalance.dates.effective
        rebalances.append(rebalance)
        if on_review:
            on_review(day, review)
        for text in review.evaluator.snapshot.warnings:
            if text not in dataset.notes and day not in warned[text]:
                warned[text].append(day)
        if progress:
            progress(len(rebalances), int(due))
    if not rebalances:
        raise DataError.of("The first review is still postponed at the end of the period.")
    warnings += [f"At the review of {listing(days, 1)}: {text}" for text, days in warned.items()]
    checks = index.triggers.warned.items()
    warnings += [
        f"At the close of {listing(days, 1)}: {text}" for text, days in checks if text not in warned
    ]
    analysis = Analysis(plan, calculation, index, journal, rebalances, request, benchmark, warnings)
    return History(calculation, index, journal, analysis, warnings, currency_weights)


def _advance(plan: Plan, index: Index, quotes: Quotes, noted: dict[Day, dict[str, float]]) -> Held:
    """To the last day. A hedge needs the currencies' weights at its resets, which are `noted`."""
    first, last = quotes.calculated[[0, -1]]
    for day in resets(plan, first, last) if plan.is_hedged else ():
        yield from index.advance(day)
        if index.portfolio:
            noted[day] = quotes.by_currency(day, index.portfolio.weights())
    yield from index.advance(last)
    if plan.is_hedged and index.weights:
        start = min(index.weights)
        noted[start] = quotes.by_currency(start, index.weights[start])


def _schedule(
    plan: Plan, dataset: Dataset, first: Day, last: Day, warnings: list[str]
) -> list[Dates]:
    """From the first full review for which there is data, to the last that is priced."""
    snapshots = dataset.securities.dates if dataset.securities.dated else NO_DAYS
    schedule = review_dates(plan, first, last, True, snapshots)
    earliest = max(dataset.securities.dates[0], dataset.prices.days[1])
    full = [d for d in schedule if d.review.kind == "review" and d.effective <= last]
    start = next((dates for dates in full if dates.cutoff >= earliest), None)
    if not start:
        reason = f"No full review with data takes effect from {first} to {last}."
        remedy = f"The data starts on {earliest}. `rulebook calendar` lists the reviews."
        raise DataError.of(reason, remedy)
    if start is not full[0]:
        warnings.append(
            f"The data starts on {earliest}, so the first review is that of {start.effective}."
        )
    return schedule[schedule.index(start) :]
