import dmcore
from dmcore.testing import enrol
from dmrisk_released_marginal import ReleasedMarginal

test_conformance = enrol(ReleasedMarginal)


def test_a_model_uses_it_by_name():
    model = dmcore.Model(
        risks=["released_marginal", "normal(mean=1, sd=1)"],
        center="gaussian(0.3)",
        candidates=["gumbel(2)", "independence"],
        distortion="rational(0.1)",
        measure="avar(0.95)",
    )
    result = dmcore.run(model, samples=4096)
    assert '"type": "released_marginal"' in result.to_json()
    assert result.stderr < 0.1 * result.value
