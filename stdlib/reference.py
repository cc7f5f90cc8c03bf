"""The manual's page of functions, from their signatures and docstrings."""

import inspect
import sys
from itertools import groupby

from .signatures import FUNCTIONS

INTRODUCTION = """\
# Functions

Any argument may be given by name. One shown with a colon is optional. For `among:` and `by:`, see
[the language](language.md#among-by-and-per).
"""


def reference_page() -> str:
    ours = [f for f in FUNCTIONS.values() if f.call.__module__.startswith(__package__)]
    ours.sort(key=lambda function: function.call.__module__)
    parts = [INTRODUCTION]
    for module, functions in groupby(ours, lambda function: function.call.__module__):
        title = module.rpartition(".")[2].capitalize()
        parts.append(f"## {title}\n\n{inspect.getdoc(sys.modules[module])}\n")
        parts += [f"### `{function.usage}`\n\n{function.doc}\n" for function in functions]
    return "\n".join(parts)
