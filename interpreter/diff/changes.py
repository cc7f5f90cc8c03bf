"""What differs between two versions of a rulebook.

1. The old version is given the new one's names, so that definitions pair by name.
2. Whatever then reads differently is a change. It is material unless it is proved not to be: the
   two versions mean the same, or the change alone alters the meaning of neither.
3. A difference of meaning that no change accounts for is reported by itself, so that a change of
   behaviour is never called no change.
"""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from ..errors import listing
from ..grammar import nodes
from ..load.outline import STAGES, Definition, Outline
from ..load.references import acts, dependents
from ..standards.calendars import WEEKDAYS
from . import patches, sentences
from .meaning import Meanings, plain, recalled_at
from .patches import Patch, between
from .renames import in_new_names
from .sentences import capital, subject
from .versions import Version, differences

MATERIAL, RENAME, EDITORIAL = "material", "rename", "editorial"
# What a header says that is only wording. What `extends` brings is compared in its own right.
WORDING = ("title", "description", "version", "source")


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


def weightiest_first(change: Change) -> int:
    return (MATERIAL, RENAME, EDITORIAL).index(change.kind)


class Comparison:
    """Of two versions that have no amendments.

    `old` has the new names, but for those that are `fixed`. `changes` has the material ones first.
    """

    def __init__(self, old: Version, new: Version, fixed: Collection[str] = ()) -> None:
        (self.old, self.renames), self.new = in_new_names(old, new, fixed), new
        self._before, self._after = self.old.outline.definitions, new.outline.definitions
        self._meanings, self._differences = Meanings(), differences(self.old, new)
        # Those of the changes that alter nothing, which every version in between has.
        self._harmless: list[Patch] = []
        found = [
            *self._in_header(),
            *self._in_names(old.outline),
            *self._in_definitions(),
            *self._in_sequence(),
        ]
        found += self._unaccounted([change for change in found if change.kind == MATERIAL])
        self.changes = sorted(found, key=weightiest_first)

    def with_only(self, changes: Iterable[Change]) -> Version | None:
        """The old version with just these changes, or None if they cannot stand without others."""
        chosen = [change.patch for change in changes if change.patch]
        return between(self.old, self.new, [*self._harmless, *chosen])

    def _in_header(self) -> Iterator[Change]:
        old, new = (_header_facts(version.outline) for version in (self.old, self.new))
        for name in old | new:
            was, now = old.get(name, "none"), new.get(name, "none")
            sentence = f"The {name} changes from `{was}` to `{now}`."
            if was != now and name in WORDING:
                yield Change(EDITORIAL, name, sentence, was, now)
            elif was != now:
                patch = patches.all_else if name == "kind of file" else patches.setting(name)
                yield Change(MATERIAL, name, sentence, was, now, patch=patch)
        if self.old.outline.examples != self.new.outline.examples:
            yield Change(EDITORIAL, "examples", "The examples change.")
        before, after = (set(version.outline.holidays) for version in (self.old, self.new))
        if before != after:
            moves = (("gain", after - before), ("lose", before - after))
            said = " and ".join(
                f"{verb} {listing(sorted(days), 12)}" for verb, days in moves if days
            )
            yield Change(MATERIAL, "holidays", f"The holidays {said}.", patch=patches.holidays)

    def _in_names(self, original: Outline) -> Iterator[Change]:
        for name, now in self.renames.items():
            old, new = original.definitions[name], self._after.get(now)
            if new and old.node.name.text != new.node.name.text:
                sentence = f"{capital(subject(old))} is renamed {now.removesuffix('()')}."
                if isinstance(old.node, nodes.Param):
                    sentence += " Whoever sets it must use the new name."
                yield Change(RENAME, now, sentence, name, now, new.notes.citation)

    def _in_definitions(self) -> Iterator[Change]:
        shared = (name for name in self._after if name in self._before)
        edited = dict.fromkeys(
            n for n in shared if reading(self._before[n]) != reading(self._after[n])
        )
        harmless = self._harmless_among([name for name in edited if self._seems_the_same(name)])
        for name, new in self._after.items():
            if name in self._before:
                if name in edited:
                    yield from self._in_substance(self._before[name], new, name in harmless)
                yield from _in_notes(self._before[name], new)
            elif not _is_implied(new, self._before):
                yield self._added_or_removed(new, self.new, self.old)
        for name, old in self._before.items():
            if name not in self._after and not _is_implied(old, self._after):
                yield self._added_or_removed(old, self.old, self.new)

    def _in_sequence(self) -> Iterator[Change]:
        for block, definition in self._after.items():
            if not isinstance(definition.node, nodes.Block):
                continue
            before = [d for d in self.old.outline.parts(block) if d.name in self._after]
            after = [d for d in self.new.outline.parts(block) if d.name in self._before]
            if [d.name for d in before] == [d.name for d in after]:
                continue
            patch, citation = patches.sequence(block), definition.notes.citation
            harmless = self._are_harmless([patch])
            old, new = (_in_turn(lines) for lines in (before, after))
            if old == new or block in ("schedule", "levels"):
                if harmless:
                    continue
                old, new = (", ".join(d.node.name.text for d in side) for side in (before, after))
            sentence = f"In {block}, the order changes from `{old}` to `{new}`."
            if harmless:
                sentence += " The index stays the same."
                yield Change(EDITORIAL, block, sentence, old, new, citation)
            else:
                rules = dict.fromkeys(r for d in after for r in _rules_on(d.name, self.new))
                yield Change(MATERIAL, block, sentence, old, new, citation, (*rules,), patch=patch)

    def _unaccounted(self, material: list[Change]) -> Iterator[Change]:
        parts = self._differences
        if parts and material:
            reached = self.with_only(material)
            parts = differences(reached, self.new) if reached else []
        if parts:
            sentence = f"The meaning changes in: {listing(parts, 12)}. Compare the texts."
            yield Change(MATERIAL, parts[0], sentence, patch=patches.all_else)

    # ---- One definition

    def _in_substance(self, old: Definition, new: Definition, harmless: bool) -> Iterator[Change]:
        name, patch, citation = new.name, patches.definition(new.name), new.notes.citation
        sentence, before, after = sentences.changed(old, new)
        if not harmless:
            rules = _rules_on(name, self.new)
            if (words := recalled_at(old.node)) and words != recalled_at(new.node):
                sentence += " A previous value is saved under the words that follow `at:`."
            yield Change(MATERIAL, name, sentence, before, after, citation, rules, patch=patch)
        elif sentences.differing(old.node, new.node):
            kind = RENAME if sentences.renamed_lines(old.node, new.node) else EDITORIAL
            yield Change(kind, name, f"{sentence} It means the same.", before, after, citation)

    def _added_or_removed(self, definition: Definition, has: Version, lacks: Version) -> Change:
        name, parts = definition.name, has.outline.parts(definition.name)
        text = "; ".join(f"{d.node.name.text}: {sentences.summary(d.node)}" for d in parts)
        text = text or sentences.summary(definition.node)
        verb, old, new = ("added", None, text) if has is self.new else ("removed", text, None)
        sentence = f"{capital(subject(definition))} is {verb}" + (f": `{text}`." if text else ".")
        patch, citation = patches.definition(name), definition.notes.citation
        is_idle = not definition.block and self._users_are_unchanged(name, has)
        if is_idle and self._are_harmless([patch], (lacks, has)):
            sentence += " What uses it means the same."
            return Change(EDITORIAL, name, sentence, old, new, citation)
        if has is self.old and name in has.saved_names:
            sentence += " A previous value is saved under this name, and another would not find it."
        return Change(
            MATERIAL, name, sentence, old, new, citation, _rules_on(name, has), patch=patch
        )

    def _harmless_among(self, names: list[str]) -> set[str]:
        """Most are, so they are tried together, and by halves if that fails."""
        if not names or self._are_harmless([patches.definition(name) for name in names]):
            return set(names)
        half = len(names) // 2
        return (
            self._harmless_among(names[:half]) | self._harmless_among(names[half:])
            if half
            else set()
        )

    def _are_harmless(self, tried: list[Patch], *ways: tuple[Version, Version]) -> bool:
        """Whether neither version's meaning turns on them. If so, they join the harmless."""
        if self._differences:
            for start, goal in ways or ((self.old, self.new), (self.new, self.old)):
                alone = between(start, goal, tried)
                if not alone or differences(start, alone):
                    return False
        self._harmless += tried
        return True

    def _seems_the_same(self, name: str) -> bool:
        if type(self._before[name].node) is not type(self._after[name].node):
            return False
        # A formula may differ for some arguments, and not for those that it is given here.
        called = name.endswith("()") and self._users_are_unchanged(name, self.new)
        return called or self._same_meaning(name)

    def _same_meaning(self, name: str) -> bool:
        """As far as the definition itself shows."""
        old, new = (version.meaning_of(name, self._meanings) for version in (self.old, self.new))
        return bool(old == new)

    def _users_are_unchanged(self, name: str, version: Version) -> bool:
        """It has users, and the nearest that both versions have all mean what they did."""
        passed = {
            key
            for key in version.outline.definitions
            if key not in self._before or key not in self._after or key.endswith("()")
        }
        users = [user for user in dependents(name, version.outline, passed) if user not in passed]
        return bool(users) and all(map(self._same_meaning, users))


