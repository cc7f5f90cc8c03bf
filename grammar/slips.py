"""Say what a syntax error is in an author's words, and how to mend it."""

import re
from difflib import get_close_matches

from lark import UnexpectedInput, UnexpectedToken

from .layout import UnevenIndentError
from .source import COMMENT_OR_QUOTED, Problem, Source, Span

HERE = "\0"

# An example of each kind of line, by its first word.
STATEMENTS = {
    "use": "use securities, statements",
    "input": "input esg_score: number",
    "param": "param size = 150",
    "table": "table zone by country:",
    "formula": "formula growth(value) = value / prior(value) - 1",
    "measures": "measures:",
    "screen": "screen rankable:",
    "score": "score strength:",
    "universe": "universe:",
    "eligibility": "eligibility:",
    "selection": "selection:",
    "weighting": "weighting:",
    "carve_out": "carve_out:",
    "example": 'example "a small stock is out":',
    "drop": "drop eligibility.liquid",
    "schedule": "schedule:",
    "holidays": "holidays 2024-12-25, 2024-12-26",
    "levels": "levels:",
}
LINES_BY_BLOCK = {
    "selection": {
        "order": "order by quality desc, market_cap desc",
        "limit": "limit home_bias: 10 per country",
        "keep": "keep incumbents: member",
        "fill": "fill newcomers to 150: not member",
        "fallback": "fallback top_up to 25:",
        "relax": "relax min_yield from 4% then min_yield * 90%",
        "at": "at most 50 rounds",
        "take": "take dividend_yield > min_yield",
    },
    "weighting": {
        "equal": "equal",
        "proportional": "proportional to float_cap",
        "risk": "risk budgets 1 / beta using covariance(252 days)",
        "invest": "invest calm: equity_volatility < 30%",
        "cap": "cap issuer_limit: 5% per company",
        "floor": "floor least: 0.1%",
        "trim": "trim dust: 0.01%",
    },
    "example": {
        "set": "set size = 2",
        "as": "as of 2024-05-31",
        "review": "review monthly",
        "given": "given",
        "expect": "expect within 0.01%",
    },
    "schedule": {
        "review": "review annual in Sep:",
        "reweight": "reweight monthly every month:",
        "recap": "recap quarterly in Mar, Jun, Sep, Dec:",
        "remove": "remove non_payers in Mar, Jun, Dec:",
        "cutoff": "cutoff: last business day of previous month",
        "pricing": "pricing: 5 business days before effective",
        "effective": "effective: 3rd Friday, else next business day",
        "failing": "failing: eligibility.pays",
        "postpone": "postpone: until changes trade, at most 10 days",
        "leavers": "leavers: stay",
    },
}
BODIES = {
    "rulebook": "currency USD",
    "library": '"A sentence about the library."',
    "table": '"North America": US, CA',
    "measures": "roe = net_income / equity",
    "levels": "reinvest: index",
}
RULE = "liquid: adtv >= 1m USD"
NAMED_LINES = ("keep", "fill", "fallback", "invest", "cap", "limit", "floor", "trim")

