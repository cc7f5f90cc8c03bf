"""What called for a review, and on what day."""

import small_market
from small_market import BY_CAP, THREE, events, market, snapshot
from support import table

FIRST = "schedule:\n  review first in Jan:\n    effective: 15th day\n  "


def head(review, data, **options):
    result = small_market.run(BY_CAP + FIRST + review, data, **options)
    return result.explain("A").splitlines()[2:4]


def test_a_trigger():
    review = "reweight special when weight > 50%:\n    effective: 2 business days after that day"
    assert head(review, market(A={"04-26": 30})) == [
        "Review: special, a reweighting.",
        "It was called for on 2024-04-26: `weight > 50%` held at the close.",
    ]


def test_a_deletion():
    data = market(events=events("02-06 C takeover"))
    assert head("change swap on deletion", data)[1] == (
        "It was called for on 2024-02-06 by a deletion. "
        "Members that have gone: C (takeover on 2024-02-06)."
    )


def test_a_deletion_by_override():
    overrides = table("id action from reason approver\nC exclude 2024-02-06 Fraud Board")
    assert head("change swap on deletion", market(), overrides=overrides)[1] == (
        "It was called for on 2024-02-06 by a deletion. "
        "Members that have gone: C (excluded by override: Fraud (approved by Board))."
    )


def test_a_snapshot_of_a_saturday():
    assert head("change follow on snapshot", market(THREE + snapshot("02-03", "AB")))[1] == (
        "It was called for on 2024-02-05 by the snapshot of 2024-02-03."
    )


def test_an_inclusion():
    overrides = table("id action from reason approver\nC include 2024-02-06 Wanted Board")
    assert head('\neligibility:\n  some: id != "C"', market(), overrides=overrides)[1] == (
        "It was called for on 2024-02-06 by an override that includes C."
    )
