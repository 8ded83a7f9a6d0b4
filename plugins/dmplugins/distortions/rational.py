"""The smooth distortions of the paper's section 3.4."""

import numpy as np
from pydantic import Field

from dmcore import Array, Distortion
from dmcore.numerics import expit, logit

_LOWER, _UPPER = 1, 2


class Rational(Distortion):
    """Smooth, overlapping lower and upper regions.

    Each has probability alpha, as in section 3.4 of Kim and Weber.
    D_lower(u) = (u - alpha u^2) / (alpha + (1 - 2 alpha) u), and D_upper is its mirror image.
    """

    alpha: float = Field(ge=1e-6, lt=0.5, description="The probability of each of the two regions.")

    def probabilities(self) -> tuple[float, ...]:
        return (1 - 2 * self.alpha, self.alpha, self.alpha)

    def names(self) -> tuple[str, ...]:
        return ("lower", "upper")

    @property
    def alike(self) -> bool:
        return True

    def distort(self, u: Array, region: int, risk: int) -> Array:
        a, b = self.alpha, 1 - 2 * self.alpha
        if region == _LOWER:
            return (u - a * u**2) / (a + b * u)
        if region == _UPPER:
            return a * u**2 / (a + b * (1 - u))
        # Equation 1 solved for the centre, in a form that does not cancel.
        c, e = self._center_terms
        return u**2 * (c + e * (1 - u)) / ((a + b * u) * (a + b * (1 - u)))

    def inverse(self, v: Array, region: int, risk: int) -> Array:
        if region == _LOWER:
            return self._lower_inverse(v, 1 - v)
        if region == _UPPER:
            return 1 - self._lower_inverse(1 - v, v)
        # In logits the centre's function has a slope between 1 and 2, so Newton's method cannot stray.
        (c, e), target = self._center_terms, logit(v)
        z = target / 2
        for _ in range(40):
            u, rest = expit(z), expit(-z)
            left, right = c + e * u, c + e * rest
            step = (2 * z + np.log(right / left) - target) / (2 - e * u * rest * (1 / left + 1 / right))
            z = z - step
            if np.abs(step).max(initial=0) < 1e-8:
                break
        return expit(z)

    def derivative(self, u: Array, region: int, risk: int) -> Array:
        a, b = self.alpha, 1 - 2 * self.alpha
        left, right = a + b * u, a + b * (1 - u)
        if region == _LOWER:
            return a * (1 - u) * (1 + b * u) / left**2
        if region == _UPPER:
            return a * u * (1 + b * (1 - u)) / right**2
        # Equation 1 again, without the cancellation as alpha nears 1/2.
        c, e = self._center_terms
        rise = (2 * (c + e * (1 - u)) - e * u) * left * right - u * (c + e * (1 - u)) * b**2 * (1 - 2 * u)
        return np.maximum(u * rise, 0) / (left * right) ** 2

    def _lower_inverse(self, v: Array, rest: Array) -> Array:
        """The smaller root of alpha u^2 - (1 - (1 - 2 alpha) v) u + alpha v, where rest = 1 - v."""
        a = self.alpha
        return 2 * a * v / (rest + 2 * a * v + np.sqrt(rest * (rest + 4 * a * (1 - a) * v)))

    @property
    def _center_terms(self) -> tuple[float, float]:
        c = self.alpha * (1 - self.alpha)
        return c, 1 - 2 * c
