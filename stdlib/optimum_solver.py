"""Any program, by Clarabel's interior-point method."""

import clarabel
import numpy as np
from scipy import sparse

from .optimum_program import InfeasibleError, Program, Solution

ACCURACY = 1e-12
# An interior point is never quite at a bound.
NEAR = 1e-9


def by_solver(program: Program) -> Solution:
    """The unknowns are the weights, the factors' exposures, and the sizes of any trades."""
    (factors, count), rows = program.factor.shape, program.rows
    trades = count if np.isfinite(program.most[-1]) else 0
    weights, exposures, sizes = (
        sparse.eye_array(height, count + factors + trades, k=start, format="csr")
        for height, start in ((count, 0), (factors, count), (trades, count + factors))
    )
    least, most, rows = program.least[:-1], program.most[:-1], rows @ weights
    fixed = least == most
    above, below = ~fixed & np.isfinite(most), ~fixed & np.isfinite(least)
    capped = np.isfinite(program.upper)
    blocks = [
        (rows[fixed], most[fixed]),
        (sparse.csr_array(program.factor) @ weights - exposures, np.zeros(factors)),
        (rows[above], most[above]),
        (-rows[below], -least[below]),
        (weights[capped], program.upper[capped]),
        (-weights, -program.lower),
    ]
    if trades:
        blocks += [(weights - sizes, program.current), (-weights - sizes, -program.current)]
        blocks.append((sparse.csr_array(np.ones((1, count))) @ sizes, program.most[-1:]))
    limits, equalities = np.concatenate([b for _, b in blocks]), int(fixed.sum()) + factors
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = ACCURACY
    diagonal = np.concatenate([program.specific, np.ones(factors), np.zeros(trades)])
    result = clarabel.DefaultSolver(
        sparse.diags_array(diagonal, format="csc"),
        np.append(program.linear, np.zeros(factors + trades)),
        sparse.vstack([matrix for matrix, _ in blocks], format="csc"),
        limits,
        [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(len(limits) - equalities)],
        settings,
    ).solve()
    if "PrimalInfeasible" in str(result.status):
        raise InfeasibleError

    # Of a constraint's multiplier and its slack, the smaller is what is left of a zero.
    duals = np.where(np.abs(result.z) > np.array(result.s), result.z, 0.0)
    parts = np.split(duals, np.cumsum([len(b) for _, b in blocks]))
    multipliers = np.zeros(len(least))
    multipliers[fixed], multipliers[above] = parts[0], parts[2]
    multipliers[below] -= parts[3]
    found = np.array(result.x[:count])
    for edge in (program.current, program.upper, program.lower):
        found = np.where(np.abs(found - edge) < NEAR, edge, found)
    return Solution(found, np.append(multipliers, duals[-1] if trades else 0))
