"""Zeros and ties on their way from `dmrisk fit` to the copulas."""

import numpy as np
import pytest
from scipy import stats

from dmcore import Copula, InputError, Model
from dmcore.calibration import fit
from support import dmrisk


def center(tmp_path, values, family, *flags):
    data, model = tmp_path / "losses.csv", tmp_path / "model.toml"
    names = ",".join(["Fire", "Flood", "Quake"][: values.shape[1]])
    np.savetxt(data, values, "%.6g", ",", header=names, comments="")
    outcome = dmrisk(
        "fit", data, "--tails", "none", "--center", family, "--no-compare", "--force", "-o", model, *flags
    )
    assert outcome.code == 0, outcome.err
    return Model.load(model).dependence.center


def mostly_zero(correlation, rows=5000):
    """A Gaussian copula, with the lowest 80% of each risk set to zero."""
    z = np.random.default_rng(0).multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], rows)
    return np.where(z > stats.norm.ppf(0.8), np.exp(z) - np.exp(stats.norm.ppf(0.8)), 0)


def test_risks_that_never_occur_together_are_not_dependent(tmp_path):
    rare = np.zeros((30, 3))
    rare[np.arange(6), [0, 0, 1, 1, 2, 2]] = 5, 9, 7, 3, 8, 4
    assert center(tmp_path, rare, "gumbel").theta == 1
    assert center(tmp_path, rare, "gumbel", "--ties", "mean_rank").theta > 2


@pytest.mark.parametrize("family", ["gaussian", "student"])
@pytest.mark.parametrize("correlation", [0, 0.7])
def test_zeros_neither_make_nor_hide_dependence(tmp_path, family, correlation):
    # Three standard errors of the censored estimate.
    allowed = 0.045 if correlation else 0.08
    found = center(tmp_path, mostly_zero(correlation), family)
    assert np.min(found.correlation) == pytest.approx(correlation, abs=allowed)


def test_the_mean_rank_estimate_is_there_on_request():
    x = mostly_zero(0.7, 1000)
    scores = stats.norm.ppf(stats.rankdata(x, axis=0) / 1001)
    for options in ({"ties": "mean_rank"}, {"center": "gaussian(ties=mean_rank)", "ties": "censored"}):
        found = fit(x, tails=(), compare=False, **options).model.dependence.center
        assert np.min(found.correlation) == pytest.approx(np.corrcoef(scores.T)[0, 1], abs=1e-4)
    with pytest.raises(InputError, match="ties is 'mean'"):
        fit(x, ties="mean")


def test_a_region_ranked_in_the_sample_gets_the_samples_ties():
    seen = []

    class Listening(Copula):
        def sample(self, size, dim, rng):
            return rng.random((size, dim))

        @classmethod
        def fit(cls, u, widths=None):
            seen.append((u, widths))
            return cls()

    x = mostly_zero(0.3, 1000)
    fit(x, tails=0.1, ranks="sample", candidates=[Listening], compare=False)
    ((u, widths),) = seen
    assert sorted({*np.round(widths[:, 0] * 1001)}) == [1, (x[:, 0] == 0).sum()]
    assert (u - widths / 2).min() == pytest.approx(0.5 / 1001)
