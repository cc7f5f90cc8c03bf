"""Measure each target beside its peer, and print the ratios. docs/speed.md has the method.

make bench                    everything
make bench ONLY="risk check"  some of the groups
"""

import os
import platform
import sys
from pathlib import Path

sys.path.insert(1, str(Path(__file__).parents[1]))

import histories
import optimisers
import reviews
import solvers
import start_up

GROUPS = {
    "review": reviews.against_pandas,
    "growth": reviews.growth,
    "risk": solvers.equal_risk,
    "merton": solvers.merton,
    "caps": solvers.capping,
    "optimiser": optimisers.against_cvxpy,
    "check": start_up.check,
    "vectorbt": histories.against_vectorbt,
    "beacon": histories.against_beacon,
    "files": histories.levels_from_files,
    "backtest": histories.backtests,
    "life": histories.between_reviews,
}

if unknown := set(sys.argv[1:]) - set(GROUPS):
    sys.exit(f"Unknown: {', '.join(unknown)}. The groups are {', '.join(GROUPS)}.")
print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
print("| Work | Ours | Against | Ratio | Target | |\n|---|---|---|---|---|---|")
for name in sys.argv[1:] or GROUPS:
    for row in GROUPS[name]():
        print(row, flush=True)
