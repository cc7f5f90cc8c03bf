"""What differs between two versions of a rulebook.

1. Definitions are paired by name, and then by what they say, which finds renames.
2. A pair that reads differently is material, unless the digests of its meaning agree.
3. Last, the whole plans are compared. A difference that no change accounts for is reported by
   itself, so that a change of behaviour is never called no change.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from ..check.plan import Plan
from ..check.terms import Term
from ..errors import listing
from ..grammar import nodes
from ..load.outline import ORDER, SCHEME, STAGES, Definition, Outline
from ..load.references import dependents, references
from ..standards.calendars import WEEKDAYS
from . import sentences
from .meaning import Meanings, items, plain
from .patches import Patch, Patches
from .sentences import capital, subject

MATERIAL, RENAME, EDITORIAL = "material", "rename", "editorial"


@dataclass(frozen=True)
class Version:
    """A checked rulebook or library."""

    outline: Outline
    terms: dict[str, Term]
    plan: Plan | None


@dataclass(frozen=True)
class Change:
    """`kind` is material, rename or editorial. `direction` is tightens or loosens, if proved."""

    kind: str
    name: str
    sentence: str
    old: str | None = None
    new: str | None = None
    citation: str | None = None
    # The rules that depend on it, and what can be proved of each.
    rules: tuple[str, ...] = ()
    direction: str | None = None
    proof: str | None = None
    # Makes this change alone in the old version.
    patch: Patch | None = field(default=None, repr=False, compare=False)


def find_changes(old: Version, new: Version) -> list[Change]:
    comparison = _Comparison(old, new)
    changes = [*comparison.in_header(), *comparison.in_definitions(), *comparison.in_sequence()]
    if old.plan and new.plan and not any(change.kind == MATERIAL for change in changes):
        before, after = (comparison.meanings.of_plan(plan) for plan in (old.plan, new.plan))
        if parts := [part for part in before if before[part] != after[part]]:
            sentence = f"The meaning changes in: {', '.join(parts)}. Compare the texts."
            changes.append(Change(MATERIAL, parts[0], sentence, patch=lambda _: new.outline))
    return sorted(changes, key=lambda change: (MATERIAL, RENAME, EDITORIAL).index(change.kind))


class _Comparison:
    def __init__(self, old: Version, new: Version) -> None:
        self.old, self.new, self.meanings = old, new, Meanings()
        self.before, self.after = old.outline.definitions, new.outline.definitions
        # From each old name to the new one.
        self.pairs = {name: name for name in self.before if name in self.after}
        while self._pair_a_rename():
            pass
        self.patches = Patches(new.outline, self.pairs)

    def in_header(self) -> Iterator[Change]:
        old, new = (_header_facts(version.outline) for version in (self.old, self.new))
        for name in (name for name in old if old[name] != new[name]):
            sentence = f"The {name} changes from `{old[name]}` to `{new[name]}`."
            if name in ("currency", "calendar", "kind of file"):
                yield Change(
                    MATERIAL, name, sentence, old[name], new[name], patch=self.patches.setting(name)
                )
            else:
                yield Change(EDITORIAL, name, sentence, old[name], new[name])
        if self.old.outline.examples != self.new.outline.examples:
            yield Change(EDITORIAL, "examples", "The examples change.")
        before, after = (set(version.outline.holidays) for version in (self.old, self.new))
        if before != after:
            moves = (("gain", after - before), ("lose", before - after))
            said = " and ".join(
                f"{verb} {listing(sorted(days), 12)}" for verb, days in moves if days
            )
            yield Change(
                MATERIAL, "holidays", f"The holidays {said}.", patch=self.patches.holidays()
            )

    def in_definitions(self) -> Iterator[Change]:
        earlier = {new: old for old, new in self.pairs.items()}
        for name, new in self.after.items():
            if name in earlier:
                yield from self._compare(self.before[earlier[name]], new)
            elif not _is_implied(new, earlier):
                yield self._added_or_removed(new, self.new, "added")
        for name, old in self.before.items():
            if name not in self.pairs and not _is_implied(old, self.pairs):
                yield self._added_or_removed(old, self.old, "removed")

    def in_sequence(self) -> Iterator[Change]:
        for block in (name for name, d in self.after.items() if isinstance(d.node, nodes.Block)):
            before = [
                self.pairs[name]
                for name, d in self.before.items()
                if _is_ordered(d) and name in self.pairs
            ]
            after = [d.name for d in self.new.outline.parts(block) if d.name in before]
            before = [name for name in before if name in after]
            if before == after or block in ("schedule", "levels"):
                continue
            old, new = (
                ", ".join(name.partition(".")[2] for name in names) for names in (before, after)
            )
            sentence = f"In {block}, the order changes from `{old}` to `{new}`."
            parts = self.new.outline.parts(block)
            in_turn = any("remaining" in references(d.node) for d in parts)
            combined = sum(
                isinstance(d.node, nodes.Cap) and d.node.above is not None for d in parts
            )
            citation = self.after[block].notes.citation
            if block == "selection" or in_turn or combined > 1:
                rules, patch = tuple(after), self.patches.resequence(after)
                yield Change(MATERIAL, block, sentence, old, new, citation, rules, patch=patch)
            else:
                yield Change(
                    EDITORIAL, block, f"{sentence} The index stays the same.", old, new, citation
                )

    # ---- Pairing

    def _pair_a_rename(self) -> bool:
        taken = set(self.pairs.values())
        for name, old in self.before.items():
            if name in self.pairs or isinstance(old.node, nodes.Input) or name in STAGES:
                continue
            for new in (
                d for d in self.after.values() if d.name not in taken and d.name not in STAGES
            ):
                if type(old.node) is type(new.node) and self._is_renamed(old, new):
                    self.pairs[name] = new.name
                    return True
        return False

    def _is_renamed(self, old: Definition, new: Definition) -> bool:
        if old.block or new.block:
            if self.pairs.get(old.block) != new.block:
                return False
        elif isinstance(old.node, nodes.Block):
            before, after = self.old.outline.parts(old.name), self.new.outline.parts(new.name)
            if {d.node.name.text for d in before} == {d.node.name.text for d in after}:
                return True
            return self._same_meaning(old, new)
        return self._reads_the_same(old, new) or self._same_meaning(old, new)

    def _same_nodes(self, old: Any, new: Any) -> bool:
        return bool(plain(old, self.pairs) == plain(new))

    def _reads_the_same(self, old: Definition, new: Definition) -> bool:
        before, after = sentences.aspects(old.node), sentences.aspects(new.node)
        alike = type(old.node) is type(new.node) and before.keys() == after.keys()
        return alike and all(self._same_nodes(before[key][1], after[key][1]) for key in before)

    def _meaning(self, definition: Definition, version: Version) -> Any:
        """None where there is no digest to compare."""
        if definition.has_value and not isinstance(definition.node, nodes.Formula):
            term = version.terms[definition.name]
            if term.type.kind == "list":
                return sorted({str(self.meanings.of(item)) for item in items(term)})
            return self.meanings.of(term)
        if not (plan := version.plan):
            return None
        known = {step.name: self.meanings.of_step(step) for step in plan.steps}
        known |= {review.name: self.meanings.of_review(review) for review in plan.schedule}
        whole = self.meanings.of_plan(plan)
        known |= {x.name: self.meanings.of_limit(x) for x in plan.limits + plan.minimums}
        known |= {cap.name: self.meanings.of_cap(cap) for cap in plan.caps}
        return (known | {ORDER: whole["order"], SCHEME: whole["scheme"]}).get(definition.name)

    def _same_meaning(self, old: Definition, new: Definition) -> bool:
        meaning = self._meaning(old, self.old)
        if meaning is None or meaning != self._meaning(new, self.new):
            return False
        # Two parameters with one default still differ once either is set.
        before = {self.pairs.get(name, name) for name in _parameters(old.name, self.old.outline)}
        return before == _parameters(new.name, self.new.outline)

    def _users_are_unchanged(self, name: str, version: Version) -> bool:
        """It has users, and the nearest that both versions have all mean what they did."""
        earlier = {new: old for old, new in self.pairs.items()}
        pairs = self.pairs if version is self.old else earlier
        definitions = version.outline.definitions
        passed = {
            key
            for key, d in definitions.items()
            if key not in pairs or isinstance(d.node, nodes.Formula)
        }
        users = [
            user for user in dependents(name, version.outline, through=passed) if user not in passed
        ]
        both = [
            (user, pairs[user]) if version is self.old else (pairs[user], user) for user in users
        ]
        return bool(both) and all(
            self._same_meaning(self.before[a], self.after[b]) for a, b in both
        )

    # ---- Changes

    def _compare(self, old: Definition, new: Definition) -> Iterator[Change]:
        citation = new.notes.citation
        if old.node.name.text != new.node.name.text:
            sentence = f"{capital(subject(old))} is renamed {new.name.removesuffix('()')}."
            yield Change(RENAME, new.name, sentence, old.name, new.name, citation)
        if not self._reads_the_same(old, new):
            sentence, before, after = sentences.changed(old, new, self._same_nodes)
            formula = isinstance(new.node, nodes.Formula)
            same = self._same_meaning(old, new)
            if same or (formula and self._users_are_unchanged(new.name, self.new)):
                yield Change(
                    EDITORIAL, new.name, f"{sentence} It means the same.", before, after, citation
                )
            else:
                rules = self._rules_on(new.name, self.new)
                patch = self.patches.put(old.name, new)
                yield Change(
                    MATERIAL, new.name, sentence, before, after, citation, rules, patch=patch
                )

        # A rule's citation may be its block's, which is reported for the block.
        cited = [d.node.notes.citation if d.block else d.notes.citation for d in (old, new)]
        worded = [" ".join(d.notes.sentences) or None for d in (old, new)]
        same_citation = old.notes.citation == citation
        notes = {"wording": worded} | ({} if same_citation else {"citation": cited})
        for what, (was, now) in notes.items():
            if was != now:
                move = f"from `{was or 'none'}` to `{now or 'none'}`"
                sentence = f"The {what} of {subject(new)} changes {move}."
                yield Change(EDITORIAL, new.name, sentence, was, now, citation)

    def _added_or_removed(self, definition: Definition, version: Version, verb: str) -> Change:
        name, parts = definition.name, version.outline.parts(definition.name)
        text = "; ".join(f"{d.node.name.text}: {sentences.summary(d.node)}" for d in parts)
        text = text or sentences.summary(definition.node)
        sentence = f"{capital(subject(definition))} is {verb}" + (f": `{text}`." if text else ".")
        old, new = (None, text) if verb == "added" else (text, None)
        citation, rules = definition.notes.citation, self._rules_on(name, version)
        if not definition.block and self._users_are_unchanged(name, version):
            return Change(
                EDITORIAL, name, f"{sentence} What uses it means the same.", old, new, citation
            )
        # A value by itself changes nothing: the change lies in whatever uses it.
        patch = None
        if definition.block:
            patch = self.patches.remove(name) if new is None else self.patches.put(name, definition)
        return Change(MATERIAL, name, sentence, old, new, citation, rules, patch=patch)

    def _rules_on(self, name: str, version: Version) -> tuple[str, ...]:
        found = {name, *dependents(name, version.outline)}
        return tuple(
            key
            for key, d in version.outline.definitions.items()
            if key in found and d.block in STAGES
        )


def _is_implied(definition: Definition, paired: dict[str, str]) -> bool:
    """A stage comes and goes with its rules, and the rules of any other block with the block."""
    if definition.block and definition.block not in STAGES:
        return definition.block not in paired
    return definition.name in STAGES


def _parameters(name: str, outline: Outline) -> set[str]:
    """Those that the definition uses, directly or not."""
    parameters = (key for key, d in outline.definitions.items() if isinstance(d.node, nodes.Param))
    return {key for key in parameters if name in dependents(key, outline)}


def _is_ordered(definition: Definition) -> bool:
    return bool(definition.block) and not isinstance(
        definition.node, nodes.Order | nodes.Scheme | nodes.Limit
    )


def _header_facts(outline: Outline) -> dict[str, str]:
    settings = outline.settings
    return {
        "kind of file": outline.header.kind,
        "currency": settings.get("currency", "none"),
        "calendar": settings.get("calendar", WEEKDAYS),
        "title": outline.header.title,
        "description": " ".join(outline.header.notes.sentences) or "none",
        **{name: settings.get(name, "none") for name in ("version", "source")},
    }
