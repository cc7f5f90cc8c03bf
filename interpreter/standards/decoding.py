"""Bytes as text, without guessing between alphabets."""

import codecs
import re
from contextlib import suppress

MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
WESTERN = "cp1252"
# Western text has an accent here and there among plain letters. These are signs of something else.
NOT_WESTERN = re.compile(
    rb"[\x80-\xff]{3}"  # a word in another alphabet
    rb"|(?<![A-Za-z])(?!\xa7)[\x80-\xff]{2}(?![A-Za-z])"  # one character of two bytes, but not §§
    rb"|(?:[\x81-\x90][\x40-\xff]){2}"  # Japanese
    rb"|[\xc2-\xc5][\x80-\xbf]"  # some UTF-8 after all
)


class UnknownEncodingError(Exception):
    def __init__(self, line: int) -> None:
        self.line = line


def wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, by its mark, or by the zero beside each letter of the first few."""
    if marked := next((name for mark, name in MARKS if data.startswith(mark)), None):
        return marked
    if re.match(rb"(?:[^\0]\0){4}", data):
        return "utf-16-le"
    return "utf-16-be" if re.match(rb"(?:\0[^\0]){4}", data) else None


def decode(data: bytes) -> tuple[str, str]:
    """The text and its encoding. A legacy code page is recognised only if it looks Western."""
    encoding = wide_encoding(data) or "utf-8-sig"
    try:
        return data.decode(encoding), encoding
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    if encoding == "utf-8-sig" and not NOT_WESTERN.search(data):
        with suppress(UnicodeDecodeError):
            return data.decode(WESTERN), WESTERN
    raise UnknownEncodingError(line)
