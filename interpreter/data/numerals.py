"""Numbers and flags as people write them."""

import re
import unicodedata
from decimal import Decimal

import pyarrow as pa
import pyarrow.compute as pc

from ..standards.currencies import SIGNS, is_currency

_ERROR = r"#n/a.*|#nv|#(div/0|value|ref|num|null|name|spill|calc|field|wert|bezug|zahl)[!?]"
# Missing in a column of numbers, flags or dates. An id is never missing in these ways.
MISSING = re.compile(
    rf"{_ERROR}|[-\u2013\u2014.]+|n[./]?[adm]\.?|nan|nat|null|none|<na>|\\N",
    re.IGNORECASE,
)
# In a column of text, NA is Namibia or North America, and None may be a category.
MISSING_TEXT = re.compile(rf"(?i:{_ERROR}|[-\u2013\u2014]+|n/a)|NULL|null|nan|NaN|<NA>|\\N")
# A number that was stored as one, and now stands among texts.
STORED = re.compile(r"(-?[0-9]+(?:\.[0-9]+)?e[+-][0-9]{3})(%|k|m|bn|)")
FLAGS = {
    **dict.fromkeys(("true", "yes", "y", "t", "1", "wahr", "ja", "vrai", "oui"), 1.0),
    **dict.fromkeys(("false", "no", "n", "f", "0", "falsch", "nein", "faux", "non"), 0.0),
}
MARKS = {".": ",", ",": "."}
SPACES = " '\u2019"
# The power of ten that each ending stands for.
SCALES = {
    "%": -2,
    **dict.fromkeys(("bp", "bps"), -4),
    **dict.fromkeys(("k", "tsd", "thousand"), 3),
    **dict.fromkeys(("m", "mm", "mn", "mil", "mio", "mln", "million"), 6),
    **dict.fromkeys(("b", "bn", "bil", "bln", "md", "mld", "mrd", "billion"), 9),
    **dict.fromkeys(("t", "tn", "trn", "trillion"), 12),
}
# Where decimals follow a comma, T may be a thousand, mil too, and a billion a million millions.
ENGLISH_SCALES = ("t", "mil", "bil", "billion", "trillion")
_SCALE = "|".join(sorted(SCALES, key=len, reverse=True))
_SIGN = "|".join([*map(re.escape, sorted(SIGNS, key=len, reverse=True)), "[A-Z]{2}[A-Zpca]"])
SIGN_FIRST = re.compile(
    rf"([-+(\u2212\u2013]? ?)({_SIGN})(?:(?<=[a-z])\.)? ?([-+(\u2212]?[.,]?\d.*)"
)
SIGN_LAST = re.compile(rf"(.*\d(?: ?(?i:{_SCALE})\.?)??[-)]?) ?({_SIGN})\.?(\)?)")
NUMBER = re.compile(
    rf"(\(|[+-]|) ?([0-9.,' \u2019]+?)(e[+-]?[0-9]{{1,3}})? ?(?:({_SCALE})\.?)?(\)|-|) ?(%?)",
    re.IGNORECASE,
)


def _around(digits: str) -> str:
    before = r"[-+(\x{2212}]?\p{Sc}?"
    after = rf"(?i:(?:{_SCALE})\.?)?[-)]?\s?[%\p{{Sc}}]?"
    return rf"^\s*{before}\s?(?:{digits})\s?{after}\s*$"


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


def split_currency(text: str) -> tuple[str, str]:
    """An amount without its currency's sign or code, and that, which is empty if it has none."""
    if NUMBER.fullmatch(text := unicodedata.normalize("NFKC", text)):
        return text, ""
    for found in filter(None, (SIGN_FIRST.fullmatch(text), SIGN_LAST.fullmatch(text))):
        if found[2] in SIGNS or is_currency(found[2]):
            return found[1] + found[3], found[2]
    return text, ""


def parse_number(text: str, decimal: str, unit: int = 0) -> float:
    """As a count of the column's `unit`, which is a power of ten.

    A number with a scale of its own, as 4% or 3bn, is not in percent or in millions besides.
    """
    text = unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("\u2013", "-")
    if not (found := NUMBER.fullmatch(text)):
        raise ValueError(text)
    before, digits, exponent, scale, after, late_percent = found.groups("")
    if (before == "(") != (after == ")") or (after == "-" and before) or (scale and late_percent):
        raise ValueError(text)
    power = SCALES.get((scale or late_percent).lower(), 0)
    # In a column of millions, 1.2K may be 1,200 of them.
    if (decimal == "," and scale.lower() in ENGLISH_SCALES) or power == 3 < unit:
        raise ValueError(text)
    if exponent and re.fullmatch(r"[0-9]+[.,][0-9]+", digits):
        digits = digits.replace(MARKS[decimal], decimal)
    whole, _, fraction = digits.partition(decimal)
    grouped = rf"[0-9]*|[1-9][0-9]{{0,2}}([{SPACES}{MARKS[decimal]}])(?:[0-9]{{2,3}}\1)*[0-9]{{3}}"
    if not (re.fullmatch(grouped, whole) and re.fullmatch("[0-9]*", fraction) and whole + fraction):
        raise ValueError(text)
    value = Decimal(f"0{re.sub('[^0-9]', '', whole)}.{fraction}0{exponent}")
    value = value.scaleb(power - unit if power * unit > 0 else power)
    return float(-value if before in ("(", "-") or after == "-" else value)


def stored(number: Decimal) -> str:
    """A number among texts. With an exponent, 1.234 cannot be taken for 1234."""
    digits, exponent = f"{number:e}".split("e")
    return f"{digits}e{int(exponent):+04}"


def as_stored(cell: object) -> str:
    """Any value as text, in which a fraction is `stored`."""
    text = str(cell)
    is_fraction = not isinstance(cell, str) and re.fullmatch(r"-?[0-9]+\.[0-9]+", text)
    return f"{text}e+000" if is_fraction else text


def all_as_stored(cells: pa.Array) -> pa.Array:
    texts = cells.cast(pa.large_string())
    if pa.types.is_floating(cells.type) or pa.types.is_decimal(cells.type):
        return pc.replace_substring_regex(texts, r"^-?\d+\.\d+$", r"\0e+000")
    return texts


def shown(text: str) -> str:
    """In plain digits, if it is a `stored` number."""
    found = STORED.fullmatch(text)
    return f"{Decimal(found[1]):f}{found[2]}" if found else text


def is_flag(text: str) -> bool:
    return _flag_word(text) in FLAGS


def parse_flag(text: str) -> float:
    if not is_flag(text):
        raise ValueError(text)
    return FLAGS[_flag_word(text)]


def _flag_word(text: str) -> str:
    return re.sub(r"[.,]0+$", "", text.lower())
