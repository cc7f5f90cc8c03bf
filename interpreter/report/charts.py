"""Charts as SVG, to stand inside a page."""

import io
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import matplotlib as mpl
import numpy as np
import pandas as pd
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter, StrMethodFormatter

# The first two differ in lightness too, for printing in grey.
COLOURS = ("#14507a", "#a9b1b9", "#d9822b", "#3d8f6a", "#a23b52", "#7659a8", "#2aa1b3", "#8a6d3b")
STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "indexrules",
    "text.parse_math": False,
    "font.family": "sans-serif",
    "font.size": 8.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#8b949c",
    "axes.axisbelow": True,
    "grid.color": "#e4e7ea",
    "legend.frameon": False,
}
WIDE, HALF = 7.6, 3.7


def lines(series: Mapping[str, "pd.Series[float]"], height: float, percent: bool = False) -> Markup:
    with _chart(WIDE, height) as axes:
        for place, (label, values) in enumerate(series.items()):
            colour = COLOURS[place % len(COLOURS)]
            axes.plot(
                values.index, values, label=label, color=colour, linewidth=1.2, zorder=999 - place
            )
        locator = AutoDateLocator()  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))  # type: ignore[no-untyped-call]
        axes.yaxis.set_major_formatter(
            PercentFormatter(1) if percent else StrMethodFormatter("{x:,g}")
        )
        axes.margins(x=0)
        axes.grid(axis="y")
        axes.legend(axes.lines, list(series), loc="lower left", bbox_to_anchor=(0, 1), ncols=3)
        return _svg(axes)


def bars(table: pd.DataFrame) -> Markup:
    """Percentages: a group of bars for each row, and a bar for each column."""
    with _chart(HALF, 0.7 + 0.23 * len(table)) as axes:
        height, rows = 0.8 / len(table.columns), np.arange(len(table))
        for place, label in enumerate(table.columns):
            axes.barh(
                rows + place * height, table[label], height, label=label, color=COLOURS[place]
            )
        names = [name if len(name) <= 26 else f"{name[:25]}…" for name in map(str, table.index)]
        axes.set_yticks(rows + 0.4 - height / 2, names)
        axes.set_ylim(len(table), -0.4)
        axes.tick_params(axis="y", length=0)
        axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        axes.grid(axis="x")
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2)
        return _svg(axes)


def points(table: pd.DataFrame) -> Markup:
    """Percentages: the first column across and the second up, each point named by its row."""
    with _chart(HALF, 2.8) as axes:
        across, up = table.columns
        axes.scatter(table[across], table[up], color=COLOURS[0], s=18)
        for label, x, y in table.itertuples():
            axes.annotate(str(label), (x, y), xytext=(4, 3), textcoords="offset points")
        axes.set(xlabel=across, ylabel=up)
        axes.xaxis.set_major_formatter(PercentFormatter(1))
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.locator_params(nbins=5)
        axes.margins(0.12)
        axes.grid()
        return _svg(axes)


@contextmanager
def _chart(width: float, height: float) -> Iterator[Axes]:
    with mpl.rc_context(STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        # The browser draws the text, so glyphs that matplotlib's font lacks do not matter.
        warnings.simplefilter("ignore", UserWarning)
        yield Figure((width, height), layout="constrained").subplots()


def _svg(axes: Axes) -> Markup:
    """matplotlib escapes all text, so the result is safe to embed."""
    out = io.StringIO()
    nothing = dict.fromkeys(("Creator", "Date", "Format", "Type"))
    axes.figure.figure.savefig(out, format="svg", metadata=nothing)
    return Markup(out.getvalue()[out.getvalue().index("<svg") :])
