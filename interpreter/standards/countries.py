"""Countries by code or by name."""

import re
import unicodedata
from functools import cache

# In use for securities, though ISO 3166 only reserves them.
EXTRA_CODES = ("EU", "XK")
ALIASES = {"UK": "GB", "Great Britain": "GB", "Korea (South)": "KR", "Turkey": "TR", "UAE": "AE"}
LANGUAGES = ("en", "de", "fr", "es", "it", "nl", "pt", "sv", "da", "nb", "fi", "pl", "ja", "zh")


@cache
def country_codes() -> frozenset[str]:
    import pycountry

    return frozenset((*(country.alpha_2 for country in pycountry.countries), *EXTRA_CODES))


@cache
def country_code(text: str) -> str | None:
    """The alpha-2 code for a code of two or three letters, or for a name that is unambiguous."""
    if text.upper() in country_codes():
        return text.upper()
    return _standard_names().get(_key(text)) or _everyday_names().get(_key(text))


@cache
def _standard_names() -> dict[str, str]:
    import pycountry

    fields = ("alpha_3", "name", "official_name", "common_name")
    names = {getattr(c, field, ""): c.alpha_2 for c in pycountry.countries for field in fields}
    return {_key(name): code for name, code in (names | ALIASES).items() if name}


@cache
def _everyday_names() -> dict[str, str | None]:
    from babel import Locale

    found: dict[str, str | None] = {}
    for language in LANGUAGES:
        for code, name in Locale(language).territories.items():
            if code in country_codes() and found.setdefault(_key(name), code) != code:
                found[_key(name)] = None
    return found


def _key(name: str) -> str:
    """Without case, accents, spaces or punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", name.replace("&", "and")).casefold())
