from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from indexrules.stdlib.capping import Cap, CapError, apply_caps
from scipy.optimize import linprog, minimize


def each(size, limit):
    return Cap(np.arange(size), np.full(size, limit))


def per(groups, limit):
    codes = np.unique(groups, return_inverse=True)[1]
    return Cap(codes, np.full(codes.max() + 1, limit))


def capped(weights, *caps):
    return apply_caps(np.array(weights) / np.sum(weights), list(caps))[0]


def ucits(weights):
    size = len(weights)
    return capped(weights, each(size, 0.1), Cap(np.arange(size), np.array([0.4]), 0.05))


def fix_and_share(weights, limits):
    """The rule as methodologies word it, in exact arithmetic."""
    fixed = {}
    while True:
        free = sum(w for i, w in enumerate(weights) if i not in fixed)
        room = 1 - sum(fixed.values())
        now = [fixed[i] if i in fixed else w * room / free for i, w in enumerate(weights)]
        if not (over := {i: limits[i] for i, w in enumerate(now) if w > limits[i]}):
            return now
        fixed |= over


def test_what_is_shared_out_is_capped_again():
    assert capped([50, 35, 15], each(3, 0.4)).tolist() == [0.4, 0.4, pytest.approx(0.2)]


def test_an_impossible_cap_names_the_lowest_possible():
    with pytest.raises(CapError) as caught:
        capped([50, 30, 20], each(3, 0.3))
    assert "lowest cap that can be met is 33.3334%" in caught.value.remedy


def test_a_cap_that_only_just_fits():
    assert capped(np.arange(1, 51) ** 3, each(50, 0.02)).tolist() == [0.02] * 50


def test_a_cap_that_only_just_fits_many():
    weights = np.random.default_rng(0).lognormal(0, 2, 100_000)
    assert (capped(weights, each(100_000, 1e-5)) == 1e-5).all()


def test_limits_that_sum_to_one_within_the_tolerance():
    assert capped([5, 3, 1], each(3, 0.3333333333333)).tolist() == [0.3333333333333] * 3


def test_name_and_sector_caps_both_hold():
    caps = [each(4, 0.3), per([0, 0, 1, 2], 0.5)]
    for order in (caps, caps[::-1]):
        assert capped([30, 30, 28, 12], *order) == pytest.approx([0.25, 0.25, 0.3, 0.2], rel=1e-12)


def test_each_cap_tells_whom_it_held_down():
    _, held = apply_caps(np.array([0.3, 0.3, 0.28, 0.12]), [each(4, 0.3), per([0, 0, 1, 2], 0.5)])
    assert [mask.tolist() for mask in held] == [[0, 0, 1, 0], [1, 1, 0, 0]]


def test_caps_that_fit_apart_but_not_together():
    with pytest.raises(CapError, match="room for only 80%"):
        capped([1, 1, 1, 1], each(4, 0.3), per([0, 0, 0, 1], 0.5))


def test_caps_that_fit_only_by_dropping_a_security():
    with pytest.raises(CapError, match="next to no weight"):
        capped([1, 1, 1], per([0, 0, 1], 0.5), per([0, 1, 1], 0.5))


def test_ucits_keeps_the_largest_and_holds_the_rest_at_five():
    # After the 10% cap, 10 + 10 + 8.5 + 7.5 fit in 40%. The next is cut to 5%, and all others grow.
    weights = ucits([12, 12, 8, 7, 6] + [2.5] * 22)
    grown = 75 / 70
    expected = [10, 10, 8 * grown, 7 * grown, 5] + [2.5 * grown] * 22
    assert 100 * weights == pytest.approx(expected, rel=1e-11)


def test_ucits_repeats_when_those_kept_outgrow_their_room():
    # Five fit at first. Cutting the sixth lifts them past 40%, so the fifth is cut too.
    weights = ucits([8.4, 8.2, 8, 7.8, 7.5, 7.4] + [2.635] * 20)
    grown = 90 / (100 - 7.5 - 7.4)
    expected = [w * grown for w in (8.4, 8.2, 8, 7.8)] + [5, 5] + [2.635 * grown] * 20
    assert 100 * weights == pytest.approx(expected, rel=1e-11)


def test_ucits_breaks_a_tie_at_ten_by_uncapped_weight():
    assert 100 * ucits([13, 14, 15, 16, 17] + [1] * 25)[:5] == pytest.approx([5, 10, 10, 10, 10])


def test_ucits_needs_sixteen_companies():
    assert 100 * ucits([1] * 16) == pytest.approx([10] * 4 + [5] * 12)
    with pytest.raises(CapError):
        ucits([1] * 15)


sizes = st.lists(st.integers(1, 10**6), min_size=2, max_size=40)


@given(sizes, st.integers(0, 100))
def test_one_cap_is_fixing_and_sharing(weights, slack):
    limit = Fraction(100 + slack, 100 * len(weights))
    expected = fix_and_share([Fraction(w) for w in weights], [limit] * len(weights))
    result = capped(weights, each(len(weights), float(limit)))
    assert result == pytest.approx([float(w) for w in expected], rel=1e-11)


@given(st.lists(st.integers(1, 1000).map(lambda x: x * x), min_size=16, max_size=60))
def test_ucits_always_holds_and_keeps_the_order(weights):
    result = ucits(weights)
    assert result.sum() == pytest.approx(1, abs=1e-12)
    assert result.max() <= 0.1
    assert result[result > 0.05].sum() <= 0.4 + 1e-12
    assert (np.diff(result[np.lexsort((result, weights))]) >= -1e-12).all()


@given(st.integers(0, 10**6))
def test_crossing_caps_hold_or_are_truly_impossible(seed):
    random = np.random.default_rng(seed)
    size = int(random.integers(8, 80))
    caps = [each(size, random.uniform(1, 4) / size)]
    caps += [per(random.integers(0, 5, size), random.uniform(0.2, 0.5)) for _ in range(2)]
    rows = np.vstack([np.eye(len(cap.limits))[cap.groups].T for cap in caps])
    limits = np.concatenate([cap.limits for cap in caps])
    weights = random.lognormal(0, 1.5, size)
    if -linprog(-np.ones(size), rows, limits).fun < 1:
        with pytest.raises(CapError):
            capped(weights, *caps)
    else:
        result = capped(weights, *caps)
        assert result.sum() == pytest.approx(1, abs=1e-12)
        assert (rows @ result <= limits * (1 + 2e-12)).all()


def test_crossing_caps_give_the_nearest_weights():
    start = np.array([30, 20, 15, 12, 10, 8, 5]) / 100
    caps = [each(7, 0.2), per([0, 0, 1, 1, 2, 2, 0], 0.4), per([0, 1, 0, 1, 0, 1, 2], 0.45)]
    nearest = minimize(
        lambda w: w @ np.log(w / start),
        np.full(7, 1 / 7),
        method="SLSQP",
        bounds=[(1e-6, 1)] * 7,
        constraints=[{"type": "eq", "fun": lambda w: w.sum() - 1}]
        + [
            {"type": "ineq", "fun": lambda w, c=c: c.limits - np.bincount(c.groups, w)}
            for c in caps
        ],
        tol=1e-14,
    )
    assert capped(start, *caps) == pytest.approx(nearest.x, abs=1e-6)
