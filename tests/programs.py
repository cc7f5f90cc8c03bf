"""Random programs of the kind that optimised indices are."""

import numpy as np
from indexrules.stdlib.optimum_program import Program
from scipy.sparse import csr_array


def invent(seed, count, days=252, turnover=np.inf, goal="variance", shrinkage=0.2, band=0.05):
    """Also gives the benchmark. `turnover` is two-way."""
    random = np.random.default_rng(seed)
    industry, country = random.integers(0, 11, count), random.integers(0, 12, count)
    returns = random.normal(0, 0.01, (days, 1)) * random.uniform(0.4, 1.6, count)
    returns += random.normal(0, 0.006, (days, 11))[:, industry]
    returns += random.normal(0, 1, (days, count)) * random.uniform(0.007, 0.03, count)
    factor = (returns - returns.mean(axis=0)) * np.sqrt(252 / (days - 1))
    specific = shrinkage * (factor**2).sum(axis=0)
    factor *= np.sqrt(1 - shrinkage)
    parent = random.lognormal(0, 1.2, count)
    parent /= parent.sum()
    current = parent * random.lognormal(0, 0.3, count) * (random.random(count) < 0.9)
    current /= current.sum()

    groups = np.vstack([codes == np.unique(codes)[:, None] for codes in (industry, country)])
    carbon = random.lognormal(0, 1, count)
    rows = np.vstack([np.ones(count), groups, carbon - 0.8 * carbon @ parent])
    least = np.concatenate([[1], groups @ parent - band, [-np.inf, -np.inf]])
    most = np.concatenate([[1], groups @ parent + band, [0, turnover]])
    linear = np.zeros(count)
    if goal != "variance":
        linear = -(factor @ parent @ factor + specific * parent)
    if goal == "score":
        linear -= random.normal(0, 1, count) / 50
    upper = np.minimum(parent + 0.02, 20 * parent)
    given = np.zeros(count), upper, csr_array(rows), least, most, current
    return Program(factor, specific, linear, *given), parent
