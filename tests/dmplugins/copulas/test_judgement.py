"""Copulas given by rank correlations, tail coefficients and labelled matrices."""

import pickle

import numpy as np
import pytest
from pydantic import Field

import dmcore
from dmcore import Copula, InputError
from dmcore.interfaces.named_risks import check_as_stated, for_risks
from dmcore.numerics import sobol_points

MATRIX = np.array([[1, 0.5, 0.25], [0.5, 1, -0.1], [0.25, -0.1, 1]])
FULL = ",Fire,Motor,Marine\nFire,1,0.5,0.25\nMotor,0.5,1,-0.1\nMarine,0.25,-0.1,1\n"
NAMES = ["Fire", "Motor", "Marine"]


class Diagonal(Copula):
    """A third party's family with nothing but a sampler. Its Spearman's rho is its share."""

    share: float = Field(0.5, ge=0, le=1)

    def uniforms(self, dim):
        return dim + 1

    def from_uniforms(self, w, dim):
        return np.where(w[:, :1] < self.share, w[:, 1:2], w[:, 1:])


def from_file(tmp_path, text, names=NAMES, key="correlation"):
    (path := tmp_path / "c.csv").write_text(text)
    return for_risks(Copula.create("gaussian", **{key: path}), names)


@pytest.mark.parametrize(
    ("spec", "key", "value", "rel"),
    [
        (f"gumbel(kendall={1 / 3})", "theta", 1.5, 1e-11),
        ("gumbel(upper_tail=0.412599)", "theta", 1.5, 1e-6),
        ("gumbel(kendall=0)", "theta", 1, 0),
        ("student(0.3, upper_tail=0.1618)", "df", 4, 1e-3),
        ("student(df=4, upper_tail=0.1618)", "correlation", 0.3, 1e-3),
        (f"student(kendall={np.arcsin(0.3) * 2 / np.pi}, upper_tail=0.1618)", "df", 4, 1e-3),
        ("gaussian(spearman=0.5)", "correlation", 2 * np.sin(np.pi / 12), 1e-12),
        ("gaussian(kendall=-1)", "correlation", -1, 0),
        ("clayton(kendall=-0.2)", "theta", -1 / 3, 1e-11),
        ("clayton(lower_tail=0.5)", "theta", 1, 1e-11),
        (f"clayton(spearman={4 * np.pi**2 - 39})", "theta", 1, 1e-6),
        ("cuadras_auge(spearman=0.6)", "theta", 2 / 3, 1e-6),
    ],
)
def test_a_measure_fixes_the_parameter_that_is_left_out(spec, key, value, rel):
    copula = Copula.create(spec)
    assert getattr(copula, key) == pytest.approx(value, rel=rel)
    assert key not in copula.to_dict() and copula.notes() == []
    assert Copula.create(copula.to_dict()) == copula == pickle.loads(pickle.dumps(copula))


@pytest.mark.parametrize(
    "spec",
    ["student(df=1)", "student(df=4)", "grouped_student(groups=[[1], [2]], df=[2, 9])", "joe", "frank"],
)
def test_a_sample_has_the_stated_spearman(spec):
    copula = Copula.create(spec, spearman=0.45)
    u = copula.from_uniforms(sobol_points(2**15, copula.uniforms(2)), 2)
    assert np.corrcoef(u.T)[0, 1] == pytest.approx(0.45, abs=3e-4)


@pytest.mark.parametrize(
    "spec", ["gaussian", "student(df=3)", "grouped_student(groups=[[1], [2, 3]], df=[2, 9])"]
)
def test_a_matrix_of_kendalls_tau_is_kept_whatever_the_tails(spec):
    assert Copula.create(spec, kendall=MATRIX).tau(3) == pytest.approx(MATRIX, abs=1e-9)


def test_a_survival_copula_takes_the_measure_of_its_own_tail():
    assert Copula.create("survival(clayton, upper_tail=0.4)").tail_dependence(2)[1][0, 1] == pytest.approx(
        0.4
    )


