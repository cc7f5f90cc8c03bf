"""Keep text from being run as a formula when a spreadsheet opens a CSV file."""

import re

FORMULA = r"'*[=+\-@\t\r]"


def guard(text: str) -> str:
    return f"'{text}" if re.match(FORMULA, text) else text


def unguard(text: str) -> str:
    return text[1:] if text.startswith("'") and re.match(FORMULA, text) else text
