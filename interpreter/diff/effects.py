"""What each change does to the rules, taken by itself."""

from dataclasses import replace

from ..check.plan import Bound, Clause, Fallback, Limit, Plan, Rule, ScheduledReview, Step, terms_in
from ..check.terms import Term
from ..errors import listing
from .changes import Change, Comparison
from .direction import DOWN, SAME, UP, Direction, Prover, agree, recalls
from .meaning import Meanings, is_understood, stated
from .versions import Version

VERBS = {DOWN: "tightens", UP: "loosens"}
# How much room a clause leaves as each of its fields rises. Its other fields must stay the same.
SLOPES: dict[type, dict[str, int]] = {
    Rule: {"test": UP},
    Step: {"test": UP, "size": UP},
    Fallback: {"test": UP, "size": UP, "rounds": UP},
    Limit: {"size": UP},
}
BY_KIND = {
    **{"cap": {"limit": UP, "above": UP}, "band": {"limit": UP}},
    **{"floor": {"limit": DOWN}, "trim": {"limit": DOWN}},
}
# Whether a review that is due in one of these ways is held can depend on who is in the index.
UNFORESEEN = ("snapshot", "deletion", "condition")
# The parts of a plan that have no say in who is selected.
AFTER_SELECTION = {
    *("invest", "scheme", "bounds", "trims", "stages", "carve_out", "schedule", "levels"),
    *("parameters", "reported", "texts", "recourse", "overlays"),
}


def with_direction(change: Change, comparison: Comparison) -> Change:
    """Say which of the rules that depend on the change it provably tightens or loosens.

    It has a direction only if the whole of each stage that it touches moves that way.
    """
    old = comparison.old
    alone = comparison.with_only([change]) if change.patch and change.rules else None
    if not (old.plan and alone and alone.plan):
        return change
    meanings = Meanings()
    before, after = (meanings.of_plan(plan) for plan in (old.plan, alone.plan))
    altered = {part for part in before | after if before.get(part) != after.get(part)}
    plans = old.plan, alone.plan
    recalled = _memories_that_may_differ(meanings, *plans)
    prover = Prover(meanings, ["selected"] if altered - AFTER_SELECTION else [], recalled)
    moves = _moves(prover, change, old, alone)
    said = []
    for direction, verb in VERBS.items():
        # A rule that comes or goes tightens or loosens its stage.
        names = [
            name if name in old.clauses and name in alone.clauses else f"the {_stage(name)}"
            for name in change.rules
            if moves.get(name) == direction
        ]
        said += [f"{verb} {', '.join(dict.fromkeys(names))}"] if names else []
    if not said:
        return change
    lead, proof, whole = "It", " and ".join(said), agree(*moves.values())
    if prover.assumed:
        proof += f", if {' and '.join(prover.assumed)} is positive"
    moved = {name for name, move in moves.items() if move != SAME}
    others = [name for name in moves if name in moved and name not in change.rules]
    others += [
        name
        for name in change.rules
        if _stage(name) == "schedule"
        and agree(whole, _review_move(prover, old.clauses.get(name), alone.clauses.get(name)))
        != whole
    ]
    if "weighting" in map(_stage, moved):
        stages = dict.fromkeys(stage.name for plan in plans for stage in plan.stages)
        others += [name for name in stages if name not in others]
    read = terms_in([(plan.selecting(), plan.weighting(), plan.schedule) for plan in plans])
    others += ["what is remembered"] * recalls(read, recalled)
    if others:
        lead, whole = f"Apart from its effect on {listing(others)}, it", None
    elif any(_swaps(prover, plan, moved, altered, old, alone) for plan in plans):
        lead, whole = "Apart from places that pass from one security to another, it", None
    return replace(change, direction=VERBS.get(whole or SAME), proof=f"{lead} {proof}.")


