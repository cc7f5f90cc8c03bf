"""Numbers and flags as people write them."""

import re
import unicodedata
from decimal import Decimal

import pyarrow as pa
import pyarrow.compute as pc

# Missing in a column of numbers, flags or dates. An id is never missing in these ways.
MISSING = re.compile(
    r"#n/a.*|#(div/0|value|ref|num|null|name)[!?]|#nv|[-\u2013\u2014.]+|n[./]?[am]\.?|nan|nat|null|none|<na>",
    re.IGNORECASE,
)
# In a column of text, NA is Namibia or North America, and None may be a category.
MISSING_TEXT = re.compile(
    r"#n/a.*|#(div/0|value|ref|num|null|name)[!?]|#nv|[-\u2013\u2014]+|n/a", re.IGNORECASE
)
FLAGS = {
    **dict.fromkeys(("true", "yes", "y", "t", "1", "wahr", "ja", "vrai", "oui"), 1.0),
    **dict.fromkeys(("false", "no", "n", "f", "0", "falsch", "nein", "faux", "non"), 0.0),
}
MARKS = {".": ",", ",": "."}
SPACES = " '\u2019"


def _around(digits: str) -> str:
    return rf"^\s*[-+(\x{{2212}}]?(?:{digits})\s?%?[-)]?\s*$"


def _beyond_doubt(mark: str) -> str:
    """Numbers that make sense only if `mark` is the decimal one."""
    point, comma = re.escape(mark), re.escape(MARKS[mark])
    forms = (
        rf"\d*{point}(?:\d{{1,2}}|\d{{4,}})",  # not three decimals
        rf"(?:0|\d{{4,}})?{point}\d+",  # not a first group of thousands
        rf"\d{{1,3}}(?:[{comma} '\x{{a0}}\x{{202f}}]\d{{2,3}})+{point}\d+",  # both marks
        rf"[1-9]\d{{0,2}}(?:{comma}\d{{3}}){{2,}}",  # the other mark twice
    )
    return _around("|".join(forms))


# 1,234 and 1.234 are each a thousand times the other's reading.
IN_DOUBT = _around(r"[1-9]\d{0,2}[.,]\d{3}")


def marks_shown(texts: pa.Array) -> set[str]:
    """The decimal marks that these texts show beyond doubt."""
    return {mark for mark in MARKS if matches(texts, _beyond_doubt(mark))}


def matches(texts: pa.Array, pattern: str) -> str | None:
    """The first text that does."""
    place = pc.index(pc.match_substring_regex(texts, pattern), True).as_py()
    return None if place < 0 else str(texts[place].as_py())


def parse_number(text: str, decimal: str, in_percent: bool = False) -> float:
    """With `in_percent` the column is known to be in percent, and a sign says no more than that."""
    text = unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("\u2013", "-")
    found = re.fullmatch(
        r"(\(|[+-]|) ?([0-9.,' \u2019]+?)([eE][+-]?[0-9]{1,3})? ?(%?)(\)|-|) ?(%?)", text
    )
    if not found:
        raise ValueError(text)
    before, digits, exponent, percent, after, late_percent = found.groups("")
    if (before == "(") != (after == ")") or (after == "-" and before) or (percent and late_percent):
        raise ValueError(text)
    if exponent and re.fullmatch(r"[0-9][.,][0-9]+", digits):
        digits = digits.replace(MARKS[decimal], decimal)
    whole, _, fraction = digits.partition(decimal)
    grouped = rf"[0-9]*|[1-9][0-9]{{0,2}}([{SPACES}{MARKS[decimal]}])(?:[0-9]{{2,3}}\1)*[0-9]{{3}}"
    if not (re.fullmatch(grouped, whole) and re.fullmatch("[0-9]*", fraction) and whole + fraction):
        raise ValueError(text)
    value = Decimal(f"0{re.sub('[^0-9]', '', whole)}.{fraction}0{exponent}")
    value = value.scaleb(-2) if (percent or late_percent) and not in_percent else value
    return float(-value if before in ("(", "-") or after == "-" else value)


def parse_flag(text: str) -> float:
    if (word := re.sub(r"[.,]0+$", "", text.lower())) not in FLAGS:
        raise ValueError(text)
    return FLAGS[word]
