"""Countries by code or by name."""

import re
import unicodedata
from functools import cache

# In use for securities, though ISO 3166 only reserves them.
EXTRA_CODES = ("EU", "XK")
# What vendors and people write, where neither ISO 3166 nor Unicode's names have it.
ALIASES = {
    "AE": "UAE; Utd. Arab Emir.; Abu Dhabi; Dubai",
    "BA": "Bosnia; Bosnia-Herzegovina",
    "CD": "DR Congo; DRC; Democratic Republic of the Congo; Congo (Kinshasa)",
    "CI": "Ivory Coast",
    "CN": "Mainland China; China (Mainland); PRC; P.R. China",
    "CV": "Cape Verde",
    "CZ": "Czech; Czech Rep.",
    "DO": "Dominican Rep.; Dominican Repb.",
    "EG": "Egypt, Arab Rep.",
    "FK": "Falklands; Falkland Islands",
    "FO": "Faeroe Islands",
    "GB": "UK; Britain; Great Britain; England; Scotland; Wales; Northern Ireland",
    "GG": "Guernsey, Channel Islands; Guernsey, C.I.",
    "HK": "Hong Kong SAR; Hong Kong, China; China, Hong Kong SAR",
    "IE": "Republic of Ireland; Ireland, Republic of; Eire",
    "IR": "Iran, Islamic Rep.",
    "JE": "Jersey, Channel Islands; Jersey, C.I.",
    "KP": "Korea, North",
    "KR": "Korea; Korea (South); S. Korea; Republic of Korea; Korea, Rep.; "
    "Korea, Republic (South); Korea, Republic (S. Korea)",
    "KY": "Cayman; Caymans",
    "MH": "Marshall Island",
    "MK": "Macedonia",
    "MM": "Burma; Myanmar",
    "MO": "Macau; Macau SAR; Macao SAR; Macau SAR China; Macao, China; Macau, China",
    "NL": "Holland",
    "PG": "Papua N. Guinea",
    "PS": "Palestine",
    "RU": "Russian Fed.",
    "SZ": "Swaziland",
    "TL": "East Timor",
    "TR": "Turkey",
    "TT": "Trinidad; Trinidad and To",
    "TW": "Chinese Taipei; Taiwan, China; Taiwan (ROC); Taiwan, Republic of China",
    "US": "U.S.; United States of America (USA)",
    "VA": "Vatican",
    "VE": "Venezuela, RB",
    "VG": "BVI; British Virgin; Virgin Islands (UK)",
}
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
    names |= {name: code for code, spellings in ALIASES.items() for name in spellings.split(";")}
    return {_key(name): code for name, code in names.items() if name}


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
    """Without case, accents, spaces, punctuation or the article, and with Saint shortened."""
    name = unicodedata.normalize("NFKD", name.replace("&", "and")).casefold()
    return re.sub(r"\bthe\b|[\W_]", "", re.sub(r"\bsaint\b", "st", name))
