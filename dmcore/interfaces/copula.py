"""The dependence between risks."""

from typing import Any, ClassVar, Self

import numpy as np

from dmcore.arrays import Array
from dmcore.component import Component
from dmcore.numerics import open_unit

_FALLBACK_SIZE = 2**16


class Copula(Component):
    """A copula in as many dimensions as there are risks. Give `sample`, or better `from_uniforms`.

    Points are the rows of an (n, dim) array.
    """

    kind: ClassVar[str] = "copula"

    def check(self, dim: int) -> None:
        """Raise `InputError` if the parameters do not suit `dim` risks."""

    def sample(self, size: int, dim: int, rng: np.random.Generator) -> Array:
        """Draw `size` independent points."""
        return self.from_uniforms(open_unit(rng.random((self.uniforms(dim), size))).T, dim)

    def uniforms(self, dim: int) -> int:
        """How many independent uniforms `from_uniforms` needs for one point."""
        return dim

    def from_uniforms(self, w: Array, dim: int) -> Array:
        """Map each row of independent uniforms to a point, which lets the engine use Sobol points.

        The map works best if it is smooth and its first columns matter most. It must not change `w`.
        """
        raise self.fault("has neither `sample` nor `from_uniforms`")

    def cost(self, dim: int) -> float:
        """The time to draw one coordinate, relative to a Gaussian copula. It sizes chunks and budgets."""
        return 1.0

    def cdf(self, u: Array) -> Array:
        """C(u) for each row. The fallback counts a fixed sample and has a standard error up to 0.002."""
        points = self._fixed_sample(u.shape[1])
        return np.array([(points <= row).all(axis=1).mean() for row in u])

    def logpdf(self, u: Array) -> Array:
        """The log density of each row. Optional."""
        raise NotImplementedError(f"{self.title()} has no density")

    def tau(self, dim: int) -> Array:
        """The matrix of Kendall's tau. The fallback ranks a fixed sample, to about 0.003."""
        from scipy.stats import kendalltau

        points, matrix = self._fixed_sample(dim), np.eye(dim)
        for i, j in zip(*np.triu_indices(dim, 1), strict=True):
            matrix[i, j] = matrix[j, i] = kendalltau(points[:, i], points[:, j]).statistic
        return matrix

    def tail_dependence(self, dim: int) -> tuple[Array, Array]:
        """The matrices of lower and upper tail dependence coefficients. Optional."""
        raise NotImplementedError(f"{self.title()} gives no tail dependence coefficients")

    @classmethod
    def fit(cls, u: Array, **options: Any) -> Self:
        """The member of this family that fits the pseudo-observations in the rows of `u`. Optional."""
        raise NotImplementedError(f"{cls.title()} cannot be fitted")

    def _fixed_sample(self, dim: int) -> Array:
        return self.sample(_FALLBACK_SIZE, dim, np.random.default_rng(0))


def checked_points(copula: Copula, points: Any, size: int, dim: int) -> Array:
    """A copula's output, moved off the faces of the unit cube; an error if it is not a sample."""
    if not isinstance(points, np.ndarray) or points.shape != (size, dim):
        raise copula.fault(f"returned shape {getattr(points, 'shape', None)} in place of {(size, dim)}")
    low, high = points.min(initial=0.5), points.max(initial=0.5)
    if np.isnan(low):
        raise copula.fault("returned NaN")
    if low < 0 or high > 1:
        raise copula.fault(f"returned {low if low < 0 else high:.6g}, which is outside the unit cube")
    points = points.astype(float, copy=False)
    return open_unit(points) if low == 0 or high == 1 else points
