"""Which definitions use which."""

from collections.abc import Container, Iterator
from dataclasses import fields
from typing import Any

from ..grammar import nodes
from .outline import STAGES, Definition, Outline


def references(node: nodes.Named) -> list[str]:
    """The names that a definition itself mentions. Those of a block's lines are their own."""
    if isinstance(node, nodes.Block):
        return []
    own = [name.text for name in node.parameters] if isinstance(node, nodes.Formula) else []
    mentioned = (name.text + suffix for name, suffix in names_in(node))
    return [name for name in dict.fromkeys(mentioned) if name not in own]


def names_in(node: Any) -> Iterator[tuple[nodes.Name, str]]:
    """Every name that a node reads, with "()" for a function's. A review's dates read none."""
    if isinstance(node, nodes.Name):
        yield node, ""
    elif isinstance(node, nodes.Call):
        yield node.function, "()"
        for argument in node.arguments:
            yield from names_in(argument.value)
    elif isinstance(node, tuple):
        for item in node:
            yield from names_in(item)
    elif isinstance(node, nodes.Node) and not isinstance(node, nodes.ReviewDate):
        for field in fields(node):
            if not (field.name == "name" and isinstance(node, nodes.Named)):
                yield from names_in(getattr(node, field.name))


def dependents(name: str, outline: Outline, through: Container[str] | None = None) -> list[str]:
    """All that use the definition: directly, and by way of any others or of those in `through`."""
    users: dict[str, list[str]] = {}
    for key, definition in outline.definitions.items():
        for used in references(definition.node):
            users.setdefault(used, []).append(key)
        if definition.block and definition.block not in STAGES:
            users.setdefault(key, []).append(definition.block)
    found: dict[str, None] = {}
    waiting = [name]
    while waiting:
        fresh = [user for user in users.get(waiting.pop(), []) if user not in found]
        found |= dict.fromkeys(fresh)
        waiting += [user for user in fresh if through is None or user in through]
    return list(found)


def acts(definition: Definition) -> bool:
    """Whether it bears on the results by itself, and not only through what uses it."""
    return definition.block in STAGES or isinstance(definition.node, nodes.Overlay)


def in_use(outline: Outline) -> set[str]:
    """The stages, and every definition that they use, directly or not."""
    definitions = outline.definitions
    waiting = [name for name, d in definitions.items() if name in STAGES or acts(d)]
    found = set(waiting)
    while waiting:
        definition = definitions[waiting.pop()]
        parts = outline.parts(definition.name) if isinstance(definition.node, nodes.Block) else []
        for name in (*references(definition.node), *(part.name for part in parts)):
            if name in definitions and name not in found:
                found.add(name)
                waiting.append(name)
    return found
