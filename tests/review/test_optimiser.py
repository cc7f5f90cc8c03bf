"""The optimiser in the language, on risks whose optimum can be worked out by hand."""

import shutil

import numpy as np
import pandas as pd
import pytest
from indexrules import CheckError, DataError, ReviewError, diff_rulebooks, run_rulebook, verify_run
from support import book, book_text, table

INPUTS = "input size: number\ninput carbon: number\ninput sector: text\n"
LEAST = "minimise variance using factor_model()"
# Unrelated, with variances of 1, 2 and 4 hundredths: the least variance has 4/7, 2/7 and 1/7.
DATA = {
    "securities": table("id size carbon sector\nA 1 30 X\nB 1 0 X\nC 2 10 Y"),
    "factor_exposures": pd.DataFrame(
        {"id": list("ABC"), "market": 0.0, "specific_risk": np.sqrt([0.01, 0.02, 0.04])}
    ),
    "factor_covariance": table("factor market\nmarket 0.04"),
}


def rules(*lines, scheme=LEAST, before=""):
    return f"{INPUTS}{before}\nweighting:\n" + "".join(f"  {x}\n" for x in (scheme, *lines))


def run(*lines, held=None, data=None, scheme=LEAST, before=""):
    members = held and pd.DataFrame({"id": list(held), "weight": list(held.values())})
    text = rules(*lines, scheme=scheme, before=before)
    return run_rulebook(book(text), DATA | (data or {}), members=members)


def weights(result):
    return result.decisions["weight"].reindex(list("ABC")).tolist()


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("cap a: 90%", [4 / 7, 2 / 7, 1 / 7]),
        ("cap a: 40%", [0.4, 0.4, 0.2]),
        ("floor a: 25%", [0.5, 0.25, 0.25]),
        ("cap a: 0 where carbon > 20", [0, 2 / 3, 1 / 3]),
        ("cap a: 60% per sector", [0.4, 0.2, 0.4]),
        ("target a: 70% combined where carbon > 0", [0.56, 0.3, 0.14]),
        ("band a: 10% around sum(size, by: sector) / sum(size) per sector", [0.4, 0.2, 0.4]),
        ("cap a: 0 on weighted mean carbon", [0, 1, 0]),
        # A has as much as B, so their mean is 15.
        ('cap a: 15 on weighted mean carbon where sector == "X"', [8 / 19, 8 / 19, 3 / 19]),
        ("cap a: 15 on weighted mean carbon per sector", [8 / 19, 8 / 19, 3 / 19]),
        ("band a: 0.25 around 1.75 on weighted mean size", [1 / 3, 1 / 6, 0.5]),
        ("target a: 1.5 on weighted mean size", [1 / 3, 1 / 6, 0.5]),
        ("cap a: 0% on turnover", [4 / 7, 2 / 7, 1 / 7]),
    ],
)
def test_constraints(line, expected):
    result = run(line)
    assert weights(result) == pytest.approx(expected, abs=1e-10)
    assert result.decisions["selected"].tolist() == [x > 0 for x in expected]
    assert not result.warnings and all(result.explain(id, full=True) for id in "ABC")


def test_the_benchmark_has_those_that_are_not_eligible():
    scheme = "minimise tracking error against size using factor_model()"
    result = run(scheme=scheme, before="eligibility:\n  clean: carbon < 20")
    assert weights(result) == pytest.approx([0, 1 / 4 + 1 / 6, 1 / 2 + 1 / 12])
    variance = 0.01 / 16 + 0.02 / 36 + 0.04 / 144
    assert result.constraints["value"].iloc[0] == pytest.approx(variance**0.5)
    assert weights(run(scheme=scheme, before="universe:\n  a: carbon < 20"))[2] == pytest.approx(
        2 / 3
    )


def test_a_score_less_its_penalty_and_a_limit_on_tracking_error():
    scheme = "maximise carbon / 100 less 50 times variance against size using factor_model()"
    inverse, score = 1 / np.array([0.01, 0.02, 0.04]), np.array([0.3, 0, 0.1])
    active = (score - score @ inverse / inverse.sum()) * inverse / 100
    parent, error = np.array([0.25, 0.25, 0.5]), np.sqrt(active**2 @ (1 / inverse))
    assert weights(run(scheme=scheme)) == pytest.approx(parent + active)
    limited = run("cap a: 1% on tracking error against size", scheme=scheme)
    assert weights(limited) == pytest.approx(parent + active * 0.01 / error)


