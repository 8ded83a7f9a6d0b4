import json
import os

import jsonschema
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import dmcore
from dmcli.assemble import example_path
from dmcore import InputError, Model
from dmcore.base.files import writing
from dmcore.model.schema import model_schema
from support import example

BASE = {"risks": ["normal(0, 1)"] * 3, "center": "independence", "measure": "avar(0.99)"}


class Lopsided(dmcore.Distortion):
    def probabilities(self):
        return (0.5, 0.5)

    def distort(self, u, region, risk):
        return u**2


@pytest.mark.parametrize("name", ["inverse-gaussian", "cyber"])
@pytest.mark.parametrize("suffix", ["toml", "json"])
def test_a_saved_model_is_the_same_model(tmp_path, name, suffix):
    model = example(name).replace(name='Zürich "€" \\ \n [x]')
    model.save(tmp_path / f"m.{suffix}")
    assert Model.load(tmp_path / f"m.{suffix}") == model


def test_python_builds_the_same_model_as_the_file():
    model = Model(
        name=example("inverse-gaussian").name,
        risks=["inverse_gaussian(mean=1, shape=0.5)", {"type": "Inverse-Gaussian", "mean": 1, "shape": 1.2}],
        center=dmcore.Copula.create("gaussian", correlation=0.7),
        candidates=[
            "t=student(0.7, df=1)",
            "clayton(0.7565)",
            "gumbel(1.7095)",
            "frank(1.2)",
            "independence",
        ],
        distortion="rational(alpha=0.1)",
        measure="avar(level=0.99)",
    )
    assert model == example("inverse-gaussian")


def test_arrays_and_scipy_distributions_are_accepted():
    model = Model(
        risks={"a": stats.gamma(2, scale=3), "b": stats.binom(10, 0.3)},
        center={"type": "gaussian", "correlation": np.array([[1, 0.5], [0.5, 1]])},
        measure="avar(0.9)",
    )
    assert model.marginals[0] == dmcore.Marginal.create("scipy(gamma, {a: 2, scale: 3})")
    assert Model(**json.loads(json.dumps(model.to_dict()))) == model


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_files_as_windows_saves_them(tmp_path, encoding):
    text = example_path("inverse-gaussian").read_text().replace("\n", "\r\n").replace('"gumbel"', '"GUMBEL"')
    (tmp_path / "m.toml").write_bytes(text.encode(encoding))
    assert Model.load(tmp_path / "m.toml") == example("inverse-gaussian")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"center": "gumble(2)"}, "dependence.center: There is no copula 'gumble'. Did you mean 'gumbel'?"),
        (
            {"center": "gumbel(thta=2)"},
            "center.thta is not a key of the gumbel copula. Did you mean 'theta'?",
        ),
        ({"center": "gumbel(0.8)"}, "center.theta is 0.8, but the gumbel copula needs theta >= 1."),
        ({"center": "gumbel"}, "center.theta is missing"),
        ({"center": "gumbel(true)"}, "center.theta is True"),
        ({"center": "gumbel(2, 3)"}, "got 2 values, but takes theta"),
        ({"center": "gumbel(__import__('os').getpid())"}, "Cannot read"),
        ({"center": {"theta": 2}}, "center.type is missing"),
        ({"center": {"type": "gumbel", "theta": float("nan")}}, "it must be a finite number"),
        ({"center": "clayton(-0.3)"}, "for two risks only"),
        ({"center": "gaussian(-0.9)"}, "below -0.5"),
        ({"center": "gaussian([[1, 0], [0, 1]])"}, "is 2 by 2, but there are 3 risks"),
        (
            {"center": "gaussian([[1, 0.5], [0.4, 1]])"},
            "correlation[1][2] is 0.5, but correlation[2][1] is 0.4",
        ),
        ({"center": "gaussian([[1, x], [0.4, 1]])"}, "correlation[1][2] is 'x', but it must be a number"),
        ({"center": "gaussian([[2, 0], [0, 1]])"}, "the diagonal must be 1"),
        ({"center": "gaussian([[1, .9, -.9], [.9, 1, .9], [-.9, .9, 1]])"}, "negative eigenvalue -0.8"),
        ({"center": None}, "dependence.center is missing"),
        ({"candidates": ["gumbel(2)"]}, "dependence.distortion is missing"),
        ({"distortion": "rational(0.1)"}, "dependence.candidates is empty"),
        ({"distortion": "blocks([0.6, 0.6])", "candidates": ["independence"]}, "equation 1"),
        ({"distortion": Lopsided(), "candidates": ["independence"]}, "add up to 0.25 at 0.5"),
        (
            {"measure": "avar(99)"},
            "measure.level is 99, but a level lies between 0 and 1: did you mean 0.99?",
        ),
        (
            {"risks": {"a": "normal(0, 1)", "quake": "gpd(1.2, 1)"}},
            "For the risk 'quake', the mean is infinite",
        ),
        ({"risks": ["scipy(cauchy)"]}, "the mean is infinite"),
        ({"risks": ["compound(poisson(2), gpd(1, 1))"]}, "the mean is infinite"),
        ({"risks": ["a=normal(0, 1)", "a=normal(0, 2)"]}, "2 entries named 'a'"),
        ({"risks": ["normal(0, 1)", "normal(0, -1)"]}, "risks[2].marginal.sd is -1"),
        ({"risks": ["compound(normal(0, 1), gpd(0, 1))"]}, "it must be a count"),
        ({"risks": ["compound(poisson(1), normal(0, 1))"]}, "negative with probability 0.5"),
        ({"risks": ["scipy(gama, {a: 1})"]}, "Did you mean 'gamma'?"),
        ({"risks": ["scipy(gamma, {a: -1})"]}, "out of range"),
        ({"aggregation": "excess_of_loss([1, 2])"}, "has 2 entries, but there are 3 risks"),
        ({"measure": "TVaR(0.99)"}, "Did you mean 'avar'?"),
        ({"mesure": 1}, "Did you mean 'measure'?"),
        ({"format": 2}, "Upgrade dmrisk"),
    ],
)
def test_bad_input_names_the_place_and_the_value(change, message):
    with pytest.raises(InputError) as caught:
        Model(**{**BASE, **change})
    assert message in str(caught.value)


