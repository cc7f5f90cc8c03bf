"""What an editor can say of a text: its problems, and the meaning and home of each name."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from ..check.rulebook import examine
from ..diff.sentences import subject, summary
from ..errors import CheckError
from ..grammar import Problem, Source, Span
from ..grammar.lexer import keywords
from ..load.files import read_modules
from ..load.origins import LIBRARIES, SHIPPED, OnDisk, shipped_names
from ..load.outline import BUILT_IN, PREVIOUS, STAGES, UNRESERVED, Definition, Outline, outline
from ..report.markdown import escape
from ..stdlib import FUNCTIONS
from ..stdlib.overlays import OVERLAYS


@dataclass
class Insight:
    """While the text does not parse, names are those of the last text that did."""

    path: Path
    errors: list[Problem] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)
    outline: Outline | None = None

    @property
    def name(self) -> str:
        return OnDisk(self.path).name

    def update(self, text: str) -> None:
        self.errors, self.warnings = [], []
        try:
            self.outline = outline(read_modules(OnDisk(self.path), Source(self.name, text)))
            self.warnings = examine(self.outline)
        except CheckError as error:
            self.errors = list(error.problems)

    def hover(self, line: str, column: int) -> str | None:
        """Markdown about the name at that place."""
        name = _name_at(line, column)
        if definition := self._definition(name):
            notes = definition.notes
            said = [
                escape(" ".join(notes.sentences)),
                notes.citation and escape(f"Source: {notes.citation}"),
            ]
            code = f"```rulebook\n{summary(definition.node) or definition.name}\n```"
            return "\n\n".join(
                filter(None, [escape(subject(definition).removeprefix("the ")), code, *said])
            )
        if function := FUNCTIONS.get(name.removesuffix("()")) if name.endswith("()") else None:
            return f"```rulebook\n{function.usage}\n```\n\n{function.doc}"
        return PREVIOUS if name == "previous()" else (BUILT_IN | UNRESERVED).get(name)

    def home(self, line: str, column: int) -> tuple[Path, Span] | None:
        if not (definition := self._definition(_name_at(line, column))):
            return None
        span = definition.node.name.span
        return self.path if span.source.name == self.name else SHIPPED / span.source.name, span

    def completions(self, before: str) -> list[tuple[str, str, str]]:
        """A word, its kind and a line about it, for the text before the cursor on its line."""
        if re.match(r"use\b", before):
            return [(name, "library", "") for name in shipped_names(LIBRARIES)]
        if re.fullmatch(r"\s*overlay\s+\w+\s*=\s*\w*", before):
            return [(name, "function", "") for name in OVERLAYS]
        definitions = self.outline.definitions.values() if self.outline else ()
        block = found[1] if (found := re.search(r"(\w+)\.\w*$", before)) else ""
        names = [
            (d.node.name.text, "function" if d.name.endswith("()") else "value", summary(d.node))
            for d in definitions
            if (d.has_value or d.block == "schedule") and d.block == block and d.name not in STAGES
        ]
        if block:
            return names
        given = {n: x for n, x in UNRESERVED.items() if not self._definition(n)} | BUILT_IN
        names += [(name, "value", meaning) for name, meaning in given.items()]
        names += [("previous", "function", PREVIOUS)]
        names += [(function.name, "function", function.usage) for function in FUNCTIONS.values()]
        taken = {name for name, _, _ in names}
        return names + [(word, "keyword", "") for word in keywords() if word not in taken]

    def _definition(self, name: str) -> Definition | None:
        definition = self.outline.definitions.get(name) if self.outline else None
        return None if name in STAGES else definition


def _name_at(line: str, column: int) -> str:
    """With "()" if it is called."""
    for found in re.finditer(r'"[^"]*"|#.*|\[[^\]]*\]|([a-z][\w.]*)(\s*\()?', line):
        if found[1] and found.start(1) <= column <= found.end(1):
            return found[1] + ("()" if found[2] else "")
    return ""
