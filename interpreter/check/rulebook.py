"""A loaded rulebook."""

import os
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from ..errors import CheckError
from ..grammar import nodes
from .files import SHIPPED, locate, read_modules
from .plan import Plan
from .planner import check


@dataclass(frozen=True, eq=False)
class Rulebook:
    """A parsed and checked methodology, ready to run any number of times.

    `title`, `version`, `currency`, `text` and `parameters` are public. The rest may change.
    """

    title: str
    version: str | None
    currency: str
    # The libraries, and last the rulebook itself.
    modules: tuple[nodes.Module, ...] = field(repr=False)
    plan: Plan = field(repr=False)

    @property
    def text(self) -> str:
        return self.modules[-1].source.text

    @property
    def parameters(self) -> dict[str, str]:
        """Each parameter's default, as it is written."""
        return {
            node.name.text: node.default.span.one_line
            for module in self.modules
            for node in module.statements
            if isinstance(node, nodes.Param)
        }


def load_rulebook(rulebook: str | os.PathLike[str] | Rulebook) -> Rulebook:
    """Parse and check a shipped rulebook, by name, or a file. No data is needed.

    Raises a CheckError that lists every problem.
    """
    if isinstance(rulebook, Rulebook):
        return rulebook
    path = locate(rulebook)
    return _load_shipped(path) if path.parent == SHIPPED else _load(path)


def _load(path: Path) -> Rulebook:
    modules = read_modules(path)
    header = modules[-1].header
    settings, plan = check(modules)
    if plan is None:
        remedy = "Run a rulebook that uses it."
        raise CheckError.of("This is a library, which has no rules to run.", remedy, header.span)
    return Rulebook(header.title, settings.get("version"), plan.currency, tuple(modules), plan)


_load_shipped = cache(_load)
