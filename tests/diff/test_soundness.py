"""Changes that look harmless or one-way and are not, and constructs that the diff does not know."""

import pickle
from dataclasses import field, make_dataclass, replace
from functools import cache

import numpy as np
import pytest
from indexrules import RulebookError, diff_rulebooks, run_rulebook, verify_run
from indexrules.check.plan import Bound, Plan
from indexrules.diff import sentences
from indexrules.diff.causes import find_causes
from indexrules.diff.direction import UP, Prover
from indexrules.diff.meaning import Meanings, fingerprint
from indexrules.grammar import nodes
from indexrules.load.outline import Definition
from support import book, book_text, frame

HEAD = "input x: number\ninput y: number\ninput g: text\nparam p = 1\nparam q = 2\n"
ORDER = "selection:\n  order by x desc\n"


def compare(text, *pairs, data=None, **options):
    new = text = HEAD + text
    for was, now in zip(pairs[::2], pairs[1::2], strict=True):
        assert was in new
        new = new.replace(was, now)
    return diff_rulebooks(book(text), book(new), data, **options)


@pytest.mark.parametrize(
    ("text", "was", "now"),
    [
        ("eligibility:\n  a: x > p", "x > p", "x > 1"),
        ("eligibility:\n  a: x > p - q + 1", "p - q + 1", "p + 1 - q"),
        ("score s:\n  a: x > 0\n    points: 2\neligibility:\n  a: s > 1", "points: 2", "points: 1"),
    ],
)
def test_a_material_change_stays_one_beside_another(text, was, now):
    found = compare(f"{text}\nweighting:\n  equal\n  cap c: 90%", was, now, "90%", "80%")
    assert [change.kind for change in found.changes] == ["material"] * 2


def test_a_measure_that_is_only_reported_still_needs_its_data():
    text = "input z: number default y + 1\neligibility:\n  a: z > 0"
    assert compare(text, "y + 1", "more\nmeasures:\n  more = y + 1").material


def test_lesser_reviews_of_one_day_go_in_their_written_order():
    a, b = (
        f"  remove {n} in Mar:\n    failing: eligibility.{n}\n    effective: 1st day\n"
        for n in "ab"
    )
    text = "eligibility:\n  a: x > 0\n  b: y > mean(y, among: member)\nschedule:\n"
    full = "  review all in Sep:\n    effective: 1st day\n"
    assert compare(text + full + a + b, a + b, b + a).material
    assert compare(text + full + a + b, full + a, a + full).changes == []


def test_a_setting_follows_a_renamed_parameter():
    pairs = ("param p", "param least", "> p", "> least")
    found = compare("eligibility:\n  a: x > p", *pairs, data=frame(x=[2, 4]), params={"p": 3})
    assert not found.material and found.impact.new_count == 1


@pytest.mark.parametrize(
    ("was", "now", "material"),
    [
        ("a * b", "b * a", False),
        ("twice = f(x, 2)", 'twice = f(x, 2)\n    "Twice."', False),
        ("twice", "double", True),
        ("f(a, b) = a * b", "f(a, c) = a * c", True),
        ("a * b", "a * 2", True),
        ("f(x, 2)", "f(x, two)\n  two = 2", True),
    ],
)
def test_a_library_answers_to_all_its_callers(tmp_path, was, now, material):
    text = 'library "L"\ninput x: number\nformula f(a, b) = a * b\nmeasures:\n  twice = f(x, 2)\n'
    (old := tmp_path / "old.rulebook").write_text(text)
    (new := tmp_path / "new.rulebook").write_text(text.replace(was, now))
    assert diff_rulebooks(old, new).material == material


