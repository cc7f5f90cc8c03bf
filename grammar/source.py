"""Places in a rulebook's text, and problems that point at them."""

import re
from dataclasses import dataclass, field

COMMENT_OR_QUOTED = re.compile(r'"(?:[^"\\\n]|\\.)*"|\[[^\[\]\n]+\]|(#[^\n]*)')


@dataclass(frozen=True)
class Source:
    """A text, and the name by which messages call it."""

    name: str
    text: str = field(repr=False)


@dataclass(frozen=True)
class Span:
    """The characters `start` to `end` of a source."""

    source: Source
    start: int
    end: int

    @property
    def text(self) -> str:
        return self.source.text[self.start : self.end]

    @property
    def one_line(self) -> str:
        """The text without its comments and line breaks."""
        code = COMMENT_OR_QUOTED.sub(lambda found: "" if found[1] else found[0], self.text)
        return re.sub(r"\s*\n\s*", " ", code).strip()

    @property
    def line(self) -> int:
        return self.source.text.count("\n", 0, self.start) + 1

    @property
    def column(self) -> int:
        return self.start - self.source.text.rfind("\n", 0, self.start)

    @property
    def whole_line(self) -> str:
        return self.source.text[self.start - self.column + 1 :].partition("\n")[0]

    def holds(self, other: "Span") -> bool:
        return self.source == other.source and self.start <= other.start < self.end

    def __str__(self) -> str:
        return f"{self.source.name}:{self.line}:{self.column}"


@dataclass(frozen=True)
class Problem:
    """What is wrong, where in a rulebook (if anywhere), and how to mend it."""

    span: Span | None
    reason: str
    remedy: str = ""

    def __str__(self) -> str:
        lines = [self.reason]
        if self.span:
            text = self.span.whole_line.replace("\t", " ")
            indent = self.span.column - 1
            width = max(1, min(self.span.end - self.span.start, len(text) - indent))
            number = f"{self.span.line:>5}"
            lines = [
                f"{self.span}: {self.reason}",
                f"{number} | {text}",
                f"{' ' * len(number)} | {' ' * indent}{'^' * width}",
            ]
        if self.remedy:
            lines.append(f"  {self.remedy}")
        return "\n".join(lines)
