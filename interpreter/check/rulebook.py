"""A loaded rulebook."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache

from ..errors import CheckError
from ..grammar import Problem, nodes
from ..load.files import read_modules
from ..load.origins import OnDisk, locate
from ..load.outline import Outline, outline
from .examples import read_examples
from .lints import find_near_misses, find_slips, find_unused
from .plan import Plan
from .planner import check
from .terms import Term


@dataclass(frozen=True, eq=False)
class Rulebook:
    """A parsed and checked methodology, ready to run any number of times.

    `title`, `version`, `currency`, `text` and `parameters` are public. The rest may change.
    """

    title: str
    version: str | None
    currency: str
    # All that it uses or extends, and last the rulebook itself.
    modules: tuple[nodes.Module, ...] = field(repr=False)
    outline: Outline = field(repr=False)
    # The term of every definition that has a value.
    terms: dict[str, Term] = field(repr=False)
    plan: Plan = field(repr=False)
    # A shipped name or an absolute path, by which it can be loaded again.
    location: str | None = field(repr=False)

    @property
    def text(self) -> str:
        return self.modules[-1].source.text

    @property
    def parameters(self) -> dict[str, str]:
        """Each parameter's default, as it is written."""
        return {
            name: definition.node.default.span.one_line
            for name, definition in self.outline.definitions.items()
            if isinstance(definition.node, nodes.Param)
        }


Book = str | os.PathLike[str] | Rulebook


def load_rulebook(rulebook: Book) -> Rulebook:
    """Parse and check a shipped rulebook, by name, or a file. No data is needed.

    Raises a CheckError that lists every problem.
    """
    if isinstance(rulebook, Rulebook):
        return rulebook
    origin = locate(rulebook)
    if origin.shipped:
        return _load_shipped(origin)
    return assemble(read_modules(origin), origin.identity)


def assemble(modules: Sequence[nodes.Module], location: str | None = None) -> Rulebook:
    whole = outline(modules)
    terms, plan = check(whole)
    if plan is None:
        reason = "This is a library, which has no rules to run."
        raise CheckError.of(reason, "Run a rulebook that uses it.", whole.header.span)
    read_examples(whole, terms, plan)
    version = whole.settings.get("version")
    return Rulebook(
        whole.header.title, version, plan.currency, tuple(modules), whole, terms, plan, location
    )


def examine(whole: Outline) -> list[Problem]:
    """Check a rulebook or a library, and return the warnings."""
    terms, plan = check(whole)
    if plan is None:
        return []
    read_examples(whole, terms, plan)
    return [*find_slips(plan, {}), *find_near_misses(whole), *find_unused(whole)]


@cache
def _load_shipped(origin: OnDisk) -> Rulebook:
    return assemble(read_modules(origin), origin.path.stem)
