"""Users' text in Markdown."""

import re

ENTITIES = {"<": "&lt;", ">": "&gt;", "&": "&amp;"}


def escape(text: str, keep_code: bool = False) -> str:
    """One line that shows as it is. With `keep_code`, a pair of backticks stays a code span."""
    pieces = re.split(r"((?<!`)`[^`]+`(?!`))" if keep_code else "(?!)", " ".join(text.split()))
    return "".join(piece if place % 2 else _escape(piece) for place, piece in enumerate(pieces))


def _escape(text: str) -> str:
    # An underscore inside a word means nothing, and names are full of them.
    marks = r"[\\`*\[\]|#~$]|(?<![a-zA-Z0-9])_|_(?![a-zA-Z0-9])"
    return re.sub("[<>&]", lambda found: ENTITIES[found[0]], re.sub(marks, r"\\\g<0>", text))
