"""Charts as SVG, to stand inside a page. Lengths are in points, and all text is escaped."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup, escape

from .scales import Scale, date_scale, day_numbers, number_scale

# The first two differ in lightness too, for printing in grey.
COLOURS = ("#14507a", "#a9b1b9", "#d9822b", "#3d8f6a", "#a23b52", "#7659a8", "#2aa1b3", "#8a6d3b")
INK, AXIS, GRID = "#1c2329", "#8b949c", "#e4e7ea"
INCH, WIDE, HALF = 72, 548, 266
# The browser draws the text, so a letter's width is an estimate, and a generous one.
FONT, LETTER, LINE = 8.5, 5.4, 16
LONGEST_NAME = 26


def lines(series: Mapping[str, "pd.Series[float]"], height: float, percent: bool = False) -> Markup:
    """`height` is in inches."""
    curves = [(day_numbers(x.index), x.to_numpy(float)) for x in series.values()]
    days, values = map(np.concatenate, zip(*curves, strict=True))
    up = number_scale(values, percent)
    chart = _Chart(WIDE, height * INCH, date_scale(days), up, _width(up.marks.values()))
    chart.grid(level=True)
    # The first is drawn last, on top.
    for place, (days, values) in reversed(list(enumerate(curves))):
        known = np.isfinite(values)
        xs, ys = chart.x(days[known]).tolist(), chart.y(values[known]).tolist()
        path = " ".join(f"{x:.2f},{y:.2f}" for x, y in zip(xs, ys, strict=True))
        pen = {"stroke": _colour(place), "stroke_width": "1.2", "stroke_linejoin": "round"}
        chart.add("polyline", points=path, fill="none", **pen)
    chart.legend(series, chart.left)
    return chart.svg()


def bars(table: pd.DataFrame) -> Markup:
    """Percentages: a group of bars for each row, and a bar for each column."""
    names = [
        name if len(name) <= LONGEST_NAME else f"{name[: LONGEST_NAME - 1]}…"
        for name in map(str, table.index)
    ]
    values = np.nan_to_num(table.to_numpy(float), posinf=0, neginf=0)
    across = number_scale(np.append(values, 0), percent=True, steps=5)
    down = Scale(len(table) - 0.4, -0.6, dict(enumerate(names)))
    chart = _Chart(HALF, (0.7 + 0.23 * len(table)) * INCH, across, down, _width(names))
    chart.grid(upright=True)
    for (row, place), value in np.ndenumerate(values):
        top, bottom = (chart.y(row - 0.4 + 0.8 * n / values.shape[1]) for n in (place, place + 1))
        left, right = sorted((chart.x(0), chart.x(value)))
        chart.add(
            "rect", x=left, y=top, width=right - left, height=bottom - top, fill=_colour(place)
        )
    labels = list(map(str, table.columns))
    chart.legend(labels, chart.right - sum(map(_key_width, labels)))
    return chart.svg()


def points(table: pd.DataFrame) -> Markup:
    """Percentages: the first column across and the second up, each point named by its row."""
    across, up = (number_scale(x, True, steps=5, margin=0.12) for x in table.to_numpy(float).T)
    chart = _Chart(HALF, 2.8 * INCH, across, up, _width(up.marks.values()), below=2 * LINE)
    chart.grid(level=True, upright=True)
    for label, x, y in table.itertuples():
        if np.isfinite(x + y):
            chart.add("circle", cx=chart.x(x), cy=chart.y(y), r=2.4, fill=COLOURS[0])
            chart.text(str(label), chart.x(x) + 4, chart.y(y) - 3)
    chart.text(table.columns[0], (chart.left + chart.right) / 2, chart.bottom + 26, "middle")
    chart.text(table.columns[1], 0, LINE - 5)
    return chart.svg()


class _Chart:
    """A frame with marked axes. `beside` and `below` are the room for their words."""

    def __init__(
        self,
        width: float,
        height: float,
        across: Scale,
        up: Scale,
        beside: float,
        below: float = LINE,
    ) -> None:
        self._size, self._across, self._up = f"{width:g} {height:g}", across, up
        self.left, self.top, self.bottom = beside + 6, LINE + 4.0, height - below
        self.right = width - _width(across.marks.values()) / 2
        self._elements: list[str] = []

    def x(self, values: Any) -> Any:
        return self.left + self._across.share(values) * (self.right - self.left)

    def y(self, values: Any) -> Any:
        return self.bottom - self._up.share(values) * (self.bottom - self.top)

    def add(self, tag: str, content: str = "", **attributes: float | str) -> None:
        values = {name: x if isinstance(x, str) else f"{x:.2f}" for name, x in attributes.items()}
        listed = "".join(f' {name.replace("_", "-")}="{escape(x)}"' for name, x in values.items())
        self._elements.append(f"<{tag}{listed}>{escape(content)}</{tag}>")

    def text(self, words: str, x: float, y: float, anchor: str = "start") -> None:
        self.add("text", words, x=x, y=y, text_anchor=anchor)

    def grid(self, level: bool = False, upright: bool = False) -> None:
        for value, words in self._up.marks.items():
            y = self.y(value)
            self.text(words, self.left - 4, y + 3, "end")
            if level:
                self.add("line", x1=self.left, x2=self.right, y1=y, y2=y, stroke=GRID)
        for value, words in self._across.marks.items():
            x = self.x(value)
            self.text(words, x, self.bottom + 13, "middle")
            self.add("line", x1=x, x2=x, y1=self.bottom, y2=self.bottom + 3, stroke=AXIS)
            if upright:
                self.add("line", x1=x, x2=x, y1=self.top, y2=self.bottom, stroke=GRID)
        corner = f"M{self.left:.2f},{self.top:.2f}V{self.bottom:.2f}H{self.right:.2f}"
        self.add("path", d=corner, fill="none", stroke=AXIS)

    def legend(self, labels: Iterable[str], x: float) -> None:
        for place, label in enumerate(labels):
            self.add("rect", x=x, y=LINE - 10, width=12, height=4, fill=_colour(place))
            self.text(label, x + 16, LINE - 5)
            x += _key_width(label)

    def svg(self) -> Markup:
        style = f'font-family="sans-serif" font-size="{FONT}" fill="{INK}" stroke-width="0.8"'
        start = f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {self._size}" {style}>'
        return Markup("\n".join([start, *self._elements, "</svg>"]))


def _colour(place: int) -> str:
    return COLOURS[place % len(COLOURS)]


def _width(texts: Iterable[str]) -> float:
    return LETTER * max(map(len, texts), default=0)


def _key_width(label: str) -> float:
    return 26 + _width([label])
