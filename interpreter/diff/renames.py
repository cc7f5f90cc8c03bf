"""Find the definitions that have a new name, and give the old version those names."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any

from ..grammar import nodes
from ..load.outline import STAGES, Definition, Outline
from ..stdlib import FUNCTIONS
from .meaning import Meanings, plain, stated
from .versions import Version, differences


def in_new_names(
    old: Version, new: Version, fixed: Collection[str] = ()
) -> tuple[Version, dict[str, str]]:
    """The old version, meaning what it did, and the renames. A library's callers allow none.

    No name that is `fixed` is renamed, nor one under which a value is saved.
    """
    fixed = {*fixed, *old.saved_names, *new.saved_names}
    if old.plan and new.plan and (renames := _find_renames(old, new, fixed)):
        start = Version.of(_renamed_outline(old.outline, renames))
        if start and not differences(old, start, renames):
            return start, renames
    return old, {}


def _find_renames(old: Version, new: Version, fixed: set[str]) -> dict[str, str]:
    """Pair those that read the same, then those that mean the same. Each may reveal more."""
    renames: dict[str, str] = {}
    meanings, kinds = Meanings(at_defaults=True), ("reading", "meaning")
    before, after = old.outline.definitions, new.outline.definitions

    def likenesses(version: Version, names: list[str], kind: str) -> Iterator[tuple[str, Any]]:
        known = renames if version is old else {}
        for name in names:
            definition = version.outline.definitions[name]
            if kind == "meaning":
                likeness = version.meaning_of(name, meanings)
            elif isinstance(definition.node, nodes.Block):
                likeness = frozenset(d.node.name.text for d in version.outline.parts(name))
            else:
                likeness = plain(_renamed_definition(definition, known, "").node)
            if likeness and name not in fixed and _can_be_renamed(definition):
                block = known.get(definition.block, definition.block)
                yield (
                    name,
                    (
                        block,
                        type(definition.node),
                        str(likeness) if kind == "meaning" else likeness,
                    ),
                )

    def pair(kind: str) -> bool:
        count, taken = len(renames), set(renames.values())
        waiting: dict[Any, list[str]] = {}
        for name, key in likenesses(
            new, [n for n in after if n not in before and n not in taken], kind
        ):
            waiting.setdefault(key, []).append(name)
        gone = [name for name in before if name not in after and name not in renames]
        for name, key in list(likenesses(old, gone, kind)):
            if waiting.get(key) and name not in renames:
                renames[name] = to = waiting[key].pop(0)
                lines = {d.name: f"{to}.{d.node.name.text}" for d in old.outline.parts(name)}
                renames.update({line: moved for line, moved in lines.items() if moved in after})
        return len(renames) > count

    while any(pair(kind) for kind in kinds):
        pass
    # The lines that a renamed block has lost go with it too.
    return {
        name: renames.get(name) or f"{renames[d.block]}.{d.node.name.text}"
        for name, d in before.items()
        if name in renames or d.block in renames
    }


def _can_be_renamed(definition: Definition) -> bool:
    """That of an input or an overlay is its column's, and a formula's may hide a function."""
    hides = definition.name.endswith("()") and definition.node.name.text in FUNCTIONS
    return not (
        isinstance(definition.node, nodes.Input | nodes.Overlay)
        or definition.name in STAGES
        or hides
    )


def _renamed_outline(outline: Outline, renames: Mapping[str, str]) -> Outline:
    found = (
        _renamed_definition(definition, renames, renames.get(name, name))
        for name, definition in outline.definitions.items()
    )
    return replace(outline, definitions={definition.name: definition for definition in found})


def _renamed_definition(old: Definition, renames: Mapping[str, str], name: str) -> Definition:
    node = old.node if isinstance(old.node, nodes.Block) else _renamed(old.node, renames)
    word = replace(old.node.name, text=name.rpartition(".")[2].removesuffix("()"))
    return replace(old, name=name, node=replace(node, name=word))


def _renamed(node: Any, renames: Mapping[str, str]) -> Any:
    if isinstance(node, tuple):
        return tuple(_renamed(item, renames) for item in node)
    if not (renames and isinstance(node, nodes.Node)) or isinstance(node, nodes.ReviewDate):
        return node
    if isinstance(node, nodes.Name):
        return replace(node, text=renames.get(node.text, node.text))
    if isinstance(node, nodes.Formula):
        own = {parameter.text for parameter in node.parameters}
        renames = {old: new for old, new in renames.items() if old not in own}
    # An argument's name, and a policy's choice, are not those of definitions.
    kept = {"name", "function", *["values"] * isinstance(node, nodes.Policy)}
    parts = {name: _renamed(x, renames) for name, x in stated(node).items() if name not in kept}
    if isinstance(node, nodes.Call) and (called := renames.get(f"{node.function.text}()")):
        parts["function"] = replace(node.function, text=called.removesuffix("()"))
    return replace(node, **parts)
