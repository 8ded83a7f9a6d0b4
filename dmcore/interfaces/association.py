"""The measures of association by which a copula may be given, and their values for any copula."""

from functools import cache, lru_cache
from typing import TYPE_CHECKING, Literal, get_args

import numpy as np

from dmcore.base.arrays import Array
from dmcore.numerics.dependence import pair_matrix, sobol_points

if TYPE_CHECKING:
    from dmcore.interfaces.copula import Copula

Association = Literal["kendall", "spearman", "upper_tail", "lower_tail"]
ASSOCIATIONS: dict[Association, str] = dict(
    zip(
        get_args(Association),
        ("Kendall's tau", "Spearman's rho", "the upper tail coefficient", "the lower tail coefficient"),
        strict=True,
    )
)

_FALLBACK_SIZE = 2**16
# Gauss-Legendre nodes on each axis of a triangle. They give Spearman's rho to about 1e-7.
_NODES = 32


def association(copula: "Copula", measure: Association, dim: int) -> Array:
    """The measure for each pair of risks; `NotImplementedError` for tail coefficients that are not given."""
    if measure == "kendall":
        return copula.tau(dim)
    if measure != "spearman":
        return copula.tail_dependence(dim)[measure == "upper_tail"]
    if copula.offers("pair_association"):
        entries = np.array(getattr(copula, copula.matrix_parameter))
        return copula.pair_association(measure, entries if entries.ndim else pair_matrix(float(entries), dim))
    if dim == 2 and copula.offers("cdf"):
        points, weights = _square_rule()
        return pair_matrix(float(12 * weights @ copula.cdf(points) - 3), dim)
    return np.atleast_2d(np.corrcoef(fixed_sample(copula, dim), rowvar=False))


def is_sampled(copula: "Copula", measure: Association) -> bool:
    """Whether the measure comes from a fixed sample, and so is right to about 0.003 only."""
    sources = {"kendall": ("tau",), "spearman": ("pair_association", "cdf")}
    return measure in sources and not any(map(copula.offers, sources[measure]))


@lru_cache(maxsize=4)
def fixed_sample(copula: "Copula", dim: int) -> Array:
    """The same points of a copula on every call, which stand in for the formulas that it lacks."""
    if not copula.offers("from_uniforms"):
        return copula.sample(_FALLBACK_SIZE, dim, np.random.default_rng(0))
    copula.check(dim)
    # A quarter as many Sobol points are as accurate, which matters where they are slow or take much memory.
    size = _FALLBACK_SIZE // (4 if dim * copula.cost(dim) > 100 else 1)
    return copula.from_uniforms(sobol_points(size, copula.uniforms(dim)), dim)


@cache
def _square_rule() -> tuple[Array, Array]:
    """Points and weights on the four triangles between the diagonals, along which strong dependence bends."""
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    reach = (nodes[:, None] + 1) / 4
    along, across = np.broadcast_to(reach, (_NODES, _NODES)).ravel(), (reach * nodes).ravel()
    turns = [(along, across), (-along, across), (across, along), (across, -along)]
    areas = (np.outer(weights, weights) * reach / 4).ravel()
    return 0.5 + np.vstack([np.column_stack(turn) for turn in turns]), np.tile(areas, 4)
