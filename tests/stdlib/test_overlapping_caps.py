"""Several plain caps at once: the nearest weights, who is held, and the edge of what can be met."""

import math
from itertools import permutations

import numpy as np
import pytest
from indexrules.stdlib.capping import Cap, CapError, apply_caps
from scipy.optimize import linprog, lsq_linear, minimize


def per(groups, limit, **kind):
    codes = np.unique(groups, return_inverse=True)[1]
    return Cap(codes, np.full(codes.max() + 1, limit), **kind)


def shares(sizes):
    return np.array(sizes) / math.fsum(sizes)


def members(cap):
    return cap.groups == np.arange(len(cap.limits))[:, None]


def table(caps):
    """A row for each group, with its lower and upper limits."""
    lower, upper = [], []
    for cap in caps:
        least = 0 * cap.limits if cap.minimums is None else cap.minimums
        lower.append(cap.limits if cap.floor else least)
        upper.append(2 + 0 * cap.limits if cap.floor else cap.limits)
    rows = np.vstack([members(cap) for cap in caps]).astype(float)
    return rows, np.concatenate(lower), np.concatenate(upper)


def assert_nearest(start, caps):
    """The limits hold, and multipliers of the right signs on the held groups explain each move."""
    weights, held = apply_caps(start, caps)
    rows, lower, upper = table(caps)
    totals = rows @ weights
    assert weights.min() > 0 and abs(math.fsum(weights) - 1) <= 1e-12
    assert (totals >= lower * (1 - 1e-12)).all() and (totals <= upper * (1 + 1e-12)).all()
    held = np.concatenate([members(cap) @ mask for cap, mask in zip(caps, held, strict=True)])
    down, up = held & (totals >= upper * (1 - 1e-12)), held & (totals <= lower * (1 + 1e-12))
    assert (held == down | up).all()
    whole = np.ones(len(start))
    pulls, moves = np.vstack([-rows[down], rows[up], whole, -whole]).T, np.log(weights / start)
    multipliers = lsq_linear(pulls, moves, (0, np.inf), "bvls", tol=1e-15).x
    assert pulls @ multipliers == pytest.approx(moves, abs=1e-10)
    return weights


def met_by_some_weights(seed):
    """Skewed weights, and caps, floors and bands of all kinds around other weights, often tight."""
    random = np.random.default_rng(seed)
    size = int(random.integers(4, 30))
    other, caps = shares(random.lognormal(0, 1, size)), []
    for count in random.choice([2, 4, size, 9 * size], random.integers(2, 5)):
        groups = np.unique(random.integers(0, count, size), return_inverse=True)[1]
        groups -= int(groups.any() and random.random() < 0.3)
        totals = np.bincount(groups + 1, other)[1:]
        slack = random.choice([0, 1e-9, 0.1, 0.5]) * random.random(len(totals))
        kinds = [
            Cap(groups, totals * (1 + slack)),
            Cap(groups, np.full(len(totals), totals.max())),
            Cap(groups, totals * (1 - slack), floor=True),
            Cap(groups, totals * (1 + slack), minimums=totals * (1 - slack)),
        ]
        caps.append(kinds[random.integers(4)])
    return shares(10 ** random.uniform(-12, 0, size)), caps


@pytest.mark.parametrize("seed", range(40))
def test_the_weights_are_optimal_and_the_same_in_any_order(seed):
    start, caps = met_by_some_weights(seed)
    assert_nearest(start, caps)
    (weights, held), (same, also) = apply_caps(start, caps), apply_caps(start, caps[::-1])
    assert np.array_equal(weights, same) and np.array_equal(held, also[::-1])


