"""How often `validate` rejects a true model, and the block model on independent data.

    python tests/benchmarks/validation.py [DATA SETS] [ROWS] [FIRST SEED]

The laws are those of assessment.py, which draws the data without dmrisk. Each is tested as the true model,
and as a model that was fitted to the same data: lognormal marginals, and the copula's own family where it
can be fitted. The block model has the regions that `fit` gives by default, with Gaussian and Gumbel
candidates fitted to each. Each data set's verdicts go to standard error as they come.
"""

import sys

import numpy as np
from assessment import LAWS, LEVEL, RISKS, SIGMA, losses
from timing import header, row

import dmcore

MOST_SIZE, LEAST_POWER = 0.08, 0.95


class CommonShock(dmcore.Copula):
    """U_k = max(V_k^1.25, W^5)."""

    def uniforms(self, dim):
        return dim + 1

    def from_uniforms(self, w, dim):
        return np.maximum(w[:, 1:] ** 1.25, w[:, :1] ** 5)


class TwoPairs(dmcore.Copula):
    """A Gumbel 2.5 pair beside a Gaussian 0.2 pair."""

    def uniforms(self, dim):
        return GUMBEL.uniforms(2) + 2

    def from_uniforms(self, w, dim):
        return np.hstack([GUMBEL.from_uniforms(w[:, :-2], 2), GAUSSIAN.from_uniforms(w[:, -2:], 2)])


GUMBEL, GAUSSIAN = dmcore.Copula.create("gumbel(2.5)"), dmcore.Copula.create("gaussian(0.2)")
# Each law's dependence, and the family to fit in its place if there is one.
MODELS = {
    "independent": ({"center": "independence"}, "gaussian"),
    "Gaussian 0.5": ({"center": "gaussian(0.5)"}, "gaussian"),
    "t 0.3, df 4": ({"center": "student(correlation=0.3, df=4)"}, "student"),
    "Gumbel 1.5": ({"center": "gumbel(1.5)"}, "gumbel"),
    "Clayton 2": ({"center": "clayton(2)"}, "clayton"),
    "common shock": ({"center": CommonShock()}, None),
    "two pairs": ({"center": TwoPairs()}, None),
    "rare crisis": (
        {"center": "gaussian(0.3)", "distortion": "blocks(tails=[0.003])", "candidates": ["comonotone"]},
        None,
    ),
}


def true_model(law):
    risks = [f"lognormal(mu=0, sigma={SIGMA})"] * RISKS
    return dmcore.Model(risks=risks, measure=f"avar({LEVEL})", **MODELS[law][0])


def fitted_model(law, data):
    dependence, family = MODELS[law]
    model = dmcore.fit(
        data, marginals="lognormal", center=family, tails="none", level=LEVEL, compare=False
    ).model
    return model if family else dmcore.Model(risks=model.risks, measure=model.measure, **dependence)


def block_model(data):
    return dmcore.fit(data, candidates=["gaussian", "gumbel"], level=LEVEL, compare=False).model


def verdicts(rows, seed):
    """Whether one data set of each law rejects its true and its fitted model; and the block model."""
    sizes = []
    for law in LAWS:
        data = losses(law, rows, seed)
        models = true_model(law), fitted_model(law, data)
        sizes.append([dmcore.validate(model, data, seed=seed).rejected for model in models])
    data = losses("independent", rows, seed)
    return sizes, dmcore.validate(block_model(data), data, seed=seed).rejected


def main(sets=100, rows=1000, first=10_000):
    found = []
    for seed in range(first, first + sets):
        found.append(verdicts(rows, seed))
        print(seed, *np.ravel(found[-1][0]).astype(int), int(found[-1][1]), file=sys.stderr, flush=True)
    sizes, power = (np.mean(part, axis=0) for part in zip(*found, strict=True))
    header("law", "true model rejected", "fitted model rejected")
    for law, shares in zip(LAWS, sizes, strict=True):
        row(law, *(f"{share:.0%}" for share in shares))
    row("all", *(f"{share:.1%}" for share in sizes.mean(axis=0)))
    print(f"The block model was rejected on {power:.0%} of the independent data sets.")
    return 0 if sizes.max() <= MOST_SIZE and power >= LEAST_POWER else 1


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
