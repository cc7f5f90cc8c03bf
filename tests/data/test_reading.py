import pandas as pd
import pytest
from indexrules import DataError
from support import frame, run, table, values

X = "input x: number\nweighting:\n  proportional to x"
IDS = ["0263494", "1E5", "NA", "TRUE"]


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_identifiers_stay_text_in_every_file(tmp_path, suffix):
    for name, data in {
        "securities": frame(id=IDS, x=[1, 2, 3, 4]),
        "old": frame(id=IDS[:3]),
    }.items():
        getattr(data, f"to_{suffix}")(tmp_path / f"{name}.{suffix}", index=False)
    for data in (tmp_path, tmp_path / f"securities.{suffix}"):
        result = run(X, data, members=tmp_path / f"old.{suffix}")
        assert result.weights.to_dict() == dict(zip(IDS, [0.1, 0.2, 0.3, 0.4], strict=True))
        assert result.decisions["member"].tolist() == [True, True, True, False]


def test_ratios_are_fractions_or_have_a_percent_sign():
    data = frame(x=[0.04, "4%", " 4 % ", "4e-2", "", "N/A", None])
    assert values("x", data, "input x: ratio") == [0.04] * 4 + [None] * 3


def test_flags_in_their_usual_spellings():
    data = frame(x=["TRUE", "false", "Yes", 0, 1.0, True, ""])
    assert values("x", data, "input x: flag") == [True, False, True, False, True, True, None]


def test_frames_of_any_dtype_and_with_the_id_as_index():
    data = frame(x=[1, 3], g=["p", None]).set_index("id")
    for variant in (data, data.convert_dtypes(), data.astype("category"), data.astype(object)):
        assert run(X, variant).weights.to_dict() == {"B": 0.75, "A": 0.25}
        assert values("g", variant, "input g: text") == ["p", None]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,y\nA,1", "has no column `x`"),
        ("ticker,x\nA,1", "has no column `id`"),
        ("id,x\nA,1\nB,2\nA ,3", "row 4: the id A is repeated from row 2"),
        ("id,x\nA,1\n,2", "row 3: `id` is empty"),
        ("id,x\nB,one\nA,two", "row 2: `x` is 'one', which is not a number .*Likewise in row 3"),
        ('id,x\nA,"1,500"', "may be for decimals or for thousands"),
        ("id,x\nA,inf", "row 2: `x` is infinite"),
        ("id,x,x\nA,1,2", "two columns called `x`"),
        ("id,x\n", "has no rows"),
        ("", "is empty"),
        ("id,x\nA,1,2", "row 2 has 3 cells, and the header 2"),
        ("date,id,x\n2024-01-31,A,1", "cut-off is needed"),
        ("date,id,x\n01/02/2024,A,1", "'01/02/2024', which may be day-first or month-first"),
    ],
)
def test_a_bad_file_is_refused_with_its_place(tmp_path, text, message):
    (tmp_path / "bad.csv").write_text(text)
    with pytest.raises(DataError, match=f"(?s)bad.csv.*{message}"):
        run(X, tmp_path / "bad.csv")


def test_ids_that_pandas_has_made_into_numbers_are_refused():
    with pytest.raises(DataError, match="Read the column as text"):
        run(X, frame(id=[263494.0, 1e5], x=[1, 2]))


def test_all_trouble_with_the_data_is_reported_at_once():
    body = """
        use securities
        input x: number
        eligibility:
          a: x > 0 and is_reit
        weighting:
          invest b: mean(free_float, among: selected) > 0
          proportional to price
    """
    with pytest.raises(DataError) as caught:
        run(body, frame(x=["?"], free_flaot=[1]))
    message = str(caught.value)
    assert "no columns `free_float`, `is_reit`" in message
    assert 'free_float = "free_flaot"' in message
    assert "'?', which is not a number" in message
    assert "Or give the column `price` directly" in message


def test_what_no_rule_reads_is_ignored(tmp_path):
    frame(x=[1], shares=["?"]).to_csv(tmp_path / "securities.csv")
    (tmp_path / "prices.csv").write_text("not,a\ntable")
    assert len(run(f"use securities\n{X}", tmp_path).weights) == 1


def test_a_table_is_never_quietly_passed_over(tmp_path):
    with pytest.raises(DataError, match="Did you mean `events`"):
        run(X, {"securities": frame(x=[1]), "event": frame(x=[1])})
    frame(shares=[1], date=["2024-01-31"]).to_csv(tmp_path / "securities.csv")
    (tmp_path / "events.json").write_text("[]")
    with pytest.raises(DataError, match=r"events\.json is of a kind that is not read"):
        values("shares", tmp_path, "use securities", as_of="2024-02-29")
    frame(x=[1]).to_parquet(tmp_path / "securities.parquet")
    with pytest.raises(DataError, match=r"both securities\.csv and securities\.parquet"):
        run(X, tmp_path)


def test_members_in_every_form(tmp_path):
    body = "input x: number\neligibility:\n  a: x < 3\nweighting:\n  proportional to x"
    data = frame(id=["=A", "B", "C", "D"], x=[1, 2, 3, 0])
    first = run(body, data)
    first.save(tmp_path / "run")

    def members(given):
        return run(body, data, members=given).decisions["member"].tolist()

    for whole in (first, first.decisions, tmp_path / "run", tmp_path / "run/decisions.csv"):
        assert members(whole) == [True, True, False, True]
    invested = [first.weights, first.weights.index, first.constituents, pd.Series(["=A", "B"])]
    for given in (*invested, {"=A", "B"}, tmp_path / "run/constituents.csv", table("id\n=A\nB")):
        assert members(given) == [True, True, False, False]
    assert "None of the 1 members" in run(body, data, members=["Z"]).warnings[0]
