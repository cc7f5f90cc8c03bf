"""`rulebook check` as a whole process."""

import sys

from measure import RULEBOOK, faster, processes


def check():
    (ours, _), (theirs, _) = processes(
        [RULEBOOK, "check", "sg_quality_income"], [sys.executable, "-c", "import pandas"], repeats=9
    )
    yield faster("`rulebook check sg_quality_income`", ours, "`import pandas`", theirs, 1)