@pytest.mark.parametrize(
    ("text", "was", "now", "variant"),
    [
        ("measures:\n  u = x + 1\n  s = u > 3", "u > 3", "x + 1 > 3", "measures:\n  u = y"),
        ("formula f(a) = a\nmeasures:\n  s = f(x) > 2", "f(x) >", "x >", "formula f(a) = 5 - a"),
        (
            "screen s:\n  a: x > 1\n  b: y > 0",
            "a: x > 1\n  b: y > 0",
            "b: y > 0\n  a: x > 1",
            "screen s:\n  b: position(x asc, among: remaining) <= 2",
        ),
    ],
)
def test_a_variant_is_among_a_librarys_callers(tmp_path, text, was, now, variant):
    held = []
    for side, written in (("old", text), ("new", text.replace(was, now))):
        (folder := tmp_path / side).mkdir()
        (folder / "house.rulebook").write_text(f'library "L"\n{HEAD}{written}\n')
        (folder / "base.rulebook").write_text(book_text("use house\neligibility:\n  a: s"))
        path = folder / "variant.rulebook"
        path.write_text(f'rulebook "V"\n  extends "base.rulebook"\n{variant}\n')
        held.append(set(run_rulebook(path, frame(x=[4, 3, 2, 1], y=[1, 2, 3, 4])).weights.index))
    assert held[0] != held[1]
    assert diff_rulebooks(tmp_path / "old/house.rulebook", folder / "house.rulebook").material


@pytest.mark.parametrize(
    ("text", "was", "now"),
    [
        ('param kinds = ("a", "b")', '"a", "b"', '"b", "a"'),
        (
            'table t by g:\n  1: "a", "b"\n  2: "c"',
            '1: "a", "b"\n  2: "c"',
            '2: "c"\n  1: "b", "a"',
        ),
        ("score s:\n  a: x > 1\n  b: y > 0", "a: x > 1\n  b: y > 0", "b: y > 0\n  a: x > 1"),
        ("measures:\n  s = x > 1 and y > 4%", "x > 1 and y > 4%", "0.04 < y and x > 1"),
    ],
)
def test_an_order_that_no_caller_of_a_library_can_see(tmp_path, text, was, now):
    (old := tmp_path / "old.rulebook").write_text(f'library "L"\n{HEAD}{text}\n')
    (new := tmp_path / "new.rulebook").write_text(old.read_text().replace(was, now))
    found = diff_rulebooks(old, new)
    assert was in text and not found.material


@pytest.mark.parametrize(
    ("text", "was", "now"),
    [
        ("eligibility:\n  a: x > p", "x > p", "x > q"),
        ("eligibility:\n  a: x > 1 * zscore(y)", "1 *", "2 *"),
        ("measures:\n  gap = y - x\neligibility:\n  a: x > 1 * (gap / q)", "1 *", "2 *"),
        ("input z: number from -5 to -1\neligibility:\n  a: x > 1 * z", "1 *", "2 *"),
        ("eligibility:\n  a: x > 0\n  b: position(y desc, among: remaining) < 3", "x > 0", "x > 1"),
        (f"{ORDER}  fill a to 2", "  fill", "  limit one: 1 per g\n  fill"),
        (f"{ORDER}  fill a to 2: y > 0", "y > 0", "y > 1"),
        (f"{ORDER}  keep a: y > 0\n  fill b to 2", "y > 0", "y > 1"),
        ("weighting:\n  invest a: y > 0\n  proportional to x\n  trim t: 9%", "y > 0", "y > 1"),
        (
            "eligibility:\n  a: y > p\n"
            "weighting:\n  invest b: x > p + mean(x, among: selected)\n  equal",
            "p = 1",
            "p = 2",
        ),
    ],
)
def test_no_direction_where_a_security_could_go_the_other_way(text, was, now):
    (change,) = compare(text, was, now).changes
    assert (change.kind, change.direction) == ("material", None)


def test_a_cap_that_only_keeps_the_weights_feasible_removes_nobody():
    text = f"{ORDER}  fill a to 4\nweighting:\n  equal\n  cap c: 30%"
    found = compare(text, "to 4", "to 2", "30%", "50%", data=frame(x=[4, 3, 2, 1]))
    assert [found.changes[n - 1].name for n in found.impact.securities["causes"]["D"]] == [
        "selection.a"
    ]


