import dmcore
from dmcore.testing import enrol
from dmrisk_released_gradient import ReleasedGradient

test_conformance = enrol(ReleasedGradient)


def test_a_model_uses_it_by_name():
    model = dmcore.Model(
        risks=["lognormal(mu=0, sigma=0.5)", "normal(mean=1, sd=1)"],
        center="gaussian(0.3)",
        candidates=["gumbel(2)", "independence"],
        distortion="rational(0.1)",
        measure="avar(0.95)",
        solver="psg(gradient=released_gradient)",
    )
    result = dmcore.run(model, samples=4096)
    assert '"type": "released_gradient"' in result.to_json()
    assert result.stderr < 0.1 * result.value
