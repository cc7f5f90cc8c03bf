"""Render a page from its template. Everything is escaped unless it is marked as safe."""

import re
from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from ..explain.wording import amount
from .formats import figure


def render(template: str, **values: object) -> str:
    return _environment().get_template(template).render(values)


def _with_code(text: str) -> Markup:
    """What stands between backticks is shown as code."""
    pieces = enumerate(re.split("`([^`]+)`", text))
    return Markup("").join(Markup("<code>%s</code>") % x if place % 2 else x for place, x in pieces)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"figure": figure, "amount": amount, "with_code": _with_code}
    return environment
