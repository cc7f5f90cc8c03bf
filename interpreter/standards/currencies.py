"""Codes of currencies."""

# Quote units that are a hundredth of a currency.
MINOR_UNITS = {"GBX": "GBP", "GBp": "GBP", "ZAc": "ZAR", "ZAC": "ZAR", "ILA": "ILS", "ILa": "ILS"}
# These are known without loading the whole list, which would be a tenth of a check's time.
COMMON = ("USD", "EUR", "JPY", "GBP", "CHF", "CAD", "AUD")


def is_currency(code: str) -> bool:
    """One of ISO 4217, past or present, or a minor unit."""
    if code in COMMON or code in MINOR_UNITS:
        return True
    from babel.numbers import list_currencies

    return code in list_currencies()
