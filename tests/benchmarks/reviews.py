"""One review on one frame, against the same rules written directly in pandas."""

import tracemalloc
from functools import cache, partial

import by_hand
import by_hand_data
import numpy as np
import pandas as pd
from indexrules import run_rulebook, sample_data
from measure import at_most, faster, megabytes, seconds, timed

BOOKS = {
    "sg_quality_income": {"market_scale": 1.5},
    "ftse_sustainable_yield": {},
    "istoxx_quality_150": {},
    "ftse_high_income": {},
}


@cache
def frame(size):
    """Beyond 4,000, copies with their own ids and companies, and every amount disturbed."""
    if size == 4000:
        flat, _ = by_hand_data.flatten(sample_data(1, size, 2), "2024-11-29", "USD")
        return flat.drop(columns=["currency", "reporting_currency"])
    base, random = frame(4000), np.random.default_rng(size)
    copies = [
        base.assign(id=base.id + f"_{copy}", company=base.company + f"_{copy}")
        for copy in range(size // len(base) + 1)
    ]
    whole = pd.concat(copies, ignore_index=True)[:size]
    amounts = whole.select_dtypes(float).columns
    whole[amounts] *= random.uniform(0.95, 1, (size, len(amounts)))
    return whole.copy()


def review(name, stocks, members):
    return run_rulebook(name, stocks, members=members, params=BOOKS[name]).weights


def beside_pandas(name, stocks, members, repeats):
    """Our time and that of the pandas version, once their weights are seen to agree."""
    times, (found, expected) = timed(
        partial(review, name, stocks, members),
        partial(getattr(by_hand, name), stocks, members, **BOOKS[name]),
        repeats=repeats,
    )
    pd.testing.assert_series_equal(
        found, expected, check_like=True, check_names=False, check_index_type=False, atol=1e-10
    )
    return times


def against_pandas():
    stocks = frame(4000)
    for name in BOOKS:
        members = review(name, stocks.sample(frac=0.7, random_state=0), None).index.tolist()
        ours, theirs = beside_pandas(name, stocks, members, repeats=25)
        yield faster(f"Review of 4,000, `{name}`", ours, "pandas", theirs, 1)


def growth():
    """For each step in size, the rulebook that grows most."""
    ours, theirs, peaks = {}, {}, {}
    for name in BOOKS:
        for size in (4000, 40_000, 400_000):
            ours[name, size], theirs[name, size] = beside_pandas(name, frame(size), None, repeats=5)
            tracemalloc.start()
            review(name, frame(size), None)
            peaks[name, size] = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
    rows = (
        ("Time", ours, 12, seconds),
        ("Time in pandas", theirs, None, seconds),
        ("Memory", peaks, 12, megabytes),
    )
    for what, found, target, unit in rows:
        for size in (40_000, 400_000):
            ratios = {name: found[name, size] / found[name, size // 10] for name in BOOKS}
            name = max(ratios, key=ratios.get)
            large, small = found[name, size], found[name, size // 10]
            work = f"{what} at {size:,}, `{name}`"
            yield at_most(work, large, f"at {size // 10:,}", small, target, unit)
