"""Codes of currencies."""

# Quote units that are a hundredth of a currency.
MINOR_UNITS = {"GBX": "GBP", "GBp": "GBP", "ZAc": "ZAR", "ZAC": "ZAR", "ILA": "ILS", "ILa": "ILS"}
# These are known without loading the whole list, which would be a tenth of a check's time.
COMMON = ("USD", "EUR", "JPY", "GBP", "CHF", "CAD", "AUD")
# The currencies for which each sign is written.
SIGNS = {
    "$": "USD CAD AUD NZD HKD SGD TWD MXN ARS CLP COP BMD KYD JMD",
    "US$": "USD",
    "C$": "CAD",
    "CA$": "CAD",
    "A$": "AUD",
    "AU$": "AUD",
    "NZ$": "NZD",
    "HK$": "HKD",
    "S$": "SGD",
    "NT$": "TWD",
    "MX$": "MXN",
    "R$": "BRL",
    "€": "EUR",
    "£": "GBP EGP",
    "p": "GBX GBp",
    "¥": "JPY CNY CNH",
    "JP¥": "JPY",
    "円": "JPY",
    "CN¥": "CNY CNH",
    "RMB": "CNY CNH",
    "元": "CNY CNH TWD",
    "₩": "KRW",
    "₹": "INR",
    "Rs": "INR PKR LKR",
    "Rp": "IDR",
    "RM": "MYR",
    "R": "ZAR",
    "₪": "ILS",
    "₺": "TRY",
    "₽": "RUB",
    "฿": "THB",
    "₱": "PHP",
    "₫": "VND",
    "₦": "NGN",
    "kr": "SEK NOK DKK ISK",
    "Fr": "CHF",
    "zł": "PLN",
    "Kč": "CZK",
    "Ft": "HUF",
}


def is_currency(code: str) -> bool:
    """One of ISO 4217, past or present, or a minor unit."""
    if code in COMMON or code in MINOR_UNITS:
        return True
    from babel.numbers import list_currencies

    return code in list_currencies()


def stands_for(sign: str, currency: str) -> bool:
    """Whether a sign or a code may mean the currency. Pounds are not pence."""
    if sign in MINOR_UNITS:
        return MINOR_UNITS[sign] == MINOR_UNITS.get(currency)
    return currency in SIGNS.get(sign, sign).split()