def test_a_family_with_only_a_sampler_is_matched_on_a_sample():
    copula = Diagonal(spearman=0.3)
    assert copula.share == pytest.approx(0.3, abs=0.003) and "on a sample" in copula.notes()[0]
    with pytest.raises(InputError, match="gives no tail coefficients"):
        Diagonal(upper_tail=0.3)


def test_one_tail_coefficient_for_unequal_pairs_is_their_mean():
    copula = Copula.create("student", correlation=MATRIX, upper_tail=0.2)
    assert copula.tail_dependence(3)[1][np.triu_indices(3, 1)].mean() == pytest.approx(0.2)
    assert "mean over all pairs" in copula.notes()[0]


def test_a_copy_may_change_the_measure_or_the_parameter():
    copula = Copula.create("gumbel(kendall=0.5)")
    assert copula.replace(kendall=0.75).theta == 4 and str(copula.replace(theta=3)) == "gumbel(theta=3.0)"


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        (
            "gumbel(kendall=-0.2)",
            "kendall is -0.2, but .* reaches Kendall's tau from 0 to 0.999999",
        ),
        ("clayton(kendall=-0.2)", "for 3 risks .* from 0 to 0.999998 only"),
        ("gaussian(kendall=1.2)", "from -1 to 1"),
        ("gaussian(kendall=-0.5)", "kendall gives a `correlation` that is -0.707107, but 3 risks cannot"),
        ("student(0.3, upper_tail=0.9)", "upper tail coefficient from 0 to 0.57"),
        ("gaussian(upper_tail=0.3)", "stays at 0"),
        ("frank(upper_tail=0.3)", "stays at 0"),
        ("gumbel(2, kendall=0.3)", "kendall is given as well as theta"),
        ("gumbel(kendall=0.3, spearman=0.4)", "spearman is given as well as kendall"),
        ("gaussian(kendal=0.3)", "Did you mean 'kendall'"),
        ("student(kendall=0.3)", "df is missing"),
        ("independence(kendall=0.3)", "no single number"),
        ("gumbel(kendall=true)", "Expected a number"),
        (f"gumbel(kendall={MATRIX.tolist()})", "from -0.1 to 0.5.*their mean, 0.217"),
        ("gaussian(kendall=[[1, 0.2], [0.3, 1]])", r"kendall\[1\]\[2\] is 0.2, but its mirror image is 0.3"),
        (
            "gaussian(kendall=[[1, 0.6, 0], [0.6, 1, 0.6], [0, 0.6, 1]])",
            "kendall gives .* eigenvalue",
        ),
    ],
)
def test_refusals_for_three_risks(spec, message):
    with pytest.raises(InputError, match=message):
        check_as_stated(Copula.create(spec), 3)


@pytest.mark.parametrize(
    "text",
    [
        FULL,
        "Line,Marine,Fire,Motor\nMotor,-0.1,0.5,1\nMarine,1,0.25,-0.1\nFire,0.25,1,0.5\n",
        ",Fire,Motor,Marine\nFire,1\nMotor,0.5,1\nMarine,0.25,-0.1,1\n",
        ",Fire,Motor,Marine\nFire,,0.5,0.25\nMotor,,,-0.1\nMarine,,,\n",
        ",Fire,Motor,Marine\nFire,,,\nMotor,0.5,,\nMarine,0.25,-0.1,\n",
        ",Fire,Motor\nMotor,0.5,\nMarine,0.25,-0.1\n",
        "Fire,Motor,Marine\n1,0.5,0.25\n0.5,1,-0.1\n0.25,-0.1,1\n",
        "Fire,1,0.5,0.25\nMotor,0.5,1,-0.1\nMarine,0.25,-0.1,1\n",
        "No,Line,Fire,Motor,Marine\n1,Fire,1,0.5,0.25\n2,Motor,0.5,1,-0.1\n3,Marine,0.25,-0.1,1\n",
        "Fire,Motor,,Marine,Line,Note\n1,0.5,,0.25,Fire,ok\n0.5,1,,-0.1,Motor,\n0.25,-0.1,,1,Marine,new\n",
        "Agreed in May\n\n;FIRE;motor;Marine\nFire;1;0,5;0,25\nMotor;0,5;1;-0,1\nMarine;0,25;-0,1;1\n",
        ",Fire,Motor,Marine\nFire,100%,,\nMotor,50%,100%,\nMarine,25%,-10%,100%\n",
    ],
)
def test_a_file_is_matched_by_name(tmp_path, text):
    assert from_file(tmp_path, text).matrix(3) == pytest.approx(MATRIX)
    assert from_file(tmp_path, text, NAMES[::-1], "kendall").tau(3) == pytest.approx(MATRIX[::-1, ::-1])


