"""Imports run one way, in the order that docs/architecture.md gives."""

import re
from graphlib import TopologicalSorter
from pathlib import Path

ROOT = Path(__file__).parent.parent
STAGES = [
    "standards",
    "load",
    "check",
    "data",
    "market",
    "quality",
    "review",
    "history",
    "explain",
    "examples",
    "diff",
    "audit",
    "report",
    "study",
    "editor",
    "api",
    "cli",
]


def imported(folder):
    """What its files import from the top of the package."""
    for file in folder.rglob("*.py"):
        dots = r"\." * (len(file.relative_to(folder).parts) + 1)
        yield from re.findall(rf"^ *from {dots}(\w+)", file.read_text("utf-8"), re.M)


def test_no_import_runs_backwards():
    for place, stage in enumerate(STAGES):
        found = set(imported(ROOT / "interpreter" / stage))
        assert (found or not place) and not found & set(STAGES[place + 1 :]), stage
    assert [*imported(ROOT / "grammar"), *imported(ROOT / "stdlib")] == []


def test_no_modules_import_each_other_in_a_circle():
    """Imports that only annotations need count too."""
    graph = {}
    for file in (ROOT / "interpreter").rglob("*.py"):
        found = re.findall(
            r"^(?:    )?from (\.+)([\w.]*) import (.*)", file.read_text("utf-8"), re.M
        )
        graph[file.with_suffix("")] = [
            file.parents[len(dots) - 1].joinpath(*name.split("."))
            for dots, module, names in found
            for name in ([module] if module else names.split(", "))
        ]
    assert sum(map(len, graph.values())) > 500
    TopologicalSorter(graph).prepare()
