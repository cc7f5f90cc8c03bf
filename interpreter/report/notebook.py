"""Results as a notebook shows them."""

from collections.abc import Mapping

import pandas as pd
from markupsafe import Markup

from .pages import render

MOST_ROWS = 15


def display(
    title: str, tables: Mapping[str, pd.DataFrame], warnings: list[str], chart: Markup | None = None
) -> str:
    """pandas escapes the cells. The class keeps MathJax from reading dollar signs in names."""
    shown = {}
    for name, table in tables.items():
        formats = {column: "{:.2%}".format for column in table if str(column).endswith("weight")}
        html = table.head(MOST_ROWS).to_html(
            formatters=formats, float_format="{:,.2f}".format, na_rep=""
        )
        more = f", the first {MOST_ROWS} of {len(table):,}" if len(table) > MOST_ROWS else ""
        shown[name + more] = Markup(html)
    return render("notebook.html", title=title, tables=shown, warnings=warnings, chart=chart)
