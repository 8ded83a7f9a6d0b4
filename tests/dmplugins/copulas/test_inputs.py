"""Refusals, repairs, and what the wrappers pass on."""

import numpy as np
import pytest

import dmcore
from dmcore import Copula, InputError
from support import close_to, example

# Higham (2002), section 4, has this matrix and its nearest correlation matrix.
INDEFINITE = [[1, 1, 0], [1, 1, 1], [0, 1, 1]]


class Drawn(Copula):
    def sample(self, size, dim, rng):
        return rng.random((size, dim))


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("clayton(-0.5)", "theta is -0.5, but a negative theta is for two risks only"),
        ("clayton(-2)", "needs theta >= -1"),
        ("survival(frank(-4))", "of.theta is -4"),
        ("mixture([independence, countermonotone])", r"of\[2\]: Only two risks"),
        ("mixture([independence, comonotone], [0.5, 0.6])", "weights add up to 1.1"),
        ("mixture([independence], [0.5, 0.5])", "has 2 entries, but there are 1"),
        ("distorted_mix(none, candidates=[joe(2), frank(-1)])", r"candidates\[2\].theta"),
        ("gaussian([[1, 0.2], [0.3, 1]])", r"correlation\[1\]\[2\] is 0.2, but correlation\[2\]\[1\] is 0.3"),
        (f"student({INDEFINITE}, 4)", "negative eigenvalue -0.4142.*repair = true"),
        ("gaussian([[4, 1], [1, 1]], repair=true)", "the diagonal must be 1"),
        ("grouped_student(0.5, [[1, 2], [2, 3]], [3, 4])", "list risk 2 2 times"),
        ("grouped_student(0.5, [[1], [3]], [3, 4])", "leave out risk 2"),
        ("grouped_student(0.5, [[0, 1], [2]], [3, 4])", r"groups\[1\]\[1\] is 0"),
        ("grouped_student(0.5, [[1], [2]], [3, 4])", "list 2 risks, but there are 3"),
        ("grouped_student(0.5, [[1], [2, 3]], [3])", "df has 1 entries"),
        ("empirical([[1, 2, 3], [1, 2]])", r"values\[2\] has 2 entries"),
        ("empirical([[1, 2], [2, 1]])", "has 2 columns, but there are 3"),
        ("empirical([[1, 2, 3], [1, 2, 'nan']])", r"values\[2\]\[3\].*finite"),
    ],
)
def test_refusals_for_three_risks(spec, message):
    with pytest.raises(InputError, match=message):
        Copula.create(spec).check(3)


def test_an_unchecked_copula_refuses_the_wrong_dimension():
    with pytest.raises(InputError, match="two risks only"):
        Copula.create("frank(-4)").sample(5, 3, np.random.default_rng(0))


@pytest.mark.parametrize(
    "spec", ["gaussian({}", "student({}, 3", "grouped_student({}, [[1], [2, 3]], [3, 9]"]
)
def test_a_repair_on_request_is_the_nearest_and_is_reported(spec):
    copula = Copula.create(spec.format(INDEFINITE) + ", repair=true)")
    assert copula.matrix(3)[np.triu_indices(3, 1)] == pytest.approx([0.7607, 0.1573, 0.7607], abs=5e-5)
    (note,) = copula.notes()
    assert "-0.414" in note and "largest change is 0.239" in note and "distance is 0.528" in note
    assert Copula.create(copula.to_dict()) == copula
    u = copula.sample(20_000, 3, np.random.default_rng(0))
    assert (u[:, :2] < 0.5).all(axis=1).mean() == pytest.approx(
        0.25 + np.arcsin(0.7607) / 2 / np.pi, abs=0.014
    )


def test_an_asymmetric_matrix_is_averaged_and_a_sound_one_left_alone():
    copula = Copula.create("gaussian([[1, 0.2], [0.3, 1]], repair=true)")
    assert copula.matrix(2)[0, 1] == pytest.approx(0.25) and "not symmetric" in copula.notes()[0]
    assert Copula.create("gaussian([[1, 0.2], [0.2, 1]], repair=true)").notes() == []
    assert str(Copula.create("gaussian(0.5)")) == "gaussian(correlation=0.5)"


@pytest.mark.parametrize("family", ["gaussian({})", "student({}, 2)"])
@pytest.mark.parametrize("sign", [1, -1])
def test_two_risks_that_move_as_one(family, sign):
    copula = Copula.create(family.format([[1, sign, 0.2], [sign, 1, 0.2 * sign], [0.2, 0.2 * sign, 1]]))
    pair = Copula.create(family.format(0.2)).cdf(np.array([[0.6, 0.7], [0.2, 0.7]]))
    expected = [pair[0], 0.6] if sign == 1 else [pair[0] - pair[1], 0.4]
    assert copula.cdf(np.array([[0.6, 0.8, 0.7], [0.6, 0.8, 1]])) == pytest.approx(expected, abs=1e-3)
    assert copula.tau(3)[0, 1] == sign and copula.tail_dependence(3)[1][0, 1] == (sign == 1)
    assert not copula.offers("logpdf")


def test_the_empirical_copula_has_exact_margins_in_any_row_order():
    rows = np.array([[1, 7], [1, 5], [3, 6], [2, 6]])
    copula, shuffled = (Copula.create("empirical", values=values) for values in (rows, rows[[2, 1, 3, 0]]))
    u = np.linspace(0, 1, 23)
    for at in (np.column_stack([u, np.ones(23)]), np.column_stack([np.ones(23), u])):
        assert copula.cdf(at) == pytest.approx(u, abs=1e-15)
    assert (
        copula.sample(9, 2, np.random.default_rng(0)) == shuffled.sample(9, 2, np.random.default_rng(0))
    ).all()
    # The row (1, 5) fills [0, 1/2] by [0, 1/4] with probability 1/4.
    assert np.exp(copula.logpdf(np.array([[0.3, 0.1], [0.9, 0.1]]))) == pytest.approx([2, 0])


@pytest.mark.parametrize("wrapper", ["survival", "mixture"])
def test_wrappers_offer_what_their_parts_do(wrapper):
    def offered(inner):
        copula = Copula.create(wrapper, of=inner if wrapper == "survival" else [inner, "joe(2)"])
        assert copula.cdf(np.array([[1, 0.3]])) == pytest.approx(0.3)
        assert copula.sample(4, 2, np.random.default_rng(0)).shape == (4, 2)
        return [copula.offers(method) for method in ("from_uniforms", "cdf", "logpdf", "tail_dependence")]

    assert offered("gaussian(0.5)") == [True] * 4
    assert offered("comonotone") == offered("clayton(-1)") == [True, True, False, True]
    assert offered(Drawn()) == [False] * 4


def test_cuadras_auge_in_appendix_a2():
    risks = example("inverse-gaussian").risks
    result = dmcore.run(
        dmcore.Model(risks=risks, center="cuadras_auge(0.8)", measure="avar(0.95)"), rtol=1e-4
    )
    assert close_to(result, 9.2227, slack=0.001)


def test_the_tau_of_two_empirical_rows():
    # Half of all pairs of points come from different rows, and those are concordant.
    assert Copula.create("empirical([[0, 0], [1, 1]])").tau(2)[0, 1] == pytest.approx(0.5)
