"""What is written is read back by the standard library's reader, cell for cell."""

import csv
import re

import numpy as np
import pandas as pd
import pyarrow as pa
from hypothesis import given
from hypothesis import strategies as st
from indexrules.report.csv_files import PART_ROWS, as_csv, columns_of

TEXTS = st.text(st.sampled_from("a é,\"'=+-@\t\r\n\\"), max_size=5)


def read_back(frame, path):
    path.write_bytes(b"".join(as_csv(columns_of(frame))))
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.reader(file, strict=True))


def as_saved(text):
    return f"'{text}" if re.match(r"'*[=+\-@\t\r]", text) else text


@given(rows=st.lists(st.tuples(TEXTS, st.floats()), max_size=6), header=TEXTS)
def test_any_text_and_any_number(rows, header, tmp_path_factory):
    frame = pd.DataFrame(rows, columns=[header, "number"])
    first, *found = read_back(frame, tmp_path_factory.getbasetemp() / "any.csv")
    assert first == [as_saved(header), "number"]
    assert [text for text, _ in found] == [as_saved(text) for text, _ in rows]
    np.testing.assert_array_equal([float(x or "nan") for _, x in found], [x for _, x in rows])


def test_many_distinct_values_dates_flags_and_nothing(tmp_path):
    days = pd.date_range("2020-01-01", periods=600, name="date")
    columns = {"text": [f"-{n}, {n}" for n in range(600)], "flag": True, "none": None}
    found = read_back(pd.DataFrame(columns, days), tmp_path / "long.csv")
    assert found[0] == ["date", "text", "flag", "none"]
    assert found[-1] == ["2021-08-22", "'-599, 599", "true", ""]


def test_a_long_table_keeps_its_rows_in_order(tmp_path):
    count = 2 * PART_ROWS + 1
    frame = pd.DataFrame({"n": range(count), "text": ["plain"] * (count - 1) + ["=1,2"]})
    expected = [[str(n), "plain"] for n in range(count - 1)] + [[str(count - 1), "'=1,2"]]
    assert read_back(frame, tmp_path / "parts.csv")[1:] == expected


def test_labels_are_guarded_in_their_dictionaries():
    labels = pa.array(["=1", None, "a,b", "=1"]).dictionary_encode()
    columns = [("+x", labels), ("n", pa.array([-1.5, 0, None, 2])), ("y", labels[::-1])]
    lines = b"".join(as_csv(columns)).decode().splitlines()
    assert lines == ["'+x,n,y", "'=1,-1.5,'=1", ',0,"a,b"', '"a,b",,', "'=1,2,'=1"]


def test_a_table_without_rows_keeps_its_header(tmp_path):
    frame = pd.DataFrame({"text": pd.Series([], dtype=str), "any": pd.Series([], dtype=object)})
    assert read_back(frame, tmp_path / "empty.csv") == [["text", "any"]]
