"""What the families that follow from one formula share."""

from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np

from dmcore.base.arrays import Array
from dmcore.base.errors import InputError
from dmcore.interfaces.copula import Copula
from dmcore.interfaces.ranks import Ranks, Ties
from dmcore.numerics.series import NoSeriesError, taylor_terms


class FromFormula(Copula):
    """A family in which one function of one number gives the sampler, the cdf, the density and the fit."""

    fit_methods: ClassVar[tuple[str, ...]] = ("ml", "cvm")

    @classmethod
    def fit(
        cls,
        u: Array,
        method: str | None = None,
        ties: Ties = "censored",
        widths: Array | None = None,
        **options: Any,
    ) -> Self:
        """All numeric parameters, by maximum likelihood (ml) or the Cramér-von Mises distance (cvm).

        Args:
            u: Points of the unit cube, with a row for each point and a column for each risk.
            method: One of `fit_methods`. By default it is ml, or cvm for a family without a density.
            ties: How to treat equal values, as for `Ranks.of`.
            widths: The ties of a larger sample, as for `Ranks.of`.
            **options: Parameters to hold fixed.
        """
        fixed = {key: options.pop(key) for key in cls.model_fields if key in options}
        u, chosen = cls.fit_input(u, method, options)
        ranks, dim = Ranks.of(u, ties, widths), u.shape[1]
        if chosen == "ml":
            try:
                return cls.best_member(ranks.likelihood_loss(), dim, **fixed)
            except NotImplementedError:
                if method is not None:
                    raise InputError(
                        f'is "ml", but {cls.title()} has no density. Use "cvm".', "method"
                    ) from None
        return cls.best_member(ranks.distance_loss(), dim, **fixed)

    def _taylor_terms(
        self, formula: Callable[[Any], Any], x: Array, step: Array | float, order: int
    ) -> Array:
        try:
            return taylor_terms(formula, x, step, order)
        except NoSeriesError as error:
            raise self.fault(
                f"uses {error} in `{formula.__name__}`, which dmrisk cannot differentiate. "
                "dmcore.numerics.taylor_terms lists the functions that it can"
            ) from None

    def _with_density(self, u: Array, present: bool) -> Array:
        """Points at which the density can be taken. Floats come far closer to 0 than to 1."""
        self.check(u.shape[1])
        if not present:
            raise NotImplementedError(f"{self.title()} has no density, as some of its mass lies on a curve")
        return np.clip(u, 1e-100, np.nextafter(1, 0))
