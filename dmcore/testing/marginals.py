"""The laws of a marginal. None of them is statistical."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from dmcore.base.arrays import Array, Mask
from dmcore.base.errors import InputError
from dmcore.interfaces import Marginal
from dmcore.numerics import expit
from dmcore.numerics.quadrature import tail_shape
from dmcore.testing.evidence import integral
from dmcore.testing.fits import require_marginal_fit
from dmcore.testing.laws import Case, Inapplicable, Suite, applied, require, require_all, returned
from dmcore.testing.threads import SAFE_ON_THREADS

suite = Suite(admit=lambda marginal, dim: None, dims=(1,))

_LEVELS = np.unique([*expit(np.linspace(-14, 14, 57)), *np.linspace(0.013, 0.987, 64)])
_FAR = np.geomspace(1e-14, 1e-6, 17)
_HUGE = 1e300
_ROUNDING = 1e-9
_SPACING = 1e-14  # a few dozen floats
_FLOOR = 2.0**-36

Function = Callable[[Array], Array]


@lru_cache(maxsize=1)
def _quantiles(case: Case[Marginal]) -> Array:
    return returned("quantile", case.component.quantile(_LEVELS.copy()), _LEVELS.shape)


def _at(method: Function, x: float) -> float:
    return float(method(np.array([x]))[0])


def _precision(marginal: Marginal) -> float:
    return 1e-6 + 10 * marginal.accuracy


def _blur(marginal: Marginal, x: Array) -> Array:
    """How far rounding, and any approximation that the family declares, may move these quantiles."""
    return (
        (_ROUNDING + 10 * marginal.accuracy) * np.abs(x) + 1e-12 * abs(_at(marginal.quantile, 0.5)) + 1e-300
    )


def _atoms(marginal: Marginal, x: Array) -> Mask:
    """Where the cdf jumps. One that is merely steep rises further over a wider step."""
    near, wide = (
        marginal.cdf(x + h) - marginal.cdf(x - h)
        for h in (_SPACING * abs(x) + 1e-300, 1e-10 * abs(x) + 1e-200)
    )
    return (near > 1e-5) & (wide - near < 1e-3 * near)


@suite.law("shape")
def _(case: Case[Marginal]) -> None:
    marginal, u = case.component, np.array([[0.1, 0.4, 0.5], [0.6, 0.9, 0.2]])
    for name in ("quantile", "isf"):
        x = returned(name, applied(name, getattr(marginal, name), u), u.shape)
    for name in ("cdf", "sf"):
        returned(name, applied(name, getattr(marginal, name), x), u.shape)


suite.laws.append(SAFE_ON_THREADS)


@suite.law("monotony")
def _(case: Case[Marginal]) -> None:
    marginal, q = case.component, _quantiles(case)
    evidence = "The quantile falls from {low} to {high} at the level {u}."
    require_all(np.diff(q) >= -_blur(marginal, q[1:]), evidence, low=q[:-1], high=q[1:], u=_LEVELS[1:])
    reach = (q[-1] - q[0] + np.abs(q).max() + 1) * np.array([1e-3, 1, 100])
    x = np.unique([*q, *(q[1:] + q[:-1]) / 2, *(q[0] - reach), *(q[-1] + reach)])
    p = returned(f"cdf, between {x[0]:.3g} and {x[-1]:.3g},", marginal.cdf(x), x.shape)
    require_all((p >= 0) & (p <= 1 + 1e-12), "The cdf at {x} is {p}.", x=x, p=p)
    evidence = "The cdf falls from {low} to {high} at {x}."
    require_all(np.diff(p) >= -_ROUNDING - marginal.accuracy, evidence, low=p[:-1], high=p[1:], x=x[1:])


def _require_inverse(marginal: Marginal, name: str, x: Array) -> None:
    """F(x-) <= u <= F(x) for the quantiles x at the levels u."""
    slack, blur = _precision(marginal) * np.minimum(_LEVELS, 1 - _LEVELS) + 1e-12, _blur(marginal, x)
    before, after = marginal.cdf(x - blur), marginal.cdf(x + blur)
    require_all(
        (before <= _LEVELS + slack) & (after >= _LEVELS - slack),
        f"By `{name}`, the quantile at {{u}} is {{x}}, but the cdf goes from {{before}} to {{after}} there.",
        u=_LEVELS,
        x=x,
        before=before,
        after=after,
    )


@suite.law("generalised inverse")
def _(case: Case[Marginal]) -> None:
    marginal, q = case.component, _quantiles(case)
    _require_inverse(marginal, "quantile", q)
    x = np.unique(q[_atoms(marginal, q)])
    if not len(x) or marginal.accuracy:
        return
    p, after = marginal.cdf(x), marginal.cdf(x + _SPACING * abs(x) + 1e-300)
    evidence = "The cdf is {p} at the atom {x} and {after} just above it, but it must count the atom."
    require_all(after - p < 1e-6, evidence, x=x, p=p, after=after)
    x, p = x[p < 1 - 1e-6], p[p < 1 - 1e-6]
    if len(x):
        back = marginal.quantile(p)
        evidence = (
            "The cdf reaches {p} at the atom {x}, but the quantile there is {back}, not the least value."
        )
        require_all(back <= x + 1e-12 * abs(x), evidence, p=p, x=x, back=back)


@suite.law("survival forms")
def _(case: Case[Marginal]) -> None:
    marginal, x = case.component, _quantiles(case)
    if not (marginal.offers("sf") or marginal.offers("isf")):
        raise Inapplicable
    total = marginal.cdf(x) + marginal.sf(x)
    require_all(np.abs(total - 1) <= _precision(marginal), "At {x}, cdf + sf is {total}.", x=x, total=total)
    _require_inverse(marginal, "isf", returned("isf", marginal.isf(1 - _LEVELS), _LEVELS.shape))


@suite.law("far tail")
def _(case: Case[Marginal]) -> None:
    marginal, near_one = case.component, 1 - _FAR
    _require_far(case, "quantile", _FAR, _FAR, -1)
    _require_far(case, "quantile", near_one, 1 - near_one, 1)
    if marginal.offers("isf"):
        _require_far(case, "isf", _FAR, _FAR, 1)


def _require_far(case: Case[Marginal], name: str, levels: Array, chances: Array, side: int) -> None:
    """The values at these levels leave these chances beyond them, in the upper tail (1) or the lower."""
    marginal = case.component
    what = f"`{name}`, {chances[0]:.0e} to {chances[-1]:.0e} from the {'top' if side > 0 else 'bottom'},"
    x = returned(what, getattr(marginal, name)(levels.copy()), levels.shape, finite=False).clip(-_HUGE, _HUGE)
    # An error that is small beside the body is harmless, as at the lower end of a positive loss.
    blur = _blur(marginal, x) + 1e-6 * np.ptp(marginal.quantile(np.array([0.1, 0.9])))
    evidence = f"{what} turns back from {{inner}} to {{outer}}."
    require_all(side * np.diff(x) <= blur[1:], evidence, outer=x[:-1], inner=x[1:])
    beyond = marginal.sf if side > 0 else marginal.cdf
    inner, outer = beyond(x - side * blur), np.where(np.abs(x) < _HUGE, beyond(x + side * blur), 0)
    # A level on a step must find that step despite rounding, which takes an allowance.
    floor = 1e-10 if marginal.accuracy else 2e-12 if _atoms(marginal, _quantiles(case)).any() else 2 * _FAR[0]
    slack = (0.01 + 10 * marginal.accuracy) * chances + floor
    require_all(
        (inner >= chances - slack) & (outer <= chances + slack),
        f"By `{name}`, a probability of {{chance}} lies beyond {{x}}, but by `{'sf' if side > 0 else 'cdf'}` "
        "it is {found}.",
        chance=chances,
        x=x,
        found=np.where(outer > chances, outer, inner),
    )


@suite.law("atoms as declared")
def _(case: Case[Marginal]) -> None:
    marginal, q = case.component, _quantiles(case)
    if marginal.offers("continuous") and marginal.continuous:
        # A law narrower than the spacing of floats only looks like an atom.
        resolved = np.ptp(q) > 1e-6 * np.abs(q).max()
        require_all(
            ~(_atoms(marginal, q) & resolved), "It is declared continuous, but has an atom at {x}.", x=q
        )
    if span := marginal.span:
        evidence = f"The quantile {{x}} is no multiple of the span {span:g}."
        require_all(np.abs(q / span - np.round(q / span)) <= 1e-9 * (1 + np.abs(q / span)), evidence, x=q)


def _tail_excess(sf: Function, isf: Function, level: float) -> tuple[float, float]:
    """Bounds on the integral of `sf` beyond isf(level); both are infinite if it clearly diverges."""
    (shape, scale), (nearer, _) = tail_shape(isf, _FLOOR), tail_shape(isf, 256 * _FLOOR)
    if min(shape, nearer) > 1.001 and abs(shape - nearer) < 1e-3:
        return np.inf, np.inf
    edges = np.maximum.accumulate(isf(np.geomspace(level, _FLOOR, 40)))
    body, error = integral(sf, edges)
    error += 1e-15 * (edges[-1] - edges[0])
    # What lies beyond the floor is trusted to a factor of two, as a generalised Pareto tail continues it.
    heaviest = max(shape, nearer)
    beyond = _FLOOR * (scale / (1 - heaviest) + edges[-1] - edges[0]) if heaviest < 0.95 else np.inf
    return body - error, body + 2 * beyond + error


def _require_between(what: str, value: float, low: float, high: float, slack: float) -> None:
    require(not np.isnan(value), f"{what} is NaN.")
    about = f"at least {low:.7g}" if high == np.inf > low else f"{low:.7g} to {high:.7g}"
    require(low - slack <= value <= high + slack, f"{what} is {value:.7g}, but quadrature gives {about}.")


def _slack(marginal: Marginal, t: float, level: float, value: float) -> float:
    size = abs(value) if np.isfinite(value) else 0.0
    return _precision(marginal) * (size + level * abs(t)) + 1e-13 * abs(_at(marginal.quantile, 0.5)) + 1e-300


@suite.law("stop-loss against quadrature")
def _(case: Case[Marginal]) -> None:
    marginal, levels = case.component, np.array([0.9, 0.01])
    t = marginal.isf(levels)
    values = returned("stop_loss", applied("stop_loss", marginal.stop_loss, t), t.shape, finite=False)
    for level, at, value in zip(levels, t, values, strict=True):
        low, high = _tail_excess(marginal.sf, marginal.isf, level)
        _require_between(f"The stop-loss at {at:.7g}", value, low, high, _slack(marginal, at, level, low))
    if not np.isfinite(values).all():
        return
    # Steps stay sharp where a heavy tail blurs the whole, and reach between atoms and below the support.
    inside, outside = t[0] + 0.37 * (t[1] - t[0]), _quantiles(case)[0] - (t[1] - t[0]) - abs(t[0]) / 2
    for start, stop in ((t[0], inside), (outside, t[0])):
        nodes = np.unique(np.clip([*np.linspace(start, stop, 33), *_quantiles(case)[::3]], start, stop))
        if len(nodes) > 1:
            area, error = integral(marginal.sf, nodes)
            first, second = marginal.stop_loss(np.array([start, stop]))
            what = f"The fall of the stop-loss from {start:.7g} to {stop:.7g}"
            _require_between(
                what, first - second, area - error, area + error, _slack(marginal, stop, 1, first)
            )


@suite.law("mean against quadrature")
def _(case: Case[Marginal]) -> None:
    marginal = case.component
    mean, middle = marginal.expectation(), _at(marginal.quantile, 0.47)
    above = _tail_excess(marginal.sf, marginal.isf, 0.53)
    below = _tail_excess(lambda x: marginal.cdf(-x), lambda s: -marginal.quantile(s), 0.47)
    if np.isinf(above[1]) and np.isinf(below[1]):
        raise Inapplicable
    low, high = middle + above[0] - below[1], middle + above[1] - below[0]
    _require_between("The mean", mean, low, high, _slack(marginal, middle, 1, above[0] + below[0]))


@suite.law("density against cdf", "pdf")
def _(case: Case[Marginal]) -> None:
    marginal = case.component
    heights = returned("pdf", marginal.pdf(_quantiles(case)), _LEVELS.shape, finite=False)
    require_all(heights >= 0, "The density at {x} is {height}.", x=_quantiles(case), height=heights)
    compared = False
    for low, high in ((0.02, 0.3), (0.3, 0.8), (0.8, 0.995)):
        x = marginal.quantile(np.linspace(low, high, 33))
        if (np.diff(x) > 1e-6 * np.abs(x[1:]) + 1e-290).all() and marginal.continuous:
            area, error = integral(marginal.pdf, x)
            if error < 0.01:
                what, mass = f"The cdf's rise from {x[0]:.7g} to {x[-1]:.7g}", high - low
                _require_between(what, mass, area - error, area + error, _precision(marginal))
                compared = True
    if not compared:
        raise Inapplicable


@suite.law("tilt against quadrature", "tilt", "log_mgf")
def _(case: Case[Marginal]) -> None:
    marginal = case.component
    low, high = marginal.quantile(np.array([0.05, 0.95]))
    if not high - low > 1e-6 * abs(high) + 1e-100:
        raise Inapplicable
    if not sum(_tilt_agrees(marginal, w / (high - low), low, high) for w in (-0.5, 0.02, 0.5)):
        raise Inapplicable


def _tilt_agrees(marginal: Marginal, w: float, low: float, high: float) -> bool:
    """Compare the tilted mass between two quantiles; False if the family refuses this tilt."""
    log_mgf = marginal.log_mgf(w)
    require(not np.isnan(log_mgf), f"log_mgf({w:.6g}) is NaN.")
    if np.isinf(log_mgf):
        return False
    try:
        tilted = marginal.tilt(w)
    except InputError:
        return False
    ends, start = np.array([low, high]), _at(marginal.cdf, low)
    # By parts, the integral of the likelihood ratio over the law needs no density.
    area, error = integral(
        lambda x: w * np.exp(w * x - log_mgf) * (start - marginal.cdf(x)),
        np.unique([*np.linspace(low, high, 17), *np.clip(marginal.quantile(_LEVELS[::4]), low, high)]),
    )
    area += np.exp(w * high - log_mgf) * (_at(marginal.cdf, high) - start)
    if marginal.accuracy:
        blur = _blur(marginal, ends) * (ends != 0)
        error += float((tilted.cdf(ends + blur) - tilted.cdf(ends - blur)).sum())
    what, mass = f"Tilted by {w:.6g}, the probability from {low:.7g} to {high:.7g}", np.diff(tilted.cdf(ends))
    _require_between(what, float(mass[0]), area - error, area + error, _precision(marginal))
    return True


suite.law("fit recovers the member", every=4)(require_marginal_fit)
