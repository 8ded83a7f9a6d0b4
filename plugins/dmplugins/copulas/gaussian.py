"""The Gaussian copula."""

from scipy.special import ndtr

from dmcore import Array
from dmcore.numerics import open_unit
from dmplugins.copulas.elliptical import Elliptical


class Gaussian(Elliptical):
    """The copula of a multivariate normal distribution. It has no tail dependence."""

    def from_uniforms(self, w: Array, dim: int) -> Array:
        return open_unit(ndtr(self.scores(w.T))).T