def test_turnover_counts_a_member_that_has_left():
    result = run("cap a: 20% on turnover", held={"A": 0.1, "B": 0.3, "C": 0.5, "Z": 0.1})
    assert weights(result) == pytest.approx([0.3, 0.3, 0.4])
    assert result.decisions["capped_by"].tolist()[:3] == ["", "weighting.a", ""]
    assert "turnover is at its limit of 20%" in result.explain("B")


@pytest.mark.parametrize(
    "line",
    [
        "cap a: {} * 45% where carbon > 20",
        "cap a: {} * 60% per sector",
        "cap a: {} * 12 on weighted mean carbon",
        'cap a: {} * 12 on weighted mean carbon where sector == "X"',
        "cap a: {} * 20% on turnover",
        "cap a: {} * 3% on tracking error against size",
    ],
)
def test_a_cost_is_what_more_room_gains(line):
    held = {"A": 0.1, "B": 0.3, "C": 0.6}
    tight, loose = (run(line.format(x), held=held).constraints for x in (1, 1.000001))
    room = loose["upper"].iloc[1] - tight["upper"].iloc[1]
    gain = tight["value"].iloc[0] - loose["value"].iloc[0]
    assert tight["binds"].iloc[1] and tight["cost"].iloc[1] == pytest.approx(gain / room, rel=1e-4)


CLASH = "cap a: 20%", "cap b: 30% per sector", "floor c: 1%", "if infeasible:"


def test_bounds_give_way_in_the_written_order():
    """C is alone in its sector, so the sum of the two limits must reach 100%."""
    together = run(*CLASH, "  relax a, b by 10%, at most 9 rounds")
    assert together.constraints["relaxed_by"].max() == pytest.approx(0.3)
    assert weights(together) == pytest.approx([0.4, 0.2, 0.4])
    in_turn = run(*CLASH, "  relax a, b in turn by 10%, at most 9 rounds")
    assert weights(in_turn) == pytest.approx([1 / 3, 1 / 6, 0.5])
    assert "weighting.b was relaxed in 2 rounds" in in_turn.explain("A")
    dropped = run(*CLASH, "  relax a by 10%, at most 2 rounds", "  drop b")
    assert weights(dropped) == pytest.approx([0.4, 0.4, 0.2])
    assert dropped.constraints.loc["weighting.b", "state"] == "dropped"


def test_when_all_fails_it_keeps_the_weights_or_stops():
    lines, held = (*CLASH, "  keep current weights"), {"A": 0.6, "C": 0.2, "Z": 0.2}
    result = run(*lines, held=held, before="eligibility:\n  clean: carbon < 20")
    assert weights(result) == pytest.approx([0.75, 0, 0.25])
    assert result.decisions["change"].tolist() == ["", "", "", "deleted"]
    assert "current weights are kept" in result.warnings[0] and "as it was" in result.explain("A")
    with pytest.raises(ReviewError, match="No weights meet"):
        run(*lines)


def test_the_error_names_a_smallest_conflict():
    """Dropping each in turn would end at the pair."""
    pair = 'cap b: 10% combined where sector == "X"', "floor c: 20% where carbon > 20"
    with pytest.raises(ReviewError, match=r"meet weighting.b, weighting.c together\."):
        run("cap a: 90%", *pair)
    with pytest.raises(ReviewError, match=r"meet weighting.a\."):
        run("cap a: 30%", *pair)
    with pytest.raises(ReviewError, match=r"No weights meet weighting.a\."):
        run("floor a: sum(size, by: sector) / 8 per sector", before="eligibility:\n  x: size < 2")


def test_a_trim_optimises_again_and_a_stage_that_breaks_a_bound_warns():
    assert weights(run("cap a: 55%", "trim b: 16%")) == pytest.approx([0.55, 0.45, 0])
    result = run("cap a: 55%", "stage b: proportional to weight ^ 2")
    assert result.warnings == ["After the stages, the weights do not meet weighting.a."]


