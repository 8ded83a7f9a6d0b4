"""The laws of a copula."""

from functools import lru_cache, partial, reduce
from itertools import product

import numpy as np

from dmcore.base.arrays import Array
from dmcore.interfaces import Copula
from dmcore.numerics import expit
from dmcore.testing import copula_tails
from dmcore.testing.evidence import bounded_margin, plausible
from dmcore.testing.fits import require_copula_fit
from dmcore.testing.laws import (
    Case,
    Inapplicable,
    Suite,
    applied,
    reproducible,
    require,
    require_all,
    returned,
)
from dmcore.testing.threads import SAFE_ON_THREADS

suite = Suite()

_LEVELS = expit(np.sinh(np.linspace(-2.8, 2.8, 25)))
_NODES = {2: [0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98], 3: [0.1, 0.45, 0.85], 4: [0.3, 0.7]}
_GRID_AXES = 6


def _cdf_tolerance(dim: int) -> float:
    """Beyond two dimensions, a cdf is often a numerical integral."""
    return 1e-6 if dim == 2 else 2e-4


def _rows(case: Case[Copula]) -> int:
    return max(int(case.size / max(1.0, case.component.cost(case.dim) / 4)), 2048)


def _sample(case: Case[Copula], size: int, rng: np.random.Generator) -> Array:
    return returned("sample", case.component.sample(size, case.dim, rng), (size, case.dim))


def _mapped(case: Case[Copula], w: Array) -> Array:
    points = applied("from_uniforms", lambda w: case.component.from_uniforms(w, case.dim), w)
    return returned("from_uniforms", points, (len(w), case.dim))


def _cdf(case: Case[Copula], u: Array) -> Array:
    return returned("cdf", applied("cdf", case.component.cdf, u), (len(u),))


def _density(case: Case[Copula], u: Array) -> Array:
    return np.exp(returned("logpdf", applied("logpdf", case.component.logpdf, u), (len(u),), finite=False))


@lru_cache(maxsize=1)
def _points(case: Case[Copula]) -> Array:
    return np.asfortranarray(_sample(case, _rows(case), case.rng()))


@lru_cache(maxsize=1)
def _grid(case: Case[Copula]) -> tuple[list[Array], Array]:
    """Each risk's nodes, which end at 1, and the points that they span. No two risks share their nodes."""
    rng, nodes = case.rng(2), np.array(_NODES.get(case.dim, [0.6]))
    varied = rng.permutation(case.dim) < _GRID_AXES
    axes = [np.append(nodes ** rng.uniform(0.8, 1.25) if vary else [], 1.0) for vary in varied]
    return axes, np.array(list(product(*axes)))


@lru_cache(maxsize=1)
def _grid_cdf(case: Case[Copula]) -> Array:
    return _cdf(case, _grid(case)[1])


def _shaped(case: Case[Copula], values: Array) -> Array:
    return values.reshape([len(axis) for axis in _grid(case)[0] if len(axis) > 1])


def _boxes(cumulative: Array) -> Array:
    return reduce(lambda c, axis: np.diff(c, axis=axis, prepend=0), range(cumulative.ndim), cumulative)


def _counts(case: Case[Copula], points: Array) -> tuple[Array, Array]:
    """How many points lie in the box that ends at each point of the grid, and how many below that point."""
    axes, grid = _grid(case)
    box = np.zeros(len(points), dtype=np.int16)
    for axis, column in zip(axes, points.T, strict=True):
        box *= len(axis)
        for node in axis[:-1]:
            box += column > node
    inside = _shaped(case, np.bincount(box, minlength=len(grid)).astype(float))
    return inside.ravel(), reduce(np.cumsum, range(inside.ndim), inside).ravel()


@suite.law("shape")
def _(case: Case[Copula]) -> None:
    require(0 < case.component.cost(case.dim) < np.inf, "cost is not a positive number.")
    for size in (1, 7):
        _sample(case, size, case.rng())