def _memories_that_may_differ(meanings: Meanings, old: Plan, new: Plan) -> set[str]:
    """The keys of those that are worked out otherwise, or at other times, or from the index."""
    values = [*old.remembered, *new.remembered]
    times = [
        [meanings.shape((r.name, r.kind, r.due, r.on, r.dates)) for r in plan.schedule]
        for plan in (old, new)
    ]
    if times[0] != times[1] or any(review.due in UNFORESEEN for review in old.schedule):
        return {value.key for value in values}
    before, after = ({v.key: meanings.shape(v) for v in plan.remembered} for plan in (old, new))
    found = {
        value.key
        for value in values
        if before.get(value.key) != after.get(value.key)
        or any(_is_of_the_index(part) for term in terms_in(value) for part in term.walk())
    }
    while more := {v.key for v in values if recalls(terms_in(v), found)} - found:
        found |= more
    return found


def _is_of_the_index(term: Term) -> bool:
    return term.op == "selected" or (
        term.op == "context" and term.key in ("member", "current_weight")
    )


def _review_move(prover: Prover, old: Clause | None, new: Clause | None) -> Direction:
    """As its `failing` rules move, if that is all that does."""
    if not (isinstance(old, ScheduledReview) and isinstance(new, ScheduledReview)):
        return None
    if not prover.alike(replace(old, failing=()), replace(new, failing=())):
        return None
    before, after = ({rule.name: rule for rule in review.failing} for review in (old, new))
    return agree(*(_move(prover, before.get(name), after.get(name)) for name in before | after))


def _moves(prover: Prover, change: Change, old: Version, new: Version) -> dict[str, Direction]:
    """Of the rules that name it, and of the others in their stages, which may use `remaining`."""
    stages = {_stage(name) for name in change.rules} - {"schedule"}
    beside = [name for name in new.clauses if name != _stage(name)]
    moves = {}
    for name in (name for name in (*change.rules, *beside) if _stage(name) in stages):
        before, after = old.clauses.get(name), new.clauses.get(name)
        is_untouched = name not in change.rules and prover.alike(before, after)
        moves[name] = SAME if is_untouched else _move(prover, before, after)
    return moves


def _move(prover: Prover, old: Clause | None, new: Clause | None) -> Direction:
    """Down is tighter: fewer pass, there is less room, or a cap is lower."""
    given = [clause for clause in (old, new) if clause]
    if len(set(map(type, given))) != 1 or not all(map(is_understood, given)):
        return None
    slopes = (
        BY_KIND.get(given[0].kind) if isinstance(given[0], Bound) else SLOPES.get(type(given[0]))
    )
    if not slopes:
        return None
    if old is None or new is None:
        return None if isinstance(given[0], Step | Fallback) else DOWN if old is None else UP
    before, after = stated(old), stated(new)
    moves: list[Direction] = []
    for name in [name for name in before | after if name != "for_members"]:
        a, b = before.get(name), after.get(name)
        if name in slopes and isinstance(a, Term) and isinstance(b, Term):
            move = prover.compare(a, b)
            moves.append(move and move * slopes[name])
        else:
            moves.append(SAME if prover.alike(a, b) else None)
    return agree(*moves)


def _swaps(
    prover: Prover, plan: Plan, moved: set[str], altered: set[str], old: Version, new: Version
) -> bool:
    """Whether a clause that leaves one security out could let another into the same stage."""
    stages = set(map(_stage, moved))
    trims = {trim.name for trim in plan.trims}
    if "weighting" in stages and plan.recourse:
        return True
    if "weighting" in stages and trims and (moved - trims or plan.bounds or plan.scheme.covariance):
        return True
    if "selection" not in stages:
        return False
    changed = [place for place, step in enumerate(plan.steps) if step.name in moved]
    if plan.limits and (changed != [len(plan.steps) - 1] or "limits" in altered):
        return True
    sized = [place for place, step in enumerate(plan.steps) if step.size or plan.limits]
    if not (changed and sized):
        return False
    # More room in the last step that has a size only takes more from the same line.
    step = plan.steps[sized[-1]].name
    same_line = prover.alike(*(getattr(v.clauses.get(step), "test", None) for v in (old, new)))
    upstream = altered & {"universe", "eligibility"}
    return bool(upstream) or changed[0] < sized[-1] or not same_line


def _stage(name: str) -> str:
    return name.partition(".")[0]
