"""A rulebook and all that it draws on, as one list of named definitions."""

import datetime
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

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
# A rulebook's own definition of one of these takes its place.
UNRESERVED = {
    "pricing": "The date on which this review is priced.",
    "effective": "The date on which this review is due to take effect.",
    "current_weight": "The security's weight in the index when this review is priced, or zero.",
    "weight": "In a stage, the weight that the one before left. After `when`, that at the close.",
}
PREVIOUS = "The value at the previous full review, or at the last review at which `at:` held."
STAGES = ("universe", "eligibility", "selection", "weighting", "carve_out", "schedule", "levels")
RESERVED = {
    *("and", "or", "not", "if", "then", "else", "otherwise", "in", "is"),
    *("true", "false", "missing", "exempt", *STAGES),
}
ORDER, SCHEME = f"selection.{nodes.ORDER}", f"weighting.{nodes.SCHEME}"
UNIT = f"selection.{nodes.UNIT}"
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

    def lines(self, lines: Sequence[nodes.Node], problems: list[Problem]) -> list["Definition"]:
        """The named lines of a stage or a change, which is replaced only as a whole."""
        found: dict[str, Definition] = {}
        for line in (line for line in lines if isinstance(line, nodes.Named)):
            name = f"{self.name}.{line.name.text}"
            if name in found:
                reason = f"`{self.node.name.text}` has such a line already."
                problems.append(Problem(line.name.span, reason, "Rename or remove this one."))
            found[name] = Definition(name, line, _inherit(line.notes, self.notes))
        return list(found.values())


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
    # The rulebook as it was before each amendment's date, the earliest first.
    earlier: tuple[tuple[datetime.date, "Outline"], ...] = ()

    def parts(self, block: str) -> list[Definition]:
        return [definition for definition in self.definitions.values() if definition.block == block]


def outline(modules: Sequence[nodes.Module]) -> Outline:
    """The rulebook with all its amendments, and in `earlier` as it was before each."""
    dates = sorted({node.date.value for node in amendments(*modules)})
    earlier = tuple((date, outline_before(modules, date)) for date in dates)
    return replace(outline_before(modules, datetime.date.max), earlier=earlier)


def amendments(*modules: nodes.Module) -> list[nodes.Amendment]:
    found = (node for m in modules for node in m.statements if isinstance(node, nodes.Amendment))
    return sorted(found, key=lambda node: node.date.value)


def outline_before(modules: Sequence[nodes.Module], date: datetime.date) -> Outline:
    """With the amendments of earlier dates.

    A variant, like an amendment, replaces what it names, in its place, and adds the rest.
    """
    settings: dict[str, str] = {}
    gathered = _Gathered()
    for module in modules:
        own = read_settings(module.header, gathered.problems)
        if module.header.kind == "rulebook" or module is modules[-1]:
            settings = {name: value for name, value in settings.items() if name != "version"} | own
        earlier = gathered.add(module.statements, module, replaces="extends" in own)
        added = tuple(n for n in gathered.definitions if "extends" in own and n not in earlier)
        for amendment in amendments(module):
            if amendment.date.value < date:
                gathered.add(amendment.statements, module, replaces=True)
            gathered.amended |= {d.name for d in definitions_in(amendment.statements)}
            drops = (node for node in amendment.statements if isinstance(node, nodes.Drop))
            gathered.amended |= {name.text for node in drops for name in node.names}
        examples = (node for node in module.statements if isinstance(node, nodes.Example))
        if module.header.kind == "library" and (example := next(examples, None)):
            reason, remedy = (
                "A library cannot have examples.",
                "Move it to a rulebook that uses this.",
            )
            gathered.problems.append(Problem(example.span, reason, remedy))
    lists = [node for m in modules for node in m.statements if isinstance(node, nodes.Holidays)]
    return Outline(
        modules[-1].header,
        settings,
        tuple(sorted({date.value for node in lists for date in node.dates})),
        gathered.definitions,
        frozenset(m.source for m in modules if m.header.kind == "rulebook" or m is modules[-1]),
        tuple(node for node in modules[-1].statements if isinstance(node, nodes.Example)),
        tuple(name for name in added if name in gathered.definitions),
        tuple(gathered.problems),
    )


@dataclass
class _Gathered:
    definitions: dict[str, Definition] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)
    # What an amendment adds or drops is there only at some dates, and can still be dropped.
    amended: set[str] = field(default_factory=set)

    def add(
        self, statements: Sequence[nodes.Statement], module: nodes.Module, replaces: bool
    ) -> set[str]:
        """Returns the names that were there, and were not dropped."""
        known, refused = self.definitions, None
        inherited = set(known) if replaces else set()
        for node in (node for node in statements if isinstance(node, nodes.Drop)):
            for name in node.names:
                self._drop(name, inherited, in_amendment=statements is not module.statements)
        earlier = set(known)
        for new in definitions_in(statements):
            if new.block == refused:
                continue
            if problem := _clash(new, known, inherited, module):
                self.problems.append(problem)
                refused = new.name
            else:
                known[new.name] = _replacing(known.get(new.name), new)
                inherited.discard(new.name)
        return earlier

    def _drop(self, name: nodes.Name, inherited: set[str], in_amendment: bool) -> None:
        if name.text in inherited:
            for key in [key for key, d in self.definitions.items() if name.text in (key, d.block)]:
                del self.definitions[key]
        elif name.text not in self.amended:
            home = (
                "the rulebook by that date" if in_amendment else "a rulebook that this one extends"
            )
            remedy = did_you_mean(name.text, inherited)
            self.problems.append(Problem(name.span, f"`{name.text}` is not in {home}.", remedy))


def definitions_in(statements: Sequence[nodes.Statement]) -> Iterator[Definition]:
    for node in statements:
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


def _clash(
    new: Definition, known: dict[str, Definition], inherited: set[str], module: nodes.Module
) -> Problem | None:
    word, span = new.node.name.text, new.node.name.span
    is_block = isinstance(new.node, nodes.Block)
    is_stage = word in STAGES and is_block and span.start == new.node.span.start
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
