"""A record of format 1 has no seal, so it is held against all else that its folder says."""

import html
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ..check.rulebook import Rulebook
from ..data.dates import to_date
from ..data.mapping import OUR_FILES
from ..data.sources import read_table
from ..errors import DataError
from ..grammar import nodes
from ..review.engine import Review
from .record import Record, RecordedRules, ReviewRecord, RunRecord

RESULTS = re.compile(
    r"(constituents|decisions|levels|weights|reviews|statistics|adjustments|holdings)\.csv"
    r"|(report|factsheet)\.html|workings\.parquet"
)


def contradictions(folder: Path, record: Record, book: Rulebook | None) -> Iterator[str]:
    for path in sorted([*folder.glob("*"), *folder.glob("reviews/*/*")]):
        name = path.relative_to(folder).as_posix()
        if RESULTS.fullmatch(path.name) and name not in record.outputs:
            yield f"It does not list {name}."
    rules = getattr(record, "rules", None)
    if book and rules:
        yield from _against_rules(record, rules, book)
    page = folder / ("report.html" if isinstance(record, ReviewRecord) else "factsheet.html")
    if isinstance(record, RunRecord) and page.is_file():
        fields = _against_page(record, page.read_text("utf-8", "replace"))
        yield from (f"Its `{field}` is not what {page.name} says." for field in fields)


def against_review(folder: Path, record: Record, again: Review) -> Iterator[str]:
    """What a review's record says that running it again does not put to the test."""
    assert isinstance(record, ReviewRecord)
    date = again.evaluator.snapshot.date
    if record.snapshot_date != (None if date is None else to_date(date)):
        yield "Its `snapshot_date` is not that of the data."
    with suppress(DataError):
        reasons = (
            read_table(folder / "decisions.csv", "decisions", OUR_FILES).texts("reason").labels
        )
        endings = tuple(_words(f"{o.reason} (approved by {o.approver})") for o in record.overrides)
        if any("by override: " in x and not _words(x).endswith(endings) for x in reasons):
            yield "Its `overrides` are not those that decisions.csv gives."


def _against_rules(record: Record, rules: RecordedRules, book: Rulebook) -> Iterator[str]:
    if (rules.title, rules.version) != (book.title, book.version):
        yield "Its title or version is not that of the recorded text."
    if isinstance(record, RunRecord):
        defaults = {
            name: d.node.default.span.one_line if d.node.default else None
            for name, d in book.outline.definitions.items()
            if isinstance(d.node, nodes.Input)
        }
        given = set(record.given_inputs) <= defaults.keys() - record.derived_inputs.keys()
        if not (given and record.derived_inputs.items() <= defaults.items()):
            yield "Its inputs are not those of the recorded text."


def _against_page(record: RunRecord, page: str) -> Iterator[str]:
    """As release 0.1.0 worded its pages."""

    def found(pattern: str, text: str) -> list[str]:
        return [_words(html.unescape(x)) for x in re.findall(pattern, text, re.S)]

    heading = "".join(re.findall(r'<p class="soft">(.*?)</p>', page, re.S)[:1])
    warnings = "".join(re.findall(r'<ul class="warnings small">(.*?)</ul>', page, re.S))
    if found("<li>(.*?)</li>", warnings) != list(map(_words, record.warnings)):
        yield "warnings"
    settings = [f"<code>{n}</code> is set to {x}." for n, x in record.rules.parameters.items()]
    said = _words(html.unescape(heading))
    if heading.count("<code>") != len(settings) or any(_words(x) not in said for x in settings):
        yield "parameters"
    if isinstance(record, ReviewRecord):
        first = "A first review" if record.members is None else "A review"
        if not said.startswith(f"The {record.review} review" if record.review else first):
            yield "review" if record.review or said.startswith("The") else "members"
        if found(r"review as of ([\d-]+), in", said) != [str(record.as_of)] * bool(record.as_of):
            yield "as_of"


def _words(text: str) -> str:
    return " ".join(text.split())
