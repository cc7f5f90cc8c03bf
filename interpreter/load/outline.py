"""A rulebook and all that it draws on, as one list of named definitions."""

import datetime
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from ..errors import did_you_mean
from ..grammar import Problem, Source, nodes
from .header import read_settings

BUILT_IN = {
    "id": "The security's identifier.",
    "member": "Whether the security was in the index before this review.",
    "first_review": "Whether this review has no members to start from.",
    "cutoff": "The date as of which data is read.",
    "parent": "Every security of the securities table that has not been withdrawn.",
    "universe": "The securities that pass the `universe` rules.",
    "remaining": "Inside a screen, the securities that pass the rules above this one.",
    "eligible": "The securities in the universe that pass the `eligibility` rules.",
    "selected": "The securities that the `selection` takes.",
    "invested": "The selected securities that pass the `invest` rules.",
}
STAGES = ("universe", "eligibility", "selection", "weighting", "carve_out", "schedule", "levels")
RESERVED = {
    *("and", "or", "not", "if", "then", "else", "otherwise", "in", "is"),
    *("true", "false", "missing", "exempt", *STAGES),
}
ORDER, SCHEME = f"selection.{nodes.ORDER}", f"weighting.{nodes.SCHEME}"
VALUES = {
    *(nodes.Input, nodes.Param, nodes.Formula, nodes.Measure, nodes.Table),
    *(nodes.Rule, nodes.Signal, nodes.Screen, nodes.Score),
}


@dataclass(frozen=True)
class Definition:
    """A rule is named `block.rule`, and takes its block's citation if it has none.

    A formula is named `name()`, apart from the values.
    """

    name: str
    node: nodes.Named
    notes: nodes.Notes

    @property
    def block(self) -> str:
        return self.name.rpartition(".")[0]

    @property
    def has_value(self) -> bool:
        """Steps, caps, reviews and their blocks act on the index, and are not values."""
        return type(self.node) in VALUES


@dataclass(frozen=True)
class Outline:
    """`definitions` is in written order. `own` are the files that are not libraries."""

    header: nodes.Header
    settings: dict[str, str]
    holidays: tuple[datetime.date, ...]
    definitions: dict[str, Definition]
    own: frozenset[Source]
    # Only the last file's: a variant does not inherit them.
    examples: tuple[nodes.Example, ...]
    # The names that the last file adds to a rulebook that it extends.
    added: tuple[str, ...] = ()
    problems: tuple[Problem, ...] = ()

    def parts(self, block: str) -> list[Definition]:
        return [definition for definition in self.definitions.values() if definition.block == block]


def outline(modules: Sequence[nodes.Module]) -> Outline:
    """A rulebook that extends another replaces what it names, in its place, and adds the rest."""
    problems: list[Problem] = []
    settings: dict[str, str] = {}
    definitions: dict[str, Definition] = {}
    for module in modules:
        own = read_settings(module.header, problems)
        if module.header.kind == "rulebook" or module is modules[-1]:
            settings = {name: value for name, value in settings.items() if name != "version"} | own
        inherited = set(definitions) if "extends" in own else set()
        _drop(module, definitions, inherited, problems)
        earlier = set(definitions)
        examples = (node for node in module.statements if isinstance(node, nodes.Example))
        if module.header.kind == "library" and (example := next(examples, None)):
            reason = "A library cannot have examples."
            problems.append(Problem(example.span, reason, "Move it to a rulebook that uses this."))
        refused = None
        for definition in definitions_in(module):
            if definition.block == refused:
                continue
            if problem := _clash(definition, definitions, inherited, module):
                problems.append(problem)
                refused = definition.name
            else:
                definitions[definition.name] = _replacing(
                    definitions.get(definition.name), definition
                )
                inherited.discard(definition.name)
    lists = [node for m in modules for node in m.statements if isinstance(node, nodes.Holidays)]
    return Outline(
        modules[-1].header,
        settings,
        tuple(sorted({date.value for node in lists for date in node.dates})),
        definitions,
        frozenset(m.source for m in modules if m.header.kind == "rulebook" or m is modules[-1]),
        tuple(node for node in modules[-1].statements if isinstance(node, nodes.Example)),
        tuple(name for name in definitions if "extends" in own and name not in earlier),
        tuple(problems),
    )


def definitions_in(module: nodes.Module) -> Iterator[Definition]:
    for node in module.statements:
        if isinstance(node, nodes.Measures):
            for measure in node.measures:
                yield Definition(measure.name.text, measure, _inherit(measure.notes, node.notes))
        elif isinstance(node, nodes.Formula):
            yield Definition(f"{node.name.text}()", node, node.notes)
        elif isinstance(node, nodes.Named):
            yield Definition(node.name.text, node, node.notes)
            for part in node.lines if isinstance(node, nodes.Block) else ():
                name = f"{node.name.text}.{part.name.text}"
                yield Definition(name, part, _inherit(part.notes, node.notes))


def _inherit(notes: nodes.Notes, block: nodes.Notes) -> nodes.Notes:
    return replace(notes, citation=notes.citation or block.citation)


def _replacing(old: Definition | None, new: Definition) -> Definition:
    """Opening a block to change one rule leaves its words as they were."""
    reopened = old and isinstance(new.node, nodes.Block) and new.notes == nodes.Notes()
    return replace(new, notes=old.notes) if old and reopened else new


def _drop(
    module: nodes.Module, known: dict[str, Definition], inherited: set[str], problems: list[Problem]
) -> None:
    for node in (node for node in module.statements if isinstance(node, nodes.Drop)):
        for name in node.names:
            if name.text not in inherited:
                reason = f"`{name.text}` is not in a rulebook that this one extends."
                problems.append(Problem(name.span, reason, did_you_mean(name.text, inherited)))
                continue
            for key in [key for key, d in known.items() if name.text in (key, d.block)]:
                del known[key]


def _clash(
    new: Definition, known: dict[str, Definition], inherited: set[str], module: nodes.Module
) -> Problem | None:
    word, span = new.node.name.text, new.node.name.span
    is_stage = word in STAGES and span.start == new.node.span.start and span.column == 1
    if is_stage and module.header.kind == "library":
        remedy = "A library holds definitions. Move this block to the rulebook."
        return Problem(span, f"A library cannot have `{word}:`.", remedy)
    if not is_stage and not new.block and (word in RESERVED or word in BUILT_IN):
        return Problem(span, f"`{word}` already has a meaning in the language.", "Rename it.")
    if new.block and word in ("members", "points"):
        remedy = "Indent it beneath the rule that it belongs to."
        return Problem(span, f"`{word}:` cannot stand as a rule by itself.", remedy)
    if not (earlier := known.get(new.name)):
        return None
    first = earlier.node.name.span
    if new.name in inherited:
        if type(earlier.node) is type(new.node):
            return None
        reason = f"`{new.name}` is another kind of thing at {first.source.name}:{first.line}."
        return Problem(span, reason, f"Rename this one, or add `drop {new.name}`.")
    if new.name == ORDER:
        return Problem(new.node.span, "The selection has two orders.", "List all keys in one.")
    if new.name == SCHEME:
        return Problem(new.node.span, "The weighting has two schemes.", "Keep one.")
    reason = f"`{new.name}` is already defined, at {first.source.name}:{first.line}."
    return Problem(span, reason, "Join the two." if is_stage else "Rename or remove this one.")