def test_a_file_may_have_more_names_than_the_model(tmp_path):
    copula = from_file(tmp_path, FULL, ["Marine", "Fire"])
    assert copula.matrix(2)[0, 1] == 0.25 and "not used: Motor." in copula.notes()[0]
    assert copula.replace(repair=True).matrix(2)[0, 1] == 0.25
    assert copula != for_risks(copula, ["Motor", "Fire"])


def test_a_file_inside_another_copula_is_matched(tmp_path):
    (path := tmp_path / "c.csv").write_text(FULL)
    inner = {"type": "survival", "of": {"type": "gaussian", "correlation": str(path)}}
    mixture = for_risks(Copula.create("mixture", of=["independence", inner]), NAMES[::-1])
    assert mixture.of[1].of.matrix(3) == pytest.approx(MATRIX[::-1, ::-1])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FULL.replace("Marine", "Marnie"), "no entry for the risk 'Marine'. Did you mean 'Marnie'"),
        (FULL.replace("\nMarine", "\nMarnie"), "The row 'Marnie' has no column.*Did you mean 'Marine'"),
        (FULL.replace("\nMarine", "\nMotor"), "Line 4: The row 'Motor' occurs twice"),
        (FULL.replace(",Marine", ",Motor"), "The column 'Motor' occurs twice"),
        (",Fire,Motor\nFire,1,0.5\nMotor,0.5,1\n", "no entry for the risk 'Marine'. Add a row"),
        (FULL.replace("0.25", ""), "no entry for 'Fire' and 'Marine'"),
        (FULL.replace("0.25", "0.52", 1), "Line 2, Marine: The entry for 'Fire' is 0.52, but .* is 0.25"),
        (FULL.replace("0.25", "25"), "is 25, but it must lie between -1 and 1"),
        (FULL.replace("Fire,1", "Fire,0.9"), "the diagonal must be 1"),
        ("1,0.5,0.25\n0.5,1,-0.1\n0.25,-0.1,1\n", "has no names"),
    ],
)
def test_a_faulty_file_is_refused_at_its_place(tmp_path, text, message):
    with pytest.raises(InputError, match=f"correlation: c.csv: .*{message}"):
        from_file(tmp_path, text)


@pytest.mark.parametrize(
    ("center", "expected"),
    [
        ('gaussian(correlation="{}")', 611.2),
        ('gaussian(spearman="{}")', 618.6),
        ('student(correlation="{}", df=3)', 682.8),
    ],
)
def test_twelve_lines(shared, tmp_path, center, expected):
    rows = np.genfromtxt(
        shared / "cases/lines.csv", delimiter=",", skip_header=1, dtype=None, encoding="utf-8"
    )
    model = dmcore.Model(
        risks={str(name): f"lognormal(mean={mean}, cv={cv})" for name, mean, cv in rows},
        center=center.format((shared / "cases/correlation.csv").as_posix()),
        measure="centered(avar(0.99))",
    )
    model.save(tmp_path / "model.toml")
    assert dmcore.Model.load(tmp_path / "model.toml") == model
    result = dmcore.run(model, rtol=1e-3, benchmarks=False)
    assert result.stderr < 0.7 and result.value == pytest.approx(expected, abs=0.2 + 4 * result.stderr)
