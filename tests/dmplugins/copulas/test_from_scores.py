"""The short cut from normal scores gives the points of the map from uniforms."""

import numpy as np
import pytest
from scipy.special import ndtr

from dmcore import Copula


class Flipped(Copula.find_family("gaussian")):
    def from_uniforms(self, w, dim):
        return 1 - super().from_uniforms(w, dim)


@pytest.mark.parametrize(
    "copula",
    [
        *("gaussian(0.4)", "student(0.4, 3)", "gumbel(2)"),
        "grouped_student(0.4, [[1], [2, 3]], [2, 8])",
        Flipped(correlation=0.4),
    ],
    ids=str,
)
def test_scores_and_uniforms_agree(copula):
    copula = Copula.create(copula)
    z = np.random.default_rng(0).normal(size=(50, copula.uniforms(3)))
    assert copula.from_scores(z.copy(), 3) == pytest.approx(copula.from_uniforms(ndtr(z), 3), abs=1e-10)
