"""A number that was given as one keeps its value beside text, whatever the decimal mark."""

import pandas as pd
import pytest
from support import frame, values

COMMA = {"decimal": ","}


def read(data, mapping=None):
    return values("x", data, "input x: number", mapping=mapping)


def test_in_a_mixed_column_of_a_frame():
    assert read(frame(x=[1.234, "2,5"])) == [1.234, 2.5]
    assert read(frame(x=[12.345, "n/a", 2.0]), COMMA) == [12.345, None, 2]


def test_a_code_in_a_mixed_column_is_its_digits():
    assert values("x", frame(x=[64.19, "K"]), "input x: text") == ["64.19", "K"]


def test_in_a_column_that_is_recoded():
    mapping = COMMA | {"securities": {"values": {"x": {"-999": ""}}}}
    assert read(frame(x=[1.234, -999.0]), mapping) == [1.234, None]


def test_in_a_part_beside_a_csv_file(saved):
    folder = saved("id;x\nB;2,5\n", "data/securities/b.csv").parent
    pd.DataFrame({"id": ["A"], "x": [1.234]}).to_parquet(folder / "a.parquet")
    assert read(folder.parent) == [1.234, 2.5]


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ({"constants": {"x": 1.125}}, [1.125, 1.125]),
        ({"values": {"x": {"few": 1.125}}}, [0.7, 1.125]),
    ],
)
def test_in_the_mapping(saved, line, expected):
    assert read(saved("id;x\nA;0,7\nB;few\n"), COMMA | {"securities": line}) == expected


def test_a_line_of_the_mapping_matches_a_number_with_zeros_after_it(saved):
    path = saved("id,x\nA,-999.0\nB,-999.00\nC,-999.5\n")
    assert read(path, {"securities": {"values": {"x": {"-999": ""}}}}) == [None, None, -999.5]
    assert read(path, {"securities": {"drop": {"x": -999}}}) == [-999.5]