suite.laws.append(SAFE_ON_THREADS)


@suite.law("same seed, same sample")
def _(case: Case[Copula]) -> None:
    reproducible("sample", lambda rng: _sample(case, 64, rng), case)
    first, second = (_sample(case, 64, case.rng(stream)) for stream in (1, 2))
    require(not np.array_equal(first, second), "Two seeds gave the same sample. Draw from `rng`.")


@suite.law("open unit interval")
def _(case: Case[Copula]) -> None:
    u = _points(case)
    for value in (u.min(), u.max()):
        way_out = " dmcore.numerics.open_unit moves rounded values inside." if value in (0, 1) else ""
        require(0 < value < 1, f"The sample holds {value:.9g}.{way_out}")


@suite.law("uniform margins")
def _(case: Case[Copula]) -> None:
    u = _points(case)
    counts = np.array([np.searchsorted(np.sort(column), _LEVELS, side="right") for column in u.T])
    require_all(
        plausible(counts, len(u), _LEVELS, case.alpha),
        f"Of {len(u):,} draws of risk {{risk}}, a share of {{share}} is at most {{level}}.",
        risk=np.arange(1, case.dim + 1)[:, None],
        share=(counts / len(u)).round(6),
        level=_LEVELS.round(6),
    )


@suite.law("independent rows")
def _(case: Case[Copula]) -> None:
    low = _points(case) < 0.5
    pairs = len(low) // 2
    neighbours, halves = low[0 : 2 * pairs : 2] & low[1 : 2 * pairs : 2], low[:pairs] & low[-pairs:]
    counts = np.array([neighbours.sum(axis=0), halves.sum(axis=0)])
    evidence = "Two rows are both below the median in a share of {share} of all pairs, in place of 0.25."
    require_all(plausible(counts, pairs, 0.25, case.alpha), evidence, share=counts / pairs)


@suite.law("map from uniforms", "from_uniforms")
def _(case: Case[Copula]) -> None:
    copula, rng = case.component, case.rng(3)
    w = rng.random((64, copula.uniforms(case.dim)))
    w[:32] = rng.choice([1e-10, 0.5, 1 - 1e-10], w[:32].shape)
    u = _mapped(case, w)
    require_all(((u >= 0) & (u <= 1)).all(axis=1), "The uniforms {w} map to {u}.", w=w, u=u)
    require(
        np.allclose(_mapped(case, w[:40:-1]), u[:40:-1], rtol=0, atol=1e-6),
        "The point of a row depends on the other rows, or on chance.",
    )


@suite.law("sample against map", "sample", "from_uniforms")
def _(case: Case[Copula]) -> None:
    points = _points(case)
    w = case.rng(4).random((len(points), case.component.uniforms(case.dim)))
    sampled, mapped = (_counts(case, u)[1] for u in (points, _mapped(case, w)))
    # Given their sum, equal chances make one count hypergeometric, which Hoeffding's bound covers.
    allowed = np.sqrt(2 * (sampled + mapped) * np.log(2 * len(sampled) / case.alpha))
    require_all(
        np.abs(sampled - mapped) <= allowed,
        "Below {u} lies a share of {sampled} from `sample`, but of {mapped} from `from_uniforms`.",
        u=_grid(case)[1],
        sampled=sampled / len(w),
        mapped=mapped / len(w),
    )


