"""The methodology as a document, written from the rules themselves."""

from collections.abc import Iterator
from dataclasses import replace

from ..check.needs import find_needs
from ..check.rulebook import Rulebook
from ..diff.amendments import amended
from ..diff.meaning import fingerprint
from ..diff.sentences import aspects, capital
from ..grammar import nodes
from ..load.outline import PREVIOUS, SCHEME, STAGES, UNRESERVED, Definition, amendments
from ..load.references import in_use
from . import requirements
from .clauses import Clauses
from .document import Part

KINDS = {
    "review": "Full review",
    "change": "Members are added and removed",
    "reweight": "Members are weighted afresh",
    "recap": "The bounds are applied to the drifted weights",
    "remove": "Members are removed, and none is added",
}
POLICIES = {
    ("reinvest", "index"): "Dividends are reinvested across the index.",
    ("reinvest", "stock"): "Dividends are reinvested in the stock that pays them.",
    ("spin_offs", "parent"): "The value of a spin-off goes to its parent.",
    ("spin_offs", "add"): "A spin-off is added to the index.",
    ("spin_offs", "remove"): "A company that spins another off is removed.",
    ("rights", "neutral"): "A rights issue leaves the holding's value unchanged.",
    ("rights", "take_up"): "Rights are taken up.",
    ("index_shares", "constant"): "No event changes index shares: the divisor moves instead.",
    ("index_shares", "follow_float"): "Index shares follow share counts and free floats.",
    ("takeover_cash", "index"): "The cash of a takeover is spread across the index.",
}
CAPS = "A cap fixes what exceeds it and shares the rest in proportion. All caps hold at once."
BOUNDS = "All bounds hold at once, at the weights that are nearest by relative entropy."
CARVE_OUT = (
    "Of that index, only those that pass every rule here are held. "
    "Their weights are scaled up, and capped again."
)
SCHEDULE = (
    "Changes are in force after the close of the effective date. "
    "A full review stands alone on its pricing date, and lesser ones are all held."
)
CONVENTIONS = (
    "A rule whose value is unknown, for want of data, fails. An unknown signal scores nothing.",
    (
        "Ranks, means and percentiles leave missing values out, "
        "and are over the universe unless they say `among`."
    ),
    "Numbers within 1e-12 of each other, relatively, are equal.",
    "Nothing dated after the cut-off affects who is selected.",
)


def describe(book: Rulebook) -> list[Part]:
    writer = _Writer(book)
    index = [
        writer.screens(),
        writer.selection(),
        writer.weighting(),
        writer.schedule(),
        writer.levels(),
    ]
    rest = [writer.overlays(), writer.amendments(), writer.definitions(), writer.data()]
    sections = [writer.opening(), *(index if book.plan.weighs else ()), *rest]
    return [_without_empty_columns(part) for section in sections for part in section]


def _without_empty_columns(part: Part) -> Part:
    kept = [place for place in range(len(part.headers)) if any(row[place] for row in part.rows)]
    return replace(
        part,
        headers=[part.headers[p] for p in kept],
        rows=[[row[p] for p in kept] for row in part.rows],
    )