def _in_notes(old: Definition, new: Definition) -> Iterator[Change]:
    # A rule's citation may be its block's, which is reported for the block.
    cited = [d.node.notes.citation if d.block else d.notes.citation for d in (old, new)]
    worded = [" ".join(d.notes.sentences) or None for d in (old, new)]
    same_citation = old.notes.citation == new.notes.citation
    notes = {"wording": worded} | ({} if same_citation else {"citation": cited})
    for what, (was, now) in notes.items():
        if was != now:
            move = f"from `{was or 'none'}` to `{now or 'none'}`"
            sentence = f"The {what} of {subject(new)} changes {move}."
            yield Change(EDITORIAL, new.name, sentence, was, now, new.notes.citation)
    before, after = ({d.name: d for d in _inner_lines(side)} for side in (old, new))
    for name in (name for name in after if name in before):
        yield from _in_notes(before[name], after[name])


def _inner_lines(definition: Definition) -> list[Definition]:
    node = definition.node
    return definition.lines(node.lines, []) if isinstance(node, nodes.Stage | nodes.Review) else []


def reading(definition: Definition) -> Any:
    """A block's lines are definitions of their own."""
    node = definition.node
    node = replace(node, lines=()) if isinstance(node, nodes.Block) else node
    return plain(node), recalled_at(node)


def _rules_on(name: str, version: Version) -> tuple[str, ...]:
    found, definitions = {name, *dependents(name, version.outline)}, version.outline.definitions
    return tuple(key for key, d in definitions.items() if key in found and acts(d))


def _is_implied(definition: Definition, others: dict[str, Definition]) -> bool:
    """A stage comes and goes with its rules, and the rules of any other block with the block."""
    if definition.block and definition.block not in STAGES:
        return definition.block not in others
    return definition.name in STAGES


def _in_turn(lines: list[Definition]) -> str:
    """Their names, but for those that may stand anywhere."""
    anywhere = nodes.Unit | nodes.Order | nodes.Scheme | nodes.Limit | nodes.Recourse
    return ", ".join(d.node.name.text for d in lines if not isinstance(d.node, anywhere))


def _header_facts(outline: Outline) -> dict[str, str]:
    header = outline.header
    return {
        "kind of file": header.kind,
        "currency": "none",
        "calendar": WEEKDAYS,
        "title": header.title,
        "description": " ".join(header.notes.sentences) or "none",
        **{name: value for name, value in outline.settings.items() if name != "extends"},
    }
