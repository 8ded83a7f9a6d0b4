"""Every installed component obeys the laws of its kind. `dmrisk plugin test dmrisk` looks harder."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import ndtri

from dmcore.interfaces import KINDS
from dmcore.plugins.registry import registry
from dmcore.testing import check

FAMILIES = [family for kind in KINDS for family in registry().families(kind) if registry().bundled(family)]


def test_every_kind_is_enrolled():
    assert {family.kind for family in FAMILIES} == set(KINDS)
    assert not [entry for entry in registry().broken if entry[0].distribution == "dmrisk"]


@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: f"{family.kind}-{family.name}")
def test_conformance(family):
    check(family, examples=8, size=2**15)


@pytest.mark.parametrize(
    ("kind", "spec"),
    [
        ("copula", "empirical([[0, 0], [1, 1]])"),
        ("marginal", "spliced([0, 0], upper={probability: 0.08, shape: 0, scale: 0.1})"),
        ("marginal", "zero_inflated(0.18, poisson(0.1))"),
        ("solver", "psg(gradient=likelihood_ratio())"),
    ],
)
def test_members_at_an_edge(kind, spec):
    check(KINDS[kind].create(spec), size=2**15)


def test_the_cdf_of_a_singular_matrix_is_accurate():
    # Three scores that add up to 0 are never all negative, and Sheppard's formula gives the pairs.
    above = np.array([[0.5, 0.5, 0.5], [0.5, 0.5, 1 - 1e-12], [0.6, 0.6, 0.6]])
    found = KINDS["copula"].create("gaussian(-0.5)").cdf(above)
    # They lie in a plane, where the last event is an equilateral triangle with this inradius.
    triangle, _ = quad(lambda angle: -np.expm1(-((ndtri(0.6) / np.cos(angle)) ** 2) / 2), 0, np.pi / 3)
    assert found == pytest.approx([0, 1 / 6, 3 * triangle / np.pi], abs=1e-5)
