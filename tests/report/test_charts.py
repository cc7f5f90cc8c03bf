"""Charts are well-formed and stay inside their frames, whatever they are given."""

from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from indexrules.report import charts
from indexrules.report.scales import date_scale, day_numbers, number_scale

NAME = '</text><b a="&">'


def drawn(svg):
    root = ElementTree.fromstring(svg)
    size = dict(zip("xy", map(float, root.get("viewBox").split()[2:]), strict=True))
    for element in root:
        places = [(n.strip("c12"), x) for n, x in element.items() if n.strip("c12") in size]
        for point in element.get("points", "").split():
            places += zip("xy", point.split(","), strict=True)
        assert all(0 <= float(x) <= size[axis] for axis, x in places)
    return [element.text for element in root if element.text]


@pytest.mark.parametrize(
    "values", [[], [1000], [0, 0], [5, 5 + 1e-13], [np.nan], [1, np.nan, np.inf, 3e9], [0, -0.4]]
)
def test_any_values(values):
    series = pd.Series(values, pd.date_range("2024-01-01", periods=len(values)), float)
    table = pd.DataFrame({NAME: series, "other": series}).set_axis([NAME] * len(series))
    for svg in (charts.lines({NAME: series}, 2), charts.bars(table), charts.points(table)):
        assert NAME in drawn(svg)


@pytest.mark.parametrize(
    ("values", "percent", "marks"),
    [
        ([990, 3100], False, "1,000 1,500 2,000 2,500 3,000"),
        ([0, -0.42], True, "-40% -30% -20% -10% 0%"),
        ([0.031, 0.0335], True, "3.10% 3.15% 3.20% 3.25% 3.30% 3.35%"),
    ],
)
def test_numbers_are_marked_in_round_steps(values, percent, marks):
    assert list(number_scale(np.array(values), percent).marks.values()) == marks.split()


@pytest.mark.parametrize(
    ("first", "marks"),
    [
        ("2005-04-11", [str(year) for year in range(2006, 2025, 2)]),
        ("2024-09-20", ["Oct 2024", "Nov 2024", "Dec 2024"]),
        ("2024-12-30", ["30 Dec 2024", "31 Dec 2024"]),
    ],
)
def test_dates_are_marked_to_suit_the_period(first, marks):
    assert list(date_scale(day_numbers([first, "2024-12-31"])).marks.values()) == marks
