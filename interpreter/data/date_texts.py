"""Dates as people write them. Day and month are never guessed between."""

import datetime
import re
from collections.abc import Iterable
from functools import cache

ORDERS = ("day-first", "month-first", "year-first")
LANGUAGES = ("en", "de", "fr", "es", "it", "nl", "pt")
EPOCH = datetime.date(1970, 1, 1)
# Excel counts days from 1900 or from 1904. Only about 1954 to 2119 are taken for dates.
EXCEL_EPOCHS, EXCEL_RANGE = {1900: -25569, 1904: -24107}, range(20_000, 80_000)

TIME = re.compile(r"[ T,]+[0-9]{1,2}:[0-9]{2}.*$")
THREE_NUMBERS = re.compile(r"([0-9]{1,2})([-/.]) ?([0-9]{1,2})\2 ?([0-9]{4}|[0-9]{2})")


def needs_order(text: str) -> bool:
    return bool(THREE_NUMBERS.fullmatch(TIME.sub("", text)))


def possible_orders(texts: Iterable[str]) -> list[str]:
    """Those under which the most of these are dates. Year-first is written only with dashes."""
    doubtful = [text for text in texts if needs_order(text)]
    orders = ORDERS if all("-" in text[:3] for text in doubtful) else ORDERS[:2]
    valid = {order: sum(_is_date(text, order) for text in doubtful) for order in orders}
    return [order for order in orders if valid[order] == max(valid.values())]


def parse_date(text: str, order: str, date_system: int = 1900) -> float:
    """Days from 1970.

    `order` matters only for three numbers of which the first is not a full year.
    """
    text = TIME.sub("", text)
    if re.fullmatch(r"[0-9]{5}([.,][0-9e+]+)?", text) and int(text[:5]) in EXCEL_RANGE:
        return float(int(text[:5]) + EXCEL_EPOCHS[date_system])
    if found := THREE_NUMBERS.fullmatch(text):
        a, _, b, c = found.groups()
        year, month, day = {
            "day-first": (c, b, a),
            "month-first": (c, a, b),
            "year-first": (a, b, c),
        }[order]
    elif found := re.fullmatch(
        r"([0-9]{4})[-/.]([0-9]{1,2})[-/.]([0-9]{1,2})", text
    ) or re.fullmatch(r"([0-9]{4})([0-9]{2})([0-9]{2})", text):
        year, month, day = found.groups()
    else:
        year, month, day = _with_month_name(text)
    # Two digits are a year from 1969 to 2068, as POSIX has it.
    full_year = int(year) + (0 if len(year) == 4 else 2000 if int(year) < 69 else 1900)
    return float((datetime.date(full_year, int(month), int(day)) - EPOCH).days)


def _is_date(text: str, order: str) -> bool:
    try:
        parse_date(text, order)
    except ValueError:
        return False
    return True


def _with_month_name(text: str) -> tuple[str, str, str]:
    """31 Jan 2024, 31-Jan-24, 24.Feb.2022, Jan 31, 2024 or 2024-Jan-31."""
    words = re.findall(r"[0-9]+|[^\W\d_]+", re.sub(r"(?<=[0-9])(st|nd|rd|th)\b", "", text.lower()))
    numbers = [word for word in words if word.isdigit()]
    months = [_months().get(word) for word in words if not word.isdigit()]
    if len(numbers) != 2 or len(months) != 1 or not months[0]:
        raise ValueError(text)
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    if len(year) not in (2, 4) or len(day) > 2:
        raise ValueError(text)
    return year, str(months[0]), day


@cache
def _months() -> dict[str, int]:
    from babel.dates import get_month_names

    return {"mrz": 3} | {
        name.lower().rstrip("."): number
        for language in LANGUAGES
        for width in ("wide", "abbreviated")
        for number, name in get_month_names(width, locale=language).items()
    }