def test_a_factor_model_in_long_form_with_dates():
    exposures = "date id factor exposure\n" + "".join(
        f"2024-01-31 {id} Market {beta}\n2024-01-31 {id} specific_risk 0.2\n"
        f"2024-03-01 {id} Market 9\n"
        for id, beta in zip("ABC", (1, 0.5, 0.8), strict=True)
    )
    data = DATA | {
        "factor_exposures": table(exposures + "2024-01-31 A Value 1"),
        "factor_covariance": table(
            "factor other covariance\nMarket Market 0.04\nValue Market -0.01\nValue Value 0.02"
        ),
    }
    loadings = np.array([[1, 1], [0.5, 0], [0.8, 0]])
    risk = loadings @ [[0.04, -0.01], [-0.01, 0.02]] @ loadings.T + 0.04 * np.eye(3)
    expected = np.linalg.solve(risk, np.ones(3))
    found = run_rulebook(book(rules()), data, as_of="2024-02-29")
    assert weights(found) == pytest.approx(expected / expected.sum())


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("factor_exposures", "id market specific_risk\nA 1 25", "`specific_risk` of A is 25"),
        ("factor_exposures", "id market size specific_risk\nA 1 1 0.2", "no covariance: size"),
        ("factor_covariance", "factor market\nmarket 400", "a variance of 400"),
        ("factor_covariance", "factor market\nmarket -0.04", "negative variance"),
    ],
)
def test_a_faulty_factor_model(name, text, message):
    with pytest.raises(DataError, match=message):
        run(data={name: table(text)})


def priced(days, still=False):
    closes = np.exp(np.random.default_rng(0).normal(0, [0.01, 0.02, 0.03], (days + 1, 3)).cumsum(0))
    closes[:, 0] = 1 if still else closes[:, 0]
    index = pd.bdate_range(end="2024-06-28", periods=days + 1, name="date")
    return {"securities": DATA["securities"], "prices": pd.DataFrame(closes, index, list("ABC"))}


def by_prices(risk, data, goal="variance"):
    text = rules(scheme=f"minimise {goal} using {risk}")
    return weights(run_rulebook(book(text), data, as_of="2024-06-28"))


def test_risk_from_returns():
    data = priced(40)
    returns = np.log(data["prices"]).diff().dropna().to_numpy()
    sample, centred = np.cov(returns.T), returns - returns.mean(axis=0)
    plain, target = centred.T @ centred / 40, np.eye(3) * np.trace(sample) / 3
    share = sum(((np.outer(x, x) - plain) ** 2).sum() for x in centred) / 40**2
    share /= ((plain - target * 39 / 40) ** 2).sum()
    for risk, matrix in {
        "covariance(40 days)": sample,
        "covariance(40 days, shrinkage: 30%)": 0.7 * sample + 0.3 * np.diag(np.diag(sample)),
        "ledoit_wolf(40 days)": (1 - share) * sample + share * target,
    }.items():
        expected = np.linalg.solve(matrix, np.ones(3))
        assert by_prices(risk, data) == pytest.approx(expected / expected.sum())


def test_a_price_that_is_mostly_carried_is_doubted():
    text = rules(scheme="minimise variance using covariance(40 days)")
    data = DATA | priced(40)
    assert not run_rulebook(book(text), data, as_of=data["prices"].index[-1]).warnings
    data["prices"].iloc[3:-2, 0] = np.nan
    (warning,) = run_rulebook(book(text), data, as_of=data["prices"].index[-1]).warnings
    assert "risk of A may be understated" in warning


def test_costs_when_the_limits_take_all_the_weight():
    # Each can only gain from C. The volatility's slope is variance * weight / volatility.
    costs = run("cap a: 1 / 3").constraints["cost"].iloc[1:]
    assert costs.tolist() == pytest.approx(np.array([0.03, 0.02, 0]) / np.sqrt(0.07))
    # X has 1/3 and 1/6, and gains from C's half.
    costs = run("cap a: 50% per sector").constraints["cost"].iloc[1:]
    volatility = np.sqrt(0.01 / 9 + 0.02 / 36 + 0.04 / 4)
    assert costs.tolist() == pytest.approx([(0.04 / 2 - 0.01 / 3) / volatility, 0])
    assert run("target a: 50% per sector").constraints["cost"].iloc[1:].tolist() == [0, 0]


def test_one_that_turnover_keeps_out_would_displace_another():
    # B is bought. The slopes are 0.01 * -0.25 for A and 0.02 * -0.15 for B, over sqrt(0.007475).
    scheme = "minimise tracking error against size using factor_model()"
    result = run("cap a: 10% on turnover", held={"C": 1}, scheme=scheme)
    assert "worsen the tracking error by 0.005783%" in result.explain("A")


