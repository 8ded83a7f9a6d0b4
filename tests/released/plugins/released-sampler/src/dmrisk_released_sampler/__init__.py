import numpy as np
from pydantic import Field

from dmcore import Array, Component, Copula, ImportanceSampler, Model, hookimpl
from dmcore.numerics import open_unit

DMCORE_API = 1


class ReleasedSampler(ImportanceSampler):
    """Picks from a larger pool of points, favouring high ones."""

    name = "released_sampler"
    pool: int = Field(4, ge=1, le=64, description="How many points compete for each row.")

    def draw(
        self, model: Model, region: int, copula: Copula, size: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        points = copula.sample(size * self.pool, model.dim, rng).reshape(size, self.pool, model.dim)
        scores = 0.1 + points.mean(axis=2) ** 4
        chances = scores / scores.sum(axis=1, keepdims=True)
        picked = np.arange(size), (chances.cumsum(axis=1)[:, :-1] < rng.random((size, 1))).sum(axis=1)
        x, distortion = points[picked], model.dependence.distortion
        for risk, marginal in enumerate(model.marginals):
            u = x[:, risk] if distortion is None else distortion.inverse(x[:, risk], region, risk)
            x[:, risk] = marginal.quantile(open_unit(u))
        # An even pick has the chance 1 / pool.
        return x, 1 / (self.pool * chances[picked])


@hookimpl
def dmcore_components() -> list[type[Component]]:
    return [ReleasedSampler]
