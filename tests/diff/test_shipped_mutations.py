"""Make one random edit of a shipped rulebook, or of a library that it uses."""

import random

import pandas as pd
import pytest
from indexrules import RulebookError, diff_rulebooks, load_rulebook, run_rulebook, sample_data
from indexrules.check.rulebook import assemble
from indexrules.grammar import Source
from indexrules.history.schedule import review_dates
from indexrules.load.files import parse_source
from mutants import YEAR, mutate
from support import SHIPPED


def mutants(name, count):
    chance, original = random.Random(name), load_rulebook(name)
    while count:
        modules = list(original.modules)
        place = chance.choice([-1, -1, -1, chance.randrange(len(modules))])
        source = modules[place].source
        if (
            text := mutate(chance, source.text.partition("\nexample ")[0] + "\n")
        ) + "\n" != source.text:
            try:
                modules[place] = parse_source(Source(source.name, text))
                yield assemble(modules)
                count -= 1
            except RulebookError:
                continue


@pytest.fixture(scope="module")
def small():
    data = sample_data(seed=3, securities=420, years=2)
    data["securities"] = data["securities"].query("date == '2024-11-29'")
    return data | {"prices": data["prices"].query("date >= '2023-11-01'")}


def behaviour(book, data):
    """All that can be seen of it: a review's decisions, its dates, and its policies."""
    members = [f"INV{number:04}" for number in range(1, 420, 4)]
    try:
        decisions = run_rulebook(book, data, as_of="2024-11-29", members=members).decisions
        dates = review_dates(book.plan, *YEAR)
    except RulebookError:
        return None, None
    calendar = [
        (d.review.kind, d.review.leavers_stay, d.cutoff, d.pricing, d.effective) for d in dates
    ]
    levels = book.plan.levels
    outcome = decisions[["selected", "weight"]].round(12).to_numpy().tolist()
    return decisions, (outcome, calendar, levels.base, levels.reinvest, levels.rights)


@pytest.mark.parametrize("name", SHIPPED)
def test_a_change_of_behaviour_is_never_called_no_change(name, small):
    original = load_rulebook(name)
    before, expected = behaviour(original, small)
    verdicts = set()
    for mutant in mutants(name, 20):
        found = diff_rulebooks(original, mutant)
        verdicts.add(found.material)
        proved = [change for change in found.changes if change.direction]
        if found.material and not proved:
            continue
        after, actual = behaviour(mutant, small)
        assert found.material or actual == expected, mutant.text
        if after is not None and len(found.changes) == len(proved) == 1:
            for rule in set(proved[0].rules) & set(before) & set(after):
                old, new = (pd.array(table[rule]).fillna(False) for table in (before, after))
                assert not (new & ~old if proved[0].direction == "tightens" else old & ~new).any()
    assert verdicts == {True, False}
