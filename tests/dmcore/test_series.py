"""Taylor series of formulas, against Cauchy's integral."""

import numpy as np
import pytest
from scipy import special, stats

from dmcore.numerics.series import NoSeriesError, taylor_terms


@pytest.mark.parametrize(
    "formula",
    [
        lambda x: np.exp(-(x**0.4)) / (1 + x) ** 2,
        lambda x: -np.log1p(0.5 * np.expm1(-x)) * np.log(x + 1) - np.sqrt(x),
        lambda x: 2**x + x**x + np.tanh(x) * np.sinh(x) - np.arctan(x) / np.cosh(x),
        lambda x: special.ndtr(1 / x) + special.erf(x),
    ],
)
def test_terms_agree_with_a_contour_integral(formula):
    circle = 0.5 * np.exp(2j * np.pi * np.arange(128) / 128)
    expected = np.fft.fft(formula(1.3 + circle)).real[:9] / 128
    assert taylor_terms(formula, np.array([1.3]), 0.5, 8)[:, 0] == pytest.approx(expected, abs=1e-13)


def test_branches_and_distribution_functions():
    x = np.array([-2.0, 3.0])
    assert taylor_terms(lambda x: np.maximum(x, 0) ** 1.5, x, 1, 1)[1] == pytest.approx([0, 1.5 * 3**0.5])
    assert taylor_terms(lambda x: np.logaddexp(x, 0), x, 1, 1)[1] == pytest.approx(special.expit(x))
    assert taylor_terms(lambda x: special.stdtr(4, x), x, 1, 1)[1] == pytest.approx(stats.t.pdf(x, 4))


def test_an_unknown_function_is_named():
    with pytest.raises(NoSeriesError, match="gammaln"):
        taylor_terms(special.gammaln, np.ones(1), 1, 1)
