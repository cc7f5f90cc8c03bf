"""The least that a script can do: load the prices, and multiply them by each quarter's shares."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

folder = Path(sys.argv[1])
prices = pd.read_parquet(folder / "data" / "prices.parquet", read_dictionary=["id"])
rows, days = pd.factorize(prices["date"], sort=True)
columns, ids = prices["id"].cat.codes, prices["id"].cat.categories
closes = np.full((len(days), len(ids)), np.nan)
closes[rows, columns] = prices["close"]

weights = pd.read_parquet(folder / "weights.parquet").pivot(
    index="date", columns="id", values="weight"
)
starts = days.get_indexer(weights.index)
levels = np.full(len(days), 1000.0)
for start, end, held in zip(starts, [*starts[1:], len(days)], weights[ids].to_numpy(), strict=True):
    levels[start : end + 1] = closes[start : end + 1] @ (held * levels[start] / closes[start])
np.save(folder / "multiplied.npy", levels)
