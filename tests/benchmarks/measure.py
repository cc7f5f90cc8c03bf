"""Timing, and the rows of the table."""

import subprocess
import sys
import time
from pathlib import Path
from statistics import median

RULEBOOK = Path(sys.executable).with_name("rulebook")
# A child's peak memory starts at its parent's, so a small process stands in between.
WATCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(time.perf_counter() - start, peak * (1 if sys.platform == "darwin" else 1024))
"""


def timed(*works, repeats=7):
    """The best time of each, and its result. They take turns, so that noise falls on all."""
    best, results = [float("inf")] * len(works), [None] * len(works)
    for _ in range(repeats):
        for place, work in enumerate(works):
            start = time.perf_counter()
            results[place] = work()
            best[place] = min(best[place], time.perf_counter() - start)
    return best, results


def processes(*commands, repeats=5):
    """The median time of each whole process, and its highest memory in bytes. They take turns.

    The best time would favour the shorter one, which more often fits between disturbances.
    """

    def once(command):
        printed = subprocess.check_output([sys.executable, "-c", WATCHER, *map(str, command)])
        return tuple(map(float, printed.split()))

    rounds = [[once(command) for command in commands] for _ in range(repeats)]
    return [
        (median(took for took, _ in runs), max(peak for _, peak in runs))
        for runs in zip(*rounds, strict=True)
    ]


def seconds(time):
    return f"{time:.3g} s" if time >= 1 else f"{time * 1000:.3g} ms"


def megabytes(size):
    return f"{size / 1e6:,.0f} MB"


def faster(work, ours, peer, theirs, target=None):
    ratio = theirs / ours
    cells = [work, seconds(ours), f"{peer}: {seconds(theirs)}", f"{ratio:,.1f} times as fast"]
    return _row(*cells, *([target, _verdict(ratio >= target)] if target else ["", ""]))


def at_most(work, ours, peer, theirs, target, unit=seconds):
    ratio = ours / theirs
    cells = [work, unit(ours), f"{peer}: {unit(theirs)}", f"{ratio:.2f} times as much"]
    return _row(*cells, *([target, _verdict(ratio <= target)] if target else ["", ""]))


def _verdict(met):
    return "met" if met else "**missed**"


def _row(*cells):
    return "| " + " | ".join(map(str, cells)) + " |"
