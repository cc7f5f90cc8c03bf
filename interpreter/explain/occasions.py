"""Which review it is, what called for it, and which rules govern it."""

from ..errors import listing
from ..review.decisions import lost_members
from ..review.engine import Review
from .wording import spell

KINDS = {
    "review": "a full review",
    "change": "a change of members",
    "reweight": "a reweighting",
    "recap": "a recapping",
    "remove": "a removal",
}


def occasion(review: Review) -> list[str]:
    """In sentences. A full review that is run by itself needs none."""
    request, found = review.request, []
    if scheduled := request.scheduled:
        found.append(f"Review: {scheduled.label}, {KINDS[scheduled.kind]}.")
    if called := cause(review):
        found.append(called)
    if review.plan.earlier:
        found.append(f"The rules are as amended from {review.plan.earlier[-1][0]}.")
    return found


def cause(review: Review) -> str | None:
    """None if it is in the calendar. One that is run by name has no day on which it fell due."""
    if not (scheduled := review.request.scheduled):
        return None
    day = review.request.dates.get("due")
    lead = "It is held" if day is None else f"It was called for on {day}"
    if scheduled.trigger:
        test = spell(scheduled.trigger, 200)
        return f"{lead} when `{test}`." if day is None else f"{lead}: `{test}` held at the close."
    match scheduled.due:
        case "deletion":
            lost = [f"{id} ({why})" for id, why in lost_members(review).items()]
            gone = f" Members that have gone: {listing(lost)}." if lost else ""
            return f"{lead} {'on' if day is None else 'by'} a deletion.{gone}"
        case "snapshot" if day is None:
            return f"{lead} on each snapshot."
        case "snapshot" if day is not None:
            date = review.evaluator.snapshot.dataset.securities.date_in_force(day)
            return f"{lead} by the snapshot of {date}."
        case "override":
            entrants = review.ids[review.selected & ~review.evaluator.member].tolist()
            return f"{lead} by an override{f' that includes {listing(entrants)}' * bool(entrants)}."
    return None
