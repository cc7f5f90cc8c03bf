"""Every name that a rulebook and its libraries define."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from ..grammar import Problem, nodes

BUILT_IN = {
    "id": "The security's identifier.",
    "member": "Whether the security was in the index before this review.",
    "first_review": "Whether this review has no members to start from.",
    "cutoff": "The date as of which data is read.",
    "parent": "Every row of the securities table.",
    "universe": "The securities that pass the `universe` rules.",
    "remaining": "Inside a screen, the securities that pass the rules above this one.",
    "eligible": "The securities in the universe that pass the `eligibility` rules.",
    "selected": "The securities that the `selection` takes.",
    "invested": "The selected securities that pass the `invest` rules.",
}
RESERVED = {
    *("and", "or", "not", "if", "then", "else", "otherwise", "in", "is"),
    *("true", "false", "missing", "exempt", "eligibility", "selection", "weighting"),
    *("schedule", "levels"),
}
STAGES = ("universe", "eligibility", "selection", "weighting", "schedule", "levels")


@dataclass(frozen=True)
class Definition:
    """A rule is named `block.rule`, and takes its block's citation if it has none."""

    name: str
    node: nodes.Named
    notes: nodes.Notes
    block: nodes.Named | None = None


def collect(modules: Sequence[nodes.Module], problems: list[Problem]) -> dict[str, Definition]:
    """The definitions in written order. A formula is under `name()`, apart from the values."""
    definitions: dict[str, Definition] = {}
    refused = None
    for module in modules:
        for definition in _definitions(module):
            if definition.block and definition.block is refused:
                continue
            if problem := _clash(definition, definitions, module):
                problems.append(problem)
                refused = definition.node
            else:
                definitions[definition.name] = definition
    return definitions


def _definitions(module: nodes.Module) -> Iterator[Definition]:
    for node in module.statements:
        if isinstance(node, nodes.Measures):
            for measure in node.measures:
                yield Definition(measure.name.text, measure, _inherit(measure.notes, node.notes))
        elif isinstance(node, nodes.Formula):
            yield Definition(f"{node.name.text}()", node, node.notes)
        elif isinstance(node, nodes.Named):
            yield Definition(node.name.text, node, node.notes)
            for part in parts(node):
                name = f"{node.name.text}.{part.name.text}"
                yield Definition(name, part, _inherit(part.notes, node.notes), node)


def parts(block: nodes.Named) -> Sequence[nodes.Named]:
    """The named rules of a block."""
    match block:
        case nodes.Screen():
            return block.rules
        case nodes.Score():
            return block.signals
        case nodes.Selection() | nodes.Weighting() | nodes.Schedule() | nodes.Levels():
            return [line for line in block.lines if isinstance(line, nodes.Named)]
    return ()


def _inherit(notes: nodes.Notes, block: nodes.Notes) -> nodes.Notes:
    return replace(notes, citation=notes.citation or block.citation)


def _clash(new: Definition, known: dict[str, Definition], module: nodes.Module) -> Problem | None:
    word, span = new.node.name.text, new.node.name.span
    is_stage = word in STAGES and span.start == new.node.span.start and span.column == 1
    if is_stage and module.header.kind == "library":
        remedy = "A library holds definitions. Move this block to the rulebook."
        return Problem(span, f"A library cannot have `{word}:`.", remedy)
    if not is_stage and new.block is None and (word in RESERVED or word in BUILT_IN):
        return Problem(span, f"`{word}` already has a meaning in the language.", "Rename it.")
    if new.block and word in ("members", "points"):
        remedy = "Indent it beneath the rule that it belongs to."
        return Problem(span, f"`{word}:` cannot stand as a rule by itself.", remedy)
    if earlier := known.get(new.name):
        first = earlier.node.name.span
        reason = f"`{new.name}` is already defined, at {first.source.name}:{first.line}."
        return Problem(span, reason, "Join the two." if is_stage else "Rename or remove this one.")
    return None
