"""Limits far above anything real, so that a mistaken or hostile input is refused at once.

docs/limits.md lists them for users.
"""

RULEBOOK_BYTES = 1_000_000
LINE_LENGTH = 10_000
DEFINITIONS = 2_000
AMENDMENTS = 200
USE_DEPTH = 20
FILES_USED = 200
EXPRESSION_DEPTH = 150
EXPANDED_NODES = 200_000
PROBLEMS_REPORTED = 100
FALLBACK_ROUNDS = 1_000
YEARS_BACK = 100

UNPACKED_BYTES = 8 * 2**30
# Beyond ALWAYS_UNPACKED, a file may grow at most this many times. Price files grow about 5 times.
UNPACKED_RATIO = 200
ALWAYS_UNPACKED = 64 * 2**20
TABLE_CELLS = 2_000_000_000
SHEET_CELLS = 100_000_000
VARIANTS = 10_000
