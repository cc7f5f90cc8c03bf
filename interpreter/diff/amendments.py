"""What differs between two rulebooks at any date.

The dates of both sides' amendments cut time into periods, and the two are compared in each. What
differs alike in several periods is one change, which says when it holds.
"""

import datetime
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

from ..check.plan import Plan
from ..check.planner import check
from ..errors import listing
from ..grammar import nodes
from ..load.outline import Outline
from .changes import EDITORIAL, MATERIAL, Change, Comparison, reading, weightiest_first
from .effects import with_direction
from .sentences import capital
from .versions import Version, differences

# A change as one period has it, by the period's place.
Part = tuple[int, Change]


def find_changes(old: Version, new: Version) -> list[Change]:
    return DatedComparison(old, new).changes


def amended(outline: Outline) -> dict[datetime.date, list[Change]]:
    """What each date of amendment changes in one rulebook."""
    if not outline.earlier:
        return {}
    dates, earlier = zip(*outline.earlier, strict=True)
    versions = [Version(o, *check(o)) for o in (*earlier, replace(outline, earlier=()))]
    pairs = zip(dates, pairwise(versions), strict=True)
    return {date: Comparison(*pair).changes for date, pair in pairs}


class DatedComparison:
    """`changes` has the material ones first."""

    def __init__(self, old: Version, new: Version) -> None:
        self._old, self._new = old, new
        before, after = ({date for date, _ in side.outline.earlier} for side in (old, new))
        # The first day of each period.
        self._starts = [datetime.date.min, *sorted(before | after)]
        self._pairs = [(old.on(day), new.on(day)) for day in self._starts]
        self._periods = _compared(self._pairs)
        self.renames = {was: now for p in self._periods for was, now in p.renames.items()}
        self._parts: dict[Change, list[Part]] = {}
        self._plans: dict[tuple[int, tuple[Change, ...]], Plan | None] = {}

        parts = [(place, c) for place, period in enumerate(self._periods) for c in period.changes]
        self._added, self._removed = sorted(after - before), sorted(before - after)
        # The amendments that no change has told of yet.
        self._untold = {*self._added, *self._removed}
        for was, now in self._moved():
            parts = self._note_move(was, now, parts)
        alike: dict[tuple[str, ...], list[Part]] = {}
        for place, change in parts:
            alike.setdefault((change.kind, change.name, change.sentence), []).append(
                (place, change)
            )
        for same in alike.values():
            self._parts[self._as_one(same)] = same
        idle = map(self._idle, sorted(self._untold))
        notes = (change for day in sorted(before & after) for change in self._in_notes(day, day))
        self.changes = sorted([*self._parts, *idle, *notes], key=weightiest_first)

    def with_direction(self, change: Change) -> Change:
        """It has one only if that is proved in every period in which a rule depends on it."""
        parts = self._parts.get(change, [])
        # What one period remembers, the next may read in any way.
        plans = [version.plan for pair in self._pairs for version in pair if version.plan]
        if len(self._periods) > 1 and any(plan.remembered for plan in plans):
            return change
        if any(part.name != change.name for _, part in parts):
            return change
        proved = [with_direction(part, self._periods[place]) for place, part in parts if part.rules]
        if len({part.direction for part in proved}) != 1:
            return change
        proofs = dict.fromkeys(part.proof for part in proved)
        if len(proofs) > 1 and not proved[0].direction:
            return change
        proof = " ".join(filter(None, proofs)) or None
        return replace(change, direction=proved[0].direction, proof=proof)

    def plan_with_only(self, changes: Sequence[Change]) -> Plan | None:
        """The old one with just these changes, or None if they cannot stand without others."""
        parts = [part for change in changes for part in self._parts[change]]
        plans = []
        for place, period in enumerate(self._periods):
            key = place, tuple(c for c in period.changes if (place, c) in parts)
            if key not in self._plans:
                version = period.with_only(key[1])
                self._plans[key] = version.plan if version else None
            if not (plan := self._plans[key]):
                return None
            plans.append(plan)
        parameters = {name: term for plan in plans for name, term in plan.parameters.items()}
        earlier = tuple(zip(self._starts[1:], plans[:-1], strict=True))
        return replace(plans[-1], parameters=parameters, earlier=earlier)

    # ---- When a change holds

    def _as_one(self, parts: list[Part]) -> Change:
        change, places = parts[0][1], [place for place, _ in parts]
        rules = tuple(dict.fromkeys(rule for _, part in parts for rule in part.rules))
        if len(places) == len(self._periods):
            return replace(change, rules=rules)
        day, times, lead, citation = self._starts[places[0]], self._times(places), "", None
        if day in (*self._added, *self._removed) and self._is_made_by(day, change):
            self._untold.discard(day)
            lead, citation = f"{self._told(day)}: ", self._notes(day, day in self._added).citation
            times = times.removeprefix(f"from {day}").lstrip() if " and " not in times else times
        sentence = change.sentence[0].lower() + change.sentence[1:]
        sentence = capital(lead + (f"{times}, " if times else "") + sentence)
        return replace(change, sentence=sentence, rules=rules, citation=change.citation or citation)

    def _times(self, places: list[int]) -> str:
        """An amendment's own date is the first day after the period before it."""
        firsts = [place for place in places if place - 1 not in places]
        ends = [place + 1 for place in places if place + 1 not in places]
        said = []
        for first, end in zip(firsts, ends, strict=True):
            words = [f"from {self._starts[first]}"] if first else []
            if end < len(self._starts):
                last = self._starts[end] - datetime.timedelta(1)
                words.append(f"until {last}" if first else f"before {self._starts[end]}")
            said.append(" ".join(words))
        return " and ".join(said)

    # ---- Amendments that only one side has

    def _told(self, day: datetime.date) -> str:
        if day in self._added:
            return f"An amendment from {day} is added"
        return f"The amendment from {day} is removed"

    def _around(self, day: datetime.date) -> tuple[Version, Version]:
        """The side that has it, before it and after."""
        place, side = self._starts.index(day), day in self._added
        return self._pairs[place - 1][side], self._pairs[place][side]

    def _content(self, day: datetime.date) -> dict[str, Any]:
        """What it makes of each name that it alters."""
        before, after = (
            {name: (reading(d), d.notes) for name, d in version.outline.definitions.items()}
            for version in self._around(day)
        )
        return {n: after.get(n) for n in before | after if before.get(n) != after.get(n)}

    def _is_made_by(self, day: datetime.date, change: Change) -> bool:
        return change.name in self._content(day)

    def _moved(self) -> list[tuple[datetime.date, datetime.date]]:
        found: dict[datetime.date, datetime.date] = {}
        for was in self._removed:
            free = (now for now in self._added if now not in found.values())
            if same := [now for now in free if self._content(now) == self._content(was)]:
                found[was] = same[0]
        return list(found.items())

    def _note_move(self, was: datetime.date, now: datetime.date, parts: list[Part]) -> list[Part]:
        """One change stands for all that differs by it between the dates. Returns the rest."""
        names, between = self._content(now), range(*sorted(map(self._starts.index, (was, now))))
        own = [(place, c) for place, c in parts if place in between and c.name in names]
        weightiest = min((c for _, c in own), key=weightiest_first, default=None)
        sentence = f"The amendment from {was} is moved to {now}." + _alters(names)
        change = Change(
            weightiest.kind if weightiest else EDITORIAL,
            f"amendment from {now}",
            sentence,
            str(was),
            str(now),
            self._notes(now, True).citation,
            tuple(dict.fromkeys(rule for _, c in own for rule in c.rules)),
            patch=weightiest.patch if weightiest else None,
        )
        self._parts |= {change: own} | {note: [] for note in self._in_notes(was, now)}
        self._untold -= {was, now}
        return [part for part in parts if part not in own]

    def _idle(self, day: datetime.date) -> Change:
        """One that leaves the two sides as alike as they were, or more so."""
        is_new, acts = day in self._added, bool(differences(*self._around(day)))
        kind = MATERIAL if acts and any(c.kind == MATERIAL for c in self._parts) else EDITORIAL
        sentence = f"{self._told(day)}.{_alters(self._content(day))}"
        sentence += "" if acts else " The index stays the same."
        old, new = (None, str(day)) if is_new else (str(day), None)
        citation = self._notes(day, is_new).citation
        return Change(kind, f"amendment from {day}", sentence, old, new, citation)

    # ---- Their own words

    def _notes(self, day: datetime.date, of_new: bool) -> nodes.Notes:
        side = self._new if of_new else self._old
        found = [node.notes for node in side.amendments if node.date.value == day]
        citation = "; ".join(notes.citation for notes in found if notes.citation)
        return nodes.Notes(citation or None, tuple(x for notes in found for x in notes.sentences))

    def _in_notes(self, was: datetime.date, now: datetime.date) -> Iterator[Change]:
        old, new, name = self._notes(was, False), self._notes(now, True), f"amendment from {now}"
        worded = (" ".join(notes.sentences) or None for notes in (old, new))
        for what, (a, b) in {
            "wording": [*worded],
            "citation": [old.citation, new.citation],
        }.items():
            if a != b:
                move = f"from `{a or 'none'}` to `{b or 'none'}`"
                sentence = f"The {what} of the {name} changes {move}."
                yield Change(EDITORIAL, name, sentence, a, b, new.citation)


def _alters(names: dict[str, Any]) -> str:
    shown = [name for name in names if not any(other.startswith(f"{name}.") for other in names)]
    return f" It alters {listing(shown, 12)}." if shown else ""


def _compared(pairs: list[tuple[Version, Version]]) -> list[Comparison]:
    """A name is the same parameter, or review, at all dates. So it is renamed at all or at none."""
    fixed: set[str] = set()
    while True:
        periods = [Comparison(old, new, fixed) for old, new in pairs]
        partly = {
            name
            for period in periods
            for was, now in period.renames.items()
            if isinstance(period.old.outline.definitions[now].node, nodes.Param | nodes.Review)
            for other, (old, new) in zip(periods, pairs, strict=True)
            for name in (was, now)
            if other.renames.get(was) != now
            and {was, now} & {*old.outline.definitions, *new.outline.definitions}
        }
        if partly <= fixed:
            return periods
        fixed |= partly
