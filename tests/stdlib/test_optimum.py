"""The optimiser against Clarabel, scipy and closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from indexrules.stdlib import CalculationError, optimum
from indexrules.stdlib.market import ledoit_wolf_share
from indexrules.stdlib.optimum import RiskLimit, deviation, optimise
from indexrules.stdlib.optimum_program import InfeasibleError, Solution
from indexrules.stdlib.optimum_solver import by_solver
from programs import invent
from scipy.optimize import minimize


def objective(program, weights):
    return weights @ program.times(weights) / 2 + program.linear @ weights


@pytest.mark.parametrize("goal", ["variance", "tracking error", "score"])
@pytest.mark.parametrize("turnover", [np.inf, 0.2])
def test_newton_alone_agrees_with_the_solver(goal, turnover, monkeypatch):
    program, _ = invent(1, 300, days=60, turnover=turnover, goal=goal)
    reference = by_solver(program).weights
    monkeypatch.setattr(optimum, "_by_solver", None)
    assert optimise(program).weights == pytest.approx(reference, abs=1e-6)


@pytest.mark.parametrize("seed", range(40))
def test_awkward_programs_are_solved_or_refused_as_the_solver_does(seed):
    choose = np.random.default_rng(seed).choice
    options = {"turnover": [np.inf, 1, 0.3], "shrinkage": [0, 0.01, 1], "band": [0, 0.05]}
    options |= {"goal": ["variance", "tracking error", "score"], "days": [10, 60]}
    program, _ = invent(seed, choose([15, 60]), **{k: choose(x) for k, x in options.items()})
    try:
        reference = by_solver(program).weights
    except InfeasibleError:
        with pytest.raises(InfeasibleError):
            optimise(program)
    else:
        found = optimise(program).weights
        assert objective(program, found) == pytest.approx(objective(program, reference), abs=1e-9)


def test_limits_on_risk_against_scipy():
    program, parent = invent(2, 12, days=40, goal="score", band=1)
    program = replace(program, upper=np.ones(12))
    loose = optimise(program).weights
    most = deviation(program, loose - parent) * 0.8
    calm = deviation(program, optimise(program, [RiskLimit(parent, most)]).weights) * 0.97
    limits = [RiskLimit(parent, most), RiskLimit(np.zeros(12), calm)]
    rules = [
        {"type": "eq", "fun": lambda w: w.sum() - 1},
        {"type": "ineq", "fun": lambda w: -(program.rows @ w)[-1]},
        {
            "type": "ineq",
            "fun": lambda w: [x.most - deviation(program, w - x.benchmark) for x in limits],
        },
    ]
    given = {
        "bounds": [(0, 1)] * 12,
        "constraints": rules,
        "options": {"ftol": 1e-15, "maxiter": 500},
    }
    reference = minimize(lambda w: objective(program, w), parent, **given)
    found = optimise(program, limits)
    assert found.weights == pytest.approx(reference.x, abs=1e-5)
    assert min(found.of_risks) > 0
    with pytest.raises(InfeasibleError):
        optimise(program, [RiskLimit(parent, 1e-5)])


def test_a_wrong_answer_is_never_used(monkeypatch):
    program, parent = invent(3, 40, days=60)
    right = optimise(program).weights
    wrong = Solution(parent, np.zeros(len(program.least)))
    monkeypatch.setattr(optimum, "by_newton", lambda *_: wrong)
    assert optimise(program).weights == pytest.approx(right, abs=1e-7)
    monkeypatch.setattr("indexrules.stdlib.optimum_solver.by_solver", lambda _: wrong)
    with pytest.raises(CalculationError, match="pass its check"):
        optimise(program)


def test_ledoit_wolf_by_the_papers_own_sums():
    returns = np.random.default_rng(0).normal(size=(30, 8)) * np.arange(1, 9)
    returns -= returns.mean(axis=0)
    sample = returns.T @ returns / 30
    distance = ((sample - np.eye(8) * np.trace(sample) / 8) ** 2).sum()
    error = sum(((np.outer(x, x) - sample) ** 2).sum() for x in returns) / 30**2
    assert 0 < error < distance
    assert ledoit_wolf_share(returns / np.sqrt(29)) == pytest.approx(error / distance)
