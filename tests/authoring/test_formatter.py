import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from indexrules.grammar import Source, parse
from indexrules.grammar.formatter import format_rulebook

FILES = sorted((Path(__file__).parents[2] / "rulebooks").rglob("*.rulebook"))
MESSY = """# first
rulebook   "A  #1"
\tcurrency USD   # why


use securities,statements
param homes=( US ,CA )
measures :
     # about x
     x=-roa*( 1+2 )^2 [§1]
     y = mean( roa , # inside
   by:country )
weighting:
 equal
# last"""
TIDY = """# first
rulebook "A  #1"
  currency USD  # why

use securities, statements
param homes = (US, CA)

measures:
  # about x
  x = -roa * (1 + 2) ^ 2  [§1]
  # inside
  y = mean(roa, by: country)

weighting:
  equal
# last
"""


def formatted(text):
    return format_rulebook(Source("a.rulebook", text))


def test_one_layout():
    assert formatted(MESSY) == TIDY


def test_shipped_rulebooks_are_formatted(rulebook):
    assert rulebook("fmt", "--check", *FILES).out == ""


@given(st.sampled_from(FILES), st.randoms(use_true_random=True))
def test_comments_and_meaning_survive_and_a_second_pass_changes_nothing(file, random):
    lines = []
    for number, line in enumerate(file.read_text("utf-8").splitlines()):
        if random.random() < 0.1:
            lines.append(" " * random.randrange(9) + f"# note{number}x")
        if not re.search(r'["|\[#]', line):
            line = line.replace(", ", random.choice([",", "  ,  "])).replace(" = ", "=")
            line += random.choice(["", "  ", f" # tail{number}x"])
        lines.append(re.sub("^ +", lambda indent: indent[0] * 2, line))
    text = "\r\n".join(lines)
    once = formatted(text)
    assert formatted(once) == once
    assert re.findall(r"# \w+x\b", once) == re.findall(r"# \w+x\b", text)
    assert parse(Source("a", once)).statements == parse(Source("a", text)).statements


@pytest.mark.parametrize("flags", [[], ["--check"]])
def test_the_command(rulebook, tmp_path, flags):
    file, broken = tmp_path / "a.rulebook", tmp_path / "b.rulebook"
    file.write_text(MESSY, "utf-8")
    broken.write_text("rulebook (", "utf-8")
    rulebook("fmt", *flags, file, broken, status=2)
    assert (file.read_text("utf-8"), broken.read_text()) == (MESSY, "rulebook (")
    rulebook("fmt", *flags, file, status=len(flags))
    assert file.read_text("utf-8") == (MESSY if flags else TIDY)
