"""Exchange rates that are upside down or in the wrong unit."""

from collections.abc import Iterator

import numpy as np

from ..data.dates import DAY, LATEST, Day, Days
from ..market.market import Market
from ..standards.currencies import is_currency
from ..stdlib.signatures import Array, Mask
from .doubts import Doubt

# The fewest and the most units that a dollar has bought since 1999, rounded outwards.
UNITS_A_DOLLAR = {
    **{"EUR": (0.62, 1.22), "GBP": (0.47, 0.98), "CHF": (0.7, 1.85), "CAD": (0.9, 1.65)},
    **{"AUD": (0.9, 2.1), "NZD": (1.1, 2.6), "SGD": (1.15, 1.9), "JPY": (75, 170)},
    **{"SEK": (5.8, 12), "NOK": (4.9, 12), "DKK": (4.6, 9.1), "ISK": (58, 250)},
    **{"CZK": (14, 43), "HUF": (140, 450), "PLN": (2, 5.1), "RON": (1.1, 5.3)},
    **{"CNY": (6, 8.3), "CNH": (6, 8.3), "HKD": (7.6, 7.9), "TWD": (27, 36)},
    **{"KRW": (890, 1600), "INR": (39, 100), "IDR": (6500, 19000), "THB": (28, 46)},
    **{"MYR": (2.9, 4.9), "PHP": (37, 65), "ILS": (2.8, 5), "ZAR": (5.5, 20)},
    **{"MXN": (8.9, 26), "BRL": (1.2, 6.4), "CLP": (420, 1100), "COP": (1500, 5200)},
    **{"PEN": (2.5, 4.2), "RUB": (20, 140), "SAR": (3.7, 3.8), "AED": (3.6, 3.7)},
    **{"QAR": (3.6, 3.9), "KWD": (0.26, 0.32), "BHD": (0.37, 0.39), "OMR": (0.38, 0.39)},
    **{"JOD": (0.7, 0.72), "KYD": (0.8, 0.85), "CYP": (0.36, 0.7), "MTL": (0.26, 0.48)},
    **{"LVL": (0.43, 0.66), "IEP": (0.48, 0.96), "TRY": (0.3, np.inf)},
    **dict.fromkeys(("GIP", "FKP", "SHP"), (0.47, 0.98)),
}
ANY_OTHER = (0.75, np.inf)
RANGES_SINCE = np.datetime64("1999-01-01")
# The ranges of some years, for currencies that have been on both sides of par.
NARROWER = {
    "EUR": ("2003", "2026", (0.62, 1.06)),
    "CHF": ("2012", "2026", (0.7, 1.05)),
    "TRY": ("2019", "9999", (5, np.inf)),
}
# No devaluation has been by this factor overnight.
LEAP = 8


def doubtful_rates(market: Market) -> Iterator[Doubt]:
    """A series is cut where it flips or leaps, and each stretch is judged by its first rate."""
    fx = market.dataset.fx
    for currency in fx.names:
        days, rates = fx.observations(currency)
        if currency == "USD" and len(wrong := rates[np.abs(rates - 1) > 1e-3]):
            # So all the rates are against some other currency.
            yield Doubt("rate", currency, None, f"USD itself is at {wrong[0]:g}")
        if not len(days) or currency == "USD":
            continue
        flips = _flips(days, rates)
        leaps = np.abs(np.diff(np.log(rates))) > np.log(LEAP)
        starts = np.append(0, np.flatnonzero(flips | leaps) + 1).tolist()
        fault = ""
        for start, end in zip(starts, [*(days[starts[1:]] - DAY), LATEST], strict=True):
            day, rate = days[start], rates[start]
            was_sound, fault = start and not fault, _fault(currency, day, rate)
            if was_sound and not fault:
                change = "turns upside down" if flips[start - 1] else "leaps"
                fault = f"{change} from {rates[start - 1]:g}"
            if fault:
                words = f"{currency} at {rate:g} dollars on {day} {fault}"
                yield Doubt("rate", currency, day, words, end)


def _flips(days: Days, rates: Array) -> Mask:
    """Whether each rate but the first is one over the last, and too far from it for chance."""
    logs, usual = np.log(rates), 0.015 * np.sqrt(np.busday_count(days[:-1], days[1:]).clip(1))
    step = np.abs(np.diff(logs))
    return np.asarray((step > 3 * usual) & (np.abs(logs[1:] + logs[:-1]) < usual + step / 100))


def _fault(currency: str, day: Day, rate: float) -> str:
    """What would bring a rate that is out of its range into it."""
    low, high = UNITS_A_DOLLAR.get(currency, ANY_OTHER)
    if currency in NARROWER:
        since, until, narrower = NARROWER[currency]
        low, high = narrower if since <= str(day)[:4] <= until else (low, high)
    units, slack = 1 / rate, 1 if day >= RANGES_SINCE else 3
    if low / slack <= units <= high * slack:
        return ""
    if currency not in UNITS_A_DOLLAR:
        # Codes in X include those of metals.
        is_money = day >= RANGES_SINCE and currency[0] != "X" and is_currency(currency)
        return "seems upside down" if is_money else ""
    room = 1 if low < 1.2 else 2 * slack
    if low / room <= rate <= high * room:
        return "seems upside down"
    for factor in (100, 1000):
        if low / 1.5 <= units * factor <= high * 1.5:
            return f"seems {factor} times too high"
        if low / 1.5 <= units / factor <= high * 1.5:
            return f"seems {factor} times too low"
    return "" if low / LEAP / slack <= units <= high * LEAP * slack else "is far from its range"
