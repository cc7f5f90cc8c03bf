"""Markets of a few stocks, whose history can be worked out by eye."""

import numpy as np
import pandas as pd
from indexrules import backtest
from support import book, table

DAYS = pd.bdate_range("2024-01-01", "2024-04-30")
THREE = "date id shares free_float\n" + "".join(f"2023-12-29 {id} 10 1\n" for id in "ABC")
BY_CAP = "use securities\nweighting:\n  proportional to market_cap\n"


def market(securities=THREE, events=None, **moves):
    """Each security stays at 10, but for `moves`: from a day on, another close, or None."""
    wide = pd.DataFrame(10.0, DAYS.rename("date"), sorted({"A", "B", "C", *moves}))
    for id, changes in moves.items():
        for day, close in changes.items():
            wide.loc[f"2024-{day}" :, id] = close or np.nan
    prices = wide.melt(var_name="id", value_name="close", ignore_index=False).dropna()
    data = {"securities": table(securities), "prices": prices.assign(volume=1000)}
    return data | ({"events": table(events)} if events else {})


def events(*rows):
    """Each is the month and day, id, type, and any of ratio, new_id, price, option and amount."""
    padded = (f"2024-{row}" + " _" * (8 - len(row.split())) for row in rows)
    return "\n".join(["ex_date id type ratio new_id price option amount", *padded])


def snapshot(day, ids, cells="10 1"):
    return "".join(f"2024-{day} {id} {cells}\n" for id in ids)


def schedule(second="review later", extra="", days="cutoff: 1st day\n    effective: 15th day"):
    """On 15 January, and on 15 March with its cut-off on the 1st."""
    first = "review first in Jan:\n    effective: 15th day"
    return f"schedule:\n  {first}\n  {second} in Mar:\n    {days}\n    {extra}\n"


def run(rules, data, end="2024-04-30", **options):
    return backtest(book(rules), data, "2024-01-01", end, **options)


def weights(result, day="2024-03-15"):
    return result.weights[result.weights["date"] == day].set_index("id")["weight"].to_dict()
