"""Make some changes alone, giving a version between the two."""

from collections.abc import Callable, Iterable
from dataclasses import replace

from ..grammar import nodes
from ..load.outline import STAGES, Outline
from ..load.references import references
from ..stdlib import FUNCTIONS
from .versions import Version

# Makes one thing in the first outline as the second has it. So it also serves to undo a change.
Patch = Callable[[Outline, Outline], Outline]


def between(start: Version, goal: Version, patches: Iterable[Patch]) -> Version | None:
    """None if these changes cannot stand without others."""
    outline = replace(start.outline, own=start.outline.own | goal.outline.own)
    for patch in patches:
        outline = patch(outline, goal.outline)
    return Version.of(_completed(outline, goal.outline, start.outline))


def setting(name: str) -> Patch:
    def patch(outline: Outline, goal: Outline) -> Outline:
        others = {key: value for key, value in outline.settings.items() if key != name}
        theirs = {key: value for key, value in goal.settings.items() if key == name}
        return replace(outline, settings=others | theirs)

    return patch


def holidays(outline: Outline, goal: Outline) -> Outline:
    return replace(outline, holidays=goal.holidays)


def all_else(outline: Outline, goal: Outline) -> Outline:
    """Whatever no other patch reaches."""
    kept = ("definitions", "settings", "holidays", "own")
    return replace(goal, **{name: getattr(outline, name) for name in kept})


def definition(name: str) -> Patch:
    """Replace, add or remove it. A block comes and goes with its lines."""

    def patch(outline: Outline, goal: Outline) -> Outline:
        if name in goal.definitions:
            return _put(outline, goal, name)
        return _keeping(
            outline, [k for k, d in outline.definitions.items() if name not in (k, d.block)]
        )

    return patch


def sequence(block: str) -> Patch:
    def patch(outline: Outline, goal: Outline) -> Outline:
        moved = [part.name for part in goal.parts(block) if part.name in outline.definitions]
        turns = iter(moved)
        return _keeping(outline, [next(turns) if k in moved else k for k in outline.definitions])

    return patch


def _put(outline: Outline, source: Outline, name: str) -> Outline:
    """A new line goes in front of the first that follows it in the source."""
    new = source.definitions[name]
    if name in outline.definitions:
        return replace(outline, definitions=outline.definitions | {name: new})
    added = [new, *([] if name in STAGES else source.parts(name))]
    block = [part.name for part in source.parts(new.block)] if new.block else [name]
    later, items = set(block[block.index(name) :]), list(outline.definitions.items())
    place = next((place for place, (key, _) in enumerate(items) if key in later), len(items))
    items[place:place] = [(d.name, d) for d in added]
    return replace(outline, definitions=dict(items))


def _completed(outline: Outline, *sources: Outline) -> Outline:
    """With every value that it needs, from the first source that has it, and no empty stage.

    A rule, or a formula that hides a function, would be a change in itself, so neither comes along.
    """
    waiting = list(outline.definitions.values())
    while waiting:
        user = waiting.pop()
        for need in (*references(user.node), user.block):
            source = next((s for s in sources if need in s.definitions), None)
            if need in outline.definitions or not source:
                continue
            needed = source.definitions[need]
            hides = isinstance(needed.node, nodes.Formula) and needed.node.name.text in FUNCTIONS
            if not (hides or needed.block in STAGES):
                outline = _put(outline, source, need)
                waiting += [needed, *outline.parts(need)]
    used = {d.block for d in outline.definitions.values()}
    needed_names = {name for d in outline.definitions.values() for name in references(d.node)}
    idle = set(STAGES) - used - needed_names
    return _keeping(outline, [name for name in outline.definitions if name not in idle])


def _keeping(outline: Outline, names: Iterable[str]) -> Outline:
    """With just these definitions, in this order."""
    return replace(outline, definitions={name: outline.definitions[name] for name in names})