class _Writer:
    def __init__(self, book: Rulebook) -> None:
        self.book, self.outline, self.prose = book, book.outline, Clauses(book.outline)
        used = in_use(self.outline)
        self.shown = [
            d
            for d in self.outline.definitions.values()
            if d.name in used or d.node.span.source in self.outline.own
        ]

    def opening(self) -> Iterator[Part]:
        book, settings = self.book, self.outline.settings
        facts = {
            "Version": book.version,
            "Source": settings.get("source"),
            "Extends": settings.get("extends"),
            "Currency": book.currency,
            "Calendar": book.plan.calendar.name,
            "Further holidays": ", ".join(map(str, book.plan.calendar.holidays)),
            "Fingerprint of the rules": fingerprint(book.plan),
        }
        said = [" ".join(self.outline.header.notes.sentences)]
        if self.outline.earlier:
            since = self.outline.earlier[-1][0]
            said.append(f"These are the rules from {since}. Amendments has the earlier ones.")
        yield Part(
            1, book.title, said, [f"{name}: {value}" for name, value in facts.items() if value]
        )
        rows = [
            [f"`{d.name}`", f"`{d.node.default.span.one_line}`", *_notes(d)]
            for d in self.shown
            if isinstance(d.node, nodes.Param)
        ]
        if rows:
            yield Part(
                2, "Parameters", headers=["Parameter", "Value", "Notes", "Source"], rows=rows
            )

    def screens(self) -> Iterator[Part]:
        if self.outline.parts("universe"):
            lead = "The universe is the securities of the parent that pass every rule."
            yield self._screen(2, "Universe", "universe", lead)
        else:
            yield Part(2, "Universe", ["Every security of the parent is in the universe."])
        if self.outline.parts("eligibility"):
            lead = "A security of the universe is eligible if it passes every rule."
            yield self._screen(2, "Eligibility", "eligibility", lead)

    def selection(self) -> Iterator[Part]:
        if "selection" not in self.outline.definitions:
            yield Part(2, "Selection", ["Every eligible security is selected."])
            return
        said = self._sentences("selection")
        rows: list[list[str]] = []
        for definition in self.outline.parts("selection"):
            if isinstance(node := definition.node, nodes.Order):
                text = f"Securities are ordered by {self.prose.order(node.keys)}."
                said.append(_with_notes(text, definition))
            elif isinstance(node, nodes.Unit):
                unit = self.prose.value(node.group)
                said.append(
                    f"A step takes a whole {unit}, with all its eligible securities. Sizes and "
                    f"limits count each {unit} once. It is a member if any of its securities is."
                )
            elif isinstance(node, nodes.Limit):
                most, group = self.prose.value(node.size), self.prose.value(node.group)
                text = f"At most {most} are selected for each {group}."
                said.append(_with_notes(text, definition))
            elif isinstance(node, nodes.Step | nodes.Fallback):
                name = f"{len(rows) + 1}. `{node.name.text}`"
                text = (
                    self.prose.step(node)
                    if isinstance(node, nodes.Step)
                    else self.prose.fallback(node)
                )
                rows.append([name, text, *_notes(definition)])
        yield Part(2, "Selection", said, headers=["Step", "Takes", "Notes", "Source"], rows=rows)

    def weighting(self) -> Iterator[Part]:
        lines = sorted(
            self.outline.parts("weighting"),
            key=lambda d: (type(d.node) is not nodes.Rule, d.name != SCHEME),
        )
        stages = [(d, d.node) for d in lines if isinstance(d.node, nodes.Stage)]
        items = [
            _with_notes(self.prose.weighting(d.node), d)
            for d in lines
            if not isinstance(d.node, nodes.Stage)
        ]
        plan = self.book.plan
        if kinds := {bound.kind for bound in plan.bounds if not plan.scheme.optimised}:
            items.append(CAPS if kinds == {"cap"} else BOUNDS)
        if stages:
            held = ", and the bounds above hold after each" * bool(kinds)
            items.append(f"The stages follow in turn. Each reads the `weight` so far{held}.")
        yield Part(2, "Weighting", self._sentences("weighting"), items)
        for number, (definition, stage) in enumerate(stages, 1):
            inner = [Definition(x.name.text, x, x.notes) for x in stage.lines]
            # A stage on one line has its notes in that line.
            lead = self.prose.stage(stage)
            lead = lead if inner[0].notes == stage.notes else _with_notes(lead, definition)
            items = [_with_notes(self.prose.weighting(d.node), d) for d in inner]
            yield Part(3, f"Stage {number}: `{stage.name.text}`", [lead], items)
        if self.outline.parts("carve_out"):
            yield self._screen(2, "Carve-out", "carve_out", CARVE_OUT)

    def schedule(self) -> Iterator[Part]:
        rows = []
        for definition in self.outline.parts("schedule"):
            node = definition.node
            assert isinstance(node, nodes.Review)
            kind = ". ".join(filter(None, [KINDS[node.kind], " ".join(self.prose.effects(node))]))
            when = self.prose.due(node.due), self.prose.days(node)
            rows.append([f"`{node.name.text}`", kind, *when, *_notes(definition)])
        if rows:
            said = [*self._sentences("schedule"), SCHEDULE]
            headers = ["Review", "Kind", "Due", "Days", "Notes", "Source"]
            yield Part(2, "Schedule", said, headers=headers, rows=rows)

    def levels(self) -> Iterator[Part]:
        policy = self.book.plan.levels
        stated = {d.node.name.text: d for d in self.outline.parts("levels")}
        on = f" on {policy.base_date}" if policy.base_date else ""
        currencies = ", ".join((self.book.currency, *policy.currencies))
        items = [
            f"Price, net and gross levels are calculated in {currencies}, "
            f"from a base of {policy.base:g}{on}."
        ]
        wording = POLICIES
        if policy.index_shares != "adjusted":
            wording = {key: text for key, text in POLICIES.items() if key[0] != "rights"}
            wording["spin_offs", "parent"] = "The value of a spin-off is spread across the index."
        for name in ("reinvest", "spin_offs", "rights", "index_shares", "takeover_cash"):
            if not (text := wording.get((name, getattr(policy, name)))):
                continue
            node = stated[name].node if name in stated else None
            if isinstance(node, nodes.Policy) and node.condition:
                text = (
                    f"{text[:-1]} if {self.prose.condition(node.condition)} for it, "
                    "and otherwise goes to its parent."
                )
            items.append(_with_notes(text, stated[name]) if node else text)
        if (line := stated.get("benchmark")) and isinstance(line.node, nodes.Policy):
            test = line.node.condition
            part = f", as far as {self.prose.condition(test)}" if test else ""
            items.append(_with_notes(f"The benchmark is the cap-weighted parent{part}.", line))
        yield Part(2, "Levels", self._sentences("levels"), items)

    def overlays(self) -> Iterator[Part]:
        rows = [
            [f"`{d.name}`", self.prose.overlay(d.node), *_notes(d)]
            for d in self.shown
            if isinstance(d.node, nodes.Overlay)
        ]
        if rows:
            lead = "Each starts at the base. One that reaches zero stays there."
            yield Part(
                2, "Overlays", [lead], headers=["Series", "Is", "Notes", "Source"], rows=rows
            )

    def amendments(self) -> Iterator[Part]:
        written = amendments(*self.book.modules)
        if changes := amended(self.outline):
            lead = "Each governs the reviews that are due to take effect from its date."
            yield Part(2, "Amendments", [lead])
        for date, found in changes.items():
            said = [_with_notes("", node) for node in written if node.date.value == date]
            yield Part(3, f"From {date}", said, [change.sentence for change in found])

    def definitions(self) -> Iterator[Part]:
        blocks = [
            node
            for m in self.book.modules
            for node in m.statements
            if isinstance(node, nodes.Measures)
        ]
        said = [
            " ".join(b.notes.sentences)
            for b in blocks
            if any(d.node in b.measures for d in self.shown)
        ]
        rows = [
            [f"`{_written(d)}`", f"`{aspects(d.node)[''][0]}`", *_notes(d)]
            for d in self.shown
            if isinstance(d.node, nodes.Measure | nodes.Formula)
            or (d.block not in STAGES and d.block and not self._is_shown(d.block))
        ]
        yield Part(
            2, "Definitions", said, headers=["Name", "Formula", "Notes", "Source"], rows=rows
        )
        for definition in (d for d in self.shown if d.name not in STAGES):
            name, node = definition.name, definition.node
            if isinstance(node, nodes.Screen):
                yield self._screen(3, f"`{name}`", name, "It holds where every rule does.")
            elif isinstance(node, nodes.Score):
                yield self._score(name)
            elif isinstance(node, nodes.Table):
                rows = [
                    [row.value.span.one_line, ", ".join(key.span.one_line for key in row.keys)]
                    for row in node.rows
                ]
                said = [_with_notes(f"It goes by {self.prose.value(node.key)}.", definition)]
                yield Part(3, f"`{name}`", said, headers=["Value", "For"], rows=rows)
        called = {
            t.key[0] for root in self.book.plan.terms() for t in root.walk() if t.op == "call"
        }
        if called:
            rows = [[f"`{f.usage}`", f.doc] for f in sorted(called, key=lambda f: f.name)]
            yield Part(3, "Functions", headers=["Function", "Meaning"], rows=rows)
        terms = [term for root in self.book.plan.terms() for term in root.walk()]
        read = {term.key if term.op == "context" else term.op for term in terms}
        given = [
            f"`{name}`: {text}"
            for name, text in (UNRESERVED | {"previous": PREVIOUS}).items()
            if name in read
        ]
        yield Part(3, "Conventions", items=[*given, *CONVENTIONS])

    def data(self) -> Iterator[Part]:
        rows = [
            [f"`{name}`", *rest]
            for name, *rest in requirements.describe(find_needs(self.book.plan))
        ]
        yield Part(2, "Required data", headers=["Input", "Type", "Needed", "Meaning"], rows=rows)

    def _is_shown(self, name: str) -> bool:
        return any(definition.name == name for definition in self.shown)

    def _sentences(self, block: str) -> list[str]:
        definition = self.outline.definitions.get(block)
        return [" ".join(definition.notes.sentences)] if definition else []

    def _screen(self, level: int, heading: str, block: str, lead: str) -> Part:
        rules = [(d, d.node) for d in self.outline.parts(block) if isinstance(d.node, nodes.Rule)]
        buffered = any(rule.members for _, rule in rules)
        rows = [
            [
                f"`{rule.name.text}`",
                capital(self.prose.condition(rule.condition)),
                capital(self.prose.members(rule)) * buffered,
                *_notes(d),
            ]
            for d, rule in rules
        ]
        headers = [
            "Rule",
            "To enter" if buffered else "Condition",
            "For a member to stay",
            "Notes",
            "Source",
        ]
        return Part(level, heading, [*self._sentences(block), lead], headers=headers, rows=rows)

    def _score(self, name: str) -> Part:
        rows = []
        for definition in self.outline.parts(name):
            signal = definition.node
            assert isinstance(signal, nodes.Signal)
            condition = capital(self.prose.condition(signal.condition))
            points = self.prose.value(signal.points) if signal.points else "1"
            rows.append([f"`{signal.name.text}`", condition, points, *_notes(definition)])
        said = [*self._sentences(name), "It is the sum of the points."]
        headers = ["Signal", "Scores if", "Points", "Notes", "Source"]
        return Part(3, f"`{name}`", said, headers=headers, rows=rows)


def _notes(definition: Definition | nodes.Amendment) -> list[str]:
    return [" ".join(definition.notes.sentences), definition.notes.citation or ""]


def _with_notes(text: str, definition: Definition | nodes.Amendment) -> str:
    sentences, citation = _notes(definition)
    return " ".join(filter(None, [text, sentences, citation and f"({citation})"]))


def _written(definition: Definition) -> str:
    if isinstance(definition.node, nodes.Formula):
        return (
            f"{definition.node.name.text}({', '.join(p.text for p in definition.node.parameters)})"
        )
    return definition.name
