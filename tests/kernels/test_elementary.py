import numpy as np
import pytest
from scipy import special

from tests.kernels.probes import evaluate

PRECISIONS = [np.float64, np.float32]


def assert_within_ulps(name, x, exact, dtype, ulps, floor=0.0):
    """The error is relative, or absolute where the result is below `floor`."""
    x = x.astype(dtype).astype(float)
    error = np.abs(evaluate(name, x, dtype) - exact(x)) / np.maximum(np.abs(exact(x)), floor)
    assert error.max() < ulps * np.finfo(dtype).eps


@pytest.mark.parametrize(("dtype", "limit"), [(np.float64, 700), (np.float32, 86)])
def test_exp(dtype, limit):
    x = np.concatenate([np.linspace(-limit, limit, 20_001), np.linspace(-1, 1, 2001)])
    assert_within_ulps("exp", x, np.exp, dtype, 4)


@pytest.mark.parametrize("dtype", PRECISIONS)
def test_exp_is_never_zero_or_infinite(dtype):
    values = evaluate("exp", [-np.inf, -1e4, 1e4, np.inf], dtype)
    assert ((values >= np.finfo(dtype).tiny) & (values <= np.finfo(dtype).max)).all()


@pytest.mark.parametrize(("dtype", "limit"), [(np.float64, 1e300), (np.float32, 1e37)])
def test_log(dtype, limit):
    x = np.concatenate([np.geomspace(1 / limit, limit, 20_000), np.linspace(0.5, 2, 5001)])
    assert_within_ulps("log", x, np.log, dtype, 4, floor=1e-30)


@pytest.mark.parametrize("dtype", PRECISIONS)
@pytest.mark.parametrize("name", ["expm1", "log1p"])
def test_the_functions_that_keep_their_digits_near_zero(name, dtype):
    x = np.concatenate([-np.geomspace(1e-20, 0.999, 5000), np.geomspace(1e-20, 50, 5000)])
    assert_within_ulps(name, x, getattr(np, name), dtype, 8)


@pytest.mark.parametrize("dtype", PRECISIONS)
def test_what_is_not_a_number_stays_so(dtype):
    assert np.isnan(evaluate("log", [np.nan, np.inf, -1.0], dtype)).all()
    assert evaluate("log", [0.0], dtype) == -np.inf
    assert np.isnan(evaluate("exp", [np.nan], dtype)).all()


@pytest.mark.parametrize("dtype", PRECISIONS)
def test_sine_and_cosine(dtype):
    x = np.linspace(-0.5, 0.5, 5001)
    assert_within_ulps("half_turn_sine", x, lambda x: np.sin(np.pi * x), dtype, 4, floor=1.0)
    assert_within_ulps("half_turn_cosine", x, lambda x: np.cos(np.pi * x), dtype, 4, floor=1.0)


@pytest.mark.parametrize("dtype", PRECISIONS)
def test_the_sine_of_any_angle_errs_no_more_than_the_angle_is_rounded(dtype):
    assert_within_ulps("sin", np.linspace(-200, 200, 20_001), np.sin, dtype, 4, floor=100.0)


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float64, 1e-10), (np.float32, 2e-6)])
def test_digamma(dtype, tolerance):
    x = np.geomspace(1e-6, 1e12, 5000).astype(dtype).astype(float)
    np.testing.assert_allclose(evaluate("digamma", x, dtype), special.digamma(x), tolerance, tolerance)


def test_log_gamma():
    x = np.concatenate([np.geomspace(1e-12, 1e29, 20_000), np.linspace(0.5, 20, 2000)])
    np.testing.assert_allclose(evaluate("log_gamma", x), special.gammaln(x), rtol=1e-14, atol=1e-13)