@pytest.mark.parametrize("kind", ["folder", "zip", "xlsx"])
def test_a_factor_model_is_found_among_the_files(tmp_path, kind):
    (path := tmp_path / "data").mkdir()
    for name, frame in DATA.items():
        frame.to_csv(path / f"{name}.csv", index=False)
    if kind == "zip":
        path = shutil.make_archive(path, "zip", path)
    elif kind == "xlsx":
        with pd.ExcelWriter(path := tmp_path / "data.xlsx") as workbook:
            for name, frame in DATA.items():
                frame.to_excel(workbook, sheet_name=name, index=False)
    assert weights(run_rulebook(book(rules()), path)) == pytest.approx([4 / 7, 2 / 7, 1 / 7])


def test_a_factor_with_no_name_is_refused():
    nameless = pd.DataFrame({"factor": ["market", None], "market": [0.04, 0.01]})
    with pytest.raises(DataError, match=r"factor_covariance.*`factor`"):
        run(data={"factor_covariance": nameless})


def test_no_answer_rests_on_a_dead_price_or_on_chance():
    with pytest.raises(ReviewError, match=r"prices never move.*: A"):
        by_prices("ledoit_wolf(40 days)", priced(40, still=True))
    with pytest.raises(ReviewError, match="equally good"):
        by_prices("covariance(2 days)", priced(2), "tracking error against size")


@pytest.mark.parametrize(
    ("scheme", "line", "message"),
    [
        ("equal", "cap a: 5% on turnover", "Only an optimiser bounds the turnover"),
        ("equal", "if infeasible:\n    keep current weights", "Only an optimiser has"),
        (LEAST, "floor a: 5% on turnover", "Only a cap on the whole index"),
        (LEAST, "cap a: 10 on turnover", "write `10%`"),
        (LEAST, "cap a: 5 USD on weighted mean carbon", "money"),
        (LEAST, "cap a: 40% combined above 5%", "Put this in a stage"),
        (LEAST, "stage s: cap a: 5% on volatility", "A stage bounds only weights"),
        (LEAST, "cap most: 5%\n  if infeasible:\n    drop mots", "Did you mean `most`"),
        (LEAST, "cap a: 5%\n  if infeasible:\n    relax a by 5, at most 2 rounds", "write `5%`"),
    ],
)
def test_mistakes(scheme, line, message):
    with pytest.raises(CheckError, match=message):
        book(rules(line, scheme=scheme))


RICH = rules(
    "cap a: 12 on weighted mean carbon",
    "cap b: 9% on tracking error against size among parent",
    "cap c: 20% on turnover",
    "if infeasible:",
    "  relax a, b in turn by 1%, at most 3 rounds",
    "  drop c",
    "  keep current weights",
    scheme="maximise carbon less 50 times variance against size using factor_model()",
)


@pytest.mark.parametrize(
    "edit",
    [
        ("mean carbon", "mean size"),
        (" among parent", ""),
        ("on turnover", "on volatility"),
        ("a, b", "b, a"),
        (" in turn", ""),
        ("3 rounds", "4 rounds"),
        ("drop c", "drop b"),
        ("    keep current weights\n", ""),
        ("50 times", "51 times"),
        ("variance against size", "variance"),
    ],
)
def test_the_diff_sees_every_part(edit):
    universe = "universe:\n  all: size > 0\n"
    [change] = diff_rulebooks(book(universe + RICH), book(universe + RICH.replace(*edit))).changes
    assert change.kind == "material" and "Compare the texts" not in change.sentence


def test_it_is_formatted_described_saved_and_verified(rulebook, tmp_path):
    path = tmp_path / "a.rulebook"
    path.write_text(book_text(RICH), "utf-8")
    rulebook("fmt", path)
    assert (
        "relax `a`, `b` in turn by 1%, at most 3 times; then drop `c`" in rulebook("doc", path).out
    )
    run_rulebook(path, DATA).save(tmp_path / "run", archive=True)
    assert "<h2>Constraints</h2>" in (tmp_path / "run" / "report.html").read_text("utf-8")
    assert (tmp_path / "run" / "constraints.csv").exists() and verify_run(tmp_path / "run").ok
