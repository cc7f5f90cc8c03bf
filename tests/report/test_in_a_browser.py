"""report.html in headless Chromium."""

import html
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest
from indexrules import run_rulebook
from support import frame, run

BROWSER = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
pytestmark = pytest.mark.skipif(not BROWSER, reason="needs Chromium")

# Types into the search box as a user would, and leaves what it saw in the page.
DRIVER = """<script>
const seen = SEARCHES.map(([text, full]) => {
  document.getElementById("full").checked = full;
  const box = document.getElementById("search");
  box.value = text;
  box.dispatchEvent(new Event("input"));
  return document.getElementById("explanation").textContent;
});
document.querySelector("table button.id").click();
seen.push(document.getElementById("explanation").textContent, String(window.hacked));
document.body.innerHTML = "<output></output>";
document.querySelector("output").textContent = JSON.stringify(seen);
</script></body>"""


def browse(result, searches, folder):
    """What each search shows, what a click on the first id shows, and whether foreign code ran."""
    result.save(folder / "run")
    driver = DRIVER.replace("SEARCHES", json.dumps(searches).replace("<", "\\u003c"))
    page = folder / "page.html"
    page.write_text(
        (folder / "run/report.html").read_text("utf-8").replace("</body>", driver), "utf-8"
    )
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync dump-dom"
    flags += " no-sandbox" if hasattr(os, "geteuid") and os.geteuid() == 0 else ""
    command = [
        BROWSER,
        *(f"--{flag}" for flag in flags.split()),
        f"--user-data-dir={folder}/profile",
    ]
    done = subprocess.run(
        [*command, page.as_uri()], capture_output=True, encoding="utf-8", timeout=120
    )
    return json.loads(html.unescape(re.search("<output>(.*?)</output>", done.stdout, re.S)[1]))


def loosely(text):
    """Python rounds a tie to even, and a browser away from zero."""
    return re.sub(r"\d(?=\D*?(?:[ %),]|bn|m\b|$))", "#", text, flags=re.M)


@pytest.mark.parametrize("name", ["sg_quality_income", "istoxx_quality_150"])
def test_the_search_box_explains_as_python_does(name, market, tmp_path):
    members = [f"INV{number:04}" for number in range(1, 700, 5)]
    result = run_rulebook(name, market, as_of="2024-06-28", members=members)
    ids = result.decisions.groupby(["rule", "reason", "member"]).head(1).index
    searches = [(id, full) for id in ids for full in (False, True)]
    *seen, clicked, _ = browse(result, searches, tmp_path)
    assert list(map(loosely, seen)) == [
        loosely(result.explain(id, full=full)) for id, full in searches
    ]
    assert clicked.startswith(result.weights.index[0])


def test_ten_thousand_securities_and_names_that_look_like_code(tmp_path):
    hostile = '</script><img src=x onerror="window.hacked=1"><!--'
    ids = [hostile, *(f"S{number}" for number in range(1, 10_000))]
    data = frame(
        id=ids,
        name=[f"{id} plc" for id in ids],
        x=np.arange(10_000.0)[::-1],
        region=[hostile] * 10_000,
    )
    sentence = hostile.replace('"', "'")
    rules = f'input x: number\neligibility [{sentence}]:\n  big: x > 4000\n    "{sentence}"'
    result = run(rules, data, members=ids[::2])
    searches = [("s9999 PLC", False), ("onerror", False), ("nobody", False)]
    assert browse(result, searches, tmp_path) == [
        result.explain("S9999"),
        result.explain(hostile),
        "No security matches.",
        result.explain(hostile),
        "undefined",
    ]


def test_text_from_the_data_stays_on_its_line(tmp_path):
    names = ["Alfa\nStatus: constituent.", "B\u2028r\x1bavo\u202e"]
    result = run("input x: number", frame(name=names, x=[1, 2]))
    seen = browse(result, [("A", False), ("B", False)], tmp_path)[:2]
    assert seen == [result.explain("A"), result.explain("B")]
    assert [text.splitlines()[0] for text in seen] == ["A  Alfa Status: constituent.", "B  B r avo"]
