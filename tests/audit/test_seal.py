"""Any edit of a record fails `verify`. format_1/ is a folder that release 0.1.0 wrote."""

import json
import shutil
from pathlib import Path

import pytest
import small_market
from indexrules import DataError, calculate_levels, verify_run
from indexrules.audit.record import edited_record
from support import frame, run, table


def edits(value):
    """The value with one edit in it, for each place: changed, dropped or added to."""
    if isinstance(value, dict):
        yield value | {"extra": 1}
        for key, item in value.items():
            yield {other: x for other, x in value.items() if other != key}
            yield from (value | {key: edited} for edited in edits(item))
    elif isinstance(value, list):
        yield [*value, *(value[-1:] or ["extra"])]
        yield from ([edited, *value[1:]] for item in value[:1] for edited in edits(item))
    elif isinstance(value, str):
        yield value[:-1] + ("2" if value.endswith("1") else "1")
    else:
        yield "2024-01-02" if value is None else value - 1


def verifies(folder, record):
    (folder / "record.json").write_text(json.dumps(record))
    try:
        return verify_run(folder).ok
    except DataError:
        return False


def a_review():
    overrides = table("id action reason approver\nB exclude Fraud Us")
    rules = "input x: number\nparam p = 1\neligibility:\n  some: x > p"
    options = {"params": {"p": 0}, "members": ["A"], "overrides": overrides}
    return run(rules, frame(x=[1, 2], name=["Å", "é"]), as_of="2024-03-28", **options)


def levels():
    weights = table("date id weight\n2024-04-22 A 1")
    return calculate_levels(weights, small_market.market(), currency="USD", base=100)


def a_backtest():
    return small_market.run(small_market.schedule(), small_market.market(), end="2024-01-19")


@pytest.mark.parametrize("make", [a_review, levels, a_backtest])
def test_every_field_is_sealed(make, tmp_path):
    make().save(folder := tmp_path / "run", archive=True)
    record = json.loads((folder / "record.json").read_bytes())
    assert verifies(folder, dict(reversed(record.items()))), "Layout is no edit."
    for number, edited in enumerate(edits(record)):
        (folder / "record.json").write_text(json.dumps(edited))
        assert list(edited_record(folder))
        # A whole verification takes longer, so it is tried on some.
        assert number % 29 or not verifies(folder, edited)
    del record["seal"]
    assert not verifies(folder, record | {"format_version": 1})


def test_an_edit_is_named_and_explains_nothing(rulebook, tmp_path):
    a_review().save(folder := tmp_path / "run", archive=True)
    text = (folder / "record.json").read_text("utf-8")
    (folder / "record.json").write_text('{"as_of": "2024-09-30",' + text[1:], "utf-8")
    assert "record.json has been edited." in rulebook("verify", folder, status=1).out
    assert "record.json has been edited." in rulebook("explain", folder, "A", status=2).err


@pytest.fixture
def old(tmp_path):
    folder = shutil.copytree(Path(__file__).parent / "format_1", tmp_path / "old")
    return folder, json.loads((folder / "record.json").read_bytes())


def test_a_folder_of_the_first_release(rulebook, old):
    assert verify_run(old[0])
    assert "Weight 40%" in rulebook("explain", old[0], "A").out


@pytest.mark.parametrize(
    ("was", "now"),
    [
        ('"2024-03-28"', '"2024-09-30"'),
        ('"2024-03-28"', "null"),
        ('"snapshot_date": null', '"snapshot_date": "2024-03-01"'),
        ('"warnings": []', '"warnings": ["Prices are stale."]'),
        ('"12 USD"', '"13 USD"'),
        ('"title": "First', '"title": "Second'),
        ('"version": "1"', '"version": "2"'),
        ('"fingerprint": "e5', '"fingerprint": "e6'),
        ('"Committee"', '"Nobody"'),
        ('"score": "50%"', '"score": "60%"'),
        ('["region", "size"]', '["region", "size", "other"]'),
        ('"report.html":', '"constituents.csv":'),
        ('"format_version": 1', '"format_version": 2'),
    ],
)
def test_an_unsealed_record_is_held_against_its_folder(old, was, now):
    text = json.dumps(old[1])
    assert was in text
    assert not verifies(old[0], json.loads(text.replace(was, now)))
