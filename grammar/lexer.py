"""Colours for a rulebook, by Pygments. editors/vscode has the same rules as a TextMate grammar."""

import re
from importlib.resources import files
from typing import ClassVar

from pygments.lexer import RegexLexer, words
from pygments.token import Comment, Keyword, Name, Number, Operator, Punctuation, String, Text


def keywords() -> list[str]:
    """Every word that the grammar spells out."""
    grammar = files(__package__).joinpath("rulebook.lark").read_text(encoding="utf-8")
    return sorted(
        set(re.findall(r'"([a-z_]+)"', grammar)) | {"extends", "version", "source", "currency"}
    )


class RulebookLexer(RegexLexer):
    name = "Rulebook"
    aliases = ["rulebook"]  # noqa: RUF012
    filenames = ["*.rulebook"]  # noqa: RUF012

    tokens: ClassVar = {
        "root": [
            (r"#.*", Comment.Single),
            (r'"(?:[^"\\\n]|\\.)*"', String),
            (r"\[[^\[\]\n]+\]", Name.Decorator),
            (r"\d{4}-\d\d-\d\d|\d[\d_]*(?:\.\d+)?(?:[eE][+-]?\d+)?(?:%|[a-z]{1,2}\b)?", Number),
            (r"[A-Z]\w*", Name.Constant),
            (r"[a-z]\w*(?=\()", Name.Function),
            (r"[a-z]\w*(?= *=[^=])", Name.Variable),
            (r"(?<= )(?!members|points)[a-z]\w*(?=:)", Name.Label),
            (words(keywords(), suffix=r"\b"), Keyword),
            (r"[a-z]\w*", Name),
            (r"[-+*/^<>=!]+", Operator),
            (r"[(),:.|]", Punctuation),
            (r"\s+|.", Text),
        ]
    }
