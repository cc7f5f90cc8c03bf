"""Every example in the README and the manual runs, in the order in which it stands.

A block with a title is a file. An untitled `rulebook` block is checked, `python` is run, and in
`console` each command must print what is shown, where a line of `...` stands for any lines.
"""

import os
import re
import shlex
from pathlib import Path

import pytest
from indexrules.stdlib.reference import reference_page
from support import book_text

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```$', re.M | re.S)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text("utf-8"))], ids=lambda p: p.name
)
def test_examples(page, rulebook, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, title, text in BLOCK.findall(page.read_text("utf-8")):
        if title:
            Path(title).parent.mkdir(exist_ok=True)
            Path(title).write_text(text, "utf-8")
        elif language == "rulebook":
            whole = text.startswith("rulebook ")
            text = text if whole else book_text(f"use securities, statements\n{text}")
            Path("fragment.rulebook").write_text(text, "utf-8")
            rulebook("check", "fragment.rulebook")
        elif language == "python":
            exec(text, names)
        elif language == "console":
            for command, shown in re.findall(r"^\$ rulebook (.*)\n((?:(?!\$ ).*\n)*)", text, re.M):
                status = re.search(r"# exit status (\d)", command)
                printed = rulebook(
                    *shlex.split(command, comments=True), status=int(status[1]) if status else 0
                )
                pattern = re.escape(shown).replace(re.escape("...\n"), "(?:.*\n)*")
                output = printed.out or printed.err
                assert not shown or re.fullmatch(pattern, output), output


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        headings = re.findall(
            r"^#+ (.*)", (page.parent / (target or page.name)).read_text("utf-8"), re.M
        )
        assert not anchor or anchor in [
            re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings
        ]


def test_the_function_reference_is_current():
    page = ROOT / "docs" / "stdlib.md"
    if os.environ.get("UPDATE_EXPECTED"):
        page.write_text(reference_page(), "utf-8")
    assert page.read_text("utf-8") == reference_page()
