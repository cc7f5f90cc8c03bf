"""An explanation quotes the figures that made the weight. Each is worked out here by hand."""

import pytest
import small_market
from indexrules import run_rulebook
from indexrules.explain.explanations import Explanations
from support import book, frame, run, table

BY_X = "input x: number\ninput g: text\nweighting:\n  proportional to x\n"
STOCKS = frame(x=[60, 20, 15, 5], g=["p", "q", "q", "p"])


def tail(result, id):
    return result.explain(id).rpartition("\n\n")[2].splitlines()


def test_a_cap_and_what_it_gives_the_others():
    result = run(f"{BY_X}  cap one: 40%", STOCKS)
    total = "The total of the 4 that are weighted is 100."
    assert tail(result, "A") == [
        "Weight 40%, by `proportional to x` (60).",
        total,
        "Held by weighting.one. Before any limit it was 60%. The limit is 40%.",
    ]
    assert tail(result, "B") == [
        "Weight 30%, by `proportional to x` (20).",
        total,
        "Before any limit it was 20%. Others are held by weighting.one.",
    ]


@pytest.mark.parametrize(
    ("line", "id", "limit"),
    [
        ("cap c: 50% per g", "D", "50% for its group"),
        ('cap c: if g == "p" then 45% else 90%', "A", "45%"),
        ("cap c: 45% combined above 30%", "A", "45% for all above 30% together"),
        ("floor c: 10%", "D", "10%"),
    ],
)
def test_each_kind_of_limit_gives_its_figure(line, id, limit):
    assert tail(run(f"{BY_X}  {line}", STOCKS), id)[-1].endswith(f"The limit is {limit}.")


def test_after_a_trim_the_total_is_of_those_left():
    result = run(f"{BY_X}  trim dust: 16%", STOCKS)
    assert tail(result, "B") == [
        "Weight 25%, by `proportional to x` (20).",
        "The total of the 2 that are weighted is 80.",
    ]
    assert tail(result, "C") == ["No weight, by `proportional to x` (15)."]


def test_a_carve_out_starts_from_the_capped_weights_of_the_whole():
    result = run(f"{BY_X}  cap one: 40%\ncarve_out:\n  some: x > 10", STOCKS)
    # The whole index has 40%, 30%, 22.5% and 7.5%.
    assert tail(result, "A")[2:] == [
        "Held by weighting.one. Before any limit it was 60%. The limit is 40%.",
        "In the whole index it has 40%, and those in the carve-out have 92.5%.",
        "Held by weighting.one. Scaled up, it was 43.24%. The limit is 40%.",
    ]


@pytest.mark.parametrize(
    ("kind", "extra", "lines"),
    [
        (
            "recap",
            "",
            [
                "Weight 50%, from its weight of 60% on 2024-03-15.",
                "Held by weighting.one. Before any limit it was 60%. The limit is 50%.",
            ],
        ),
        (
            "remove",
            "failing: eligibility.dear",
            [
                "Weight 85.71%, from its weight of 60% on 2024-03-15.",
                "Those that keep a weight had 70% in all, so each is scaled by 1.429.",
            ],
        ),
    ],
)
def test_a_lesser_review_starts_from_drifted_weights(kind, extra, lines):
    rules = f"{small_market.BY_CAP}  cap one: 50%\neligibility:\n  dear: price > 6 USD\n"
    moves = {"A": {"02-01": 42}, "B": {"02-01": 7}, "C": {"02-01": 5, "03-05": 21}}
    rules += small_market.schedule(f"{kind} later", extra)
    result = small_market.run(rules, small_market.market(**moves))
    assert tail(result, "A") == lines


def test_a_reweighting_quotes_the_scheme_though_the_members_came_with_weights():
    rules = book(BY_X + "schedule:\n  review a in Mar:\n    effective: 1st day\n")
    result = run_rulebook(rules, STOCKS, members=table("id weight\nA 0.5\nB 0.5"))
    assert tail(result, "B")[0] == "Weight 20%, by `proportional to x` (20)."


def test_the_figures_are_those_of_the_pricing_date():
    rules = "use securities\nweighting:\n  proportional to 2 * market_cap\n"
    result = small_market.run(rules + small_market.schedule(), small_market.market(A={"03-05": 30}))
    assert tail(result, "A") == [
        "Weight 60%, by `proportional to 2 * market_cap` (600 USD on 2024-03-15).",
        "The total of the 3 that are weighted is 1,000 USD.",
    ]


def test_a_risk_budget_is_a_share_of_risk_and_not_of_weight(market):
    rules = """
        eligibility:
          three: id in ("INV0001", "INV0002", "INV0003")
        weighting:
          risk budgets (if id == "INV0001" then 2 else 1) using covariance(100 days)
    """
    result = run(rules, market, as_of="2024-06-28")
    assert tail(result, "INV0001")[1] == (
        "The total of the 3 that are weighted is 4. "
        "Its budget is 50% of the risk, by returns to 2024-06-28."
    )


@pytest.mark.parametrize("control", ["\n", "\r", "\x1b", "\x0c", "\x85", "\u2028", "\u202e"])
def test_text_from_the_data_stays_on_its_line(control, tmp_path):
    def explained(mark):
        id = f"A{mark}1"
        data = frame(id=[id, "B", "C"], name=[f"x{mark}y"] * 3, x=[3, 2, 1], g=[f"p{mark}q"] * 3)
        overrides = frame(id=["B"], action=["exclude"], reason=f"a{mark}b", approver=f"c{mark}d")
        rules = 'eligibility:\n  some: g != "z"\nselection:\n  order by x desc\n  fill top to 1\n'
        result = run(rules + BY_X, data, overrides=overrides)
        result.save(folder := tmp_path / str(ord(mark)))
        saved = Explanations.load(folder)
        return [why.explain(x, full=True) for x in (id, "B", "C") for why in (result, saved)]

    assert explained(control) == explained(" ")
