"""Make one change alone in the old version of a rulebook."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from ..grammar import nodes
from ..load.outline import STAGES, Definition, Outline
from ..load.references import references
from ..standards.calendars import WEEKDAYS

Patch = Callable[[Outline], Outline]


@dataclass(frozen=True)
class Patches:
    """Each takes something from the `new` version. `pairs` goes from old names to new ones."""

    new: Outline
    pairs: dict[str, str]

    def setting(self, name: str) -> Patch:
        value = self.new.settings.get(name, WEEKDAYS)
        return lambda outline: replace(outline, settings=outline.settings | {name: value})

    def holidays(self) -> Patch:
        return lambda outline: replace(outline, holidays=self.new.holidays)

    def remove(self, name: str) -> Patch:
        return lambda outline: _keeping(outline, [k for k in outline.definitions if k != name])

    def put(self, name: str, definition: Definition) -> Patch:
        """Replace or add a definition. What it needs comes along from the new version."""

        def patch(outline: Outline) -> Outline:
            definitions = outline.definitions | {name: replace(definition, name=name)}
            waiting = [definition]
            while waiting:
                for need in self._needs(waiting.pop()):
                    if need in self.new.definitions and need not in definitions:
                        definitions[need] = self.new.definitions[need]
                        waiting.append(definitions[need])
            patched = replace(outline, definitions=definitions)
            return patched if name in outline.definitions else self._place(patched, definition)

        return patch

    def resequence(self, order: list[str]) -> Patch:
        earlier = {new: old for old, new in self.pairs.items()}
        moved = [earlier[name] for name in order]

        def patch(outline: Outline) -> Outline:
            turns = iter(moved)
            return _keeping(
                outline, [next(turns) if k in moved else k for k in outline.definitions]
            )

        return patch

    def _needs(self, definition: Definition) -> list[str]:
        needs = [*references(definition.node), definition.block]
        if isinstance(definition.node, nodes.Block) and definition.name not in STAGES:
            needs += [part.name for part in self.new.parts(definition.name)]
        return needs

    def _place(self, outline: Outline, added: Definition) -> Outline:
        """Move a new rule in front of the first that follows it in the new version."""
        block = [part.name for part in self.new.parts(added.block)]
        later = block[block.index(added.name) + 1 :]
        names = [key for key in outline.definitions if key != added.name]
        places = [place for place, key in enumerate(names) if self.pairs.get(key) in later]
        names.insert(places[0] if places else len(names), added.name)
        return _keeping(outline, names)


def _keeping(outline: Outline, names: Iterable[str]) -> Outline:
    """With just these definitions, in this order."""
    return replace(outline, definitions={name: outline.definitions[name] for name in names})