@pytest.mark.parametrize("seed", range(8))
def test_skewed_weights_agree_with_a_general_optimiser(seed):
    start = shares(10 ** np.random.default_rng(seed).uniform(-12, 0, 12))
    number = np.arange(12)
    caps = [per(number, 0.15), per(number % 3, 0.4), per(number // 3, 0.3)]
    caps.append(per(number, 0.01, floor=True))
    rows, _, upper = table(caps)
    nearest = minimize(
        lambda w: w @ np.log(w / start),
        np.full(12, 1 / 12),
        jac=lambda w: np.log(w / start) + 1,
        method="SLSQP",
        bounds=[(0.01, 1)] * 12,
        constraints=[
            {"type": "eq", "fun": lambda w: w.sum() - 1},
            {"type": "ineq", "fun": lambda w: upper - rows @ w},
        ],
        tol=1e-13,
    )
    assert apply_caps(start, caps)[0] == pytest.approx(nearest.x, abs=1e-6)


def test_a_cap_that_binds_only_on_the_way_holds_nobody():
    # With the second at 30%, the others share 70% as 5 : 6 : 6, and no group is full.
    caps = [per([0, 1, 1, 2], 0.55), per([0, 1, 1, 2], 0.6), per(range(4), 0.3)]
    for order in permutations(caps):
        weights, held = apply_caps(shares([5, 200, 6, 6]), list(order))
        assert weights == pytest.approx([3.5 / 17, 0.3, 4.2 / 17, 4.2 / 17], rel=1e-13)
        assert [mask.sum() for mask in held] == [cap is caps[2] for cap in order]


def test_a_group_in_two_caps_is_held_by_the_tighter_or_by_both():
    start, stock = shares([40, 20, 20, 10, 10]), per(range(5), 0.3)
    _, held = apply_caps(start, [stock, per([0, 1, 2, 3, 3], 0.3), stock, per(range(5), 0.31)])
    assert [np.flatnonzero(mask).tolist() for mask in held] == [[0], [0], [0], []]


def test_limits_that_sum_to_one_do_not_hold_down_the_group_that_grew():
    # Independent at the start, so each weight is the product of its two limits.
    caps = [per([0, 0, 1, 1], 0.5), Cap(np.array([0, 1, 0, 1]), np.array([0.3, 0.7]))]
    weights, held = apply_caps(shares([6, 3, 2, 1]), caps)
    assert weights == pytest.approx([0.15, 0.35, 0.15, 0.35], rel=1e-13)
    assert [mask.tolist() for mask in held] == [[1, 1, 0, 0], [1, 0, 1, 0]]


def test_a_band_on_some_securities():
    # The first pair is cut to 40% and the second raised to 30%. The last two share the other 30%.
    band = Cap(np.array([0, 0, 1, 1, -1, -1]), np.full(2, 0.4), minimums=np.full(2, 0.3))
    weights, [held] = apply_caps(shares([45, 15, 8, 2, 20, 10]), [band])
    assert weights == pytest.approx([0.3, 0.1, 0.24, 0.06, 0.2, 0.1], rel=1e-13)
    assert held.tolist() == [1, 1, 1, 1, 0, 0]


def test_thousands_of_companies_under_two_caps_that_nearly_agree():
    random, number = np.random.default_rng(0), np.arange(4000)
    start, company = shares(random.lognormal(0, 2, 4000)), random.integers(0, 8000, 4000)
    caps = [per(number, 0.001), per(company, 0.000999), per(company % 11, 0.093)]
    weights, held = apply_caps(start, caps)
    assert all((np.bincount(c.groups, weights) <= c.limits * (1 + 1e-12)).all() for c in caps)
    assert held[1].any() and not held[0].any()
    assert np.ptp((weights / start)[~(held[1] | held[2])]) < 1e-12


@pytest.mark.parametrize("seed", range(8))
def test_either_side_of_the_edge(seed):
    random = np.random.default_rng(seed)
    start = shares(random.lognormal(0, 3, 30))
    caps = [per(range(30), 0.05), *(per(random.zipf(1.5, 30) % 6, 0.2) for _ in range(2))]
    rows, _, upper = table(caps)
    room = -linprog(-np.ones(30), rows, upper).fun
    assert_nearest(start, [Cap(cap.groups, cap.limits / room * (1 + 1e-9)) for cap in caps])
    with pytest.raises(CapError, match=r"room for only 99\.9999999% of"):
        apply_caps(start, [Cap(cap.groups, cap.limits / room * (1 - 1e-9)) for cap in caps])


def test_a_weight_may_be_tiny_but_not_zero():
    # The middle security is in both full groups, so it gets what they have beyond 100%.
    def caps(limit):
        return [per([0, 0, 1], limit), per([0, 1, 1], limit)]

    assert apply_caps(shares([1, 1, 1]), caps(0.5 + 1e-10))[0][1] == pytest.approx(2e-10, abs=1e-13)
    with pytest.raises(CapError, match="next to no weight"):
        apply_caps(shares([1, 1, 1]), caps(0.5))


PAIR, OTHER_PAIR = np.array([0, 0, -1, -1]), np.array([-1, -1, 0, 0])
LOOSE = per([0, 1, 0, 1], 0.9)


@pytest.mark.parametrize(
    ("caps", "message", "blamed"),
    [
        ([per(range(4), 0.3), LOOSE, per([0, 0, 0, 1], 0.5)], "room for only 80%", [0, 2]),
        ([LOOSE, per(range(4), 0.2, floor=True), per([0, 0, 0, 1], 0.5)], "floor needs", [1, 2]),
        ([LOOSE, per(range(4), 0.26, floor=True)], "floor cannot be met", [1]),
        ([Cap(g, np.array([0.6]), floor=True) for g in (PAIR, OTHER_PAIR)], "floors need", [0, 1]),
        ([Cap(PAIR, np.array([0.4]), minimums=np.array([0.5]))], "above its upper", [0]),
        ([LOOSE, Cap(PAIR, np.array([1.0]), floor=True)], "next to no weight", [1]),
        ([Cap(PAIR, np.array([0.0]))], "some security no weight", [0]),
    ],
)
def test_a_refusal_names_those_in_conflict(caps, message, blamed):
    with pytest.raises(CapError, match=message) as caught:
        apply_caps(shares([4, 3, 2, 1]), caps)
    assert caught.value.caps == blamed
