"""The Marshall-Olkin copula."""

from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field

from dmcore import Array, Copula, InputError, Ranks, Ties
from dmcore.numerics import open_unit

Exposure = Annotated[float, Field(ge=0, le=1)]
# A fit compares each risk with about four others.
_PAIRS_A_RISK = 2


class MarshallOlkin(Copula):
    """A common shock, to which each risk has its own exposure.

    C(u) = min_k(u_k^alpha_k) prod_k(u_k^(1 - alpha_k)), in any dimension. A pair's upper tail coefficient is
    the smaller of its two alphas. There is no density. With one alpha for all it is cuadras_auge.
    """

    fit_methods: ClassVar[tuple[str, ...]] = ("cvm",)

    alpha: Exposure | tuple[Exposure, ...] = Field(
        description="Each risk's exposure, or one for all. At 0 a risk is independent of the others."
    )

    def check(self, dim: int) -> None:
        if isinstance(self.alpha, tuple) and len(self.alpha) != dim:
            way_out = "Give one for each, or one number for all."
            raise InputError(f"has {len(self.alpha)} entries, but there are {dim} risks. {way_out}", "alpha")

    def uniforms(self, dim: int) -> int:
        return dim + 1

    def from_uniforms(self, w: Array, dim: int) -> Array:
        alpha = self._exposures(dim)[:, None]
        with np.errstate(divide="ignore", over="ignore"):
            shock, own = np.log(w.T[0]) / alpha, np.log(w.T[1:]) / (1 - alpha)
        return open_unit(np.exp(np.maximum(shock, own))).T

    def cdf(self, u: Array) -> Array:
        alpha = self._exposures(u.shape[1])
        return (u**alpha).min(axis=1) * (u ** (1 - alpha)).prod(axis=1)

    def tau(self, dim: int) -> Array:
        alpha = self._exposures(dim)
        both = np.outer(alpha, alpha)
        either = np.maximum(alpha[:, None] + alpha - both, np.finfo(float).tiny)
        return np.where(np.eye(dim, dtype=bool), 1.0, both / either)

    def tail_dependence(self, dim: int) -> tuple[Array, Array]:
        alpha = self._exposures(dim)
        upper = np.where(np.eye(dim, dtype=bool), 1.0, np.minimum(alpha[:, None], alpha))
        return np.where(upper == 1, 1.0, 0.0), upper

    @classmethod
    def fit(
        cls,
        u: Array,
        method: str | None = None,
        ties: Ties = "censored",
        widths: Array | None = None,
        **options: Any,
    ) -> Self:
        """By the Cramér-von Mises distance, summed over pairs of risks."""
        from scipy.optimize import minimize

        u, _ = cls.fit_input(u, method, options)
        ranks, dim = Ranks.of(u, ties, widths), u.shape[1]
        pairs = ranks.some_pairs(_PAIRS_A_RISK * dim)
        points, observed = zip(*(ranks.columns(pair).empirical_cdf() for pair in pairs), strict=True)
        x, risks = -np.log(np.vstack(points)), np.repeat(pairs, len(points[0]), axis=0)
        shares, rows = np.concatenate(observed), np.arange(len(x))

        def distance(alpha: Array) -> tuple[float, Array]:
            """A pair's cdf is exp(min_k(alpha_k x_k) - x_1 - x_2), for x = -log u."""
            side = (alpha[risks] * x).argmin(axis=1)
            risk, own = risks[rows, side], x[rows, side]
            cdf = np.exp(alpha[risk] * own - x.sum(axis=1))
            slopes = np.bincount(risk, 2 * (cdf - shares) * cdf * own, dim).astype(float)
            return ((cdf - shares) ** 2).sum(), slopes

        # At 0 no single exposure has an effect, so the search must start from somewhere better than that.
        start = min((np.full(dim, a) for a in np.geomspace(0.01, 1, 15)), key=lambda a: distance(a)[0])
        found = minimize(distance, start, jac=True, method="L-BFGS-B", bounds=[(0, 1)] * dim)
        return cls(alpha=found.x.tolist())

    def _exposures(self, dim: int) -> Array:
        self.check(dim)
        return np.abs(np.broadcast_to(self.alpha, dim))  # -0.0 would turn the sign of a quotient