# Each pattern is matched against the line, with HERE where the parser stopped.
SLIPS = [
    (r'\0"(?!([^"\\]|\\.)*")', "This text has no closing quote.", 'End it with `"` on this line.'),
    (r'\0"[^"]*\\[^"\\]', "A backslash cannot stand alone in text.", "Write `\\\\` or `/`."),
    (
        r"\0['\u2018\u2019\u201c\u201d]",
        "Text goes in straight double quotes.",
        'Write "like this".',
    ),
    (r"\0\[[^\]]*$", "This citation has no closing bracket.", "End it with `]` on this line."),
    (r"\b(in|by:|=)\s*\0\[", "Square brackets are for citations.", "Write a list as `(US, CA)`."),
    (r":\s*\0\[[^\]]*\]\s*$", "A block's citation goes before its colon.", "Move the colon."),
    (r"\0\[[^\]]*\]\s*\S", "A citation goes at the end of its line.", "Move it there."),
    (r"\0=[<>]|=\0[<>]", "The equals sign comes second.", "Write `>=` or `<=`."),
    (r"<\0>", "`<>` is not an operator here.", "Write `!=`."),
    (r"\0(&|\||!(?!=))", "Conditions are joined with words.", "Write `and`, `or` or `not`."),
    (
        r"\0(AND|OR|NOT|IF|THEN|ELSE|IN|IS)\b",
        "Keywords are in lower case.",
        "Write `and`, not `AND`.",
    ),
    (r"\b[A-Z]{3}\s+\0\d", "The currency comes after the amount.", "Write `3bn USD`."),
    (r"\bin\s+[^(]*\0,", "A list goes in brackets.", "Write `country in (US, CA)`."),
    (r"\*\0\*", "`**` is not an operator here.", "Write `^` for a power."),
    (
        r"\d\s+\0(thousand|million|billion|trillion|k|m|mn|bn|tn)\b|\0[\d.]+(?i:mn|mm|b|bn|m|k)\b"
        r"|\0[\d.]+(million|billion)",
        "That is not how a large number is written.",
        "Put `k`, `m`, `bn` or `tn` straight after the digits, as in `3bn USD`.",
    ),
    (r"\d\s+\0(%|percent|pct)", "A percentage is written with its sign attached.", "Write `4%`."),
    (r"\0[$\u20ac\u00a3\u00a5]", "Currency signs are ambiguous.", "Write `3bn USD`."),
    (r"\d\0,\d|\d,\0\d", "A number cannot hold a comma.", "Write `1000000`, `1m` or `1.5`."),
    (r"\0(\.\d|0\d)", "A number starts with one digit before any point.", "Write `0.5` or `5`."),
    (r"\bis\s+(not\s+)?\0", "`is` only tests for missing data.", "Write `is missing`, or `==`."),
    (r"[<>]=?[^<>]*\0[<>]", "Comparisons cannot be chained.", "Write `a < b and b < c`."),
    (
        r"\0if\b|[-+*/<>]=?\s*if\s+\0",
        "An `if` inside a calculation needs brackets.",
        "Write `(if a then b else c)`.",
    ),
    (r"\bif\b(?!.*\bthen\b).*\0", "This `if` has no `then`.", "Write `if a then b else c`."),
    (
        r"\bif\b(?!.*\belse\b).*\0$",
        "This `if` has no `else`.",
        "Write `if a then b else c`; the last may be `missing`.",
    ),
    (
        r"(\b(and|or|otherwise)|[-+*/])\s*\0$",
        "The line ends in the middle of an expression.",
        "To go on, start the next line with the operator, or put the whole in brackets.",
    ),
    (
        r"\0\w*[A-Z]\w*\s*(:|=(?!=))|[=(,]\s*\0(?=\w*[A-Z])(?=\w*[a-z_])[A-Za-z]"
        r"|[-+*/<>]\s*\0[A-Z]\w*[a-z_]|^\s*(?!cutoff|pricing|effective)\w+:\s*\0[A-Z]\w*[a-z_]",
        "Names are in lower case, and text is in double quotes.",
        'Write a name as `float_cap`, and text as "Health Care".',
    ),
]


def describe(source: Source, error: UnexpectedInput | UnevenIndentError) -> Problem:
    if isinstance(error, UnevenIndentError):
        reason = "This line is indented differently from the others in its block."
        return Problem(_word(source, error.position), reason, "Line it up with them.")
    token = error.token if isinstance(error, UnexpectedToken) else None
    expected = set(error.expected) if isinstance(error, UnexpectedToken) else set()
    position = error.pos_in_stream or 0
    if token is not None and token.type == "$END":
        position = len(source.text.rstrip())
    if token is not None and token.type == "_INDENT":
        return _too_deep(_word(source, token.end_pos or 0))
    if expected == {"_INDENT"}:
        above = _code(source.text[:position]).rfind(":")
        if _block(_word(source, position))[0] == "example":
            remedy = "Beneath it, indented further, goes a table whose rows are like `| id | x |`."
            return Problem(_word(source, position), "A table is missing here.", remedy)
        remedy = "Indent the lines that belong to it by two spaces."
        return Problem(_word(source, above), "This block is empty.", remedy)
    span = _word(source, position)
    layout = token is not None and token.type == "_DEDENT"
    return (
        _unbalanced_bracket(span)
        or (_unfinished_block(span) if layout else None)
        or _known_slip(span)
        or _wrong_line(span, expected)
    )


def _code(text: str) -> str:
    """The text with its comments, sentences and citations blanked."""
    return COMMENT_OR_QUOTED.sub(lambda found: " " * len(found[0]), text)


def _word(source: Source, position: int) -> Span:
    found = re.compile(r'"[^"\n]*"|[\w.%]+|[<>=!]+|[^\s#]|').match(source.text, position)
    return Span(source, position, found.end() if found else position)


def _block(span: Span) -> tuple[str, int]:
    """The first word, and the start, of the statement that holds the span."""
    starts = list(re.finditer(r"^[a-z]\w*", span.source.text[: span.end], re.MULTILINE))
    return (starts[-1][0], starts[-1].start()) if starts else ("", 0)


