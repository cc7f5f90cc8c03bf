"""Whatever the diff says of a random edit, no data, setting or caller may contradict it.

For a long run: MUTANTS=5000 pytest -s tests/diff/test_mutations.py
"""

import os
import random
from collections import Counter
from functools import cache

import numpy as np
import pytest
from indexrules import RulebookError
from indexrules.api.review import dataset_for
from indexrules.check.parameters import bind_parameters
from indexrules.check.planner import check
from indexrules.data.mapping import read_mapping
from indexrules.diff.changes import MATERIAL, Comparison
from indexrules.diff.effects import with_direction
from indexrules.diff.versions import Version
from indexrules.history.schedule import review_dates
from indexrules.load.outline import outline
from indexrules.market.market import Market
from indexrules.review.engine import run_review
from indexrules.review.ledger import Status
from indexrules.review.request import Request
from mutants import LIBRARY, YEAR, invent, load, mutate, parsed, scenario

MUTANTS = int(os.environ.get("MUTANTS", 100))
SCENARIOS = 5
STAGES = ["universe", "eligibility", "selection", "weighting", "carve_out"]
# Whom each stage leaves out, in that order.
OUT = [
    Status.OUTSIDE_UNIVERSE,
    Status.INELIGIBLE,
    Status.NOT_SELECTED,
    Status.UNWEIGHTED,
    Status.CARVED_OUT,
]


def compare(old, new):
    outlines = (outline(parsed(*texts)) for texts in (old, new))
    return Comparison(*(Version(whole, *check(whole)) for whole in outlines))


def review(book, data, members, settings, renames=None):
    params = {(renames or {}).get(name, name): value for name, value in settings.items()}
    try:
        request = Request(None, members and frozenset(members), bind_parameters(book.plan, params))
        return run_review(book.plan, Market.of(data, book.plan), request)
    except RulebookError:
        return None


def behaviour(book, *given):
    """A review's outcome, the reviews of a year with whom each would remove, and the policies."""
    if not (book and (done := review(book, *given))):
        return None
    try:
        dates = review_dates(book.plan, *YEAR) if book.plan.schedule else []
        calendar = [
            (
                d.review.kind,
                d.effective,
                [str(done.evaluator.column(r.test)) for r in d.review.failing],
            )
            for d in dates
        ]
    except RulebookError:
        calendar = None
    return done.selected.tolist(), done.weights.final.round(9).tolist(), calendar, book.plan.levels


@cache
def prepared(seed):
    data, members, settings = scenario(random.Random(seed))
    return dataset_for(data, read_mapping(None), None, None), members, settings


def scenarios(chance, *books):
    for _ in range(SCENARIOS):
        data, members, settings = prepared(chance.randrange(MUTANTS // 3))
        known = {name for book in books if book for name in book.parameters}
        yield data, members, {name: x for name, x in settings.items() if name in known}


def contradicted(change, old, new):
    """Whether a security passes the first stage that it names, or a rule, against its direction."""
    if change.direction == "loosens":
        old, new = new, old
    stages = {name.partition(".")[0] for name in change.rules}
    first = next(place for place, stage in enumerate(STAGES) if stage in stages)

    def passing(done):
        status = np.full(len(done.ids), None)
        for decision in done.ledger.decisions:
            # A fallback may take one that stays ineligible.
            if first >= 2 or decision.status in OUT[:2]:
                status[decision.rows] = decision.status
        return np.array([x not in OUT[: first + 1] for x in status])

    def passes(done, rule):
        return done.evaluator.column(rule.test) == 1

    def tests(done):
        plan = done.plan
        rules = (*plan.universe, *plan.eligibility, *plan.invest, *plan.carve_out)
        return {rule.name: passes(done, rule) for rule in rules if rule.name in change.rules}

    before, after = tests(old), tests(new)
    pairs = [(before[name], after[name]) for name in before.keys() & after.keys()]
    return any((b & ~a).any() for a, b in [*pairs, (passing(old), passing(new))])


def edits(chance, texts, place):
    """One edit of a text, or at times two, with the rest as they were."""
    edited = list(texts)
    for _ in range(chance.choice([1, 1, 1, 2])):
        edited[place] = mutate(chance, edited[place])
    return edited


def mutants(seed, of_library):
    chance, count = random.Random(seed), 0
    while count < MUTANTS:
        texts = [LIBRARY, invent(chance)]
        edited = edits(chance, texts, 0 if of_library or chance.random() < 0.3 else 1)
        if edited == texts:
            continue
        try:
            found = compare(*(side[: 1 if of_library else 2] for side in (texts, edited)))
        except RulebookError:
            assert load(*texts), texts[1]
            continue
        count += 1
        yield chance, texts, edited, found


def test_rulebooks():
    seen = Counter()
    for chance, texts, edited, found in mutants("rulebooks", of_library=False):
        material = [with_direction(c, found) for c in found.changes if c.kind == MATERIAL]
        claim = material[0] if len(material) == 1 and material[0].direction else None
        if material and not (claim and "is positive" not in claim.proof):
            seen["material"] += 1
            continue
        seen[claim.direction if claim else "not material"] += 1
        old, new = load(*texts), load(*edited)
        shown = f"{found.changes}\n{material}\n{texts[1]}\n{''.join(edited)}"
        earlier = {now: was for was, now in found.renames.items()}
        for given in scenarios(chance, old, new):
            if not claim:
                assert behaviour(old, *given, earlier) == behaviour(new, *given, found.renames), (
                    shown
                )
            elif all(both := (review(old, *given, earlier), review(new, *given, found.renames))):
                assert not contradicted(claim, *both), shown
    print(seen)
    assert min(seen[x] for x in ("material", "not material", "tightens", "loosens")) > 1


def test_libraries_with_any_caller():
    seen = Counter()
    for chance, texts, edited, found in mutants("libraries", of_library=True):
        material = any(change.kind == MATERIAL for change in found.changes)
        seen["material" if material else "not material"] += 1
        for caller in () if material else (texts[1], invent(chance), EVERYTHING):
            old, new = load(texts[0], caller), load(edited[0], caller)
            for given in list(scenarios(chance, old, new))[:2]:
                assert behaviour(old, *given) == behaviour(new, *given), (
                    f"{found.changes}\n{caller}"
                )
    print(seen)
    assert min(seen["material"], seen["not material"]) > 1


# A caller that uses each of the library's names, and has some that an edit might give it.
EVERYTHING = """\
rulebook "Everything"
  currency USD
measures:
  m_new = 1
  m_taken = net(v_tax: x_b, v_gross: x_a) + net(x_b, 2) + twice(x_a) + middle(x_b) + mean(x_a)
  m_all = m_taken + m_net + m_sum + m_two + m_health + (m_zone otherwise 0) + x_c
weighting:
  proportional to 99 + (m_all otherwise 0) + ((if f_sound and t_kind in l_kinds then 9 else 1)
    otherwise 0)
"""


@pytest.mark.parametrize("seed", range(3))
def test_most_invented_rulebooks_can_be_run(seed):
    chance = random.Random(seed)
    books = [load(LIBRARY, text) for text in (EVERYTHING, *(invent(chance) for _ in range(7)))]
    assert all(books)
    assert sum(bool(review(book, *next(scenarios(chance, book)))) for book in books) >= 4
