"""Render a page from its template. Everything is escaped unless it is marked as safe."""

from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined

from .formats import amount, figure


def render(template: str, **values: object) -> str:
    return _environment().get_template(template).render(values)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"figure": figure, "amount": amount}
    return environment