@suite.law("far tail")
def _(case: Case[Copula]) -> None:
    copula_tails.require_rare_levels(_points(case), case.alpha / 2)
    if case.component.offers("from_uniforms"):
        rows = max(_rows(case) // 4, 2048)
        w, masses = copula_tails.far_inputs(rows, case.component.uniforms(case.dim), case.rng(8))
        u = _mapped(case, w)
        require_all(((u >= 0) & (u <= 1)).all(axis=1), "The uniforms {w} map to {u}.", w=w, u=u)
        copula_tails.require_no_heap(u, masses, case.alpha / 2)
        copula_tails.require_free_inputs(
            u, partial(_mapped, case), case.rng(9).uniform(0.1, 0.9, w[:4].shape)
        )


@suite.law("Fréchet bounds", "cdf")
def _(case: Case[Copula]) -> None:
    faces = np.vstack([np.full(case.dim, 0.5), np.ones(case.dim), np.zeros(case.dim)])
    faces[:2, -1] = 0.0
    u, c = np.vstack([_grid(case)[1], faces]), np.append(_grid_cdf(case), _cdf(case, faces))
    low, high, slack = np.maximum(u.sum(axis=1) - case.dim + 1, 0), u.min(axis=1), _cdf_tolerance(case.dim)
    evidence = "The cdf at {u} is {c}, but it must lie between {low} and {high}."
    require_all((c >= low - slack) & (c <= high + slack), evidence, u=u, c=c, low=low, high=high)


@suite.law("non-negative rectangles", "cdf")
def _(case: Case[Copula]) -> None:
    masses = _boxes(_shaped(case, _grid_cdf(case)))
    require_all(
        masses.ravel() >= -(2**masses.ndim) * _cdf_tolerance(case.dim),
        "By the cdf, a box with the upper corner {u} has the probability {mass}.",
        u=_grid(case)[1],
        mass=masses.ravel(),
    )


@suite.law("samples against cdf", "cdf")
def _(case: Case[Copula]) -> None:
    n, cdf, slack = len(_points(case)), _grid_cdf(case), _cdf_tolerance(case.dim)
    inside, below = _counts(case, _points(case))
    masses = _boxes(_shaped(case, cdf))
    for where, counts, chances, error in (
        ("below", below, cdf, slack),
        ("in a box with the upper corner", inside, masses.ravel(), 2**masses.ndim * slack),
    ):
        require_all(
            plausible(counts, n, chances, case.alpha / 2, error),
            f"Of {n:,} draws, a share of {{share}} lies {where} {{u}}, but the cdf gives {{chance}}.",
            share=(counts / n).round(6),
            u=_grid(case)[1],
            chance=chances.round(6),
        )


@suite.law("density against cdf", "logpdf", "cdf")
def _(case: Case[Copula]) -> None:
    if case.dim > 3:
        raise Inapplicable
    compared = [_box_agrees(case, np.clip(point, 0.1, 0.9)) for point in _points(case)[:4]]
    if not any(compared):
        raise Inapplicable


def _box_agrees(case: Case[Copula], middle: Array) -> bool:
    """Integrate the density over a small box; False if it varies too fast there for the rule to judge."""
    from scipy.integrate import simpson

    dim, half, nodes = case.dim, 0.04 * (case.dim - 1), 17 if case.dim == 2 else 9
    offsets = np.stack(np.meshgrid(*[np.linspace(-half, half, nodes)] * dim, indexing="ij"), axis=-1)
    points = _points(case)[: 2**15]
    # Sampled points betray a ridge of mass that passes between the nodes.
    drawn = points[(np.abs(points - middle) < half).all(axis=1)][:512]
    heights = _density(case, np.vstack([middle + offsets.reshape(-1, dim), drawn]))
    on_grid = heights[: nodes**dim].reshape([nodes] * dim)
    if not heights.max() < 30 * np.median(on_grid):
        return False
    fine, coarse = (
        reduce(lambda h, _: simpson(h, dx=2 * half / (len(h) - 1)), range(dim), grid)
        for grid in (on_grid, on_grid[(slice(None, None, 2),) * dim])
    )
    signs = np.array(list(product((-1, 1), repeat=dim)))
    mass = signs.prod(axis=1) @ _cdf(case, middle + half * signs)
    # A jump between two nodes can cost the rule its height times one layer of the grid.
    roughness = sum(np.abs(np.diff(on_grid, 4, axis=axis)).max() for axis in range(dim))
    error = 4 * abs(fine - coarse) + roughness * (2 * half) ** dim / nodes
    require(
        abs(fine - mass) <= error + 1e-3 * mass + 2**dim * _cdf_tolerance(dim),
        f"Within {half} of {tuple(middle.round(4).tolist())}, the density integrates to {fine:.6g}, "
        f"but the cdf gives {mass:.6g}.",
    )
    return True


@suite.law("samples against density", "logpdf")
def _(case: Case[Copula]) -> None:
    # E 1_B / (1 + c) under the copula equals E 1_B c / (1 + c) under independence, and both are bounded
    # however peaked c is. It needs no cdf, and so reaches vines and high dimensions.
    points = _points(case)[: max(case.size // 8, 2048)]
    uniform = case.rng(5).random(points.shape)
    sides = []
    for u, part in (
        (points, 1 / (1 + _density(case, points))),
        (uniform, 1 - 1 / (1 + _density(case, uniform))),
    ):
        first, last = u[:, 0], u[:, -1]
        sets = [first > 0, first < last, first + last < 1, np.abs(first - last) < 0.15]
        sides.append(np.array(sets) * part)
    drawn, integrated = (side.mean(axis=1) for side in sides)
    require_all(
        np.abs(drawn - integrated) <= sum(bounded_margin(side, case.alpha / 8) for side in sides),
        "An integral of c / (1 + c), for the density c, is {integrated}, but the sample makes it {drawn}.",
        drawn=drawn,
        integrated=integrated,
    )


def _pairwise(what: str, matrix: object, dim: int, least: float) -> Array:
    values = returned(what, matrix, (dim, dim))
    require_all((values >= least - 1e-9) & (values <= 1 + 1e-9), f"{what} holds {{value}}.", value=values)
    is_sound = np.allclose(values, values.T) and np.allclose(np.diag(values), 1)
    require(is_sound, f"{what} is not symmetric with 1 on its diagonal.")
    return values


@suite.law("tau", "tau")
def _(case: Case[Copula]) -> None:
    tau, u = _pairwise("tau", case.component.tau(case.dim), case.dim, -1), _points(case)
    pairs = len(u) // 2
    rising = (u[:pairs] < u[-pairs:]).T
    i, j = np.triu_indices(case.dim, 1)
    # Disjoint pairs of rows are concordant independently, each with chance (1 + tau) / 2.
    counts = np.array([np.count_nonzero(rising[a] == rising[b]) for a, b in zip(i, j, strict=True)])
    require_all(
        plausible(counts, pairs, (1 + tau[i, j]) / 2, case.alpha, slack=0.002),
        "Kendall's tau of risks {i} and {j} is given as {tau}, but the sample has {found}.",
        i=i + 1,
        j=j + 1,
        tau=tau[i, j].round(4),
        found=(2 * counts / pairs - 1).round(4),
    )


@suite.law("tail coefficients", "tail_dependence")
def _(case: Case[Copula]) -> None:
    lower, upper = case.component.tail_dependence(case.dim)
    _pairwise("The lower tail dependence", lower, case.dim, 0)
    _pairwise("The upper tail dependence", upper, case.dim, 0)


@suite.law("tail coefficients against cdf", "tail_dependence", "cdf")
def _(case: Case[Copula]) -> None:
    lower, upper = case.component.tail_dependence(case.dim)
    for pair in sorted({(0, 1), (0, case.dim - 1), (case.dim - 2, case.dim - 1)}):
        cdf = _cdf(case, copula_tails.diagonal(pair, case.dim))
        copula_tails.require_limits(pair, cdf, (lower[pair], upper[pair]), 0.005 if case.dim == 2 else 0.02)


@suite.law("tail coefficients against samples", "tail_dependence")
def _(case: Case[Copula]) -> None:
    if case.component.offers("cdf"):
        raise Inapplicable
    copula_tails.require_joint_tails(_points(case), case.component.tail_dependence(case.dim), case.alpha)


@suite.law("fit recovers the member", every=4)
def _(case: Case[Copula]) -> None:
    require_copula_fit(case, _points(case))
