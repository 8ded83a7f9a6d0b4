"""Distortions, and the distorted mixes made from them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dmcore
from dmcore import Copula, DistortedMix, Distortion, InputError
from support import close_to

SIZE = 20_000
COPULAS = st.one_of(
    st.sampled_from(
        ["independence", "comonotone", "survival(clayton(3))", "mixture([joe(4), independence])"]
    ),
    st.builds("{}({})".format, st.sampled_from(["clayton", "gumbel", "frank", "joe"]), st.floats(1, 50)),
    st.builds("{}({})".format, st.sampled_from(["gaussian", "cuadras_auge"]), st.floats(0, 1)),
    st.builds("student({}, 2)".format, st.floats(-0.5, 1)),
)


@st.composite
def knotted(draw, share):
    """Two overlapping regions of probability `share`, with random knots."""
    regions = []
    for _ in range(2):
        # Slopes up to 1 / (2 share) leave room for both, and fill some stretches to the brim.
        start = draw(st.floats(0, 1 - 2 * share))
        height, gap = draw(st.sampled_from([0.1, 0.5, 0.7])), draw(st.floats(0, 1)) * (1 - 2 * share - start)
        knee = start + 2 * share * height
        knots = {start: 0, knee: height, knee + gap: height, min(start + gap + 2 * share, 1): 1}
        regions.append({"probability": share, "knots": list(knots.items())})
    return {"type": "piecewise_linear", "regions": regions}


@st.composite
def mixes(draw):
    dim, share = draw(st.integers(2, 3)), draw(st.floats(0.01, 0.45))
    blocks = [f"blocks([{share}, {share}])", f"blocks([{share}], [{share}])"]
    single = st.one_of(knotted(share), st.sampled_from([f"rational({share})", *blocks]))
    several = st.lists(single, min_size=dim, max_size=dim).map(lambda of: {"type": "per_risk", "of": of})
    candidates = draw(st.lists(COPULAS, min_size=1, max_size=3))
    row = st.lists(st.integers(0, 9), min_size=len(candidates), max_size=len(candidates)).filter(any)
    weights = [np.divide(counts, sum(counts)).tolist() for counts in (draw(row), draw(row))]
    distortion = draw(single | several)
    return DistortedMix(
        distortion=distortion, center=draw(COPULAS), candidates=candidates, weights=weights
    ), dim


@given(mixes(), st.booleans())
def test_a_distorted_mix_has_uniform_margins_and_matches_its_cdf(mix_and_dim, from_uniforms):
    (mix, dim), rng = mix_and_dim, np.random.default_rng(0)
    mix.check(dim)
    w = rng.random((SIZE, mix.uniforms(dim)))
    u = mix.from_uniforms(w, dim) if from_uniforms else mix.sample(SIZE, dim, rng)
    levels = np.array([0, 0.02, 0.3, 0.5, 0.8, 0.98, 1])
    margins = np.vstack([np.where(np.eye(dim), level, 1) for level in levels])
    assert mix.cdf(margins) == pytest.approx(np.repeat(levels, dim), abs=1e-9)
    at = np.vstack([margins, rng.uniform(0.2, 1, (6, dim))])
    cdf, seen = mix.cdf(at), np.array([(u <= row).all(axis=1).mean() for row in at])
    assert (np.abs(seen - cdf) <= 5 * np.sqrt(cdf * (1 - cdf) / SIZE) + 1 / SIZE).all()


@given(mixes())
def test_derivatives_are_those_of_the_functions(mix_and_dim):
    distortion, u = mix_and_dim[0].distortion, np.random.default_rng(0).uniform(0.001, 0.999, 30)
    for region in range(3):
        rise = distortion.distort(u + 1e-8, region, 1) - distortion.distort(u - 1e-8, region, 1)
        assert distortion.derivative(u, region, 1) == pytest.approx(rise / 2e-8, abs=1e-5)


THIRDS = [
    {"type": "blocks", "lower": [1 / 3], "tails": [1 / 3]},
    {
        "type": "piecewise_linear",
        "regions": [{"probability": 1 / 3, "knots": [knot]} for knot in ([1 / 3, 1], [2 / 3, 0])],
    },
]


@pytest.mark.parametrize("distortion", THIRDS)
def test_the_papers_three_thirds(distortion):
    parts = {"distortion": distortion, "center": "countermonotone", "candidates": ["comonotone"]}
    mix = Copula.create("distorted_mix", **parts)
    u, v = mix.sample(3000, 2, np.random.default_rng(0)).T
    assert v == pytest.approx(np.where((u > 1 / 3) & (u < 2 / 3), 1 - u, u))
    at = np.array([[0.2, 0.9], [0.5, 0.5], [0.6, 0.6], [0.8, 0.9]])
    assert mix.cdf(at) == pytest.approx([0.2, 1 / 3, 1 / 3 + 0.2, 0.8])
    assert [tail[0, 1] for tail in mix.tail_dependence(2)] == pytest.approx([1, 1])
    # Two standard normals add up to 0 in the middle third and to 2 Z above it, so AV@R 0.5 is 4 phi(z_2/3).
    model = dmcore.Model(risks=["normal(0, 1)"] * 2, measure="avar(0.5)", **parts)
    assert close_to(dmcore.run(model), 4 * 0.36359977, slack=1e-6)


def test_a_run_with_a_distortion_for_each_risk():
    # The top half of one risk meets the bottom half of the other, so their sum is 0 throughout.
    halves = "per_risk([blocks([0.5]), blocks(lower=[0.5])])"
    parts = {"distortion": halves, "center": "countermonotone", "candidates": ["countermonotone"]}
    result = dmcore.run(dmcore.Model(risks=["normal(1, 1)"] * 2, measure="avar(0.9)", **parts))
    assert close_to(result, 2, slack=1e-4)


def test_regions_that_fill_the_square_need_no_centre():
    regions = [
        {"probability": 0.5, "knots": [[0.5, v]], "name": name} for name, v in [("low", 0.9), ("high", 0.1)]
    ]
    distortion = Distortion.create("piecewise_linear", regions=regions)
    DistortedMix(distortion=distortion, candidates=["joe(2)"]).check(2)
    assert distortion.probabilities() == (0, 0.5, 0.5) and distortion.names() == ("low", "high")


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("piecewise_linear([{probability: 0.2, knots: [[0.9, 0]]}])", "0.2 between the levels 0.9 and 1"),
        ("piecewise_linear([{probability: 0.1, knots: [[0.5, 0.6], [0.7, 0.4]]}])", r"regions\[1\].knots go"),
        ("piecewise_linear([{probability: 0.1, knots: [[0, 0.5]]}])", "no jump"),
        ("piecewise_linear([{probability: 0.6, knots: []}, {probability: 0.6, knots: []}])", "1.2 in all"),
        ("per_risk([blocks([0.1]), blocks([0.2])])", r"of\[2\] gives"),
        ("per_risk([blocks([0.1])])", "has 1 entries, but there are 2 risks"),
        ("blocks", "Give at least one block"),
    ],
)
def test_refusals(spec, message):
    with pytest.raises(InputError, match=message):
        Distortion.create(spec).check(2)
