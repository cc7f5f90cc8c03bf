"""Ranks and statistics, against pandas and against their definitions written out."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from indexrules.stdlib import CalculationError, ranks, statistics
from support import everyone

nan, inf = np.nan, np.inf

rows = st.lists(
    st.tuples(
        st.one_of(st.just(nan), st.integers(-4, 4).map(float)),
        st.one_of(st.just(nan), st.integers(1, 9).map(float)),
        st.booleans(),
        st.integers(-1, 3),
    ),
    min_size=1,
    max_size=25,
).map(lambda rows: pd.DataFrame(rows, columns=["x", "w", "among", "by"]))


def call(function, table, *arguments):
    return function(*arguments, among=table["among"].to_numpy(), by=table["by"].to_numpy())


def peers(table, row):
    """Those that take part in the row's group."""
    return table[table["among"] & (table["by"] == row.by) & table["x"].notna()]


def for_each(table, work):
    return [work(peers(table, row), row) if row.by >= 0 else nan for row in table.itertuples()]


def same(actual, expected):
    np.testing.assert_allclose(actual, np.array(expected, float), atol=1e-12)


@pytest.mark.parametrize(
    ("function", "arguments", "work"),
    [
        (statistics.mean, [], lambda x: x.mean()),
        (statistics.median, [], lambda x: x.quantile(0.5)),
        (statistics.stdev, [], lambda x: x.std()),
        (statistics.largest, [], lambda x: x.max()),
        (statistics.smallest, [], lambda x: x.min()),
        (statistics.percentile, [0.37], lambda x: x.quantile(0.37)),
        (statistics.percentile, [1.0], lambda x: x.max()),
        (statistics.nth_largest, [2], lambda x: sorted(x)[-2] if len(x) > 1 else nan),
    ],
)
@given(rows)
def test_summaries(function, arguments, work, table):
    actual = call(function, table, table["x"].to_numpy(), *arguments)
    same(actual, for_each(table, lambda group, _: work(group["x"])))


@given(rows)
def test_weighted_mean_leaves_out_the_weights_of_missing_values(table):
    def work(group, _):
        group = group.dropna()
        return np.average(group["x"], weights=group["w"]) if len(group) else nan

    actual = call(statistics.weighted_mean, table, table["x"].to_numpy(), table["w"].to_numpy())
    same(actual, for_each(table, work))


@given(rows)
def test_zscore_and_winsorise(table):
    def z(group, row):
        return (row.x - group["x"].mean()) / (group["x"].std() or nan)

    def held(group, row):
        return np.clip(row.x, *group["x"].quantile([0.1, 0.8]))

    same(call(statistics.zscore, table, table["x"].to_numpy()), for_each(table, z))
    same(call(statistics.winsorise, table, table["x"].to_numpy(), 0.1, 0.8), for_each(table, held))


@given(rows)
def test_ranks(table):
    def ranked(method):
        return lambda group, row: group["x"].rank(method=method).get(row.Index, nan)

    def percentile_rank(group, row):
        rank = ranked("average")(group, row)
        return rank if len(group) == 1 else (rank - 1) / (len(group) - 1)

    def share_above(group, row):
        return nan if np.isnan(row.x) else (group["x"] > row.x).mean()

    x = table["x"].to_numpy()
    same(call(ranks.position, table, x[None]), for_each(table, ranked("first")))
    same(call(ranks.rank, table, x[None]), for_each(table, ranked("min")))
    same(call(ranks.percentile_rank, table, x), for_each(table, percentile_rank))
    same(call(ranks.share_above, table, x), for_each(table, share_above))


@given(rows)
def test_running_shares(table):
    def share(own):
        def work(group, row):
            w = group.dropna().sort_values(["x", "w"], ascending=[False, True], kind="stable")["w"]
            return ((w.cumsum() - (0 if own else w)) / w.sum()).get(row.Index, nan)

        return work

    w, order = table["w"].to_numpy(), np.array([-table["x"], table["w"]])
    same(call(ranks.share_before, table, w, order), for_each(table, share(False)))
    same(call(ranks.cumulative_share, table, w, order), for_each(table, share(True)))


def test_missing_values_move_neither_percentiles_nor_winsorising_limits():
    x = np.append(np.arange(1.0, 12), [nan] * 10)
    assert statistics.percentile(x, 0.95, **everyone(21))[0] == 10.5
    same(statistics.winsorise(x, 0.1, 0.9, **everyone(21)), [2, *range(2, 11), 10] + [nan] * 10)


def test_rounding_splits_no_tie():
    x = np.array([0.3, 0.1 + 0.2, 0.2, 0.3 * (1 + 1e-11)])
    same(ranks.percentile_rank(x, **everyone(4)), [0.5, 0.5, 0, 1])
    same(ranks.position(-x[None], **everyone(4)), [2, 3, 4, 1])
    same(ranks.position(np.array([-x, [2, 1, 0, 0]]), **everyone(4)), [3, 2, 4, 1])
    same(ranks.share_above(x, **everyone(4)), [0.25, 0.25, 0.75, 0])
    same(ranks.share_above(-x, **everyone(4)), [0.25, 0.25, 0, 0.75])
    same(statistics.zscore(x[:2], **everyone(2)), [nan, nan])


def test_infinities_rank_highest_and_tie():
    x = np.array([inf, 1, inf, 2])
    same(ranks.share_above(x, **everyone(4)), [0, 0.75, 0, 0.5])
    same(ranks.rank(-x[None], **everyone(4)), [1, 4, 1, 3])
    assert statistics.percentile(x, 0.5, **everyone(4))[0] == inf
    assert statistics.percentile(x, 1 / 3, **everyone(4))[0] == 2


@pytest.mark.parametrize(("size", "buckets"), [(10, 5), (49, 49), (100, 100)])
def test_buckets_are_even_whatever_the_rounding(size, buckets):
    actual = ranks.quantile_bucket(np.arange(size, dtype=float), buckets, **everyone(size))
    assert actual.tolist() == np.repeat(np.arange(1, buckets + 1), size // buckets).tolist()


def test_an_outsider_below_everyone_is_in_the_lowest_bucket():
    x = np.array([0.0, 1, 2])
    assert ranks.quantile_bucket(x, 5, among=x > 0, by=np.zeros(3, int))[0] == 1


def test_a_sum_of_nothing_is_zero_but_a_sum_of_unknowns_is_unknown():
    x, by = np.array([1, 2, nan, nan, 5]), np.array([0, 0, 0, 1, 2])
    same(statistics.sum_(x, among=by < 2, by=by), [3, 3, 3, nan, 0])


def test_a_negative_weight_is_refused():
    with pytest.raises(CalculationError) as caught:
        statistics.weighted_mean(np.ones(2), np.array([1.0, -1]), **everyone(2))
    assert caught.value.rows == [1]