def test_a_change_that_another_undoes_is_no_cause():
    """The higher `p` would remove D, but the rule no longer uses it."""
    text = "eligibility:\n  a: x >= p\n  b: y > 0\n  c: y >= -p"
    edits = ("p = 1", "p = 2", "x >= p", "x >= 0", "y > 0", "y > 1")
    found = compare(text, *edits, data=frame(x=[4, 3, 2, 1], y=[4, 3, 2, 1]))
    row = found.impact.securities.loc["D"]
    assert [found.changes[n - 1].name for n in row["causes"]] == ["eligibility.b"]
    assert not row["together"]


def test_each_of_two_changes_that_would_do_is_a_cause():
    edits = ("x > 0", "x > 1", "y > 0", "y > 1")
    found = compare("eligibility:\n  a: x > 0\n  b: y > 0", *edits, data=frame(x=[2, 1], y=[2, 1]))
    assert found.impact.securities["causes"]["B"] == (1, 2)


def test_a_diff_pickles_and_its_notice_stays_what_was_found():
    text = "eligibility:\n  a: x > " + " + ".join(["0"] * 90)
    found = compare(text, "x > 0", "x > 1", data=frame(x=[2, 1]))
    notices = [found.render(format) for format in ("json", "html")]
    back = pickle.loads(pickle.dumps(found))
    assert back.changes == found.changes and back.impact.turnover == 1
    found.impact.securities["shift"] *= 100
    found.changes.clear()
    found.warnings.append("Mine.")
    for diff in (found, back):
        assert diff.material and [diff.render(format) for format in ("json", "html")] == notices


def test_an_outcome_that_needs_no_particular_change():
    def trial(made):
        return np.array([bool({1, 3} & {*made} and {4, 5} & {*made})])

    assert find_causes([1, 2, 3, 4, 5], 1, trial) == ([(4,)], [True])


@pytest.mark.parametrize("call", [lambda: diff_rulebooks(1, 2), lambda: verify_run(None)])
def test_an_argument_of_the_wrong_type(call):
    with pytest.raises(RulebookError, match="Give a"):
        call()


# ---- What the language may gain


@cache
def with_new_field(kind):
    added = [("novel", object, field(default=None))]
    return make_dataclass(kind.__name__, added, bases=(kind,), frozen=True)


def extended(value, **extra):
    return with_new_field(type(value))(**vars(value), **extra)


CAPPED = book(f"{HEAD}weighting:\n  equal\n  cap a: 60%\n  cap b: 70% per g")


def test_a_new_field_counts_once_it_is_used():
    plan: Plan = CAPPED.plan
    assert fingerprint(extended(plan)) == fingerprint(plan)
    values = (0, False, "a", CAPPED.terms["p"], CAPPED.terms["q"], plan.bounds, plan.bounds[::-1])
    plans = [plan, *(extended(plan, novel=value) for value in values)]
    caps: tuple[Bound, ...] = (extended(plan.bounds[0], novel=True), plan.bounds[1])
    plans += [replace(plan, bounds=caps), replace(plan, bounds=caps[::-1])]
    assert len({str(Meanings().of_plan(plan)) for plan in plans}) == len(plans)
    assert fingerprint(replace(plan, bounds=plan.bounds[::-1])) == fingerprint(plan)


def test_a_new_op_proves_nothing():
    old, new = (book(f"{HEAD}measures:\n  m = x + {n}").terms["m"].args[0] for n in (1, 2))
    assert Prover(Meanings()).compare(old, new) == UP
    assert Prover(Meanings()).compare(replace(old, op="novel"), replace(new, op="novel")) is None


def test_a_new_kind_of_definition_or_part_gets_a_sentence():
    cap, other = (CAPPED.outline.definitions[f"weighting.{name}"].node for name in "ab")
    kind = make_dataclass(
        "TurnoverBudget", [("most_traded", object)], bases=(nodes.Named,), frozen=True
    )

    def sentence(*pair):
        return sentences.changed(*(Definition("weighting.a", x, x.notes) for x in pair))[0]

    assert sentence(*(kind(cap.span, cap.name, cap.notes, x.limit) for x in (cap, other))) == (
        "In the turnover budget weighting.a, the most traded changes from 60% to 70%."
    )
    assert sentence(extended(cap), extended(cap, novel=True)) == (
        "In the cap weighting.a, the novel changes from none to `yes`."
    )
