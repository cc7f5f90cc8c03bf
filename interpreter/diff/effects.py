"""What each change does to the rules, taken by itself."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest

from ..check.plan import Cap, Clause, Fallback, Limit, Minimum, Plan, Rule, Step
from ..check.planner import check
from ..check.terms import Term
from ..errors import RulebookError
from .changes import Change, Version
from .direction import DOWN, SAME, UP, Direction, Prover, agree
from .meaning import Meanings

VERBS = {DOWN: "tightens", UP: "loosens"}


def plan_with(old: Version, changes: Sequence[Change]) -> Plan | None:
    """The old rulebook with just these changes, or None if they cannot stand without others."""
    outline = old.outline
    for change in changes:
        outline = change.patch(outline) if change.patch else outline
    try:
        return check(outline)[1]
    except RulebookError:
        return None


def with_direction(change: Change, old: Version) -> Change:
    """Say which of the rules that depend on the change it provably tightens or loosens."""
    alone = plan_with(old, [change]) if change.patch and change.rules else None
    if not (old.plan and alone):
        return change
    prover, (before, after) = Prover(Meanings()), map(_clauses, (old.plan, alone))
    moves = {
        name: _move(prover, before.get(name), after.get(name))
        for name in change.rules
        if name in before or name in after
    }
    # A rule that comes or goes tightens or loosens its stage.
    subjects = {n: n if n in before and n in after else f"the {n.partition('.')[0]}" for n in moves}
    said = [
        f"{verb} {', '.join(names)}"
        for direction, verb in VERBS.items()
        if (names := [subjects[name] for name, move in moves.items() if move == direction])
    ]
    if not said:
        return change
    assumed = f", if {' and '.join(prover.assumed)} is positive" if prover.assumed else ""
    others = set(change.rules) - set(moves)
    whole = agree(*moves.values()) if all(n.startswith("schedule.") for n in others) else None
    return replace(
        change, direction=VERBS.get(whole or SAME), proof=f"It {' and '.join(said)}{assumed}."
    )


def _clauses(plan: Plan) -> dict[str, Clause]:
    rules = (
        *plan.universe,
        *plan.eligibility,
        *plan.steps,
        *plan.invest,
        *plan.carve_out,
        *plan.caps,
        *plan.limits,
        *plan.minimums,
    )
    return {clause.name: clause for clause in rules}


def _move(prover: Prover, old: Clause | None, new: Clause | None) -> Direction:
    """Down is tighter: fewer pass, there is less room, or a cap is lower."""
    if old is None or new is None:
        takes = isinstance(old or new, Step | Fallback)
        return None if takes else DOWN if old is None else UP
    if isinstance(old, Cap) and isinstance(new, Cap):
        pairs: list[tuple[Term | None, Term | None]] = [
            (old.limit, new.limit),
            (old.above, new.above),
        ]
        fixed = [(old.group, new.group)]
    elif isinstance(old, Limit) and isinstance(new, Limit):
        pairs, fixed = [(old.size, new.size)], [(old.group, new.group)]
    elif isinstance(old, Minimum) and isinstance(new, Minimum) and old.kind == new.kind:
        pairs, fixed = [(new.limit, old.limit)], []
    elif isinstance(old, Rule) and isinstance(new, Rule) and type(old) is type(new):
        pairs, fixed = [(old.test, new.test)], []
        if isinstance(old, Step | Fallback) and isinstance(new, Step | Fallback):
            pairs.append((old.size, new.size))
        if isinstance(old, Fallback) and isinstance(new, Fallback):
            pairs.append((old.rounds, new.rounds))
            before, after = ([t for r in f.relaxed for t in (r.first, r.next)] for f in (old, new))
            fixed = list(zip_longest(before, after))
    else:
        return None

    def compare(a: Term | None, b: Term | None) -> Direction:
        return prover.compare(a, b) if a and b else SAME if a is b else None

    if any(compare(*pair) != SAME for pair in fixed):
        return None
    return agree(*(compare(*pair) for pair in pairs))
