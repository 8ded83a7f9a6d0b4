import numpy as np
import pytest
from scipy import stats

from dmcore import Copula, InputError, Model
from dmcore.numerics import expit, logit
from dmplugins.copulas import vine_sampling
from dmplugins.copulas.vine import _vinecop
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


def pair(family, parameters, rotation=0):
    edge = {"pair": [1, 2], "family": family, "parameters": parameters, "rotation": rotation}
    return Copula.create("vine", edges=[edge])


def by_library(vinecop, w):
    ordered = np.empty(w.shape, order="F")
    ordered[:, np.array(vinecop.order[::-1]) - 1] = w
    return vinecop.inverse_rosenblatt(ordered)


@pytest.mark.parametrize(("trees", "most_fine"), [(6, 50), (6, 0), (2, 50)])
def test_points_are_those_of_pyvinecopulib(trees, most_fine, monkeypatch):
    monkeypatch.setattr(vine_sampling, "_MOST_FINE_TABLES", most_fine)
    pv, rng = library(), np.random.default_rng(trees + most_fine)
    families = [("tawn", 90, [0.4, 0.9, 3]), ("indep", 0, []), ("bb1", 270, [0.5, 1.5]), ("frank", 0, [-4])]
    families += [("indep", 0, []), ("student", 0, [0.5, 4]), ("clayton", 180, [1]), ("bb8", 0, [3, 0.7])]
    bicops = [
        pv.Bicop.from_family(pv.BicopFamily[name], turn, np.array(values, float).reshape(-1, 1))
        if values
        else pv.Bicop()
        for name, turn, values in families
    ]
    vinecop = pv.Vinecop.from_structure(
        pv.RVineStructure.sample(7, seeds=[trees + most_fine]),
        pair_copulas=[[bicops[k] for k in rng.integers(8, size=6 - tree)] for tree in range(trees)],
    )
    vine, w = Copula.create(vinecop), rng.random((500, 7))
    # The same vine may be drawn in another order, so the reference is built from its edges.
    assert vine.from_uniforms(w, 7) == pytest.approx(by_library(_vinecop(vine.edges), w), abs=1e-6)


@pytest.mark.parametrize(
    ("family", "parameters", "rotation"),
    [
        *[("bb8", [6, 0.5], 0), ("gumbel", [2], 0), ("gumbel", [50], 90), ("joe", [3], 180)],
        *[("tawn", [0.3, 0.9, 30], 0), ("tawn2", [4.12, 0.37], 180), ("bb6", [2, 2], 270)],
    ],
)
def test_a_tabled_pair_keeps_its_accuracy(family, parameters, rotation):
    vine, w = pair(family, parameters, rotation), expit(np.random.default_rng(0).uniform(-7, 7, (4000, 2)))
    u = vine.from_uniforms(w, 2)
    first = 0 if (u[:, 0] == w[:, 0]).all() else 1
    chances = vine.edges[0].bicop(first + 1).hfunc1(np.asfortranarray(u[:, [first, 1 - first]]))
    assert np.abs(logit(chances) - logit(w[:, 1])).max() < vine.map_accuracy < 1e-6


@pytest.mark.parametrize(("family", "parameters"), [("bb7", [6, 25]), ("bb8", [8, 1]), ("tawn1", [3.6, 0.4])])
def test_uniforms_next_to_the_faces(family, parameters):
    ends = [2.0**-53, 1e-15, 1e-10, 1e-7, 0.5, 1 - 1e-7, 1 - 1e-10, 1 - 1e-15]
    u = pair(family, parameters).from_uniforms(np.array([[a, b] for a in ends for b in ends]), 2)
    assert ((u > 0) & (u < 1)).all()


@pytest.mark.parametrize("theta", [-35, -1e-3, 6])
def test_a_frank_pair_is_that_of_pyvinecopulib(theta):
    vine, w = pair("frank", [theta]), np.random.default_rng(0).random((300, 2))
    assert vine.from_uniforms(w, 2) == pytest.approx(by_library(_vinecop(vine.edges), w), abs=1e-9)


def test_a_point_does_not_depend_on_the_other_rows():
    vine, w = example("cyber").dependence.candidates["vine_aic"], np.random.default_rng(0).random((9000, 5))
    w[::7] **= 9
    parts = [vine.from_uniforms(part, 5) for part in np.split(w, [1, 4, 1000])]
    assert (np.concatenate(parts) == vine.from_uniforms(w, 5)).all()


def test_a_vinecop_with_no_trees_is_independence():
    vine, w = Copula.create(library().Vinecop(4)), np.random.default_rng(0).random((5, 4))
    vine.check(4)
    assert (np.sort(vine.from_uniforms(w, 4)) == np.sort(w)).all() and not vine.logpdf(w).any()
