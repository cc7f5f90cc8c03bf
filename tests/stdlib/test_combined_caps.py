"""Combined caps that cannot be met from the largest down."""

from itertools import combinations, permutations

import numpy as np
import pytest
from indexrules.stdlib.capping import Cap, CapError, apply_caps
from scipy.optimize import linprog


def per(groups, limit):
    codes = np.unique(groups, return_inverse=True)[1]
    return Cap(codes, np.full(codes.max() + 1, limit))


def combined(groups, limit, threshold):
    return Cap(np.array(groups), np.array([limit]), threshold)


def shares(sizes):
    return np.array(sizes) / np.sum(sizes)


def assert_met(weights, caps):
    assert weights.min() > 0 and weights.sum() == pytest.approx(1, abs=1e-12)
    for cap in caps:
        totals = np.bincount(cap.groups, weights)
        if cap.threshold is not None:
            totals = totals[totals > cap.threshold * (1 + 1e-12)].sum()
        assert (totals <= cap.limits * (1 + 1e-12)).all()


def test_one_that_is_too_large_to_fit_is_cut_to_the_limit():
    # At 5%, the largest would leave 13 others that cannot weigh 95%.
    weights, [held] = apply_caps(shares([61] + [3] * 13), [combined(range(14), 0.4, 0.05)])
    assert weights == pytest.approx([0.4] + [0.6 / 13] * 13, rel=1e-13)
    assert held.tolist() == [True] + [False] * 13


def test_places_above_the_threshold_pass_to_the_largest_that_can_use_them():
    # Sixteen need four at 10%. The sector of the four largest has room for only one of them.
    sector = per([0, 0, 0, 0, *range(1, 13)], 0.29)
    caps = [per(range(16), 0.1), combined(range(16), 0.4, 0.05), sector]
    weights, _ = apply_caps(shares([90, 90, 90, 90, 9, 9, 10, 9, 9, *[8] * 7]), caps)
    assert weights.tolist() == [0.1, 0.05, 0.05, 0.05, 0.1, 0.1, 0.1] + [0.05] * 9


def test_a_refusal_tells_the_most_room_that_any_choice_leaves():
    # Four at 10% and eleven at 5%.
    caps = [per(np.arange(15) % 2, 0.9), per(range(15), 0.1), combined(range(15), 0.4, 0.05)]
    with pytest.raises(CapError, match="room for only 95%") as caught:
        apply_caps(shares(np.arange(1, 16)), caps)
    assert caught.value.caps == [1, 2]


def test_only_just_too_little_room_is_refused():
    caps = [per(range(16), 0.1), combined(range(16), 0.4 - 1e-9, 0.05)]
    with pytest.raises(CapError, match=r"room for only 99\.9999999%"):
        apply_caps(shares(np.arange(1, 17)), caps)


def can_be_met(sector, limit, threshold):
    """Try every set that may be above the threshold, for weights of at least a millionth."""
    size = len(sector.groups)
    rows = sector.groups == np.arange(len(sector.limits))[:, None]
    for count in range(int(limit / threshold) + 1):
        for chosen in combinations(range(size), count):
            above = np.isin(range(size), chosen)
            bounds = [(1e-6, 1 if free else threshold) for free in above]
            limits = [*sector.limits, limit]
            if linprog(np.zeros(size), [*rows, above], limits, [[1] * size], [1], bounds).success:
                return True
    return False


@pytest.mark.parametrize("seed", range(16))
def test_a_refusal_agrees_with_trying_every_choice(seed):
    random = np.random.default_rng(seed)
    limit, threshold = random.choice([0.4, 0.5, 0.55]), random.choice([0.14, 0.15, 0.16])
    sector = per(
        random.permutation([0, 0, 0, 1, 2, random.integers(3)]), random.choice([0.35, 0.4])
    )
    caps = [sector, combined(range(6), limit, threshold)]
    start = shares(random.lognormal(0, 2, 6))
    if can_be_met(sector, limit, threshold):
        assert_met(apply_caps(start, caps)[0], caps)
    else:
        with pytest.raises(CapError, match=r"cannot be met|next to no weight"):
            apply_caps(start, caps)


@pytest.mark.parametrize("seed", range(4))
def test_two_combined_caps_in_any_order(seed):
    start, number = shares(np.random.default_rng(seed).lognormal(0, 1.5, 24)), np.arange(24)
    caps = [per(number, 0.1), combined(number, 0.4, 0.05), combined(number % 8, 0.45, 0.12)]
    weights, held = apply_caps(start, caps)
    assert_met(weights, caps)
    for order in permutations(range(3)):
        same, also = apply_caps(start, [caps[place] for place in order])
        assert np.array_equal(same, weights)
        assert np.array_equal(also, [held[place] for place in order])
