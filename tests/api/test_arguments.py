"""An argument of the wrong type is refused by its name."""

import inspect
import itertools
import pickle

import pytest
from indexrules import CheckError, RulebookError, backtest, calculate_levels, run_rulebook, sweep
from small_market import BY_CAP, market, schedule
from support import book, table

BOOK, DATA = book("param n = 1\n" + BY_CAP + schedule()), market()
PERIOD = {"start": "2024-01-01", "end": "2024-04-30"}
WEIGHTS = table("date id weight\n2024-01-15 A 1")
RESULT = run_rulebook(BOOK, DATA, as_of="2024-02-01")
HISTORY = backtest(BOOK, DATA, **PERIOD)
CALLS = [
    (run_rulebook, {"rulebook": BOOK, "data": DATA, "as_of": "2024-02-01"}),
    (backtest, {"rulebook": BOOK, "data": DATA, **PERIOD}),
    (sweep, {"rulebooks": BOOK, "data": DATA, **PERIOD}),
    (calculate_levels, {"weights": WEIGHTS, "data": DATA, "currency": "USD"}),
    (RESULT.explain, {"id": "A"}),
    (RESULT.save, {"folder": "out"}),
    (HISTORY.explain, {"id": "A"}),
    (HISTORY.save, {"folder": "out"}),
]


@pytest.mark.parametrize(("call", "sound"), CALLS, ids=lambda x: getattr(x, "__qualname__", ""))
@pytest.mark.parametrize("wrong", [object(), b"bytes", 1j], ids=["object", "bytes", "complex"])
def test_every_argument_is_checked(call, sound, wrong, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in inspect.signature(call).parameters:
        with pytest.raises(RulebookError, match=f"`{name}` is of type|is not a date"):
            call(**sound | {name: wrong})


def test_checked_functions_can_be_sent_to_a_process():
    assert pickle.loads(pickle.dumps(run_rulebook)) is run_rulebook


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"n": range(10**30)}, "more than 10,000 values of n"),
        ({"n": itertools.count()}, "more than 10,000 values of n"),
        ({5: [1]}, "has the key 5"),
    ],
)
def test_an_endless_or_nameless_grid_is_refused(vary, message):
    with pytest.raises(CheckError, match=message):
        sweep(BOOK, DATA, **PERIOD, vary=vary)


def test_parameters_without_a_rulebook_are_refused():
    with pytest.raises(CheckError, match="need a rulebook"):
        calculate_levels(WEIGHTS, DATA, currency="USD", params={"size": 3})