def test_the_schema_accepts_the_examples_and_no_misspelling():
    validator = jsonschema.Draft202012Validator(model_schema())
    for name in ("cyber", "inverse-gaussian"):
        validator.validate(example(name).to_dict())
    wrong = example("inverse-gaussian").to_dict()
    wrong["dependence"]["candidates"]["gumbel"]["theta"] = 0.5
    assert not validator.is_valid(wrong)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "out.txt"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), writing(path, overwrite=True) as file:
        file.write("half")
        raise KeyboardInterrupt
    assert path.read_text() == "old" and os.listdir(tmp_path) == ["out.txt"]


def test_labels_in_another_order_than_the_risks_are_refused():
    names, matrix = ["X1", "X2", "X3"], [[1, 0.9, 0], [0.9, 1, 0], [0, 0, 1]]
    frame = pd.DataFrame(matrix, names, names)
    assert Model(**{**BASE, "center": {"type": "gaussian", "correlation": frame}}) == Model(
        **{**BASE, "center": f"gaussian({matrix})"}
    )
    with pytest.raises(InputError, match=r"labelled \['X3', 'X2', 'X1'\]"):
        Model(**{**BASE, "center": dmcore.Copula.create("gaussian", correlation=frame.iloc[::-1, ::-1])})
    with pytest.raises(InputError, match="weights of the sum aggregation"):
        Model(**BASE, aggregation={"type": "sum", "weights": pd.Series({"X2": 1, "X1": 0, "X3": 0})})


def test_components_take_numbers_and_lists():
    law = dmcore.Marginal.create("gpd(0, 1)")
    assert (
        law.quantile(0.5)
        == law.quantile([0.5])[0]
        == law.quantile(pd.Series([0.5]))[0]
        == pytest.approx(np.log(2))
    )
    assert dmcore.Copula.create("gumbel(1)").cdf([[0.5, 0.5]]) == pytest.approx([0.25])


def test_a_none_that_toml_cannot_hold_is_refused_and_json_keeps_it(tmp_path):
    class Capped(dmcore.Aggregation):
        cap: float | None = 5.0

        def total(self, x):
            return np.minimum(x.sum(axis=1), self.cap or np.inf)

    model = Model(**BASE, aggregation=Capped(cap=None))
    with pytest.raises(InputError, match=r"aggregation\.cap is None.*\.json"):
        model.save(tmp_path / "model.toml")
    assert not list(tmp_path.iterdir())
    model.save(tmp_path / "model.json")
    assert Model.load(tmp_path / "model.json") == model


def test_control_characters_and_quotes_in_names_survive_toml(tmp_path):
    name = 'a\x1b\x7f\n"\\ é'
    model = Model(**BASE, name=name, distortion="blocks(tails=[0.05])", candidates={name: "gumbel(2)"})
    model.save(tmp_path / "model.toml")
    assert Model.load(tmp_path / "model.toml") == model