def _unbalanced_bracket(span: Span) -> Problem | None:
    opened: list[int] = []
    for found in re.finditer(r"[()]", _code(span.source.text)):
        if found.start() > span.start and not opened:
            break
        if found[0] == "(":
            opened.append(found.start())
        elif opened:
            opened.pop()
        elif found.start() == span.start:
            return Problem(span, "This bracket closes nothing.", "Remove it, or add its `(`.")
    line_start = span.start - span.column + 1
    unclosed = [start for start in opened if start < span.start]
    if unclosed and (unclosed[-1] < line_start or not span.text or span.text == "["):
        bracket = Span(span.source, unclosed[-1], unclosed[-1] + 1)
        return Problem(bracket, "This bracket is never closed.", "Add its `)`.")
    return None


def _too_deep(span: Span) -> Problem:
    remedy = "Beneath a rule stand only its quoted sentences, and `members:` or `points:`."
    return Problem(span, "This line is indented further than it should be.", remedy)


def _unfinished_block(span: Span) -> Problem:
    word, start = _block(span)
    if word == "selection" and "fallback" in span.source.text[start : span.start]:
        return Problem(span, "The fallback does not say what it takes.", _FALLBACK)
    if word == "example":
        remedy = "An example has any `set` lines, then `given` and `expect`, each above its table."
        return Problem(_word(span.source, start), "This example is not complete.", remedy)
    example = BODIES.get(word) or next(iter(LINES_BY_BLOCK.get(word, {"": RULE}).values()))
    remedy = f"Add a line such as `{example}`."
    return Problem(_word(span.source, start), "This block has no rules.", remedy)


_FALLBACK = "A fallback has any `relax` lines, then `at most 50 rounds` if so, then `take`."


def _known_slip(span: Span) -> Problem | None:
    line, column = span.whole_line, span.column - 1
    marked = line[:column] + HERE + (line[column:] if span.text else "")
    for pattern, reason, remedy in SLIPS:
        if re.search(pattern, marked):
            return Problem(span, reason, remedy)
    return None


def _wrong_line(span: Span, expected: set[str]) -> Problem:
    """Show how a line of this kind is written."""
    line = span.whole_line
    first = re.match(r"\s*(\w*)", line)[1]  # type: ignore[index]
    block, _ = _block(span)
    at_first = not line[: span.column - 1].strip()
    if "RULEBOOK" in expected:
        remedy = 'Start with `rulebook "Its name"`, and `currency USD` indented beneath.'
        return Problem(span, "A rulebook starts with its header.", remedy)
    if span.text == "=" and "MORETHAN" in expected:
        return Problem(span, "`=` gives something a name.", "To compare, write `==`.")

    if at_first and "STRING" in expected and expected <= {"STRING", "MEMBERS", "POINTS", "_DEDENT"}:
        return _too_deep(span)
    indented = line[:1] in (" ", "\t")
    examples = LINES_BY_BLOCK.get(block, {}) if indented else STATEMENTS
    if at_first and examples and first not in examples:
        return _unknown_first_word(span, examples, block if indented else "")
    if at_first and first in ("relax", "at", "take"):
        return Problem(span, f"`{first}` is out of place here.", _FALLBACK)
    if first in ("members", "points") and indented and not at_first:
        example = "members: exempt" if first == "members" else "points: 2"
    else:
        example = examples.get(first) or BODIES.get(block, RULE)

    if "COLON" in expected and example.endswith(":") and not span.text:
        reason = "A colon is missing at the end of this line."
    elif (
        example == RULE
        and re.fullmatch(r"\s*\w+\s*", line[: span.column - 1])
        and span.text in ("=", "in", "is", "not", *"<>", "<=", ">=", "==")
    ):
        reason = "A rule starts with its name and a colon."
    elif expected == {"COLON"}:
        reason = "A colon is missing here."
    elif first in NAMED_LINES and re.fullmatch(r"\s*\w+(\s+to)?\s*", line[: span.column - 1]):
        reason = f"`{first}` is followed by a name of your choosing."
    elif span.text:
        reason = f"`{span.text}` does not fit here."
    else:
        reason = "The line ends too soon."
    return Problem(span, reason, f"A line like this is written as in `{example}`.")


def _unknown_first_word(span: Span, examples: dict[str, str], block: str) -> Problem:
    where = f"a line of `{block}`" if block else "a statement"
    reason = f"`{span.text}` cannot start {where}."
    after = span.whole_line[span.column - 1 + len(span.text) :].strip()
    if not block and after.startswith("="):
        return Problem(span, reason, "Put it in a `measures:` block, or `param` before it.")
    if not block and span.text == "scores":
        return Problem(span, reason, "Write `measures:` for named values, `score x:` for points.")
    if close := get_close_matches(span.text, examples, n=1):
        return Problem(span, reason, f"Did you mean `{close[0]}`, as in `{examples[close[0]]}`?")
    indent = "" if block else "Indent it if it belongs to the block above. "
    return Problem(span, reason, f"{indent}Lines here start with: {', '.join(examples)}.")
