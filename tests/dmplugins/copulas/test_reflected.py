"""Copulas with some risks turned round."""

import numpy as np
import pytest

from dmcore import Copula, InputError, Reflected


def test_a_turned_pair_has_the_closed_form():
    u = np.array([[0.3, 0.8], [0.9, 0.05]])
    gumbel = np.exp(-np.hypot(np.log(u[:, 0]), np.log(1 - u[:, 1])))
    copula = Copula.create("reflected(gumbel(2), [2])")
    assert np.allclose(copula.cdf(u), u[:, 0] - gumbel)
    assert copula.tau(2)[0, 1] == -0.5


def test_turning_a_gaussian_risk_changes_the_sign_of_its_correlations():
    turned, u = Reflected(of="gaussian(0.5)", risks=[1]), np.array([[0.3, 0.8, 0.6]])
    same = Copula.create("gaussian", correlation=[[1, -0.5, -0.5], [-0.5, 1, 0.5], [-0.5, 0.5, 1]])
    assert np.allclose(turned.cdf(u), same.cdf(u))
    assert np.allclose(turned.logpdf(u), same.logpdf(u))


@pytest.mark.parametrize(("risks", "said"), [([4], "risk 4, but there are 3"), ([1, 1], "more than once")])
def test_bad_risks_are_refused(risks, said):
    with pytest.raises(InputError, match=said):
        Reflected(of="gumbel(2)", risks=risks).check(3)
