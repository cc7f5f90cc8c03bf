"""The optimiser beside cvxpy with Clarabel, both in factor form."""

from functools import partial

import numpy as np
from indexrules.stdlib.optimum import optimise
from measure import faster, timed
from programs import invent


def by_cvxpy(program, **accuracy):
    import cvxpy as cp

    weights, scale = cp.Variable(len(program.linear)), np.sqrt(1000 / program.variances.mean())
    risk = cp.sum_squares(scale * program.factor @ weights)
    risk += cp.sum_squares(cp.multiply(scale * np.sqrt(program.specific), weights))
    figures, least, most = program.rows @ weights, program.least[:-1], program.most[:-1]
    rules = [weights >= 0, weights <= program.upper, figures[0] == 1]
    rules += [figures[1:] <= most[1:], figures[1:-1] >= least[1:-1]]
    if np.isfinite(program.most[-1]):
        rules.append(cp.norm1(weights - program.current) <= program.most[-1])
    cp.Problem(cp.Minimize(risk), rules).solve(cp.CLARABEL, **accuracy)
    return weights.value


def against_cvxpy():
    for count in 500, 1500, 4000:
        for turnover in np.inf, 0.2:
            program, _ = invent(0, count, turnover=turnover)
            works = partial(optimise, program), partial(by_cvxpy, program)
            (ours, theirs), (found, _) = timed(*works, repeats=3)
            exact = by_cvxpy(program, tol_gap_abs=1e-12, tol_gap_rel=1e-12, tol_feas=1e-12)
            np.testing.assert_allclose(found.weights, exact, atol=1e-8)
            work = f"Least variance, {count:,} stocks{', 10% turnover' * (turnover < 1)}"
            yield faster(work, ours, "cvxpy with Clarabel", theirs, 10 if count > 500 else None)
