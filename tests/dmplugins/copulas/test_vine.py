import numpy as np
import pytest
from scipy import stats

from dmcore import Copula, InputError, Model
from dmplugins.copulas.vine_edge import library
from support import example

TAUS = {
    "vine_aic": [0.445, 0.275, 0.473, 0.416, 0.305, 0.450, 0.520, 0.362, 0.381, 0.435],
    "vine_bic": [0.448, 0.207, 0.445, 0.416, 0.252, 0.446, 0.520, 0.362, 0.381, 0.435],
}


@pytest.mark.parametrize("name", TAUS)
def test_the_cyber_vines(name):
    u = (
        example("cyber")
        .dependence.candidates[name]
        .from_uniforms(stats.qmc.Sobol(5, seed=1).random(2**14), 5)
    )
    taus = [stats.kendalltau(u[:, i], u[:, j]).statistic for i, j in zip(*np.triu_indices(5, 1), strict=True)]
    assert taus == pytest.approx(TAUS[name], abs=0.005)
    # A swapped Tawn copula would exchange these two.
    assert ((u[:, 4] <= 0.3) & (u[:, 2] <= 0.8)).mean() == pytest.approx(0.29704, abs=0.003)
    assert ((u[:, 4] <= 0.8) & (u[:, 2] <= 0.3)).mean() == pytest.approx(0.26494, abs=0.003)


def test_a_pyvinecopulib_file_beside_the_model(tmp_path):
    pv = library()
    tawn = pv.Bicop.from_family(pv.BicopFamily.tawn, 90, np.array([[0.4], [0.9], [3.0]]))
    clayton = pv.Bicop.from_family(pv.BicopFamily.clayton, 270, np.array([[2.0]]))
    saved = pv.Vinecop.from_structure(
        pv.RVineStructure.from_order([2, 3, 1]), pair_copulas=[[tawn, clayton], [tawn]]
    )
    saved.to_file(str(tmp_path / "vine.json"))
    risks = '["normal(0, 1)", "normal(0, 1)", "normal(0, 1)"]'
    (tmp_path / "m.toml").write_text(
        f'risks = {risks}\nmeasure = "avar(0.9)"\ndependence.center = {{type = "vine", file = "vine.json"}}'
    )
    vine, u = Model.load(tmp_path / "m.toml").dependence.center, np.random.default_rng(0).random((20, 3))
    assert vine.logpdf(u) == pytest.approx(np.log(saved.pdf(u)))
    assert vine == Copula.create(saved) and "file" not in vine.to_dict()


@pytest.mark.parametrize(
    ("edges", "message"),
    [
        ([{"pair": [1, 2], "family": "frnk", "parameters": [2]}], "Did you mean 'frank'"),
        ([{"pair": [1, 2], "family": "gumbel", "parameters": [0.5]}], "takes one from 1 to 50"),
        ([{"pair": [1, 3], "family": "independence"}], "a vine on 3 risks needs 2"),
        ([{"pair": [1, 1], "family": "independence"}], "must all differ"),
        ([{"pair": pair, "family": "independence"} for pair in ([1, 2], [2, 1], [3, 4])], "regular vine"),
    ],
)
def test_bad_vines(edges, message):
    with pytest.raises(InputError, match=message):
        Copula.create("vine", edges=edges)


@pytest.mark.parametrize(("family", "parameters"), [("bb1", [7, 7]), ("bb6", [6, 8]), ("bb7", [6, 25])])
def test_a_density_that_overflows_in_a_corner_stays_finite(family, parameters):
    vine = Copula.create("vine", edges=[{"pair": [1, 2], "family": family, "parameters": parameters}])
    corners = np.repeat([[0], [1e-12], [1e-6], [1 - 1e-6], [1]], 2, axis=1)
    assert np.isfinite(vine.logpdf(corners)).all()


def test_a_pair_that_moves_as_one_has_no_density():
    vine = Copula.create("vine", edges=[{"pair": [1, 2], "family": "gaussian", "parameters": [1]}])
    assert not vine.offers("logpdf")
