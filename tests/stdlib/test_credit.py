import numpy as np
import pytest
from indexrules.stdlib import credit
from scipy.special import ndtr


def firm(equity, volatility, debt, rate):
    return [np.array([value], float) for value in (equity, volatility, debt, rate)]


@pytest.mark.parametrize("scale", [1, 1e9, 1e-6])
def test_hulls_example_at_any_scale(scale):
    hull = firm(3 * scale, 0.8, 10 * scale, 0.05)
    assert credit.asset_value(*hull)[0] / scale == pytest.approx(12.395387, abs=1e-6)
    assert credit.asset_volatility(*hull)[0] == pytest.approx(0.212305, abs=1e-6)
    assert credit.distance_to_default(*hull)[0] == pytest.approx(1.140826, abs=1e-6)
    simple = (12.395387 - 10) / (12.395387 * 0.212305)
    assert credit.simple_distance_to_default(*hull)[0] == pytest.approx(simple, rel=1e-5)


def test_both_equations_hold_from_no_debt_to_hopeless_debt():
    random = np.random.default_rng(1)
    equity = 10 ** random.uniform(6, 12, 20_000)
    debt = equity * 10 ** random.uniform(-8, 4, 20_000)
    volatility, rate = 10 ** random.uniform(-2, 0.6, 20_000), random.uniform(-0.02, 0.3, 20_000)
    inputs = (equity, volatility, debt, rate)

    assets, sigma = credit.asset_value(*inputs), credit.asset_volatility(*inputs)
    d1 = (np.log(assets / debt) + rate + sigma**2 / 2) / sigma
    call = assets * ndtr(d1) - debt * np.exp(-rate) * ndtr(d1 - sigma)
    np.testing.assert_allclose(call, equity, rtol=1e-9)
    np.testing.assert_allclose(assets / equity * ndtr(d1) * sigma, volatility, rtol=1e-9)
    np.testing.assert_allclose(
        credit.distance_to_default(*inputs), d1 - sigma, rtol=1e-8, atol=1e-8
    )


def test_no_debt_is_infinitely_far_from_default():
    assert credit.distance_to_default(*firm(3, 0.3, 0, 0.05))[0] == np.inf
    assert credit.simple_distance_to_default(*firm(3, 0.25, 0, 0.05))[0] == 4


@pytest.mark.parametrize(
    "inputs",
    [
        (np.nan, 0.3, 1, 0),
        (1, np.nan, 0, 0),
        (1, 0.3, 1, np.nan),
        (0, 0.3, 1, 0),
        (1, 0, 1, 0),
        (1, 0.3, -1, 0),
    ],
)
def test_missing_or_senseless_inputs_give_no_distance(inputs):
    assert np.isnan(credit.distance_to_default(*firm(*inputs))[0])
