"""What an author is told of each typical mistake.

mistakes.txt holds the cases, each with its message after `---`. After a deliberate change, run
with UPDATE_EXPECTED=1 and read the difference.
"""

import os
import re
from pathlib import Path

import pytest
from indexrules import CheckError, load_rulebook

FILE = Path(__file__).with_name("mistakes.txt")
HEAD = 'rulebook "Test"\n  currency USD\nuse securities\n'
CASES = re.findall(
    r"^=== ([^\n]*)\n(.*?)(?:^---\n(.*?))?(?=^=== |\Z)", FILE.read_text("utf-8"), re.M | re.S
)


@pytest.mark.parametrize(("title", "text", "expected"), CASES, ids=[case[0] for case in CASES])
def test_message(title, text, expected, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    weighting = "" if "weighting:" in text else "weighting:\n  equal\n"
    Path("my.rulebook").write_text(HEAD + text + weighting, "utf-8")
    with pytest.raises(CheckError) as caught:
        load_rulebook("my.rulebook")
    message = f"{caught.value}\n"
    if os.environ.get("UPDATE_EXPECTED"):
        old = f"=== {title}\n{text}" + (f"---\n{expected}" if expected else "")
        new = f"=== {title}\n{text}---\n{message}"
        FILE.write_text(FILE.read_text("utf-8").replace(old, new), "utf-8")
        pytest.skip("rewritten")
    assert message == expected
